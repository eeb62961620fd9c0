"""Find the pictures in a folder, in a tree of folders, or under a pattern."""

import glob
import os
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from imrestore.errors import InputError, warn
from imrestore.files import formats

_OUR_OUTPUT = re.compile(
    r"\.(restored|degraded|kernel|maps|plot|foreground|candidates|interrupted(-\d+)?)\."
)
_WILD = re.compile(r"[*?[]")
_NO_PICTURES = ".log.csv", ".run.json", ".hdr"


def identity(path: str | Path) -> object:
    """Equal for two names of one file, links included."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def lies_in(path: str | Path, folder: str | Path) -> bool:
    """At any depth. A folder lies in itself."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def made_from(name: str) -> str | None:
    """The input's stem, if this is named as our outputs are."""
    found = _OUR_OUTPUT.search(Path(name).name)
    return found and found.string[: found.start()]


def is_pattern(given: str) -> bool:
    if not _WILD.search(given) or "://" in given or given.startswith("sample:"):
        return False
    return not os.path.lexists(formats.split_variable(given)[0])


def fixed_part(pattern: str) -> Path:
    """A folder that exists is no pattern, whatever its name holds."""
    return next((p for p in Path(pattern).parents if os.path.isdir(p)), Path())


def _tree(top: Path) -> Iterator[Path]:
    """The folder and all below it, but hidden ones and Zarrs.

    Links are followed last, and not to a folder that is seen or that leads back to the top.
    """
    waiting, seen = deque([top]), set()
    while waiting:
        if (place := identity(folder := waiting.popleft())) in seen:
            continue
        seen.add(place)
        try:
            inside = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        except OSError as error:
            warn(f"cannot search {folder} ({error.strerror}), so it is passed over")
            continue
        yield folder
        for path in filter(formats.is_folder, inside):
            if not path.is_symlink():
                waiting.appendleft(path)
            elif not lies_in(top, path):
                waiting.append(path)


def _pictures_in(folder: Path, recursive: bool) -> list[str]:
    inside = (
        path for each in (_tree(folder) if recursive else [folder]) for path in each.iterdir()
    )
    return [str(path) for path in inside if formats.looks_like_input(path)]


def _matching(folder: Path, parts: tuple[str, ...]) -> Iterator[Path]:
    """As `glob`, whose own `**` would go round a loop of links, and through every Zarr's chunks."""
    if not parts:
        yield folder
    elif parts == ("**",):
        yield from map(Path, _pictures_in(folder, recursive=True))
    elif formats.is_folder(folder):
        first = parts[0]
        named = (folder / name for name in glob.iglob(first, root_dir=folder))
        for path in _tree(folder) if first == "**" else named:
            yield from _matching(path, parts[1:])


def _matches(pattern: str, recursive: bool) -> list[str]:
    folder, found = fixed_part(pattern), []
    for path in _matching(folder, Path(pattern).relative_to(folder).parts):
        if pattern.endswith(("/", os.sep)) and not path.is_dir():
            continue
        if recursive and formats.is_folder(path):
            found += _pictures_in(path, recursive)
        elif formats.is_file(path) and not path.name.endswith(_NO_PICTURES):
            found.append(str(path))
    # pathlib drops it, and summaries name inputs as they were typed.
    return [os.path.join(".", name) for name in found] if pattern.startswith("./") else found


def expand(given: str, recursive: bool) -> list[str]:
    """The files that one argument stands for."""
    if is_pattern(given):
        found = _matches(given, recursive)
    elif formats.is_folder(given) and not formats.is_file(formats.split_variable(given)[0]):
        found = _pictures_in(Path(given), recursive)
    else:
        return [given]
    # What an earlier run left here is not a new input, unless there is nothing else.
    return sorted([name for name in found if made_from(name) is None] or found)


def nothing_in(given: str, recursive: bool) -> InputError:
    deeper = (
        not recursive
        and os.path.isdir(given)
        and any(map(formats.is_folder, Path(given).iterdir()))
    )
    cure = "add --recursive to search its subfolders" if deeper else "check the folder or pattern"
    return InputError(f"{given} matches no picture: {cure}")
