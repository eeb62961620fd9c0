"""Detect channels that are stored on alternate pages of one stack.

The method is the average magnitude difference function over pages. In an ordinary stack a page is
most like the next, and in an interleaved one it is most like the page one period on.
"""

import numpy as np

from imrestore.arrays import Array

_MAX_PERIOD = 4
"""The most channels that are looked for. By trial."""
_MIN_CYCLES = 4
"""A period is tested only if the stack holds this many cycles of it. By trial."""
_MAX_DIFFERENCE_RATIO = 0.7
"""Pages one period apart differ by under this share as much as neighbours do. By trial."""


def interleaving_period(pages: Array) -> int | None:
    """Estimate how many channels alternate in (pages, channels, rows, columns).

    Returns the shortest period that fits and divides the number of pages, or None if there is none.
    """
    periods = [n for n in range(2, _MAX_PERIOD + 1) if len(pages) >= _MIN_CYCLES * n]
    if not periods:
        return None
    pages = np.nan_to_num(pages.astype(float), posinf=0, neginf=0)
    threshold = _MAX_DIFFERENCE_RATIO * _difference_at(pages, 1)
    for period in periods:
        if len(pages) % period == 0 and _difference_at(pages, period) < threshold:
            return period
    return None


def _difference_at(pages: Array, lag: int) -> float:
    """The median, over pairs of pages `lag` apart, of their mean absolute difference."""
    return float(np.median(abs(pages[lag:] - pages[:-lag]).mean(axis=(1, 2, 3))))
