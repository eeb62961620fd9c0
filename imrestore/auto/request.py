"""Settle each field of a recipe: as the user stated it, or else as `auto` decides.

With no options, each field is simply decided. Stating one changes no other, with one exception. A
noise or a weight means nothing without its data term. So unless `--noise` and `--light` are both
stated, as they are in a stored recipe, it is for the *plain problem*: stored values, the kernel as
stated, and under a weight also no floor and no pixel left out. A warning then says what `auto`
would have done.
"""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from imrestore.errors import warn
from imrestore.measurements.dataset import Dataset
from imrestore.options.groups import Solving
from imrestore.priors.base import Difficulty
from imrestore.priors.model import Model
from imrestore.recipe import read_option, spell_option
from imrestore.settings import Settings

T = TypeVar("T")

_PLAIN_UNDER_A_NOISE: dict[str, Any] = {"light": "stored", "kernel_width": 1.0, "keep_texture": 0.0}
_PLAIN_UNDER_A_WEIGHT = _PLAIN_UNDER_A_NOISE | dict.fromkeys(("hot_pixels", "floor", "fill_value"))
"""The fields that the plain problem fixes, with their values."""
_SOLVER_OPTIONS = "algorithm", "set", "start", "tol", "certify"
"""Those that can rule a model out."""
_STRENGTH_IN_A_REGION = 4
"""A subject's blur varies with its depth, and a drawn outline takes in some background. The
spectrum shows neither, and both ring. Set by eye on two real subjects."""


class Decision(NamedTuple, Generic[T]):
    value: T
    reason: str = ""
    """A note for the user, which is printed if the value is taken."""


class Request:
    """The user's options for some channels, and the record of how they were settled."""

    def __init__(self, data: Dataset[Any], settings: Settings) -> None:
        self._data = data
        self.searches = data.searches
        self.settings = settings.replace(**{k: v for k, v in data.settled.items() if v is not None})
        self.reasons: list[str] = []
        self._label = ""
        self._overruled: dict[str, object] = {}

        periodic = settings.degradation.boundary == "periodic"
        self.synthetic = data.simulated or (periodic and settings.weighted)
        """Whether the picture is made up, as one that wraps round is, and has no flaws to find."""
        complete = self.stated("noise") and self.stated("light") and not data.simulated
        self.has_plain_weight = settings.weighted and not complete
        self._plain: dict[str, Any] = {}
        if self.has_plain_weight:
            self._plain = _PLAIN_UNDER_A_WEIGHT
        elif self.stated("noise") and not complete:
            self._plain = _PLAIN_UNDER_A_NOISE

    @property
    def is_plain(self) -> bool:
        """Whether it is for the plain problem."""
        return bool(self._plain)

    def channel(self, c: int | None) -> "Request":
        """That of one channel, or of all for None. What it settles is recorded here."""
        own = Request(self._data, self.settings.channel(c or 0))
        own.reasons = self.reasons
        own._overruled = self._overruled
        own._label = "" if c is None else f"channel {c}: "
        return own

    def stated(self, name: str) -> bool:
        return str(self.settings.values[name]) != "auto"

    def note(self, reason: str) -> None:
        if reason:
            self.reasons.append(self._label + reason)

    def settle(self, name: str, decide: Callable[[], Decision[T]]) -> T:
        """The stated value of an option; or that of the plain problem; or what `decide` returns."""
        if self.stated(name):
            stated: T = read_option(name, self.settings.values[name])
            return stated
        if name not in self._plain:
            value, reason = decide()
            self.note(reason)
            return value
        plain: T = self._plain[name]
        if not self.synthetic and (value := decide().value) != plain:
            self.would_have_used(name, value)
        return plain

    def would_have_used(self, name: str, value: object) -> None:
        """Record what `auto` would have used, were it not for the plain problem."""
        self._overruled[name] = spell_option(name, value)

    def warn_if_overruled(self) -> None:
        if self._overruled:
            options = (f"--{k.replace('_', '-')} {v}" for k, v in self._overruled.items())
            warn(
                f"a stated {'weight' if self.has_plain_weight else 'noise'} is for the plain "
                f"problem, where auto would use {' '.join(options)}: state that, or repeat an "
                "earlier run with --recipe FILE.run.json"
            )

    def model(self, *suggested: str) -> Model:
        """The stated model, or else the first suggested one that the solver's options allow.

        If none of them is allowed, it is the task's own. Its weights are yet to be chosen.
        """
        model = self.settings.model(*suggested)
        reason = self._why_not_the_best(model, suggested)
        if reason and reason not in self.reasons:
            self.reasons.append(reason)
        return model

    def _why_not_the_best(self, model: Model, suggested: tuple[str, ...]) -> str:
        settings = self.settings
        if not model.automatic:
            return ""
        if settings.common_problem:
            return (
                f"{model.name} is solved to its optimum, as by any algorithm: "
                "--goal picture gives the best picture instead"
            )
        defaults = Solving()
        for name in _SOLVER_OPTIONS:
            settings = settings.replace(**{name: getattr(defaults, name)})
            if (best := settings.model(*suggested).name) != model.name:
                return (
                    f"with this --{name} the model is {model.name}, where auto would use {best}: "
                    "--model states either"
                )
        return ""

    def weighed(self, model: Model, difficulty: Callable[[], Difficulty]) -> Model:
        """The model with every weight that was not stated chosen for this `difficulty`."""
        if not model.automatic:
            return model
        found, strength = difficulty(), self.settings.values["strength"]
        if found.flawed and self._data.middle.box:
            strength *= _STRENGTH_IN_A_REGION
        return model.weighed(found, strength)
