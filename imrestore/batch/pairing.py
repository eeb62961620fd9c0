"""Pair each input with its own mask, kernel or reference, from a folder of them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from imrestore.batch.inputs import Source
from imrestore.batch.search import identity
from imrestore.errors import InputError
from imrestore.files import formats

_LABELS = {"kernel": "kernel|psf", "reference": "reference|ref|truth|gt", "region": "region|mask"}
"""The words that label an option's file, as in a_mask.png. By default it is the option's name."""

_Files = dict[str, list[str]]
"""By stem."""


def _file_of(source: Source) -> object:
    return identity(formats.split_variable(source.name)[0])


class ByStem:
    """A folder with a file for each of the `sources`. Its subfolders may mirror theirs."""

    def __init__(self, option: str, folder: str, sources: Sequence[Source]) -> None:
        if not formats.is_folder(folder):
            raise InputError(f"in a batch --{option} names a folder, and {folder} is none")
        self._option, self._folder, self._listed = option, folder, cache(self._list)
        self._taken = {(source.subfolder, source.stem): _file_of(source) for source in sources}
        label = _LABELS.get(option, option)
        self._labelled = re.compile(rf"(?i)(.+)[-_. ](?:{label})\d*|(?:{label})[-_. ](.+)")

    def _list(self, subfolder: tuple[str, ...]) -> tuple[_Files, _Files]:
        """Its files by their own stems, and those with a label by their stems without it."""
        plain, labelled = defaultdict(list), defaultdict(list)
        folder = Path(self._folder, *subfolder)
        for path in sorted(folder.iterdir()) if formats.is_folder(folder) else ():
            table = self._option == "kernel" and formats.extension(path) in formats.TEXT.extensions
            if table or formats.looks_like_input(path):
                plain[stem := formats.stem(str(path))].append(str(path))
                # An input's own name may look like a label.
                namesake = self._taken.get((subfolder, stem)) not in (None, identity(path))
                if not namesake and (found := self._labelled.fullmatch(stem)):
                    labelled[found[1] or found[2]].append(str(path))
        return plain, labelled

    def _candidates(self, source: Source) -> Iterator[list[str]]:
        """The likeliest first. STEM.kernel is how `--save-kernel` names them."""
        for start in range(len(source.subfolder) + 1):
            subfolder = source.subfolder[start:]
            if start and (subfolder, source.stem) in self._taken:
                continue  # What lies there is another input's.
            plain, labelled = self._listed(subfolder)
            for stem in source.stem + source.series, source.stem, Path(source.name).name:
                yield from (plain[f"{stem}.{self._option}"], labelled[stem], plain[stem])

    def _fitting(self, source: Source) -> list[str]:
        own = None if self._option == "reference" else _file_of(source)
        others = ([n for n in names if identity(n) != own] for names in self._candidates(source))
        return next(filter(None, others), [])

    def others_of(self, sources: Sequence[Source]) -> list[Source]:
        """Less those that are another's file, as when masks lie beside their pictures."""
        pairs = {(_file_of(s), identity(name)) for s in sources for name in self._fitting(s)}
        paired = {other for own, other in pairs if (other, own) not in pairs}
        return [source for source in sources if _file_of(source) not in paired]

    def __getitem__(self, source: Source) -> str:
        found = self._fitting(source)
        if found[1:]:
            raise InputError(f"{found[0]} and {found[1]} both fit {source.name}: move one away")
        if not found:
            name = Path(*source.subfolder, source.stem)
            raise InputError(
                f"{self._folder} has no picture named {name}: add it, or drop --{self._option}"
            )
        return found[0]
