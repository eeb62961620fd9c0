"""How loops are compiled and cached, and a clock that leaves their compilation out.

Only our own dispatchers are touched, so a host program's use of numba is unaffected.
"""

import ctypes
import gc
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, ParamSpec, TypeVar

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from imrestore.compiled.cache import CacheFiles
from imrestore.compiled.threads import Shared, at_fork
from imrestore.errors import InputError

if vars(numba.config).get("DISABLE_JIT"):
    raise InputError("imrestore's loops cannot run uncompiled: unset NUMBA_DISABLE_JIT")

P = ParamSpec("P")
R = TypeVar("R")

# Wrappers, for calls from C and from Python, take as long to compile as a short function does.
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True}
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_MALLOPT = (
    (_M_ARENA_MAX, 1),  # So that threads reuse each other's blocks.
    (_M_TRIM_THRESHOLD, 1 << 30),  # Above what two tiles free.
    (_M_MMAP_THRESHOLD, 32 << 20),  # The most that an older glibc takes.
    (_M_MMAP_THRESHOLD, 256 << 20),  # Above the arrays of a tile, or of an untiled volume.
)

_announcements: list[Callable[[], None]] = []


def loop(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a loop on first use, and keep it on disk where there is a place to write."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(**_OPTIONS)(function)
    else:
        cache = compiled._cache
        cache._cache_file = CacheFiles(cache.cache_path, cache._impl.filename_base)
        cache.save_overload = _if_writable(cache.save_overload)
    compiled._cache.load_overload = _lean_load(compiled._cache)
    compiled.compile = clock.paused(compiled.compile)
    return compiled


def _lean_load(cache: Any) -> Callable[[Any, Any], Any]:
    """numba's own loading first imports all that it would need to compile, and scipy with it."""
    load = getattr(cache, "_load_overload", cache.load_overload)

    def lean(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        found = load(signature, context)
        while found is None and _announcements:
            _announcements.pop()()
        return found

    return lean


def _if_writable(save: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    def guarded(signature: Any, data: Any) -> None:
        with suppress(OSError):
            save(signature, data)

    return guarded


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that only loops call; it is cached inside them."""
    return numba.njit(forceinline=True, **_INNER)(function)


def routine(function: Callable[P, R]) -> Callable[P, R]:
    """A helper that is too long to be worth compiling into each caller."""
    return numba.njit(**_INNER)(function)


@contextmanager
def on_compiling(call: Callable[[], None]) -> Iterator[None]:
    """Call this once, if any of our loops has to be compiled inside the block."""
    _announcements.append(call)
    try:
        yield
    finally:
        _announcements.clear()


class _Clock:
    """Seconds from an arbitrary origin, standing still while any thread is inside `paused`."""

    def __init__(self) -> None:
        self.paused, self.pauses_gc = Shared(self._pause), False
        self._lost = self._since = 0.0

    def __call__(self) -> float:
        with self.paused.lock:
            return (self._since or time.perf_counter()) - self._lost

    def _pause(self) -> Iterator[None]:
        self._since = time.perf_counter()
        if collecting := self.pauses_gc and gc.isenabled():
            gc.disable()
        yield
        self._lost, self._since = self._lost + time.perf_counter() - self._since, 0.0
        if collecting:
            gc.enable()


clock = _Clock()
# A fork waits for any compilation. Later hooks run first, so it does not hold the clock meanwhile.
at_fork(
    before=global_compiler_lock.acquire,
    after_in_parent=global_compiler_lock.release,
    after_in_child=global_compiler_lock.release,
)


def own_process() -> None:
    """Tune the whole process for speed. Only the command calls this: a library must not.

    Garbage collection pauses while our loops compile or load, since it would search the compiler's
    many objects. And glibc is made to keep large freed blocks. Handed back to the system, each
    iteration's temporaries would be page-faulted afresh (see mallopt(3)).
    """
    clock.pauses_gc = True
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting in _MALLOPT:
            mallopt(*setting)
