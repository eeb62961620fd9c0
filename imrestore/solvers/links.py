"""A sum of terms as two blocks: minimise f(x) + Σ gᵢ(yᵢ) subject to yᵢ = Lᵢx.

f holds the plain least-squares terms, which the x-step's linear solve takes exactly. Each other
term has a *link*: its constraint yᵢ = Lᵢx, with a penalty βᵢ and a scaled multiplier uᵢ = λᵢ/βᵢ.
An iteration solves

    (Σ LⱼᵀLⱼ + Σ βᵢLᵢᵀLᵢ) x = Σ Lⱼᵀbⱼ + pull,    pull = Σ βᵢLᵢᵀ(yᵢ + uᵢ),

where j counts f's terms. It then sweeps each link, as `Function.sweep` sets out, for the next pull.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from imrestore.arrays import Array, sample
from imrestore.compiled import spectral
from imrestore.compiled.threads import in_bands
from imrestore.functions.base import Steps, Term
from imrestore.functions.fits import SquaredDistance
from imrestore.functions.problem import Problem
from imrestore.operators.filters import Filter
from imrestore.operators.normal import Weighted, inverse_gram, normal_solver, shared_fourier
from imrestore.solvers.penalties import Penalties


def plain_fit(term: Term) -> SquaredDistance | None:
    """The term's function, if it is ½‖· − b‖² over every entry."""
    fit = term.function
    return fit if isinstance(fit, SquaredDistance) and fit.status is None else None


class XStep:
    """The linear solve for x. Sweeps of the `linked` terms add to `pull`; f has the `kept` ones."""

    def __init__(self, kept: Sequence[Term], linked: Sequence[Term], like: Array) -> None:
        self.kept, self.linked, self.pull = kept, linked, np.zeros_like(like)
        self._betas: Sequence[float] | None = None
        self._latest = like

    @cached_property
    def _adjoint_data(self) -> list[Array]:
        return [t.operator.adjoint(fit.b) for t in self.kept if (fit := plain_fit(t))]

    def _factor(self, parts: Weighted) -> None:
        self._solve = normal_solver(parts, self._latest)

    def _minimiser(self) -> Array:
        for fixed in self._adjoint_data:
            self.pull += fixed
        self._latest = self._solve(self.pull)
        return self._latest

    def minimise(self, betas: Sequence[float]) -> Array:
        """The minimiser. The pull is cleared for the next iteration."""
        if betas != self._betas:
            self._betas = list(betas)
            weights = [1.0] * len(self.kept) + self._betas
            operators = [term.operator for term in (*self.kept, *self.linked)]
            self._factor(list(zip(weights, operators, strict=True)))
        x = self._minimiser()
        self.pull.fill(0)
        return x

    def sweep(self, term: Term, x: Array, state: Array, steps: Steps) -> float:
        return term.sweep(x, state, steps, self.pull)

    def sampled(self, term: Term, x: Array) -> Array:
        """`sample(Lx)`, for the x of the latest sweep."""
        return term.operator.sampled(x)

    def value(self, term: Term, x: Array) -> float:
        """A kept term at the latest minimiser."""
        return term(x)


class _SpectralXStep(XStep):
    """The same step where one term is behind a filter, which saves an FFT pair an iteration."""

    def __init__(self, kept: Sequence[Term], linked: Sequence[Term], like: Array) -> None:
        super().__init__(kept, linked, like)
        self._term, self._filter = next(
            (t, t.operator) for t in (*kept, *linked) if isinstance(t.operator, Filter)
        )
        self._fit = plain_fit(self._term) if self.kept else None
        # For a kept term b's spectrum; for a linked one its pull's, and then Lx's.
        self._spectrum = None if self._fit is None else self._filter.fourier.forward(self._fit.b)
        self._value = 0.0

    def _factor(self, parts: Weighted) -> None:
        self._inverse = inverse_gram(parts)

    def _minimiser(self) -> Array:
        assert self._spectrum is not None
        fourier = self._filter.fourier
        spectrum = fourier.forward(self.pull)
        arrays = spectrum, self._filter.symbol, self._spectrum, self._inverse
        rows = [array.reshape(-1, spectrum.shape[-1]) for array in arrays]
        extent = len(rows[0]), spectrum.size
        if self._fit is None:
            in_bands(spectral.solve_linked, *extent, *rows)
        else:
            misfits = in_bands(spectral.solve_fitted, *extent, *rows, fourier.counts)
            self._value = sum(misfits) / 2 + self._fit.offset
        return fourier.inverse(spectrum)

    def sweep(self, term: Term, x: Array, state: Array, steps: Steps) -> float:
        if term is not self._term:
            return super().sweep(term, x, state, steps)
        fourier = self._filter.fourier
        a = self._filter(x) if self._spectrum is None else fourier.inverse(self._spectrum)
        self._spectrum, self._sample = None, sample(a)
        value = term.function.sweep(a, state, steps)
        self._spectrum = fourier.forward(a)
        return value

    def sampled(self, term: Term, x: Array) -> Array:
        return self._sample if term is self._term else super().sampled(term, x)

    def value(self, term: Term, x: Array) -> float:
        return self._value


def x_step(kept: Sequence[Term], linked: Sequence[Term], like: Array) -> XStep:
    terms = [*kept, *linked]
    filtered = [term for term in terms if isinstance(term.operator, Filter)]
    diagonal = shared_fourier([term.operator for term in terms]) is not None
    alone = len(filtered) == 1 and list(kept) in ([], filtered)
    return (_SpectralXStep if diagonal and alone else XStep)(kept, linked, like)


class Links:
    """Each link yᵢ = Lᵢx with its multiplier, which steps by `before` and `after` around the prox.

    With `keep` 0 a link pulls by its multiplier alone, as in the dual methods.
    """

    def __init__(
        self, terms: Sequence[Term], x: Array, before: float = 0, after: float = 1, keep: float = 1
    ) -> None:
        """They start from y = Lx and λ = 0."""
        self.terms, self._steps = terms, (before, after, keep)
        self.states = [term.operator(x) if before else term.operator.zeros(x) for term in terms]
        for state in self.states:
            state *= before

    def sweep(
        self,
        x: Array,
        betas: Sequence[float],
        next_betas: Sequence[float],
        into: XStep,
        valued: bool = False,
    ) -> list[float]:
        """Update every link at x, and gather their pull. Returns each term's value."""
        steps = (Steps(*pair, *self._steps, valued) for pair in zip(betas, next_betas, strict=True))
        links = zip(self.terms, self.states, steps, strict=True)
        return [into.sweep(term, x, state, own) for term, state, own in links]

    def pull(self, x: Array, betas: Sequence[float]) -> Array:
        """`sweep` under unchanging penalties, for just the pull."""
        self.sweep(x, betas, betas, gathered := XStep([], self.terms, x))
        return gathered.pull


class TwoBlocks:
    """x, and the links as the second block."""

    def __init__(self, problem: Problem, before: float, after: float, **pins: float | None) -> None:
        """`pins` are `beta` and `beta2`, as for `Penalties`."""
        self.terms, self.before = problem.terms, before
        self._valued = problem.quick_values
        self.linked = [term for term in self.terms if not plain_fit(term)]
        kept = [term for term in self.terms if plain_fit(term)]
        self.penalties = Penalties(problem, self.linked, exact_x=True, **pins)
        self.x_step = x_step(kept, self.linked, problem.start)
        # From y = Lx and λ = 0 an x-step might not move, so the y-block goes first.
        self._x, self._links = problem.start, Links(self.linked, problem.start, before, after)
        betas = self.penalties.betas
        self._values = self._links.sweep(problem.start, betas, betas, self.x_step)

    def minimise_x(self) -> Array:
        return self.x_step.minimise(self.penalties.betas)

    def sweep(self, x: Array) -> None:
        """Step the multipliers, y and the multipliers again."""
        betas, next_betas = self.penalties.betas, self.penalties.advance(self._values, self._look)
        self._x = x
        self._values = self._links.sweep(x, betas, next_betas, self.x_step, self._valued)

    def update(self, x: Array) -> list[float]:
        """`sweep`, and return every term at x."""
        self.sweep(x)
        swept = dict(zip(self.linked, self._values, strict=True))
        return [swept[t] if t in swept else self.x_step.value(t, x) for t in self.terms]

    def betas(self) -> list[float]:
        """Each term's weight in the x-step's system."""
        linked = dict(zip(self.linked, self.penalties.betas, strict=True))
        return [linked.get(term, 1.0) for term in self.terms]

    def multipliers(self, x: Array) -> list[Array]:
        """The subgradient of each term that `update(x)` is about to find."""
        states = dict(zip(self.linked, self._links.states, strict=True))
        found = []
        for term, beta in zip(self.terms, self.betas(), strict=True):
            a = term.operator(x)
            if term in states:
                v = (1 + self.before) * a - states[term]
                found.append(beta * (v - term.function.prox(v, 1 / beta)))
            else:
                found.append(term.function.gradient(a))
        return found

    def _look(self, i: int) -> tuple[Array, Array]:
        y = self.x_step.sampled(self.linked[i], self._x)  # y is not kept, and Lx is near it.
        return y, self.penalties.betas[i] * (sample(self._links.states[i]) - self.before * y)
