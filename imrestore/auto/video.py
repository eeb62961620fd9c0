"""The recipe for a video, which is split into its background and foreground by robust PCA."""

import math
from collections.abc import Callable

from imrestore.auto.request import Request
from imrestore.estimate.noise import estimate_flicker
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import stated_sigma
from imrestore.measurements.picture.pixels import Pixels
from imrestore.options.specs import parse_noise
from imrestore.recipe import Recipe, SeparateBackground, Stop
from imrestore.settings import Settings

_CHANGE = 1e-4
"""There is no likely error to judge a video by, so it stops at this relative change."""


def choose(data: Dataset[Pixels], settings: Settings, progress: Callable[[str], None]) -> Recipe:
    request = Request(data, settings)

    noise = parse_noise(request.settings.values["noise"])
    sigma = 0.0 if noise.name == "exact" else stated_sigma(noise, data.middle.seen(), False)
    if sigma is None:
        sigma = estimate_flicker(data.pages)

    # Candès, Li, Ma and Wright's weight (2011), for a matrix with a frame in each row.
    sparse_weight = 1 / math.sqrt(max(len(data.pages), data.middle.data.size))
    if request.stated("sparse_weight"):
        sparse_weight = settings.values["sparse_weight"]

    tol = settings.solving.tol
    stop = Stop(change=_CHANGE) if tol in ("auto", "settled") else Stop.of(tol)
    if stop.budget:
        stop = stop._replace(change=_CHANGE)
    stage = SeparateBackground(sigma, sparse_weight, stop)
    return Recipe((), settings.solving, joint_stages=(stage,))
