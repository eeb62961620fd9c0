"""The papers' theorems, on small problems."""

import re
from itertools import islice, pairwise
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from reference import WEIGHTS, small_case

import imrestore
from imrestore.functions.constraints import Ball
from imrestore.functions.norms import NuclearNorm
from imrestore.priors.registry import models_for
from imrestore.solvers import Decomposition, Matrix, Norm, Problem, SquaredDistance, Term, minimise
from imrestore.solvers.registry import ALGORITHMS

_rng = np.random.default_rng(1)
A = _rng.normal(size=(15, 25))
A /= np.linalg.norm(A, 2)
B, D = _rng.normal(size=15), np.diff(np.eye(25), axis=0) / 2
RHO, SIGMA = 0.05, 0.5


def problem(*others):
    return Problem([Term(SquaredDistance(B), Matrix(A)), Term(Norm(RHO)), *others], np.zeros(25))


def steps(name, posed, count=60, **parameters):
    return list(islice(ALGORITHMS[name].load()(posed, **parameters), count))


def path(name, posed, **parameters):
    return np.array([iterate.x for iterate in steps(name, posed, **parameters)])


def optimum(penalty):
    x = cp.Variable(25)
    objective = cp.sum_squares(A @ x - B) / 2 + penalty(x)
    best = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    distance = np.sum(x.value**2)

    def excess(point):
        x.value = point
        return objective.value - best

    return excess, distance


def huber(x):
    """(4.2), with gradient clip(x/σ, ±ρ)."""
    return cp.sum(cp.huber(x, SIGMA * RHO)) / (2 * SIGMA)


def shrink(v, threshold):
    return np.sign(v) * np.maximum(abs(v) - threshold, 0)


def prox_f(v, mu):
    return np.linalg.solve(A.T @ A + np.eye(25) / mu, A.T @ B + v / mu)


def smooth_problem():
    """The smoothed ℓ1 norm, hidden so that it stays on g's side."""
    posed = problem()
    posed.terms[1].function.sigma = SIGMA * RHO
    return posed


def test_sadal_is_alm_on_smooth_terms():
    np.testing.assert_allclose(
        path("sadal", smooth_problem(), mu=0.4),
        path("alm", problem(), mu=0.4, sigma=SIGMA),
        atol=1e-12,
    )


@pytest.mark.parametrize("name", ["alm", "falm"])
def test_nothing_is_skipped_on_smooth_terms(name):
    mu = {"mu_f": 0.9, "mu_g": 0.4}
    assert steps(f"{name}-s", smooth_problem(), **mu)[-1].skipped == 0
    np.testing.assert_allclose(
        path(f"{name}-s", smooth_problem(), **mu),
        path(name, problem(), sigma=SIGMA, **mu),
        atol=1e-12,
    )


def test_algorithm_4_is_algorithm_5():
    mu_f, mu_g, skipped = 0.9, 8.0, 0
    y = multiplier = np.zeros(25)
    for iterate in steps("alm-s", problem(), 30, mu_f=mu_f, mu_g=mu_g):
        x = prox_f(y + mu_g * multiplier, mu_g)
        d = x - y
        if RHO * abs(x).sum() > RHO * abs(y).sum() - multiplier @ d + d @ d / (2 * mu_g):
            x, skipped = y, skipped + 1
        gradient = A.T @ (A @ x - B)
        y = shrink(x - mu_f * gradient, mu_f * RHO)
        multiplier = gradient - (x - y) / mu_f
        np.testing.assert_allclose(iterate.x, y, atol=1e-12)
        assert iterate.skipped == skipped
    assert 0 < skipped < 30


def test_alm_and_falm_bounds():
    """Corollaries 2.4 and 3.5."""
    excess, distance = optimum(huber)
    parameters = {"mu_f": 1.0, "mu_g": SIGMA, "sigma": SIGMA}
    for k, y in enumerate(path("alm", problem(), **parameters), 1):
        assert excess(y) <= distance / (2 * k * (1 + SIGMA))
    for k, y in enumerate(path("falm", problem(), **parameters), 1):
        assert excess(y) <= 2 * distance / ((1 + SIGMA) * k**2)


def test_skipping_bounds():
    """Theorems 2.3 and 3.4."""
    excess, distance = optimum(lambda x: RHO * cp.norm1(x))
    for k, iterate in enumerate(steps("alm-s", problem(), mu_f=1.0, mu_g=5.0), 1):
        assert excess(iterate.x) <= distance / (2 * (k + 5 * (k - iterate.skipped)))
    for k, iterate in enumerate(steps("falm-s", problem(), mu_f=1.0, mu_g=5.0), 1):
        assert excess(iterate.x) <= 2 * distance / (k + (6**0.5 - 1) * (k - iterate.skipped)) ** 2


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("msa", {}),
        ("msa", {"mixing": [[0.5, 0.5, 0], [0, 0.5, 0.5], [0.5, 0, 0.5]]}),
        ("famsa", {}),
        ("famsa", {"mixing": 0.0}),
        ("famsa-s", {}),
        ("famsa-s", {"mu": 50.0, "backtracking": True}),
    ],
)
def test_multiple_splitting_bounds(name, options):
    """Theorems 2.6 and 3.2, with K = 3. Backtracking keeps μ above half of 1/L."""
    excess, distance = optimum(lambda x: huber(x) + cp.sum_squares(D @ x) / 2)
    three = problem(Term(SquaredDistance(np.zeros(24)), Matrix(D)))
    mu = SIGMA / 2 if "backtracking" in options else SIGMA
    for k, iterate in enumerate(
        steps(name, three, 200, sigma=SIGMA * RHO, **{"mu": mu} | options), 1
    ):
        bound = distance / (mu * k) if name == "msa" else 4 * distance / (mu * (k + 1) ** 2)
        assert min(map(excess, iterate.state)) <= bound


def test_sc_prsm_residual_is_monotone():
    """Theorem 5.3, in the norm (2.7) with B = −I; and the fast splitting is the same scheme."""
    alpha, beta = 0.8, 0.3
    run = steps("sc-prsm", problem(), alpha=alpha, beta=beta, splitting="paper")
    residuals = []
    for old, new in pairwise(run):
        y, m = old.x - new.x, old.state[1] - new.state[1]
        residuals.append((2 - alpha) * beta * y @ y + 2 * y @ m + m @ m / (alpha * beta))
    assert all(0 < later <= earlier for earlier, later in pairwise(residuals))
    fast = path("sc-prsm", problem(), alpha=alpha, beta=beta)
    np.testing.assert_allclose(fast, [iterate.state[0] for iterate in run], atol=1e-12)


def test_hty_residual_is_monotone(rng):
    """Lemma 7.2, in the norm (2.7)."""
    total = np.outer(*rng.normal(size=(2, 12))) + 5 * (rng.random((12, 12)) < 0.1)
    parts = Decomposition([NuclearNorm(), Norm(0.3), Ball(0.1)], total)
    points = [
        np.stack([*(2.01**0.5 * iterate.x[1:]), iterate.state.u.parts[0]])
        for iterate in islice(ALGORITHMS["hty"].load()(parts, beta=0.5), 60)
    ]
    residuals = [np.sum((new - old) ** 2) for old, new in pairwise(points)]
    assert all(0 < later <= earlier for earlier, later in pairwise(residuals))


@pytest.mark.parametrize("name", ["hty", "admm-multi", "psalm"])
def test_decomposition_reaches_cvxpys_optimum(name, rng):
    total, known = rng.normal(size=(6, 9)), rng.random((6, 9)) < 0.8
    low_rank, sparse = cp.Variable((6, 9)), cp.Variable((6, 9))
    fit = cp.norm((total - low_rank - sparse)[known]) <= 0.5
    best = cp.Problem(cp.Minimize(cp.normNuc(low_rank) + 0.4 * cp.sum(cp.abs(sparse))), [fit])
    parts = Decomposition([NuclearNorm(), Norm(0.4), Ball(0.5, known)], total)
    ours = minimise(parts, name, tol=1e-9, beta=1).objective
    assert ours == pytest.approx(best.solve(cp.CLARABEL), rel=1e-5)


@pytest.mark.parametrize("task", ["deblur", "inpaint"])
def test_admm_multi_is_admm_where_blocks_decouple(task):
    b, options = small_case(task)
    options |= WEIGHTS["both"] | {"precision": "double", "iterations": 30, "tol": 0}
    two, many = (
        getattr(imrestore, task)(b, algorithm=a, **options) for a in ("admm", "admm-multi")
    )
    np.testing.assert_allclose(many.history["objective"], two.history["objective"], rtol=1e-9)


def test_no_other_two_algorithms_coincide():
    b, options = small_case("deblur")
    options |= {"boundary": "periodic", "precision": "double", "iterations": 8, "tol": 0}
    weights = {"tv_weight": 0.05, "wavelet_weight": 0.05}
    objectives = {
        name: imrestore.deblur(b, algorithm=name, **options, **weights).summary["objective"]
        for name, algorithm in ALGORITHMS.items()
        if "both" in models_for(algorithm) and name != "admm-multi"
    }
    assert min(np.diff(sorted(objectives.values()))) > 1e-6


@pytest.mark.parametrize(
    ("name", "parameter"),
    [
        ("sc-prsm", {"alpha": 1.05}),
        ("fista", {"step": 1.1}),
        ("hty", {"mu": 1.9}),
        ("msa", {"mu": 1.1}),
    ],
)
def test_a_parameter_outside_theory_warns(name, parameter):
    b, options = small_case("deblur")
    summary = imrestore.deblur(b, algorithm=name, set=parameter, iterations=2, **options).summary
    assert next(iter(parameter)) in summary["warnings"][0]


def test_solvers_do_not_stop_print_or_know_of_images():
    folder = Path(imrestore.__file__).parent / "solvers"
    for path in folder.glob("*.py"):
        assert not re.search(r"image|pixel|picture|print\(", path.read_text("utf-8"), re.I), path
    for family in {algorithm.family for algorithm in ALGORITHMS.values()}:
        assert not re.search(r"\btol|time_limit", (folder / f"{family}.py").read_text("utf-8"))
