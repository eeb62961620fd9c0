"""Read the files that `--kernel`, `--mask` and `--sampling` name."""

from dataclasses import replace
from pathlib import Path

from imrestore import specs
from imrestore.arrays import Array
from imrestore.errors import InputError, unknown_name
from imrestore.files.images import read_picture
from imrestore.settings import Settings


def named_files(settings: Settings) -> dict[str, str]:
    """The options that hold a file's name, as opposed to a spec or an array."""
    sources = {kind: getattr(settings, kind) for kind in ("kernel", "mask", "sampling")}
    return {
        kind: source
        for kind, source in sources.items()
        if isinstance(source, str) and not specs.is_spec(kind, source)
    }


def load_degradation(settings: Settings) -> Settings:
    """The settings with each file's name replaced by its array."""
    return replace(settings, **{k: _read(k, name) for k, name in named_files(settings).items()})  # type: ignore[arg-type]


def _read(kind: str, name: str) -> Array:
    if not Path(name).exists():
        if name.partition(":")[0].isalpha():
            raise unknown_name(kind, name.partition(":")[0], specs.FORMS[kind])
        raise InputError(f"--{kind} {name} does not exist: give a file, or {specs.usage(kind)}")
    return read_picture(name).pixels
