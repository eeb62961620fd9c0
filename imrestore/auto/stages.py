"""Spell a recipe's models out as the stages that solve them, each with its stop."""

from dataclasses import replace
from typing import Any

from imrestore.intake.survey import with_wide_holes
from imrestore.measurements.base import Measurement
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import Exact, Gaussian
from imrestore.options.groups import Solving
from imrestore.priors.exemplar import COPYING_ROUNDS, Exemplar
from imrestore.priors.learned import Learned
from imrestore.priors.model import Model
from imrestore.priors.patch import Patch
from imrestore.recipe import CopyTexture, Group, Recipe, Solve, Stop
from imrestore.settings import Settings
from imrestore.solvers.registry import find_algorithm

_VOLUME_BUDGET = 50
"""Later iterations gain a volume little, at seconds each; benchmarks/volumes.py measures it."""
_MANY_HOLES = 100
"""So many small holes take some seconds to search thoroughly."""
_NEARLY_WHOLE = 0.9
"""With less of the picture measured, a first pass must not have the last word on the holes."""


def with_stages(recipe: Recipe, data: Dataset[Any], settings: Settings) -> Recipe:
    """The recipe with its stages, for the solver that the `settings` name."""
    solving = settings.solving
    if isinstance(recipe.groups[0].model.priors[0], Exemplar):
        stop = Stop(budget=COPYING_ROUNDS) if solving.tol == "auto" else Stop.of(solving.tol)
        data = data.each(with_wide_holes)
        copying = CopyTexture(settings.degradation.seed, stop, _small_holes(data, settings))
        groups = (_before_copying(group, data, solving) for group in recipe.groups)
        return recipe._replace(groups=tuple(groups), solving=solving, joint_stages=(copying,))
    page = data.middle
    groups = (
        _staged(group, page, solving, _last_stop(group.model, page, solving))
        for group in recipe.groups
    )
    return recipe._replace(groups=tuple(groups), solving=solving)


def _last_stop(model: Model, page: Measurement, solving: Solving) -> Stop:
    """Settle `--tol auto`. A convex model's budget was measured on the fused solvers alone."""
    if solving.tol != "auto":
        return Stop.of(solving.tol)
    if solving.goal == "optimum" and model.convex:
        return Stop("optimum")
    fused = find_algorithm(solving.algorithm).fused and not solving.certify
    budget = model.priors[0].budget
    if budget and (fused or not model.convex):
        return Stop(budget=budget)
    return Stop("settled", budget=_VOLUME_BUDGET if fused and page.is_volume else None)


def _staged(group: Group, page: Measurement, solving: Solving, stop: Stop) -> Group:
    """The passes that the model's prior wants first, and then the model itself.

    Those passes make the start, so a stated `--start` leaves them out.
    """
    if group.untouched:
        return group
    model = group.model
    prior = model.priors[0]
    passes = prior.earlier_passes if solving.start == "observed" else ()
    earlier = [Solve(replace(model, priors=(p,)), Stop(budget=count)) for p, count in passes]
    least_squares = isinstance(group.assumptions.noise, Gaussian)
    nearly_whole = min(page.measured_share, group.measured_share) >= _NEARLY_WHOLE
    if isinstance(prior, Learned) and earlier and least_squares and nearly_whole:
        model = replace(model, priors=(prior.on_the_residual(),))
    return group._replace(stages=(*earlier, Solve(model, stop)))


def _small_holes(data: Dataset[Any], settings: Settings) -> str:
    """Settle `--small-holes`. Where there are few, the quicker way would save too little."""
    from imrestore.estimate.wide_holes import count_holes

    if (stated := settings.values["small_holes"]) != "auto":
        return str(stated)
    masks = (page.wide_holes for page in data.pages if page.wide_holes is not None)
    return "quick" if sum(map(count_holes, masks)) >= _MANY_HOLES else "thorough"


def _before_copying(group: Group, data: Dataset[Any], solving: Solving) -> Group:
    """The patch prior goes first, so that what it mends can be copied too, if there is any."""
    (exemplar,) = group.model.priors
    assert isinstance(exemplar, Exemplar)
    exact = isinstance(group.assumptions.noise, Exact)
    if exact and all(page.has_only_wide_holes for page in data.pages):
        return group._replace(stages=())
    patch = Patch(patch_schedule=exemplar.schedule)
    mending = group._replace(model=replace(group.model, priors=(patch,)))
    stages = _staged(mending, data.middle, solving, Stop(budget=patch.budget)).stages
    return group._replace(stages=stages)
