"""`imrestore list`."""

import json
from typing import Any

import click

from imrestore.files import shipped
from imrestore.files.presets import read_preset
from imrestore.priors.registry import models_for
from imrestore.solvers.registry import ALGORITHMS


def _algorithms() -> list[dict[str, Any]]:
    return [
        {
            "name": algorithm.name,
            "description": algorithm.summary,
            "models": models_for(algorithm),
            "parameters": {name: item.help for name, item in algorithm.parameters.items()},
            "aliases": list(algorithm.aliases),
        }
        for algorithm in ALGORITHMS.values()
    ]


def _presets() -> list[dict[str, Any]]:
    presets = {name: read_preset(name)[0] for name in shipped.presets()}
    return [
        {"name": name, "task": keys["task"], "description": keys["description"]}
        for name, keys in presets.items()
    ]


def _samples() -> list[dict[str, Any]]:
    return [{"name": name, "description": about} for name, about in shipped.SAMPLES.items()]


_LISTS = {"algorithms": _algorithms, "presets": _presets, "samples": _samples}


@click.command("list")
@click.argument("what", type=click.Choice(list(_LISTS)))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")
def list_command(what: str, as_json: bool) -> None:
    """List the algorithms, presets or samples."""
    rows = _LISTS[what]()
    width = max(len(row["name"]) for row in rows) + 2
    for row in rows:
        if as_json:
            click.echo(json.dumps(row))
            continue
        task = f"{row['task']}: " if "task" in row else ""
        click.echo(f"{row['name']:{width}}{task}{row['description']}")
        for key in ("aliases", "models", "parameters"):
            if row.get(key):
                click.echo(f"{'':{width}}  {key}: {', '.join(row[key])}")
