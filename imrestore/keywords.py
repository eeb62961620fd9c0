"""The types of the Python functions' keywords. A test holds them to the declared options."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

from imrestore.pipeline.result import Result

Source = str | PathLike[str] | ArrayLike
"""A spec such as "gaussian:2", a file's name, or an array."""


class _Shared(TypedDict, total=False):
    reference: ArrayLike | None
    preset: str | PathLike[str]
    recipe: str | PathLike[str] | Result | Mapping[str, Any]
    noise: float | str
    simulate: bool
    seed: int
    boundary: Literal["unknown", "periodic"]
    axes: str
    decimal: Literal["auto", "point", "comma"]
    model: str
    tv_weight: float | str
    tv: Literal["isotropic", "anisotropic"]
    wavelet_weight: float | str
    wavelet: str
    levels: int | str
    frame: Literal["undecimated", "orthogonal"]
    form: Literal["analysis", "synthesis"]
    band_weights: Literal["scaled", "flat"]
    hessian_weight: float | str
    photo_weight: float | str
    photo_knee: float | str
    glow_weights: str
    k_sigma: str
    patch_schedule: str
    denoiser: str | PathLike[str] | Callable[[Any, float], Any] | None
    learned_schedule: str
    strength: float
    bounds: str | Sequence[float | None] | None
    algorithm: str
    goal: Literal["picture", "optimum"]
    set: Mapping[str, Any] | Sequence[str]
    start: Literal["observed", "zero", "zero-filled"]
    iterations: int
    tol: float | str
    time_limit: float | None
    certify: float | None
    precision: Literal["single", "double"]
    threads: int | None
    jobs: int | None


class DenoiseOptions(_Shared, total=False):
    voxel: str | Sequence[float] | None
    kind: Literal["auto", "photograph", "scientific"]
    channels: Literal["auto", "together", "apart"]
    saturation: float | str
    hot_pixels: float | str
    fill_value: float | str
    interleaved: int
    light: Literal["auto", "linear", "stored"]
    floor: float | str
    resolution: float | str
    grain: str | Sequence[float]
    tile: int | str


class _Picture(DenoiseOptions, total=False):
    flip_kernel: bool
    distil_kernel: bool
    kernel_width: float | str


class DeblurOptions(_Picture, total=False):
    refine_kernel: bool
    region: Source | None
    invert_mask: bool


class InpaintOptions(_Picture, total=False):
    kernel: Source | None
    invert_mask: bool
    grow_mask: int
    small_holes: Literal["auto", "thorough", "quick"]


class MriOptions(_Shared, total=False):
    trajectory: Source | None
    trajectory_unit: Literal["auto", "fov", "pixel", "nyquist", "radian", "metre", "millimetre"]
    matrix: int | str | tuple[int, int] | None
    field_of_view: float | str | tuple[float, float] | None
    oversampling: float | str
    delays: str | Sequence[float]
    virtual_coils: int | str
    coil_maps: Source | None
    dc: Literal["auto", "centre", "corner"]
    origin: Literal["auto", "centre", "corner"]
    frames: Literal["auto", "together", "apart"]
    shared_maps: bool
    kx_down: bool
    patch_start: float | str
    temporal_weight: float | str
    low_rank_weight: float | str
    keep_texture: float | str
