"""The scripts in examples/, against CVXPY."""

import runpy

import cvxpy as cp
import fermat_weber
import group_lasso
import lasso
import logistic_regression
import numpy as np
import pytest
from reference import psnr
from shown import ROOT, blocks

import imrestore


def fermat_weber_objective():
    points = fermat_weber.make_points()
    x = cp.Variable((1, points.shape[1]))
    return cp.sum(cp.norm(np.ones((len(points), 1)) @ x - points, axis=1))


def lasso_objective():
    design, response, gamma = lasso.make_data()
    x = cp.Variable(design.shape[1])
    return cp.sum_squares(design @ x - response) / 2 + gamma * cp.norm1(x)


def group_lasso_objective():
    design, response, norm = group_lasso.make_data()
    x = cp.Variable(design.shape[1])
    lengths = sum(cp.norm(x[norm.groups == group]) for group in set(norm.groups))
    return cp.sum_squares(design @ x - response) / 2 + norm.weight * lengths


def logistic_objective():
    margins, weights = logistic_regression.make_data()
    x = cp.Variable(len(weights))
    return cp.mean(cp.logistic(-margins @ x)) + weights @ cp.abs(x)


@pytest.mark.parametrize(
    ("script", "objective"),
    [
        (fermat_weber, fermat_weber_objective),
        (lasso, lasso_objective),
        (group_lasso, group_lasso_objective),
        (logistic_regression, logistic_objective),
    ],
)
def test_script_prints_the_optimum(script, objective, capsys):
    runpy.run_path(script.__file__, run_name="__main__")
    printed = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    best = cp.Problem(cp.Minimize(objective())).solve(cp.CLARABEL)
    assert len(printed) > 1
    np.testing.assert_allclose(printed, best, rtol=1e-4)


def test_super_resolution_beats_bicubic_interpolation():
    scope = runpy.run_path(ROOT / "examples/super_resolution.py")
    bicubic = psnr(scope["bicubic"], scope["truth"])
    assert all(psnr(each.x, scope["truth"]) > bicubic + 3 for each in scope["solutions"].values())


def test_the_toolkits_page_runs_and_gives_the_commands_objective():
    scope = {}
    exec(blocks(ROOT / "docs/toolkit.md", "python"), scope)
    options = {"boundary": "periodic", "tv_weight": 0.1, "algorithm": "sc-prsm"}
    command = imrestore.deblur(scope["b"], scope["kernel"], **options).summary
    assert scope["solution"].objective == pytest.approx(command["objective"], rel=1e-5)
    assert scope["mine"].objective == pytest.approx(command["objective"], rel=1e-3)
    assert scope["mine"].log["isnr"][-1] > 3
    options["boundary"] = "unknown"
    picture = imrestore.deblur(scope["b"], scope["kernel"], **options).image
    assert psnr(scope["unbounded"].x[2:-2, 2:-2], picture) > 45  # Its margin is narrower.
