"""Fit an elliptical Moffat profile (1969) to each of many boxes at once, by Levenberg-Marquardt.

    height · (1 + (2^(1/β) − 1)·q)^−β + a plane,    q = a·y² + 2b·y·x + c·x²,

where y and x are measured from the centre, so that q = 1 at half the height.
"""

from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array

USUAL_BETA = 3.5
"""Between the 2.5 of many telescopes and the 4.8 of pure turbulence."""
_STEPS = 8
"""From a start within a factor of two, the width has then settled to under 1%."""
_FIRST_DAMPING = 0.01
"""Of the normal matrix's diagonal. The start is near, so little is needed."""
_DAMPING_FACTOR = 10
"""Marquardt's, by which the damping falls after a good step and rises after a bad one."""
_TINY = 1e-12
"""Keeps the normal matrix of a flat box regular. Boxes are scaled to a height of 1."""


class Profiles(NamedTuple):
    """Each field has an entry for each box."""

    height: Array
    centre: Array
    """(boxes, 2), in pixels from the box's middle."""
    form: Array
    """(boxes, 3): a, b and c."""
    misfit: Array
    """The root mean square of the residual."""
    width_error: Array
    """The standard error of the FWHM, as a share of it."""

    @property
    def axes(self) -> Array:
        """(boxes, 2): the FWHM along the major and the minor axis."""
        a, b, c = self.form.T
        gap = np.hypot((a - c) / 2, b)
        return 2 / np.sqrt(np.stack([(a + c) / 2 - gap, (a + c) / 2 + gap], axis=1).clip(_TINY))

    @property
    def fwhm(self) -> Array:
        """The geometric mean of the axes."""
        return np.sqrt(self.axes.prod(axis=1))

    def select(self, which: Array) -> "Profiles":
        return Profiles(*(field[which] for field in self))


def moffat_profile(form: Array, beta: float, reach: int) -> Array:
    """Sample one centred profile, of height 1, to `reach` pixels on each side."""
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    q = form[0] * y**2 + 2 * form[1] * y * x + form[2] * x**2
    return np.asarray((1 + (2 ** (1 / beta) - 1) * q) ** -beta)


def fit_moffat(boxes: Array, beta: float = USUAL_BETA) -> Profiles:
    """Fit square boxes, as (boxes, side, side), each with a peak near its middle."""
    count, side, _ = boxes.shape
    y, x = (np.indices((side, side), np.float32) - side // 2).reshape(2, -1)
    values = boxes.reshape(count, -1).astype(np.float32)
    values -= np.quantile(values, 0.25, axis=1, keepdims=True)
    scale = abs(values[:, side**2 // 2]).clip(abs(values).max(axis=1) / 100)
    values /= np.where(scale, scale, 1)[:, None]

    now = np.zeros((count, 9), np.float32)
    now[:, 0] = 1
    now[:, 3] = now[:, 5] = np.pi / (values > 0.5).sum(axis=1).clip(1)
    normal, gradient, cost = _linearised(now, values, y, x, beta)
    damping = np.full((count, 1, 1), _FIRST_DAMPING)
    for _ in range(_STEPS):
        damped = normal * (1 + damping * np.eye(9))
        tried = now + np.linalg.solve(damped, gradient)[..., 0].clip(-1, 1).astype(np.float32)
        new = _linearised(tried, values, y, x, beta)
        better = new[2] < cost
        for kept, offered in zip((now, normal, gradient, cost), (tried, *new), strict=True):
            kept[better] = offered[better]
        damping *= np.where(better, 1 / _DAMPING_FACTOR, _DAMPING_FACTOR)[:, None, None]

    # The FWHM goes as (a + c)^−½, for a round profile.
    covariance = np.linalg.inv(normal * (1 + 1e-6 * np.eye(9)))[:, 3:6:2, 3:6:2]
    variance = covariance.sum(axis=(1, 2)) * cost
    error = np.sqrt(abs(variance)) / (2 * abs(now[:, 3] + now[:, 5]) + _TINY)
    fitted = now.astype(float)
    return Profiles(
        fitted[:, 0] * scale, fitted[:, 1:3], fitted[:, 3:6], np.sqrt(cost) * scale, error
    )


def _linearised(
    parameters: Array, values: Array, y: Array, x: Array, beta: float
) -> tuple[Array, Array, Array]:
    """JᵀJ, Jᵀr and the mean of r², for the residual r and the model's Jacobian J."""
    height, row, column, a, b, c, level, down, across = parameters.T[..., None]
    dy, dx = y - row, x - column
    along_y, along_x = a * dy + b * dx, b * dy + c * dx
    gain = 2 ** (1 / beta) - 1
    base = 1 + gain * (along_y * dy + along_x * dx).clip(0)
    profile = base**-beta
    residual = values - (height * profile + level + down * y + across * x)
    slope = -beta * gain * height * profile / base
    of_centre = -2 * slope * along_y, -2 * slope * along_x
    of_form = slope * dy * dy, 2 * slope * dy * dx, slope * dx * dx
    columns = np.broadcast_arrays(profile, *of_centre, *of_form, np.ones_like(y), y, x)
    jacobian = np.stack(columns, axis=1)
    normal = (jacobian @ jacobian.swapaxes(1, 2)).astype(float) + _TINY * np.eye(9)
    return normal, jacobian @ residual[..., None], np.mean(residual**2, axis=1)
