"""The one check of how much a mask or a region marks: nothing, or nearly all, is never silent."""

from typing import NamedTuple

from imrestore.arrays import Array
from imrestore.errors import InputError, warn

_NEARLY_ALL = 0.9
"""Marking more than this share of a page is worth a warning, whatever marked it."""
MOST = 0.5
"""A mask that is drawn or painted over more than this share is probably a mistake."""


class Marks(NamedTuple):
    """The pixels that a `--mask` or a `--region` marks, and what to say if they look wrong."""

    pixels: Array
    """As (pages, 1, rows, columns). One page may stand for all."""
    if_none: str
    if_most: str
    """The cures."""
    by_hand: bool = False
    """Whether a person drew or painted them."""
    doubt: str = ""
    """Why they may be wrong, however many they are."""


def check_coverage(marks: Marks, kind: str, volume: bool = False) -> None:
    """Refuse a `mask` or a `region` that leaves nothing to solve, and warn of any other extreme.

    Each page is judged alone, unless they are planes of one `volume`.
    """
    is_mask = kind == "mask"
    shares = marks.pixels.mean(axis=None if volume else (1, 2, 3))
    share = float(shares.max())
    where = "the picture" if shares.min() == share else "a page"
    amount = f"the {kind} marks {share:.1%} of {where}" + " as missing" * is_mask
    if share == 0 and not is_mask:
        raise InputError(f"the region is empty: {marks.if_none}")
    if share == 1 and is_mask:
        raise InputError(f"the mask marks every pixel as missing: {marks.if_most}")
    if share == 0:
        warn(f"the mask marks no pixel as missing: {marks.if_none}")
    elif marks.doubt:
        warn(f"{amount}, and {marks.doubt}")
    elif share > (MOST if marks.by_hand and is_mask else _NEARLY_ALL):
        warn(f"{amount}: {marks.if_most}")
