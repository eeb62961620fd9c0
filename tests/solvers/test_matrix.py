"""Every algorithm, task and model at default parameters, against CVXPY's optimum."""

from functools import cache

import numpy as np
import pytest
import skimage.data
from reference import WEIGHTS, Reference, small_case
from scipy import ndimage

import imrestore
from imrestore.priors.registry import models_for
from imrestore.solvers.registry import ALGORITHMS

LOOSE = {"prsm", "alm", "falm", "msa", "famsa", "famsa-s", "grad", "nest"}
ORTHOGONAL = {"frame": "orthogonal", "levels": 2}


@cache
def case(task, model, variant, orthogonal):
    """The input, the options and the optimum."""
    b, options = small_case(task, colour=variant == "colour, unknown boundary")
    options |= WEIGHTS[model] | (ORTHOGONAL if orthogonal else {})
    margin = None
    if variant == "colour, unknown boundary":
        margin = [(2, 2) if model == "both" else (1, 1) if task == "deblur" else (0, 0)] * 2
    reference = Reference(task, b, options | {"complex": task == "mri"}, margin)
    options["boundary"] = "unknown" if margin else "periodic"
    if variant == "exact":
        del options["tv_weight"]
        optimum = reference.optimum(0, [reference.predicted == reference.observed])
        return b, options | {"model": model}, optimum / WEIGHTS[model]["tv_weight"]
    if variant == "bounds":
        inside = [reference.x >= 60, reference.x <= 180]
        return b, options | {"bounds": "60:180"}, reference.optimum(constraints=inside)
    return b, options, reference.optimum()


def check(name, task, model, variant=None):
    b, options, optimum = case(task, model, variant, name == "yall1")
    tolerance = 1e-2 if name in LOOSE else 1e-3
    for iterations in (100, 500, 3000):
        limits = {"iterations": iterations, "tol": 0, "precision": "double"}
        summary = getattr(imrestore, task)(b, algorithm=name, **options, **limits).summary
        if summary["objective"] <= optimum * (1 + tolerance):
            break
    assert summary["objective"] == pytest.approx(optimum, rel=tolerance)
    assert all("auto would use --noise exact:" in each for each in summary["warnings"])


PAIRS = [(name, m) for name, a in ALGORITHMS.items() for m in models_for(a) if m in WEIGHTS]
GENERAL = [name for name, a in ALGORITHMS.items() if "both" in models_for(a)]


@pytest.mark.parametrize("task", ["deblur", "inpaint", "mri"])
@pytest.mark.parametrize(("name", "model"), PAIRS)
def test_periodic(name, task, model):
    check(name, task, model)


@pytest.mark.parametrize(("task", "model"), [("deblur", "both"), ("inpaint", "tv")])
@pytest.mark.parametrize("name", GENERAL)
def test_colour_with_an_unknown_boundary(name, task, model):
    check(name, task, model, "colour, unknown boundary")


@pytest.mark.parametrize("name", ["sc-prsm", "pdhg", "fista", "famsa-s"])
def test_the_hessian_in_colour_with_an_unknown_boundary(name):
    check(name, "deblur", "hessian", "colour, unknown boundary")


@pytest.mark.parametrize(("task", "variant"), [("inpaint", "exact"), ("deblur", "bounds")])
@pytest.mark.parametrize("name", [*GENERAL, "tval3"])
def test_constraints(name, task, variant):
    check(name, task, "tv", variant)


@pytest.mark.parametrize("name", ["sc-prsm", "admm"])
def test_the_papers_splitting(name):
    b, options, optimum = case("deblur", "tv", None, False)
    result = imrestore.deblur(b, algorithm=name, set={"splitting": "paper"}, **options)
    assert result.summary["objective"] == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("name", ["famsa", "famsa-s", "nest"])
def test_narrowed_smoothing_stays_at_the_optimum(name):
    """A wide blur under a light weight needs every stage, in the prox as in the gradient."""
    b = ndimage.uniform_filter(skimage.data.camera()[60:316:8, 140:396:8] * 1.0, 5, mode="wrap")
    options = {"kernel": np.ones((5, 5)) / 25, "tv_weight": 0.03}
    optimum = Reference("deblur", b, options | {"complex": False}, None).optimum()
    limits = {"boundary": "periodic", "iterations": 800, "tol": 0, "precision": "double"}
    summary = imrestore.deblur(b, algorithm=name, **options, **limits).summary
    assert summary["objective"] == pytest.approx(optimum, rel=2e-3)


def test_there_are_24_algorithms():
    assert len(ALGORITHMS) == 24
