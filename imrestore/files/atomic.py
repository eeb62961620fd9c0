"""Write files so that a failure or a kill leaves nothing partial under their names."""

import io
import os
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

from imrestore.errors import InputError

Writer = Callable[[BinaryIO], None]


class Folder(NamedTuple):
    """A writer for a format that is a folder."""

    fill: Callable[[Path], None]


class _WithoutDescriptor(io.BufferedIOBase):
    """A file that offers no descriptor, so that every byte goes through Python's checked writes.

    Given one, Pillow and numpy write to it themselves, and miss the short write of a full disk.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.name = str(file.name)  # astropy needs it to report an error.

    def write(self, content: Any) -> int:
        return self._file.write(content)

    def read(self, size: int | None = -1) -> bytes:
        return self._file.read(-1 if size is None else size)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readable(self) -> bool:
        return True

    writable = seekable = readable


def write_checked(write: Writer, file: BinaryIO) -> None:
    """Run a writer on a buffered file. Raises OSError unless the system took every byte."""
    write(cast(BinaryIO, _WithoutDescriptor(file)))
    file.flush()


def _remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


def ignores_case(folder: Path) -> bool:
    """Whether two names that differ only in case are one file here."""
    probe = _temporary(folder)
    try:
        probe.touch()
        return probe.with_name(probe.name.upper()).exists()
    except OSError:
        return False
    finally:
        _remove(probe)


def _temporary(folder: Path) -> Path:
    return folder / f".imrestore-{os.urandom(6).hex()}.part"


def probe_folder(folder: Path) -> None:
    """Raise OSError unless a file can be written here. Permission bits alone do not tell."""
    probe = _temporary(folder)
    try:
        probe.write_bytes(b"\0")
    finally:
        _remove(probe)


def _move_in(new: Path, path: Path) -> None:
    if not (new.is_dir() and path.exists()):
        os.replace(new, path)
        return
    os.replace(path, old := _temporary(path.parent))  # A folder cannot be renamed over another.
    try:
        os.replace(new, path)
    except BaseException:
        os.replace(old, path)
        raise
    _remove(old)


def write_all(writers: Mapping[Path, Writer | Folder]) -> None:
    """Write each file beside its place, then move them all in.

    The first is moved last, so that its presence shows that the others are complete.
    """
    pending: dict[Path, Path] = {}
    try:
        for path, write in writers.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            pending[path] = _temporary(path.parent)
            if isinstance(write, Folder):
                write.fill(pending[path])
                continue
            with pending[path].open("w+b") as file:
                write_checked(write, file)
                if path.exists():  # Never trade a file on disk for one that is only in the cache.
                    os.fsync(file.fileno())
        for path, temporary in reversed(list(pending.items())):
            _move_in(temporary, path)
    except OSError as error:
        raise InputError(
            f"cannot write {path} ({error.strerror or error}): free some space or write elsewhere"
        ) from None
    finally:
        for temporary in pending.values():
            _remove(temporary)
