"""`imrestore view`."""

import os
import threading
from typing import Any

import click

from imrestore.cli import options as shared
from imrestore.errors import InputError, missing_extra
from imrestore.report.terminal import Terminal
from imrestore.tasks import TASKS, Task

EXAMPLES = """
# Paint over an object to remove it
imrestore view sample:camera --task inpaint -o removed.png
# Start from a known blur
imrestore view sample:camera --simulate --kernel disk:4 --noise 2 -o viewed.png
"""
MOST_USED = """
task kernel mask sampling trajectory output noise strength simulate no-browser port overwrite
"""
_TASKS = "deblur", "denoise", "inpaint", "mri"
_ANY_TASK = Task("view", tuple(topic for name in _TASKS for topic in TASKS[name].topics))


@click.command(cls=shared.GroupedCommand, task=_ANY_TASK, epilog=EXAMPLES, most_used=MOST_USED)
@click.argument("inputs", metavar="INPUT", nargs=-1, required=True, type=shared.PATH)
@shared.option(
    "Page",
    "--task",
    type=click.Choice(_TASKS),
    help="The task that the page opens with. [as the options imply]",
)
@shared.option("Page", "--no-browser", is_flag=True, help="Only print the page's address.")
@shared.option(
    "Page",
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="N",
    help="The port to serve on, for this machine only. [any free one]",
)
@shared.preset_option
@shared.file_option("-o --output", "What Save writes: a file, or a folder. [.]", "PATH")
@shared.stack_option
@shared.output_options
@shared.save_kernel_option
def view(task: str | None, no_browser: bool, port: int, **options: Any) -> int:
    """See before and after in the browser, adjust, paint a mask, and save.

    It takes the options of deblur, denoise, inpaint and mri, and shows the command that does the
    same. The page is served to this machine alone, until Ctrl-C.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from imrestore.view.server import Server
    except ImportError:
        raise missing_extra("the page", "view") from None
    import webbrowser

    from imrestore.batch.plan import Request
    from imrestore.compiled.compiler import own_process
    from imrestore.files.pipes import STDOUT
    from imrestore.view.document import Document
    from imrestore.view.workbench import Workbench

    request = Request.taken_from(options)
    if request.output in STDOUT or request.skip_existing:
        raise InputError("view saves when you ask it to: drop -o - and --skip-existing")
    typed = {name: value for name, value in options.items() if value not in (None, ())}
    own_process()
    server = Server(Workbench(Document(request, task, typed)), port)
    print(server.address, flush=True)
    Terminal().say("the page is at that address, until you press Ctrl-C here")
    if not no_browser:
        threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
    server.serve_forever()
    return 0
