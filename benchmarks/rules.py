"""What each of `auto`'s rules for a photograph earns: the change of PSNR when it is taken out.

The cases are the first 120 of the half "report" of the simulated camera, and Levin et al.'s real
captures under their measured kernels.
"""

from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import numpy as np
from camera import make_case
from common import command, data_folder, update_table
from photographs import SEEN, ours
from PIL import Image
from scoring import aligned_psnr

from imrestore.estimate.kernel_check import CheckedKernel
from imrestore.priors.learned import Learned

_scheduled = Learned.scheduled


def rough_weights(pages, sigma):
    weight = pages[0].rough_weight(sigma, max(pages[0].contrast, sigma))
    return weight, weight * len(pages[0].data) ** 0.5


def after_tv(prior, difficulty, strength):
    return _scheduled(prior, difficulty._replace(flawed=False), strength)


WITHOUT = {
    "Equivalent noise": lambda: patch("imrestore.auto.shared_steps.noise_factor", lambda *_: 1.0),
    "Checking the kernel": lambda: patch(
        "imrestore.estimate.kernel_check.check_kernel", lambda *_, **__: CheckedKernel()
    ),
    "The weight's pilot": lambda: patch("imrestore.estimate.weights.best_weights", rough_weights),
    "`photo` as the first pass": lambda: patch.object(Learned, "scheduled", after_tv),
    "The least noise": lambda: patch("imrestore.auto.photograph._LEAST_NOISE", 0.0),
}


def changes(score):
    """What taking out each rule adds to a score."""
    found = []
    for changed in (nullcontext, *WITHOUT.values()):
        with changed():
            found.append(score())
    return np.subtract(found[1:], found[0])


def simulated(number):
    return changes(partial(ours, make_case("report", number)))


def simulated_under_tv(number):
    return changes(partial(ours, make_case("report", number), "--model", "tv"))


def captured(path):
    scene, shake = path.stem.split("_shake")
    truth = np.array(Image.open(path.with_name(f"{scene}_sharp.png")), float)
    options = "--kernel", path.with_name(f"kernel{shake}.npy"), "--threads", 1
    return changes(lambda: aligned_psnr(command("deblur", path, *options)[0], truth))


if __name__ == "__main__":
    captures = sorted((data_folder() / "camera_shake").glob("scene*_shake*.png"))
    with ProcessPoolExecutor() as pool:
        sets = (simulated, SEEN), (simulated_under_tv, SEEN), (captured, captures)
        tables = [np.array(list(pool.map(*each))) for each in sets]
    rows = [
        (name, *(f"{table[:, n].mean():+.2f} ({table[:, n].min():+.2f})" for table in tables))
        for n, name in enumerate(WITHOUT)
    ]
    columns = "Without", "Simulated", "The same under `tv`", f"{len(captures)} real captures"
    update_table("quality.md", "rules", columns, rows)
