"""Cut a picture into overlapping pieces that can be solved apart."""

from typing import NamedTuple

from imrestore.tasks.observations import Pixels

Window = tuple[slice, slice]

_HOLE_TILE, _HOLE_MARGIN = 128, 20


class Tile(NamedTuple):
    """`window` is solved, and `core`, inside it, is kept. Both are in the picture's coordinates."""

    window: Window
    core: Window

    @property
    def kept(self) -> Window:
        """The core in the window's coordinates."""
        rows, columns = (
            slice(core.start - window.start, core.stop - window.start)
            for core, window in zip(self.core, self.window, strict=True)
        )
        return rows, columns


def _around(core: Window, margin: int, shape: tuple[int, ...]) -> Tile:
    rows, columns = (
        slice(max(span.start - margin, 0), min(span.stop + margin, size))
        for span, size in zip(core, shape, strict=True)
    )
    return Tile((rows, columns), core)


def _cores(shape: tuple[int, ...], side: int) -> list[Window]:
    """Cells of equal size, none longer than `side`."""
    spans = []
    for size in shape:
        count = -(-size // side)
        spans.append([slice(size * i // count, size * (i + 1) // count) for i in range(count)])
    return [(rows, columns) for rows in spans[0] for columns in spans[1]]


def hole_tiles(page: Pixels) -> list[Tile] | None:
    """Tiles that cover just the holes; None if the whole picture would be no more work."""
    assert page.known is not None
    shape, tiles = page.known.shape[1:], []
    for cell in _cores(shape, _HOLE_TILE):
        holes = ~page.known[0][cell]
        if holes.any():
            hit = holes.any(axis=1).nonzero()[0], holes.any(axis=0).nonzero()[0]
            rows, columns = (
                slice(span.start + int(at[0]), span.start + int(at[-1]) + 1)
                for span, at in zip(cell, hit, strict=True)
            )
            tiles.append(_around((rows, columns), _HOLE_MARGIN, shape))
    area = sum(page.known[0][tile.window].size for tile in tiles)
    return tiles if 0 < area < 0.8 * page.known.size else None
