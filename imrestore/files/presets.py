"""Presets: shipped or hand-written TOML, or an earlier run's `.run.json`."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from imrestore.errors import InputError, unknown_name
from imrestore.files import shipped
from imrestore.files.formats import split_variable
from imrestore.files.text import read_text
from imrestore.options import specs
from imrestore.options.groups import SOURCES
from imrestore.pipeline.settings import Settings, checked_options
from imrestore.pipeline.tasks import Task
from imrestore.priors.registry import MODELS, all_priors
from imrestore.solvers.registry import find_algorithm

FORMAT = 1
"""Of presets and of `.run.json`."""

_NEVER = (
    "input",
    "inputs",
    "output",
    "reference",
    "overwrite",
    "plot",
    "save_degraded",
    "save_kernel",
    "save_maps",
)


def read_preset(source: str) -> tuple[dict[str, Any], Path]:
    """A preset's keys as written, and the folder that its file names are relative to."""
    path = shipped.presets().get(source, Path(source))
    if not os.path.isfile(path):
        if source.replace("-", "").isalnum():
            raise unknown_name("preset", source, shipped.presets())
        raise InputError(f"--preset {source} does not exist: check the name")
    try:
        content = read_text(path)
        is_run = content.lstrip().startswith("{")
        keys = json.loads(content) if is_run else tomllib.loads(content)
    except InputError:
        raise
    except (OSError, ValueError, RecursionError) as error:
        cure = 'write key = "text" or key = 1.5, with / in file names'
        raise InputError(f"cannot read preset {source} ({error}): {cure}") from None
    if not keys:
        raise InputError(f'preset {source} is empty: put options in it, such as model = "tv"')
    version = keys.pop("format", FORMAT)
    if version != FORMAT:
        raise InputError(
            f"preset {source} has format {version!r} and this imrestore reads {FORMAT}: upgrade it"
        )
    if not is_run:
        return keys, path.parent
    if not isinstance(keys.get("settings"), dict):
        raise InputError(f"{source} has no settings: give a .run.json that imrestore wrote")
    folder = Path(str(keys.get("directory", path.parent)))
    return {"task": keys.get("task"), **keys["settings"]}, folder


def preset_options(source: str, task: Task) -> dict[str, Any]:
    """A preset's checked options."""
    keys, folder = read_preset(source)
    keys.pop("description", None)
    if (own_task := str(keys.pop("task", None) or task.name).strip().lower()) != task.name:
        raise InputError(f"preset {source} is for imrestore {own_task}, not {task.name}: run that")
    for key in keys:
        if key.replace("-", "_") in _NEVER:
            raise InputError(f"a preset cannot hold '{key}': move it to the command line")
    try:
        options = checked_options(task, keys)
    except InputError as error:
        raise InputError(f"in preset {source}: {error}") from None
    for kind in SOURCES:
        name = options.get(kind)
        if isinstance(name, str) and not specs.is_spec(kind, name):
            beside = folder / name
            if folder.resolve() != Path.cwd() and (_exists(beside) or not _exists(name)):
                options[kind] = str(beside)
    return options


def _exists(source: str | Path) -> bool:
    return os.path.exists(split_variable(source)[0])


def resolve_settings(task: Task, options: Mapping[str, Any]) -> Settings:
    """Settings from options, laid over the preset that they name, if any."""
    given = checked_options(task, {k: v for k, v in options.items() if k != "preset"})
    if options.get("preset") is None:
        return Settings.parse(task, given)
    base = preset_options(str(options["preset"]), task)
    # An override also displaces what depended on the value that it replaces.
    if given.get("model") in MODELS and given["model"] != base.get("model"):
        for prior in set(all_priors()) - set(MODELS[given["model"]]):
            base.pop(f"{prior.name}_weight", None)
    inherited = base.get("set", {})
    if "algorithm" in given:
        known = find_algorithm(given["algorithm"]).parameters
        inherited = {key: value for key, value in inherited.items() if "." in key or key in known}
    own = given.get("set", {})
    inherited = {key: v for key, v in inherited.items() if key.rpartition(".")[2] not in own}
    return Settings.parse(task, base | given | {"set": inherited | own})
