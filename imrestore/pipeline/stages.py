"""For each task, how its measurements are made and its recipe is chosen."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple

from imrestore.measurements.dataset import Dataset, Input, M
from imrestore.options.groups import Degradation
from imrestore.pipeline.executor import Progress
from imrestore.recipe import Recipe
from imrestore.settings import Settings


class Stages(NamedTuple, Generic[M]):
    measure: Callable[[Input, Degradation], Dataset[M]]
    choose: Callable[[Dataset[M], Settings, Progress], Recipe]


def _pictures() -> Stages[Any]:
    from imrestore.auto.picture import choose
    from imrestore.intake.picture.measure import measure

    return Stages(measure, choose)


def _scans() -> Stages[Any]:
    from imrestore.auto.scan import choose
    from imrestore.intake.mri.measure import measure

    return Stages(measure, choose)


STAGES = {"deblur": _pictures, "inpaint": _pictures, "mri": _scans}
"""They are functions, so that a run imports only its own."""
