"""Options that commands share, and help that shows them in groups."""

from collections.abc import Callable
from typing import Any

import click

from imrestore.options.declare import Option
from imrestore.settings import option_groups, takes
from imrestore.solvers.registry import ALGORITHMS
from imrestore.tasks import Task
from imrestore.values import Choice, flag

Decorator = Callable[[Any], Any]
PATH = click.Path(readable=False)
"""For shell completion only: the command checks its files, and says more than click would."""
_MOST_USED = "kernel", "mask", "sampling", "trajectory", "output", "strength", "plot", "overwrite"
_HEADINGS = "Most used", "Comparison", "Files", "Degradation", "Messages", "Model", "Solver"
"""What most people need comes first, and the papers' options last."""


class GroupedOption(click.Option):
    def __init__(self, *declarations: Any, group: str, **options: Any) -> None:
        super().__init__(*declarations, **options)
        self.group = group


class _Examples(click.Command):
    """Shows its epilog as examples, unwrapped."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self.epilog:
            with formatter.section("Examples"):
                for line in self.epilog.strip().splitlines():
                    formatter.write(f"  {line}\n")


class Group(_Examples, click.Group):
    """Lists its commands in the order given."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


class GroupedCommand(_Examples):
    """Takes its task's settings but those `without`, and lists its options under headings."""

    def __init__(self, *arguments: Any, task: Task, without: str = "", **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._task, self._without = task, without

    def _take_settings(self) -> None:
        self.params = [each for each in self.params if not isinstance(each, _Setting)]
        self.params[:0] = (
            _Setting(group, name, self._task.defaults.get(name, each.default), each)
            for group, options in option_groups().items()
            for name, each in options.items()
            if takes(self._task, each) and name != self._without
        )

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        self._take_settings()
        return super().parse_args(ctx, args)

    def sections(self, ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
        """Each heading's options, as they are typed and with their help."""
        self._take_settings()
        groups: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _HEADINGS}
        for each in self.get_params(ctx):
            if isinstance(each, click.Option) and (row := each.get_help_record(ctx)):
                own = getattr(each, "group", "Messages")
                groups[_HEADINGS[0] if each.name in _MOST_USED else own].append(row)
        return {heading: rows for heading, rows in groups.items() if rows}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, rows in self.sections(ctx).items():
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=28)


class _Words(click.Choice):  # type: ignore[type-arg]  # It is not generic in every click.
    """Offers words to shell completion, and leaves checking to the settings."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value


class _Setting(GroupedOption):
    """Every default is None, so that a preset can tell what was typed."""

    def __init__(self, group: str, name: str, default: Any, setting: Option) -> None:
        typed = name.replace("_", "-")
        if setting.converter is flag:
            names = [f"--{typed}/--no-{typed}"]
            super().__init__(names, group=group, default=None, help=setting.help)
            return
        words = setting.converter.words if isinstance(setting.converter, Choice) else ()
        offered = list(ALGORITHMS) if name == "algorithm" else words
        super().__init__(
            [f"--{typed}"],
            group=group,
            type=_Words(offered) if offered else PATH,
            metavar=setting.metavar or "|".join(words),
            multiple=name == "set",
            help=setting.help + ("" if default is None else f" [{default}]"),
        )


def option(group: str, *declarations: str, **options: Any) -> Decorator:
    return click.option(*declarations, cls=GroupedOption, group=group, **options)


def combined(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def file_option(name: str, help: str, metavar: str = "FILE") -> Decorator:
    return option("Files", *name.split(), type=PATH, metavar=metavar, help=help)


preset_option = combined(
    file_option(
        "--preset", "A shipped name, a TOML file or a .run.json's request. Options win.", "NAME"
    ),
    file_option("--recipe", "Apply all that was chosen in this .run.json. Options win."),
)
reference_option = file_option("--reference", "The true picture, for the quality figures.")
save_kernel_option = file_option("--save-kernel", "Write the kernel as it was used.")
overwrite_option = option("Files", "--overwrite", is_flag=True, help="Replace existing outputs.")
stack_option = option(
    "Files", "--stack", is_flag=True, help="The inputs are the planes of one stack."
)
format_option = option("Files", "--format", metavar="EXT", help="Of outputs named automatically.")
depth_option = option(
    "Files",
    "--depth",
    type=click.Choice(["same", "8", "16", "float"]),
    default="same",
    metavar="same|8|16|float",
    help="Of the output. Integers are rescaled to it; floats keep the input's units. [same]",
)

output_options = combined(
    format_option,
    depth_option,
    reference_option,
    file_option("--save-degraded", "Write the degraded data too."),
    file_option("--plot", "Draw before, after and the convergence curves: .png, .pdf or .svg."),
    overwrite_option,
    option("Files", "--skip-existing", is_flag=True, help="Pass over inputs that have an output."),
    option("Files", "--no-log", is_flag=True, help="Write no .log.csv or .run.json."),
)

message_options = combined(
    option("Messages", "--json", "as_json", is_flag=True, help="Print summaries as JSON lines."),
    option("Messages", "-q", "--quiet", is_flag=True, help="Print only errors."),
    option("Messages", "-v", "--verbose", is_flag=True, help="Report every tenth iteration."),
)
