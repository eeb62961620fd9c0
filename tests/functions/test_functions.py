"""Each prox against CVXPY, and each compiled sweep against plain numpy."""

import cvxpy as cp
import numpy as np
import pytest
from reference import Reference, small_picture

from imrestore.compiled import threads
from imrestore.functions.base import Function, Steps, Term
from imrestore.functions.constraints import Ball, Box
from imrestore.functions.curvature import DifferenceNorm
from imrestore.functions.fits import AbsoluteDistance, Equal, KullbackLeibler, SquaredDistance
from imrestore.functions.fused import Bounds, HaarSparsity, TotalVariation
from imrestore.functions.norms import Norm, NuclearNorm
from imrestore.functions.smoothed import Envelope
from imrestore.operators.differences import second_differences
from imrestore.operators.filters import sampling
from imrestore.operators.fourier import Fourier
from imrestore.operators.wavelets import HaarFrame
from imrestore.solvers.composite import Sum

_rng = np.random.default_rng(0)
B, WEIGHTS = _rng.random((2, 3, 5)) + 0.1
STATUS = _rng.integers(0, 3, (3, 5))
KNOWN, FLOOR = STATUS == 1, STATUS == 2

PROXES = {
    "l1": (Norm(0.6), lambda y: (0.6 * cp.sum(cp.abs(y)), [])),
    "weighted l1": (Norm(WEIGHTS), lambda y: (cp.sum(cp.multiply(WEIGHTS, cp.abs(y))), [])),
    "lengths": (
        Norm(0.9, axes=0, where=STATUS > 0),
        lambda y: (0.9 * cp.sum(cp.norm(cp.multiply(STATUS > 0, y), axis=0)), []),
    ),
    "smoothed l1": (Norm(0.6).smoothed(0.5), lambda y: (0.6 * cp.sum(cp.huber(y, 0.5)), [])),
    "distance": (SquaredDistance(B), lambda y: (cp.sum_squares(y - B) / 2, [])),
    "partial distance": (
        SquaredDistance(B, STATUS),
        lambda y: ((cp.sum_squares((y - B)[KNOWN]) + cp.sum_squares(cp.pos(B - y)[FLOOR])) / 2, []),
    ),
    "poisson": (KullbackLeibler(B, KNOWN), lambda y: (cp.sum(cp.kl_div(B[KNOWN], y[KNOWN])), [])),
    "absolute": (
        AbsoluteDistance(B, STATUS),
        lambda y: (cp.norm1((y - B)[KNOWN]) + cp.sum(cp.pos(B - y)[FLOOR]), []),
    ),
    "nuclear": (NuclearNorm(), lambda y: (cp.normNuc(y), [])),
    "ball": (Ball(0.5, KNOWN), lambda y: (cp.Constant(0), [cp.norm(y[KNOWN]) <= 0.5])),
    "envelope": (Envelope(Norm(1.0), 0.5), lambda y: (cp.sum(cp.huber(y, 0.5)), [])),
    "equal": (Equal(B, KNOWN), lambda y: (cp.Constant(0), [y[KNOWN] == B[KNOWN]])),
    "box": (Box(-0.2, 0.7), lambda y: (cp.Constant(0), [y >= -0.2, y <= 0.7])),
}


@pytest.mark.parametrize("name", PROXES)
def test_prox_and_value_match_cvxpy(name, rng):
    function, restate = PROXES[name]
    v, y = rng.normal(size=B.shape), cp.Variable(B.shape)
    value, constraints = restate(y)
    cp.Problem(cp.Minimize(value + cp.sum_squares(y - v) / 1.4), constraints).solve(cp.CLARABEL)
    np.testing.assert_allclose(function.prox(v, 0.7), y.value, atol=3e-4)
    assert function(y.value) == pytest.approx(value.value, abs=1e-4)


@pytest.mark.parametrize("name", [n for n in PROXES if np.isfinite(PROXES[n][0].lipschitz)])
def test_gradient_matches_differences(name, rng):
    function = PROXES[name][0]
    y, direction = rng.normal(size=(2, *B.shape))
    slope = (function(y + 1e-6 * direction) - function(y - 1e-6 * direction)) / 2e-6
    assert np.sum(function.gradient(y) * direction) == pytest.approx(slope, rel=1e-5)


def test_complex_shrinkage_keeps_the_phase():
    assert Norm(1.0).prox(np.array([3 + 4j]), 1.0) == pytest.approx(2.4 + 3.2j)


STEPS = Steps(beta=1.3, next_beta=0.9, before=0.8, after=0.7)


@pytest.mark.parametrize("name", [name for name in PROXES if name != "smoothed l1"])
def test_compiled_sweeps_of_functions(name, rng):
    function = PROXES[name][0]
    fast = rng.normal(size=(2, *B.shape))
    plain = fast.copy()
    expected = Function.sweep(function, *plain, STEPS)
    value = function.sweep(*fast, STEPS)
    assert value == pytest.approx(expected) or (
        np.isnan(value) and isinstance(function, KullbackLeibler)
    )
    np.testing.assert_allclose(fast, plain, atol=1e-12)
    expected = function(fast[0])
    assert function.sweep(*fast, STEPS._replace(valued=True)) == pytest.approx(expected)


TERMS = {
    "tv": lambda fourier, wrap: TotalVariation(0.8, fourier, wrap),
    "hessian": lambda fourier, wrap: DifferenceNorm(
        np.linspace(0.2, 2, np.prod(fourier.shape)).reshape(fourier.shape),
        second_differences(fourier, (1, 1)),
        wrap,
    ),
    "scaled haar": lambda fourier, wrap: HaarSparsity(0.8, HaarFrame([1, 0.5, 0], fourier), wrap),
    "flat haar": lambda fourier, wrap: HaarSparsity(0.8, HaarFrame([1] * 4, fourier), wrap),
}


@pytest.mark.parametrize("name", TERMS)
@pytest.mark.parametrize("wrap", [True, False])
@pytest.mark.parametrize("shape", [(3, 19, 17), (1, 1, 2)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64])
def test_fused_terms_on_several_threads(name, wrap, shape, dtype, rng, monkeypatch):
    def noise(size):
        values = rng.normal(size=size) + 1j * rng.normal(size=size)
        return (values if dtype is np.complex64 else values.real).astype(dtype)

    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 1)
    term, x = TERMS[name](Fourier(shape[1:], np.dtype(dtype)), wrap), noise(shape)
    state, pull = noise(term.operator.range_shape(x)), noise(shape)
    plain_state, plain_pull = state.copy(), pull.copy()
    a = term.operator(x)
    expected = Function.sweep(term.function, a, plain_state, STEPS)
    plain_pull += term.operator.adjoint(a)
    with threads.thread_limit(3):
        assert term.sweep(x, state, STEPS, pull) == pytest.approx(expected, rel=1e-5)
        assert term(x) == pytest.approx(Term.__call__(term, x), rel=1e-5)
    np.testing.assert_allclose(state, plain_state, atol=1e-5)
    np.testing.assert_allclose(pull, plain_pull, atol=2e-5)


def test_fused_bounds(rng):
    x, state, pull, low = rng.normal(size=(4, 2, 5, 7))
    term, plain = Bounds(low - 1, 1.5), (state.copy(), pull.copy())
    Term.sweep(term, x, plain[0], STEPS, plain[1])
    term.sweep(x, state, STEPS, pull)
    np.testing.assert_allclose([state, pull], plain, atol=1e-12)


@pytest.mark.parametrize("weights", [(4, 0), (0, 4), (3, 3)])
def test_dual_iterations_find_the_prox(weights):
    v = small_picture()
    fourier = Fourier(v.shape, v.dtype)
    terms = [
        TotalVariation(weights[0], fourier, True),
        HaarSparsity(weights[1], HaarFrame([1, 0.25, 0], fourier), True),
    ]
    prox = Sum([t for t, w in zip(terms, weights, strict=True) if w], 3000).prox(v[None], 1.0)
    reference = Reference("deblur", v, {"tv_weight": weights[0], "wavelet_weight": weights[1]})
    assert reference.at(prox[0]) == pytest.approx(reference.optimum(), rel=1e-5)


def test_a_long_prox_step_leaves_unmeasured_frequencies_alone(rng):
    v, b = rng.normal(size=(2, 1, 32, 32)).astype(np.complex64)
    seen = sampling(rng.random((32, 32)) < 0.3, Fourier((32, 32), v.dtype))
    x = Sum([Term(SquaredDistance(b), seen)]).prox(v, 1e7)
    np.testing.assert_allclose(x - seen(x), v - seen(v), atol=1e-5)


def test_counts_that_all_lie_at_the_zero_level_have_a_positive_curvature():
    """A deskewed stack has such planes, and a mean in single precision can fall below its terms."""
    for level in np.linspace(0.1, 0.9, 9, dtype=np.float32):
        fit = KullbackLeibler(np.full((1, 70, 90), level), None, zero=float(level))
        assert 0 < fit.curvature < np.inf
