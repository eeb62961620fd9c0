"""Clusters whose workers come late. They run in this process, on the loopback address."""

import os
import threading
from contextlib import closing
from pathlib import Path

import pytest
from distributed import LocalCluster

from imrestore.batch import cluster
from imrestore.errors import InputError

LOCAL = {
    "host": "127.0.0.1",
    "protocol": "tcp",
    "dashboard_address": "127.0.0.1:0",
    "processes": False,
    "threads_per_worker": 1,
}


def test_an_adaptive_cluster_starts(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 10)
    with LocalCluster(n_workers=0, **LOCAL) as made:
        made.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        words = "deblur face.png --kernel uniform:3 --model tv --iterations 2 --scheduler"
        assert cli(words, made.scheduler_address)["iterations"] == 2


def test_only_a_queue_is_waited_for(monkeypatch):
    class Queue(LocalCluster):
        """A manager that is not Dask's own."""

    monkeypatch.setattr(cluster, "_WORKER_SECONDS", -1)
    with LocalCluster(n_workers=0, **LOCAL) as made, pytest.raises(InputError, match="no workers"):
        cluster.Cluster(made.scheduler_address, 1)
    with Queue(n_workers=0, **LOCAL) as made:
        made.sync(
            made.scheduler_comm.set_metadata,
            keys=["cluster-manager-info"],
            value=made._cluster_info,
        )
        later = threading.Timer(0.1, made.scale, [1])
        with closing(cluster.Cluster(made.scheduler_address, 1, lambda _: later.start())) as ready:
            assert dict(ready.map(lambda n, _: -n, range(9), lambda _: None)) == {
                n: -n for n in range(9)
            }


@pytest.mark.parametrize("inputs", ["face.png", "face.png other.png"])
def test_workers_get_a_denoisers_whole_path(cli, monkeypatch, inputs):
    def of_onnx(path):
        asked.add(path)
        return lambda planes, level: planes

    asked = set()
    monkeypatch.setattr("imrestore.functions.outside_denoisers.of_onnx", of_onnx)
    os.link("face.png", "other.png")
    with LocalCluster(n_workers=1, **LOCAL) as made:
        words = f"denoise {inputs} --noise 2 --denoiser d.onnx --iterations 1 --scheduler"
        cli(words, made.scheduler_address)
    assert asked == {str(Path("d.onnx").absolute())}
