"""Restore only a part of a picture, under the choices for all of it, so that it is seen soon."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from imrestore.arrays import Array
from imrestore.auto.stages import with_stages
from imrestore.estimate.crops import informative_windows
from imrestore.intake.survey import assumed, formed
from imrestore.layout import Layout
from imrestore.measurements.base import Window
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.picture.pixels import Pixels
from imrestore.pipeline.executor import Hooks, Progress
from imrestore.pipeline.procedures import PROCEDURES
from imrestore.pipeline.restore import Prepared, finish, working
from imrestore.pipeline.result import Result
from imrestore.pipeline.tiles import Tile, overlap, tile_around
from imrestore.recipe import Recipe
from imrestore.settings import Settings

_STAND_IN_SIDE = 1400
"""The estimators look at crops of under this side, so one crop can stand for a large picture."""
_MOST_CHOSEN_WHOLE = 2 * _STAND_IN_SIDE**2
"""In pixels. Up to here a stand-in would save little."""
_NEARLY_ALL = 0.6
"""A window that has this share of a page grows to all of it, and is then just what is saved."""


class Chosen(NamedTuple):
    """The whole input's measurements, and their recipe."""

    data: Dataset[Any]
    settings: Settings
    recipe: Recipe
    reach: int | None
    """The blur's, in pixels. None if a page must be solved whole."""
    warnings: list[str]

    def at_strength(self, strength: float) -> "Chosen | None":
        """As if it had been chosen under this `--strength`. None if that takes choosing again."""
        factor = strength / self.settings.values["strength"]
        if factor == 1:
            return self
        if not all(group.model.weighing for group in self.recipe.groups):
            return None
        groups = (g._replace(model=g.model.stronger(factor)) for g in self.recipe.groups)
        settings = self.settings.replace(strength=strength)
        recipe = with_stages(self.recipe._replace(groups=tuple(groups)), self.data, settings)
        return self._replace(settings=settings, recipe=recipe)


class Patch(NamedTuple):
    """A restored part of some pages."""

    pages: range
    window: Window
    """Its rows and columns. It has all of a volume's planes."""
    pixels: Array
    """(pages, channels, *grid)."""


def choose(data: Dataset[Any], settings: Settings, progress: Progress) -> Chosen:
    seen = _stand_in(data, settings)
    with working(settings) as warnings:
        recipe = PROCEDURES[settings.task.name]().choose(seen, settings, progress)
    page, reach = seen.middle, None
    # Texture is copied from anywhere, and a region is a part already.
    if isinstance(page, Pixels) and not (recipe.joint_stages or page.region):
        page = formed(page, recipe.formation._replace(light="stored"))
        reach = max(assumed(page, group.assumptions).reach for group in recipe.groups)
    return Chosen(data, settings, recipe, reach, warnings)


def _stand_in(data: Dataset[Any], settings: Settings) -> Dataset[Any]:
    """A large picture's most telling crop, unless its kernel is yet to be found."""
    page, options = data.middle, settings.degradation
    if not isinstance(page, Pixels) or page.is_volume or page.masked or page.region:
        return data
    sought = options.wanted_kernel is not None or options.refine_kernel
    if math.prod(page.shape[1:]) <= _MOST_CHOSEN_WHOLE or (sought and not data.searches):
        return data
    (window,) = informative_windows(page, 1, _STAND_IN_SIDE)
    return replace(data.each(lambda each: each.crop(window)), truth=None)


def restore_part(
    chosen: Chosen, page: int, window: Window, progress: Progress
) -> tuple[Patch, Result]:
    """At least these rows and columns of this page. The result is of what was solved for them."""
    data, settings, recipe, _, warnings = chosen
    pages = range(page, page + 1)
    if recipe.frames == "together":
        pages = next(each for each in data.layout.series(len(data.pages)) if page in each)
    layout = Layout("tc" + data.layout.grid, grid=data.layout.grid)
    part = replace(data, pages=[data.pages[n] for n in pages], layout=layout, truth=None)

    tile = _tile(chosen, window)
    if tile:
        planes = tuple(slice(0, size) for size in data.shape[2:-2])
        part = part.each(lambda each: each.crop(planes + tile.window))
    with working(settings):
        survey = PROCEDURES[settings.task.name]().survey(part, recipe)
    result = finish(Prepared(survey, recipe, 0.0, warnings), settings, Hooks(progress))
    if tile:
        rows, columns = tile.kept
        return Patch(pages, window, result.image[..., rows, columns]), result
    return whole_patch(pages, result.image), result


def whole_patch(pages: range, pixels: Array) -> Patch:
    return Patch(pages, tuple(slice(0, size) for size in pixels.shape[-2:]), pixels)


def _tile(chosen: Chosen, window: Window) -> Tile | None:
    """The window with the margin that it needs; None for the whole page."""
    if chosen.reach is None:
        return None
    grid, footprint = chosen.data.shape[-2:], chosen.recipe.groups[0].model.footprint
    periodic = chosen.settings.degradation.boundary == "periodic"
    margin = overlap(footprint, chosen.reach)
    tile = tile_around(window, margin, grid, footprint.block, periodic)
    area = math.prod(span.stop - span.start for span in tile.window)
    return tile if area < _NEARLY_ALL * math.prod(grid) else None
