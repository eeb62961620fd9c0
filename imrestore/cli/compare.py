"""`imrestore compare`."""

from typing import Any

import click

from imrestore.cli import options as shared
from imrestore.report.terminal import Terminal
from imrestore.tasks import TASKS, Task

EXAMPLES = """
imrestore compare mri sample:phantom --preset prsm-mri --algorithms sc-prsm,admm,fista -o three
imrestore compare mri sample:phantom --sampling radial:22 --model tv --sweep alpha=0.5,0.7,0.9 \\
    -o alphas --plot alphas.pdf
"""
MOST_USED = """
algorithms sweep output kernel mask sampling trajectory simulate noise model iterations preset plot
overwrite
"""


@click.group(cls=shared.Group, epilog=EXAMPLES)
def compare() -> None:
    """Race algorithms to the optimum of one problem.

    Writes compare.csv, compare.png, and each algorithm's picture and logs.
    """


def _add_task(task: Task) -> None:
    @compare.command(
        task.name,
        cls=shared.GroupedCommand,
        task=task,
        most_used=MOST_USED,
        without="algorithm",
        help=f"Compare algorithms on {task.name}.",
    )
    @click.argument("source", metavar="INPUT", type=shared.PATH)
    @shared.option(
        "Comparison",
        "--algorithms",
        metavar="A,B,...",
        help="The algorithms to compare, or all. With --sweep the default is sc-prsm.",
    )
    @shared.option(
        "Comparison",
        "--sweep",
        "sweeps",
        multiple=True,
        metavar="NAME=A,B,...",
        help="Run each algorithm at each value of an option, or of a parameter.",
    )
    @shared.option(
        "Comparison",
        "--plot",
        "plots",
        multiple=True,
        type=shared.PATH,
        metavar="FILE",
        help="Write the figure as .pdf, .svg, .png or .jpg too; repeatable.",
    )
    @shared.preset_option
    @shared.option(
        "Files", "-o", "--output", required=True, metavar="DIR", help="The folder for the results."
    )
    @shared.format_option
    @shared.depth_option
    @shared.reference_option
    @shared.overwrite_option
    @shared.message_options
    def command(as_json: bool, quiet: bool, verbose: bool, **options: Any) -> int:
        from imrestore.batch.compare import run_comparison

        return run_comparison(task, Terminal(quiet, verbose, as_json), **options)


for _task in TASKS.values():
    if "prior" in _task.topics:
        _add_task(_task)
