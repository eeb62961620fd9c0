"""Straight edges that run into a hole, such as a horizon.

A patch on one should be copied from further along it, as in Barnes et al.'s constraints (2009),
which a user draws. Here they are found by a Radon transform of the gradient on each side of the
hole: along an edge its normal part keeps one sign, and in texture it cancels.
"""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from imrestore.arrays import Array, around
from imrestore.compiled import radon
from imrestore.compiled.patchmatch import KNOWN, RADIUS
from imrestore.compiled.threads import in_bands, thread_map
from imrestore.exemplar.pyramid import Level, halved, inside

_LONGEST, _WIDEST, _ANGLES = 400, 70, 360
"""A hole is halved until its diagonal, and its area over that, are at most these. Then so many
directions place a line to within a pixel or so."""
_LEAST_OFFSETS = 20
"""Even a small hole has about so many lines in each direction. It measures the work."""
_LENGTH, _PARTS = 42, 3
"""A line is judged by so many pixels on each side, or on one by the first of so many parts."""
_COHERENT, _ALIKE, _FAINTEST = 0.7, 0.6, 0.03
"""On each side the mean normal gradient must be this share of the root mean square gradient. The
sides' colours must have this cosine, and their geometric mean this size."""
_COHERENT_ALONE, _SEEN_ALONE, _UNSEEN = 0.85, 0.8, 1 / 3
"""A line that ends soon after the hole, or of which under the last share is seen on one side, needs
this coherence on the other, and so much of that seen."""
_APART = 2.5
"""In pixels. A line that comes nearer to a stronger one is the same edge, or contradicts it."""
_COST, _MOST_COST = 0.3, 1.0
"""For each pixel by which a source is off the line, against the picture's variance, and at most."""


class Line(NamedTuple):
    """In the finest scale's pixels. It is in the hole from `first` to `last` along itself."""

    strength: float
    point: Array
    normal: Array
    first: float
    last: float


def _along(normal: Array) -> Array:
    return np.array([-normal[1], normal[0]])


def find_lines(level: Level, pieces: Array) -> list[Line]:
    """Those of each hole that `pieces` labels, from weak to strong."""
    holes = list(enumerate(ndimage.find_objects(pieces), 1))
    work = len(holes) * _ANGLES * _LENGTH * _LEAST_OFFSETS
    found = thread_map(lambda hole: _lines_of_hole(level, pieces, *hole), holes, work)
    return sorted(chain.from_iterable(found), key=lambda line: line.strength)


def _lines_of_hole(level: Level, pieces: Array, label: int, box: tuple[slice, ...]) -> list[Line]:
    diagonal = math.hypot(*(span.stop - span.start for span in box))
    width = np.count_nonzero(pieces[box] == label) / diagonal
    scale = 2 ** math.ceil(math.log2(max(diagonal / _LONGEST, width / _WIDEST, 1)))
    window = around(box, (_LENGTH + RADIUS) * scale)
    colours, own = inside(level.features)[window][..., :-2], pieces[window] == label
    known = inside(level.state)[window] == KNOWN
    for _ in range(scale.bit_length() - 1):
        colours, known = halved(colours) / 4, halved(known, np.logical_and)
        own = halved(own, np.logical_or)
    corner = np.array([span.start for span in window])
    centre = (np.array([span.start + span.stop for span in box]) / 2 - corner) / scale
    lines = _crossing(colours, known, own, centre, diagonal / scale)
    return [
        Line(strength, corner + (point + 0.5) * scale - 0.5, normal, first * scale, last * scale)
        for strength, point, normal, first, last in lines
    ]


def _terms(colours: Array, known: Array) -> Array:
    """Those of `radon.beside_hole`."""
    share = ndimage.gaussian_filter(known.astype(np.float32), 1)[..., None]
    smooth = ndimage.gaussian_filter(colours * known[..., None], (1, 1, 0)) / share.clip(1e-3)
    gradient = np.stack(np.gradient(smooth, axis=(0, 1)), axis=3).reshape(known.size, -1)
    count = 2 + gradient.shape[1]
    terms = np.zeros((known.size + 1, count + -count % radon.LANES), np.float32)
    terms[:-1, 0], terms[:-1, 1] = 1, np.einsum("ij,ij->i", gradient, gradient)
    terms[:-1, 2:count] = gradient
    terms[:-1][~ndimage.minimum_filter(known, 3).ravel()] = 0
    return terms


def _crossing(colours: Array, known: Array, hole: Array, centre: Array, size: float) -> list[Line]:
    if min(known.shape) < 2:
        return []
    reach, angles = int(size / 2) + 1, np.pi * np.arange(_ANGLES) / _ANGLES
    normals = np.c_[np.cos(angles), np.sin(angles)].repeat(2 * reach + 1, axis=0)
    points = centre + np.tile(np.arange(-reach, reach + 1), _ANGLES)[:, None] * normals
    ends = np.empty((len(points), 2), np.int32)
    # With the lines last in memory, numpy's loops are long ones.
    sums = np.zeros((2, _PARTS, 2 + colours.shape[2], len(points)), np.float32)
    in_bands(
        radon.beside_hole, len(points), len(points) * _LENGTH, _terms(colours, known),
        np.append(hole, False), *hole.shape, normals, points, reach, _LENGTH, ends, sums,
    )  # fmt: skip
    crossing = ends[:, 1] - ends[:, 0] >= 2 * RADIUS
    strengths, kept = _strengths(np.moveaxis(sums, -1, 0)) * crossing, list[Line]()
    while strengths.any():
        n = strengths.argmax()
        kept.append(Line(strengths[n], points[n].copy(), normals[n].copy(), *ends[n]))
        others, beyond = np.flatnonzero(strengths), np.array([-_LENGTH, _LENGTH]) / 2
        slopes = _along(normals[others].T).T @ normals[n]
        gaps = ((points[others] - points[n]) @ normals[n])[:, None]
        gaps = gaps + (ends[others] + beyond) * slopes[:, None]
        strengths[others[(gaps.prod(axis=1) <= 0) | (abs(gaps).min(axis=1) < _APART)]] = 0
    return kept


def _edges(sums: Array) -> tuple[Array, Array, Array]:
    """The mean normal gradient, its size and its coherence."""
    means = sums[..., 2:] / sums[..., :1].clip(1)
    sizes = np.linalg.norm(means, axis=-1)
    return means, sizes, sizes * np.sqrt(sums[..., 0] / (sums[..., 1] + 1e-12))


def _strengths(parts: Array) -> Array:
    """Of each line; 0 where it is no edge."""
    whole, nearest = parts.sum(axis=2), parts[:, ::-1, 0]
    means, sizes, coherence = _edges(whole)
    seen = whole[..., 0] >= _UNSEEN * _LENGTH
    sure = (whole[..., 0] > _SEEN_ALONE * _LENGTH) & (coherence > _COHERENT_ALONE)

    def continued(other: Array, enough: float) -> Array:
        """Each side's strength together with what is opposite, if that agrees."""
        its_means, its_sizes, its_coherence = _edges(other)
        alike = (means * its_means).sum(axis=2) > _ALIKE * sizes * its_sizes
        agrees = alike & (its_coherence > _COHERENT) & (other[..., 0] >= enough)
        return agrees * np.sqrt(sizes * its_sizes)

    both = (seen & (coherence > _COHERENT)) * continued(whole[:, ::-1], _UNSEEN * _LENGTH)
    ending = sure * continued(nearest, _LENGTH / _PARTS / 2)
    leaving = (sure & ~seen[:, ::-1]) * sizes / 2
    strengths = np.maximum(np.maximum(both, ending), leaving).max(axis=1)
    return strengths * (strengths >= _FAINTEST)


def line_costs(lines: list[Line], targets: Array, scale: int) -> Array:
    """The `lines` of `patchmatch.search`: for each target, that of the strongest through it."""
    costs, reach = np.zeros((len(targets), 3), np.float32), RADIUS * scale
    places = (targets - RADIUS + 0.5) * scale - 0.5
    for _, point, normal, first, last in lines:
        ends = point[0] + np.array([first, last]) * _along(normal)[0]
        rows = slice(*np.searchsorted(places[:, 0], [min(ends) - 2 * reach, max(ends) + 2 * reach]))
        across, along = ((places[rows] - point) @ each for each in (normal, _along(normal)))
        on = (abs(across) < reach) & (along > first - reach) & (along < last + reach)
        costs[rows][on] = *(_COST * normal), _MOST_COST
    return costs
