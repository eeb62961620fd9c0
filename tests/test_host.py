"""Importing and calling the package must leave the host program's process as it was."""

import os
import re
import subprocess
import sys
import textwrap

import pytest

PRELUDE = """
import atexit, gc, logging, os, sys, threading, time
import numba, numpy as np
from numba.core import event
from PIL import Image

def process():
    return {
        "listeners": {kind: list(each) for kind, each in event._registered.items() if each},
        "gc": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count(), list(gc.callbacks)),
        "threads": threading.enumerate(),
        "environment": dict(os.environ),
        "pillow": Image.MAX_IMAGE_PIXELS,
        "tifffile": list(logging.getLogger("tifffile").handlers),
    }

def compile_and_look(decorator, wait=0.0):
    '''Compile a new function, and return whether gc was enabled meanwhile.'''
    def probe():
        pass

    seen = []

    @numba.extending.overload(probe)
    def _():
        seen.append(gc.isenabled())
        time.sleep(wait)
        return lambda: None

    names = {"probe": probe}
    exec("def function(): probe()", names)  # With no file, it is never cached.
    decorator(names["function"])()
    return all(seen)
"""


def run(code, folder):
    # Under a limit of one thread, a limit that we left behind would not show.
    environment = {k: v for k, v in os.environ.items() if not re.match("KMP_|.*_NUM_THREADS", k)}
    words = [sys.executable, "-c", PRELUDE + textwrap.dedent(code)]
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_changes_nothing(tmp_path):
    code = """
        hooked, before = [], process()
        atexit.register = lambda hook, *_: hooked.append(sys._getframe(1).f_globals["__name__"])
        import imrestore
        imrestore.deblur
        from imrestore.files.codecs import pillow, tiff
        assert process() == before
        assert not [module for module in hooked if module.startswith("imrestore")]
    """
    run(code, tmp_path)


def test_a_call_leaves_other_libraries_as_they_were(tmp_path):
    code = """
        import imrestore, threadpoolctl
        picture = np.random.default_rng(0).random((32, 32))
        imrestore.deblur(picture, "uniform:3", tv_weight=0.1, iterations=2)  # It loads libraries.
        before = process(), threadpoolctl.threadpool_info()
        for name in ("kernel.bmp", "kernel.tif"):
            Image.new("L", (3, 3), 9).save(name)
            imrestore.deblur(picture, name, tv_weight=0.1, iterations=2)
        assert (process(), threadpoolctl.threadpool_info()) == before
        assert before[0]["pillow"] and not before[0]["listeners"]
    """
    run(code, tmp_path)


def test_the_hosts_compilations_are_untouched(tmp_path):
    code = """
        from imrestore.solvers import Norm, Problem, SquaredDistance, Term, minimise

        class Compiling(SquaredDistance):
            def gradient(self, y):
                seen.append(compile_and_look(numba.njit, wait=0.3))
                return super().gradient(y)

        seen = [compile_and_look(numba.njit)]
        problem = Problem([Term(Compiling(np.ones(4))), Term(Norm(0.1))], np.zeros(4))
        solution = minimise(problem, "ista", iterations=1)
        seen.append(compile_and_look(numba.njit))
        assert seen == [True] * 3
        assert solution.history[-1].seconds >= 0.3
    """
    run(code, tmp_path)


@pytest.mark.parametrize("owned", [False, True])
def test_our_compilations_are_off_the_clock_and_pause_gc_only_for_an_owner(tmp_path, owned):
    code = f"""
        from imrestore.compiled.compiler import clock, loop, on_compiling, own_process
        if {owned}:
            own_process()
        told = []
        with on_compiling(lambda: told.append(True)):
            assert compile_and_look(numba.njit) and not told
            began, wall = clock(), time.perf_counter()
            assert compile_and_look(loop, wait=0.5) != {owned}
            assert clock() - began <= time.perf_counter() - wall - 0.5
            compile_and_look(loop)
        assert told == [True] and gc.isenabled()
    """
    run(code, tmp_path)


@pytest.mark.skipif("CS_GNU_LIBC_VERSION" not in getattr(os, "confstr_names", ()), reason="glibc")
def test_only_an_owner_retunes_the_allocator(tmp_path):
    code = """
        def is_kept():
            '''Whether a large block comes from the heap, and not from a mapping of its own.'''
            blocks.append(np.empty(24 << 20, np.uint8))  # Freeing it would retune the allocator.
            heaps = [line.split()[0] for line in open("/proc/self/maps") if "[heap]" in line]
            spans = [[int(end, 16) for end in heap.split("-")] for heap in heaps]
            return any(low <= blocks[-1].ctypes.data < high for low, high in spans)

        import imrestore
        from imrestore.compiled.compiler import own_process
        blocks = [imrestore.deblur]
        assert not is_kept()
        own_process()
        assert is_kept()
    """
    run(code, tmp_path)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_fork_inherits_no_lock_of_another_thread(tmp_path):
    code = """
        import signal
        from numba.core.compiler_lock import global_compiler_lock
        from imrestore.compiled.compiler import clock
        from imrestore.measurements.picture.pixels import Pixels

        inside, over = threading.Event(), threading.Event()

        class Stalling:
            def max(self):
                inside.set()
                over.wait()
                return 1
            min = max

        def stall():
            with clock.paused:
                Pixels(Stalling()).magnitude

        def hold(lock):
            with lock:
                inside.set()
                time.sleep(0.2)

        for work in stall, lambda: hold(clock.paused.lock), lambda: hold(global_compiler_lock):
            inside.clear(), over.clear()
            (thread := threading.Thread(target=work)).start()
            inside.wait()
            if not (child := os.fork()):
                signal.alarm(10)
                with global_compiler_lock:
                    began = clock()
                os._exit(not (Pixels(np.ones(1)).magnitude == 1 and clock() > began))
            over.set(), thread.join()
            assert os.waitpid(child, 0)[1] == 0
    """
    run(code, tmp_path)
