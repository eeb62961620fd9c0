"""Draw docs/pictures/ by following the walk-throughs, and quote the README's log."""

import csv
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright
from shown import GUIDES, ROOT, blocks, commands
from skimage.transform import iradon

import imrestore
from imrestore.files.reading import read_picture

PICTURES, README = ROOT / "docs/pictures", ROOT / "README.md"
FAMILIES = {
    "Peaceman-Rachford": "sc-prsm admm prsm",
    "Separable splitting": "hty admm-multi psalm",
    "Alternating linearization": "adal sadal alm falm alm-s falm-s",
    "Multiple splitting": "msa famsa famsa-s grad nest",
    "Baselines": "pdhg ista fista twist sparsa tval3",
}


def follow(page):
    for words in commands(blocks(page, "sh")):
        subprocess.run([sys.executable, "-m", "imrestore", *words], check=True)


def read(name):
    return read_picture(name).pixels


def draw(name, *rows, width=10):
    """Each row holds titles and pictures, of bytes or from 0 to 1."""
    heights = [np.divide(*row[0][1].shape[:2]) for row in rows]
    titled = sum(bool(row[0][0]) for row in rows)
    size = width, width / len(rows[0]) * sum(heights) + 0.3 * titled
    figure = Figure(figsize=size, layout="constrained")
    figure.get_layout_engine().set(w_pad=0.02, h_pad=0.02, wspace=0, hspace=0)
    grid = figure.subplots(len(rows), len(rows[0]), squeeze=False, height_ratios=heights)
    for axes, (title, picture) in zip(grid.flat, (p for row in rows for p in row), strict=True):
        shown = picture / 255 if picture.dtype == np.uint8 else picture.clip(0, 1)
        axes.imshow(shown, cmap="gray", vmin=0, vmax=1)
        axes.set_title(title, fontsize=11)
        axes.set_axis_off()
    figure.savefig(PICTURES / name, dpi=120, pil_kwargs={"quality": 88, "optimize": True})


def screenshot(name):
    """Of the page, once it has restored this file."""
    words = [sys.executable, "-m", "imrestore", "view", name, "--no-browser"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            tab = browser.new_page(viewport={"width": 1280, "height": 720})
            tab.goto(server.stdout.readline().strip())
            tab.wait_for_selector("#curve", timeout=300_000)
            tab.get_by_label("Zoom in").click()
            tab.mouse.move(300, 100)
            tab.mouse.down()
            tab.mouse.move(340, 200)
            tab.mouse.up()
            for part in "#stage", "#picture":
                tab.wait_for_selector(f"{part}[aria-busy=false]")
            tab.screenshot(path=PICTURES / "view.jpg", quality=88)
        server.terminate()


def photographs():
    screenshot("shaken.png")
    before, kernel, after = map(read, ("shaken.png", "found.png", "steady.png"))
    kernel = np.kron(kernel / kernel.max(), np.ones((8, 8)))
    draw("photographs.jpg", [("shaken.png", before), ("found.png", kernel), ("steady.png", after)])
    return "Camera shake", before[20:300, 90:370], after[20:300, 90:370]


def objects():
    names = "sample:camera", "sample:painted", "cleared.png"
    draw("objects.jpg", [(name, read(name)) for name in names])
    draw("holes.jpg", [(name, read(name)) for name in ("holes.png", "mended.png")], width=7.5)
    return "An object removed", read(names[1]), read(names[2])


def microscopy():
    names, planes, slices = ("sample:stack", "cell.ome.tif", "sample:stack-truth"), [], []
    for name in names:
        stack = read(name).astype(float)
        low, high = np.quantile(stack, (0.001, 0.9995))
        stack = ((stack - low) / (high - low)).clip(0) ** 0.7
        planes.append((f"{name}, a plane", stack[len(stack) // 2]))
        slices.append(("through the depth", stack[:, 39].repeat(5, 0).repeat(2, 1)))
    draw("microscopy.png", planes, slices, width=8)
    return "A widefield stack", planes[0][1], planes[1][1]


def astronomy():
    names = "sample:stars", "sharp.tif", "sample:stars-truth"
    sky = np.quantile(read(names[0]), 0.1)
    shown = [np.arcsinh((read(name) - sky) / 300) / 4 for name in names]
    draw("astronomy.png", list(zip(names, shown, strict=True)))
    return "A star field", *shown[:2]


def mri():
    filled = imrestore.mri(np.load("scan.npy"), model="tv", start="zero-filled", iterations=0)
    gridded = imrestore.mri(np.load("spokes.npy"), trajectory="golden", model="tv", iterations=0)
    pictures = abs(filled.image), read("head.tif"), abs(gridded.image), read("spokes.tif")
    titles = "22 lines, zero-filled", "head.tif", "40 spokes, gridded", "spokes.tif"
    draw("mri.png", [(title, 1.6 * each) for title, each in zip(titles, pictures, strict=True)])
    return "Undersampled MRI", 1.6 * pictures[0], 1.6 * pictures[1]


def comparing():
    Image.open("box/compare.png").save(PICTURES / "comparing.png", optimize=True)
    Image.open("relaxed/compare.png").save(PICTURES / "sweep.png", optimize=True)


def toolkit():
    scan = runpy.run_path(ROOT / "examples/tomography.py", run_name="__main__")
    truth, x = scan["truth"], scan["solution"].x
    sinogram = scan["sinogram"].reshape(18, -1)
    angles = -np.linspace(0, 180, len(sinogram), endpoint=False)
    filtered = iradon(sinogram.T, angles, len(truth), circle=False)
    titles = "the truth", "filtered back-projection of 18 views", "total variation"
    pictures = (1.6 * each for each in (truth, filtered, x))
    draw("tomography.png", list(zip(titles, pictures, strict=True)), width=9)
    zoom = runpy.run_path(ROOT / "examples/super_resolution.py")
    results = {name: solution.x for name, solution in zoom["solutions"].items()}
    pictures = {"bicubic": zoom["bicubic"], **results, "the truth": zoom["truth"]}
    draw("super_resolution.jpg", [(k, x[30:190, 60:220] / 255) for k, x in pictures.items()])


def convergence():
    options = {"kernel": "uniform:9", "simulate": True, "noise": "bsnr:40", "boundary": "periodic"}
    options |= {"tv_weight": 0.03, "tol": 0, "precision": "double"}
    picture = read("sample:camera")[60:316:2, 140:396:2]
    best = imrestore.deblur(picture, **options, iterations=5000).summary["objective"]
    figure = Figure(figsize=(12, 4), layout="constrained")
    panels = figure.subplots(1, len(FAMILIES), sharey=True)
    for axes, (family, names) in zip(panels, FAMILIES.items(), strict=True):
        for number, name in enumerate(names.split()):
            log = imrestore.deblur(picture, **options, algorithm=name, iterations=300).history
            axes.semilogy(log["objective"] / best - 1, ("-", "--", ":")[number % 3], label=name)
        axes.set(title=family, xlabel="iteration", ylim=(1e-6, 30))
        axes.grid(alpha=0.3)
        axes.legend(fontsize=9, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    panels[0].set_ylabel("objective above the optimum, relative")
    figure.savefig(PICTURES / "convergence.png", dpi=120)


def quote_log():
    """The first two rows and the last, of the README's first command."""
    follow(README)
    with open("sharp.png.log.csv") as file:
        rows = list(csv.DictReader(file))
    forms = {"iteration": ".0f", "objective": ".0f", "isnr": ".2f", "snr": ".2f"}
    lines = ["".join(f"{name:>11}" for name in forms)]
    for row in (*rows[:2], rows[-1]):
        lines.append("".join(f"{float(row[name]):11{form}}" for name, form in forms.items()))
    log, text = "\n".join(line[2:] for line in lines), README.read_text(encoding="utf-8")
    README.write_text(re.sub(r"(?s)(?<=```text\n).*?(?=\n```)", log, text), encoding="utf-8")


def main():
    pairs = []
    for figures in (photographs, objects, microscopy, astronomy, mri, comparing):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            follow(GUIDES[figures.__name__])
            pairs += filter(None, [figures()])
    draw("strip.jpg", [pair[:2] for pair in pairs], [("", pair[2]) for pair in pairs], width=11)
    toolkit()
    convergence()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        quote_log()


if __name__ == "__main__":
    main()
