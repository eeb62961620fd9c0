"""From k-space, or a picture to simulate a scan of, to a scene."""

import numpy as np

from imrestore import specs
from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.operators.fourier import centred_fft, centred_ifft
from imrestore.settings import Settings
from imrestore.tasks import kspace_layout
from imrestore.tasks.espirit import estimate_maps
from imrestore.tasks.kspace import KSpace
from imrestore.tasks.layout import Layout
from imrestore.tasks.noise import outer_deviation
from imrestore.tasks.sampling import measured_samples
from imrestore.tasks.scene import (
    Scene,
    checked_truth,
    random_streams,
    require_finite,
    stated_sigma,
    workable,
)


def read_scan(
    array: Array, settings: Settings, reference: Array | None, size: tuple[int, int] | None = None
) -> Scene:
    """`size` is the reconstruction's rows and columns, where a header asks for a central part."""
    if np.iscomplexobj(array):
        return _measured(array, settings, reference, size)
    return _simulated(workable(array), settings, reference)


def _sampled(
    spectra: Array, measured: Array, settings: Settings, simulate: bool
) -> tuple[Array, float | None]:
    """The measured samples, with noise added if simulating, and the noise that is stated."""
    noise = specs.parse_noise(settings.noise)
    sigma = stated_sigma(noise, spectra[np.broadcast_to(measured, spectra.shape)], simulate)
    if simulate and sigma:
        parts = random_streams(settings)[1].standard_normal((2, *spectra.shape))
        spectra = spectra + sigma * (parts[0] + 1j * parts[1])
    return spectra * measured, sigma


def _given_maps(maps: Array, shape: tuple[int, ...], coils: int | None) -> Array:
    """As (pages, sets, coils, rows, columns), for data of `shape`."""
    if maps.dtype.kind in "uifc" and maps.size and np.isfinite(maps).all() and maps.any():
        for axes in {2: ["yx"], 3: ["cyx", "yxc"], 4: ["zcyx", "zyxc", "yxcz"]}.get(maps.ndim, []):
            found = Layout(axes).split(maps).astype(np.complex128)
            if found.shape[2:] != shape[2:] or found.shape[1] != (coils or found.shape[1]):
                continue
            pages = shape[0] if len(found) % shape[0] == 0 else 1
            found = found.reshape(pages, -1, *found.shape[1:])
            for i, j in zip(*np.triu_indices(found.shape[1], 1), strict=True):
                overlap = abs((found[:, i].conj() * found[:, j]).sum(axis=1)).max()
                if overlap > 1e-2 * abs(found).max() ** 2:
                    raise InputError("the sets of --coil-maps are not orthogonal: give one set")
            return np.broadcast_to(found, (shape[0], *found.shape[1:]))
    raise InputError(
        f"--coil-maps has shape {maps.shape}: give finite, non-zero maps of shape "
        f"({coils or 'coils'}, {shape[2]}, {shape[3]})"
    )


def _simulated(array: Array, settings: Settings, reference: Array | None) -> Scene:
    layout = data_layout = Layout.of(array, settings.axes)
    pages = layout.split(array)
    require_finite(pages, None, "simulating a scan needs a complete picture")
    if settings.sampling is None:
        raise InputError(
            "the input is a picture, not complex k-space: to simulate a scan of it, "
            f"add --sampling {specs.usage('sampling')}, or a file"
        )
    views, maps, notes = pages.astype(np.float64), None, list[str]()
    if settings.coil_maps is not None:
        if pages.shape[1] > 1:
            raise InputError("coils see one channel: give a grey picture, or drop --coil-maps")
        maps = _given_maps(np.asarray(settings.coil_maps), pages.shape, None)[:, :1]
        views, data_layout = maps[:, 0] * views, Layout("zcyx"[len(pages) == 1 :])
    measured = measured_samples(settings.sampling, pages.shape, random_streams(settings)[0], notes)
    data, sigma = _sampled(centred_fft(views), measured, settings, True)
    slices = [
        KSpace(data[i], measured[i], True, None if maps is None else maps[i])
        for i in range(len(data))
    ]
    truth = checked_truth(reference, layout, pages.shape)
    return Scene(slices, layout, sigma, pages if truth is None else truth, data, data_layout, notes)


def _measured(
    array: Array, settings: Settings, reference: Array | None, size: tuple[int, int] | None
) -> Scene:
    if settings.bounds:
        raise InputError("an image from k-space is complex, so it has no --bounds: drop them")
    require_finite(array, None, "set samples that were not measured to 0")
    notes: list[str] = []
    array = array.squeeze() if array.ndim > 4 and not settings.axes else array
    data_layout = kspace_layout.find_layout(array, settings.axes, notes)
    spectra = data_layout.split(array).astype(np.complex128)
    spectra = kspace_layout.centred(spectra, settings.dc, settings.origin, notes)
    acquired = measured = (spectra != 0).any(axis=1, keepdims=True)
    if settings.sampling is not None:
        rng = random_streams(settings)[0]
        measured = acquired & measured_samples(settings.sampling, spectra.shape, rng, notes)
    if not measured.any():
        raise InputError("the k-space is 0 at every sample kept: check the file and --sampling")
    data, added = _sampled(spectra, measured, settings, settings.simulate)

    given = None
    if settings.coil_maps is not None:
        given = _given_maps(np.asarray(settings.coil_maps), data.shape, data.shape[1])
    rows, columns = (
        slice(n // 2 - min(m, n) // 2, n // 2 - min(m, n) // 2 + min(m, n))
        for n, m in zip(data.shape[2:], size or data.shape[2:], strict=True)
    )
    slices = []
    for i, (page, mask) in enumerate(zip(data, measured, strict=True)):
        maps = None if given is None else given[i]
        if maps is None and len(page) > 1 and mask.any():
            maps = estimate_maps(page, mask[0], outer_deviation(page, mask[0]))
            if len(maps) > 1:
                warn(
                    "the object wraps round the field of view, so two sets of coil maps are used: "
                    "the fold remains in the picture, as in a full scan"
                )
        slices.append(
            KSpace(
                page if mask.any() or maps is not None else page[:1],
                mask,
                False,
                maps,
                (rows, columns),
            )
        )

    layout = data_layout.without_channels()
    truth = checked_truth(reference, layout, (len(slices), *slices[0].zero_filled.shape))
    degraded = settings.simulate or settings.sampling is not None
    if truth is None and degraded and all(kspace_layout.is_full(each[0]) for each in acquired):
        if given is None:
            truth = np.linalg.norm(centred_ifft(spectra), axis=1, keepdims=True)[..., rows, columns]
        else:
            whole = zip(spectra, acquired, given, strict=True)
            truth = np.stack(
                [KSpace(k, m, False, s, (rows, columns)).zero_filled for k, m, s in whole]
            )
        notes.append("the full scan is the reference")
    sigma = None if settings.simulate and not added else added  # A scan has noise of its own.
    return Scene(slices, layout, sigma, truth, data, data_layout, notes)
