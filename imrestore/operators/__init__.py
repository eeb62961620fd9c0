"""Linear maps with adjoints.

The last two axes of a picture are its rows and columns, and any before them are channels. `like` is
an array of x's shape and type; integers stand for single precision.

`A(x)` applies a map. `A @ B`, `2 * A`, `A + B`, `A - B` and the adjoint `A.H` are maps too, and
their linear systems are solved by FFT wherever that is exact.
"""

from typing import TYPE_CHECKING

from imrestore.exports import export_lazily

if TYPE_CHECKING:
    from imrestore.operators.base import Identity, Operator
    from imrestore.operators.checking import dot_test
    from imrestore.operators.imaging import Convolution, Gradient, Wavelets
    from imrestore.operators.matrix import Matrix
    from imrestore.operators.scanning import Coils, FourierSampling
    from imrestore.operators.selections import Mask, Subsampling

__all__ = [
    "Coils",
    "Convolution",
    "FourierSampling",
    "Gradient",
    "Identity",
    "Mask",
    "Matrix",
    "Operator",
    "Subsampling",
    "Wavelets",
    "dot_test",
]

export_lazily(
    __name__,
    {
        "operators.base": ["Identity", "Operator"],
        "operators.checking": ["dot_test"],
        "operators.imaging": ["Convolution", "Gradient", "Wavelets"],
        "operators.matrix": ["Matrix"],
        "operators.scanning": ["Coils", "FourierSampling"],
        "operators.selections": ["Mask", "Subsampling"],
    },
)
