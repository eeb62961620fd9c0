"""An option is declared once, as a dataclass field, for the command line, presets and Python."""

from dataclasses import field, fields
from typing import Any, NamedTuple

from imrestore.values import Converter


class Option(NamedTuple):
    """How a setting is checked and shown."""

    default: Any
    converter: Converter
    help: str
    metavar: str | None = None
    topic: str | None = None
    """Only tasks with this topic take the option; None for every task."""


def option(
    default: Any,
    converter: Converter,
    help: str,
    metavar: str | None = None,
    *,
    on: str | None = None,
) -> Any:
    """A field that is an option of the tasks whose topics include `on`."""
    return field(
        default=default, metadata={"option": Option(default, converter, help, metavar, on)}
    )


def declared(group: Any) -> dict[str, Option]:
    """The options among a dataclass's fields."""
    return {each.name: each.metadata["option"] for each in fields(group) if each.metadata}
