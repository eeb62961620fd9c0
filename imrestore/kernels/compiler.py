"""How loops are compiled and cached, and a clock that leaves compilation out."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop on first use, and keep it on disk where there is a place to write."""
    compiled: Callable[..., Any]
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(**_OPTIONS)(function)
    return compiled


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call; it is cached inside them."""
    compiled: Callable[..., Any] = numba.njit(forceinline=True, **_OPTIONS)(function)
    return compiled


def routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper that is too long to be worth compiling into each caller."""
    return numba.njit(**_OPTIONS)(function)


class _CompilerTime(event.Listener):  # type: ignore[misc]
    """The time for which some thread compiled a kernel or loaded one from disk."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._since = 0.0
        self._depth = 0
        self._lock = threading.Lock()

    def on_start(self, _: object) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self.seconds += time.perf_counter() - self._since

    def clock(self) -> float:
        """Seconds from an arbitrary origin, standing still during compilation."""
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self.seconds


_compiler_time = _CompilerTime()
event.register("numba:compiler_lock", _compiler_time)
clock = _compiler_time.clock
