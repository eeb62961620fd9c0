"""Write files so that a failure or a kill leaves nothing partial under their names."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from imrestore.errors import InputError

Writer = Callable[[BinaryIO], None]


def _temporary(folder: Path) -> Path:
    return folder / f".imrestore-{os.urandom(6).hex()}.part"


def probe_folder(folder: Path) -> None:
    """Raise OSError unless a file can be written here. Permission bits alone do not tell."""
    probe = _temporary(folder)
    try:
        probe.write_bytes(b"\0")
    finally:
        with suppress(OSError):
            probe.unlink()


def write_all(writers: Mapping[Path, Writer]) -> None:
    """Write each file beside its place, then move them all in.

    The first is moved last, so that its presence shows that the others are complete.
    """
    pending: dict[Path, Path] = {}
    try:
        for path, write in writers.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            pending[path] = _temporary(path.parent)
            with pending[path].open("w+b") as file:
                write(file)
                if path.exists():  # Never trade a file on disk for one that is only in the cache.
                    file.flush()
                    os.fsync(file.fileno())
        for path, temporary in reversed(pending.items()):
            os.replace(temporary, path)
    except OSError as error:
        raise InputError(
            f"cannot write {path} ({error.strerror or error}): free some space or write elsewhere"
        ) from None
    finally:
        for temporary in pending.values():
            with suppress(OSError):
                temporary.unlink()
