"""What the benchmark scripts share."""

import json
import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from imrestore.cli import main
from imrestore.files.degradations import load
from imrestore.measurements.dataset import Input
from imrestore.pipeline.executor import Hooks
from imrestore.pipeline.restore import prepare
from imrestore.settings import Settings
from imrestore.tasks import TASKS

DOCS = Path(__file__).parent.parent / "docs"


def data_folder():
    folder = os.environ.get("IMRESTORE_TEST_DATA")
    if not folder:
        sys.exit("Set IMRESTORE_TEST_DATA to the folder of public test data.")
    return Path(folder)


def command(*words):
    """Run the command line in this process. Returns its unrounded picture and its summary."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.npy")
        run = CliRunner().invoke(
            main, [*map(str, words), "-o", str(output), "--json"], catch_exceptions=False
        )
        assert run.exit_code == 0, run.stderr
        return np.load(output), json.loads(run.stdout)


def measured(task, array, options):
    """The dataset as its recipe takes it, for an input of one group of channels, and the recipe."""
    settings = Settings.parse(TASKS[task], options)
    survey, recipe, *_ = prepare(Input(array, load(settings.degradation)), settings, Hooks())
    return survey.whole, recipe


def update_table(page, name, columns, rows):
    """Print a table, and put it after the comment `<!-- table: NAME -->` in a page of docs/."""
    lines = [columns, ["---"] * len(columns), *rows]
    table = "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
    print(table, flush=True)
    path, marker = DOCS / page, f"<!-- table: {name} -->\n"
    pattern = re.escape(marker) + r"(\|.*\n)*"
    text, found = re.subn(pattern, lambda _: marker + table, path.read_text(encoding="utf-8"))
    assert found == 1, f"{page} has no place for the table {name}"
    path.write_text(text, encoding="utf-8")
