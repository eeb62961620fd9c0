"""Holes that hide the tops of peaks, as a mask of saturated stars does.

Such a hole is wide, and the picture climbs towards it from every side. A bad column or a blemish
lies anywhere, so its rim is no higher than what lies just beyond.
"""

import numpy as np
from scipy import ndimage

from imrestore.arrays import Array, around, sample

_SQUARE = np.ones((3, 3), bool)
"""A hole is wide where it holds this."""
_FOOT = 3
"""The distance from a hole, in pixels, at which the slope's foot is read."""
_MOST = 0.9
"""This share of a peak's rim is higher than the same share of its foot. A neighbour or a spike
may cross the rest."""


def light_in_hidden_peaks(completed: Array, known: Array) -> float:
    """The share of all the holes' light above the background that lies in hidden peaks.

    `completed` is (channels, rows, columns), with its holes interpolated. `known` has no channels.
    """
    grey = completed.mean(axis=0)
    light = np.maximum(grey - np.median(sample(grey)), 0)
    labels, _ = ndimage.label(ndimage.binary_opening(~known, _SQUARE), _SQUARE)
    in_peaks = 0.0
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        near = around(box, _FOOT)
        hole = labels[near] == number
        if _is_peak(grey[near], hole, known[near]):
            in_peaks += float(light[near][hole].sum())
    return in_peaks and in_peaks / float(light[~known].sum())


def _is_peak(values: Array, hole: Array, known: Array) -> bool:
    distance = np.rint(ndimage.distance_transform_edt(~hole))
    rim, foot = (values[known & (distance == each)] for each in (1, _FOOT))
    return bool(rim.size and foot.size and np.quantile(rim, 1 - _MOST) > np.quantile(foot, _MOST))
