"""The file formats, and the names that go with them."""

import os
from pathlib import Path

from imrestore.errors import InputError

WRITTEN = {
    ".png": "png",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".jpg": "jpeg",
    ".jpeg": "jpeg",
    ".npy": "npy",
}


def extension(path: str | Path) -> str:
    return Path(path).suffix.lower()


def stem(source: str) -> str:
    """A file's or a sample's name, without folder and extension."""
    name = Path(source.removeprefix("sample:")).name
    return name[: len(name) - len(extension(name))]


def looks_like_input(path: Path) -> bool:
    return path.is_file() and extension(path) in WRITTEN and not path.name.startswith(".")


def require_file(source: str | Path) -> None:
    if not str(source).startswith("sample:") and not os.path.isfile(source):
        raise InputError(f"{source} does not exist: check the name")


def output_format(path: Path) -> str:
    if extension(path) not in WRITTEN:
        raise InputError(
            f"cannot write {path}: end its name in {', '.join(WRITTEN)}, or in / for a folder"
        )
    return WRITTEN[extension(path)]


def output_extension(source: str, task: str) -> str:
    """The input's format, but PNG for a lossy one and TIFF for k-space."""
    if task == "background":
        return ".npy" if extension(source) == ".npy" else ".tif"
    if source.startswith("sample:"):
        return ".tif" if source == "sample:phantom" else ".png"
    if task == "mri" and extension(source) == ".npy":
        return ".tif"
    return extension(source) if WRITTEN.get(extension(source), "jpeg") != "jpeg" else ".png"
