import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import missions
from missions.library import shipped

PLUGIN = '''
import numpy as np
from attitude import keys
from attitude.disturbances import Disturbance

class Spring(Disturbance):
    """Pulls toward the target."""
    stiffness = keys.number("N m", "For each radian.", above=0)

    def __call__(self, now):
        return -self.stiffness * now.attitude_error

class Damper:
    def __init__(self, gain):
        self.gain = gain

    def __call__(self, now):
        print("chatter")
        return -self.gain * now.rate / (1 if self.gain < 5 else 0 / 0)
'''


@pytest.mark.parametrize("name", shipped(".toml"))
def test_every_shipped_mission_meets_its_requirements(name, command):
    done = command("run", name, "--no-plots", "--json")
    assert done.status == 0, done.out + done.err
    assert json.loads(done.out)["momentum_error"] < 1e-6


@pytest.mark.parametrize("name", shipped(".py"))
def test_every_shipped_script_checks_its_own_conclusion(name, command):
    assert command("new", name).status == 0
    assert runpy.run_path(f"{name}.py", run_name="__main__")["__doc__"]


def test_run_writes_a_history_that_reads_back_to_the_same_doubles(command, read_csv):
    done = command("run", "slew", "--out", "o")
    assert done.status == 0
    assert "PASS: 3 of 3" in done.out
    result, history = missions.load("slew").run(), read_csv("o/history.csv")
    assert list(history.dtype.names) == list(result.columns)
    assert all((history[name] == values).all() for name, values in result.columns.items())
    assert json.loads(Path("o/summary.json").read_text()).items() >= result.summary.items()
    assert Path("o/overview.png").read_bytes().startswith(b"\x89PNG")


def test_exit_status_tells_failure_from_divergence(command, read_csv):
    assert (
        command("run", "slew", "--no-plots", "--set", "requirements.gentle.below=1 deg/s").status
        == 1
    )
    done = command(
        "run", "wheel_saturation", "--out", "o", "--set", "actuators=[]", "--set", "step=10 s"
    )
    assert done.status == 3
    assert done.err.index("unstable") < done.err.index("diverged at")
    assert 1 < len(read_csv("o/history.csv")) < 30
    assert Path("o/overview.png").exists()


def test_set_and_seed_change_the_mission(command):
    def summary(*options):
        return json.loads(command("run", "slew", "--no-plots", "--json", *options).out)

    assert summary("--seed", 1) == summary() != summary("--seed", 2)
    assert summary("--set", "step=0.05 s")["steps"] == 3600
    changes = {"actuators.reaction_wheels.initial_speed.1": "30 rpm", "initial.rate": [0, 0, 1]}
    mission = missions.load("slew", changes)
    assert mission.spacecraft.actuators[0].initial_speed[:2] == pytest.approx(
        [100 * np.pi / 3, np.pi]
    )
    assert mission.initial.rate.tolist() == [0, 0, 1]
    for change in ("step", "sensors.5.period=1", "step.x=1", "controller.max_rat=1"):
        assert command("run", "slew", "--set", change).status == 2


def test_a_users_files_are_not_replaced_unasked(command):
    Path("history.csv").write_text("mine")
    done = command("run", "slew", "--out", ".", "--no-plots")
    assert (done.status, Path("history.csv").read_text()) == (2, "mine")
    assert "--force" in done.err
    assert command("run", "slew", "--out", "history.csv/below").status == 2
    assert command("run", "slew", "--out", ".", "--no-plots", "--force").status == 0
    assert command("new", "slew").status == 0
    Path("slew.toml").write_text("mine")
    assert (command("new", "slew").status, Path("slew.toml").read_text()) == (2, "mine")


def test_a_new_run_replaces_the_old_one_whole_or_not_at_all(command, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    def contents():
        return {file.name: file.read_bytes() for file in Path("o").iterdir()}

    command("run", "free_tumble", "--out", "o")
    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr("missions.outputs.save_figure", disk_full)
        assert command("run", "slew", "--out", "o").status == 2
    assert contents() == before
    assert command("run", "slew", "--out", "o", "--no-plots").status == 0
    assert set(contents()) == {"history.csv", "summary.json", "flown.toml", "stored.json"}


def test_list_new_and_check(command):
    entries = json.loads(command("list", "--json").out)
    assert {"slew", "free_tumble"} < {entry["name"] for entry in entries}
    assert all(entry["description"] for entry in entries)
    assert command("new", "slew", "mine.toml").status == 0
    assert "valid" in command("check", "mine.toml").out
    assert "did you mean 'slew'" in command("run", "slwe").err
    assert not Path("results").exists()


def test_a_name_stays_text_in_the_terminal_and_the_figure(command):
    done = command("run", "free_tumble", "--set", 'name="[bold]$\\\\frac$ \\u001b[2J 衛星"')
    assert (done.status, done.err.count("warning")) == (0, 0)
    assert "[bold]$\\frac$ \\x1b[2J 衛星" in done.out


def test_a_plugin_makes_its_types_known(command, read_csv, monkeypatch):
    monkeypatch.setattr("missions.file.plugins.LOADED", [])
    monkeypatch.setattr("attitude.block.PLUGGED_IN", plugged := {})
    monkeypatch.setattr("missions.file.plugins.PLUGGED_IN", plugged)
    Path("mine.py").write_text(PLUGIN)
    Path("m.toml").write_text(
        "duration = 3\nstep = 0.1\nspacecraft.inertia = [2, 2, 2]\ninitial.rate = [1e-5, 0, 0]\n"
        'disturbances = [{ type = "spring", stiffness = "2000 mNm" }]\n'
        'controller = { type = "damper", gain = 0 }'
    )
    run = "run", "m.toml", "--plugin", "mine.py", "--out", "o", "--no-plots", "--json"
    assert json.loads(command(*run).out)["passed"]
    history = read_csv("o/history.csv")
    assert history["rate_x"] == pytest.approx(1e-5 * np.cos(history["time"]), abs=1e-13)
    assert "did you mean 'gain'" in command(*run, "--set", "controller.gian=1").err
    done = command(*run, "--set", "controller.gain=9")
    assert done.status == 2
    assert "mine.py: line 19" in done.err
    assert "ZeroDivisionError" in done.err


def test_help_loads_nothing_heavy():
    probe = (
        "import sys, missions.cli; print(*{'numpy', 'numba', 'scipy', 'pint'} & set(sys.modules))"
    )
    root = Path(missions.__file__).parent.parent
    assert subprocess.check_output([sys.executable, "-c", probe], cwd=root).strip() == b""


def test_the_help_lists_every_command_under_its_job_in_whole_lines(command):
    from missions.cli import app

    text = command("--help").out
    listed = re.findall(r"^  ([a-z][a-z-]+)  +[A-Z].*[a-zCF]\.$", text, re.MULTILINE)
    assert listed == [one.name for one in app.registered_commands]
    assert text.index("Design:") < text.index("  tune ") < text.index("Verify:")
