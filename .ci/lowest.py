"""Print what users install, with each library pinned to the lowest version that is allowed."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
lines = list(project["dependencies"])
for extra, libraries in project["optional-dependencies"].items():
    if extra not in ("all", "benchmarks", "dev"):
        lines += libraries
for line in lines:
    if ">=" not in line and ";" not in line:
        sys.exit(f"pyproject.toml gives no lowest version for {line}.")
    print(line.replace(">=", "==", 1))
