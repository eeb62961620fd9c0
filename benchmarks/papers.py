"""Repeat the papers' experiments and rewrite the tables of docs/papers.md."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import experiments as e
from common import data_folder, update_table

sys.path.insert(0, str(Path(__file__).parent.parent / "examples"))
import lasso

DATA = data_folder()


def objective_row(case):
    algorithm, iteration, weight, kernel_3a, paper = case
    kernel = "`rational:9`" if kernel_3a else "box"
    ours = e.alm_objective(DATA, *case[:-1])
    return f"{algorithm.upper()}({iteration})", weight, kernel, paper, f"{ours:.2f}"


def count_row(case):
    algorithm, variant = case
    row = [algorithm.upper() + (str(variant + 1) if algorithm.endswith("-s") else "")]
    for weight, counts in e.ALM_COUNTS.items():
        ours, skipped = e.alm_count(DATA, weight, algorithm, variant)
        row += [counts[algorithm][variant], f"{ours} ({skipped})" if skipped else ours]
    return row


def msa_row(case):
    name, mu = case
    step = "τ 0.5" if name == "grad" else f"μ {mu}"
    return f"`{name}`, {step}", *(f"{f:.0f} / {isnr:.2f}" for f, isnr in e.msa_figures(DATA, *case))


def prsm_row(case):
    task, paper_counts, paper_isnr = case
    summary, counts = e.prsm_race(task, None if task == "mri" else e.classic(DATA, "cameraman"))
    return task, paper_counts, " / ".join(map(str, counts)), paper_isnr, f"{summary['isnr']:.1f}"


def hty_rows():
    def pair(results, i, style):
        return " / ".join(format(result[i], style) for result in results)

    text = [e.hty_inpainting(DATA, name) for name in ("hty", "admm")]
    pca = [e.robust_pca(name) for name in ("hty", "admm-multi", "psalm")]
    return [
        ("Peppers under text: SNR, HTY / ADMM", "21.86 / 21.75", pair(text, 0, ".2f")),
        ("Iterations", "85 / 59", pair(text, 1, "d")),
        ("Robust PCA: objective, HTY / ADMM / PSALM", "1.516e5", pair(pca, 0, ".3e")),
        ("Low-rank error", "2.3e-4 / 1.3e-4 / 3.3e-4", pair(pca, 1, ".1e")),
        ("SVDs", "37 / 24 / 55", pair(pca, 2, "d")),
    ]


def main():
    def write(name, columns, rows):
        update_table("papers.md", name, columns, rows)

    with ProcessPoolExecutor() as pool:
        columns = "Objective", "ρ", "Kernel", "Paper", "Ours"
        write("objectives", columns, pool.map(objective_row, e.ALM_OBJECTIVES))
        cases = [(name, i) for name, row in e.ALM_COUNTS[0.001].items() for i in range(len(row))]
        columns = "Algorithm", "Table 4.1", "Ours", "Table 4.2", "Ours"
        write("counts", columns, pool.map(count_row, cases))
        cases = [("grad", 1), ("msa", 1), ("famsa", 1), ("famsa-s", 1), ("msa", 5)]
        write(
            "msa", ("Objective / ISNR", "Iteration 100", "Iteration 200"), pool.map(msa_row, cases)
        )
        cases = [("deblur", "15 / 41 / 97", 6.6), ("inpaint", "28 / 46 / 91", 17.5)]
        rows = list(pool.map(prsm_row, [*cases, ("mri", "207 / 311 / 460", 42.2)]))
    counts = e.lasso_counts(lasso.make_problem(*lasso.make_data(2000, 4000)))
    rows.append(("LASSO", "53 / 89", " / ".join(map(str, counts)), "", ""))
    write("prsm", ("Problem", "Paper's iterations", "Ours", "Paper's ISNR", "Ours"), rows)
    write("hty", ("Figure", "Paper", "Ours"), hty_rows())


if __name__ == "__main__":
    main()
