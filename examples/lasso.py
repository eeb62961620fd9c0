"""LASSO: min ½‖Dx − r‖² + γ‖x‖₁.

He, Liu, Wang and Yuan, "A strictly contractive Peaceman-Rachford splitting method for convex
programming", (6.1). The paper's size is 2000 × 4000.
"""

import numpy as np

from imrestore.solvers import Matrix, Norm, Problem, SquaredDistance, Term, minimise


def make_data(samples=200, features=400, seed=0):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(samples, features))
    design /= np.linalg.norm(design, axis=0)
    truth = rng.permutation(np.arange(features) < features // 40) * rng.normal(size=features)
    response = design @ truth + 1e-3**0.5 * rng.normal(size=samples)
    return design, response, 0.1 * abs(design.T @ response).max()


def make_problem(design, response, gamma):
    terms = [Term(SquaredDistance(response), Matrix(design)), Term(Norm(gamma))]
    return Problem(terms, start=np.zeros(design.shape[1]))


if __name__ == "__main__":
    for name in ("sc-prsm", "admm", "fista"):
        solution = minimise(make_problem(*make_data()), name)
        print(f"{name:8} {solution.iterations:3} iterations, objective {solution.objective:.6f}")
