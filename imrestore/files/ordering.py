"""Put files in the order of the numbers in their names."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

Name = TypeVar("Name", bound=str | Path)
_NUMBER = re.compile(r"([-+]*\d+(?:[.,]\d+)*)")


def in_order(names: Sequence[Name]) -> list[Name]:
    """z2 comes before z10, z-2 before z1, and z0.25 before z0.5.

    One name cannot tell a minus from a hyphen, or a fraction from a second counter, so a number is
    read beside those that stand in its place in the other names.
    """
    parts = [_NUMBER.split(str(name)) for name in names]
    columns = defaultdict[tuple[str, ...], set[str]](set)
    for own in parts:
        for n in range(1, len(own), 2):
            columns[tuple(own[:n:2])].add(own[n])
    values = {words: _values(column, words[-1]) for words, column in columns.items()}
    keys = [
        [values[tuple(own[:n:2])][part] if n % 2 else part for n, part in enumerate(own)]
        for own in parts
    ]
    return [names[n] for n in sorted(range(len(names)), key=keys.__getitem__)]


def _values(column: set[str], before: str) -> dict[str, tuple[float, ...]]:
    """What each of the numbers that follow the text `before` stands for."""
    # A dash that every name has is a hyphen, unless something else separates the number already.
    hyphens = 0 if before.endswith(("_", "=")) else min(text.count("-") for text in column)
    digits = {text: re.findall(r"\d+", text) for text in column}
    tails = [tail for each in digits.values() for tail in each[1:]]
    # Fractions are padded to one width or not at all, so 1.9 beside 1.10 counts on.
    counts_on = len(set(map(len, tails))) > 1 and any(re.fullmatch(r"\d+0", t) for t in tails)
    counters = counts_on or any(len(each) > 2 for each in digits.values())

    def value(text: str) -> tuple[float, ...]:
        sign, own = -1 if text.count("-") > hyphens else 1, digits[text]
        size = map(int, own) if counters or not tails else [float(".".join(own))]
        return tuple(sign * each for each in size)

    return {text: value(text) for text in column}
