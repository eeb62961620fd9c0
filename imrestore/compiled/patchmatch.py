"""The two steps of patch-based completion: PatchMatch (Barnes et al., 2009), and the vote.

`features` is (rows, columns, channels), with a border of `RADIUS` pixels that are `UNUSED`.
`targets` lists the centres of the patches that touch a hole, and `slots` holds each one's index
at its centre, or −1. A `field` has, for each target, the centre of the patch that it copies.
"""

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop, routine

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


@helper
def _uniform(seed: int, place: int, draw: int) -> float:
    """From −1 to 1, by SplitMix64's hash, so that no draw depends on the order of the work."""
    z = np.uint64(seed) + np.uint64(place * 256 + draw) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(z >> np.uint64(40)) / 2**23 - 1


@routine
def _read_patch(features: Array, state: Array, y: int, x: int, own: Array, weights: Array) -> None:
    """As rows of `SIDE` pixels with all their channels. The weights of the pixels sum to 1."""
    channels, total = features.shape[2], 0.0
    for i in range(SIDE):
        for j in range(SIDE):
            kind = state[y + i - RADIUS, x + j - RADIUS]
            weight = _KNOWN_WEIGHT if kind == KNOWN else kind
            total += weight
            for c in range(channels):
                own[i, j * channels + c] = features[y + i - RADIUS, x + j - RADIUS, c]
                weights[i, j * channels + c] = weight
    for i in range(SIDE):
        for j in range(SIDE * channels):
            weights[i, j] *= np.float32(1 / total)


@routine
def _patch_distance(rows: Array, y: int, x: int, own: Array, weights: Array, limit: float) -> float:
    total, width = np.float32(0), own.shape[1]
    for i in range(SIDE):
        row = rows[y + i - RADIUS, (x - RADIUS) * (width // SIDE) :]
        for j in range(width):
            total += weights[i, j] * (row[j] - own[i, j]) ** 2
        if total >= limit:
            break
    return float(total)


@routine
def _read_window(state: Array, y: int, x: int, sigma: float, steps: Array, weights: Array) -> int:
    """The steps to a sample of the known pixels, their Gaussian weights, and their number."""
    stride, count, total = 1 + int(2 * sigma / _SAMPLES), 0, 0.0
    reach = int(2 * sigma / stride) * stride
    for i in range(-reach, reach + 1, stride):
        for j in range(-reach, reach + 1, stride):
            inside = 0 <= y + i < len(state) and 0 <= x + j < state.shape[1]
            if inside and state[y + i, x + j] == KNOWN:
                steps[count, 0], steps[count, 1] = i, j
                weights[count] = np.exp(-(i * i + j * j) / (2 * sigma**2))
                count, total = count + 1, total + weights[count]
    for n in range(count):
        weights[n] /= total
    return count


@routine
def _window_distance(
    features: Array, state: Array, y: int, x: int, i: int, j: int, steps: Array, weights: Array,
    limit: float,
) -> float:  # fmt: skip
    total = 0.0
    for n in range(len(steps)):
        down, across, square = steps[n, 0], steps[n, 1], _UNMATCHED
        inside = 0 <= i + down < len(state) and 0 <= j + across < state.shape[1]
        if inside and state[i + down, j + across] == KNOWN:
            square = 0.0
            for c in range(features.shape[2]):
                square += (
                    features[i + down, j + across, c] - features[y + down, x + across, c]
                ) ** 2
        total += weights[n] * square
        if total >= limit:
            break
    return total


@loop
def search(
    features: Array, state: Array, sources: Array, slots: Array, targets: Array, sigmas: Array,
    lines: Array, nearness: float, coherence: float, seed: int, way: int, old: Array, new: Array,
    costs: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """Improve the field `old` into `new`, scanning forwards or backwards as `way` is 1 or −1.

    A target's cost is the weighted mean square of its difference from its source, plus, for the
    offset o between them, nearness·|o| + min(|o·lines[t, :2]|, lines[t, 2]). It rises by the share
    `coherence` for each neighbour with another offset. If there are `sigmas`, the targets that have
    one are compared on known pixels alone, in a Gaussian window of that deviation.
    """
    height, width, channels = features.shape
    rows, far = features.reshape(height, width * channels), float(max(height, width))
    own = np.empty((SIDE, SIDE * channels), np.float32)
    weights = np.empty_like(own)
    window = np.empty((2 * _SAMPLES + 1) ** 2)
    steps = np.empty((window.size, 2), np.int32)
    shifted = np.empty((_NEIGHBOURS, 2), np.int64)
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
        for n in range(1 + _NEIGHBOURS + _LEAPS + int(np.log2(far))):
            u, v = _uniform(seed, t, 3 * n), _uniform(seed, t, 3 * n + 1)
            length = far * _uniform(seed, t, 3 * n + 2) ** 2
            if n == 0:
                i, j = best_i, best_j
            elif n <= _NEIGHBOURS:
                i, j = shifted[n - 1, 0], shifted[n - 1, 1]
            elif n == _NEIGHBOURS + 1:
                i, j = int((u + 1) / 2 * height), int((v + 1) / 2 * width)
            elif n <= _NEIGHBOURS + _LEAPS:  # Along its line, if it has one, and more often near.
                if lines[t, 2]:
                    u /= np.hypot(lines[t, 0], lines[t, 1])
                    u, v = -u * lines[t, 1], u * lines[t, 0]
                i, j = y + round(u * length), x + round(v * length)
            else:
                length = far / 2 ** (n - _NEIGHBOURS - _LEAPS)
                i, j = best_i + round(u * length), best_j + round(v * length)
            tried = n and i == best_i and j == best_j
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
            if sigmas.size:
                cost += _window_distance(features, state, y, x, i, j, steps[:count], window, limit)
            else:
                cost += _patch_distance(rows, i, j, own, weights, limit)
            if factor * cost < best:
                best_i, best_j, best = i, j, factor * cost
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
