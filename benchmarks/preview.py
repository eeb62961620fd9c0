"""How soon `imrestore view` shows a change of strength, for docs/performance.md."""

import io
import json
import subprocess
import sys
import tempfile
from contextlib import chdir
from functools import partial
from statistics import median
from timeit import timeit
from urllib.request import ProxyHandler, build_opener

from common import data_folder, update_table
from PIL import Image
from waiting import ours

SIDE = 512
STRENGTHS = 2, 0.5, 3, 0.7, 1.5
CASES = (
    ("A photograph, kernel given", "missed/page_defocus.png", "--kernel disk:3 --kernel-width 1"),
    ("A photograph, kernel found", "missed/cans_shake.jpg", ""),
    ("A nebula, kernel given", "telescope/nebula.tif", "--kernel moffat:3"),
)
fetch = build_opener(ProxyHandler({})).open


def show(address, strength):
    choices = {"task": "deblur", "options": {"strength": strength}, "strokes": {}}
    asked = {"choices": choices, "place": {}, "view": [0, 0, SIDE, SIDE], "name": ""}
    *_, last = fetch(address + "restore", json.dumps(asked).encode())
    assert json.loads(last)["ended"] == "done", last
    for layer in "before", "after":
        Image.open(io.BytesIO(fetch(f"{address}tile/{layer}/0/0/0").read())).load()


def row(name, source, options):
    from imageio.v3 import imread, imwrite

    imwrite("crop.tif", imread(source)[:SIDE, :SIDE])
    words = [sys.executable, "-m", "imrestore", "view", source, "--no-browser", *options.split()]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        address = server.stdout.readline().strip()
        show(address, 1)
        page = median(timeit(partial(show, address, each), number=1) for each in STRENGTHS)
        server.terminate()
    command = median(ours(f"deblur crop.tif {options} --strength {each}") for each in STRENGTHS)
    return name, f"{page / command:.2f}"


if __name__ == "__main__":
    cases = [(name, data_folder().absolute() / path, options) for name, path, options in CASES]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        rows = [row(*case) for case in cases]
    update_table("performance.md", "preview", ("", "The page's time over the command's"), rows)
