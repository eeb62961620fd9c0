"""The file formats: how each is recognised, and what it can hold."""

import glob
import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from imrestore.errors import InputError
from imrestore.files import shipped
from imrestore.files.pipes import spooled

_INTEGERS = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64")
_NUMBERS = (*_INTEGERS, "float32", "float64")
_TAGS = ("alpha", "icc", "exif", "dpi")
_OF_OME = ("optics", "position", "times")
DEPTHS = {"8": "uint8", "16": "uint16", "float": "float32"}
"""The type that each `--depth` but `same` needs of a format."""


@dataclass(frozen=True)
class Format:
    name: str
    codec: str
    """The module in `codecs`."""
    extensions: tuple[str, ...]
    magic: bytes | None
    """A regular expression for the start of the file."""
    depths: tuple[str, ...] = ()
    """What it is written in; empty if it is only read."""
    channels: tuple[int, ...] | None = (1, 3)
    """None for any number."""
    keeps: tuple[str, ...] = ()
    extra: str = "formats"
    """What installs its codec's library."""

    def holds(self, depth: str) -> bool:
        """Whether it can be written at this `--depth`. Complex numbers are pairs of floats."""
        if depth == "same" or (depth == "float" and "complex" in self.keeps):
            return True
        return DEPTHS[depth] in self.depths


PNG = Format(
    "PNG", "png", (".png",), rb"\x89PNG", ("uint8", "uint16"), (1, 3, 4), (*_TAGS, "PNG", "cicp")
)
TIFF = Format(
    "TIFF", "tiff", (".tif", ".tiff", ".ome.tif", ".ome.tiff"), rb"II[*+]\0|MM\0[*+]",
    (*_NUMBERS, "float16"), None,
    (*_TAGS, "pages", "cmyk", "spacing", "channels", "tags",
     "description", "fields", "lut", "ImageJ", "OME"),
)  # fmt: skip
JPEG = Format(
    "JPEG", "pillow", (".jpg", ".jpeg"), rb"\xff\xd8\xff", ("uint8",), keeps=(*_TAGS[1:], "cmyk")
)
NPY = Format(
    "NumPy", "npy", (".npy",), rb"\x93NUMPY", _NUMBERS, None, ("alpha", "pages", "complex")
)
CFL = Format("CFL", "cfl", (".cfl",), None, ("complex64",), None, ("pages", "complex"))
TEXT = Format("text", "table", (".txt", ".csv", ".tsv"), None)
ZARR = Format(
    "OME-Zarr", "ome_zarr", (".ome.zarr", ".zarr"), None, _NUMBERS, None,
    ("pages", "spacing", "channels", *_OF_OME), "zarr",
)  # fmt: skip
RAW = Format(
    "camera raw", "raw",
    (".dng", ".cr2", ".cr3", ".nef", ".nrw", ".arw", ".raf", ".rw2", ".orf", ".pef", ".srw"),
    rb"II\*\0....CR|....ftypcrx |FUJIFILMCCD|IIU\0|IIR[OS]|MMOR", extra="raw",
)  # fmt: skip
_MICROSCOPES = [
    Format(name, codec, extensions, magic, extra="microscopy")
    for name, codec, extensions, magic in (
        ("CZI", "czi", (".czi",), rb"ZISRAWFILE"),
        ("LIF", "lif", (".lif",), rb"p\0\0\0....\*"),
        ("ND2", "nd2", (".nd2",), rb"\xda\xce\xbe\n"),
        ("DeltaVision", "deltavision", (".dv", ".r3d"),
         rb".{12}([\0-\x07]\0{3}|\0{3}[\0-\x07]).{80}(\xa0\xc0|\xc0\xa0)"),
        ("MRC", "mrc", (".mrc", ".mrcs"), rb".{208}MAP "),
    )
]  # fmt: skip
WITH_SERIES = "TIFF", "OME-Zarr", "CZI", "LIF", "ND2", "DeltaVision"
FORMATS = [
    RAW,
    PNG,
    TIFF,
    JPEG,
    NPY,
    Format("BMP", "pillow", (".bmp",), rb"BM....\0\0\0\0", ("uint8",), keeps=("dpi",)),
    Format("WebP", "pillow", (".webp",), rb"RIFF....WEBP", ("uint8",), (1, 3, 4), _TAGS[:3]),
    Format("GIF", "pillow", (".gif",), rb"GIF8[79]a"),
    Format("PNM", "netpbm", (".pnm", ".pgm", ".ppm", ".pbm"), rb"P[1-6]\s", ("uint8", "uint16")),
    Format("PFM", "netpbm", (".pfm",), rb"P[fF]\s", ("float32",)),
    Format(
        "FITS", "fits", (".fits", ".fit", ".fts"), rb"SIMPLE  =", _NUMBERS, None, ("pages", "FITS")
    ),
    Format(
        "NIfTI", "nifti", (".nii", ".nii.gz"), rb".{344}n[+i]1\0|....n[+i]2\0", _NUMBERS, None,
        ("pages", "NIfTI", "spacing", "orientation", "dpi"),
    ),
    Format("HEIF", "heif", (".heic", ".heif", ".avif"), rb"....ftyp(hei|hev|mif1|avif)"),
    Format("DICOM", "dicom", (".dcm", ".dicom"), rb".{128}DICM"),
    Format("MATLAB", "matlab", (".mat",), rb"MATLAB \d"),
    Format("NumPy archive", "npz", (".npz",), rb"PK\x03\x04.{26}[^\0]{1,200}?\.npy"),
    Format("HDF5", "hdf5", (".h5", ".hdf5", ".mrd"), rb"\x89HDF"),
    *_MICROSCOPES,
    ZARR,
    CFL,
    TEXT,
]  # fmt: skip

_BY_EXTENSION = {each: format for format in FORMATS for each in format.extensions}
WRITTEN = {name: each for name, each in _BY_EXTENSION.items() if each.depths and name != ".pbm"}
_ANIMATED = {"PNG": b"acTL", "WebP": b"ANIM", "GIF": b"NETSCAPE"}


def extension(path: str | Path) -> str:
    """The digits that end a DICOM file's name are none."""
    pattern = r"(?<=.)(\.ome\.(tiff?|zarr)|\.[^.]*[a-z][^.]*(\.[gf]z)?)$"
    found = re.search(pattern, Path(path).name.lower())
    return found[0] if found else ""


def is_zarr(path: str | Path) -> bool:
    marks = "zarr.json", ".zgroup", ".zarray"
    return any(os.path.isfile(os.path.join(path, mark)) for mark in marks)


def is_file(path: str | Path) -> bool:
    """Or a folder that stands for one."""
    return os.path.isfile(path) or is_zarr(path)


def is_folder(path: str | Path) -> bool:
    return os.path.isdir(path) and not is_zarr(path)


def split_variable(source: str | Path) -> tuple[Path, str | None]:
    """FILE:NAME as the file and the variable in it. A file of that very name comes first."""
    source = spooled(str(source))
    # BART names a pair of files by either, or by their common stem.
    paired = re.sub(r"\.hdr$", "", str(source)) + ".cfl"
    if (str(source).endswith(".hdr") or not os.path.lexists(source)) and os.path.isfile(paired):
        return Path(paired), None
    if extension(source) == ".img" and (header := Path(source).with_suffix(".hdr")).is_file():
        return header, None
    name, colon, variable = str(source).rpartition(":")
    if colon and not os.path.lexists(source) and is_file(name := spooled(name)):
        return Path(name), variable
    return Path(source), None


def with_header(path: Path) -> list[Path]:
    """The file, and the other of its pair if it has one."""
    if extension(path) == ".hdr":
        return [path, path.with_suffix(".img")]
    header = path.with_suffix(".HDR" if path.suffix.isupper() else ".hdr") if path.name else path
    return [path, header] if extension(path) == ".cfl" else [path]


def stem(source: str) -> str:
    """A file's or a sample's name, without folder and extension."""
    name = Path(os.path.abspath(split_variable(source.removeprefix("sample:"))[0])).name
    return name[: len(name) - len(extension(name))]


def looks_like_input(path: Path) -> bool:
    """Whether a file in a folder is a picture, going by its name or else by its content."""
    if not is_file(path) or path.name.startswith(".") or path.name == "DICOMDIR":
        return False
    try:
        return _BY_EXTENSION.get(extension(path), TEXT) is not TEXT or identify(path) is not TEXT
    except (OSError, zlib.error):
        return False


def require_file(source: str | Path) -> None:
    if str(source).startswith("sample:") or is_file(split_variable(source)[0]):
        return
    if "://" in str(source):
        raise InputError(
            f"{source} does not exist as a file, and URLs are not fetched: download it"
        )
    if os.path.exists(source):
        raise InputError(f"{source} is not an ordinary file: name one")
    raise InputError(f"{source} does not exist: check the name")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def identify(path: Path) -> Format:
    """A file's format, from its content."""
    if is_zarr(path):
        return ZARR
    head = _head(path)
    if extension(path) in RAW.extensions and re.match(TIFF.magic or b"", head):
        return RAW
    if extension(path) == ".cfl" and not head.startswith(b"\x93NUMPY"):
        return CFL  # Its first bytes are samples, which could look like anything.
    if head.startswith(b"\x1f\x8b"):
        head = zlib.decompressobj(wbits=31).decompress(head, 512)
    # DICOM first, because its preamble may look like another format.
    for format in sorted(FORMATS, key=lambda format: format.name != "DICOM"):
        if format.magic and re.match(format.magic, head, re.DOTALL):
            return format
    unmarked = _BY_EXTENSION.get(extension(path), TEXT)
    return unmarked if unmarked.name in ("MATLAB", "MRC", "ND2") and b"\0" in head[:4] else TEXT


def output_format(path: Path) -> Format:
    if extension(path) not in WRITTEN:
        raise InputError(
            f"cannot write {path}: end its name in {', '.join(WRITTEN)}, or in / for a folder"
        )
    return WRITTEN[extension(path)]


def kept_in(path: Path, has_ome: bool) -> set[str]:
    """The metadata that this output keeps. A TIFF has one description, which is OME's if its name
    says so or if the picture `has_ome` for another reason."""
    keeps = set((format := output_format(path)).keeps)
    if format is TIFF and (has_ome or extension(path).startswith(".ome")):
        return keeps - {"ImageJ", "lut", "description", "fields"} | set(_OF_OME)
    return keeps


def check_depth(path: Path, depth: str) -> None:
    if not (format := output_format(path)).holds(depth):
        what = "floats" if depth == "float" else f"{depth}-bit integers"
        raise InputError(f"{format.name} cannot hold {what}: write .tif, or drop --depth {depth}")


def extension_holding(depth: str, usual: str) -> str:
    """The `usual` extension of an output that is named automatically, if that has the depth."""
    return usual if WRITTEN[usual].holds(depth) else ".tif"


def output_extension(source: str, stack: bool, lossy: bool = False) -> str:
    """The input's format, but PNG for one that is `lossy` unless that will do, OME-TIFF for a
    microscope's, and TIFF for k-space or what is not written."""
    if source.startswith("sample:"):
        files = shipped.folder("sample_images").glob(glob.escape(stem(source)) + ".*")
        return next((extension(file) for file in files if extension(file) in WRITTEN), ".tif")
    path = split_variable(source)[0]
    try:
        format = identify(path)
        if format is ZARR or format in _MICROSCOPES:
            return ".ome.tif"
        head = _head(path)
    except (OSError, zlib.error):  # Reading it will say what is wrong.
        return ".tif"
    animated = format.name in _ANIMATED and _ANIMATED[format.name] in head
    complex_array = format is CFL or (format is NPY and re.search(rb"'descr': '.c", head))
    if animated or complex_array or (stack and "pages" not in format.keeps):
        return ".tif"
    if lossy and format.name in ("JPEG", "WebP"):
        return format.extensions[0]
    if format.name in ("JPEG", "GIF", "HEIF") or (format.name == "WebP" and b"VP8L" not in head):
        return ".png"
    if WRITTEN.get(extension(path)) is format:
        return extension(path)
    if format.name == "PNM":
        return ".pgm" if head[1:2] in b"1245" else ".ppm"
    return format.extensions[0] if format.depths else ".tif"
