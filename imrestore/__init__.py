"""Restore blurred, damaged and undersampled images by operator splitting."""

from typing import TYPE_CHECKING

from imrestore.errors import DivergenceError, ImrestoreWarning, InputError

__version__ = "1.1.0"
__all__ = [
    "DivergenceError", "ImrestoreWarning", "InputError", "Result", "deblur", "denoise", "inpaint",
    "mri",
]  # fmt: skip

if TYPE_CHECKING:
    from imrestore.api import deblur, denoise, inpaint, mri
    from imrestore.pipeline.result import Result
else:  # On first use, which keeps numpy and numba out of `--help`.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'imrestore' has no attribute {name!r}")
        from imrestore import api

        return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
