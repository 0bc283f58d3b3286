"""In a new process: shipped types are known in any order, and a shadowed package is explained."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
COMMAND = ["-c", "from attitude_command import main; main()"]


def python(folder, *arguments):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )


def run_script(folder, text):
    (folder / "study.py").write_text(text)
    return python(folder, "study.py")


@pytest.mark.parametrize(
    ("settings", "kind", "unloaded"),
    [
        ("guidance={'type': 'inertial'}", "Scenario", "controllers"),
        ("controller={'type': 'pd', 'kp': 1, 'kd': 1}", "Scenario", "missions"),
        ("modes=[{'name': 'idle'}]", "ModalScenario", "missions"),
        ("requirements=[]", "Mission", "typer"),
    ],
)
def test_a_type_or_key_loads_only_the_package_that_has_it(tmp_path, settings, kind, unloaded):
    done = run_script(
        tmp_path,
        "import sys\nfrom attitude import Spacecraft\n"
        "from attitude.simulation.running import make_scenario\n"
        f"made = make_scenario(Spacecraft([2, 2, 3]), duration=1, step=1, {settings})\n"
        f"print(type(made).__name__, {unloaded!r} in sys.modules)",
    )
    assert (done.stdout, done.stderr) == (f"{kind} False\n", "")


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ("requirments=[]", "did you mean 'requirements'?"),
        ("estimator={'type': 'mekff'}", "did you mean 'mekf'?"),
        ("controller={}", "pd, pid"),
        ("controller='pd'", "is only a type"),
    ],
)
def test_a_cure_knows_what_was_never_imported(tmp_path, settings, cure):
    call = f"simulate(Spacecraft([2, 2, 3]), duration=1, step=1, {settings})"
    assert cure in run_script(tmp_path, f"from attitude import *\n{call}").stderr


def test_no_shipped_block_is_left_unregistered(tmp_path):
    done = run_script(
        tmp_path,
        """
import importlib, pkgutil
from attitude.block import Block, subclasses
from attitude.lazy import registering_blocks

list(registering_blocks())
known = set(subclasses(Block))
for package in map(importlib.import_module, ["attitude", "controllers", "missions"]):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not {"lessons", "library", "compiler", "__main__"} & set(module.name.split(".")):
            try:
                importlib.import_module(module.name)
            except ImportError:  # it needs an extra
                pass
late = set(subclasses(Block)) - known
print([one for one in late if one in getattr(one, "types", {}).values()])
""",
    )
    assert done.stdout == "[]\n", f"import these in their package's __init__.py: {done}"


def shadow(folder, name):
    path = folder / name
    if not path.suffix:
        path.mkdir()
    (path if path.suffix else path / "__init__.py").write_text("gain = 2\n")
    return f"{path} shadows attitude's package"


@pytest.mark.parametrize("name", ["attitude.py", "controllers.py", "missions.py", "controllers"])
def test_the_command_names_a_shadowing_file(tmp_path, name):
    message = shadow(tmp_path, name)
    done = python(tmp_path, *COMMAND, "list")
    assert done.returncode == 2
    assert done.stderr.startswith("error: your ") and done.stderr.count("\n") == 1
    assert message in done.stderr and done.stderr.endswith(f"to my_{name}\n")


@pytest.mark.parametrize("name", ["attitude.py", "controllers.py"])
def test_python_m_names_a_shadowing_file(tmp_path, name):
    message = shadow(tmp_path, name)
    done = python(tmp_path, "-m", "missions", "list")
    assert done.returncode == 2 and message in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("controllers.py", "import attitude\nfrom controllers import PD"),
        ("controllers.py", "from missions import load"),
        ("missions.py", "import controllers\nfrom missions import load"),
        ("attitude.py", "from controllers import PD"),
        ("attitude", "from missions import load"),
    ],
)
def test_a_script_names_a_shadowing_file(tmp_path, name, text):
    message = shadow(tmp_path, name)
    done = run_script(tmp_path, text)
    assert done.returncode == 1 and message in done.stderr


def test_a_program_that_needs_only_attitude_keeps_its_own_controllers(tmp_path):
    message = shadow(tmp_path, "controllers.py")
    done = run_script(
        tmp_path,
        "from attitude import Spacecraft, simulate\nfrom controllers import gain\nprint(gain)\n"
        "simulate(Spacecraft([2, 2, 3]), {'type': 'pd'}, duration=1, step=1)",
    )
    assert done.stdout == "2\n"
    assert "study.py:1: AttitudeWarning" in done.stderr
    assert message in done.stderr.splitlines()[-1]


def test_a_folder_of_mission_files_hides_nothing(tmp_path):
    (tmp_path / "missions").mkdir()
    done = python(tmp_path, *COMMAND, "--help")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    "text", ["from controllers import gain", "import controllers as c; c.gain"]
)
def test_a_plugin_is_told_that_it_got_our_package_for_its_neighbour(tmp_path, text):
    (folder := tmp_path / "own").mkdir()
    shadow(folder, "controllers.py")
    (folder / "plugin.py").write_text(text)
    done = python(tmp_path, *COMMAND, "check", "slew", "--plugin", "own/plugin.py")
    assert done.returncode == 2 and "rename it, for example to my_controllers.py" in done.stderr


def test_a_new_worker_finds_our_packages_past_a_later_shadow(tmp_path):
    (folder := tmp_path / "own").mkdir()
    shadow(folder, "missions.py")
    done = run_script(
        tmp_path,
        "import sys\nfrom missions.studies.execution import processes, worker\n"
        "sys.path.insert(0, 'own')\n"
        "one = processes.Worker(); one.spawn(); one.send(b'no job')\n"
        "print(worker.receive(one.results)); one.end()",
    )
    assert "another version" in done.stdout, done.stderr  # our own worker has answered
