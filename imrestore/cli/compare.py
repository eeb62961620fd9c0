"""`imrestore compare`."""

from typing import Any

import click

from imrestore.cli import options as shared
from imrestore.report.terminal import Terminal
from imrestore.tasks import TASKS, Task

EXAMPLES = """
imrestore compare mri sample:phantom --preset prsm-mri --algorithms sc-prsm,admm,fista -o three
"""


@click.group(cls=shared.Group, epilog=EXAMPLES)
def compare() -> None:
    """Run several algorithms on one problem.

    Writes compare.csv, compare.png, and each algorithm's picture and logs.
    """


def _add_task(task: Task) -> None:
    @compare.command(
        task.name,
        cls=shared.GroupedCommand,
        task=task,
        without="algorithm",
        help=f"Compare algorithms on {task.name}.",
    )
    @click.argument("source", metavar="INPUT", type=shared.PATH)
    @shared.option("Comparison", "--algorithms", required=True, metavar="A,B,...", help="Or all.")
    @shared.preset_option
    @shared.option("Files", "-o", "--output", required=True, metavar="DIR", help="For the results.")
    @shared.format_option
    @shared.reference_option
    @shared.overwrite_option
    @shared.message_options
    def command(as_json: bool, quiet: bool, verbose: bool, **options: Any) -> int:
        from imrestore.batch.compare import run_comparison

        return run_comparison(task, Terminal(quiet, verbose, as_json), **options)


for _task in TASKS.values():
    if "prior" in _task.topics:
        _add_task(_task)
