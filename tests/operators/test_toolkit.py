"""The public operators and their compositions, against dense matrices and libraries."""

import numpy as np
import pylops
import pytest
import pywt
import scipy.sparse
from reference import centred_fft, difference
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from imrestore import InputError
from imrestore.operators import (
    Coils,
    Convolution,
    FourierSampling,
    Gradient,
    Identity,
    Mask,
    Matrix,
    Operator,
    Subsampling,
    Wavelets,
    dot_test,
    normal,
)
from imrestore.operators.checking import fitted_to

_rng = np.random.default_rng(5)
SHAPE = 8, 12
KERNEL, KNOWN = _rng.random((3, 5)), _rng.random(SHAPE) < 0.6
MAPS = _rng.normal(size=(3, *SHAPE)) + 1j * _rng.normal(size=(3, *SHAPE))
SQUARE = _rng.normal(size=(96, 96))


def blurred(x):
    return ndimage.convolve(x, KERNEL, mode="wrap")


def gradient(x):
    return np.stack([difference(x, axis, True) for axis in (0, 1)])


def pyramid(x):
    return pywt.coeffs_to_array(pywt.wavedec2(x, "haar", "periodization", 2))[0]


def laplacian(x):
    return -ndimage.laplace(x, mode="wrap")


def twice(x):
    operator = Gradient(x)
    return operator.H @ operator


# How to make it for an x, what it should give, and whether the FFT solves its normal equations.
CASES = {
    "blur": (lambda x: Convolution(KERNEL, x), blurred, True),
    "mask": (lambda x: Mask(KNOWN), lambda x: KNOWN * x, False),
    "subsampling": (lambda x: Subsampling(np.s_[::2, 1::3], x), lambda x: x[::2, 1::3], False),
    "gradient": (Gradient, gradient, True),
    "wavelets": (lambda x: Wavelets(x, frame="orthogonal"), pyramid, True),
    "sampling": (lambda x: FourierSampling(KNOWN, x), lambda x: KNOWN * centred_fft(x), True),
    "coils": (lambda x: Coils(MAPS, x), lambda x: MAPS * x, False),
    "sense": (
        lambda x: FourierSampling(KNOWN, x) @ Coils(MAPS, x),
        lambda x: KNOWN * centred_fft(MAPS * x),
        False,
    ),
    "blur @ blur": (
        lambda x: Convolution(KERNEL, x) @ Convolution(KERNEL, x),
        lambda x: blurred(blurred(x)),
        True,
    ),
    "gradient @ blur": (
        lambda x: Gradient(x) @ Convolution(KERNEL, x),
        lambda x: gradient(blurred(x)),
        True,
    ),
    "sampling @ blur": (
        lambda x: FourierSampling(KNOWN, x) @ Convolution(KERNEL, x),
        lambda x: KNOWN * centred_fft(blurred(x)),
        True,
    ),
    "wavelets @ blur": (
        lambda x: Wavelets(x, frame="orthogonal") @ (2 * Convolution(KERNEL, x)),
        lambda x: pyramid(2 * blurred(x)),
        True,
    ),
    "multiple": (lambda x: np.float64(3) * Gradient(x), lambda x: 3 * gradient(x), True),
    "scaled isometry": (
        lambda x: Wavelets(x, frame="orthogonal") * 3,
        lambda x: 3 * pyramid(x),
        True,
    ),
    "sum": (lambda x: 2 * Identity() - Convolution(KERNEL, x), lambda x: 2 * x - blurred(x), True),
    "adjoint": (
        lambda x: Convolution(KERNEL, x).H,
        lambda x: ndimage.correlate(x, KERNEL, mode="wrap"),
        True,
    ),
    "normal + blur": (
        lambda x: twice(x) + Convolution(KERNEL, x),
        lambda x: laplacian(x) + blurred(x),
        True,
    ),
    "blur @ mask": (
        lambda x: Convolution(KERNEL, x) @ Mask(KNOWN),
        lambda x: blurred(KNOWN * x),
        False,
    ),
    "blur + mask": (
        lambda x: Convolution(KERNEL, x) + Mask(KNOWN),
        lambda x: blurred(x) + KNOWN * x,
        False,
    ),
    "array @ blur": (
        lambda x: SQUARE @ Convolution(KERNEL, x),
        lambda x: SQUARE @ blurred(x).ravel(),
        False,
    ),
    "blur @ sparse": (
        lambda x: Convolution(KERNEL, x) @ scipy.sparse.csr_array(SQUARE),
        lambda x: blurred((SQUARE @ x.ravel()).reshape(SHAPE)),
        False,
    ),
    "blur + matrix": (
        lambda x: Convolution(KERNEL, x) + Matrix(SQUARE),
        lambda x: blurred(x) + (SQUARE @ x.ravel()).reshape(SHAPE),
        False,
    ),
    "transposed": (lambda x: Matrix(SQUARE).H, lambda x: SQUARE.T @ x.ravel(), False),
}


def real_matrix(function, like):
    """With complex numbers as pairs of real ones."""
    basis = np.eye(like.view(float).size).view(like.dtype).reshape(-1, *like.shape)
    return np.stack(
        [np.ascontiguousarray(function(e), complex).view(float).ravel() for e in basis], 1
    )


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("name", CASES)
def test_value_adjoint_norm_and_solve(name, dtype, rng, monkeypatch):
    make, expected, by_fft = CASES[name]
    x = rng.normal(size=(SHAPE[0], SHAPE[1] * np.dtype(dtype).itemsize // 8)).view(dtype)
    operator = fitted_to(make(x), x)
    np.testing.assert_allclose(operator(x), expected(x), atol=1e-10)
    np.testing.assert_allclose(make(x) @ x, expected(x), atol=1e-10)
    dot_test(operator, x)
    dense = real_matrix(expected, x)
    assert 1 - 1e-9 <= operator.norm / np.linalg.norm(dense, 2) < 1.15
    if by_fft:
        monkeypatch.delattr(normal, "_WarmConjugateGradients")
    solved = normal.normal_solver([(1.0, operator), (0.5, Gradient(x)), (0.3, Identity())])(x)
    exact = dense.T @ dense + 0.3 * np.eye(dense.shape[1])
    exact += 0.5 * real_matrix(gradient, x).T @ real_matrix(gradient, x)
    flat = solved.view(float).ravel()
    np.testing.assert_allclose(exact @ flat, x.view(float).ravel(), atol=1e-9 if by_fft else 1e-3)


@pytest.mark.parametrize("shape", [(3, 16, 32), (2, 3, 16, 32)])
def test_leading_axes_are_channels_and_integers_are_single(shape, rng):
    x = rng.integers(0, 256, shape, np.uint8)
    for make in (Gradient, Wavelets, lambda like: Convolution(KERNEL, like)):
        last = make(x[(-1,) * (x.ndim - 2)])(x[(-1,) * (x.ndim - 2)])
        whole = make(x)(x)
        assert whole.dtype == np.float32
        np.testing.assert_allclose(whole[..., *(-1,) * (x.ndim - 2), :, :], last, atol=1e-3)


def test_volumes(rng):
    x, kernel = rng.normal(size=(6, 8, 10)), rng.random((3, 3, 5))
    np.testing.assert_allclose(Convolution(kernel, x)(x), ndimage.convolve(x, kernel, mode="wrap"))
    np.testing.assert_allclose(Gradient(x, dimensions=3)(x)[0], difference(x, 0, True))


class Blur(Operator):
    def __init__(self, factor=1.0, adjoint=ndimage.correlate, mode="wrap"):
        self.H = "a subclass may have its own"
        self.like = self.selected = None
        self.factor, self.transposed, self.mode = factor, adjoint, mode

    def __call__(self, x):
        return ndimage.convolve(x, KERNEL, mode=self.mode)

    def adjoint(self, y):
        return self.factor * self.transposed(y, KERNEL, mode=self.mode)


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize(
    ("operator", "cause"),
    [
        (Blur(2.0), "Blur is 2 times what it should be"),
        (Blur(1.01), "1.01 times"),
        (Blur(adjoint=ndimage.convolve), "fails the dot test"),
        (Blur(mode="nearest"), "fails the dot test"),
        (Blur(adjoint=lambda y, *_, **__: y[1:]), "must return x's"),
        (LinearOperator((9, 256**2), lambda x: x[:9], dtype=float), "give it an rmatvec"),
    ],
)
def test_a_wrong_adjoint_is_named(operator, cause, dtype):
    like = np.zeros((256, 256), dtype)
    dot_test(Blur(), like)
    with pytest.raises(InputError, match=cause):
        fitted_to(Matrix(operator) if isinstance(operator, LinearOperator) else operator, like)


def test_a_wrong_part_of_a_composition_is_named():
    x = np.zeros(SHAPE)
    with pytest.raises(InputError, match="Blur is 3 times"):
        fitted_to(Mask(KNOWN) @ (Blur(3.0) + Identity()), x)


@pytest.mark.parametrize(
    "make", [np.asarray, scipy.sparse.csr_array, aslinearoperator, pylops.MatrixMult]
)
@pytest.mark.parametrize("shape", [(3, 2), (40, 96), (600, 520)])
def test_a_missing_norm_is_estimated_from_above(make, shape, rng):
    dense = rng.normal(size=shape)
    norm = fitted_to(Matrix(make(dense)), np.zeros(shape[1])).norm
    assert 1 - 1e-9 <= norm / np.linalg.norm(dense, 2) < 1.01


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Gradient(np.zeros((16, 16, 3))), "colours last"),
        (lambda: Gradient((16, 16)), "np.zeros"),
        (lambda: Gradient(np.zeros(9)), "use a Matrix"),
        (lambda: Gradient(np.zeros(SHAPE))(np.zeros((9, 9))), "correct its like"),
        (lambda: Convolution([[np.nan]], np.zeros(SHAPE)), "finite"),
        (lambda: Wavelets(np.zeros(SHAPE), "bior2.2"), "not an orthogonal"),
        (lambda: Subsampling([0, 0], np.zeros(SHAPE)), "twice"),
        (lambda: Mask(KNOWN)(np.zeros((9, 9))), "same rows and columns"),
        (lambda: FourierSampling(KNOWN, np.zeros((9, 9))), "make them the same"),
        (lambda: Matrix(SQUARE)(np.zeros(5)), "a column for each entry"),
        (lambda: Matrix(blurred), "function is no operator"),
        (lambda: Identity() * Identity(), "A @ B"),
        (lambda: (Gradient(KNOWN) + Identity())(KNOWN * 1.0), "cannot be added"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
