"""Between a user's array and the (pages, channels, rows, columns) that measurements are made of."""

from dataclasses import dataclass

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError

_ORDER = "zcyx"
_OTHER_LETTERS = str.maketrans("hwtsp", "yxzzz")
_WORDS = {"colour": "yxc", "color": "yxc", "coils": "cyx", "stack": "zyx"}


@dataclass(frozen=True)
class Layout:
    """An array's axes, a letter each: z pages, c channels or coils, y rows, x columns."""

    axes: str

    @classmethod
    def of(cls, array: Array, axes: str | None = None) -> "Layout":
        """The layout that `axes` states, or else the usual one for the array's shape."""
        if array.dtype.kind not in "buifc":
            raise InputError(f"the input holds {array.dtype} values: give an array of numbers")
        if not 2 <= array.ndim <= 4 or array.size == 0:
            raise InputError(
                f"the input has shape {array.shape}: give a picture of 2 to 4 axes, none empty"
            )
        if axes is None:
            colour = array.shape[-1] in (1, 3, 4)
            return cls({2: "yx", 3: "yxc" if colour else "zyx", 4: "zyxc"}[array.ndim])
        letters = _WORDS.get(axes.lower(), axes.lower().replace(",", "").translate(_OTHER_LETTERS))
        if not (array.ndim == len(letters) == len(set(letters))) or not (
            {"y", "x"} <= set(letters) <= set(_ORDER)
        ):
            raise InputError(
                f"--axes {axes} does not fit shape {array.shape}: give each axis one of the letters"
                " y (rows), x (columns), c (channels or coils) and z (pages), as in yxc"
            )
        return cls(letters)

    def split(self, array: Array) -> Array:
        """A (pages, channels, rows, columns) view."""
        absent = [letter for letter in _ORDER if letter not in self.axes]
        letters = self.axes + "".join(absent)
        expanded = array.reshape(array.shape + (1,) * len(absent))
        return expanded.transpose([letters.index(letter) for letter in _ORDER])

    def join(self, pages: Array) -> Array:
        """The inverse of `split`."""
        present = [letter for letter in _ORDER if letter in self.axes]
        kept = pages[tuple(slice(None) if letter in present else 0 for letter in _ORDER)]
        return np.ascontiguousarray(kept.transpose([present.index(a) for a in self.axes]))

    def without_channels(self) -> "Layout":
        return Layout(self.axes.replace("c", ""))


def size_text(shape: tuple[int, ...]) -> str:
    """Width × height, as picture viewers give it."""
    return f"{shape[-1]}×{shape[-2]}"
