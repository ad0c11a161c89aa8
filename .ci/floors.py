"""Write the lowest versions that pyproject.toml allows, as constraints for pip: python .ci/floors.py OUTPUT"""

import re
import sys
from pathlib import Path

# Later Pythons have no builds of these versions, and pip would spend an hour failing to compile them.
if sys.version_info[:2] not in ((3, 11), (3, 12)):
    sys.exit("The lowest versions need Python 3.11 or 3.12: make test-lowest PYTHON=python3.11")

import tomllib

REQUIREMENT = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<floor>[\d.]+)")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
lines = []
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    found = REQUIREMENT.match(requirement)
    if found is None:
        sys.exit(f"pyproject.toml: {requirement} needs a lowest version, written as NAME>=VERSION")
    lines.append(f"{found['name']}=={found['floor']}\n")
Path(sys.argv[1]).write_text("".join(lines), "utf-8")
