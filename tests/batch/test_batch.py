"""Many inputs, many processes and many machines."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from imrestore.errors import ClusterError

pytestmark = pytest.mark.threaded

PROGRAM = [sys.executable, "-m", "imrestore"]
BLUR = "--kernel uniform:3"


@pytest.fixture
def folder(cli, face):
    Path("in").mkdir()
    for number in range(6):
        Image.fromarray(np.roll(face, 9 * number, 0)).save(f"in/{number}.png")


def contents(name):
    return {path.name: path.read_bytes() for path in Path(name).glob("*.png")}


def test_jobs_give_what_one_at_a_time_does(cli, folder):
    cli(f"deblur in {BLUR} -o one --jobs 1")
    result = cli.run(f"deblur in/*.png {BLUR} -o three --jobs 3 --json --reference in --plot plots")
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert [line["input"] for line in lines] == [f"in/{n}.png" for n in range(6)]
    assert all(line["psnr"] for line in lines)
    assert contents("three") == contents("one")
    assert len(contents("one")) == len(contents("plots")) == 6
    assert "\x1b" not in result.stderr


def test_a_bad_file_is_reported_and_the_rest_go_on(cli, folder):
    Path("in/2.png").write_text("broken")
    result = cli.run(f"deblur in absent.png {BLUR} -o out --json")
    failed = [line for line in map(json.loads, result.stdout.splitlines()) if "error" in line]
    assert (result.exit_code, [line["input"] for line in failed]) == (1, ["in/2.png", "absent.png"])
    assert len(contents("out")) == 5


def test_clashing_names_are_refused_beforehand(cli, folder, face):
    Image.fromarray(face).save("in/3.jpg")
    assert "in/3.jpg and in/3.png" in cli.refuses(f"deblur in {BLUR} -o out")


def test_skip_existing_resumes(cli, folder):
    cli(f"deblur in {BLUR} -o in")
    whole = contents("in")
    Path("in/4.restored.png").unlink()  # Its logs remain, as after a kill.
    assert "--overwrite" in cli.refuses(f"deblur in {BLUR} -o in")
    result = cli.run(f"deblur in {BLUR} -o in --skip-existing")
    assert "1 restored, 5 skipped, 0 failed" in result.stderr
    assert contents("in") == whole


def test_processes_share_a_cold_cache(cli, folder, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    common = f"{BLUR} --tv-weight 1 --boundary periodic --saturation off -q --overwrite"
    commands = [
        f"deblur in/0.png {common} -o {p}.npy --precision {p}" for p in ("single", "double")
    ]
    for _ in ("cold", "warm"):
        runs = [subprocess.Popen([*PROGRAM, *each.split()], env=environment) for each in commands]
        assert [run.wait() for run in runs] == [0, 0]
        np.testing.assert_allclose(np.load("single.npy"), np.load("double.npy"), atol=0.5)
    assert list((tmp_path / "cache").rglob("*.loop"))


def test_only_a_first_run_compiles_and_it_says_so(cli, folder, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    words = [*PROGRAM, *f"deblur in/0.png {BLUR} --overwrite".split()]
    first, second = (
        subprocess.run(words, env=environment | extra, capture_output=True, text=True, check=True)
        for extra in ({}, {"PYTHONPROFILEIMPORTTIME": "1"})
    )
    assert first.stderr.count("compiling") == 1
    assert "compiling" not in second.stderr
    assert "numba" in second.stderr
    assert not {"scipy.fft", "scipy.linalg", "scipy.ndimage", "skimage"} & {*second.stderr.split()}


def test_loops_compile_with_nowhere_to_cache_them():
    from imrestore.compiled.compiler import loop

    scope = {}
    exec("def double(x): return 2 * x", scope)  # It has no file, so numba finds no cache folder.
    assert loop(scope["double"])(4) == 8


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("deb", "deblur"), ("deblur --alg", "--algorithm"), ("mri --algorithm fis", "fista")],
)
def test_shell_completion(typed, offered):
    words = f"imrestore {typed}"
    request = {"_IMRESTORE_COMPLETE": "bash_complete", "COMP_WORDS": words}
    environment = os.environ | request | {"COMP_CWORD": str(words.count(" "))}
    program = Path(sys.executable).with_name("imrestore")
    assert subprocess.check_output([program], env=environment, text=True) == f"plain,{offered}\n"


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler's address, and its process and its two workers', which run in another folder."""
    from distributed import Client

    address, elsewhere = free_address(), tmp_path_factory.mktemp("cluster")
    local = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"

    def start(words):
        command = [sys.executable, "-m", "dask", *f"{words} {local}".split()]
        return subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL)

    processes = [start(f"scheduler --port {address.rpartition(':')[2]}")]
    processes += [start(f"worker {address} --nthreads 1 --no-nanny") for _ in range(2)]
    try:
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_equals_local_and_outlives_a_worker(cli, folder, cluster):
    address, (_, *workers) = cluster
    tiled = f"deblur face.png {BLUR} --tile 32 --simulate --noise 2"
    here, there = cli(f"{tiled} -o a.npy"), cli(f"{tiled} -o b.npy --scheduler {address}")
    np.testing.assert_array_equal(np.load("a.npy"), np.load("b.npy"))
    assert here["objective"] == there["objective"]

    batch = f"deblur in {BLUR} --tol 0 --iterations 1500"
    cli(f"{batch} -o local")
    command = [*PROGRAM, *batch.split(), "-o", "remote", "--scheduler", address, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        first = json.loads(run.stdout.readline())
        workers[0].kill()
        assert len(contents("remote")) < 6
        assert len(run.stdout.readlines()) == 5
    assert (run.returncode, Path(first["input"]).parent.name) == (0, "in")
    assert contents("remote") == contents("local")


@pytest.mark.parametrize("fault", ["no workers", "frozen"])
def test_a_cluster_that_falls_silent(cluster, monkeypatch, fault):
    from imrestore.batch.cluster import Cluster

    address, (scheduler, *workers) = cluster
    monkeypatch.setattr("imrestore.batch.cluster._ASKED_SECONDS", 0.2)
    with closing(Cluster(address, 1)) as executor:
        outcomes = executor.map(lambda seconds, _: time.sleep(seconds), [0, 60, 60], lambda _: None)
        next(outcomes)
        monkeypatch.setattr("imrestore.batch.cluster._SILENCE_SECONDS", 1)  # Starting may be slow.
        for process in workers if fault == "no workers" else [scheduler]:
            process.send_signal(signal.SIGKILL if fault == "no workers" else signal.SIGSTOP)
        with pytest.raises(ClusterError, match="worker" if fault == "no workers" else "scheduler"):
            next(outcomes)


def test_lost_work_is_queued_again(cluster, tmp_path):
    from imrestore.batch.cluster import Cluster

    def fails_once(path, progress):
        if not path.exists():
            path.touch()
            raise ConnectionResetError
        return path.name

    with closing(Cluster(cluster[0], 1)) as executor:
        found = dict(executor.map(fails_once, [tmp_path / "a", tmp_path / "b"], lambda _: None))
    assert found == {0: "a", 1: "b"}


def test_an_unreachable_scheduler(cli):
    assert "no Dask scheduler" in cli.refuses(
        f"deblur face.png {BLUR} --scheduler {free_address()}"
    )


def test_a_dead_scheduler_ends_the_batch_and_keeps_what_is_done(cli, folder, cluster):
    address, processes = cluster
    words = f"deblur in {BLUR} --tol 0 --iterations 6000 -o out --json --scheduler {address}"
    with subprocess.Popen([*PROGRAM, *words.split()], stdout=-1, stderr=-1, text=True) as run:
        first = json.loads(run.stdout.readline())
        processes[0].kill()
        errors = run.communicate(timeout=60)[1]
    assert run.returncode == 1
    assert errors.splitlines()[-1].startswith("error: the")
    assert "Traceback" not in errors
    assert Path(first["output"]).exists()


@pytest.mark.parametrize(
    ("found", "cause"),
    [(("2.7.1", "1.0.0"), "Python 2.7.1"), ((sys.version.split()[0], None), "lacks")],
)
def test_a_cluster_that_does_not_match(cli, found, cause, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr("imrestore.batch.cluster.Cluster._versions", lambda *_: found)
    local = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
        "processes": False,
    }
    with LocalCluster(n_workers=1, **local) as made:
        assert cause in cli.refuses(f"deblur face.png {BLUR} --scheduler {made.scheduler_address}")


@pytest.mark.parametrize("reader", ["batch.job", "files.degradations"])
def test_a_warning_in_reading_the_picture_or_the_kernel_is_shown(cli, monkeypatch, reader):
    from imrestore.errors import warn
    from imrestore.files.reading import read_picture

    def doubtful(*arguments):
        warn("it may be damaged")
        return read_picture(*arguments)

    monkeypatch.setattr(f"imrestore.{reader}.read_picture", doubtful)
    np.save("k.npy", np.ones((3, 3)))
    result = cli.run("deblur face.png --kernel k.npy --model tv --iterations 1")
    assert "warning: it may be damaged" in result.stderr


def test_a_second_interruption_keeps_the_first_ones_picture(cli, monkeypatch):
    from imrestore.pipeline.parts import Recorder

    def pressed(*arguments):
        watch(*arguments)
        raise KeyboardInterrupt

    watch = Recorder._watch
    monkeypatch.setattr(Recorder, "_watch", pressed)
    Path("face.interrupted.png").write_text("earlier")
    assert "face.interrupted-2.png" in cli.run(f"deblur face.png {BLUR} --model tv").stderr
    assert Path("face.interrupted.png").read_text() == "earlier"
