"""Print a pip constraint for each dependency that pins it to its floor in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
optional = project["optional-dependencies"]
extras = [extra for name, extra in optional.items() if name not in ("benchmark", "dev")]
for requirement in (one for group in (project["dependencies"], *extras) for one in group):
    if not (floor := re.fullmatch(r"([\w.-]+)>=([\w.]+)(,.*)?", requirement)):
        sys.exit(f"{requirement} in pyproject.toml has no floor. Write it as name>=version.")
    print(f"{floor[1]}=={floor[2]}")
