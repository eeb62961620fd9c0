"""Group LASSO: min ½‖Dx − r‖² + γ Σ ‖xᵢ‖, over groups xᵢ of unequal size.

He, Liu, Wang and Yuan, "A strictly contractive Peaceman-Rachford splitting method for convex
programming", (6.2).
"""

import numpy as np

from imrestore.solvers import Function, Matrix, Problem, SquaredDistance, Term, minimise


class GroupNorm(Function):
    def __init__(self, weight, groups):
        self.weight, self.groups = weight, groups

    def lengths(self, x):
        return np.sqrt(np.bincount(self.groups, x * x))

    def __call__(self, x):
        return self.weight * self.lengths(x).sum()

    def prox(self, v, step):
        threshold = step * self.weight
        return v * (1 - threshold / np.maximum(self.lengths(v), threshold))[self.groups]


def make_data(samples=150, count=40):
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(count), rng.integers(1, 16, count))
    design = rng.normal(size=(samples, groups.size))
    design /= np.linalg.norm(design, axis=0)
    truth = (groups % 20 == 0) * rng.normal(size=groups.size)
    response = design @ truth + 1e-3**0.5 * rng.normal(size=samples)
    gamma = 0.1 * GroupNorm(1, groups).lengths(design.T @ response).max()
    return design, response, GroupNorm(gamma, groups)


def make_problem(design, response, norm):
    terms = [Term(SquaredDistance(response), Matrix(design)), Term(norm)]
    return Problem(terms, start=np.zeros(design.shape[1]))


if __name__ == "__main__":
    for name in ("sc-prsm", "admm"):
        solution = minimise(make_problem(*make_data()), name, splitting="paper", beta=1)
        print(f"{name:8} {solution.iterations:3} iterations, objective {solution.objective:.6f}")
