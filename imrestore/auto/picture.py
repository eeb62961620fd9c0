"""The recipe for a picture or a volume: settle what any picture has, then hand over by its kind."""

from collections.abc import Callable
from functools import partial

from imrestore.auto.denoising import plan_denoising
from imrestore.auto.emission import plan_emission
from imrestore.auto.formation import choose_formation
from imrestore.auto.holes import plan_holes, wants_copied_texture
from imrestore.auto.kind import Signs, choose_kind, is_emission
from imrestore.auto.photograph import plan_photograph
from imrestore.auto.request import Request
from imrestore.auto.scientific import plan_scientific
from imrestore.auto.shared_steps import untouched_channels
from imrestore.auto.stages import with_stages
from imrestore.auto.stars import warn_if_colours_differ
from imrestore.errors import InputError
from imrestore.intake.picture.region import inside_only
from imrestore.intake.survey import formed
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import Exact
from imrestore.measurements.picture.pixels import Pixels
from imrestore.recipe import Group, Recipe
from imrestore.settings import Settings


def choose(given: Dataset[Pixels], settings: Settings, progress: Callable[[str], None]) -> Recipe:
    _check_listed_values(settings, channels=given.shape[1])
    given = given.each(inside_only)
    request = Request(given, settings)
    untouched = untouched_channels(given, request)
    if untouched and settings.values["channels"] == "together":
        raise InputError(
            f"channel {untouched[0]} has no blur and is left unchanged, so the channels cannot be "
            "solved together: drop --channels, or list identity as its kernel"
        )

    chosen = choose_formation(given, request, progress)
    formation = chosen.formation
    data = given.each(partial(formed, formation=formation))
    signs = [Signs(data.channel(c)) for c in range(data.shape[1])]
    kind = choose_kind(data, signs, request, chosen.of_stars)
    may_be_a_sky = kind == "scientific" or all(each.is_dark_field for each in signs)
    if may_be_a_sky and formation.kernel is None and not data.middle.masked:
        warn_if_colours_differ(data, given.middle, request)

    # Texture in a scientific image would be invented.
    copies = wants_copied_texture(data, request, by_default=kind == "photograph")

    kernel_is_stated = formation.kernel is None
    kernel = request.settings.degradation.kernel if kernel_is_stated else formation.kernel
    if settings.task.name == "denoise":
        groups = plan_denoising(data, signs, request, kind)
    elif kernel is None or (isinstance(kernel, str) and kernel == "none"):
        groups = plan_holes(data, request, kind, copies)
    elif kind == "photograph":
        groups = plan_photograph(given, data, formation, request, copies)
    elif kind == "scientific" and is_emission(data, signs, settings, untouched):
        groups = plan_emission(data, signs, request, kernel_is_stated)
    else:
        groups = plan_scientific(data, request, kernel_is_stated)
    request.warn_if_overruled()
    groups += [_left_unchanged(channel, groups[0], request) for channel in untouched]
    groups.sort(key=lambda group: group.channel or 0)

    recipe = Recipe(
        tuple(groups),
        settings.solving,
        formation,
        kind=kind,
        reasons=tuple(request.reasons),
        search=chosen.search,
        kernel_name=chosen.kernel_name,
    )
    return with_stages(recipe, data, settings)


def _left_unchanged(channel: int, solved: Group, request: Request) -> Group:
    """It borrows a `solved` group's model, since a recipe lists each option for every channel."""
    request.note(f"channel {channel} is left unchanged")
    exact = solved.assumptions._replace(noise=Exact(), hot_pixel_height=None, floor=None)
    return Group(exact, solved.model, channel, untouched=True)


def _check_listed_values(settings: Settings, channels: int) -> None:
    for name, values in settings.listed.items():
        if len(values) != channels or settings.values["channels"] == "together":
            raise InputError(
                f"--{name.replace('_', '-')} lists {len(values)} values, and the image has "
                f"{channels} channels: give one, or one for each with --channels apart"
            )
