"""How a microscope's channel was imaged, from the words that its file uses."""

import re
from typing import Any

_MODES = {
    "transmitted": r"^transmit|brightfield|^phase|^dic$|^dicontrast|hoffman|oblique.+|darkfield",
    "Airyscan": r"airyscan",
    "multiphoton": r"multiphoton|secondharmonic",
    "TIRF": r"^tirf$|totalinternal",
    "light-sheet": r"^spim$|lightsheet",
    "super-resolution": r"^(i?sim|sted|palm|storm|sora|livesr|rcm)$|structured|singlemolecule",
    "slit-scanning": r"slit",
    "spinning-disk": r"spinningdisk",
    "confocal": r"confocal|^laserscanning",
    "widefield": r"widefield|^camera$",
}
"""Patterns for OME's and Zeiss's AcquisitionMode, ContrastMethod, IlluminationType and ChannelType,
Nikon's modality flags and Leica's data source. The first to match counts, since a bright-field
channel is also called widefield, and a spinning disk has a camera."""
_TRANSMITTED_NAME = re.compile(
    r"(tl )?(bright[ -]?field|bf|dic|phase( contrast)?|trans(mitted|mission)?( light)?"
    r"|t[ -]?pmt|esid|td)(-t\d+)?",
    re.IGNORECASE,
)
"""A confocal's detector of transmitted light is often told only by its channel's name."""


def mode_of(*words: Any, name: str | None = None) -> str | None:
    """A key of `_MODES`, or None if the words and the channel's name do not tell."""
    if name and _TRANSMITTED_NAME.fullmatch(name.strip()):
        return "transmitted"
    plain = [re.sub(r"[^a-z]", "", str(word).lower()) for word in words if word]
    matches = (mode for mode, form in _MODES.items() if any(re.search(form, w) for w in plain))
    return next(matches, None)
