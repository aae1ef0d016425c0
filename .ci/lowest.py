"""Prints pip constraints that hold each dependency at the lowest version pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = (some for name, some in project["optional-dependencies"].items() if name != "dev")
for requirement in sorted({*project["dependencies"], *(each for some in extras for each in some)}):
    if found := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=(.*)", requirement):
        print(f"{found[1]}=={found[2]}")
