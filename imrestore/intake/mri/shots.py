"""Work out which axes of non-Cartesian k-space are its coils, its shots and its readout."""

import math
from itertools import permutations

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.intake.mri.arrangement import peakedness
from imrestore.intake.mri.partitions import with_partitions
from imrestore.layout import SPARE_LETTERS, Layout

_SCATTERED = 0.85
"""K-space does not belong to a trajectory if its power lies, on average, beyond this share of the
mean radius. Unrelated data gives 1; the margin was found by trial."""
_COHERENT = 0.7
"""An axis may count spokes if DC's mean along it is this share of the greatest such mean. Coils
differ in phase, and so cancel. Found by trial."""


def in_shots(
    array: Array, places: Array | None, axes: str | None, stated: bool, notes: list[str]
) -> tuple[Layout, Array, Array | None]:
    """The k-space's layout, its samples, and their positions if `places` gives any.

    The layout has y for the shots and x for the readout. The samples are (pages, coils, shots,
    readout), and the positions (pages or 1, shots, readout, 2 or 3). `axes` are a file's, or the
    user's if they are `stated`.
    """
    shape = array.shape
    letters = Layout.of(array, axes).axes if axes else "?" * array.ndim
    kept = [axis for axis, size in enumerate(shape) if size > 1 or stated]
    array, letters = array.reshape([shape[a] for a in kept]), "".join(letters[a] for a in kept)
    if places is None:
        shots, readout = map(letters.index, "yx") if stated else _spoke_axes(array, letters)
    else:
        array, letters, places = _matched(array, letters, places, shape)
        shots, readout = _shot_axes(places, letters)
        if shots == readout:  # A single shot needs an axis.
            array, places = np.expand_dims(array, shots), np.expand_dims(places, shots)
            letters, readout = f"{letters[:shots]}?{letters[shots:]}", shots + 1
    letters = with_partitions(array, letters, (shots, readout), places)
    layout = Layout.of(array, _named(letters, shots, readout, places))
    if not stated and layout.axes != "yx":
        words = {"c": "coils", "y": "shots", "x": "samples"}
        sizes = [f"{array.shape[i]} {words.get(a, 'pages')}" for i, a in enumerate(layout.axes)]
        option = f" (--axes {layout.axes})" * (array.shape == shape)
        notes.append(f"taken as {' × '.join(sizes)}{option}")
    if places is not None:
        if any(places.shape[layout.axes.index(a)] > 1 for a in layout.pages):
            places = np.broadcast_to(places, (*array.shape, places.shape[-1]))
        places = np.stack(
            [layout.split(part)[:, 0] for part in np.moveaxis(places, -1, 0)], axis=-1
        )
    return layout, layout.split(array), places


def _matched(
    array: Array, letters: str, places: Array, shape: tuple[int, ...]
) -> tuple[Array, str, Array]:
    """The k-space, its letters, and the positions laid along the same axes.

    Of the ways in which their lengths fit, the right one puts the power nearest DC.
    """
    own = places.shape[:-1]
    free = [axis for axis, letter in enumerate(letters) if letter != "c"]
    spare = places.reshape(*own, *[1] * (array.ndim - len(own)), -1)
    fits = (p for p in permutations(free, len(own)) if tuple(array.shape[a] for a in p) == own)
    ways = [(array, letters, np.moveaxis(spare, range(len(own)), axes)) for axes in fits]
    for axis in free if not ways else ():  # One of the two has its shots end to end.
        before, after = array.shape[:axis], array.shape[axis + 1 :]
        if len(own) == 2 and array.shape[axis] == math.prod(own):
            laid = places.reshape(*[1] * axis, *own, *[1] * len(after), -1)
            named = f"{letters[:axis]}??{letters[axis + 1 :]}"
            ways.append((array.reshape(*before, *own, *after), named, laid))
        elif axis + 1 in free and own == (array.shape[axis] * after[0],):
            sizes = *[1] * axis, *array.shape[axis : axis + 2], *[1] * len(after[1:]), -1
            ways += [(array, letters, places.reshape(sizes, order=o)) for o in ("C", "F")]
    if not ways:
        raise InputError(
            f"the trajectory has {own} positions, which do not fit k-space of shape {shape}: "
            "give the one that belongs to this scan"
        )
    power = (abs(array) / (abs(array).max() or 1)) ** 2

    def spread(way: tuple[Array, str, Array]) -> float:
        radius = np.linalg.norm(way[2], axis=-1)
        return float(np.sum(power.reshape(way[0].shape) * radius / radius.mean()))

    if spread(best := min(ways, key=spread)) > _SCATTERED * power.sum():
        warn("the k-space is not strongest near the trajectory's DC: check that it is this scan's")
    return best


def _shot_axes(places: Array, letters: str) -> tuple[int, int]:
    """The radius changes most along the readout. The shots' axis is the longest of the others.

    A single shot has no other, and the readout's is then given for both.
    """
    radius = np.linalg.norm(places[..., :2], axis=-1)
    spanned = [axis for axis, size in enumerate(radius.shape) if size > 1 or letters[axis] in "yx"]
    readout = max(reversed(spanned), key=lambda axis: radius.std(axis).mean())
    others = [axis for axis in spanned if axis != readout]
    shots = max(others, key=lambda a: (letters[a] in "yx", radius.shape[a]), default=readout)
    return shots, readout


def _spoke_axes(array: Array, letters: str) -> tuple[int, int]:
    """The power peaks along the readout, and every spoke sees the same value there."""
    free = [axis for axis, letter in enumerate(letters) if letter in "yx?"]
    if len(free) < 2:
        raise InputError(f"k-space of shape {array.shape} has no spokes: give --trajectory a file")
    readout = max(free, key=peakedness(array).__getitem__)
    profile = abs(array).sum(axis=tuple(a for a in range(array.ndim) if a != readout))
    centre = array.take([profile.argmax()], readout)
    alike = {a: float(abs(centre.mean(a)).mean()) for a in free if a != readout}
    likely = [axis for axis, value in alike.items() if not value < _COHERENT * max(alike.values())]
    return max(likely, key=array.shape.__getitem__), readout


def _named(letters: str, shots: int, readout: int, places: Array | None) -> str:
    """Unless a file has said, the coils' axis is the nearest to those two along which the
    trajectory does not vary. The rest count pages."""
    named = [letter if letter not in "yx" else "?" for letter in letters]
    named[shots], named[readout] = "y", "x"
    unknown = [axis for axis, letter in enumerate(named) if letter == "?"]
    shared = [axis for axis in unknown if places is None or places.shape[axis] == 1]
    varied = [axis for axis in unknown if axis not in shared]
    shared.sort(key=lambda axis: min(abs(axis - shots), abs(axis - readout)))
    if shared and "c" not in letters:
        named[shared.pop(0)] = "c"
    spare = (letter for letter in SPARE_LETTERS if letter not in letters)
    for axis, letter in zip(varied + shared, spare, strict=False):
        named[axis] = letter
    return "".join(named)
