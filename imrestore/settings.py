"""Every option of a restoration, declared once for the command line, presets and Python."""

import math
import os
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, NamedTuple

from imrestore import specs
from imrestore.errors import InputError, unknown_name
from imrestore.limits import MAX_KERNEL_SIDE, MAX_LEVELS
from imrestore.solvers.registry import DEFAULT_ALGORITHM, DEFAULT_ITERATIONS, find_algorithm
from imrestore.values import (
    COUNT,
    NON_NEGATIVE,
    POSITIVE,
    Choice,
    Converter,
    Number,
    convert,
    flag,
    text,
)

TASKS = ("deblur", "inpaint", "mri")
SOURCES = ("kernel", "mask", "sampling", "coil_maps")
"""The options that may name a file."""
TASK_DEFAULTS: dict[str, dict[str, Any]] = {"background": {"algorithm": "hty"}}

_PICTURES = ("deblur", "inpaint")
_MASKED = ("inpaint", "background")
_ALL = (*TASKS, "background")
_PLACE = Choice("auto", "centre", "corner")
_WEIGHT = Choice("auto", otherwise=NON_NEGATIVE)


class Option(NamedTuple):
    """How a setting is checked and shown."""

    group: str
    converter: Converter
    help: str
    metavar: str | None
    tasks: tuple[str, ...]


def _option(
    group: str,
    default: Any,
    converter: Converter,
    help: str,
    metavar: str | None = None,
    tasks: tuple[str, ...] | None = None,
) -> Any:
    tasks = tasks or (TASKS if group == "Model" else _ALL)
    return field(
        default=default, metadata={"option": Option(group, converter, help, metavar, tasks)}
    )


def _source(value: Any) -> Any:
    """A spec, a file's name, or from Python an array."""
    if isinstance(value, str | os.PathLike):
        if "\0" in os.fspath(value):
            raise ValueError("a spec or a file's name")
        return os.fspath(value)
    if not isinstance(value, list | tuple) and not hasattr(value, "__array__"):
        raise ValueError("a spec or a file's name")
    return value


def _noise(value: Any) -> str | float:
    spec = specs.parse_noise(value)
    return float(spec.arguments["sigma"]) if spec.name == "gaussian" else value.strip().lower()


def parse_bounds(value: Any) -> tuple[float, float]:
    """The two sides of LOW:HIGH, or of a pair; an open side is infinite."""
    try:
        sides = value.split(":") if isinstance(value, str) else value
        low, high = (
            limit if side is None or side == "" else float(side)
            for side, limit in zip(sides, (-math.inf, math.inf), strict=True)
        )
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if not low < high:
        raise ValueError("LOW:HIGH with LOW below HIGH (either may be left out)")
    return low, high


def _bounds(value: Any) -> str | None:
    if isinstance(value, str) and value.lower() == "none":
        return None
    parse_bounds(value)
    return value if isinstance(value, str) else ":".join(map(repr, parse_bounds(value)))


def _algorithm(value: Any) -> str:
    return find_algorithm(text(value)).name


def _parameters(value: Any) -> dict[str, Any]:
    """A mapping, or NAME=VALUE strings. ALGORITHM.NAME is for that algorithm alone."""
    if isinstance(value, Mapping):
        flat = {}
        for key, item in value.items():
            inner = item.items() if isinstance(item, Mapping) else [(None, item)]
            flat.update({f"{key}.{name}" if name else str(key): v for name, v in inner})
        return flat
    pairs = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(pair, str) and "=" in pair for pair in pairs):
        raise ValueError("NAME=VALUE")
    return {name.strip(): item.strip() for name, _, item in (p.partition("=") for p in pairs)}


@dataclass(frozen=True)
class Settings:
    """The options as requested, `auto` included. Build one with `Settings.parse`."""

    kernel: Any = _option(
        "Degradation", None, _source, f"The blur: {specs.usage('kernel')}, or a file.",
        "SPEC", _PICTURES,
    )  # fmt: skip
    flip_kernel: bool = _option(
        "Degradation", False, flag, "Turn the kernel by 180°.", tasks=_PICTURES
    )
    mask: Any = _option(
        "Degradation", None, _source,
        "A file in which white marks the missing pixels; alpha (transparent is missing); nan; "
        "or, with --simulate, random:missing=FRACTION.",
        "SPEC", _MASKED,
    )  # fmt: skip
    invert_mask: bool = _option(
        "Degradation", False, flag, "Black marks the missing pixels.", tasks=_MASKED
    )
    grow_mask: int = _option(
        "Degradation", 0, Number(0, MAX_KERNEL_SIDE, whole=True),
        "Widen the missing area by this many pixels.", "N", _MASKED,
    )  # fmt: skip
    sampling: Any = _option(
        "Degradation", None, _source,
        f"The measured k-space: {specs.usage('sampling')}, or a file in which non-zero marks it. "
        "Inferred from k-space input.",
        "SPEC", ("mri",),
    )  # fmt: skip
    coil_maps: Any = _option(
        "Degradation", None, _source, "The coils' sensitivities; by default found by ESPIRiT.",
        "FILE", ("mri",),
    )  # fmt: skip
    dc: str = _option(
        "Degradation", "auto", _PLACE, "Where the k-space has its zero frequency.", tasks=("mri",)
    )
    origin: str = _option(
        "Degradation", "auto", _PLACE, "Where its transform has the image's origin.", tasks=("mri",)
    )
    noise: str | float = _option(
        "Degradation", "auto", _noise,
        f"The input's noise, or what --simulate adds: {specs.usage('noise')}.", "SPEC",
    )  # fmt: skip
    saturation: str | float = _option(
        "Degradation", "auto", Choice("auto", "off", otherwise=Number()),
        "Pixels at this level are only lower bounds; auto is an integer format's maximum.",
        "auto|off|LEVEL", _PICTURES,
    )  # fmt: skip
    light: str = _option(
        "Degradation", "auto", Choice("auto", "linear", "stored"),
        "Undo the file's tone curve while solving, or not; auto does for a camera's picture.",
        tasks=_PICTURES,
    )  # fmt: skip
    simulate: bool = _option(
        "Degradation", False, flag, "INPUT is clean: degrade it, restore it and score the result."
    )
    seed: int = _option(
        "Degradation", 0, Number(0, 2**53, whole=True), "Seeds everything random.", "N"
    )
    boundary: str = _option(
        "Degradation", "unknown", Choice("unknown", "periodic"),
        "Assume nothing outside the frame, or let blur and differences wrap. "
        "MRI is always periodic.",
        tasks=TASKS,
    )  # fmt: skip
    axes: str | None = _option(
        "Degradation", None, text,
        "The array's axes in order: y rows, x columns, c channels or coils, z pages; e.g. cyx.",
        "LETTERS",
    )  # fmt: skip
    decimal: str = _option(
        "Degradation", "auto", Choice("auto", "point", "comma"), "The decimal mark in text tables."
    )

    model: str = _option(
        "Model", "auto", Choice("auto", "tv", "wavelet", "both", "patch"),
        "The prior. A weight implies its model.",
    )  # fmt: skip
    tv_weight: str | float = _option(
        "Model", "auto", _WEIGHT, "Weight of total variation, in the input's units.", "NUMBER"
    )
    wavelet_weight: str | float = _option(
        "Model", "auto", _WEIGHT, "Weight of the wavelet ℓ1 norm, in the input's units.", "NUMBER"
    )
    strength: float = _option(
        "Model", 1.0, POSITIVE, "Scales automatic weights: above 1 is smoother.", "FACTOR"
    )
    tv: str = _option(
        "Model", "isotropic", Choice("isotropic", "anisotropic"), "The kind of total variation."
    )
    wavelet: str = _option("Model", "haar", text, "Any orthogonal PyWavelets name.", "NAME")
    levels: str | int = _option(
        "Model", "auto", Choice("auto", otherwise=Number(1, MAX_LEVELS, whole=True)),
        "Wavelet decompositions; auto is 2 if undecimated and 4 if orthogonal.", "N",
    )  # fmt: skip
    frame: str = _option(
        "Model", "undecimated", Choice("undecimated", "orthogonal"), "The wavelet transform."
    )
    form: str = _option(
        "Model", "analysis", Choice("analysis", "synthesis"),
        "Solve for the picture, or for its wavelet coefficients.",
    )  # fmt: skip
    band_weights: str = _option(
        "Model", "scaled", Choice("scaled", "flat"),
        "Less weight on coarser levels and none on the approximation, or 1 on every band.",
    )  # fmt: skip
    bounds: str | None = _option(
        "Model", None, _bounds, "Keep values in this range; either side may be open.", "LOW:HIGH"
    )
    sparse_weight: str | float = _option(
        "Model", "auto", Choice("auto", otherwise=POSITIVE),
        "Weight τ of the foreground; auto is 1/√(values in a frame, or frames if more).",
        "NUMBER", ("background",),
    )  # fmt: skip

    algorithm: str = _option(
        "Solver", DEFAULT_ALGORITHM, _algorithm, "See `imrestore list algorithms`.", "NAME"
    )
    set: Mapping[str, Any] | None = _option(
        "Solver", None, _parameters, "Set a parameter of the algorithm; repeatable.", "NAME=VALUE"
    )
    start: str = _option(
        "Solver", "observed", Choice("observed", "zero", "zero-filled"),
        "The first iterate. Holes are interpolated in observed and black in zero-filled.",
        tasks=TASKS,
    )  # fmt: skip
    iterations: int = _option(
        "Solver", DEFAULT_ITERATIONS, Number(0, whole=True), "The most iterations to run.", "N"
    )
    tol: str | float = _option(
        "Solver", "auto", Choice("auto", otherwise=NON_NEGATIVE),
        "Stop when an iteration changes the picture by less than this share; 0 never does.",
        "NUMBER",
    )  # fmt: skip
    time_limit: float | None = _option(
        "Solver", None, POSITIVE, "Stop after solving for this long.", "SECONDS"
    )
    certify: float | None = _option(
        "Solver", None, POSITIVE,
        "Run until the objective is proved within this share of the optimum.", "GAP", TASKS,
    )  # fmt: skip
    precision: str = _option("Solver", "single", Choice("single", "double"), "Of the arithmetic.")
    threads: int | None = _option(
        "Solver", None, COUNT, "Threads for each picture; by default every core.", "N"
    )
    jobs: int | None = _option(
        "Solver", None, COUNT, "Pictures or tiles at once; by default one a core.", "N", TASKS
    )
    tile: str | int = _option(
        "Solver", "auto", Choice("auto", "off", otherwise=Number(16, whole=True)),
        "Solve in overlapping tiles of this side.", "auto|off|N", _PICTURES,
    )  # fmt: skip

    @classmethod
    def parse(cls, task: str, options: Mapping[str, Any]) -> "Settings":
        """Check the options of a task. None stands for an option's default."""
        settings = cls(**TASK_DEFAULTS.get(task, {}) | checked_options(task, options))
        if task == "deblur" and settings.kernel is None:
            raise InputError(f"deblur needs --kernel: {specs.usage('kernel')}, or a file")
        if task == "inpaint" and settings.mask is None:
            raise InputError(f"inpaint needs --mask: a file, {specs.usage('mask')}")
        noise = specs.parse_noise(settings.noise).name
        if noise in specs.NON_GAUSSIAN and task not in _PICTURES:
            raise InputError(
                f"{task} takes Gaussian noise, not {noise}: give --noise SIGMA or auto"
            )
        for kind in SOURCES:
            source = getattr(settings, kind)
            if isinstance(source, str) and specs.is_spec(kind, source):
                specs.parse(kind, source)
        settings.parameters()
        return settings

    @property
    def pinned(self) -> bool:
        """Whether the user has stated the noise or a weight, so that nothing is second-guessed."""
        stated = self.noise, self.tv_weight, self.wavelet_weight
        return self.simulate or any(value != "auto" for value in stated)

    def parameters(self) -> dict[str, Any]:
        """The checked `--set` values that apply to the algorithm."""
        general, own = {}, {}
        for key, value in (self.set or {}).items():
            scope, _, name = key.rpartition(".")
            if not scope:
                general[name] = value
            elif find_algorithm(scope).name == self.algorithm:
                own[name] = value
            else:
                find_algorithm(scope).checked({name: value})
        return find_algorithm(self.algorithm).checked(general | own)

    def requested(self, task: str) -> dict[str, Any]:
        """The task's options as JSON values: the summary's `settings`."""
        values = {option.name: getattr(self, option.name) for option in task_options(task)}
        values["set"] = {
            key: value if isinstance(value, str | bool | int) else _json_number(value)
            for key, value in (self.set or {}).items()
        }
        plain = str, float, int, dict, type(None)
        return {name: v if isinstance(v, plain) else "<array>" for name, v in values.items()}


def _json_number(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def task_options(task: str) -> list[Field[Any]]:
    """The settings that a task takes."""
    return [option for option in fields(Settings) if task in option.metadata["option"].tasks]


def checked_options(task: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Each option under its Python name, with its value checked."""
    known = {option.name: option.metadata["option"] for option in fields(Settings)}
    checked = {}
    for key, value in options.items():
        name = key.replace("-", "_")
        if name not in known:
            spelling = "-" if "-" in key else "_"
            raise unknown_name("option", key, (n.replace("_", spelling) for n in known))
        if value is None:
            continue
        typed = "--" + name.replace("_", "-")
        if task not in known[name].tasks:
            raise InputError(f"{typed} belongs to {' and '.join(known[name].tasks)}, not {task}")
        checked[name] = convert(typed, known[name].converter, value)
    return checked
