"""Late imports, which keep scipy and numba out of `--help`."""

import atexit
import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any


def lazy_exports(package: str, modules: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """A module's `__getattr__` that fetches each name from its module under `imrestore`."""

    def fetch(name: str) -> Any:
        for module, names in modules.items():
            if name in names:
                return getattr(import_module(f"imrestore.{module}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return fetch


def late(module: str, name: str) -> Callable[..., Any]:
    """A function of a module under `imrestore`, which is imported when it is first called."""
    return partial(_call, module, name)


@contextmanager
def lasting() -> Iterator[None]:
    """For a command's imports. Searching them for garbage, now and at exit, is a fifth of a run."""
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _call(module: str, name: str, *arguments: Any) -> Any:
    return getattr(import_module(f"imrestore.{module}"), name)(*arguments)
