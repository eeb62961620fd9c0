"""Write docs/commands.md and docs/python.md from the code's own help and docstrings."""

import inspect
import re
import textwrap
from pathlib import Path

import click

import imrestore
import imrestore.functions
import imrestore.operators
import imrestore.solvers
from imrestore.cli import main
from imrestore.cli.options import HEADINGS, GroupedCommand

DOCS = Path(__file__).parents[1]
NOTICE = "<!-- `make docs` writes this page from the code. -->"
OPTIONS = """Each is followed by the commands that take it, and has its default in brackets.
`compare` takes those of the task that it runs. [Usage](usage.md) explains the specs."""
HELP = "`imrestore COMMAND -h` shows a command's most used options, and `--help` shows them all."
DEFAULT = re.compile(r"(.*?)(?: +\[([^][]*)\])?")
"""Splits an option's help from the default that may end it."""
OURS_ALONE = "__matmul__", "_norm_bound", "checked_input", "sampled", "selected", "zeros"
"""Methods that a user's subclass has no call to write."""
SETUP = """import numpy as np
import skimage.data
from imrestore.functions import *
from imrestore.operators import *
from imrestore.solvers import *

truth = skimage.data.camera()[::8, ::8].astype(float)
blur = Convolution(np.ones((3, 3)) / 9, like=truth)
b = np.random.default_rng(0).normal(blur(truth), 1)
"""
"""What the toolkit's examples take as given."""


def _plain(text):
    """So that Markdown leaves it alone."""
    return re.sub(r"([*<\[_])(?=[^`]*(`[^`]*`[^`]*)*$)", r"\\\1", " ".join(text.split()))


def _each_command(group=main, path="imrestore"):
    for name, command in group.commands.items():
        yield f"{path} {name}", command
        if isinstance(command, click.Group):
            yield from _each_command(command, f"{path} {name}")


def _listed(uses):
    """An option's one item, from each command's name and its entry there."""
    takers = ", ".join(dict.fromkeys(name for name, _ in uses))
    head, variants = f"- `{uses[0][1].typed}` ({takers})", {}
    for name, entry in uses:
        if name != "compare" or entry.help not in variants:  # It mostly follows its task.
            variants.setdefault(entry.help, []).append(name)
    if len(variants) == 1:
        return f"{head}\\\n  {_plain(*variants)}"
    split = [(*DEFAULT.fullmatch(help).groups(), ", ".join(by)) for help, by in variants.items()]
    if len({text for text, _, _ in split}) == 1:
        defaults = "; ".join(f"{default} for {by}" for _, default, by in split if default)
        return f"{head}\\\n  {_plain(f'{split[0][0]} [{defaults}]')}"
    lines = (f"  - {', '.join(by)}: {_plain(help)}" for help, by in variants.items())
    return "\n".join([head, *lines])


def commands_page():
    parts, uses = ["# Commands", NOTICE, HELP], {}
    for path, command in _each_command():
        context = click.Context(command, help_option_names=["-h", "--help"])
        has_settings = isinstance(command, GroupedCommand)
        for flag, entry in command.entries(context).items() if has_settings else ():
            uses.setdefault(flag, []).append((path.split()[1], entry))
        if path.count(" ") == 1:
            usage = " ".join([path, *command.collect_usage_pieces(context)])
            parts += [f"## {path}", f"    {usage}", inspect.cleandoc(command.help)]
            if has_settings:
                flags = ", ".join(f"`{flag}`" for flag in command.most_used(context))
                parts.append(f"Most used: {flags}.")
            parts += [f"```sh{command.epilog}```"] if command.epilog else []
    parts += ["## Options", OPTIONS]
    for heading in HEADINGS:
        flags = (flag for flag, each in uses.items() if each[0][1].heading == heading)
        items = (_listed(uses[flag]) for flag in sorted(flags, key=lambda flag: flag.lstrip("-")))
        parts += [f"### {heading}", "\n".join(items)]
    return "\n\n".join(parts) + "\n"


def _section(title, body):
    """One of a numpydoc docstring's."""
    entries = re.findall(r"(?m)^(\S.*)\n((?: +.*\n?)+)", body)
    if title == "Examples":
        return f"```pycon\n{body}\n```"
    if title == "References":
        return _plain(re.sub(r"\.\. \[\d+\]", "After", body))
    if title == "Other Parameters":
        names = ", ".join(f"`{name.split()[0]}`" for name, _ in entries)
        return f"**Keywords**, as [the options](commands.md#options): {names}."
    return f"**{title}**\n\n" + "\n".join(f"- `{name}`: {_plain(text)}" for name, text in entries)


def _signature(name, item):
    if not callable(item) or (inspect.isclass(item) and issubclass(item, Exception)):
        return name
    given = inspect.signature(item).parameters.values()
    shown = [p.replace(annotation=p.empty) for p in given if p.name != "self"]
    if "Other Parameters" in (item.__doc__ or ""):
        shown = [*(p for p in shown if p.kind != p.KEYWORD_ONLY), "**keywords"]
    words = re.sub(r"<[^<>]*>", "...", ", ".join(map(str, shown)))
    return "\n    ".join(textwrap.wrap(f"{name}({words})", 92))


def _described(name, item):
    summary, *rest = re.split(r"\n+(.+)\n-{3,}\n", inspect.getdoc(item))
    call = _signature(name, item)
    parts = [f"```text\n{call}\n```"] * (call != name) + [summary.replace("*", r"\*")]
    parts += map(_section, rest[::2], rest[1::2])
    if inspect.isabstract(item):  # Its methods are what a subclass writes.
        lines = (
            f"- `{_signature(key, own)}`: {_plain(own.__doc__.splitlines()[0])}"
            for key, own in vars(item).items()
            if inspect.isfunction(own) and own.__doc__ and key not in OURS_ALONE
        )
        parts.append("\n".join(lines))
    return [f"### {name}", *parts]


def python_page():
    parts, homes = ["# Python", NOTICE], {}
    for module in (imrestore, imrestore.operators, imrestore.functions, imrestore.solvers):
        parts += [f"## {module.__name__}", inspect.getdoc(module)]
        if module is imrestore.operators:
            parts += ["The examples from here on follow these lines.", f"```python\n{SETUP}```"]
        if repeated := [f"[`{name}`](#{name.lower()})" for name in module.__all__ if name in homes]:
            parts.append(f"It also has {', '.join(repeated)}.")
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            if homes.setdefault(name, module) is module:
                parts += _described(name, getattr(module, name))
    return "\n\n".join(parts) + "\n"


PAGES = {DOCS / "commands.md": commands_page, DOCS / "python.md": python_page}

if __name__ == "__main__":
    for path, page in PAGES.items():
        path.write_text(page(), encoding="utf-8")
