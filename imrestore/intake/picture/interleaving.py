"""Channels that a file has stored on alternate pages of one stack."""

from imrestore.arrays import Array, sample
from imrestore.errors import InputError, warn
from imrestore.estimate.interleaving import interleaving_period
from imrestore.layout import Layout


def deinterleaved(array: Array, layout: Layout, channels: int) -> tuple[Array, Layout]:
    """Split an axis of `channels` off the fastest axis of pages. Returns the array and its layout.

    For one channel nothing is split, but pages that seem to be interleaved draw a warning.
    """
    if "c" in layout.axes or not layout.pages:
        if channels > 1:
            raise InputError(
                f"--interleaved needs pages and no channels, not the axes {layout.axes}: "
                "drop it, or give --axes"
            )
        return array, layout
    letter = layout.pages[-1]
    axis = layout.axes.index(letter)
    count = array.shape[axis]
    if channels == 1:
        period = interleaving_period(sample(layout.split(array)[:count]))
        if period:
            warn(
                f"the pages seem to alternate between {period} channels: add --interleaved {period}"
            )
        return array, layout
    if count % channels:
        raise InputError(
            f"{count} pages are no whole rounds of {channels} channels: correct --interleaved"
        )
    array = array.reshape(*array.shape[:axis], -1, channels, *array.shape[axis + 1 :])
    return array, Layout.of(array, layout.axes.replace(letter, letter + "c"))
