"""Draw planes for the screen: square tiles of a pyramid, under one stretch for both sides."""

import base64
import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from imrestore.arrays import Array, evenly_spread, sample
from imrestore.files.picture import full_scale
from imrestore.measurements.base import Window
from imrestore.pipeline.scores import scored
from imrestore.report.stretch import Stretch
from imrestore.view.planes import Planes

TILE = 512
"""A tile's side. At level n each of its pixels stands for 2ⁿ by 2ⁿ of the picture's."""
_AVERAGED = 4
"""Of those, at most so many each way are averaged, which bounds a tile's time."""
_SAMPLED_PAGES = 4
_STRAIGHT = 20
"""With a softening of so many times its range, a stretch is linear to a tenth of a level."""
_WHITE_QUANTILE = 0.999
_MARK_COLOUR = 255, 64, 96
_THUMBNAIL = 192


class Dials(NamedTuple):
    """The user's changes to the stretch. Each is 0 for none."""

    black: float = 0.0
    """Raises black by this share of the range that is shown."""
    white: float = 0.0
    """Doubles that range so many times."""
    faint: float = 0.0
    """Lowers the softening by so many powers of ten, which brings out faint detail."""

    def applied(self, stretch: Stretch) -> Stretch:
        background, softening, black, white = stretch
        white = black + (white - black) * 2**self.white
        softening /= 10**self.faint
        low, high = np.arcsinh((np.array([black, white]) - background) / softening)
        black = background + softening * float(np.sinh(low + self.black * (high - low)))
        return Stretch(background, softening, black, white)


class Square(NamedTuple):
    """One tile of the pyramid."""

    level: int
    row: int
    column: int

    @property
    def stride(self) -> int:
        return max(2**self.level // _AVERAGED, 1)

    def sampled(self, layers: Sequence[tuple[Window, Array]]) -> Array:
        """Its (channels, rows, columns) values, from a whole plane and the windows laid over it.

        Each window starts at a multiple of the `stride`.
        """
        side, stride = TILE << self.level, self.stride
        corner = self.row * side, self.column * side
        (_, plane), *patches = layers
        own = plane[:, *(slice(start, start + side, stride) for start in corner)]
        values = scored(own).astype(np.promote_types(own.real.dtype, np.float32))
        for window, pixels in patches:
            offsets = [span.start - start for span, start in zip(window, corner, strict=True)]
            target = values[:, *(slice(max(offset, 0) // stride, None) for offset in offsets)]
            source = pixels[:, *(slice(max(-offset, 0), None, stride) for offset in offsets)]
            shared = tuple(map(slice, np.minimum(target.shape, source.shape)))
            target[shared] = scored(source[shared])
        return values

    def reduced(self, values: Array) -> Array:
        factor = 2**self.level // self.stride
        if factor == 1:
            return values
        planes = (Image.fromarray(plane.astype(np.float32)).reduce(factor) for plane in values)
        return np.array([np.asarray(plane) for plane in planes])


class Display:
    """The stretch of each channel. The first result settles it, so that changes can be compared."""

    def __init__(self, planes: Planes, dtype: np.dtype[np.generic], profile: bytes | None) -> None:
        """`dtype` and the ICC `profile` are the file's."""
        self._dyes, self._dtype, self._profile = planes.data.dyes, dtype, profile
        numbers = evenly_spread(range(len(planes.data.pages)), _SAMPLED_PAGES)
        self._before = np.hstack([_values(planes.observed(number)) for number in numbers])
        self._settled = False
        self.adjustable = False
        self._fit(self._before, "photograph" if dtype == np.uint8 else "scientific")

    def settle(self, after: Array, kind: str) -> None:
        """`after` is some of a page, and `kind` the summary's or else `scan`."""
        if not self._settled:
            self._settled = True
            self._fit(_values(after), kind)

    def _fit(self, after: Array, kind: str) -> None:
        self.adjustable = kind != "photograph"

        def stretch(before: Array, after: Array) -> Stretch:
            if kind == "scientific" and self._dtype != np.uint8:
                return Stretch.of(before, after)
            white = full_scale(self._dtype)
            if kind == "scan" or self._dtype.kind not in "ui":
                white = float(np.nanquantile(after, _WHITE_QUANTILE)) or 1.0
            return Stretch(0.0, _STRAIGHT * abs(white), 0.0, abs(white))

        # Dyes have nothing to do with each other, but colours must keep their balance.
        if self._dyes:
            self._stretches = list(map(stretch, self._before, after))
        else:
            self._stretches = [stretch(self._before, after)] * len(after)

    def tile(self, values: Array, channel: int | None, dials: Dials) -> bytes:
        """As PNG. With no `channel` the first three are red, green and blue."""
        channels = range(min(len(values), 3)) if channel is None else [channel % len(values)]
        shown = [_bytes(dials.applied(self._stretches[c])(values[c])) for c in channels]
        if len(shown) == 1:
            return _png(Image.fromarray(shown[0]))
        colours = np.dstack([*shown, shown[0]][:3])  # Two dyes are magenta and green.
        return _png(Image.fromarray(colours), self._profile if len(values) == 3 else None)


def marks_tile(shares: Array) -> bytes:
    """From the (rows, columns) share of each pixel that is marked."""
    image = Image.new("RGBA", shares.shape[::-1], _MARK_COLOUR)
    image.putalpha(Image.fromarray(_bytes(shares)))
    return _png(image)


def thumbnail(diagram: Array) -> str:
    """A (rows, columns) kernel or sampling pattern, as a data URL."""
    image = Image.fromarray(_bytes(diagram / (diagram.max() or 1)))
    image.thumbnail((_THUMBNAIL, _THUMBNAIL))
    return "data:image/png;base64," + base64.b64encode(_png(image)).decode()


def _values(page: Array) -> Array:
    """A sample of each channel, in a row."""
    return scored(sample(page)).reshape(len(page), -1)


def _bytes(shares: Array) -> Array:
    return np.rint(255 * np.nan_to_num(shares).clip(0, 1)).astype(np.uint8)


def _png(image: Image.Image, profile: bytes | None = None) -> bytes:
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=0, icc_profile=profile)  # It never leaves the machine.
    return file.getvalue()
