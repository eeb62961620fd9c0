"""The scripts in examples/, against CVXPY."""

import runpy

import cvxpy as cp
import fermat_weber
import group_lasso
import lasso
import logistic_regression
import numpy as np
import pytest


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
