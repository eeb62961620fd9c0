"""Who runs in `imrestore compare`: each algorithm, at each value of a `--sweep`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from imrestore.errors import InputError, unknown_name
from imrestore.files.presets import resolve_settings
from imrestore.priors.registry import models_for
from imrestore.settings import Settings, all_options, checked_options
from imrestore.solvers.registry import ALGORITHMS, Algorithm, find_algorithm
from imrestore.tasks import Task

_KEEP_THE_PROBLEM = "start", "iterations", "tol", "time_limit", "precision", "threads", "jobs"
"""The options whose values race for one optimum, as those of an algorithm's parameter do."""
_SWEEP_USAGE = "write NAME=A,B,…, as in alpha=0.5,0.7,0.9"


class Sweep(NamedTuple):
    """An option, or a parameter of the algorithms, and the values that it takes in turn."""

    name: str
    values: Sequence[str]

    @classmethod
    def parse(cls, text: str) -> "Sweep":
        """A comma before KEY=VALUE is inside a spec, as in kernel=motion:9,angle=30,disk:3."""
        name, _, listed = text.partition("=")
        values = [value.strip() for value in re.split(r",(?!\s*\w+=)", listed)]
        if not (name.strip() and all(values)):
            raise InputError(f"malformed --sweep '{text}': {_SWEEP_USAGE}")
        if len(set(values)) < len(values):
            raise InputError(f"--sweep '{text}' repeats a value: give each once")
        return cls(name.strip().lstrip("-"), values)

    @property
    def option(self) -> str | None:
        """Its Python name, if it is an option and not a parameter."""
        name = self.name.replace("-", "_")
        return name if name in all_options() else None

    def reaches(self, algorithm: Algorithm) -> bool:
        scope, _, parameter = self.name.rpartition(".")
        in_scope = not scope or find_algorithm(scope) is algorithm
        return bool(self.option) or (in_scope and parameter in algorithm.parameters)

    def applied(self, value: str, options: Mapping[str, Any]) -> dict[str, Any]:
        if self.option:
            return {**options, self.option: value}
        parameter = self.name.rpartition(".")[2]
        rivals = {self.name} if "." in self.name else {f"{a}.{parameter}" for a in ALGORITHMS}
        kept = {key: each for key, each in options["set"].items() if key not in rivals}
        return {**options, "set": {**kept, self.name: value}}


class Contestant(NamedTuple):
    algorithm: str
    """As it was typed."""
    value: str | None
    """The sweep's."""
    stem: str
    """Of its files. An algorithm that lacks the swept parameter has one run for all values."""
    settings: Settings


Race = list[Contestant]
"""Those who solve one problem."""


def races(task: Task, names: str, sweep: Sweep | None, given: Mapping[str, Any]) -> list[Race]:
    """One race, unless the sweep changes the problem; then one for each value."""
    everyone = names.strip() == "all"
    listed = list(ALGORITHMS) if everyone else [n.strip() for n in names.split(",") if n.strip()]
    algorithms = {name: find_algorithm(name) for name in listed or [names]}
    options = {
        **given,
        "goal": given.get("goal") or "optimum",
        "set": checked_options(task, {"set": given["set"]})["set"],
    }
    for key in options["set"]:
        if "." not in key and not any(key in each.parameters for each in algorithms.values()):
            raise InputError(
                f"none of {names} has a parameter '{key}': see imrestore list algorithms"
            )
    if sweep is None:
        entered = _entered(task, algorithms, options, everyone)
        return [[Contestant(name, None, name, settings) for name, settings in entered.items()]]
    _check_sweep(sweep, list(algorithms.values()))
    found = []
    for value, suffix in zip(sweep.values, _suffixes(sweep), strict=True):
        entered = _entered(task, algorithms, sweep.applied(value, options), everyone)
        stems = {
            name: name + suffix if sweep.reaches(algorithms[name]) else name for name in entered
        }
        found.append([Contestant(name, value, stems[name], entered[name]) for name in entered])
    one_problem = sweep.option is None or sweep.option in _KEEP_THE_PROBLEM
    if not one_problem:
        return found
    return [
        [each for name in algorithms for race in found for each in race if each.algorithm == name]
    ]


def _check_sweep(sweep: Sweep, algorithms: Sequence[Algorithm]) -> None:
    if sweep.option in ("algorithm", "set"):
        raise InputError(
            f"--sweep cannot take {sweep.name}: use --algorithms, or a parameter's name"
        )
    if not any(map(sweep.reaches, algorithms)):
        parameters = [name for algorithm in algorithms for name in algorithm.parameters]
        options = [name.replace("_", "-") for name in all_options()]
        raise unknown_name("--sweep name", sweep.name, dict.fromkeys(parameters + options))


def _suffixes(sweep: Sweep) -> list[str]:
    """For each value's files. They are numbered if the values do not make distinct, short names."""
    longest = 40
    name = sweep.name.rpartition(".")[2]
    words = [re.sub(r"[^\w.+-]+", "-", value) for value in sweep.values]
    if len({word.lower() for word in words}) < len(words) or max(map(len, words)) > longest:
        words = [str(number + 1) for number in range(len(words))]
    return [f"_{name}={word}" for word in words]


def _entered(
    task: Task, algorithms: Mapping[str, Algorithm], options: Mapping[str, Any], everyone: bool
) -> dict[str, Settings]:
    """Each algorithm's settings, with one model for all. `--set` goes to those that know it."""
    settings = {}
    for name, algorithm in algorithms.items():
        own = {k: v for k, v in options["set"].items() if "." in k or k in algorithm.parameters}
        settings[name] = resolve_settings(task, {**options, "algorithm": name, "set": own})
    choosiest = min(algorithms, key=lambda name: len(models_for(algorithms[name])))
    leader = settings[next(iter(algorithms)) if everyone else choosiest]
    # Objectives are compared, so an automatic model must have one.
    model = leader.replace(goal="picture").model()
    for_all = model.name if model.convex or leader.values["model"] != "auto" else "tv"
    able = {}
    for name, each in settings.items():
        pinned = each.replace(model=for_all)
        try:
            pinned.model()
        except InputError:
            if not everyone:
                raise
        else:
            able[name] = pinned
    return able
