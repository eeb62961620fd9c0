"""A large OME-Zarr under a cap of 2 GiB, for docs/batch.md. Needs Linux, and the extras for tests.

The cap is on address space, which is stricter than a scheduler's.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np
import zarr
from common import update_table
from frames import cells
from scipy import ndimage

from imrestore.files.codecs.ome_zarr import created
from imrestore.files.picture import Picture

CAP, SHAPE, KERNEL = 2 * 2**30, (64, 1024, 1024), "gaussian:1.6,z=1.5"


def write(name, times):
    rng = np.random.default_rng(0)
    light = ndimage.gaussian_filter(2000 * cells(rng, (64, 128, 128)), (1.5, 1.6, 1.6))
    light = np.pad(light.astype("f4"), [(0, 0), (0, 896), (0, 896)], "symmetric")
    stored = created(Path(name), Picture(np.broadcast_to(np.uint16(0), (times, *SHAPE)), "tzyx"))
    for t in range(times):
        stored[slice(t, t + 1),] = np.array([[rng.poisson(plane + 100) for plane in light]], "u2")


def run(words):
    """Its seconds, and its peak resident GiB."""
    command, began = [sys.executable, "-m", "imrestore", "deblur", *words.split()], time.monotonic()
    # The cap is set by a shell, so that the peak is not this process's at the fork.
    capped = ["sh", "-c", f'ulimit -v {CAP // 1024}; "$@" & wait $!', "sh", *command]
    process = subprocess.Popen([*capped, "--kernel", KERNEL, "--iterations", "10"])
    peak = 0
    while process.poll() is None:
        time.sleep(0.5)
        peak = max(peak, highest(process.pid))
    assert not process.returncode
    return time.monotonic() - began, peak / 2**20


def highest(shell):
    """The high-water mark of the shell's child, in KiB."""
    with suppress(OSError, ValueError, IndexError):
        child = int(Path(f"/proc/{shell}/task/{shell}/children").read_text())
        return int(Path(f"/proc/{child}/status").read_text().split("VmHWM:")[1].split()[0])
    return 0


if __name__ == "__main__":
    from distributed import LocalCluster

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write("one.ome.zarr", 1)
        write("two.ome.zarr", 2)
        rows = [("One time point", *run("one.ome.zarr -o local.ome.zarr"))]
        rows += [("Two time points", *run("two.ome.zarr"))]
        local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
            taken = run(f"one.ome.zarr -o dask.ome.zarr --scheduler {cluster.scheduler_address}")
        same = np.array_equal(*(zarr.open(f"{n}.ome.zarr")["0"][:] for n in ("local", "dask")))
        rows += [(f"One, on two workers: {'the same' if same else 'OTHER'} values", *taken)]
    rows = [(name, f"{seconds / rows[0][1]:.2f}", f"{peak:.2f}") for name, seconds, peak in rows]
    columns = "", "Time over the first", "The command's peak, GiB"
    update_table("batch.md", "streaming", columns, rows)
