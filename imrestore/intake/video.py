"""From a user's video and options to its frames."""

from dataclasses import replace

from imrestore.errors import InputError
from imrestore.intake.picture import measure as pictures
from imrestore.measurements.dataset import Dataset, Input
from imrestore.measurements.picture.pixels import Pixels
from imrestore.options.groups import Degradation


def measure(given: Input, options: Degradation) -> Dataset[Pixels]:
    """Each frame is a page."""
    data = pictures.measure(given, options)
    if len(data.pages) < 2:
        raise InputError("a video needs two frames or more: give a stack, a GIF or a folder")
    # A clean video that is simulated from is not its own background.
    return replace(data, truth=None) if given.reference is None else data
