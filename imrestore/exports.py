"""A package's public names, imported on first use so that `--help` need not wait for numba."""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module


def export_lazily(package: str, homes: Mapping[str, Sequence[str]]) -> None:
    """Give a package the names that `homes` lists under their modules in imrestore."""
    home_of = {name: home for home, names in homes.items() for name in names}
    namespace = vars(sys.modules[package])

    def find(name: str) -> object:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"imrestore.{home_of[name]}"), name)

    namespace["__getattr__"] = find
    namespace["__dir__"] = lambda: sorted({*namespace, *home_of})
