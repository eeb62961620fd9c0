"""The errors and warnings that reach users."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the cause and the cure."""


class DivergenceError(ArithmeticError):
    """The solver diverged. The message names the parameter to change."""


class ImrestoreWarning(UserWarning):
    """Something may be wrong with the result. The message says what to check."""


class ClusterError(RuntimeError):
    """The cluster lost some work."""


_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str) -> None:
    """Add a warning to the current run's summary, or raise a Python warning outside a run."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, ImrestoreWarning, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings, which `warnings.catch_warnings` cannot do safely."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def unknown_name(kind: str, name: str, known: Iterable[str], otherwise: str = "") -> InputError:
    """The error for a misspelt name: the nearest known one, or else all of them and `otherwise`."""
    names = list(known)
    close = difflib.get_close_matches(name.lower(), names, n=1)
    choices = f"choose from {', '.join(names)}" if names else "there are none to set"
    if close:
        choices = f"did you mean '{close[0]}'?" + (f" ({choices})" if len(names) < 9 else "")
    elif otherwise:
        choices += f", or {otherwise}"
    return InputError(f"unknown {kind} '{name}': {choices}")


def missing_extra(what: str, extra: str = "formats") -> InputError:
    return InputError(f"{what} needs the {extra} extra: in a clone, run pip install '.[{extra}]'")
