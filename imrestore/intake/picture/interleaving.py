"""Channels that a file has stored on alternate pages of one stack."""

import numpy as np

from imrestore.arrays import Array, sample
from imrestore.errors import InputError, warn
from imrestore.layout import Layout

_MOST_CHANNELS, _FEWEST_ROUNDS, _NEARER = 4, 4, 0.7
"""In a stack a page is most like the next. It is interleaved if, in so many rounds of channels,
pages further apart differ by under this share as much."""


def deinterleaved(array: Array, layout: Layout, channels: int) -> tuple[Array, Layout]:
    """With an axis of channels split off the fastest pages. For 1 it warns if that seems due."""
    if "c" in layout.axes or not layout.pages:
        if channels > 1:
            raise InputError(
                f"--interleaved needs pages and no channels, not the axes {layout.axes}: "
                "drop it, or give --axes"
            )
        return array, layout
    axis = layout.axes.index(letter := layout.pages[-1])
    if channels == 1:
        if period := _period(sample(layout.split(array)[: array.shape[axis]])):
            warn(
                f"the pages seem to alternate between {period} channels: add --interleaved {period}"
            )
        return array, layout
    if array.shape[axis] % channels:
        raise InputError(
            f"{array.shape[axis]} pages are no whole rounds of {channels} channels: "
            "correct --interleaved"
        )
    array = array.reshape(*array.shape[:axis], -1, channels, *array.shape[axis + 1 :])
    return array, Layout.of(array, layout.axes.replace(letter, letter + "c"))


def _period(pages: Array) -> int | None:
    counts = [n for n in range(2, _MOST_CHANNELS + 1) if len(pages) >= _FEWEST_ROUNDS * n]
    if not counts:
        return None
    pages = np.nan_to_num(pages.astype(float), posinf=0, neginf=0)
    apart = {n: np.median(abs(pages[n:] - pages[:-n]).mean(axis=(1, 2, 3))) for n in (1, *counts)}
    return next((n for n in counts if apart[n] < _NEARER * apart[1] and not len(pages) % n), None)
