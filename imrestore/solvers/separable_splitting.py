"""Methods for min Σ θᵢ(xᵢ) subject to Σ Aᵢxᵢ = b, with three or more blocks.

He, Tao and Yuan, "A splitting method for separable convex programming". u is H⁻¹λ.
"""

from collections.abc import Iterator

from imrestore.errors import warn
from imrestore.functions.problem import Iterate, Problem
from imrestore.solvers.blocks import Rows, as_blocks

_MU_MARGIN = 0.01
"""μ must exceed the number of blocks less 1. The paper takes 2.01 for three."""


def admm_multi(problem: Problem, **pins: float) -> Iterator[Iterate]:
    """The direct extension of ADMM (1.4): each block in turn, then the multiplier."""
    s = as_blocks(problem, x_first=True, **pins)
    while True:
        for block in s.blocks:
            block.minimise(s.lagrangian_target(block), s.betas)
        s.u -= s.residual()
        yield s.iterate()


def hty(problem: Problem, mu: float | None = None, **pins: float) -> Iterator[Iterate]:
    """(3.1) to (3.4): the first block, then the others at once under a proximal term."""
    s = as_blocks(problem, x_first=False, **pins)
    first, *others = s.blocks
    if mu and mu <= len(others):
        warn(f"mu={mu:g} is not above {len(others)}, where hty is proved to converge")
    mu = mu or len(others) + _MU_MARGIN
    while True:
        first.minimise(s.lagrangian_target(first), s.betas)
        predicted = s.u - s.residual()
        for block in others:
            block.minimise(block.mapped + 1 / mu * predicted, [mu * beta for beta in s.betas])
        s.u -= s.residual()
        yield s.iterate()


def psalm(problem: Problem, gamma: float = 0.8, **pins: float) -> Iterator[Iterate]:
    """The parallel splitting augmented Lagrangian method, for up to three blocks.

    He, "Parallel splitting augmented Lagrangian methods for monotone structured variational
    inequalities" (2009). All blocks predict x̃ᵢ = argmin ℒ at once. With dᵢ = Aᵢ(xᵢ − x̃ᵢ) and
    r = Σ Aᵢx̃ᵢ − b, the correction is

        α = 1 + ⟨r, Σ dᵢ⟩ / (Σ ‖dᵢ‖² + ‖r‖²);    Aᵢxᵢ ← Aᵢxᵢ − γαdᵢ;    u ← u − γαr

    in H's inner product. That α most reduces a bound on the distance to the solution. The
    predictor is returned.
    """
    s = as_blocks(problem, x_first=False, **pins)
    if len(s.blocks) > 3:
        warn(f"psalm is proved to converge for 3 blocks, and this problem has {len(s.blocks)}")
    while True:
        before = [block.mapped for block in s.blocks]
        for block, target in [(block, s.lagrangian_target(block)) for block in s.blocks]:
            block.minimise(target, s.betas)
        moves = [old - block.mapped for old, block in zip(before, s.blocks, strict=True)]
        residual = s.residual()
        length = sum(s.inner(move, move) for move in (*moves, residual))
        alpha = 1 + s.inner(residual, sum(moves, Rows({}))) / length if length else 0.0
        for block, old, move in zip(s.blocks, before, moves, strict=True):
            block.mapped = old - gamma * alpha * move
        s.u -= gamma * alpha * residual
        yield s.iterate()
