"""The three commands as Python functions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imrestore.files.degradations import load
from imrestore.files.presets import resolve_settings
from imrestore.measurements.dataset import Input
from imrestore.pipeline.restore import Hooks, restore
from imrestore.pipeline.result import Result
from imrestore.pipeline.tasks import TASKS


def deblur(image: ArrayLike, kernel: Any = None, **options: Any) -> Result:
    """Deblur an array. `kernel` is a spec such as "gaussian:2", a file's name or an array.

    With none it is found, and is the result's `kernel`. The other options are those of `imrestore
    deblur`, with underscores for hyphens.
    """
    return _run("deblur", image, kernel=kernel, **options)


def inpaint(image: ArrayLike, mask: Any = None, **options: Any) -> Result:
    """Fill in an array. `mask` is a spec, a file's name or an array that is true where missing.

    The other options are those of `imrestore inpaint`, with underscores for hyphens.
    """
    return _run("inpaint", image, mask=mask, **options)


def mri(data: ArrayLike, sampling: Any = None, **options: Any) -> Result:
    """Reconstruct from complex k-space, or simulate a scan of a real picture and reconstruct that.

    The other options are those of `imrestore mri`, with underscores for hyphens.
    """
    return _run("mri", data, sampling=sampling, **options)


def _run(task: str, data: ArrayLike, reference: ArrayLike | None = None, **options: Any) -> Result:
    settings = resolve_settings(TASKS[task], options)
    truth = None if reference is None else np.asarray(reference)
    return restore(Input(np.asarray(data), load(settings.degradation), truth), settings, Hooks())
