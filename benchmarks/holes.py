"""Removing an object from a 12-megapixel photograph as a whole process, for docs/performance.md.

G'MIC comes from your system. With the word `rival`, this is the PyPatchMatch script. With a folder,
the pictures are kept there. `many` measures only many small holes against one of their area, which
needs no system package.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np
from PIL import Image

PHOTOGRAPH = "/usr/share/backgrounds/sunset_by_Aitzol_Berasategi.jpg"  # As camera.py installs it.
CENTRE, WIDTH = (2000, 1700), 500
TILES, ACROSS, SMALL = 3, 30, 15
"""Mirrored copies of the picture and small holes along each side, and a small hole's width."""
PATIENCE = 20
"""A rival is stopped at this many times our time."""
_OURS = "-m imrestore inpaint in.jpg --mask mask.png -o ours.jpg -q --overwrite"
_GMIC = "gmic -v -1 in.jpg mask.png inpaint[0] [1],11 output[0] gmic.jpg"
OURS = (sys.executable, *_OURS.split())
RIVALS = {
    "G'MIC `inpaint`": _GMIC.split(),
    "PyPatchMatch": (sys.executable, os.path.abspath(__file__), "rival"),
}


def rival():
    from patchmatch import patch_match

    filled = patch_match.inpaint(Image.open("in.jpg"), Image.open("mask.png"), patch_size=3)
    Image.fromarray(filled).save("pypatchmatch.jpg")


def cost(words, limit=0):
    """The seconds, which are None if the limit ended it, and the peak GiB."""
    began, process = time.perf_counter(), subprocess.Popen(words)
    signal.signal(signal.SIGALRM, lambda *_: os.kill(process.pid, signal.SIGKILL))
    signal.setitimer(signal.ITIMER_REAL, limit)
    _, status, usage = os.wait4(process.pid, 0)
    stopped = limit and not signal.setitimer(signal.ITIMER_REAL, 0)[0]
    assert stopped or not status, words
    return None if stopped else time.perf_counter() - began, usage.ru_maxrss / 2**20


def rows():
    picture = Image.open(PHOTOGRAPH)
    picture.save("in.jpg", quality=95)
    y, x = np.ogrid[: picture.height, : picture.width]
    hole = np.hypot(y - CENTRE[0], x - CENTRE[1]) < WIDTH / 2
    Image.fromarray(hole).convert("L").save("mask.png")
    cost(OURS)  # It compiles.
    ours, memory = cost(OURS)
    yield "imrestore", 1, f"{memory:.2f}"
    for name, words in RIVALS.items():
        seconds, memory = cost(words, PATIENCE * ours)
        yield name, f"{seconds / ours:.1f}" if seconds else f">{PATIENCE}", f"{memory:.2f}"


def many_holes():
    from skimage.data import astronaut

    picture = astronaut()
    picture = np.pad(picture, [(0, (TILES - 1) * len(picture))] * 2 + [(0, 0)], "symmetric")
    Image.fromarray(picture).save("in.jpg", quality=95)

    def seconds(count, width):
        place = np.arange(len(picture)) - (pitch := len(picture) // count) // 2 + width // 2
        line = (place % pitch < width) & (place >= 0) & (place < count * pitch)
        Image.fromarray(np.outer(line, line)).convert("L").save("mask.png")
        return cost(OURS)[0]

    seconds(1, SMALL)  # It compiles.
    ratio = seconds(ACROSS, SMALL) / seconds(1, ACROSS * SMALL)
    return [(f"{ACROSS**2} of {SMALL}×{SMALL}", f"{ratio:.1f}")]


if __name__ == "__main__" and sys.argv[1:] == ["rival"]:
    rival()
elif __name__ == "__main__":
    from common import update_table

    with tempfile.TemporaryDirectory() as folder:
        os.chdir(next((word for word in sys.argv[1:] if word != "many"), folder))
        if "many" not in sys.argv:
            columns = "", "Time over ours", "Peak GiB"
            update_table("performance.md", "holes", columns, list(rows()))
        columns = "Holes", "Time over one hole of their area"
        update_table("performance.md", "many holes", columns, many_holes())
