"""The per-iteration log and the summary, as text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, BinaryIO

from imrestore.arrays import Array


def _cell(value: Any) -> Any:
    return "" if isinstance(value, float) and math.isnan(value) else value


def write_table(file: BinaryIO, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """CSV with every digit kept, and NaN as an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in rows)
    file.write(text.getvalue().encode())


def write_log(file: BinaryIO, history: Array) -> None:
    write_table(file, history.dtype.names or (), history.tolist())


def write_summary(file: BinaryIO, summary: Mapping[str, Any]) -> None:
    text = json.dumps(summary, allow_nan=False, indent=2)
    # A kernel gets a line for each row. No string holds a raw line break.
    text = re.sub(r"\[\n[-+.,\de\s]+\]", lambda row: "".join(row[0].split()), text)
    file.write(text.encode() + b"\n")
