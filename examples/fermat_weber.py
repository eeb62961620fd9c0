"""The Fermat-Weber problem: the point with the least total distance to K given points.

Goldfarb and Ma, "Fast multiple splitting algorithms for convex optimization", section 5.1.
"""

import numpy as np

from imrestore.solvers import Function, Problem, Term, minimise


class Distance(Function):
    """‖x − centre‖. A value and a prox are all that a new function needs."""

    def __init__(self, centre):
        self.centre = centre

    def __call__(self, x):
        return float(np.linalg.norm(x - self.centre))

    def prox(self, v, step):
        return v - step / max(self(v), step) * (v - self.centre)


def make_points(count=50, dimension=50):
    return np.random.default_rng(0).normal(0, dimension**0.5, (count, dimension))


def solve(points, algorithm):
    problem = Problem([Term(Distance(point)) for point in points], start=points.mean(axis=0))
    step = 0.1
    steps = {"step": step} if algorithm in ("grad", "nest") else {"mu": step * (len(points) - 1)}
    return minimise(problem, algorithm, sigma=1e-3, tol=1e-5, **steps)


if __name__ == "__main__":
    import warnings

    warnings.simplefilter("ignore")  # The paper's steps are longer than its theory allows.
    for name in ("msa", "famsa-s", "grad", "nest"):
        solution = solve(make_points(), name)
        print(f"{name:8} {solution.iterations:3} iterations, distance {solution.objective:.4f}")
