"""Run one restoration at a time, and stream what it says to the page."""

import asyncio
import json
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from imrestore.compiled.compiler import on_compiling
from imrestore.errors import DivergenceError, InputError
from imrestore.report.terminal import plain
from imrestore.view.document import UnmarkedError
from imrestore.view.workbench import Emit


class _CancelledError(Exception):
    """Raised from a task's progress report, which unwinds it."""


class Worker:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "view")
        self._preview = threading.Event()
        """Cancels the latest preview."""
        self._closing = threading.Event()

    def close(self) -> None:
        self._closing.set()

    async def events(self, task: Callable[[Emit], None], is_preview: bool) -> AsyncIterator[str]:
        """Lines of JSON, of which the last has `ended`.

        A task is cancelled when its reader leaves, and a preview also by any later task.
        """
        loop, lines = asyncio.get_running_loop(), asyncio.Queue[dict[str, Any]]()
        cancelled = threading.Event()
        self._preview.set()
        if is_preview:
            self._preview = cancelled

        def send(**event: Any) -> None:
            with suppress(RuntimeError):  # The server has stopped.
                loop.call_soon_threadsafe(lines.put_nowait, event)

        def emit(**event: Any) -> None:
            if cancelled.is_set() or self._closing.is_set():
                raise _CancelledError
            send(**event)

        self._thread.submit(lambda: send(**_ending(task, emit)))
        try:
            while True:
                event = await lines.get()
                yield json.dumps(event) + "\n"
                if "ended" in event:
                    return
        finally:
            cancelled.set()


def _ending(task: Callable[[Emit], None], emit: Emit) -> dict[str, str]:
    """Run it, and say how it ended."""
    try:
        emit(status="starting")
        with on_compiling(lambda: emit(status="compiling, the first time only")):
            task(emit)
    except _CancelledError:
        return {"ended": "cancelled"}
    except UnmarkedError as error:
        return {"ended": "unmarked", "error": str(error)}
    except (InputError, DivergenceError) as error:
        return {"ended": "failed", "error": plain(error)}
    except MemoryError:
        return {"ended": "failed", "error": "out of memory: zoom in, or crop the picture"}
    except Exception as error:  # The page must not be left waiting.
        return {"ended": "failed", "error": plain(f"{type(error).__name__}: {error}")}
    return {"ended": "done"}
