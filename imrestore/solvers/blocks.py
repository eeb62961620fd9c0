"""A problem as linked blocks: minimise Σ θᵢ(xᵢ) subject to Σ Aᵢxᵢ = b.

The constraint has rows, each with its own penalty, so that H = diag(β). The multiplier is kept as
u = H⁻¹λ. A sum of terms has a row yᵢ − Lᵢx = 0 for each term; a `Decomposition` has one row.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from imrestore.arrays import Array, energy, inner, sample
from imrestore.functions.base import Function, Term
from imrestore.functions.problem import Decomposition, Iterate, Move, Problem
from imrestore.solvers.links import XStep, plain_fit, x_step
from imrestore.solvers.penalties import Penalties

# He, Tao and Yuan's (8.4): β is this over the mean size of the entries.
_DECOMPOSITION_PENALTY = 0.08


@dataclass(frozen=True)
class Rows:
    """A vector in the constraint's space; absent rows are 0."""

    parts: Mapping[int, Array]

    def __add__(self, other: "Rows") -> "Rows":
        shared = {row: a + other.parts[row] for row, a in self.parts.items() if row in other.parts}
        return Rows({**self.parts, **other.parts, **shared})

    def __sub__(self, other: "Rows") -> "Rows":
        taken = {r: self.parts[r] - a if r in self.parts else -a for r, a in other.parts.items()}
        return Rows({**self.parts, **taken})

    def __rmul__(self, factor: float) -> "Rows":
        return Rows({row: factor * a for row, a in self.parts.items()})


class Block(ABC):
    """One xᵢ."""

    mapped: Rows
    """Aᵢxᵢ."""

    @abstractmethod
    def minimise(self, target: Rows, betas: Sequence[float]) -> None:
        """xᵢ ← argmin θᵢ(xᵢ) + ½‖Aᵢxᵢ − target‖², with each row weighted by its β."""


class _ProxBlock(Block):
    """Variables that each stand alone in a row."""

    def __init__(self, functions: Mapping[int, Function], start: Mapping[int, Array]) -> None:
        self.functions = functions
        self.mapped = self.found = Rows({row: start[row] for row in functions})

    def minimise(self, target: Rows, betas: Sequence[float]) -> None:
        parts = {r: g.prox(target.parts[r], 1 / betas[r]) for r, g in self.functions.items()}
        self.mapped = self.found = Rows(parts)


class _XBlock(Block):
    """x, which stands in every row as −Lᵢx."""

    def __init__(self, kept: Sequence[Term], linked: Sequence[Term], start: Array) -> None:
        # The faster step expects to sweep a linked filter itself, which blocks do not let it.
        self.linked, self._step = linked, (x_step if kept else XStep)(kept, linked, start)
        self._move_to(start)

    def _move_to(self, x: Array) -> None:
        self.x, self.outputs = x, [term.operator(x) for term in self.linked]
        self.mapped = Rows({row: -a for row, a in enumerate(self.outputs)})

    def minimise(self, target: Rows, betas: Sequence[float]) -> None:
        for row, term in enumerate(self.linked):
            self._step.pull -= betas[row] * term.operator.adjoint(target.parts[row])
        self._move_to(self._step.minimise(betas))


class Blocks(ABC):
    """The blocks in order, the penalties and the multiplier."""

    blocks: Sequence[Block]
    betas: Sequence[float]
    u: Rows
    b = Rows({})

    def residual(self) -> Rows:
        """Σ Aᵢxᵢ − b."""
        return sum((block.mapped for block in self.blocks), Rows({})) - self.b

    def lagrangian_target(self, block: Block) -> Rows:
        """The target at which a block minimises the augmented Lagrangian, the others fixed."""
        return block.mapped - self.residual() + self.u

    def inner(self, p: Rows, q: Rows) -> float:
        """pᵀHq."""
        return sum(self.betas[r] * inner(a, q.parts[r]) for r, a in p.parts.items() if r in q.parts)

    def multiplier_move(self) -> Move:
        """u's step, which is the residual, and its length; each row over its operator's norm."""

        def length(rows: Rows) -> float:
            return math.sqrt(sum(energy(a) / self.row_norm(r) ** 2 for r, a in rows.parts.items()))

        return Move(length(self.residual()), length(self.u))

    def row_norm(self, row: int) -> float:
        return 1.0

    @abstractmethod
    def iterate(self) -> Iterate:
        """Finish an iteration."""


class _Parts(Blocks):
    def __init__(self, problem: Decomposition, beta: float | None) -> None:
        total, zero = problem.total, problem.start[0]
        self._parts = [_ProxBlock({0: function}, {0: zero}) for function in problem.functions]
        self.blocks, self.b, self.u = self._parts, Rows({0: total}), Rows({0: zero})
        size = float(abs(total).sum(dtype=np.float64)) / (int(np.count_nonzero(total)) or 1)
        self.betas = [beta or _DECOMPOSITION_PENALTY / (size or 1.0)]

    def iterate(self) -> Iterate:
        parts = [block.found.parts[0] for block in self._parts]
        values = [block.functions[0](x) for block, x in zip(self._parts, parts, strict=True)]
        return Iterate(np.stack(parts), values, state=self, multipliers=self.multiplier_move)


class _Terms(Blocks):
    def __init__(self, problem: Problem, x_first: bool, **pins: float | None) -> None:
        self._terms = problem.terms
        kept = [term for term in problem.terms if x_first and plain_fit(term)]
        linked = [term for term in problem.terms if term not in kept]
        self._x = _XBlock(kept, linked, problem.start)
        start = dict(enumerate(self._x.outputs))
        self._penalties = Penalties(problem, linked, exact_x=x_first, **pins)
        self.betas = self._penalties.betas
        self.u = Rows({row: np.zeros_like(a) for row, a in start.items()})
        y, z = (
            _ProxBlock({r: t.function for r, t in enumerate(linked) if t.data == data}, start)
            for data in (False, True)
        )
        order = [self._x, y, z] if x_first else [y, self._x, z]
        self.blocks = [block for block in order if block is self._x or block.mapped.parts]
        if x_first:  # From y = Lx and λ = 0 an x-step might not move.
            for block in self.blocks[1:]:
                block.minimise(self.lagrangian_target(block), self.betas)
            self.u -= self.residual()
        self._review()

    def _review(self) -> list[float]:
        """Choose the penalties for the iteration after next, as the two-block methods do."""
        outputs = self._x.outputs
        values = [term.function(a) for term, a in zip(self._x.linked, outputs, strict=True)]
        self._next_betas = self._penalties.advance(
            values, lambda row: (sample(outputs[row]), self.betas[row] * sample(self.u.parts[row]))
        )
        return values

    def iterate(self) -> Iterate:
        old, new = self.betas, self._next_betas
        if old != new:
            self.u = Rows({row: old[row] / new[row] * u for row, u in self.u.parts.items()})
            self.betas = new
        x, known = self._x.x, dict(zip(self._x.linked, self._review(), strict=True))
        values = [known[term] if term in known else term(x) for term in self._terms]
        return Iterate(x, values, state=self, multipliers=self.multiplier_move)

    def row_norm(self, row: int) -> float:
        return self._x.linked[row].operator.norm or 1.0


def as_blocks(problem: Problem, x_first: bool, **pins: float | None) -> Blocks:
    """A sum of terms becomes (y, x, z), with z for the data terms and y for the rest, as in He,
    Tao and Yuan's (8.10); or with `x_first` (x, y, z), where x keeps the least-squares terms.

    `pins` are `beta` and `beta2`, as for `Penalties`.
    """
    if isinstance(problem, Decomposition):
        return _Parts(problem, pins.get("beta"))
    return _Terms(problem, x_first, **pins)
