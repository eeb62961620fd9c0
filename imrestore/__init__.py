"""Restore blurred, damaged and undersampled images by operator splitting."""

from typing import TYPE_CHECKING

from imrestore.errors import DivergenceError, InputError
from imrestore.lazy import lazy_exports

if TYPE_CHECKING:
    from imrestore.api import deblur, inpaint, mri
    from imrestore.pipeline.result import Result

__version__ = "1.0.0"
__all__ = ["DivergenceError", "InputError", "Result", "deblur", "inpaint", "mri"]

__getattr__ = lazy_exports(
    __name__, {"api": ["deblur", "inpaint", "mri"], "pipeline.result": ["Result"]}
)
