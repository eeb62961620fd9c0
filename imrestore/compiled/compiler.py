"""How loops are compiled and cached, and a clock that leaves compilation out."""

import gc
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import Any

import numba
from numba.core import event
from numba.core.runtime import rtsys

# Wrappers, for calls from C and from Python, take as long to compile as a short function does.
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True}


def loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop on first use, and keep it on disk where there is a place to write."""
    compiled: Callable[..., Any]
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)
    cache: Any = getattr(compiled, "_cache", None)
    if cache is not None:
        cache.load_overload = _guarded(_lean_load(cache), exclusive=False)
        cache.save_overload = _guarded(cache.save_overload, exclusive=True)
    return compiled


def _lean_load(cache: Any) -> Callable[..., Any]:
    """numba's own loading first imports all that it would need to compile, and scipy with it."""
    load = getattr(cache, "_load_overload", cache.load_overload)

    def lean(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return load(signature, context)

    return lean


def _guarded(access: Callable[..., Any], exclusive: bool) -> Callable[..., Any]:
    """Cache access under a lock between processes, where a failure is only a miss.

    Two processes that save different signatures at once can pick the same file name, and numba
    would later load one's code for the other's types.
    """

    def guarded(*arguments: Any) -> Any:
        with ExitStack() as stack, suppress(OSError, EOFError, pickle.UnpicklingError):
            with suppress(ImportError, OSError):
                import fcntl

                fcntl.flock(
                    stack.enter_context(open(__file__)),
                    fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH,
                )
            return access(*arguments)
        return None

    return guarded


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only loops call; it is cached inside them."""
    compiled: Callable[..., Any] = numba.njit(forceinline=True, **_INNER)(function)
    return compiled


def routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper that is too long to be worth compiling into each caller."""
    return numba.njit(**_INNER)(function)


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, call: Callable[[], None]) -> None:
        self._calls = [call]

    def on_start(self, _: object) -> None:
        while self._calls:
            self._calls.pop()()

    def on_end(self, _: object) -> None:
        pass


def on_compiling(call: Callable[[], None]) -> AbstractContextManager[None]:
    """Call this once, if anything inside the block has to be compiled."""
    listening: AbstractContextManager[None] = event.install_listener(
        "numba:compile", _FirstCompilation(call)
    )
    return listening


class _CompilerTime(event.Listener):  # type: ignore[misc]
    """The time for which some thread compiled a loop or loaded one from disk."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._since = 0.0
        self._depth = 0
        self._collecting = True
        self._lock = threading.Lock()

    def on_start(self, _: object) -> None:
        with self._lock:
            if self._depth == 0:
                self._since, self._collecting = time.perf_counter(), gc.isenabled()
                gc.disable()  # Searching the compiler's many objects would add a fifth.
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self.seconds += time.perf_counter() - self._since
                if self._collecting:
                    gc.enable()

    def clock(self) -> float:
        """Seconds from an arbitrary origin, standing still during compilation."""
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self.seconds


_compiler_time = _CompilerTime()
event.register("numba:compiler_lock", _compiler_time)
clock = _compiler_time.clock
