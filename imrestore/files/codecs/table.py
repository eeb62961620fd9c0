"""Tables of numbers, as people type them and spreadsheets save them."""

import csv
import re
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.files.picture import Admit, Picture
from imrestore.files.text import read_text

Row = tuple[int, list[str]]
"""A line's number and its cells."""

_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "[": " ", "]": " ", "“": '"', "”": '"'}
)
_NUMBER = re.compile(
    r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?(/\d+|%)?|[-+]?(nan|inf)", re.I | re.A
)
# A spreadsheet's #DIV/0! or #N/A is a bad cell, and no comment.
_COMMENT = re.compile(r'[ "]*(#(?![A-Z/0]+[!?]|N/A|#+[,;\t])|%|//|```)')
_GROUPED = r"[-+]?[1-9]\d{0,2}(MARK\d{3})+"


def read(path: Path, admit: Admit, decimal: str) -> Picture:
    text = read_text(path)
    if re.search(r"[\0-\x08]", text):
        raise InputError(
            f"{path} is in no format that imrestore reads: convert it to PNG, TIFF or .npy"
        )
    try:
        table = parse_table(text, decimal)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    admit(table.shape, "yx")
    return Picture(table, "yx")


def parse_table(text: str, decimal: str = "auto") -> Array:
    """`decimal` is auto, point or comma."""
    if text.lstrip().startswith("["):  # As typed for MATLAB or Python.
        text = re.sub(r";|\]\s*,?\s*\[", "\n", text)
    lines = [
        (number, line)
        for number, line in enumerate(text.translate(_PLAIN).split("\n"), 1)
        if line.strip(' \t,;"') and not _COMMENT.match(line)
    ]
    rows = _body(_cells(lines, decimal))
    comma = _has_decimal_comma([cell for _, cells in rows for cell in cells], decimal)
    return np.array([[_value(cell, comma, number) for cell in cells] for number, cells in rows])


def _cells(lines: list[tuple[int, str]], decimal: str) -> list[Row]:
    numeric = [line for _, line in lines if not re.search(r"[^\W\deE_]", line)]
    sample = [line.strip(" ") for line in numeric or [line for _, line in lines[-1:]]]
    unquoted = re.sub(r'"[^"]*"', "0", "\n".join(sample))
    delimiter = next((mark for mark in ";\t|," if mark in unquoted.replace(",\t", ",")), None)
    if delimiter == ",":
        words = [line.split() for line in unquoted.split("\n")]
        decimals = all(re.fullmatch(r"[^,.]+(,[^,.]+)?", word) for row in words for word in row)
        if decimals and (decimal == "comma" or (decimal == "auto" and len(words[0]) > 1)):
            delimiter = None
        elif decimals and decimal == "auto" and all(row[0][:2] == "0," for row in words if row):
            raise InputError(
                f"'{words[0][0]}' may be one number or two: add --decimal comma or --decimal point"
            )
    if delimiter is None or (delimiter == "\t" and re.search(r"\d +[-\d]|\d\t\t+[-\d]", unquoted)):
        return [(number, line.replace('"', " ").split()) for number, line in lines]
    split = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    return [(number, [cell.strip() for cell in next(split([line]))]) for number, line in lines]


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _body(rows: list[Row]) -> list[Row]:
    """Without titles, headings, row labels and empty columns."""

    def count(row: Row) -> int:
        return sum(map(_is_number, row[1]))

    width = max(map(count, rows), default=0)
    if not width:
        raise InputError("it holds no table of numbers: give one, or a picture")
    # A row that is as wide as the data and partly numbers is a typing slip, and no title.
    while (first := rows[0][1]) and not all(map(_is_number, filter(None, first))):
        if count(rows[0]) == width or (count(rows[0]) and sum(map(bool, first)) == width):
            break
        rows = rows[1:]
    longest = max(len(cells) for _, cells in rows)
    padded = [cells + [""] * (longest - len(cells)) for _, cells in rows]
    columns = [column for column in zip(*padded, strict=True) if any(column)]
    if len(columns) > 1 and len(rows) > 1 and not any(map(_is_number, columns[0])):
        columns = columns[1:]
    top = [column[0] for column in columns]
    counted = [[str(i + first) for i in range(len(top))] for first in (0, 1)]
    if len(top) > 1 and top[0] == "" and top[1:] in (each[:-1] for each in counted):
        rows, columns = rows[1:], [column[1:] for column in columns[1:]]  # As pandas saves it.
    elif len(top) > 2 and len(rows) == len(top) + 1 and top == counted[0]:
        warn(f"the table's first row, {', '.join(top[:3])}…, is taken for column numbers")
        rows, columns = rows[1:], [column[1:] for column in columns]
    if not rows:
        raise InputError("it holds only headings: add the numbers")
    body = zip(*columns, strict=True)
    return [(number, list(cells)) for (number, _), cells in zip(rows, body, strict=True)]


def _has_decimal_comma(cells: list[str], decimal: str) -> bool:
    with_comma = [cell for cell in cells if "," in cell]
    if decimal != "auto" or not with_comma:
        return decimal == "comma"
    if any(cell.rfind(".") > cell.rfind(",") for cell in with_comma):
        return False
    if all(re.fullmatch(_GROUPED.replace("MARK", ","), cell) for cell in with_comma):
        raise InputError(
            f"the comma in '{with_comma[0]}' may mark decimals or thousands: "
            "add --decimal comma or --decimal point"
        )
    return True


def _value(cell: str, comma: bool, line: int) -> float:
    if not cell:
        raise InputError(f"line {line} has fewer numbers than the others: fill the gaps with 0")
    mark, thousands = (",", ".") if comma else (".", ",")
    whole, point, rest = cell.partition(mark)
    if re.fullmatch(_GROUPED.replace("MARK", re.escape(thousands)), whole):
        whole = whole.replace(thousands, "")
    top, _, bottom = (whole + ("." if point else "") + rest).replace("%", "/100").partition("/")
    with suppress(ValueError, ZeroDivisionError):
        if _is_number(cell):
            return float(top) / float(bottom or 1)
    raise InputError(f"'{cell[:30]}' on line {line} is not a number: correct it")
