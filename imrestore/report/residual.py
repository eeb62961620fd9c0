"""What a result leaves unexplained: r = (b − k ∗ x) / σ, for the data b and the result x.

A result that is shown under a target PSF t is t ∗ x, so the data is put under it too:
r = (t ∗ b − k ∗ result) / √(t² ∗ σ²). A good fit leaves noise of deviation 1, with no structure.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from imrestore.arrays import Array
from imrestore.measurements.base import Assumptions, Canvas, Footprint
from imrestore.measurements.noise import Gaussian, Noise, Poisson, noise_of
from imrestore.measurements.picture.pixels import FILL, NAN, Pixels
from imrestore.measurements.picture.target import target_profiles
from imrestore.operators.base import Operator

_MARGIN_STEPS = 20
"""The light from beyond a volume is smooth, so few steps of least squares find it."""


class Residual(NamedTuple):
    values: Array
    """The channels and the grid; NaN where nothing was measured, or only a lower bound."""
    in_deviations: bool
    """Whether it is in units of the noise, and not the data's."""


def residual_of(page: Pixels, restored: Array, summary: dict[str, Any]) -> Residual:
    """Of one page and its result's first channels, under the summary's recipe."""
    differences, variances = [], []
    for c, result in enumerate(restored):
        own = page.channel(c)
        chosen = summary["channels"][c] if "channels" in summary else summary
        if "channels" in summary:  # Only channels that are solved together share their narrowing.
            width = _number(summary["recipe"].get("kernel_width"), c)
            own = own.assuming(Assumptions(kernel_width=width or 1.0))
        fwhm = _number(summary["recipe"].get("resolution"), c)
        target = target_profiles(fwhm, own.spacing or (1.0, 1.0)) if fwhm else []
        data = _filtered(own.completed()[0], target)
        model = _blurred(own, result[None], data[None])[0]
        differences.append(np.where(_measured(own), data - model, np.nan))
        variance = _variance(noise_of(chosen["noise"]), model + own.pedestal)
        if variance is not None:
            variances.append(_filtered(variance, [line**2 for line in target]))
    if len(variances) < len(differences):
        return Residual(np.array(differences), False)
    return Residual(np.array(differences) / np.sqrt(variances), True)


def _number(option: Any, channel: int) -> float | None:
    """A channel's value of a recipe's option, which may be listed as A;B. None for a word."""
    listed = str(option).split(";")
    try:
        return float(listed[channel % len(listed)])
    except ValueError:
        return None


def _filtered(values: Array, profiles: list[Array]) -> Array:
    for axis, profile in enumerate(profiles):
        values = ndimage.convolve1d(values, profile, axis)
    return values


def _blurred(page: Pixels, result: Array, data: Array) -> Array:
    """The result under the page's own blur, in the units of `page.data`.

    What was solved for beyond the edges is not in the result. A picture's mirror image stands in
    for it, but a volume's haze reaches every voxel, so that is fitted to the `data` again.
    """
    x = result - page.pedestal if page.tone is None else page.tone.linear(result)
    if page.gaps is not None:
        x = np.where(np.isin(page.gaps, (NAN, FILL)), page.data, x)
    dtype = np.result_type(x, np.float32)
    canvas = replace(page, noise=Gaussian()).canvas(Footprint(), 1.0, dtype)
    x, margins = x.astype(dtype), ((0, 0), *canvas.padding)
    if (blur := canvas.data_term.operator) is None:
        return x
    if not page.is_volume or page.periodic:
        return canvas.view(blur(np.pad(x, margins, "symmetric")))
    model = canvas.view(blur(np.pad(x, margins, constant_values=x.min())))
    return model + _light_from_outside(data - model, blur, canvas)


def _light_from_outside(missing: Array, blur: Operator, canvas: Canvas) -> Array:
    """The part of the `missing` light that sources in the canvas's margins can explain."""
    from scipy.sparse.linalg import LinearOperator, lsqr

    margins, dtype = ((0, 0), *canvas.padding), canvas.guess.dtype
    outside = np.pad(np.zeros(missing.shape, bool), margins, constant_values=True)

    def forward(sources: Array) -> Array:
        return canvas.view(blur(sources.reshape(outside.shape).astype(dtype) * outside)).ravel()

    def adjoint(light: Array) -> Array:
        padded = np.pad(light.reshape(missing.shape).astype(dtype), margins)
        return (blur.adjoint(padded) * outside).ravel()

    operator = LinearOperator((missing.size, outside.size), forward, adjoint, dtype=dtype)
    sources = lsqr(operator, missing.ravel(), iter_lim=_MARGIN_STEPS)[0]
    return forward(sources).reshape(missing.shape)


def _measured(page: Pixels) -> Array:
    known = np.ones(page.shape[1:], bool) if page.known is None else page.known[0]
    return known if page.ceiling is None else known & (page.data[0] < page.ceiling)


def _variance(noise: Noise, level: Array) -> Array | None:
    """Of each pixel, under the noise that was solved with; None if that has no level."""
    if isinstance(noise, Poisson):  # Under one photon, a count's deviation is no yardstick.
        return noise.gain * np.maximum(level - noise.zero, noise.gain)
    if isinstance(noise, Gaussian) and noise.sigma:
        return np.full_like(level, noise.sigma**2)
    return None
