"""The per-iteration log and the summary, as text."""

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from imrestore.arrays import Array


def _cell(value: Any) -> Any:
    return "" if isinstance(value, float) and math.isnan(value) else value


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """CSV with every digit kept, and NaN as an empty cell."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(map(_cell, row) for row in rows)


def write_log(path: Path, history: Array) -> None:
    write_table(path, history.dtype.names or (), history.tolist())


def summary_line(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, allow_nan=False)


def write_summary(path: Path, summary: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(summary, allow_nan=False, indent=2) + "\n", encoding="utf-8")
