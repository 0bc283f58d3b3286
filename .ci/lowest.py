"""Print a pin of each dependency, and of the named extras, to its lowest declared version."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = [one for name in sys.argv[1:] for one in project["optional-dependencies"][name]]
for requirement in project["dependencies"] + extras:
    if not (found := re.match(r"([^<>=]+)>=([\w.]+)", requirement)):
        sys.exit(f"{requirement} has no lower bound; give it one in pyproject.toml")
    print(f"{found[1]}=={found[2]}")
