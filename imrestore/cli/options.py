"""Options that commands share, and help that shows them in groups."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import click

from imrestore.options.declare import Option
from imrestore.settings import option_groups, takes
from imrestore.solvers.registry import ALGORITHMS
from imrestore.tasks import Task
from imrestore.values import Choice, flag

Decorator = Callable[[Any], Any]
PATH = click.Path(readable=False)
"""For shell completion only: the command checks its files, and says more than click would."""
HEADINGS = "Files", "Degradation", "Messages", "Model", "Solver", "Comparison", "Page"
"""The order of the groups, in the help and in the manual."""


class HelpEntry(NamedTuple):
    heading: str
    typed: str
    help: str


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
    """Takes its task's settings but those `without`, and lists its options under headings.

    The options named in `most_used` come first in `--help`, and are all that `-h` shows.
    """

    def __init__(
        self, *arguments: Any, task: Task, most_used: str, without: str = "", **options: Any
    ) -> None:
        super().__init__(*arguments, **options)
        self._task, self._without = task, without
        self._most_used = [f"--{name}" for name in most_used.split()]
        self.params.append(
            click.Option(
                ["-h"],
                is_flag=True,
                is_eager=True,
                expose_value=False,
                callback=self._show_brief_help,
                help="Show only the most used options and exit.",
            )
        )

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

    def entries(self, ctx: click.Context) -> dict[str, HelpEntry]:
        """Every option's, by its longest flag."""
        self._take_settings()
        return {
            max(each.opts, key=len): HelpEntry(getattr(each, "group", "Messages"), *row)
            for each in self.get_params(ctx)
            if isinstance(each, click.Option) and (row := each.get_help_record(ctx))
        }

    def most_used(self, ctx: click.Context) -> dict[str, HelpEntry]:
        entries = self.entries(ctx)
        return {name: entries[name] for name in self._most_used if name in entries}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        first = self.most_used(ctx)
        rest = [entry for name, entry in self.entries(ctx).items() if name not in first]
        _write_section(formatter, "Most used", first.values())
        for heading in HEADINGS:
            _write_section(formatter, heading, (each for each in rest if each.heading == heading))

    def _show_brief_help(self, ctx: click.Context, _: click.Parameter, asked: bool) -> None:
        if not asked or ctx.resilient_parsing:
            return
        formatter = ctx.make_formatter()
        self.format_usage(ctx, formatter)
        self.format_help_text(ctx, formatter)
        _write_section(formatter, "Most used", self.most_used(ctx).values())
        self.format_epilog(ctx, formatter)
        click.echo(f"{formatter.getvalue()}\nSee '{ctx.command_path} --help' for all the options.")
        ctx.exit()


def _write_section(
    formatter: click.HelpFormatter, heading: str, entries: Iterable[HelpEntry]
) -> None:
    if rows := [(each.typed, each.help) for each in entries]:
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
        "--preset",
        "Take options from a shipped preset, a TOML file, or those given to the run that wrote a "
        ".run.json. Typed options override them.",
        "NAME",
    ),
    file_option(
        "--recipe",
        "Repeat the run that wrote this .run.json, with all its automatic choices. Typed options "
        "override them.",
    ),
)
reference_option = file_option("--reference", "The true picture, for the quality figures.")
save_kernel_option = file_option("--save-kernel", "Write the kernel as it was used.")
overwrite_option = option("Files", "--overwrite", is_flag=True, help="Replace existing outputs.")
stack_option = option(
    "Files", "--stack", is_flag=True, help="The inputs are the planes of one stack."
)
format_option = option(
    "Files",
    "--format",
    metavar="EXT",
    help="The file format of outputs that are named automatically.",
)
depth_option = option(
    "Files",
    "--depth",
    type=click.Choice(["same", "8", "16", "float"]),
    default="same",
    metavar="same|8|16|float",
    help="The output's bit depth. Integers are rescaled to it; floats keep the input's units. "
    "[same]",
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
