"""A run that says "converged" is as near the optimum as the manual promises."""

import cvxpy as cp
import numpy as np
import pytest
import skimage.data
from scipy import ndimage
from test_matrix import GENERAL, PAIRS, case

import imrestore
from imrestore.functions import Box, Term, equality, l1, least_squares
from imrestore.solvers import Problem, minimise

SMOOTHING = {"alm", "falm", "msa", "famsa", "famsa-s", "grad", "nest"}
TASKS = "deblur", "inpaint", "mri"
STARTS = "observed", "zero", "zero-filled"
SLOWEST = {"msa", "grad"}
"""They take 1,000 iterations just to narrow their smoothing, and may need over 3,000."""


def solved(name, task, model, start, variant=None, **more):
    """The stop, and the share by which the objective is above CVXPY's optimum."""
    b, options, optimum = case(task, model, variant, name == "yall1")
    summary = getattr(imrestore, task)(b, algorithm=name, start=start, **options, **more).summary
    return summary["stop"], summary["objective"] / optimum - 1


def starts_for(name, task, model):
    """An algorithm's models share out the starts, so that each start meets each of its tasks."""
    models = [each for owner, each in PAIRS if owner == name]
    if len(models) < len(STARTS):
        return STARTS
    return [STARTS[(TASKS.index(task) + models.index(model)) % len(STARTS)]]


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize(("name", "model"), PAIRS)
def test_every_algorithm_from_every_start(name, task, model):
    for start in starts_for(name, task, model):
        stop, excess = solved(name, task, model, start)
        assert stop == "converged" or name in SLOWEST, start
        if stop == "converged":
            assert -1e-5 < excess < (1e-2 if name in SMOOTHING else 1e-3), start


@pytest.mark.parametrize("tol", ["settled", 1e-4])
@pytest.mark.parametrize("variant", [None, "bounds"])
@pytest.mark.parametrize("name", sorted(set(GENERAL) - SLOWEST))
def test_no_stop_by_change_takes_the_start_for_the_result(name, variant, tol):
    """At 0 the objective is over 100 times the optimum, and within the bounds 10 times."""
    assert solved(name, "deblur", "tv", "zero", variant, tol=tol, iterations=400)[1] < 0.05


@pytest.mark.parametrize("name", ["adal", "hty", "psalm", "admm-multi"])
def test_a_result_that_shrinkage_holds_at_zero_waits_for_its_multiplier(name):
    problem = Problem([least_squares(None, [1.5, 0.2]), l1(1)], start=np.zeros(2))
    step = {"mu": 30.0} if name == "adal" else {"beta": 0.03}
    np.testing.assert_allclose(minimise(problem, name, **step).x, [0.5, 0], atol=1e-3)


def test_a_result_that_a_bound_holds_still_waits_for_the_iterate_behind_it():
    def creeping(problem):
        for k in range(1, 99):
            yield np.full(1, min(k / 4, 3.0))

    problem = Problem([least_squares(None, [3.0]), Term(Box(low=1))], start=np.zeros(1))
    assert minimise(problem, creeping).x == 3


def test_an_optimum_of_zero_is_reached():
    flat = np.full((20, 20), 77.0)
    for name in ("sc-prsm", "fista", "hty"):
        run = imrestore.deblur(flat, "disk:2", tv_weight=1, algorithm=name, start="zero")
        assert run.summary["stop"] == "converged", name
        np.testing.assert_allclose(run.image, flat, atol=0.01)


def test_a_crawling_run_is_not_taken_for_a_converged_one():
    stop, excess = solved("admm", "deblur", "tv", "observed", set={"beta": 1e6}, iterations=200)
    assert stop == "iterations" and excess > 0.05


def test_an_iterate_that_breaks_a_constraint_is_not_near_the_optimum(rng):
    """Basis pursuit. The start has an objective of 0, which is below the optimum."""
    design, x = rng.normal(size=(20, 30)), cp.Variable(30)
    b = design[:, :3].sum(axis=1)
    optimum = cp.Problem(cp.Minimize(cp.norm1(x)), [design @ x == b]).solve(cp.CLARABEL)
    solution = minimise(Problem([equality(design, b), l1(1)], np.zeros(30)), "pdhg", tol="optimum")
    assert solution.stop == "converged"
    assert solution.objective == pytest.approx(optimum, rel=1e-3)
    np.testing.assert_allclose(design @ solution.x, b, atol=0.01)


@pytest.mark.parametrize("name", ["fista", "falm-s"])
def test_momentum_does_not_carry_an_inexact_prox_away(name):
    b = ndimage.uniform_filter(skimage.data.camera()[60:124, 180:244] * 1.0, 9, mode="wrap")
    options = {"kernel": "uniform:9", "tv_weight": 1}
    certified = imrestore.deblur(b, **options, boundary="periodic", certify=1e-4).summary
    optimum = certified["objective"]
    limits = {"boundary": "periodic", "iterations": 400, "tol": 0, "algorithm": name}
    refined, stated = (
        imrestore.deblur(b, **options, **limits, set=inner).summary["objective"] / optimum - 1
        for inner in ({}, {"inner": 10})
    )
    assert refined < 2e-4 < 1e-3 < stated


@pytest.mark.parametrize("name", ["hty", "fista", "falm-s"])
def test_the_phantom_from_zero_stops_at_the_optimum(cli, name):
    scan = "mri sample:phantom --sampling radial:22 --noise 0.005 --model wavelet"
    optimum = cli(f"{scan} --tol 0 --iterations 1000 -o long.npy")["objective"]
    summary = cli(f"{scan} --algorithm {name} --start zero")
    assert summary["stop"] == "converged" and summary["iterations"] < 1000
    assert summary["objective"] == pytest.approx(optimum, rel=1e-3)
    assert summary["optimum"] == pytest.approx(optimum, rel=3e-4)


@pytest.mark.parametrize(
    "words",
    [
        "deblur face.png --simulate --kernel disk:2 --noise 2",
        "inpaint face.png --simulate --mask random:missing=0.3",
        "mri face.png --sampling radial:20 --noise 1",
        "deblur sample:stars --kernel moffat:4",
    ],
)
def test_every_stated_algorithm_gets_the_same_problem(cli, words):
    problems = []
    for name in ("sc-prsm", "admm", "fista", "hty"):
        summary = cli(f"{words} --algorithm {name} --iterations 0 -o {name}.npy")
        problems.append({k: v for k, v in summary["recipe"].items() if k != "algorithm"})
        assert any("--goal picture" in note for note in summary["notes"])
    assert all(problem == problems[0] for problem in problems)
    assert problems[0]["tol"] == "optimum"


def test_a_run_lists_its_algorithm_without_stating_it(cli):
    words = "deblur face.png --kernel disk:2 --overwrite"
    plain = cli(f"{words} -o plain.npy")
    stated = cli(f"{words} --algorithm sc-prsm -o stated.npy")
    assert (plain["model"], stated["model"]) == ("learned", "tv")
    assert cli(f"{words} --algorithm sc-prsm --goal picture")["recipe"] == plain["recipe"]
    assert cli(f"{words} --preset stated.npy.run.json")["recipe"] == stated["recipe"]
    del plain["settings"]["goal"]  # As runs were stored before there was one.
    assert imrestore.deblur(np.load("plain.npy"), preset=plain).summary["model"] == "learned"


def test_a_denoiser_has_no_optimum(cli):
    assert "no optimum" in cli.refuses(
        "deblur face.png --kernel disk:2 --model patch --tol optimum"
    )
