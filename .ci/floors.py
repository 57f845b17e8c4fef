"""Prints pip constraints that hold each dependency of users' installs at its lowest version in pyproject.toml."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for_users = re.findall(r"\w+", extras["all"][0].partition("[")[2])
for requirement in [*project["dependencies"], *(each for extra in for_users for each in extras[extra])]:
    if (floor := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)) is None:
        raise SystemExit(f"{requirement} has no lowest version in pyproject.toml; give it one")
    print(f"{floor[1]}=={floor[2]}")
