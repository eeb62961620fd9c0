"""Sparse logistic regression: min mean log(1 + exp(−rᵢ(Dᵢ·x + x₀))) + γ‖x‖₁.

He, Liu, Wang and Yuan, "A strictly contractive Peaceman-Rachford splitting method for convex
programming", (6.3). The intercept x₀ is the last variable.
"""

import numpy as np
from scipy.special import expit

from imrestore.solvers import Function, Matrix, Norm, Problem, Term, minimise


class Logistic(Function):
    """The mean loss of `count` margins."""

    def __init__(self, count):
        self.count, self.lipschitz = count, 1 / (4 * count)

    def __call__(self, margins):
        return float(np.logaddexp(0, -margins).mean())

    def gradient(self, margins):
        return -expit(-margins) / self.count

    def prox(self, v, step):
        low, high = v, v + step / self.count  # Bisect on y + step·∇g(y) = v.
        for _ in range(50):
            y = (low + high) / 2
            above = y + step * self.gradient(y) > v
            low, high = np.where(above, low, y), np.where(above, y, high)
        return y


def make_data(samples=50, features=500):
    """The matrix that maps (x, x₀) to the margins, and each variable's weight."""
    rng = np.random.default_rng(0)
    present = rng.permuted(np.tile(np.arange(features) < 10, (samples, 1)), axis=1)
    design = present * rng.normal(size=present.shape)
    truth = (np.arange(features) < 100) * rng.normal(size=features)
    labels = np.sign(design @ truth + rng.normal() + 0.1**0.5 * rng.normal(size=samples))
    gamma = 0.1 * abs(design.T @ (labels - labels.mean())).max() / (2 * samples)
    return labels[:, None] * np.c_[design, np.ones(samples)], np.r_[np.full(features, gamma), 0]


def make_problem(margins, weights):
    loss = Term(Logistic(len(margins)), Matrix(margins), data=True)
    return Problem([loss, Term(Norm(weights))], start=np.zeros(len(weights)))


if __name__ == "__main__":
    for name in ("sc-prsm", "admm", "fista"):
        solution = minimise(make_problem(*make_data()), name)
        print(f"{name:8} {solution.iterations:4} iterations, objective {solution.objective:.6f}")
