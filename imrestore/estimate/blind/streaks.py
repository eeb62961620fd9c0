"""The streaks that lamps and glints leave, which are pictures of the kernel (Hu et al., 2014).

A top-hat of the light keeps what is thin and bright. Its connected pieces are ranked by how far
they stand out from what lies round them.
"""

import numpy as np
from scipy import ndimage

from imrestore.arrays import Array, around
from imrestore.estimate.blind.shapes import odd, pruned, recentred, resized

_THICKEST, _SMOOTHING, _LEVELS = 11, 0.7, (0.04, 0.08, 0.16, 0.32)
"""The top-hat's side and its smoothing, in pixels; and the shares of white at which it is cut."""
_PEAK, _BODY = 1.5, 3
"""A piece belongs to a level if its peak is this many times that, and its median at most this."""
_SHORTEST, _TELLING = 7, 12
"""In pixels. A piece under the second length may be a mere spot, and ranks lower."""
_SKIRT, _RING, _CALMEST = 2, 3, 0.003
"""The widths of a piece's faint edge and of the ring beyond it, and the least clutter there."""
_MOST_PIECES, _COUNT, _THRESHOLD = 400, 20, 0.1
"""The pieces examined at each level, those returned, and how they are `pruned`."""


def find_streaks(brightness: Array, longest: float) -> list[Array]:
    """As kernels, the most isolated first. `brightness` is as stored, from 0 to 1."""
    light = brightness**2  # Near enough to any tone curve.
    thin = light - ndimage.grey_opening(light, _THICKEST)
    smooth, found = ndimage.gaussian_filter(thin, _SMOOTHING), []
    for level in _LEVELS:
        for box, own, length in _pieces(smooth > level, longest):
            heights, values = smooth[box][own], thin[box]
            if heights.max() < _PEAK * level or np.median(heights) > _BODY * level:
                continue
            distance = ndimage.distance_transform_cdt(~own, "taxicab")
            ring = (distance > _SKIRT) & (distance <= _SKIRT + _RING)
            clutter = values[ring].mean() + light[box][ring].std() + _CALMEST
            streak = (values - np.median(values[ring])).clip(0) * (distance <= _SKIRT)
            if streak.any():
                found.append((values[own].mean() / clutter * min(length / _TELLING, 1), streak))
    found.sort(key=lambda pair: -pair[0])
    return [recentred(pruned(resized(k, odd(max(k.shape))), _THRESHOLD)) for _, k in found[:_COUNT]]


def _pieces(bright: Array, longest: float) -> list[tuple[tuple[slice, ...], Array, int]]:
    """Those of a kernel's length and clear of the border: each one's box, mask and length."""
    labels, found, reach = ndimage.label(bright, np.ones((3, 3)))[0], [], _SKIRT + _RING
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        length, spans = max(s.stop - s.start for s in box), zip(box, bright.shape, strict=True)
        clear = all(reach <= span.start and span.stop <= size - reach for span, size in spans)
        if clear and _SHORTEST <= length <= longest:
            found.append((box := around(box, reach), labels[box] == label, length))
    return found[:: 1 + len(found) // _MOST_PIECES]
