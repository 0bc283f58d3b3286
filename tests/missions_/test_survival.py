"""Whole processes under trouble: nothing is lost, and no traceback comes out."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import missions

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")
ROOT = Path(missions.__file__).parent.parent
BARE = "duration = 10\nstep = 0.1\nspacecraft.inertia = [2, 3, 4]\ninitial.rate = [0.1, 0.2, 0.3]\n"


@pytest.fixture
def start(tmp_path):
    (tmp_path / "m.toml").write_text(BARE)

    def start(*arguments, limits=(), **environment):
        def prepare():
            import resource

            signal.signal(signal.SIGINT, signal.SIG_DFL)
            for name, value in dict(limits).items():
                resource.setrlimit(getattr(resource, name), (value, value))

        return subprocess.Popen(
            [sys.executable, "-m", "missions", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=prepare,
        )

    return start


def finish(process):
    out, err = process.communicate(timeout=240)
    assert "Traceback" not in err, err
    return process.returncode, out, err


def test_two_first_runs_at_once_agree_and_leave_a_cache_that_serves(start, tmp_path):
    def run(out):
        return start("run", "m.toml", "--no-plots", "--json", "--out", out, ATTITUDE_CACHE="cache")

    def files_of_the_install():
        packages = (ROOT / name for name in ("attitude", "controllers", "missions"))
        return {
            f
            for package in packages
            for f in package.rglob("*")
            if f.suffix != ".pyc" and f.is_file()
        }

    before = files_of_the_install()
    first, second = map(finish, [run("a"), run("b")])
    assert first[:2] == second[:2]
    assert "Compiling" in first[2]
    assert finish(run("c")) == (0, first[1], "")
    assert files_of_the_install() == before  # so a read-only install serves


def test_ctrl_c_while_compiling_ends_the_command(start):
    process = start(
        "run", "m.toml", "--set", "duration=1e9", "--set", "record=1e4", ATTITUDE_CACHE="cache"
    )
    assert "Compiling" in process.stderr.readline()
    time.sleep(0.7)
    process.send_signal(signal.SIGINT)
    assert finish(process)[0] == 130


@pytest.mark.filterwarnings("ignore:.*held Python code")
@pytest.mark.parametrize(("name", "times", "status"), [("SIGINT", 1, 130), ("SIGTERM", 3, 143)])
def test_ctrl_c_or_sigterm_in_flight_keeps_the_history(start, tmp_path, name, times, status):
    (tmp_path / "p.py").write_text(
        "import sys\ndef law(now):\n"
        "    if now.time == 5: print('flying', file=sys.stderr, flush=True)\n"
        "    return [0, 0, 0]"
    )
    settings = "--set", "duration=1e8", "--set", "record=100", "--set", "controller.type=law"
    process = start("run", "m.toml", "--plugin", "p.py", "--out", "o", *settings)
    assert "flying\n" in process.stderr
    for _ in range(times):  # `timeout` sends SIGTERM to the process, and then to its group
        process.send_signal(getattr(signal, name))
        time.sleep(0.02)
    assert finish(process)[0] == status
    result = missions.load_result(tmp_path / "o")
    assert result.summary["status"] == "interrupted"
    assert result.time[-1] >= 5


def test_sigterm_keeps_a_studys_finished_runs(start, tmp_path):
    process = start("montecarlo", "m.toml", "--runs", 900_000, "--jobs", 2, "--out", "o")
    journal = tmp_path / "o" / "journal.bin"
    while process.poll() is None and not (journal.exists() and journal.stat().st_size > 50_000):
        time.sleep(0.05)
    process.terminate()
    assert finish(process)[0] == 143
    summary = json.loads((tmp_path / "o" / "summary.json").read_text())
    assert (summary["status"], summary["failed"]) == ("interrupted", 0) and summary["runs"] > 0


def test_ctrl_c_while_drawing_keeps_the_history(command, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("missions.outputs.save_figure", interrupt)
    assert command("run", "free_tumble", "--out", "o").status == 130
    assert json.loads(Path("o/summary.json").read_text())["status"] == "finished"


def test_a_full_disk_leaves_the_earlier_output_whole(start, tmp_path):
    def contents():
        return {file.name: file.read_bytes() for file in (tmp_path / "o").iterdir()}

    run = "run", "m.toml", "--no-plots", "--out", "o"
    assert finish(start(*run))[0] == 0
    before = contents()
    status, out, err = finish(start(*run, "--set", "duration=20", limits={"RLIMIT_FSIZE": 20_000}))
    assert (status, contents()) == (2, before)
    assert "cannot be written" in err
    assert "Finished" in out  # the verdict is still told


@pytest.mark.parametrize(
    "change",
    [
        "duration=1e10",
        "duration=1e20",
        "initial.rate=[1e9, 0, 0]",
        "substeps=1000000000",
        "actuators=" + str([1] * 2000),
    ],
    ids=["rows", "steps", "rate", "substeps", "blocks"],
)
def test_input_past_a_limit_is_refused_under_a_cap_on_memory(change, start):
    status, _, err = finish(start("run", "m.toml", "--set", change, limits={"RLIMIT_AS": 10**9}))
    assert status == 2
    assert "Compiling" not in err


def test_bad_input_is_refused_before_anything_is_compiled(start):
    change = "requirements.0.signal=nothing"
    status, _, err = finish(start("run", "wheel_saturation", "--set", change, ATTITUDE_CACHE="new"))
    assert (status, "Compiling" in err) == (2, False)
