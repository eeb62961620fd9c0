"""The transform off the grid, against the sum that defines it."""

import numpy as np
import pytest
from reference import direct_sum

from imrestore.arrays import inner
from imrestore.functions.toeplitz_fit import ToeplitzFit
from imrestore.operators.fourier import Fourier
from imrestore.operators.nufft import Nufft


def noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("grid", [(16, 16), (9, 20), (17, 8)])
@pytest.mark.parametrize("coils", [0, 3])
@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "c16"])
def test_against_the_direct_sum(grid, coils, dtype, rng):
    places, fourier = rng.uniform(-0.5, 0.5, (150, 2)) ** 3 * 4, Fourier(grid, np.dtype(dtype))
    maps = noise(rng, coils, *grid) if coils else None
    operator, x = Nufft(places, fourier, maps), noise(rng, 1, *grid)
    x = (x.real if fourier.real else x).astype(dtype)
    dense = np.vstack([direct_sum(places, grid) * np.ravel(m) for m in (maps if coils else [1])])
    error = 1e-5 if fourier.real_dtype == "f4" else 1e-10

    def close(ours, exact):
        exact = exact.real if np.isrealobj(ours) else exact
        return np.linalg.norm(ours.ravel() - exact) < error * np.linalg.norm(exact)

    y = noise(rng, *operator.range_shape(x))
    assert close(operator(x), dense @ x.ravel())
    assert close(operator.adjoint(y), dense.conj().T @ y.ravel())
    assert inner(operator(x), y) == pytest.approx(inner(x, operator.adjoint(y)), abs=30 * error)
    gram = dense.conj().T @ dense
    assert close(operator.normal(x), gram @ x.ravel())
    largest = np.linalg.eigvalsh(gram.real if fourier.real else gram)[-1]
    assert largest <= operator.norm**2 < 1.1 * largest
    if not fourier.real:  # The preconditioner is the diagonal in the Fourier basis.
        waves = np.kron(*(np.fft.fft(np.eye(n), norm="ortho") for n in grid))
        assert close(operator.nearly.gram, np.diag(waves @ gram @ waves.conj().T))


def test_a_tiny_misfit_survives_single_precision(rng):
    places, x = rng.uniform(-0.5, 0.5, (900, 2)) ** 3 * 4, 10 + noise(rng, 1, 16, 16)
    b = direct_sum(places, (16, 16)) @ x.ravel() + 1e-3 * noise(rng, 900)
    term = ToeplitzFit(b[None], Nufft(places, Fourier((16, 16), np.dtype("c8"))))
    for share in (0, 0.9, 0.999, 0.99999, 1):
        near = (share * x).astype("c8")
        exact = np.linalg.norm(direct_sum(places, (16, 16)) @ near.ravel() - b) ** 2 / 2
        assert term(near) == pytest.approx(exact, rel=0.05)
