"""From k-space and its trajectory, or a picture to simulate such a scan of, to measurements."""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.layout import Layout
from imrestore.limits import require_memory
from imrestore.measurements.dataset import Dataset, Input, require_finite
from imrestore.measurements.mri import coils, trajectories
from imrestore.measurements.mri.arrangement import central
from imrestore.measurements.mri.espirit import estimate_maps
from imrestore.measurements.mri.field import Field, field_of
from imrestore.measurements.mri.gridding import central_kspace
from imrestore.measurements.mri.non_cartesian import NonCartesianScan
from imrestore.measurements.mri.scan import Scan, dataset_of, outer_deviation
from imrestore.measurements.mri.shots import in_shots
from imrestore.measurements.mri.simulation import seen_by_coils, stated_noise, with_noise
from imrestore.measurements.mri.spokes import Spokes, undelayed, whole_turn
from imrestore.operators.nufft import to_samples
from imrestore.options.groups import OVERSAMPLING, Degradation
from imrestore.options.specs import Spec

# Bytes for each pixel of each coil while the maps are found, and of the doubled grids.
_PER_COIL, _DOUBLED = 100, 600
_EDGE = 0.505
"""In cycles per pixel. Samples beyond ½ would alias; a little grace keeps delayed spokes whole."""


def measure(given: Input, options: Degradation) -> Dataset[Scan]:
    if "sampling" in given.loaded:
        raise InputError("--sampling picks samples on the grid, and this scan is off it: drop it")
    if (options.dc, options.origin) != ("auto", "auto"):
        raise InputError("a trajectory says where DC and the origin are: drop --dc and --origin")
    source: Any = given.loaded.get("trajectory", given.trajectory)
    return (_measured if np.iscomplexobj(given.array) else _simulated)(given, source, options)


def _step(spec: Spec, count: int, turn: float = 180) -> float:
    """Degrees from one of `count` named spokes to the next."""
    usual = trajectories.GOLDEN if spec.name == "golden" else turn / count
    return spec.arguments.get("angle", usual)


def _within(places: Array) -> Array:
    return np.asarray((abs(places) <= _EDGE).all(axis=-1))


def _simulated(given: Input, source: Spec | Array, options: Degradation) -> Dataset[Scan]:
    layout, pages, views, maps, notes = seen_by_coils(given, options)
    grid, unit = pages.shape[2:], None
    if options.matrix and (options.matrix,) * 2 != grid:
        raise InputError("a simulated scan has its picture's size: drop --matrix")
    if isinstance(source, Spec):
        if "spokes" not in source.arguments:
            raise InputError(f"say how many spokes to simulate: --trajectory {source.name}:SPOKES")
        count = source.arguments["spokes"]
        # Scanners oversample the readout twice.
        places = trajectories.spokes(count, 2 * max(grid), _step(source, count))
    else:
        places = trajectories.positions(source)
        if set(places.shape[:-1]) <= set(given.array.shape) and not options.simulate:
            raise InputError(
                f"the input {given.array.shape} fits the trajectory but is not complex: "
                "give k-space as real + i·imaginary, or add --simulate if it is a picture"
            )
        places, unit = trajectories.per_pixel(places, options.trajectory_unit, notes)
        factor = 1 if isinstance(options.oversampling, str) else options.oversampling
        places = places / grid / factor if unit == "fov" else places
        places = places.reshape(-1, *places.shape[-2:])
    require_memory(48 * views[:, :, 0, 0].size * places.size, "simulate fewer spokes")
    flat, kept = places.reshape(-1, 2), _within(places).ravel()
    if not kept.any():
        raise InputError("the trajectory is finer than the picture: check --trajectory-unit")
    spectra = np.stack([to_samples(view, flat, 1e-12) for view in views])
    data, sigma = with_noise(spectra, kept, options, True)
    slices = [
        NonCartesianScan(k[:, kept], True, s, places=flat[kept], grid=grid)
        for k, s in zip(data, maps, strict=True)
    ]
    shots = Layout(layout.pages + "c" * (data.shape[1] > 1) + "uv", layout.sizes, "uv")
    saved = data.reshape(*data.shape[:2], *places.shape[:2]), shots
    settled = {"noise": sigma, "trajectory_unit": unit}
    return dataset_of(slices, layout, given, notes, saved, settled, pages)


def _placed(
    given: Input, source: Spec | Array, options: Degradation, notes: list[str]
) -> tuple[Layout, Array, Array, str | None]:
    """The k-space's layout, its samples, their places, and the unit of a file of those."""
    stated = None if isinstance(source, Spec) else trajectories.positions(source)
    axes = options.axes or given.axes
    layout, samples, places = in_shots(given.array, stated, axes, bool(options.axes), notes)
    if places is not None:
        return layout, samples, *trajectories.per_pixel(places, options.trajectory_unit, notes)
    assert isinstance(source, Spec)
    count = samples.shape[2]
    if source.arguments.get("spokes", count) != count:
        raise InputError(
            f"the trajectory has {source.arguments['spokes']} spokes, and the k-space "
            f"{given.array.shape} has {count}: write --trajectory {source.name}"
        )
    step = _step(source, count, 360 if whole_turn(samples[len(samples) // 2]) else 180)
    if "angle" not in source.arguments:  # Nothing in the data tells which way they turn.
        notes.append(
            f"the spokes are taken to step by {step:.4g}° (--trajectory {source.name}:angle="
            f"{step:.9g}); the other sign turns the picture upside down"
        )
    return layout, samples, trajectories.spokes(count, samples.shape[3], step)[None], None


def _slice(
    samples: Array, places: Array, maps: Array | None, field: Field, sides: list[int]
) -> NonCartesianScan:
    """From (coils, shots, readout). A sample that is 0 in every coil was not measured."""
    grid, acquired = (field.side,) * 2, samples.any(axis=0)
    kept = _within(places) & (acquired | ~acquired.any())
    if not kept.any():
        raise InputError(
            "every sample is finer than the picture: raise --matrix, or check the unit"
        )
    samples, places = samples[:, kept], places[kept]
    if maps is None and len(samples) > 1 and samples.any():
        noise = outer_deviation(samples, np.hypot(*places.T))
        centre = central_kspace(samples, places, grid)
        maps = estimate_maps(centre, np.ones(grid, bool), noise, may_fold=False)
    seen, window = samples[:1] if maps is None else samples, tuple(map(central, grid, sides))
    return NonCartesianScan(
        seen, False, maps, window, places=places, grid=grid, widened=field.side / field.matrix
    )


def _measured(given: Input, source: Spec | Array, options: Degradation) -> Dataset[Scan]:
    require_finite(given.array, None, "set samples that were not measured to 0")
    if not given.array.any():
        raise InputError("the k-space has no non-zero sample: check the file")
    notes, stated = list(given.notes), given.loaded.get("coil_maps")
    shots, samples, places, unit = _placed(given, source, options, notes)
    acquired, count = np.asarray(samples.any(axis=1, keepdims=True)), samples.shape[1]
    samples, sigma = with_noise(samples.astype(complex), acquired, options, options.simulate)
    mixing = coils.whitening(given.coil_noise, count)
    if stated is None or options.virtual_coils != "auto":
        mixing = coils.compressing(samples, mixing, options.virtual_coils, notes)
    data = coils.mixed(samples, mixing)

    spokes = Spokes.of(data[len(data) // 2], places[len(places) // 2])
    matrix = options.matrix or max(given.size.values(), default=None)
    filled = spokes.filled() if spokes else None
    field = field_of(places, unit != "fov", filled, matrix, options, notes)
    require_memory(field.side**2 * (_PER_COIL * data.shape[1] + _DOUBLED), "lower --matrix")
    places, delays = undelayed(places, data, options.delays, not isinstance(source, Spec), notes)

    layout = Layout(shots.pages + "yx", shots.sizes)
    maps: Any = [None] * len(data)
    if stated is not None:
        shape = len(data), count, field.side, field.side
        maps = coils.mixed(coils.given_maps(stated, layout, shape, count)[:, :1], mixing)
    sides = [options.matrix or given.size.get(axis, field.matrix) for axis in "yx"]
    each = zip(data, cycle(places * field.scale), maps)
    slices = [_slice(*page, field, sides) for page in each]

    saved = samples, Layout(shots.axes.replace("y", "u").replace("x", "v"), shots.sizes, "uv")
    settled = {
        "trajectory_unit": unit,
        "matrix": field.matrix if sides[0] == sides[1] else None,
        "oversampling": min(max(field.oversampling, OVERSAMPLING.low), OVERSAMPLING.high),
        "delays": ",".join(map(str, delays)) if delays else "off",
        "virtual_coils": data.shape[1] if data.shape[1] < count else "all",
        **stated_noise(sigma, options),
    }
    whole = (central(field.side, field.matrix),) * 2
    scan = dataset_of(slices, layout, given, notes, saved, settled, None, mixing, whole)
    return replace(scan, facts={"matrix": field.matrix, "delays": delays}, regridded=True)
