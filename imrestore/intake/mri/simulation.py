"""What simulated Cartesian and non-Cartesian scans share: the coils and the noise."""

from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.intake.mri.coils import given_maps
from imrestore.layout import Layout
from imrestore.measurements.dataset import Input, laid_out, random_streams, require_finite, workable
from imrestore.measurements.noise import stated_sigma
from imrestore.options import specs
from imrestore.options.groups import Degradation


class Subject(NamedTuple):
    """The picture of which a scan is simulated."""

    layout: Layout
    pages: Array
    """(pages, channels, rows, columns)."""
    views: Array
    """What each coil sees of each page, or without maps the page's own channels."""
    maps: list[Array | None]
    """Each page's coil maps."""
    notes: list[str]


def seen_by_coils(given: Input, options: Degradation) -> Subject:
    """Lay the picture out, and weight it by any `--coil-maps`."""
    layout, notes = laid_out(given, options.axes)
    pages = layout.split(workable(given.array))
    require_finite(pages, None, "simulating a scan needs a complete picture")
    if "coil_maps" not in given.loaded:
        return Subject(layout, pages, pages.astype(np.float64), [None] * len(pages), notes)
    if pages.shape[1] > 1:
        raise InputError("coils see one channel: give a grey picture, or drop --coil-maps")
    maps = given_maps(given.loaded["coil_maps"], layout, pages.shape, None)[:, :1]
    return Subject(layout, pages, maps[:, 0] * pages.astype(np.float64), list(maps), notes)


def with_noise(
    spectra: Array, measured: Array, options: Degradation, *, simulate: bool
) -> tuple[Array, float | None]:
    """The measured samples, with noise added if simulating, and the noise that is stated."""
    noise = specs.parse_noise(options.noise)
    sigma = stated_sigma(noise, spectra[np.broadcast_to(measured, spectra.shape)], simulate)
    if simulate and sigma:
        parts = random_streams(options.seed)[1].standard_normal((2, *spectra.shape))
        spectra = spectra + sigma * (parts[0] + 1j * parts[1])
    return spectra * measured, sigma


def stated_noise(sigma: float | None, options: Degradation) -> dict[str, object]:
    """What `with_noise` settled of a real scan. If it added none, the scan's own is to be found."""
    if options.simulate and not sigma:
        return {"simulate": False, "noise": "auto"}
    return {} if sigma is None else {"noise": sigma}
