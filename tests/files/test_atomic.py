"""Whatever goes wrong while writing, what was there before is kept."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from imrestore import InputError
from imrestore.files import formats
from imrestore.files.atomic import Folder, write_all


def test_a_folder_that_cannot_be_replaced_is_kept(tmp_path, monkeypatch):
    store, replace = tmp_path / "out.zarr", os.replace
    (store / "old").mkdir(parents=True)

    def refuse_the_new(source, target):
        if (source / "new").exists():
            raise OSError("no room")
        replace(source, target)

    writers = {store: Folder(lambda path: (path / "new").mkdir(parents=True))}
    with monkeypatch.context() as patch, pytest.raises(InputError, match="no room"):
        patch.setattr(os, "replace", refuse_the_new)
        write_all(writers)
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["old", "out.zarr"]
    write_all(writers)
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["new", "out.zarr"]


@pytest.fixture
def disk_of():
    """Limits the size of any file, so that the write which reaches it comes back short."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)

    @contextmanager
    def limited(size):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return limited


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("extension", formats.WRITTEN)
def test_a_full_disk_keeps_the_earlier_file(cli, disk_of, rng, extension):
    Image.fromarray(rng.integers(0, 256, (101, 99), np.uint8)).save("noise.png")
    command = f"deblur noise.png --kernel none -o out{extension} --overwrite --no-log -q"
    assert cli.run(command).exit_code == 0
    before = contents()
    size = max(len(content) for path, content in before.items() if str(path).startswith("out"))
    for room in (size - 1, size - 600, size // 2):
        with disk_of(room):
            result = cli.run(command)
        assert result.exit_code == 2 and "free some space" in result.stderr, room
        assert contents() == before


@pytest.mark.parametrize(
    "option", ["--plot=a.png", "--plot=a.jpg", "--plot=a.pdf", "--save-kernel=a.npy"]
)
def test_a_full_disk_keeps_the_earlier_companion(cli, disk_of, option):
    command = f"deblur face.png --kernel disk:15 --tv-weight 1 --iterations 1 --no-log {option}"
    cli(command)
    before, size = contents(), Path(option.split("=")[1]).stat().st_size
    with disk_of(size * 9 // 10):
        assert cli.run(f"{command} --overwrite").exit_code == 2
    assert contents() == before


@pytest.mark.parametrize("extension", ["jpg", "bmp", "tif"])
def test_nothing_is_piped_if_the_temporary_file_is_cut(cli, disk_of, extension):
    command = f"deblur face.png --kernel none -o - --format {extension} -q"
    with disk_of(len(cli.run(command).stdout_bytes) - 10):
        result = cli.run(command)
    assert (result.exit_code, result.stdout_bytes) == (2, b"")
    assert "TMPDIR" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's resource limits")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_redirected_picture_that_is_cut_is_an_error(cli, unbuffered):
    """The file is nearly full already, so only the write to standard output comes back short."""
    room = 2**20
    Path("out").write_bytes(bytes(room - 100))
    setup = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({room},) * 2)"
    words = [sys.executable, "-c", f"{setup}; from imrestore.cli import main; main()"]
    words += ["deblur", "face.png", "--kernel", "none", "-o", "-", "-q"]
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    with open("out", "ab") as file:
        done = subprocess.run(words, stdout=file, stderr=subprocess.PIPE, env=environment)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
