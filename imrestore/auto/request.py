"""Settle each field of a recipe: as the user stated it, or else as `auto` chooses.

Stating one field changes no other, with one exception. A noise or a weight means nothing without
its data term, so unless `--noise` and `--light` are both stated it is for the plain problem, in
which `auto` allows for nothing. A warning then says what `auto` would have done.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

from imrestore.errors import warn
from imrestore.measurements.dataset import Dataset
from imrestore.options.groups import Solving
from imrestore.priors.base import Difficulty
from imrestore.priors.model import Model
from imrestore.settings import Settings
from imrestore.solvers.registry import find_algorithm

T = TypeVar("T")
LEAST_NOISE = 5e-4
"""Noise-free data still needs some weight: this share of the contrast stands in for its noise."""
_VOLUME_BUDGET = 50
"""Later iterations gain a volume little, at seconds each; benchmarks/volumes.py measures it."""
_BEST_PICTURE = "--goal picture gives the best picture instead"
_UNDER_A_NOISE = {"light": "stored", "kernel_width": 1.0, "keep_texture": 0.0}
_UNDER_A_WEIGHT = _UNDER_A_NOISE | {"hot_pixels": "off", "floor": "none", "fill_value": "off"}


class Choice(NamedTuple, Generic[T]):
    value: T
    reason: str = ""
    """To be printed if the value is taken."""


class Request:
    """The options for some channels, and the record of how they were settled."""

    def __init__(self, data: Dataset[Any], settings: Settings) -> None:
        self.settings = settings.replace(**{k: v for k, v in data.settled.items() if v is not None})
        self._data, self._label = data, ""
        self.reasons: list[str] = []
        self.overruled: dict[str, object] = {}
        # A picture that wraps round is made up, so with a weight there is nothing to examine.
        periodic = settings.degradation.boundary == "periodic"
        self.synthetic = data.simulated or (periodic and settings.weighted)
        whole = self.stated("noise") and self.stated("light") and not data.simulated
        self.plain_weight = settings.weighted and not whole
        self._plain = _UNDER_A_NOISE if self.stated("noise") and not whole else {}
        self._plain = _UNDER_A_WEIGHT if self.plain_weight else self._plain
        self.is_plain = bool(self._plain)

    def channel(self, c: int | None) -> "Request":
        """That of one channel, or of all for None. What it settles is recorded here."""
        own = Request(self._data, self.settings.channel(c or 0))
        own.reasons, own.overruled = self.reasons, self.overruled
        own._label = "" if c is None else f"channel {c}: "
        return own

    def note(self, reason: str) -> None:
        self.reasons += [self._label + reason] if reason else []

    def stated(self, name: str) -> bool:
        return str(self.settings.values[name]) != "auto"

    def settle(self, name: str, automatic: Callable[[], Choice[T]], plain: T | None = None) -> T:
        """`plain` is its value under a plain weight, if that depends on the data."""
        if self.stated(name):
            return self.settings.values[name]
        fixed: Any = self._plain.get(name, plain if self.plain_weight else None)
        if fixed is None:
            value, reason = automatic()
            self.note(reason)
            return value
        if not self.synthetic and (value := automatic().value) != fixed:
            self.overruled[name] = value
        return fixed

    def model(self, difficulty: Callable[[], Difficulty], *suggested: str) -> Model:
        """With its weights chosen."""
        model, strength = self.settings.model(*suggested), self.settings.values["strength"]
        reason = f"{model.name} is solved to its optimum, as by any algorithm: {_BEST_PICTURE}"
        if self.settings.common_problem and model.automatic and reason not in self.reasons:
            self.reasons.append(reason)
        return model.weighed(difficulty(), strength) if model.automatic else model

    def warn_if_overruled(self) -> None:
        if self.overruled:
            options = (f"--{k.replace('_', '-')} {v}" for k, v in self.overruled.items())
            warn(
                f"a stated {'weight' if self.plain_weight else 'noise'} is for the plain problem, "
                f"where auto would use {' '.join(options)}: state that, or repeat an earlier run "
                "with --recipe FILE.run.json"
            )


def with_stop(solving: Solving, model: Model, data: Dataset[Any]) -> Solving:
    """With `--tol auto` settled. A convex model's budget was measured on the fused solvers."""
    if solving.tol != "auto":
        return solving
    if solving.goal == "optimum" and model.convex:
        return replace(solving, tol="optimum")
    fused = find_algorithm(solving.algorithm).fused and not solving.certify
    if (budget := model.priors[0].budget) and (fused or not model.convex):
        return replace(solving, tol=f"budget:{budget}")
    capped = fused and data.middle.is_volume
    return replace(solving, tol=f"settled:{_VOLUME_BUDGET}" if capped else "settled")
