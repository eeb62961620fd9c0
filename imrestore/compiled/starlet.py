"""One level of the starlet transform, on (channels, rows, columns) arrays.

H is the B3 spline's filter (1, 4, 6, 4, 1)/16 along both axes, with its taps `gap` apart. It wraps.
"""

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop

_OUTER = np.float32(1 / 16)
_INNER = np.float32(4 / 16)
_MIDDLE = np.float32(6 / 16)


@helper
def _taps(p: Array, q: Array, r: Array, s: Array, t: Array, out: Array) -> None:
    for j in range(out.size):
        out[j] = _OUTER * (p[j] + t[j]) + _INNER * (q[j] + s[j]) + _MIDDLE * r[j]


@helper
def _smoothed_row(plane: Array, i: int, gap: int, line: Array, out: Array) -> None:
    """Row i of H·plane. `line` is scratch, with a margin of two gaps on each side."""
    rows, columns = plane.shape
    margin = 2 * gap
    above, below = plane[(i - gap) % rows], plane[(i + gap) % rows]
    top, bottom = plane[(i - margin) % rows], plane[(i + margin) % rows]
    _taps(top, above, plane[i], below, bottom, line[margin : margin + columns])
    for j in range(margin):
        line[j] = line[margin + (j - margin) % columns]
        line[margin + columns + j] = line[margin + j % columns]
    _taps(line, line[gap:], line[margin:], line[margin + gap :], line[2 * margin :], out)


@loop
def analyse(x: Array, gap: int, coarse: Array, detail: Array, start: int, stop: int) -> None:
    """coarse = H·x, and detail = x − coarse."""
    line = np.empty(x.shape[2] + 4 * gap, x.dtype)
    for c in range(len(x)):
        for i in range(start, stop):
            row, smooth, rest = x[c, i], coarse[c, i], detail[c, i]
            _smoothed_row(x[c], i, gap, line, smooth)
            for j in range(row.size):
                rest[j] = row[j] - smooth[j]


@loop
def synthesise(
    carried: Array, detail: Array, finer: Array, gap: int, out: Array, start: int, stop: int
) -> None:
    """out = H·carried + detail − finer: one step of the adjoint, by Horner's rule."""
    line = np.empty(out.shape[2] + 4 * gap, out.dtype)
    for c in range(len(out)):
        for i in range(start, stop):
            row, own, following = out[c, i], detail[c, i], finer[c, i]
            _smoothed_row(carried[c], i, gap, line, row)
            for j in range(row.size):
                row[j] += own[j] - following[j]
