"""The command line. Nothing here imports scipy or numba until a command runs."""

import io
import os
import sys
import warnings
from contextlib import suppress
from typing import Any

import click

from imrestore import __version__
from imrestore.cli.background import background
from imrestore.cli.compare import compare
from imrestore.cli.deblur import deblur
from imrestore.cli.denoise import denoise
from imrestore.cli.inpaint import inpaint
from imrestore.cli.listing import list_command
from imrestore.cli.mri import mri
from imrestore.cli.options import Group
from imrestore.cli.view import view
from imrestore.errors import ClusterError, DivergenceError, InputError
from imrestore.files.pipes import open_closed_streams, spooling
from imrestore.report.terminal import Terminal

_RAISING = "strict", "surrogateescape"
_CLOSED_PIPE = 141
"""What a shell reports for SIGPIPE."""


class _Program(Group):
    """Turns every expected failure into one line and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # The reader has had enough. Python would complain at exit.
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError):
                    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
            return _CLOSED_PIPE

    def main(self, *arguments: Any, **options: Any) -> Any:
        # We expand patterns ourselves, and pass over kernels and earlier outputs.
        options |= {"standalone_mode": False, "windows_expand_args": False}
        open_closed_streams()
        for stream in (sys.stdout, sys.stderr):  # A legacy code page has no σ.
            if isinstance(stream, io.TextIOWrapper) and stream.errors in _RAISING:
                stream.reconfigure(errors="replace")
        with spooling():
            code = self._exit_code(*arguments, **options)
        sys.exit(code)

    def _exit_code(self, *arguments: Any, **options: Any) -> int:
        try:
            # Ours are collected into the summary; the libraries' would be noise.
            with warnings.catch_warnings(action="ignore"):
                return super().main(*arguments, **options) or 0
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            return 2
        except click.UsageError as error:
            command = error.ctx.command_path if error.ctx else "imrestore"
            message, code = f"{' '.join(error.format_message().split())} See '{command} --help'.", 2
        except InputError as error:
            message, code = str(error), 2
        except (ClusterError, DivergenceError) as error:
            message, code = str(error), 1
        except MemoryError:
            message, code = "out of memory: crop the picture, or free some memory", 2
        except OSError as error:
            message, code = f"{error.filename or 'the system'}: {error.strerror or error}", 2
        except (click.Abort, KeyboardInterrupt):
            message, code = "interrupted", 130
        Terminal().error(message)
        return code


@click.group(
    "imrestore",
    cls=_Program,
    commands=[deblur, denoise, inpaint, mri, view, background, compare, list_command],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="imrestore")
def main() -> None:
    """Restore blurred, damaged and undersampled images.

    Say what is wrong with the picture, and the rest is chosen for you:

    \b
      imrestore deblur sample:camera --simulate --kernel motion:15,angle=30 --noise 2
    """
