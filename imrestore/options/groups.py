"""The options as requested, `auto` included. Each prior declares its own."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from imrestore.limits import MAX_KERNEL_SIDE, MAX_MATRIX
from imrestore.options import specs
from imrestore.options.declare import option
from imrestore.solvers.registry import DEFAULT_ALGORITHM, DEFAULT_ITERATIONS, find_algorithm
from imrestore.values import (
    COUNT,
    NON_NEGATIVE,
    POSITIVE,
    Choice,
    Each,
    Number,
    Numbers,
    Sides,
    flag,
    text,
)

SOURCES = ("kernel", "mask", "region", "sampling", "trajectory", "coil_maps")
"""The options that may name a file."""

_PLACE, OVERSAMPLING = Choice("auto", "centre", "corner"), Number(0.1, 16)
_VOXEL = Numbers(
    Number(1e-4, 1e6), (2, 3), "Z,Y,X in micrometres, such as 0.25,0.1,0.1, or Y,X for a picture"
)
_DELAYS = Numbers(Number(-100, 100), (3,), "DOWN,ACROSS,MIXED in samples, such as 0.4,0.3,0")
MATRIX, FIELD_OF_VIEW = Sides(Number(2, MAX_MATRIX, whole=True)), Sides(Number(1, 1e4, unit="mm"))
parse_voxel, parse_delays = _VOXEL.parse, _DELAYS.parse


def _source(value: Any) -> Any:
    """A spec, a file's name, or an array, which may be typed as a recipe lists it."""
    if isinstance(value, str) and value.startswith("[[") and not os.path.exists(value):
        try:
            return json.loads(value)
        except (ValueError, RecursionError):
            raise ValueError("rows of numbers, as in [[1, 2], [3, 4]]") from None
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    is_array = isinstance(value, list | tuple) or hasattr(value, "__array__")
    is_name = isinstance(value, str) and value and "\0" not in value
    if not (is_name or is_array):
        raise ValueError("a spec or a file's name")
    return value


def _region(value: Any) -> Any:
    """As `_source`, but a flat list of numbers is a box."""
    listed = isinstance(value, list | tuple) or getattr(value, "ndim", None) == 1
    if listed and all(isinstance(each, Real) for each in value):
        return _source(",".join(map(str, value)))
    return _source(value)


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


def _stop(value: Any) -> str | float:
    rule, counted, count = str(value).strip().lower().partition(":")
    if counted and rule in ("settled", "budget") and count.isdecimal() and int(count):
        return f"{rule}:{int(count)}"
    try:
        return NON_NEGATIVE(value)
    except ValueError as error:
        raise ValueError(f"settled:N, budget:N or {error}") from None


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
class Degradation:
    """What happened to the picture."""

    kernel: Any = option(
        None, _source, f"The blur: {specs.usage('kernel')}, or a file.", "SPEC", on="kernel"
    )
    flip_kernel: bool = option(False, flag, "Turn the kernel by 180°.", on="kernel")
    distil_kernel: bool = option(
        True, flag, "Average a kernel that holds several beads to one PSF.", on="kernel"
    )
    kernel_width: str | float = option(
        "auto", Each("auto", otherwise=Number(0, 1)),
        "Narrow the kernel to this fraction of its width. auto narrows a given kernel that is "
        "clearly wider than a photograph's blur; 1 keeps it.",
        "auto|SHARE", on="kernel",
    )  # fmt: skip
    refine_kernel: bool = option(
        False, flag, "Take the kernel as a guess, and correct it from the picture.", on="blind"
    )
    region: Any = option(
        None, _region,
        "Only this part is blurred, and the rest is returned untouched: a file in which white "
        "marks it, or a painted copy of the picture; alpha (the transparent part); or "
        "X,Y,WIDTH,HEIGHT in pixels from the top left corner.",
        "SPEC", on="region",
    )  # fmt: skip
    voxel: str | None = option(
        None, _VOXEL, "The voxel's size in micrometres; by default the file's own.", "Z,Y,X",
        on="blur",
    )  # fmt: skip
    mask: Any = option(
        None, _source,
        "A file in which white marks the missing pixels, or a painted copy of the picture; "
        "colour:NAME or colour:RRGGBB, for paint on the picture itself; alpha (transparent is "
        "missing); nan; or, with --simulate, random:missing=FRACTION.",
        "SPEC", on="mask",
    )  # fmt: skip
    invert_mask: bool = option(
        False, flag, "Black marks the missing pixels, or the region.", on="marks"
    )
    grow_mask: int = option(
        0, Number(0, MAX_KERNEL_SIDE, whole=True), "Widen the missing area by this many pixels.",
        "N", on="mask",
    )  # fmt: skip
    sampling: Any = option(
        None, _source,
        f"The measured k-space: {specs.usage('sampling')}, or a file in which non-zero marks it. "
        "Inferred from k-space input.",
        "SPEC", on="scan",
    )  # fmt: skip
    trajectory: Any = option(
        None, _source,
        "Where samples off the grid lie: a file of positions, whose component 0 goes with the "
        f"rows, or {specs.usage('trajectory')}. With SPOKES these simulate a scan of a picture.",
        "SPEC", on="scan",
    )  # fmt: skip
    trajectory_unit: str = option(
        "auto", Choice("auto", "fov", "pixel", "nyquist", "radian", "metre", "millimetre"),
        "The unit of the k-space positions: cycles per field of view (fov); normalised so that "
        "the Nyquist limit is ±0.5 (pixel), ±1 (nyquist) or ±π (radian); or cycles per metre or "
        "millimetre.",
        on="scan",
    )  # fmt: skip
    matrix: int | str | None = option(
        None, MATRIX,
        "The matrix size of a non-Cartesian reconstruction; by default what the trajectory "
        "resolves.",
        "N|ROWSxCOLUMNS", on="scan",
    )  # fmt: skip
    field_of_view: float | str | None = option(
        None, FIELD_OF_VIEW,
        "The field of view in millimetres (the longer side, or both), for a trajectory in cycles "
        "per metre or millimetre.",
        "MM", on="scan",
    )  # fmt: skip
    oversampling: str | float = option(
        "auto", Choice("auto", otherwise=OVERSAMPLING),
        "The readout oversampling, where the trajectory's units do not express it. The field of "
        "view is cropped by this factor.",
        "FACTOR", on="scan",
    )  # fmt: skip
    delays: str = option(
        "auto", Choice("auto", "off", otherwise=_DELAYS),
        "The gradient delays of radial spokes, in samples.", "auto|off|DOWN,ACROSS,MIXED",
        on="scan",
    )  # fmt: skip
    virtual_coils: str | int = option(
        "auto", Choice("auto", "all", otherwise=COUNT),
        "Compress a non-Cartesian scan to this many virtual coils.",
        "auto|all|N", on="scan",
    )  # fmt: skip
    coil_maps: Any = option(
        None, _source, "The coils' sensitivities; by default found by ESPIRiT.", "FILE", on="scan"
    )
    dc: str = option(
        "auto", _PLACE,
        "Where the k-space array has its zero frequency (DC).",
        on="scan",
    )  # fmt: skip
    origin: str = option(
        "auto", _PLACE,
        "Where the image's origin is after the inverse FFT. Use the other value if the image "
        "comes out shifted by half the field of view.",
        on="scan",
    )  # fmt: skip
    frames: str = option(
        "auto", Choice("auto", "together", "apart"),
        "Reconstruct a series' frames or contrasts jointly, or each alone.",
        on="scan",
    )  # fmt: skip
    shared_maps: bool = option(
        False, flag,
        "Find coil maps and delays from a whole series, even under --frames apart.", on="scan",
    )  # fmt: skip
    kx_down: bool = option(
        False, flag,
        "For a non-Cartesian ISMRMRD scan, make kx the image's vertical axis, not its horizontal "
        "one.",
        on="scan",
    )  # fmt: skip
    keep_texture: str | float = option(
        "auto", Choice("auto", otherwise=Number(0, 1)),
        "Data consistency after denoising: the fraction of the residual at the measured samples "
        "that is put back. 0 removes the most noise, and 1 keeps the most texture.",
        "auto|SHARE", on="scan",
    )  # fmt: skip
    kind: str = option(
        "auto", Choice("auto", "photograph", "scientific"),
        "A photograph, or a scientific image such as a microscope's or a telescope's. The "
        "automatic choices depend on it.",
        on="blur",
    )  # fmt: skip
    channels: str = option(
        "auto", Choice("auto", "together", "apart"),
        "Restore the channels together, as colours, or each alone, as fluorescent dyes.",
        on="blur",
    )  # fmt: skip
    noise: str | float = option(
        "auto", Each("auto", otherwise=_noise),
        f"The input's noise, or what --simulate adds: {specs.usage('noise')}. "
        "The last two are for pictures only.",
        "SPEC",
    )  # fmt: skip
    hot_pixels: str | float = option(
        "auto", Each("auto", "off", otherwise=NON_NEGATIVE),
        "Treat an isolated spike higher than this as a hot pixel, and leave it out of the fit.",
        "auto|off|HEIGHT", on="blur",
    )  # fmt: skip
    saturation: str | float = option(
        "auto", Choice("auto", "off", otherwise=Number()),
        "The level at which the sensor clips. Pixels there count only as lower bounds on the true "
        "value.",
        "auto|off|LEVEL", on="blur",
    )  # fmt: skip
    fill_value: str | float = option(
        "auto", Choice("auto", "off", otherwise=Number()),
        "The value that marks pixels with no data, besides NaN. They are left out of the fit, and "
        "deblur returns them unchanged.",
        "auto|off|VALUE", on="blur",
    )  # fmt: skip
    light: str = option(
        "auto", Choice("auto", "linear", "stored"),
        "Solve in linear light, by undoing the file's tone curve (gamma), or on the stored "
        "values. auto uses linear light for a camera's picture.",
        on="blur",
    )  # fmt: skip
    simulate: bool = option(
        False, flag, "INPUT is clean: degrade it, restore it and score the result."
    )
    seed: int = option(0, Number(0, 2**53, whole=True), "Seeds everything random.", "N")
    boundary: str = option(
        "unknown", Choice("unknown", "periodic"),
        "Assume nothing outside the picture, or let blur and differences wrap. "
        "MRI is always periodic.",
        on="prior",
    )  # fmt: skip
    axes: str | None = option(
        None, text,
        "The axes in order: y rows or shots, x columns or samples, c channels or coils, "
        "z depth or pages, t time; e.g. cyx.",
        "LETTERS",
    )  # fmt: skip
    interleaved: int = option(
        1, COUNT, "The pages alternate between this many channels.", "N", on="blur"
    )
    decimal: str = option(
        "auto", Choice("auto", "point", "comma"), "The decimal mark in text tables."
    )

    @property
    def wanted_kernel(self) -> Mapping[str, Any] | None:
        """The fields of `--kernel auto`; None if a kernel is given."""
        named = isinstance(self.kernel, str) and specs.is_spec("kernel", self.kernel)
        if not named or ";" in self.kernel:
            return None
        name, fields = specs.parse("kernel", self.kernel)
        return fields if name == "auto" else None


@dataclass(frozen=True)
class Modelling:
    """What all priors share."""

    strength: float = option(
        1.0, POSITIVE, "Scales automatic weights: above 1 is smoother.", "FACTOR", on="prior"
    )
    bounds: str | None = option(
        None, _bounds,
        "Keep values in this range; either limit may be left out.",
        "LOW:HIGH", on="prior",
    )  # fmt: skip
    floor: str | float = option(
        "auto", Each("auto", "none", "darkest", "ground", "stars", "even", otherwise=Number()),
        "A lower bound on the result, which prevents dark rings round bright objects. darkest: a "
        "fraction of the darkest value nearby. ground: the local background. stars: the image "
        "with its stars removed. even: a constant background, estimated. LEVEL: that value.",
        "auto|none|darkest|ground|stars|even|LEVEL", on="blur",
    )  # fmt: skip
    resolution: str | float = option(
        "auto", Each("auto", "full", otherwise=Number(0.5, 64)),
        "Deconvolve to a round target PSF with this FWHM in pixels, so that stars are not "
        "undersampled. full uses no target PSF.",
        "auto|full|FWHM", on="blur",
    )  # fmt: skip
    small_holes: str = option(
        "auto", Choice("auto", "thorough", "quick"),
        "How long to search for texture to copy into holes of up to 24 pixels across. auto takes "
        "quick for 100 wide holes or more.",
        on="holes",
    )  # fmt: skip
    sparse_weight: str | float = option(
        "auto", Choice("auto", otherwise=POSITIVE),
        "Weight τ of the foreground; auto is 1/√(values in a frame, or frames if more).",
        "NUMBER", on="video",
    )  # fmt: skip


@dataclass(frozen=True)
class Solving:
    """The algorithm, and where it starts and stops."""

    algorithm: str = option(
        DEFAULT_ALGORITHM, _algorithm,
        "The optimisation algorithm; see `imrestore list algorithms`.",
        "NAME",
    )  # fmt: skip
    goal: str = option(
        "picture", Choice("picture", "optimum"),
        "Aim for the best picture, or for the optimum of a convex model that every algorithm can "
        "solve. optimum is the default if --algorithm is given.",
        on="prior",
    )  # fmt: skip
    set: Mapping[str, Any] | None = option(
        None, _parameters, "Set a parameter of the algorithm; repeatable.", "NAME=VALUE"
    )
    start: str = option(
        "observed", Choice("observed", "zero", "zero-filled"),
        "The first iterate: the observed picture with its holes interpolated, all zeros, or the "
        "observed picture with its holes black.",
        on="prior",
    )  # fmt: skip
    iterations: int = option(
        DEFAULT_ITERATIONS, Number(0, whole=True), "The most iterations to run.", "N"
    )
    tol: str | float = option(
        "auto", Choice("auto", "optimum", "settled", otherwise=_stop),
        "When to stop. NUMBER: when an iteration's relative change is at most this (0 never "
        "stops). optimum: when the objective is near its optimum. settled: when more iterations "
        "would hardly improve the picture, or with :N after N at most. budget:N: after N "
        "iterations.",
        "NUMBER|optimum|settled[:N]|budget:N",
    )  # fmt: skip
    time_limit: float | None = option(
        None, POSITIVE, "Stop after solving for this long.", "SECONDS"
    )
    certify: float | None = option(
        None, POSITIVE,
        "Run until the duality gap proves that the objective is within this fraction of the "
        "optimum.",
        "GAP", on="prior",
    )  # fmt: skip
    precision: str = option(
        "single", Choice("single", "double"),
        "The floating-point precision of the arithmetic.",
    )  # fmt: skip

    @property
    def dtype(self) -> str:
        return "float32" if self.precision == "single" else "float64"

    @property
    def steered(self) -> bool:
        """Whether the solver's parameters, its start or a test of convergence are stated."""
        budgeted = self.tol == "auto" or str(self.tol).startswith("budget")
        return bool(self.set) or self.start != "observed" or not budgeted

    @property
    def seeks_optimum(self) -> bool:
        return bool(self.certify) or "optimum" in (self.goal, self.tol)

    @property
    def gaussian_only(self) -> bool:
        """Whether the algorithm, or its certificate, needs a least-squares data term."""
        algorithm = find_algorithm(self.algorithm)
        return bool(self.certify or algorithm.gradient or algorithm.only)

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


@dataclass(frozen=True)
class Execution:
    """How the work is shared out."""

    threads: int | None = option(
        None, COUNT, "Threads for each picture; by default every core.", "N"
    )
    jobs: int | None = option(
        None, COUNT, "Pictures or tiles at once; by default one a core.", "N", on="prior"
    )
    tile: str | int = option(
        "auto", Choice("auto", "off", otherwise=Number(16, whole=True)),
        "Solve in overlapping tiles of this side.", "auto|off|N", on="blur",
    )  # fmt: skip
