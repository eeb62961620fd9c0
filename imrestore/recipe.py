"""A recipe: the whole plan, between measuring and solving.

`auto` makes one, and `pipeline.solve` follows it with no choice of its own. `Recipe.options` spells
it as options with no `auto` left, from which `auto` makes the same plan again.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Self

from imrestore.arrays import Array
from imrestore.measurements.base import Assumptions, Formation, LocalFloor
from imrestore.measurements.noise import Noise
from imrestore.options.groups import Solving
from imrestore.priors.model import Model
from imrestore.values import spelt

_WORDS: Mapping[str, Mapping[str, Any]] = {
    "saturation": {"off": None},
    "fill_value": {"off": None},
    "hot_pixels": {"off": None},
    "resolution": {"full": None},
    "floor": {"none": None} | {floor.value: floor for floor in LocalFloor},
}
"""The words that an option takes beside numbers, and what each stands for in a recipe."""


def read_option(name: str, value: Any) -> Any:
    """Convert an option's checked value to the type that a recipe holds."""
    return _WORDS[name][value] if name in _WORDS and isinstance(value, str) else value


def spell_option(name: str, value: Any) -> Any:
    """Convert a recipe's value to the option that states it. The inverse of `read_option`."""
    if isinstance(value, Noise):
        return value.option
    words = (word for word, meaning in _WORDS.get(name, {}).items() if meaning is value)
    return next(words, spelt(value))


class Stop(NamedTuple):
    """When a stage ends: at the first of these, or at one of the user's limits."""

    rule: Literal["settled", "optimum"] | None = None
    change: float = 0.0
    """The relative change of x at which it has converged; 0 for none."""
    budget: int | None = None
    """A number of iterations, after which nothing is claimed."""

    @classmethod
    def of(cls, tol: str | float) -> Self:
        """Parse any `--tol` but `auto`."""
        if not isinstance(tol, str):
            return cls(change=tol)
        word, _, count = tol.partition(":")
        budget = int(count) if count else None
        if word == "budget":
            return cls(budget=budget)
        return cls("optimum" if word == "optimum" else "settled", budget=budget)

    @property
    def option(self) -> str | float:
        """As `--tol` states it."""
        if self.budget:
            return f"{self.rule or 'budget'}:{self.budget}"
        return self.rule or self.change


class Solve(NamedTuple):
    """A stage that minimises a model's objective, from the last stage's result if there is one.

    A first pass, each round of a reweighting and a denoiser's steps are all of this kind.
    """

    model: Model
    stop: Stop

    @property
    def description(self) -> str:
        """For the summary."""
        return f"{'+'.join(prior.name for prior in self.model.priors)}, {self.stop.option}"


class CopyTexture(NamedTuple):
    """A stage that fills each page's wide holes with patches from the rest of it."""

    seed: int
    stop: Stop
    small_holes: str = "thorough"
    """Or `quick`, for a shorter search in them."""

    @property
    def description(self) -> str:
        return f"copied texture, {self.stop.option}"


class SeparateBackground(NamedTuple):
    """A stage that splits a video into a low-rank background and a sparse foreground."""

    noise: float
    sparse_weight: float
    stop: Stop

    @property
    def description(self) -> str:
        return f"robust-pca, {self.stop.option}"


JointStage = CopyTexture | SeparateBackground
Stage = Solve | JointStage


class Group(NamedTuple):
    """Channels that are solved together: all of them, or the one numbered `channel`."""

    assumptions: Assumptions
    model: Model
    """As the options name it."""
    channel: int | None = None
    white_noise: float | None = None
    """For the summary: the part of a Gaussian noise that is white, if not all of it is."""
    stages: tuple[Solve, ...] = ()
    """What each of its tiles goes through. The last is logged, and takes the user's algorithm."""
    untouched: bool = False
    """Whether it passes through as it is. It then has no stages, and its model is not used."""
    measured_share: float = 1.0
    """The share of its pixels that remain, where its plan leaves hot ones out; otherwise 1."""

    def options(self) -> dict[str, Any]:
        assumed = self.assumptions
        values = {
            "noise": assumed.noise,
            "kernel_width": assumed.kernel_width,
            "hot_pixels": assumed.hot_pixel_height,
            "floor": assumed.floor,
            "keep_texture": assumed.keep_texture,
            **self.model.options(),
        }
        if assumed.kernel:
            values["kernel"] = assumed.kernel
        return {name: spell_option(name, value) for name, value in values.items()}


class Reading(NamedTuple):
    """One account of a picture's blur, which a search has weighed."""

    name: str
    """The kernel, as a spec or in words."""
    kernel: Array
    light: str
    score: float
    """More is better, and no blur has 0."""
    options: str
    """Those that give it."""

    def entry(self) -> dict[str, Any]:
        """For the summary."""
        score = round(self.score, 3)
        return {"kernel": self.name, "light": self.light, "score": score, "options": self.options}


class Search(NamedTuple):
    """What a search for the kernel considered."""

    readings: tuple[Reading, ...] = ()
    """Best first. There are none if there was no search."""
    doubtful: bool = False
    refusal: str = ""
    """Why no kernel was taken, as in "the picture is sharp"."""

    def entries(self) -> dict[str, Any]:
        """For the summary."""
        choice = "doubtful" if self.doubtful else "clear"
        listed = [reading.entry() for reading in self.readings]
        return {"candidates": listed, "choice": choice if listed else None}


class Recipe(NamedTuple):
    groups: tuple[Group, ...]
    solving: Solving
    """The algorithm, its start and the user's limits. Each stage has its own stop."""
    formation: Formation = Formation()
    joint_stages: tuple[JointStage, ...] = ()
    """Those that follow the groups', and need whole pages with all their channels."""
    kind: str | None = None
    """`photograph` or `scientific`, if anything depended on it."""
    frames: str | None = None
    """Of a scan: `together` or `apart`."""
    reasons: tuple[str, ...] = ()
    """Why `auto` chose as it did, as printed."""
    search: Search = Search()
    kernel_name: str | None = None
    """For the summary: a kernel that was found, as a spec or in words."""

    @property
    def stages(self) -> tuple[Stage, ...]:
        """In order, for the first group that has any."""
        first = next((group.stages for group in self.groups if group.stages), ())
        return *first, *self.joint_stages

    def options(self) -> Mapping[str, Any]:
        """Under a preset's keys. Channels that differ are listed as A;B."""
        last = self.stages[-1]
        options: dict[str, Any] = {"kind": self.kind, "tol": last.stop.option}
        if isinstance(last, SeparateBackground):
            return options | {"noise": last.noise, "sparse_weight": last.sparse_weight}
        if isinstance(last, CopyTexture):
            options["small_holes"] = last.small_holes
        options["channels"] = "together" if self.groups[0].channel is None else "apart"
        if self.frames:
            options["frames"] = self.frames
        for name in ("light", "saturation", "fill_value"):
            options[name] = spell_option(name, getattr(self.formation, name))
        if (kernel := self.formation.kernel) is not None:
            options["kernel"] = kernel if isinstance(kernel, str) else kernel.tolist()
        each = [group.options() for group in self.groups]
        for name in each[0]:
            values = [own[name] for own in each]
            options[name] = ";".join(map(str, values)) if len(set(values)) > 1 else values[0]
        return options
