"""All of a run's options, checked and sorted into the groups that its stages take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from imrestore.errors import InputError, unknown_name
from imrestore.options import specs
from imrestore.options.declare import Option, declared
from imrestore.options.groups import SOURCES, Degradation, Execution, Modelling, Solving
from imrestore.pipeline.tasks import TASKS, Task
from imrestore.priors.registry import model_options
from imrestore.values import convert

if TYPE_CHECKING:
    from imrestore.priors.model import Model


def option_groups() -> dict[str, dict[str, Option]]:
    """Every option, under the headings of `--help`."""
    return {
        "Degradation": declared(Degradation),
        "Model": model_options() | declared(Modelling),
        "Solver": declared(Solving) | declared(Execution),
    }


def all_options() -> dict[str, Option]:
    return {name: each for group in option_groups().values() for name, each in group.items()}


def takes(task: Task, option: Option) -> bool:
    return option.topic is None or option.topic in task.topics


def checked_options(task: Task, options: Mapping[str, Any]) -> dict[str, Any]:
    """Each option under its Python name, with its value checked. None stands for the default."""
    known, checked = all_options(), {}
    for key, value in options.items():
        name = key.replace("-", "_")
        if name not in known:
            spelling = "-" if "-" in key else "_"
            raise unknown_name("option", key, (n.replace("_", spelling) for n in known))
        if value is None:
            continue
        typed = "--" + name.replace("_", "-")
        if not takes(task, known[name]):
            owners = " and ".join(n for n, other in TASKS.items() if takes(other, known[name]))
            raise InputError(f"{typed} belongs to {owners}, not {task.name}")
        checked[name] = convert(typed, known[name].converter, value)
    return checked


@dataclass(frozen=True)
class Settings:
    task: Task
    degradation: Degradation
    priors: Mapping[str, Any]
    """`model`, and each prior's options."""
    modelling: Modelling
    solving: Solving
    execution: Execution

    @classmethod
    def parse(cls, task: Task, options: Mapping[str, Any]) -> "Settings":
        values = {name: each.default for name, each in all_options().items()}
        values |= {**task.defaults, **checked_options(task, options)}
        if (kind := task.required) and values[kind] is None:
            raise InputError(f"{task.name} needs --{kind}: {specs.usage(kind)}, or a file")
        noise = specs.parse_noise(values["noise"]).name
        if noise in specs.NON_GAUSSIAN and "blur" not in task.topics:
            raise InputError(
                f"{task.name} takes Gaussian noise, not {noise}: give --noise SIGMA or auto"
            )
        for kind in SOURCES:
            for name in values[kind].split(";") if isinstance(values[kind], str) else ():
                if specs.is_spec(kind, name):
                    specs.parse(kind, name)

        def group(kind: Any) -> Any:
            return kind(**{name: values[name] for name in declared(kind)})

        if group(Degradation).wanted_kernel is not None:
            if values["simulate"]:
                raise InputError("--simulate needs a blur to apply: give --kernel, such as disk:3")
            if "blind" not in task.topics:
                raise InputError(
                    f"{task.name} cannot find a kernel: give --kernel the blur, or none"
                )
        group(Solving).parameters()
        priors = {name: values[name] for name in model_options()}
        return cls(task, group(Degradation), priors, *map(group, (Modelling, Solving, Execution)))

    @property
    def weighted(self) -> bool:
        """Whether the user has stated a weight."""
        return any(k.endswith("_weight") and v != "auto" for k, v in self.priors.items())

    def model(self, suggested: tuple[str, ...] = ()) -> "Model":
        """With no weights chosen yet. `auto` tries the `suggested` models before the task's own."""
        from imrestore.priors.model import choose_model

        noise = specs.parse_noise(self.degradation.noise).name
        other = noise if noise in specs.NON_GAUSSIAN else None
        preference = *suggested, *self.task.models
        return choose_model(self.priors, self.modelling, self.solving, preference, other)

    def requested(self) -> dict[str, Any]:
        """The task's options as JSON values: the summary's `settings`."""
        values = dict(self.priors)
        for group in (self.degradation, self.modelling, self.solving, self.execution):
            values |= vars(group)
        values["set"] = {
            key: value.tolist() if hasattr(value, "tolist") else value
            for key, value in (self.solving.set or {}).items()
        }
        plain = str, float, int, dict, type(None)
        return {
            name: values[name] if isinstance(values[name], plain) else "<array>"
            for name, each in all_options().items()
            if takes(self.task, each)
        }
