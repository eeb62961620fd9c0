"""The recipe for an MRI scan.

A real scan's texture and noise are hard to tell apart, so a share of both is kept. A piecewise
constant object, such as a phantom, has no texture, and TV recovers it as no other prior does.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from statistics import median

from imrestore.auto.request import Decision, Request
from imrestore.auto.series import series_model
from imrestore.auto.stages import with_stages
from imrestore.estimate.mri.centre import has_thin_centre
from imrestore.estimate.mri.noise import estimate_noise
from imrestore.estimate.mri.piecewise_constant import noise_if_piecewise_constant
from imrestore.estimate.mri.weights import scan_difficulty, stiffness_share, texture_share
from imrestore.measurements.base import Assumptions
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.mri.scan import Scan
from imrestore.measurements.noise import Gaussian
from imrestore.priors.base import Difficulty
from imrestore.priors.patch import Patch
from imrestore.recipe import Group, Recipe
from imrestore.settings import Settings


def choose(data: Dataset[Scan], settings: Settings, progress: Callable[[str], None]) -> Recipe:
    request = Request(data, settings)
    asked = settings.model()
    fully_stated = asked.convex and not asked.automatic

    @cache
    def outer_noise() -> float:
        return float(median(map(estimate_noise, data.some_pages)))

    @cache
    def phantom_noise() -> float | None:
        return None if fully_stated else noise_if_piecewise_constant(data.middle, outer_noise())

    def decide_texture() -> Decision[float]:
        if fully_stated or phantom_noise() is not None:
            return Decision(0.0)
        return Decision(texture_share(data.middle, outer_noise(), data.contrast))

    def decide_noise() -> Decision[float | str]:
        sigma = phantom_noise()
        return Decision(outer_noise() if sigma is None else sigma)

    texture = request.settle("keep_texture", decide_texture)
    noise = request.settle("noise", decide_noise)
    sigma = 0.0 if isinstance(noise, str) else noise  # Samples that are exact have none.

    def difficulty(keeps_texture: bool) -> Difficulty:
        return scan_difficulty(data.some_pages[0], sigma, data.contrast, keeps_texture)

    def suited(patch: Patch) -> Patch:
        if texture > 0 and not request.stated("noise"):
            patch = patch.with_stiffness(stiffness_share(data.middle, sigma))
        start_is_open = settings.solving.start == "observed" and not request.stated("patch_start")
        if start_is_open and any(map(has_thin_centre, data.some_pages)):
            request.note("the centre of k-space has gaps, so wavelets go first (--patch-start)")
            return patch.from_wavelets(difficulty(texture > 0), settings.values["strength"])
        return patch

    model = series_model(data, request, lambda: difficulty(keeps_texture=True), texture)
    if model is None:
        model_is_open = settings.common_problem or not (asked.convex or request.stated("model"))
        model = request.model(*(["tv"] if model_is_open and phantom_noise() is not None else []))
        was_automatic = model.automatic
        model = request.weighed(model, lambda: difficulty(texture > 0))
        if was_automatic and isinstance(prior := model.priors[0], Patch):
            model = replace(model, priors=(suited(prior),), weighing=None)
    request.warn_if_overruled()

    group = Group(Assumptions(Gaussian(sigma), keep_texture=texture), model)
    frames = "together" if model.links_frames else "apart"
    recipe = Recipe((group,), settings.solving, frames=frames, reasons=tuple(request.reasons))
    return with_stages(recipe, data, settings)
