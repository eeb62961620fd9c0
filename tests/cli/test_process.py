"""Ctrl-C, closed streams, and the copies of pipes."""

import gc
import io
import os
import sys
import tempfile
import weakref
from pathlib import Path

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner

from imrestore.cli import main
from imrestore.files.pipes import spooled, spooling

QUICK = "--kernel uniform:3 --model tv --iterations 2"


def wrapped_ctrl_c(*_, **__):
    """As numba's dispatcher raises it."""
    raise SystemError("returned a result with an exception set") from KeyboardInterrupt()


@pytest.mark.parametrize("place", ["pipeline.parts._guide", "auto.picture.choose"])
@pytest.mark.parametrize("tiles", ["", "--tile 32 --jobs 2"])
def test_ctrl_c_in_a_compiled_loop_is_one_line(cli, monkeypatch, place, tiles):
    monkeypatch.setattr(f"imrestore.{place}", wrapped_ctrl_c)
    result = cli.run(f"deblur face.png {QUICK} {tiles}")
    assert (result.exit_code, result.stderr.strip()) == (130, "error: interrupted")


def test_another_system_error_is_not_taken_for_ctrl_c(cli, monkeypatch):
    def fails(*_):
        raise SystemError

    monkeypatch.setattr("imrestore.pipeline.parts._guide", fails)
    with pytest.raises(SystemError):
        cli.run(f"deblur face.png {QUICK}")


@pytest.mark.parametrize(
    ("stream", "words", "code", "said"),
    [
        ("stdin", "- -o a.png", 2, "nothing came"),
        ("stdout", "face.png -o -", 2, "output is closed"),
        ("stdout", "face.png -o a.png --json", 0, "a.png"),
        ("stderr", "face.png -o a.png", 0, ""),
    ],
)
def test_a_closed_standard_stream(cli, capsys, monkeypatch, stream, words, code, said):
    with monkeypatch.context() as patched, pytest.raises(SystemExit) as ended:
        for name in stream, f"__{stream}__":
            patched.setattr(sys, name, None)
        try:
            main(f"deblur {words} {QUICK}".split())
        finally:
            getattr(sys, stream).close()
    printed = capsys.readouterr()
    assert (ended.value.code, os.path.exists("a.png")) == (code, not code)
    assert said in printed.err and not printed.out


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize(
    ("words", "code"),
    [
        (f"deblur - {QUICK}", 0),
        (f"deblur - {QUICK} --axes tzcyx", 2),
        ("compare deblur - --kernel uniform:3 --algorithms admm -o race --axes tzcyx", 2),
    ],
)
def test_a_piped_tiff_is_unmapped_before_it_is_removed(cli, face, monkeypatch, words, code):
    def cleanup(folder):
        mapped.append(folder.name in Path("/proc/self/maps").read_text())
        remove(folder)

    mapped, remove = [], tempfile.TemporaryDirectory.cleanup
    monkeypatch.setattr(tempfile.TemporaryDirectory, "cleanup", cleanup)
    tifffile.imwrite(content := io.BytesIO(), face)
    thresholds = gc.get_threshold()
    gc.set_threshold(0)  # So that no cycle is freed by chance.
    try:
        result = CliRunner().invoke(main, words.split(), input=content.getvalue())
    finally:
        gc.set_threshold(*thresholds)
    assert (result.exit_code, mapped) == (code, [False])


def test_an_array_in_a_cycle_is_freed_before_the_copy_is_removed(monkeypatch):
    def freed():
        existed.append(os.path.exists(copy))

    existed = []
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"values")))
    with spooling():
        copy = spooled("-")
        cycle = [np.memmap(copy, mode="r")]
        cycle.append(cycle)
        weakref.finalize(cycle[0], freed)
        del cycle
    assert existed == [True] and not os.path.exists(copy)
