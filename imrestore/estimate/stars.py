"""Find a field's stars: its lone, unsaturated, significant peaks of like width.

Peaks are found under a band-pass filter, and a Moffat profile is fitted to each. Nothing real is
narrower than the PSF, so the stars are the narrowest group of like width: the stellar locus.
Galaxies lie above it, and hot pixels and cosmic rays are narrower than any PSF.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.deviation import robust_deviation
from imrestore.estimate.moffat_fit import Profiles, fit_moffat
from imrestore.estimate.peaks import cutouts, local_maxima
from imrestore.measurements.picture.pixels import Pixels

FEWEST_STARS = 3
"""Two peaks can be alike by chance."""
_MOST_PEAKS = 150
"""The brightest so many are fitted, which bounds the time."""
_WINDOW = 512
"""A large picture is searched in up to 3×3 windows of this side, from corner to corner."""
_REACH = 6
"""A peak is fitted to this many pixels on each side, which holds a star of up to `_WIDEST`."""
_WIDEST = 5.5
"""If most peaks have a larger FWHM, in pixels, the picture is binned."""
_BINNINGS = 1, 2, 4
"""Enough for a FWHM of 22 pixels."""
_SIGNIFICANCE = 7
"""A peak stands this many deviations above the band-passed picture, which noise never does."""
_LEAST_SKEW = 0.6
"""Of the band-passed picture. Stars give over 0.8, even in a nebula, and most scenes under 0.4."""
_SPARE = 20
"""So many peaks are examined for each that is fitted, since most may be hot pixels."""
_NARROWEST = 1.3
"""Under this FWHM, in pixels, a peak cannot be told from a hot pixel or a cosmic ray."""
_LEAST_SHOULDER = 0.15
"""A star of that width has this share of its peak in the pixels beside it, along either axis."""
_MOST_ELONGATED = 2.2
"""The ratio of a star's axes, allowing for poor guiding. A longer peak is part of a filament."""
_MOST_OFF_CENTRE = 1.5
"""A profile that ends further from its peak, in pixels, was fitted to something else."""
_NOISE_MISFIT = 1.3
"""A lone peak's residual is within this many deviations of the noise, and `_SHAPE_MISFIT`."""
_SHAPE_MISFIT = 0.025
"""What a real PSF's departure from the profile leaves, as a share of its height."""
_MOST_WIDTH_ERROR = 0.12
"""A width that is known less well than to this share cannot tell a star from a galaxy."""
_LOCUS_WIDTH = 0.1
"""Stars' widths lie within this share of their middle, and their errors."""
_MOST_NARROWER = 0.25
"""With more narrower peaks than this for each member, a group is one of galaxies or of cells."""
_LEAST_LONE_SHARE = 0.4
"""In a star field this share of the peaks are lone and round. In a scene most lie on edges."""


@dataclass(frozen=True)
class Stars:
    centres: Array
    """(stars, 2): rows and columns, to a fraction of a pixel."""
    widths: Array
    """Each one's FWHM, in pixels."""
    width_errors: Array
    """The standard error of each width, as a share of it."""

    @property
    def count(self) -> int:
        return len(self.centres)

    @property
    def fwhm(self) -> float:
        """In pixels, of the mean of the channels."""
        return _middle(self.widths, self.width_errors)


def find_stars(page: Pixels) -> Stars | None:
    """Find the stars of a 2-D picture. Returns None if it has under three, or is no star field."""
    if page.is_volume:
        return None
    windows = _windows(page.shape[1:])
    for binning in _BINNINGS:
        if min(page.shape[1:]) // binning <= 2 * _REACH:
            break
        found = [_peaks(page, window, binning, _MOST_PEAKS // len(windows)) for window in windows]
        places, boxes, noise = map(np.concatenate, zip(*found, strict=True))
        if len(places) < FEWEST_STARS:
            continue
        profiles = fit_moffat(boxes)
        if np.quantile(profiles.fwhm, 0.25) > _WIDEST:
            continue
        lone = _is_lone(profiles, noise)
        if lone.mean() < _LEAST_LONE_SHARE:
            break
        usable = lone & (profiles.width_error < _MOST_WIDTH_ERROR)
        centres, profiles = places[usable], profiles.select(usable)
        members = _locus(profiles.fwhm, profiles.width_error)
        if members is None:
            break
        centres = centres + binning * profiles.centre
        return Stars(
            centres[members], binning * profiles.fwhm[members], profiles.width_error[members]
        )
    return None


def _windows(shape: tuple[int, ...]) -> list[tuple[slice, ...]]:
    def spans(size: int) -> list[slice]:
        if size <= 3 * _WINDOW:
            return [slice(0, size)]
        return [slice(at, at + _WINDOW) for at in (0, (size - _WINDOW) // 2, size - _WINDOW)]

    return list(product(*map(spans, shape)))


def _peaks(
    page: Pixels, window: tuple[slice, ...], binning: int, most: int
) -> tuple[Array, Array, Array]:
    """A window's brightest sound peaks: their places in the page, their boxes and their noise."""
    from scipy import ndimage

    data = np.ascontiguousarray(page.data[:, *window])
    grey = _binned(data.mean(axis=0, dtype=np.float32), binning)
    spoilt = np.asarray((data >= _clipping_level(page, data)).any(axis=0))
    if page.known is not None:
        spoilt |= ~page.known[0][window]
    spoilt = _binned(spoilt, binning) > 0

    smooth = ndimage.uniform_filter(grey, 3)
    band = smooth - ndimage.uniform_filter(smooth, 2 * _REACH + 1)
    rounding = max(page.quantum / np.sqrt(12), 1e-6 * page.magnitude)
    noise = max(robust_deviation(band[::3, ::3][~spoilt[::3, ::3]]), rounding / 3)
    least = _SIGNIFICANCE * noise if _skew(band[~spoilt]) > _LEAST_SKEW else np.inf
    places = local_maxima(band, least, _REACH)[: _SPARE * most]
    places = places[~cutouts(spoilt, places, _REACH // 2).any(axis=(1, 2))]
    boxes = cutouts(grey, places, _REACH)
    around = cutouts(band, places, _REACH // 2).max(axis=(1, 2), initial=0)
    sound = np.flatnonzero((band[*places.T] >= around) & ~_is_spike(boxes))[:most]
    corner = np.array([span.start for span in window]) + (binning - 1) / 2
    # The mean of 3×3 pixels has a third of their noise.
    return corner + binning * places[sound], boxes[sound], np.full(len(sound), 3 * noise)


def _skew(band: Array) -> float:
    """Σb³ / Σ|b|³: near 1 for bright points, and 0 for edges, which are as dark as bright."""
    scaled = band / (abs(band).max(initial=0) or 1)
    squares = scaled * scaled
    return float((squares * scaled).sum() / ((squares * abs(scaled)).sum() or 1))


def _clipping_level(page: Pixels, data: Array) -> float:
    """The page's ceiling, or else the highest value if several pixels share it."""
    highest = data.max()
    if np.count_nonzero(data == highest) > FEWEST_STARS:
        return float(min(highest, page.ceiling or np.inf))
    return page.ceiling or page.format_maximum or np.inf


def _binned(values: Array, factor: int) -> Array:
    if factor == 1:
        return values
    rows, columns = (size // factor * factor for size in values.shape)
    starts = product(range(factor), repeat=2)
    parts = [values[i:rows:factor, j:columns:factor] for i, j in starts]
    return np.asarray(np.mean(parts, axis=0, dtype=np.float32))


def _is_spike(boxes: Array) -> Array:
    """Whether the highest pixel near each box's middle lacks shoulders, along either axis."""
    count, side, _ = boxes.shape
    light = boxes - np.median(boxes.reshape(count, side**2), axis=1)[:, None, None]
    core = light[:, _REACH - 1 : _REACH + 2, _REACH - 1 : _REACH + 2].reshape(count, 9)
    i, j = np.add(np.divmod(core.argmax(axis=1), 3), _REACH - 1)
    n = np.arange(count)
    sums = light[n, i - 1, j] + light[n, i + 1, j], light[n, i, j - 1] + light[n, i, j + 1]
    return np.asarray(np.minimum(*sums) / 2 < _LEAST_SHOULDER * light[n, i, j])


def _is_lone(profiles: Profiles, noise: Array) -> Array:
    """Whether one compact profile explains each box."""
    major, minor = profiles.axes.T
    allowed = np.hypot(_NOISE_MISFIT * noise, _SHAPE_MISFIT * profiles.height)
    compact = (minor > _NARROWEST) & (major < _MOST_ELONGATED * minor) & (major < 2 * _REACH)
    centred = abs(profiles.centre).max(axis=1) < _MOST_OFF_CENTRE
    return np.asarray(compact & centred & (profiles.height > 0) & (profiles.misfit < allowed))


def _middle(widths: Array, errors: Array) -> float:
    """The mean width, in which no one star counts as known to better than a few per cent."""
    return float(np.average(widths, weights=1 / (errors**2 + (_LOCUS_WIDTH / 4) ** 2)))


def _locus(widths: Array, errors: Array) -> Array | None:
    """Mark the largest group of like width that has few peaks narrower than itself."""
    gaps = np.log(widths / widths[:, None])  # A row for each width that may be the middle.
    alike = abs(gaps) < _LOCUS_WIDTH + errors
    narrower = (gaps < -(_LOCUS_WIDTH + 2 * errors)).sum(axis=1)
    counts = alike.sum(axis=1)
    credible = (counts >= FEWEST_STARS) & (narrower <= _MOST_NARROWER * counts)
    if not credible.any():
        return None
    weights = 1 / (errors**2 + (_LOCUS_WIDTH / 4) ** 2)
    return np.asarray(alike[np.argmax(credible * (alike @ weights))])
