"""The two steps of patch-based completion: PatchMatch (Barnes et al., 2009), and the vote.

`features` is (rows, columns, channels), with a border of `RADIUS` pixels that are `UNUSED`.
`targets` lists the centres of the patches that touch a hole, and `slots` holds each one's index
at its centre, or −1. A `field` has, for each target, the centre of the patch that it copies.
"""

from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop
from imrestore.compiled.vectors import span, traced

RADIUS, SIDE = 3, 7
UNUSED, HOLE, KNOWN = 0, 1, 2
"""The values of `state`."""
_KNOWN_WEIGHT = 3
"""Of a known pixel in a patch, against a filled one."""
_UNMATCHED = 0.4
"""What a known pixel pays for lying over one that is not, against the picture's variance."""
_SAMPLES = 10
"""A window is sampled this many times from its centre to its edge, which is at two deviations."""
_NEIGHBOURS, _LEAPS = 4, 3
"""The candidates after the present one: from the neighbours, and then from anywhere."""
_CACHE_LINE = 16
"""In floats."""
_OUTWARDS = np.argwhere(np.ones((2 * _SAMPLES + 1,) * 2)) - _SAMPLES
_OUTWARDS = _OUTWARDS[abs(_OUTWARDS).max(axis=1).argsort(kind="stable")]
"""A window's samples, ring by ring. The weightiest come first, to rule a source out soonest."""


@helper
def _at(index: int) -> np.uint64:
    """An unsigned index, which numba need not check for counting from the end."""
    return np.uint64(index)


@helper
def _uniform(seed: int, place: int, draw: int) -> float:
    """From −1 to 1, by SplitMix64's hash, so that no draw depends on the order of the work."""
    z = np.uint64(seed) + np.uint64(place * 256 + draw) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(z >> np.uint64(40)) / 2**23 - 1


@helper
def _read_patch(features: Array, state: Array, y: int, x: int, own: Array, weights: Array) -> None:
    """As rows of `SIDE` pixels with all their channels. The weights of the pixels sum to 1."""
    channels, total = features.shape[2], 0.0
    for i in range(SIDE):
        for j in range(SIDE):
            down, across = _at(y + i - RADIUS), _at(x + j - RADIUS)
            weight = _KNOWN_WEIGHT if state[down, across] == KNOWN else state[down, across]
            total += weight
            for c in range(channels):
                own[i, _at(j * channels + c)] = features[down, across, c]
                weights[i, _at(j * channels + c)] = weight
    for i in range(SIDE):
        for j in range(SIDE * channels):
            weights[i, j] *= np.float32(1 / total)


@helper
def _patch_distance(rows: Array, y: int, x: int, own: Array, weights: Array, limit: float) -> float:
    total, width = np.float32(0), own.shape[1]
    left = (x - RADIUS) * (width // SIDE)
    for i in range(SIDE):
        for j in range(width):
            total += weights[i, j] * (rows[_at(y + i - RADIUS), _at(left + j)] - own[i, j]) ** 2
        if total >= limit:
            break
    return float(total)


@helper
def _inside(y: int, x: int, shape: tuple[int, ...]) -> bool:
    return bool((_at(y) < _at(shape[0])) & (_at(x) < _at(shape[1])))


@helper
def _read_window(state: Array, y: int, x: int, sigma: float, steps: Array, weights: Array) -> int:
    """The steps to a sample of the known pixels, their Gaussian weights, and their number."""
    stride, count, total = 1 + int(2 * sigma / _SAMPLES), 0, 0.0
    reach = int(2 * sigma / stride)
    bell = np.empty(reach + 1)
    for n in range(reach + 1):
        bell[n] = np.exp(-((n * stride) ** 2) / (2 * sigma**2))
    for n in range((2 * reach + 1) ** 2):
        i, j = _OUTWARDS[n, 0], _OUTWARDS[n, 1]
        down, across = y + i * stride, x + j * stride
        if _inside(down, across, state.shape) and state[_at(down), _at(across)] == KNOWN:
            steps[_at(count), 0], steps[_at(count), 1] = i * stride, j * stride
            weights[_at(count)] = weight = bell[_at(abs(i))] * bell[_at(abs(j))]
            count, total = count + 1, total + weight
    for n in range(count):
        weights[n] /= total
    return count


@helper
def _window_distance(
    features: Array, state: Array, y: int, x: int, i: int, j: int, steps: Array, weights: Array,
    count: int, limit: float,
) -> float:  # fmt: skip
    total = 0.0
    for n in range(count):
        down, across, square = i + steps[n, 0], j + steps[n, 1], _UNMATCHED
        if _inside(down, across, state.shape) and state[_at(down), _at(across)] == KNOWN:
            row, column, square = _at(y + steps[n, 0]), _at(x + steps[n, 1]), 0.0
            for c in range(features.shape[2]):
                square += (features[_at(down), _at(across), c] - features[row, column, c]) ** 2
        total += weights[n] * square
        if total >= limit:
            break
    return total


@helper
def _jump(seed: int, t: int, n: int, y: int, x: int, lines: Array, shape: Any) -> tuple[int, int]:
    """The nth candidate, which is random: a leap's place, or else a step from the best so far."""
    u, v = _uniform(seed, t, 3 * n), _uniform(seed, t, 3 * n + 1)
    far = float(max(shape))
    if n > _NEIGHBOURS + _LEAPS:
        length = far / (1 << (n - _NEIGHBOURS - _LEAPS))
        return round(u * length), round(v * length)
    if n == _NEIGHBOURS + 1:
        return int((u + 1) / 2 * shape[0]), int((v + 1) / 2 * shape[1])
    length = far * _uniform(seed, t, 3 * n + 2) ** 2  # More often near.
    if lines[t, 2]:  # Along its line.
        u /= np.hypot(lines[t, 0], lines[t, 1])
        u, v = -u * lines[t, 1], u * lines[t, 0]
    return y + round(u * length), x + round(v * length)


@traced
def _prefetch(sources: Any, centre: Any, features: Any, first: Any, count: Any) -> None:
    """What is read first of a candidate: whether it is a source, and a row of features."""
    sources.prefetch(centre)
    for n in span(count, _CACHE_LINE):
        features.prefetch(first + n)


@loop
def search(
    features: Array, state: Array, sources: Array, slots: Array, targets: Array, sigmas: Array,
    lines: Array, nearness: float, coherence: float, seed: int, way: int, old: Array, new: Array,
    costs: Array, distances: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """Improve the field `old` into `new`, scanning forwards or backwards as `way` is 1 or −1.

    A target's cost is the weighted mean square of its difference from its source, plus, for the
    offset o between them, nearness·|o| + min(|o·lines[t, :2]|, lines[t, 2]). It rises by the share
    `coherence` for each neighbour with another offset. If there are `sigmas`, the targets that have
    one are compared on known pixels alone, in a Gaussian window of that deviation.

    `distances` gets the mean squares alone. Known pixels never change, so a window's is carried
    from one search to the next, unless it is negative.
    """
    height, width, channels = features.shape
    rows, far = features.reshape(height, width * channels), float(max(height, width))
    own = np.empty((SIDE, SIDE * channels), np.float32)
    weights = np.empty_like(own)
    window, steps = np.empty(len(_OUTWARDS)), np.empty_like(_OUTWARDS)
    shifted = np.empty((_NEIGHBOURS, 2), np.int64)
    jumps = np.empty((1 + _NEIGHBOURS + _LEAPS + int(np.log2(far)), 2), np.int64)
    for turn in range(stop - start):
        t = start + turn if way > 0 else stop - 1 - turn
        y, x, count = targets[t, 0], targets[t, 1], 0
        if not sigmas.size:
            _read_patch(features, state, y, x, own, weights)
        elif sigmas[t]:
            count = _read_window(state, y, x, sigmas[t], steps, window)
        else:
            continue
        for n in range(_NEIGHBOURS):  # Those in other bands, or not yet visited, are as they were.
            sign = way if n < 2 else -way
            down, across = sign * (n % 2), sign * (1 - n % 2)
            other = slots[y - down, x - across]
            field = new if n < 2 and start <= other < stop else old
            shifted[n, 0] = field[other, 0] + down if other >= 0 else -1
            shifted[n, 1] = field[other, 1] + across
        best_i, best_j, best = int(old[t, 0]), int(old[t, 1]), 1e30
        for n in range(1 + _NEIGHBOURS, len(jumps)):  # Drawn first, so that their fetches overlap.
            jumps[n, 0], jumps[n, 1] = i, j = _jump(seed, t, n, y, x, lines, state.shape)
            centre = i * width + j + (n > _NEIGHBOURS + _LEAPS) * (best_i * width + best_j)
            first = centre - RADIUS - (0 if sigmas.size else RADIUS * width)
            _prefetch(sources, centre, features, first * channels, SIDE * channels)
        for n in range(len(jumps)):
            if n == 0:
                i, j = best_i, best_j
            elif n <= _NEIGHBOURS:
                i, j = shifted[n - 1, 0], shifted[n - 1, 1]
            elif n <= _NEIGHBOURS + _LEAPS:
                i, j = jumps[n, 0], jumps[n, 1]
            else:
                i, j = best_i + jumps[n, 0], best_j + jumps[n, 1]
            tried = n and i == best_i and j == best_j
            for m in range(n - 1 if n <= _NEIGHBOURS else 0):
                tried |= i == shifted[m, 0] and j == shifted[m, 1]
            if tried or not (0 <= i < height and 0 <= j < width and sources[i, j]):
                continue
            cost = nearness * np.sqrt((i - y) ** 2 + (j - x) ** 2)
            cost += min(abs((i - y) * lines[t, 0] + (j - x) * lines[t, 1]), lines[t, 2])
            factor = 1.0
            for m in range(_NEIGHBOURS):
                factor += coherence * (
                    shifted[m, 0] >= 0 and (shifted[m, 0], shifted[m, 1]) != (i, j)
                )
            limit = best / factor - cost
            if limit <= 0:
                continue
            if not sigmas.size:
                distance = _patch_distance(rows, i, j, own, weights, limit)
            elif n == 0 and distances[t] >= 0:
                distance = distances[t]
            else:
                distance = _window_distance(
                    features, state, y, x, i, j, steps, window, count, limit
                )
            if factor * (cost + distance) < best:
                best_i, best_j, best, distances[t] = i, j, factor * (cost + distance), distance
        new[t, 0], new[t, 1], costs[t] = best_i, best_j, best


@loop
def vote(
    features: Array, slots: Array, holes: Array, field: Array, weights: Array, origins: Array,
    start: int, stop: int,
) -> None:  # fmt: skip
    """Give each pixel of `holes` the weighted mean of what the patches over it would copy there.

    `origins` gets the pixel that the weightiest would, among those that hold its neighbours too.
    """
    mean = np.empty(features.shape[2])
    for h in range(start, stop):
        y, x, total, most = holes[h, 0], holes[h, 1], 0.0, -1.0
        mean[:] = 0
        for down in range(-RADIUS, RADIUS + 1):
            for across in range(-RADIUS, RADIUS + 1):
                t = slots[y + down, x + across]
                if t >= 0:
                    i, j, total = field[t, 0] - down, field[t, 1] - across, total + weights[t]
                    for c in range(mean.size):
                        mean[c] += weights[t] * features[i, j, c]
                    if weights[t] > most and max(abs(down), abs(across)) < RADIUS:
                        most, origins[h, 0], origins[h, 1] = weights[t], i, j
        for c in range(mean.size):
            features[y, x, c] = mean[c] / total
