"""Standard input and output, and other pipes. Codecs seek, so a pipe goes through a file."""

import gc
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from imrestore.errors import InputError
from imrestore.files.atomic import Writer, write_checked

STDIN, STDOUT = ("-", "/dev/stdin"), ("-", "/dev/stdout")
_CHUNK_BYTES = 2**20

_copies: dict[str, Path] = {}
_command: list[ExitStack] = []


def open_closed_streams() -> None:
    """On the null device. Otherwise the next file to be opened would take a stream's number."""
    for name, mode in ("stdin", "r"), ("stdout", "w"), ("stderr", "w"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115


def check_stdout() -> None:
    """Refuse to send a picture where it would be lost."""
    if sys.__stdout__ is None or sys.stdout.isatty():
        state = "closed" if sys.__stdout__ is None else "a terminal"
        raise InputError(f"standard output is {state}: pipe it, or give -o a file")


@contextmanager
def spooling() -> Iterator[None]:
    """Inside this, pipes can be read. Their copies are removed at its end.

    Windows cannot remove a file that is mapped, so by then nothing may hold their arrays. An
    exception would, through its frames.
    """
    with ExitStack() as stack:
        _command.append(stack)
        stack.callback(_command.clear)
        stack.callback(_copies.clear)
        yield


def is_pipe(source: str) -> bool:
    try:
        return source in STDIN or stat.S_ISFIFO(os.stat(source).st_mode)
    except (OSError, ValueError):
        return False


def spooled(source: str) -> str:
    """A file with all that comes down this pipe. Any other name is returned as it is."""
    if source not in _copies:
        if not (_command and is_pipe(source)):
            return source
        idle = source in STDIN and sys.stdin.isatty()
        temporary = tempfile.TemporaryDirectory(prefix="imrestore-", ignore_cleanup_errors=True)
        folder = _command[0].enter_context(temporary)
        _command[0].callback(gc.collect)  # An array in a cycle would keep the copy mapped.
        copy = Path(folder, "stdin" if source in STDIN else Path(source).name)
        with copy.open("wb") as file, ExitStack() as stack:
            pipe = sys.stdin.buffer if source in STDIN else stack.enter_context(open(source, "rb"))
            if not idle:
                shutil.copyfileobj(pipe, file)
        if not copy.stat().st_size:
            if source != "-" or not os.path.isfile(source):  # A file may really have that name.
                raise InputError(
                    f"nothing came down {copy.name}: pipe a picture in, or name a file"
                )
            copy = Path(source)
        _copies[source] = copy
    return str(_copies[source])


def write_to_stdout(write: Writer) -> None:
    """Nothing is sent until the whole picture has been encoded."""
    with ExitStack() as stack:
        file = tempfile.TemporaryFile(prefix="imrestore-")  # noqa: SIM115
        stack.callback(_close_quietly, file)
        try:
            write_checked(write, file)
        except OSError as error:
            raise InputError(
                f"cannot write in {tempfile.gettempdir()} ({error.strerror or error}): "
                "free some space, or set TMPDIR to another folder"
            ) from None
        file.seek(0)
        try:
            while chunk := file.read(_CHUNK_BYTES):
                _send(chunk)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(
                f"the picture on standard output is cut short ({error.strerror or error}): "
                "free some space or write elsewhere"
            ) from None


def _close_quietly(file: BinaryIO) -> None:
    """Closing would try a failed write again."""
    with suppress(OSError):
        file.close()


def _send(content: bytes) -> None:
    """Write all of it to standard output, past the buffer that Python would flush again at exit."""
    stream = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
    remaining = memoryview(content)
    while remaining:
        remaining = remaining[stream.write(remaining) or 0 :]
