"""Print the lowest versions that pyproject.toml allows, as requirements for `make floors`."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = (each for group in project["optional-dependencies"].values() for each in group)
for requirement in (*project["dependencies"], *extras):
    if ">=" in requirement:
        print(requirement.replace(">=", "=="))
