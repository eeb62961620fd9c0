"""A kind of measurement is one class, one task and its procedure: here, binning by two."""

from dataclasses import dataclass

import numpy as np
import pytest

from imrestore.auto.request import Decision, Request
from imrestore.auto.stages import with_stages
from imrestore.functions.base import Term
from imrestore.functions.fits import SquaredDistance
from imrestore.intake.survey import survey_as_given
from imrestore.layout import Layout
from imrestore.measurements.base import Assumptions, Canvas, Measurement
from imrestore.measurements.dataset import Dataset, Input
from imrestore.measurements.noise import Gaussian
from imrestore.operators.base import Operator
from imrestore.operators.fourier import Fourier
from imrestore.pipeline.executor import Hooks
from imrestore.pipeline.procedures import PROCEDURES, Procedure
from imrestore.pipeline.restore import restore
from imrestore.priors.base import Difficulty
from imrestore.recipe import Group, Recipe
from imrestore.settings import Settings
from imrestore.tasks import Task


class Binning(Operator):
    coisometry, norm = True, 1.0

    def __call__(self, x):
        return (x[:, ::2, ::2] + x[:, 1::2, ::2] + x[:, ::2, 1::2] + x[:, 1::2, 1::2]) / 2

    def adjoint(self, y):
        return y.repeat(2, axis=1).repeat(2, axis=2) / 2


@dataclass(frozen=True)
class Binned(Measurement):
    data: np.ndarray

    @property
    def observed(self):
        return Binning().adjoint(self.data)

    def canvas(self, footprint, unit, real_dtype):
        b, guess = ((each / unit).astype(real_dtype) for each in (self.data, self.observed))
        term = Term(SquaredDistance(b), Binning(), data=True)
        return Canvas(Fourier(guess.shape[1:], real_dtype), term, guess, wrap=False)


def measure(given, options):
    layout = Layout("yx")
    pages = [Binned(page) for page in layout.split(given.array)]
    return Dataset(pages, layout, truth=layout.split(given.reference))


def choose(data, settings, progress):
    request = Request(data, settings)
    sigma = request.settle("noise", lambda: Decision(2.0))
    weight = 0.8 * sigma * (sigma / data.contrast) ** 0.5
    difficulty = Difficulty(sigma, data.contrast, weight, weight)
    group = Group(
        Assumptions(Gaussian(sigma)), request.weighed(request.model(), lambda: difficulty)
    )
    return with_stages(Recipe((group,), settings.solving), data, settings)


@pytest.mark.parametrize(
    "options", [{}, {"model": "both"}, {"model": "patch"}, {"algorithm": "fista"}]
)
def test_a_binned_picture_is_enlarged(face, rng, monkeypatch, options):
    monkeypatch.setitem(PROCEDURES, "enlarge", lambda: Procedure(measure, choose, survey_as_given))
    binned = Binning()(face[None].astype(float))[0] + rng.normal(0, 2, (32, 32))
    settings = Settings.parse(Task("enlarge"), options)
    result = restore(Input(binned, reference=face), settings, Hooks())
    assert result.image.shape == face.shape
    assert (result.summary["task"], result.summary["noise"]) == ("enlarge", 2)
    assert result.summary["isnr"] > 0.3
