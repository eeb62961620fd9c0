"""The plain command's time against another checkout's, on photographs whose blur it must find.

    git worktree add ../earlier COMMIT
    python benchmarks/regression.py ../earlier PICTURE...

It prints this checkout's time over the other's, as whole processes, and writes no table.
"""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from waiting import ours

if __name__ == "__main__":
    other, *pictures = (Path(word).absolute() for word in sys.argv[1:])
    checkouts = Path(__file__).absolute().parent.parent, other

    def times(picture):
        return [ours(f"deblur {picture} -o out.png", PYTHONPATH=str(each)) for each in checkouts]

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        times(pictures[0])  # Compiles the loops of both.
        measured = []
        for picture in pictures:
            measured.append(times(picture))
            print(f"{picture.name}: {measured[-1][0] / measured[-1][1]:.2f}", flush=True)
    own, others = map(sum, zip(*measured, strict=True))
    print(f"All together: {own / others:.2f}")
