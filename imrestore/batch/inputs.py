"""What the inputs on a command line stand for: files, their series, or the planes of a stack."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from os.path import commonprefix
from pathlib import Path
from typing import NamedTuple, Self

from imrestore.batch.search import (
    expand,
    fixed_part,
    identity,
    is_pattern,
    lies_in,
    made_from,
    nothing_in,
)
from imrestore.errors import InputError, warn
from imrestore.files import formats
from imrestore.files.ordering import in_order
from imrestore.files.pipes import is_pipe
from imrestore.files.reading import members_of, series_of


class Source(NamedTuple):
    name: str
    stem: str
    series: str = ""
    """What its outputs' names get after the stem, if it is one series of a file."""
    planes: tuple[str, ...] = ()
    """The files, if each holds a plane of it."""
    subfolder: tuple[str, ...] = ()
    """Where it lies, below the folder that all inputs share."""


def _folder_of(name: str) -> tuple[str, ...]:
    """The parts of its absolute path. A sample and a pipe have none."""
    if name.startswith("sample:") or is_pipe(name):
        return ()
    return Path(os.path.abspath(formats.split_variable(name)[0])).parent.parts


class Found(NamedTuple):
    """The files that the inputs stand for."""

    files: list[str]
    top: tuple[str, ...]
    """The parts of the folder that all inputs share."""
    tree: bool
    """Whether they were searched for to any depth."""

    @classmethod
    def of(cls, inputs: Sequence[str], recursive: bool) -> Self:
        each = {given: expand(given, recursive) for given in inputs}
        files = list(dict.fromkeys(name for names in each.values() for name in names))
        for given, names in each.items():
            if not (names or (recursive and files and os.path.isdir(given))):
                raise nothing_in(given, recursive)
        patterns = list(filter(is_pattern, inputs))
        searched = [*map(Path, filter(formats.is_folder, inputs)), *map(fixed_part, patterns)]
        folders = *(Path(os.path.abspath(name)).parts for name in searched), *map(_folder_of, files)
        top = tuple(commonprefix(list(filter(None, folders))))  # noqa: RUF071
        return cls(files, top, recursive or any("**" in Path(name).parts for name in patterns))

    def without_named(
        self, inputs: Sequence[str], read: Sequence[str], written: Sequence[str]
    ) -> Self:
        """Less the files that options name, and the folders that they name within a tree."""
        options = {identity(formats.split_variable(name)[0]) for name in read}
        files = [name for name in self.files if name in inputs or identity(name) not in options]
        top = Path(*self.top)
        for folder in filter(formats.is_folder, (*read, *written) if self.tree else ()):
            inside = {name for name in files if lies_in(name, folder)}
            if lies_in(top, folder) or len(inside) == len(files):
                continue
            files = [name for name in files if name not in inside]
            if folder in written and any(made_from(name) is None for name in inside):
                warn(f"{folder} takes outputs, so the pictures in it are passed over")
        return self._replace(files=files or self.files)

    def without_results(self, folder: str) -> Self:
        """Less the others' outputs in this folder, which a shell's pattern takes in on a rerun."""
        stems = set(map(formats.stem, self.files))
        kept = (n for n in self.files if not (made_from(n) in stems and lies_in(n, folder)))
        return self._replace(files=list(kept))

    def placed(self, source: Source) -> Source:
        """With its subfolder. Inputs on several drives share no folder, and lose the drive."""
        return source._replace(subfolder=_folder_of(source.name)[len(self.top) or 1 :])


def as_stacks(inputs: Sequence[str], found: Found) -> list[Source]:
    """One, or in a tree one for each folder, unless each folder holds a single plane."""
    folders = defaultdict(list)
    for name in found.files:
        folders[os.path.dirname(name) or "."].append(name)
    if not (found.tree and len(folders) < len(found.files)):
        return [_as_stack(inputs, found.files)]
    return [
        found.placed(source)
        for folder, files in folders.items()
        for source in ([_as_stack([folder], files)] if files[1:] else each_series(files))
    ]


def _as_stack(inputs: Sequence[str], files: Sequence[str]) -> Source:
    """It is named for its folder, or for what its files' names share."""
    if len(files) < 2:
        raise InputError("--stack needs a file for each plane: give a folder, a pattern or several")
    planes = tuple(in_order(files))
    shared = re.sub(r"[\W_]*[zZ]?\d*$", "", commonprefix(list(map(formats.stem, planes))))  # noqa: RUF071
    name = planes[0] if inputs[1:] else inputs[0]
    return Source(
        name, formats.stem(name) if os.path.isdir(name) else shared or "stack", "", planes
    )


def each_series(files: Sequence[str]) -> Iterator[Source]:
    """A set of files that share one image counts once."""
    seen: set[object] = set()
    for name in files:
        stem, (path, variable) = formats.stem(name), formats.split_variable(name)
        if variable is not None:
            several = len(series_of(str(path))) > 1
            yield Source(name, stem, "_s" + re.sub(r"\W", "_", variable) if several else "")
            continue
        members = frozenset(map(identity, members_of(name)))
        if len(members) > 1 and members in seen:
            continue
        seen.add(members)
        if (count := len(series_of(name))) < 2:
            yield Source(name, stem)
        else:
            yield from (Source(f"{name}:{n}", stem, f"_s{n}") for n in range(count))
