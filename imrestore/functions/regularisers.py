"""The commands' regularisers, for plain arrays."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.functions import network
from imrestore.functions.base import Function, Steps, Term
from imrestore.functions.curvature import DifferenceNorm
from imrestore.functions.denoisers import Plain
from imrestore.functions.fused import HaarSparsity, TotalVariation
from imrestore.functions.norms import Norm
from imrestore.functions.outside_denoisers import checked_result
from imrestore.operators.base import stand_in
from imrestore.operators.differences import first_differences
from imrestore.operators.imaging import OverChannels, Wavelets, grid_of
from imrestore.operators.wavelets import HaarFrame


class _FusedOverChannels(Term):
    """A term whose loops need one axis of channels, for x with any number of them."""

    operator: OverChannels

    def __init__(self, term: Term, like: Array, dimensions: int = 2) -> None:
        operator = OverChannels(term.operator, like, dimensions, unfolded=False)
        super().__init__(term.function, operator)
        self._term = term
        self.dual_step = term.dual_step

    def __call__(self, x: Array) -> float:
        return self._term(self.operator.folded(x))

    def sweep(self, x: Array, state: Array, steps: Steps, pull: Array) -> float:
        return self._term.sweep(self.operator.folded(x), state, steps, self.operator.folded(pull))

    def with_function(self, function: Function) -> Self:
        term = super().with_function(function)
        term._term = self._term.with_function(function)
        return term


def _require_weight(weight: ArrayLike) -> None:
    values = np.asarray(weight)
    if values.dtype.kind not in "buif" or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError("a weight must be a number, at least 0: give it as the first argument")


def total_variation(weight: float, like: ArrayLike, wrap: bool = True, dimensions: int = 2) -> Term:
    """weight · Σ |∇x|: isotropic, by forward differences, and with the channels coupled.

    Anisotropic total variation is `l1(weight, Gradient(like))`.

    Parameters
    ----------
    weight : float
        In the data's units, as for `--tv-weight`.
    like : array_like
        An array of x's shape and type.
    wrap : bool
        Whether differences join opposite edges, as under `--boundary periodic`.
    dimensions : int
        2 for a picture, or 3 for a volume.

    Examples
    --------
    >>> step = np.array([[0.0, 0.0, 5.0], [0.0, 0.0, 5.0]])
    >>> total_variation(2, like=step, wrap=False)(step)
    20.0
    """
    _require_weight(weight)
    template = stand_in(like)
    fourier = grid_of(template, dimensions)
    term: Term
    if dimensions == 2:
        term = TotalVariation(float(weight), fourier, wrap)
    else:
        term = DifferenceNorm(float(weight), first_differences(fourier, (1, 1, 1)), wrap)
    return _FusedOverChannels(term, template, dimensions)


def l1(weight: float | Array, operator: Any = None) -> Term:
    """weight · ‖Lx‖₁, the sum of the entries' moduli.

    Parameters
    ----------
    weight : float or array_like
        One for all entries, or an array that broadcasts against Lx.
    operator : Operator, matrix or None
        L, such as `Wavelets`. None is the identity.

    Examples
    --------
    >>> l1(2)(np.array([3.0, -4.0]))
    14.0
    """
    _require_weight(weight)
    haar = isinstance(operator, Wavelets) and isinstance(operator.operator, HaarFrame)
    if haar and np.ndim(weight) == 0:
        fused = HaarSparsity(float(weight), operator.operator, wrap=True)
        return _FusedOverChannels(fused, operator.like)
    return Term(Norm(weight if np.ndim(weight) == 0 else np.asarray(weight)), operator)


class _DenoiserOverChannels(Plain):
    def denoised(self, v: Array, level: float) -> Array:
        return super().denoised(v.reshape(-1, *v.shape[-2:]), level).reshape(v.shape)


def denoiser(
    noise: float,
    levels: Sequence[float],
    denoise: Callable[[Array, float], ArrayLike] | None = None,
) -> Term:
    """A denoiser in the place of a regulariser's prox: plug-and-play.

    It has no value, so the objective leaves it out. Only "sc-prsm", "admm" and "adal" take it.

    Parameters
    ----------
    noise : float
        The deviation of the data's noise. The step of each iteration is (level / noise)².
    levels : sequence of float
        The noise that the denoiser is to remove at each iteration. They should fall from above the
        picture's errors to about `noise`.
    denoise : function, optional
        From a real picture and a level to a cleaner picture. By default the network of
        `--model learned`, which takes three channels as red, green and blue.

    Examples
    --------
    >>> prior = denoiser(noise=1, levels=np.geomspace(30, 3, 8))
    >>> solution = minimise(Problem([least_squares(blur, b), prior], start=b), reference=truth)
    >>> solution.iterations, bool(solution.log["isnr"][-1] > 3)
    (8, True)
    """
    if not (noise > 0 and np.ndim(levels) == 1 and len(levels) and min(levels) > 0):
        raise InputError("a denoiser needs a noise above 0, and a list of levels above 0")

    def on_planes(planes: Array, level: float) -> Array:
        if denoise is None:
            return network.denoise(planes, level)
        picture = np.array(planes[0] if len(planes) == 1 else planes)
        return checked_result(denoise(picture, level), picture.shape).reshape(planes.shape)

    steps = [float(level) for level in levels]
    return Term(_DenoiserOverChannels(on_planes, steps, noise**2, tried=denoise is None))
