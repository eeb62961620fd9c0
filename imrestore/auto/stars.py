"""When a picture's own stars give its PSF, and when they contradict the stated one."""

from imrestore.arrays import Array
from imrestore.auto.request import Request
from imrestore.errors import InputError, warn
from imrestore.estimate.star_psf import differing_widths, star_grid, star_psf
from imrestore.estimate.stars import FEWEST_STARS, Stars, find_stars
from imrestore.intake.picture.kernel_arrays import as_stated, channels_as_stated
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.picture.pixels import Pixels

_ENOUGH_STARS = 5
"""Unasked, fewer spots of like width are not taken for stars."""
_WIDEST = 10
"""Nor are spots of a larger FWHM, in pixels, which are more likely nuclei or cells."""


def kernel_from_stars(
    data: Dataset[Pixels], page: Pixels, request: Request
) -> tuple[Array, str] | None:
    """The PSF and its name, under `auto:stars`, or under plain `auto` in a star field."""
    wanted = request.settings.degradation.wanted_kernel
    if wanted is None or wanted.get("family", "stars") != "stars":
        return None
    asked = "family" in wanted
    stars = find_stars(page) if asked else _plain_stars(data, page, request)
    if stars is None and asked:
        raise InputError(
            f"--kernel auto:stars found no {FEWEST_STARS} lone, unsaturated stars of like width: "
            "give the PSF, as a file or as moffat:FWHM"
        )
    if stars is None:
        return None

    side = wanted.get("size")
    # A grid has one kernel for all channels, so colours that differ come first.
    if not differing_widths(page, stars) and (grid := star_grid(page, side)):
        widths = "{:.1f} to {:.1f}".format(*grid.fwhm)
        request.note(
            f"the PSF is fitted to {grid.count} stars, and varies across the picture, "
            f"with a FWHM of {widths} pixels"
        )
        name = "stars, a grid of {}×{} kernels".format(*grid.kernels.shape)
        return as_stated(grid.kernels, border=0), f"{name}, FWHM {widths} pixels"
    psf = star_psf(page, stars, side)
    how = "the average of" if psf.averaged else "a Moffat profile fitted to"
    widths = _listed(psf.fwhm)
    request.note(f"the PSF is {how} {stars.count} stars, with a FWHM of {widths} pixels")
    return channels_as_stated(psf.kernel), f"stars, FWHM {widths} pixels"


def warn_if_colours_differ(data: Dataset[Pixels], page: Pixels, request: Request) -> None:
    """One kernel sharpens the narrowest colour most, which tints the stars' cores and halos."""
    if page.kernel is None or len(page.kernel) > 1 or len(page.data) == 1 or request.synthetic:
        return
    stars = _plain_stars(data, page, request)
    if stars and (widths := differing_widths(page, stars)):
        warn(
            f"the stars have a FWHM of {_listed(widths)} pixels in the channels, so one kernel "
            "will tint them: give --kernel auto:stars, or a kernel for each channel"
        )


def _plain_stars(data: Dataset[Pixels], page: Pixels, request: Request) -> Stars | None:
    """The stars of what is plainly a star field. A camera's lamps and glints are not sought."""
    kind = request.settings.degradation.kind
    from_camera = data.source == "camera" or page.lossy
    if kind == "photograph" or (from_camera and kind != "scientific"):
        return None
    stars = find_stars(page)
    return stars if stars and stars.count >= _ENOUGH_STARS and stars.fwhm <= _WIDEST else None


def _listed(widths: tuple[float, ...]) -> str:
    return ", ".join(f"{width:.1f}" for width in widths)
