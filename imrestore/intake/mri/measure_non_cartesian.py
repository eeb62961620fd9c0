"""From k-space and its trajectory, or a picture to simulate such a scan of, to measurements."""

import math
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.errors import InputError, warn
from imrestore.estimate.mri.adaptive_maps import non_cartesian_maps
from imrestore.estimate.mri.spokes import Spokes, undelayed, whole_turn
from imrestore.intake.mri.arrangement import central
from imrestore.intake.mri.field import Field, field_of, in_cycles
from imrestore.intake.mri.partitions import in_slices
from imrestore.intake.mri.shots import in_shots
from imrestore.intake.mri.simulation import seen_by_coils, stated_noise, with_noise
from imrestore.layout import Layout
from imrestore.limits import require_memory
from imrestore.measurements.dataset import Dataset, Input, require_finite
from imrestore.measurements.mri import coils, trajectories
from imrestore.measurements.mri.gridding import inconsistency
from imrestore.measurements.mri.non_cartesian import NonCartesianScan
from imrestore.measurements.mri.scan import Scan, dataset_of
from imrestore.measurements.mri.shot_header import ShotHeader
from imrestore.operators.nufft import to_samples
from imrestore.options.groups import MATRIX, OVERSAMPLING, Degradation
from imrestore.options.specs import Spec

# Bytes for each pixel of each coil while the maps are found, and of the doubled grids.
_PER_COIL, _DOUBLED = 100, 600
_EDGE = 0.505
"""In cycles per pixel. Samples beyond ½ would alias; a little grace keeps delayed spokes whole."""
_INCONSISTENT = 0.1
"""Sound real scans gave under 0.04, and wrong angles or orders of shots 0.13 to 0.8."""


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
    if options.matrix and MATRIX.parse(options.matrix) != grid:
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
        if places.shape[-1] > 2:
            raise InputError("a stack cannot be simulated: give one partition's trajectory")
        unit = trajectories.unit_of(places, options, given.shots, notes)
        factor = 1 if isinstance(options.oversampling, str) else options.oversampling
        places = in_cycles(places, unit, grid, options, given.shots)
        places = places if unit in trajectories.PER_PIXEL else places / grid / factor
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


def _named(samples: Array, source: Spec, header: ShotHeader, notes: list[str]) -> Array:
    """The spokes of (pages, coils, spokes, n), in cycles per encoded pixel."""
    count, n = samples.shape[2:]
    if source.arguments.get("spokes", count) != count:
        raise InputError(
            f"the trajectory has {source.arguments['spokes']} spokes, and the k-space has "
            f"{count}: write --trajectory {source.name}"
        )
    counters = np.arange(count)[None] if header.counters is None else header.counters
    counters = np.repeat(counters, len(samples) // len(counters) if len(counters) > 1 else 1, 0)
    offsets = np.arange(n) - ((n - 1) / 2 if header.centre is None else header.centre)
    ends = samples[len(samples) // 2][:, np.argsort(counters[len(counters) // 2], kind="stable")]
    turn = 360 if offsets[0] >= 0 or whole_turn(ends[:, ends.any(axis=(0, 2))]) else 180
    step = _step(source, max(header.spokes, int(counters.max()) + 1), turn)
    if "angle" not in source.arguments:  # Nothing in the data tells which way they turn.
        notes.append(
            f"the spokes are taken to step by {step:.4g}° (--trajectory {source.name}:angle="
            f"{step:.9g}); the other sign turns the picture upside down"
        )
    across = n if header.centre is None else max(header.samples, 2 * int(abs(offsets).max()))
    return trajectories.numbered(counters, offsets / across, step)


def _placed(
    given: Input, source: Spec | Array, options: Degradation, notes: list[str]
) -> tuple[Layout, Array, Array, str]:
    """The k-space's layout, its samples slice by slice, their places, and the unit of those."""
    stated = None if isinstance(source, Spec) else trajectories.positions(source)
    axes = options.axes or given.axes
    layout, samples, places = in_shots(given.array, stated, axes, bool(options.axes), notes)
    layout, samples, places = in_slices(layout, samples, places, given, notes)
    if places is not None:
        return layout, samples, places, trajectories.unit_of(places, options, given.shots, notes)
    assert isinstance(source, Spec)
    return layout, samples, _named(samples, source, given.shots, notes), "pixel"


def _slice(samples: Array, places: Array, maps: Array | None, field: Field) -> NonCartesianScan:
    """From (coils, shots, readout). A sample that is 0 in every coil was not measured."""
    grid, acquired = field.grid, samples.any(axis=0)
    kept = _within(places) & (acquired | ~acquired.any())
    if not kept.any():
        raise InputError(
            "every sample is finer than the picture: raise --matrix, or check the unit"
        )
    samples, places = samples[:, kept], places[kept]
    if maps is None and len(samples) > 1 and samples.any():
        maps = non_cartesian_maps(samples, places, grid)
    seen, window = samples[:1] if maps is None else samples, tuple(map(central, grid, field.matrix))
    widened = math.sqrt(math.prod(grid) / math.prod(field.whole))
    return NonCartesianScan(seen, False, maps, window, places=places, grid=grid, widened=widened)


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
    filled = spokes.filled() if spokes else None
    field = field_of(places, unit, filled, given, options, notes)
    require_memory(math.prod(field.grid) * (_PER_COIL * data.shape[1] + _DOUBLED), "lower --matrix")
    places, delays = undelayed(places, data, options.delays, notes)

    layout = Layout(shots.pages + "yx", shots.sizes)
    maps: Any = [None] * len(data)
    if stated is not None:
        shape = len(data), count, *field.grid
        maps = coils.mixed(coils.given_maps(stated, layout, shape, count)[:, :1], mixing)
    slices = [_slice(*page, field) for page in zip(data, cycle(places * field.scale), maps)]
    own = max(slices, key=lambda scan: energy(scan.data))
    share = inconsistency(own.data, own.places, own.grid, own.noise_level())
    if share > _INCONSISTENT:
        warn(
            f"no picture explains {min(share, 1):.0%} of the signal, so the trajectory is probably "
            "wrong: check --trajectory and its angle, --trajectory-unit, --delays and --axes"
        )

    saved = samples, Layout(shots.axes.replace("y", "u").replace("x", "v"), shots.sizes, "uv")
    settled = {
        "trajectory_unit": None if isinstance(source, Spec) else unit,
        "matrix": MATRIX(field.matrix),
        "oversampling": min(max(field.oversampling, OVERSAMPLING.low), OVERSAMPLING.high),
        "delays": ",".join(map(str, delays)) if delays else "off",
        "virtual_coils": data.shape[1] if data.shape[1] < count else "all",
        **stated_noise(sigma, options),
    }
    whole = tuple(map(central, field.grid, field.whole))
    scan = dataset_of(slices, layout, given, notes, saved, settled, None, mixing, whole)
    return replace(scan, facts={"matrix": max(field.matrix), "delays": delays}, regridded=True)
