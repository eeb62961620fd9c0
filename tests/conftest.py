import json
import os
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from PIL import Image

from imrestore.cli import main
from imrestore.compiled import threads
from imrestore.report.terminal import Terminal

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Before any test imports onnxruntime.

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

LIBRARY_THREADS = "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"
"""The last is for Clarabel, which solves CVXPY's problems."""


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """The workers, which inherit these, fill every core: more threads would only spin."""
    for name in LIBRARY_THREADS:
        os.environ.setdefault(name, "1")


@pytest.fixture(autouse=True)
def one_thread_for_a_worker(request, monkeypatch):
    """Only the default changes: a stated `threads` or `jobs` holds, as does a new process's."""
    if hasattr(request.config, "workerinput") and not request.node.get_closest_marker("threaded"):
        monkeypatch.setattr(threads, "available_cores", lambda: 1)


@pytest.fixture(scope="session")
def data():
    """The folder of public test data."""
    folder = os.environ.get("IMRESTORE_TEST_DATA")
    if not folder:
        pytest.skip("IMRESTORE_TEST_DATA does not name the folder of public test data")
    return Path(folder).absolute()


@pytest.fixture(scope="session")
def cameraman(data):
    return np.array(Image.open(data / "classic/cameraman.png"))


@pytest.fixture(autouse=True)
def no_word_of_compiling(monkeypatch):
    """What a command prints must not depend on which tests have run before."""
    monkeypatch.setattr(Terminal, "compiling", lambda self: None)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture(scope="session")
def face():
    """A 64×64 piece of a grey photograph."""
    return skimage.data.camera()[100:228:2, 170:298:2].copy()


class Program:
    """Runs the real command in an empty folder."""

    def run(self, *arguments):
        words = arguments[0].split() + [str(argument) for argument in arguments[1:]]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    def __call__(self, *arguments):
        """Expect success, and return the last summary."""
        result = self.run(*arguments, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout.splitlines()[-1])

    def refuses(self, *arguments, code=2):
        """Expect one line of error and no new file, and return the line."""
        before = sorted(Path().rglob("*"))
        result = self.run(*arguments)
        assert result.exit_code == code, result.stderr
        assert len(result.stderr.splitlines()) == 1, result.stderr
        assert sorted(Path().rglob("*")) == before
        return result.stderr


@pytest.fixture
def cli(tmp_path, monkeypatch, face):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(face).save("face.png")
    return Program()
