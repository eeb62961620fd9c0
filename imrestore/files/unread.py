"""Formats that we know and cannot read, each with its converter; and why a decoder failed."""

import re
from pathlib import Path

from imrestore.errors import InputError
from imrestore.files.formats import RAW, TEXT, Format

_TO_OME = "convert it to OME-TIFF with Bio-Formats' bfconvert"
_TO_TIFF = "convert it to TIFF with ImageMagick's magick"
_KNOWN: list[tuple[str, str, bytes, str]] = [
    ("Siemens raw data", ".dat", rb"(\0{4}[\x01-\x40]|....[\x01-\x10])\0{3}",
     "convert it with siemens_to_ismrmrd"),
    ("GE raw data", ".7", rb"", "convert it with ge_to_ismrmrd"),
    ("Philips raw data", ".lab .sin .list", rb"", "convert it with philips_to_ismrmrd"),
    ("Bruker raw data", "fid .job0", rb"", "convert it with bruker_to_ismrmrd"),
    ("Philips PAR/REC", ".par .rec", rb"", "convert it to NIfTI with dcm2niix"),
    ("an Olympus image", ".oib .oif .oir .vsi", rb"", _TO_OME),
    ("a Zeiss ZVI image", ".zvi", rb"", _TO_OME),
    ("an Imaris image", ".ims", rb"", _TO_OME),
    ("a Gatan image", ".dm3 .dm4", rb"", _TO_OME),
    ("an ICS image", ".ics .ids", rb"", _TO_OME),
    ("XISF", "", rb"XISF01", "save it as FITS from PixInsight or Siril"),
    ("a SER video", "", rb"LUCAM-RECORDER", "export it as FITS from Siril"),
    ("a Photoshop document", "", rb"8BPS\0", _TO_TIFF),
    ("OpenEXR", "", rb"v/1\x01", _TO_TIFF),
    ("JPEG XL", "", rb"\xff\n|\0\0\0\x0cJXL ", "convert it to PNG with djxl"),
    ("JPEG 2000", "", rb"\0\0\0\x0cjP  ", _TO_TIFF),
    ("a PDF", "", rb"%PDF-", "take its pictures out with pdfimages -png"),
    ("a video", "", rb"....ftyp(isom|mp4|qt  )|RIFF....AVI |\x1aE\xdf\xa3",
     "make a folder of frames with ffmpeg"),
    ("compressed as a whole", "", rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\(\xb5/\xfd|PK\x03\x04",
     "unpack it first"),
]  # fmt: skip
"""A name, the endings of its files, a pattern for their start, and the cure."""
_READ_GZIPPED = "FITS", "NIfTI", "MRC"
_UNSUPPORTED = re.compile(
    r"unsupported|not (yet )?(supported|implemented|available|registered)|requires the"
    r"|unknown codec|can't open directory",
    re.IGNORECASE,
)
"""How libraries say that a file uses what they lack. The last is HDF5's search for a filter."""
_CURES = {
    "camera raw": "convert it to DNG or TIFF, or upgrade rawpy",
    "DICOM": "decompress it with gdcmconv --raw, or convert it with dcm2niix",
    "HDF5": "rewrite it with h5repack -f NONE",
    "MRC": "convert it with IMOD's newstack",
}


def refuse_if_known(path: Path, format: Format) -> None:
    """For a file that no codec has claimed, or that its codec cannot unpack."""
    if not path.is_file():
        return
    with path.open("rb") as file:
        head = file.read(64)
    packed = head.startswith(b"\x1f\x8b") and format.magic and format.name not in _READ_GZIPPED
    if not (packed or format is TEXT or format.name == "HDF5"):
        return
    ending = (path.suffix or path.name).lower()
    for name, endings, magic, cure in _KNOWN:
        if ending in (endings.split() or [ending]) and re.match(magic, head, re.DOTALL):
            raise InputError(f"{path} is {name}, which imrestore cannot read: {cure}")


def explained(error: Exception, format: Format | None) -> str:
    """The cause and the cure. A codec raises NotImplementedError for what is valid and not read."""
    words = " ".join(str(error).split())
    cause = getattr(error, "strerror", None) or words[:120] or type(error).__name__
    if isinstance(error, PermissionError):
        return f"({cause}): change its permissions, or close the program that holds it"
    if format and (isinstance(error, NotImplementedError) or _UNSUPPORTED.search(words)):
        otherwise = _TO_OME if format.extra in ("microscopy", "zarr") else "save it as a plain TIFF"
        # LibRaw has one error for a camera that it does not know and for a file that is broken.
        doubt = ", or the file is damaged" if format is RAW else ""
        cure = _CURES.get(format.name, otherwise)
        return f"({cause}): this kind is not supported{doubt}, so {cure}"
    return f"({cause}): it may be damaged or cut short, so copy or export it again"
