"""What editors, type checkers and `help` show of the blocks."""

import inspect
import os
import pickle
import pydoc
import re
import runpy
import subprocess
import sys
from pathlib import Path

import cloudpickle
import jedi
import pytest

from attitude import keys
from attitude.actuators import ReactionWheels
from attitude.block import description
from attitude.disturbances import Disturbance
from controllers import PD

ROOT = Path(__file__).resolve().parent.parent
GENERATOR = runpy.run_path(str(ROOT / "docs" / "generate_signatures.py"))
BLOCKS = GENERATOR["shipped_blocks"]()

PROGRAM = """\
from typing import TYPE_CHECKING, Any, assert_type
from attitude import Spacecraft, keys
from attitude.actuators import ReactionWheels
from attitude.disturbances import Disturbance
from controllers import PD, PID, SharedLibrary
from missions import Mission

class Tether(Disturbance):
    stiffness = keys.number("N m", "Torque for each radian.")

class TrimmedPD(PD):
    trim = keys.vector("N m", "Added to the command.")
    if TYPE_CHECKING:
        def __init__(self, *, trim: Any, **others: Any) -> None: ...

law = PD(natural_frequency="0.1 Hz", damping=0.7, error="MRP", period=None)
craft = Spacecraft([1, 2, 3], disturbances=[Tether(stiffness=2, name="line")])
wheels = ReactionWheels(axes=[[1, 0, 0]], rotor_inertia=0.01)
run = {"duration": "1 min", "step": 0.1}
Mission(craft, law, **run)
mission = Mission(craft, duration=1, step=1, target=[1, 0, 0, 0], actuators=[wheels], modes=[])
SharedLibrary("law.so", gain=2)
TrimmedPD(trim=[0, 0, 1], kp=1, kd=1)
assert_type(law.feedforward, bool)
assert_type(law.max_rate, float | None)
assert_type(law.replace(damping=1), PD)
assert_type(mission.spacecraft, Spacecraft)
PD(natural_frequncy=1)  # wrong
PID(kp=1, kd=1, kii=1)  # wrong
PD(1, 2)  # wrong
Spacecraft([1, 2, 3], actuator=[wheels])  # wrong
Mission(craft, duration=1, step=1, targt=None)  # wrong
Mission(craft, duration=1)  # wrong
"""


class Line(Disturbance, listed=False):
    """A line that pulls."""

    stiffness = keys.number("N m", "Torque for each radian.", above=0)


def script(text):
    project = jedi.Project(ROOT, sys_path=[str(ROOT), *sys.path])
    return jedi.Script(text, project=project, environment=jedi.InterpreterEnvironment())


def test_the_signatures_are_what_the_keys_declare():
    cure = "run python docs/generate_reference.py"
    assert GENERATOR["STUB"].read_text("utf-8") == GENERATOR["stub"](), cure
    assert not list(GENERATOR["sources_to_mend"]()), cure
    names = [block.__name__ for block in BLOCKS]
    assert len(set(names)) == len(names), "two blocks share a name; rename one"


def test_an_editor_shows_every_block_with_its_arguments():
    imports = [f"from {block.__module__} import {block.__name__}" for block in BLOCKS]
    editor = script("\n".join([*imports, *(f"{block.__name__}()" for block in BLOCKS)]))
    for line, block in enumerate(BLOCKS, len(BLOCKS) + 1):
        (shown,) = editor.get_signatures(line, len(block.__name__) + 1)
        named = [(one.name, one.kind) for one in shown.params if one.kind != one.kind.VAR_KEYWORD]
        real = inspect.signature(block).parameters.values()
        assert named == [(one.name, one.kind) for one in real], block


@pytest.mark.parametrize(
    ("text", "keyword"),
    [
        ("from controllers import PD\nPD(nat", "natural_frequency="),
        ("from attitude import Spacecraft\nSpacecraft([1, 2, 3], act", "actuators="),
        ("import missions\nmissions.Mission(craft, tar", "target="),
    ],
)
def test_an_editor_completes_keywords_through_the_public_names(text, keyword):
    assert keyword in [one.name for one in script(text).complete()]


def test_an_editor_knows_the_type_of_an_attribute():
    found = script("from controllers import PD\nPD().feedforward").infer()
    assert "bool" in [one.name for one in found]  # Jedi adds what the class itself would give


@pytest.mark.parametrize("block", [PD, ReactionWheels, Line])
def test_a_notebook_completes_the_keywords_of_our_blocks_and_of_users(block):
    offered = {one.name for one in jedi.Interpreter("block(", [{"block": block}]).complete()}
    assert {f"{name}=" for name in block.arguments} <= offered


def test_mypy_passes_correct_calls_and_marks_wrong_ones(tmp_path):
    (tmp_path / "study.py").write_text(PROGRAM)
    # Other libraries are left unread, which saves most of the time.
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\nno_site_packages = True\nignore_missing_imports = True\nfollow_imports = silent\n"
    )
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "--cache-dir", os.devnull, "study.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    marked = {int(line) for line in re.findall(r"study\.py:(\d+): error", done.stdout)}
    wrong = {at for at, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")}
    assert marked == wrong, done.stdout + done.stderr


def test_help_lists_each_argument_with_its_unit_default_and_meaning():
    for block in [*BLOCKS, Line]:
        text = pydoc.render_doc(block, renderer=pydoc.plaintext)
        assert "Key(" not in text
        for name, key in (block.arguments | block.shorthands).items():
            entry = re.search(rf"\|      {name}: (.*)\n \|          (.*)", text)
            assert key.unit in entry[1] and entry[2] == key.meaning, (block, name)
    assert "bias_time: one number, above 0, in s; default 30\n" in ReactionWheels.__doc__
    assert "stiffness: one number, above 0, in N m; required\n" in Line.__doc__


def test_a_users_block_keeps_its_help_on_the_way_to_a_worker():
    class Local(Line, listed=False):
        """Its own words."""

    copy = pickle.loads(cloudpickle.dumps(Local))
    assert description(copy) == "Its own words."
    assert copy.__doc__.count("stiffness:") == 1
