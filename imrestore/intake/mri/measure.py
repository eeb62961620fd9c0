"""From k-space, or a picture to simulate a scan of, to measurements."""

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.estimate.mri.espirit import estimate_maps
from imrestore.intake.mri import arrangement
from imrestore.intake.mri.simulation import seen_by_coils, stated_noise, with_noise
from imrestore.layout import Layout
from imrestore.measurements.dataset import Dataset, Input, random_streams, require_finite
from imrestore.measurements.mri import coils
from imrestore.measurements.mri.kspace import KSpace
from imrestore.measurements.mri.sampling import measured_samples
from imrestore.measurements.mri.scan import Scan, dataset_of
from imrestore.operators.fourier import centred_fft, centred_ifft, centred_ifft_along
from imrestore.options import specs
from imrestore.options.groups import Degradation

_NON_CARTESIAN = (
    "trajectory_unit",
    "matrix",
    "field_of_view",
    "oversampling",
    "delays",
    "virtual_coils",
)


def measure(given: Input, options: Degradation) -> Dataset[Scan]:
    if "trajectory" in given.loaded or given.trajectory is not None:
        from imrestore.intake.mri import measure_non_cartesian

        return measure_non_cartesian.measure(given, options)
    if given.off_grid:
        raise InputError(f"the scan is {given.off_grid}, but holds no positions: give --trajectory")
    for name in _NON_CARTESIAN:
        if getattr(options, name) != getattr(Degradation, name):
            typed = name.replace("_", "-")
            raise InputError(f"--{typed} is for scans off the grid: drop it, or add --trajectory")
    return (_measured if np.iscomplexobj(given.array) else _simulated)(given, options)


def _simulated(given: Input, options: Degradation) -> Dataset[Scan]:
    layout, pages, views, maps, notes = seen_by_coils(given, options)
    if "sampling" not in given.loaded:
        raise InputError(
            "the input is a picture, not complex k-space: to simulate a scan of it, "
            f"add --trajectory golden:SPOKES, or --sampling {specs.usage('sampling')}, or a file"
        )
    data_layout = layout if maps[0] is None else Layout(layout.pages + "cyx", layout.sizes)
    rng = random_streams(options.seed)[0]
    measured = measured_samples(given.loaded["sampling"], layout, pages.shape, rng, notes)
    data, sigma = with_noise(centred_fft(views), measured, options, True)
    slices = [KSpace(k, True, s, measured=m) for k, m, s in zip(data, measured, maps, strict=True)]
    return dataset_of(slices, layout, given, notes, (data, data_layout), {"noise": sigma}, pages)


def _spectra(
    given: Input, options: Degradation, notes: list[str]
) -> tuple[Layout, Array, Array | None]:
    """The layout, and the k-space and any calibration as (pages, coils, rows, columns)."""
    axes = options.axes or given.axes
    array = given.array.squeeze() if given.array.ndim > 4 and not axes else given.array
    layout = arrangement.find_layout(array, axes, notes)
    arrays = [array] if given.calibration is None else [array, given.calibration]
    if given.volume and not options.axes:
        along, encoded = arrangement.slicing(array, layout.axes, notes)
        axis = layout.axes.index(along)
        kept = *[slice(None)] * axis, arrangement.central(array.shape[axis], given.size.get(along))
        arrays = [centred_ifft_along(each, axis)[kept] if encoded else each for each in arrays]
        layout = Layout.of(arrays[0], layout.axes, grid="zyx".replace(along, ""))
    spectra, *calibration = (layout.split(each).astype(np.complex128) for each in arrays)
    return layout, spectra, calibration[0] if calibration else None


def _measured(given: Input, options: Degradation) -> Dataset[Scan]:
    require_finite(given.array, None, "set samples that were not measured to 0")
    notes = list(given.notes)
    data_layout, spectra, calibration = _spectra(given, options, notes)
    if not options.axes and arrangement.looks_like_spokes(spectra):
        doubt = "the k-space looks like radial spokes: give --trajectory a file, radial or golden"
        if given.axes:
            raise InputError(doubt)
        warn(doubt)
    if given.epi:
        warn("the scan is echo-planar: its ghosts, ramp sampling and distortion are not corrected")
    white = coils.whitening(given.coil_noise, spectra.shape[1])
    spectra = coils.mixed(spectra, white)
    spectra, dc, origin = arrangement.centred(spectra, options.dc, options.origin, notes)
    calibration = None if calibration is None else coils.mixed(calibration, white)
    acquired = measured = (spectra != 0).any(axis=1, keepdims=True)
    if "sampling" in given.loaded:
        rng = random_streams(options.seed)[0]
        kept = measured_samples(given.loaded["sampling"], data_layout, spectra.shape, rng, notes)
        measured = acquired & kept
    if not measured.any():
        raise InputError("the k-space is 0 at every sample kept: check the file and --sampling")
    data, added = with_noise(spectra, measured, options, options.simulate)

    stated = None
    if "coil_maps" in given.loaded:
        stated = coils.given_maps(given.loaded["coil_maps"], data_layout, data.shape, data.shape[1])
        stated = coils.mixed(stated, white)
    wanted = map(given.size.get, data_layout.grid)
    window = tuple(map(arrangement.central, data.shape[2:], wanted))
    slices = []
    for i, (page, mask) in enumerate(zip(data, measured, strict=True)):
        maps = None if stated is None else stated[i]
        if maps is None and len(page) > 1 and mask.any():
            lines = page if calibration is None else calibration[i]
            known = mask[0] if calibration is None else lines.any(axis=0)
            maps = estimate_maps(lines, known, KSpace(page, False, measured=mask).noise_level())
            if len(maps) > 1:
                warn(
                    "the object wraps round the field of view, so two sets of coil maps are used: "
                    "the fold remains in the picture, as in a full scan"
                )
        seen = page if mask.any() or maps is not None else page[:1]
        slices.append(KSpace(seen, False, maps, window, measured=mask))

    truth, degraded = None, options.simulate or "sampling" in given.loaded
    if given.reference is None and degraded and all(map(arrangement.is_full, acquired[:, 0])):
        if stated is None:
            truth = np.linalg.norm(centred_ifft(spectra), axis=1, keepdims=True)[..., *window]
        else:
            whole = zip(spectra, stated, acquired, strict=True)
            full = [KSpace(k, False, s, window, measured=m) for k, s, m in whole]
            truth = np.stack([scan.observed for scan in full])
        notes.append("the full scan is the reference")
    layout = data_layout.without_channels()
    settled = {"dc": dc, "origin": origin, **stated_noise(added, options)}
    return dataset_of(slices, layout, given, notes, (data, data_layout), settled, truth, white)
