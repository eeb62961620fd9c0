"""Presets: shipped or hand-written TOML, or an earlier run's request or recipe."""

import json
import os
import re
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
from imrestore.priors.registry import MODELS, all_priors
from imrestore.settings import FORMAT, Settings, checked_options
from imrestore.solvers.registry import find_algorithm
from imrestore.tasks import TASKS, Task

_NEVER = (
    "input",
    "inputs",
    "output",
    "reference",
    "overwrite",
    "plot",
    "depth",
    "skip_existing",
    "no_log",
    "recursive",
)
_GIVE_A_RUN = "give the .run.json of one finished run"
_AS_PRESET = "give it as --preset, which makes one"
_WEIGHTS = "_weight", "photo_knee", "glow_weights", "k_sigma", "_schedule", "patch_start"
_TUNED_FOR = "noise", "light", "strength", "keep_texture"
"""A recipe's weights hold only with these, and its stop only with the model and the algorithm."""
_MOST_DOTS = 32
"""In one key. Ours have two at most, and tomllib's memory grows as the square of their number."""
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{_MOST_DOTS + 1}}}")


def read_preset(source: str, kind: str = "preset") -> tuple[dict[str, Any], Path]:
    """A preset's or a recipe's keys as written, and the folder that file names are relative to."""
    path = shipped.presets().get(source, Path(source))
    if not os.path.isfile(path):
        if kind == "preset" and source.replace("-", "").isalnum():
            raise unknown_name("preset", source, shipped.presets())
        cause = "is a folder" if os.path.isdir(source) else "does not exist"
        raise InputError(f"--{kind} {source} {cause}: check the name")
    try:
        content = read_text(path)
        is_run = content.lstrip().startswith("{")
        if not is_run and _DEEP_KEY.search(content):
            raise ValueError(f"a key has over {_MOST_DOTS} dots")
        keys = json.loads(content) if is_run else tomllib.loads(content)
    except InputError:
        raise
    except (OSError, ValueError, RecursionError) as error:
        if kind == "recipe" and isinstance(error, tomllib.TOMLDecodeError):
            raise InputError(f"{source} holds no recipe: {_GIVE_A_RUN}") from None
        cure = 'write key = "text" or key = 1.5, with / in file names'
        cure = _GIVE_A_RUN if isinstance(error, json.JSONDecodeError) else cure
        raise InputError(f"cannot read {kind} {source} ({error}): {cure}") from None
    if not keys and kind == "preset":
        raise InputError(f'preset {source} is empty: put options in it, such as model = "tv"')
    if is_run:
        return _of_run(keys, kind, source, path.parent)
    _check_format(keys.pop("format", FORMAT), f"{kind} {source}")
    if kind == "recipe":
        raise InputError(f"{source} holds no recipe: {_AS_PRESET if keys else _GIVE_A_RUN}")
    return keys, path.parent


def _check_format(version: Any, source: str) -> None:
    if version not in (FORMAT, str(FORMAT)):
        raise InputError(
            f"{source} has format {version!r} and this imrestore reads {FORMAT}: upgrade it"
        )


def _of_run(
    summary: Mapping[str, Any], kind: str, source: str, folder: Path
) -> tuple[dict[str, Any], Path]:
    """`read_preset` of a summary, whose files are in `folder` unless it names another."""
    _check_format(summary.get("format", FORMAT), f"{kind} {source}")
    if "error" in summary:
        raise InputError(f"{source} is of a run that failed: {_GIVE_A_RUN}")
    stored = summary.get("settings" if kind == "preset" else kind)
    if kind == "recipe" and not (stored and isinstance(stored, Mapping)):
        cure = _AS_PRESET if summary.get("settings") else _GIVE_A_RUN
        raise InputError(f"{source} holds no recipe: {cure}")
    if not isinstance(stored, Mapping):
        raise InputError(f"{source} has no settings: give a .run.json that imrestore wrote")
    if isinstance(named := summary.get("directory"), str) and "\0" not in named:
        folder = Path(named)
    return {"task": summary.get("task"), **_with_goal(stored, summary.get("task"))}, folder


def _with_goal(stored: Mapping[str, Any], task: Any) -> Mapping[str, Any]:
    """A run lists its algorithm even if none was stated, so there that implies no `--goal`."""
    return stored if task == "background" or "goal" in stored else {"goal": "picture", **stored}


def stored_options(given: Any, task: Task, kind: str) -> dict[str, Any]:
    """The checked options of a file; or from Python of a summary, or of its recipe."""
    source = f"the {kind}" if isinstance(given, Mapping) else f"{kind} {given}"
    if not isinstance(given, Mapping):
        keys, folder = read_preset(str(given), kind)
    elif given.keys() & {"recipe", "settings", "error"}:
        keys, folder = _of_run(given, kind, "summary", Path())
    else:
        keys, folder = {str(key): value for key, value in given.items()}, Path()
    keys.pop("description", None)
    if (own_task := str(keys.pop("task", None) or task.name).strip().lower()) != task.name:
        if own_task not in TASKS:
            raise InputError(f"in {source}: {unknown_name('task', own_task, TASKS)}")
        raise InputError(f"{source} is for imrestore {own_task}, not {task.name}: run that")
    for key in keys:
        if (name := key.replace("-", "_")) in _NEVER or name.startswith("save_"):
            raise InputError(f"a {kind} cannot hold '{key}': move it to the command line")
    try:
        options = checked_options(task, keys)
    except InputError as error:
        raise InputError(f"in {source}: {error}") from None
    for option in (*SOURCES, "denoiser"):
        if isinstance(names := options.get(option), str) and folder.resolve() != Path.cwd():
            each = [names] if _exists(folder / names) else names.split(";")
            options[option] = ";".join(_located(option, name, folder) for name in each)
    return options


def _located(option: str, name: str, folder: Path) -> str:
    no_file = name.startswith(("<array>", "<function>", "sample:"))
    beside = _exists(folder / name) or not (_exists(name) or no_file)
    return str(folder / name) if beside and not specs.is_spec(option, name) else name


def _exists(source: str | Path) -> bool:
    return os.path.exists(split_variable(source)[0])


def resolve_settings(task: Task, options: Mapping[str, Any]) -> Settings:
    """Settings from options, laid over the recipe that they name, and that over the preset."""
    typed = checked_options(task, {k: options[k] for k in options if k not in ("preset", "recipe")})
    given = _with_implied_goal(typed, task)
    if options.get("recipe") is not None:
        recipe = stored_options(options["recipe"], task, "recipe")
        changed = {name for name in typed if str(typed[name]) != str(recipe.get(name))}
        new_weight = any(name.endswith("_weight") for name in typed.keys() - recipe.keys())
        relinked = "frames" in changed & recipe.keys()
        if (new_weight or relinked) and "model" not in typed:
            changed |= {"model", "strength"}
            given |= {"model": "auto"}
        if "kernel" in recipe and "kernel" not in changed:
            recipe.setdefault("distil_kernel", False)  # It used its kernel whole, unless it says.
        if recipe.get("model") == "exemplar":
            recipe.setdefault("small_holes", "thorough")  # Before the option, every run did so.
        if "scan" in task.topics:
            recipe = _with_scan_defaults(recipe, changed)
        given = _laid_over(_still_valid(recipe, changed), given)
    if options.get("preset") is not None:
        given = _laid_over(stored_options(options["preset"], task, "preset"), given)
    return Settings.parse(task, _with_implied_goal(given, task))


def _with_scan_defaults(recipe: Mapping[str, Any], changed: set[str]) -> dict[str, Any]:
    """State what a scan's recipe took for granted, where the default is now another."""
    stated = dict(recipe)
    if "frames" not in recipe:  # It is from a release that had no series.
        stated |= {"kx_down": True} | ({} if "model" in changed else {"frames": "apart"})
    if isinstance(sampling := recipe.get("sampling"), str):
        stated["sampling"] = specs.with_lines_along(sampling, "columns")
    return stated


def _with_implied_goal(options: Mapping[str, Any], task: Task) -> dict[str, Any]:
    """Whoever names an algorithm is comparing it with others, and so wants their problem."""
    implied = "algorithm" in options and "prior" in task.topics
    return {"goal": "optimum", **options} if implied else dict(options)


def _still_valid(recipe: Mapping[str, Any], changed: set[str]) -> dict[str, Any]:
    """A recipe without what was chosen to suit the options that have `changed`."""
    stale = set()
    if changed.intersection(_TUNED_FOR):
        stale |= {name for name in recipe if name.endswith(_WEIGHTS)}
    if changed & {"model", "algorithm", "goal", "patch_schedule", "learned_schedule"}:
        stale.add("tol")
    if "model" in changed:
        stale |= {"denoiser", "frames"}
    if changed & {"kernel", "refine_kernel"}:
        stale.add("kernel_width")
    return {name: value for name, value in recipe.items() if name not in stale}


def _laid_over(base: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """An override also displaces what depended on the value that it replaces."""
    if given.get("model") in MODELS and given["model"] != base.get("model"):
        for prior in set(all_priors()) - set(MODELS[given["model"]]):
            base.pop(f"{prior.name}_weight", None)
    inherited = base.get("set", {})
    if "algorithm" in given:
        known = find_algorithm(given["algorithm"]).parameters
        inherited = {key: value for key, value in inherited.items() if "." in key or key in known}
    own = given.get("set", {})
    inherited = {key: v for key, v in inherited.items() if key.rpartition(".")[2] not in own}
    return base | given | {"set": inherited | own}
