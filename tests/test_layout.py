"""What import-linter cannot hold of the layout in docs/architecture.md."""

import ast
import collections
from pathlib import Path

import pytest

from attitude.errors import PACKAGES

ROOT = Path(__file__).resolve().parent.parent


def parsed(folder):
    return {file: ast.parse(file.read_bytes()) for file in sorted((ROOT / folder).rglob("*.py"))}


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_has_at_most_ten_loose_modules(package):
    assert len(list((ROOT / package).glob("*.py"))) <= 10


def test_the_engine_knows_no_device_or_scenario_even_for_types():
    below = ("attitude.engine", "attitude.errors", "attitude.inputs", "attitude.interrupts")
    for file, tree in parsed("attitude/engine").items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for name in (prefix + one.name for one in node.names):
                    assert name.startswith(below) or not name.startswith(PACKAGES), file


def test_no_two_classes_share_a_name():
    homes = collections.defaultdict(list)
    for package in PACKAGES:
        for file, tree in parsed(package).items():
            for node in tree.body:
                if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                    homes[node.name].append(file.relative_to(ROOT).as_posix())
    shared = {name: files for name, files in homes.items() if len(files) > 1}
    assert shared == {"State": ["attitude/engine/bus.py", "attitude/environment/orbits.py"]}, (
        "only these two may, since both are released"
    )
