"""`imrestore background`."""

from typing import Any

import click

from imrestore.cli import options as shared
from imrestore.cli.restoring import run
from imrestore.tasks import TASKS

MOST_USED = """
output foreground mask sparse-weight algorithm iterations plot format depth overwrite quiet
"""


@click.command(
    "background", cls=shared.GroupedCommand, task=TASKS["background"], most_used=MOST_USED
)
@click.argument("video", type=shared.PATH)
@shared.preset_option
@shared.file_option("-o --output", "The background: a file, or a folder for it. [.]", "PATH")
@shared.file_option(
    "--foreground", "Write what moves too: signed in a float file, otherwise its magnitude."
)
@shared.output_options
@shared.message_options
def background(video: str, **options: Any) -> int:
    """Split a video into its still background and what moves.

    VIDEO is a folder of frames, a multi-page TIFF, a GIF or a .npy stack. The algorithms are hty,
    admm-multi and psalm.
    """
    return run("background", inputs=[video], **options)
