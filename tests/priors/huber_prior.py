"""A prior in a file of its own, as docs/development.md describes: TV with a rounded kink."""

from dataclasses import dataclass

from imrestore.functions.base import Term
from imrestore.functions.norms import Norm
from imrestore.operators.gradient import PlaneGradient
from imrestore.options.declare import option
from imrestore.priors.base import Prior
from imrestore.values import POSITIVE


@dataclass(frozen=True)
class Huber(Prior):
    name, weight_help = "huber", "Huber's norm of the gradient"

    knee: float = option(0.01, POSITIVE, "The share of full scale at which it turns linear.")

    def terms(self, canvas, weight):
        return [Term(Norm(weight, axes=(0, 1)).smoothed(self.knee), PlaneGradient(canvas.fourier))]

    def best_weight(self, difficulty):
        return 1.2 * difficulty.coupled_weight
