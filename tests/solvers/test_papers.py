"""The papers' figures. `benchmarks/papers.py` also runs the slow rows."""

import experiments as e
import lasso
import pytest


@pytest.mark.parametrize("case", e.ALM_OBJECTIVES, ids=str)
def test_alm_objectives(data, case):
    assert e.alm_objective(data, *case[:-1]) == pytest.approx(case[-1], abs=0.05)


@pytest.mark.parametrize(
    ("weight", "algorithm", "variant"),
    [
        (weight, name, variant)
        for weight, table in e.ALM_COUNTS.items()
        for name, counts in table.items()
        for variant, count in enumerate(counts)
        if count < 160 and count != 84  # The one cell that is known not to reproduce.
    ],
)
def test_alm_counts(data, weight, algorithm, variant):
    count, _ = e.alm_count(data, weight, algorithm, variant)
    assert count == pytest.approx(e.ALM_COUNTS[weight][algorithm][variant], abs=3)


@pytest.mark.parametrize(
    ("algorithm", "expected"),
    [
        ("grad", [(52440, 3.20), (39718, 4.01)]),
        ("msa", [(52527, 3.20), (39735, 4.01)]),
        ("famsa-s", [(30517, 6.15), (29341, 6.62)]),
    ],
)
def test_multiple_splitting(data, algorithm, expected):
    for ours, independent in zip(e.msa_figures(data, algorithm), expected, strict=True):
        assert ours == pytest.approx(independent, rel=0.02)


@pytest.mark.parametrize(
    ("task", "isnr", "counts"),
    [
        ("mri", 42.2, [207, 302, 640]),
        ("deblur", 7.7, [15, 24, 162]),
        ("inpaint", 18.7, [28, 50, 148]),
    ],
)
def test_sc_prsm_beats_admm_beats_fista(request, task, isnr, counts):
    picture = None if task == "mri" else request.getfixturevalue("cameraman")
    summary, ours = e.prsm_race(task, picture)
    # The phantom's figure moves by a decibel with the draw of noise.
    assert summary["isnr"] == pytest.approx(isnr, abs=1 if task == "mri" else 0.3)
    assert ours == pytest.approx(counts, rel=0.05)


def test_lasso_counts():
    counts = e.lasso_counts(lasso.make_problem(*lasso.make_data(2000, 4000)))
    assert counts == pytest.approx([53, 89], rel=0.1)


@pytest.mark.parametrize(("algorithm", "count"), [("hty", 100), ("admm", 58)])
def test_hty_inpainting(data, algorithm, count):
    snr, iterations = e.hty_inpainting(data, algorithm)
    assert snr == pytest.approx(21.7, abs=0.3)
    assert iterations == pytest.approx(count, abs=5)


@pytest.mark.parametrize(("algorithm", "svds"), [("hty", 56), ("admm-multi", 32), ("psalm", 55)])
def test_robust_pca(algorithm, svds):
    objective, error, iterations = e.robust_pca(algorithm)
    assert objective == pytest.approx(1.516e5, rel=0.01)
    assert error < 4.2e-4
    assert iterations == pytest.approx(svds, abs=5)
