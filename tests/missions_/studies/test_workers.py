"""Any number of processes or machines give the same table, even if some of them die."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import missions
from attitude import AttitudeWarning, InputError, keys
from attitude.block import PLUGGED_IN
from attitude.disturbances import Disturbance
from missions.studies.draws import Draws
from missions.studies.execution import cluster, processes
from missions.studies.execution.batch import Batch
from missions.studies.execution.identity import Identity
from missions.studies.execution.job import Job
from missions.studies.execution.progress import Progress
from missions.studies.execution.shipping import pack, unpack

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(missions.__file__).parent.parent)}
forks = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux alone")

PLUGIN = """
import numpy as np
from study_neighbour import damped

from attitude import keys
from attitude.disturbances import Disturbance


def my_damper(now, gain=1.0):
    return damped(gain, now.rate)


class MyBreeze(Disturbance):
    strength = keys.number("N m", "About x.")

    def __call__(self, now):
        return np.array([self.strength, 0.0, 0.0])
"""

PLUGGED = """
duration = 2
step = 0.1
substeps = 1
spacecraft = { inertia = [10, 12, 8] }
controller = { type = "my_damper", gain = 2.0 }
disturbances = [{ type = "my_breeze", strength = 0.1 }]
sensors = [{ type = "gyro", angle_random_walk = 1e-4 }]

[dispersions]
"controller.gain" = { normal = "10 %" }
"disturbances.0.strength" = { uniform = [0.1, 0.2] }
"""

# No __main__ guard, and a second thread, as in a notebook: workers are then new interpreters.
SCRIPT = """
import threading
import missions

threading.Thread(target=threading.Event().wait, daemon=True).start()
print("the script runs")
GAIN = 2.0


class Damper:
    def __call__(self, now):
        if now.time == 0:
            print("a law may print")
        return -GAIN * now.rate


mission = missions.load("slew.toml").replace(controller=Damper())
apart, together = (missions.montecarlo(mission, runs=6, jobs=jobs).table for jobs in (2, 1))
assert apart.equals(together) and set(apart["status"]) == {"finished"}
"""


def test_a_script_needs_no_guard_where_workers_are_spawned(slew_file, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert (done.stdout + done.stderr).count("the script runs") == 1
    assert done.stderr.count("a law may print") == 6


def test_a_mission_that_cannot_be_sent_flies_here_unless_jobs_are_asked_for(push, monkeypatch):
    def law(now):
        with lock:
            return np.zeros(3)

    lock, mission = threading.Lock(), push.replace(controller=law)
    monkeypatch.setattr(processes, "can_fork", lambda: False)
    monkeypatch.setattr(processes, "cores", lambda: 2)
    monkeypatch.setattr("missions.studies.execution.launching.WORTH_SPAWNING", 0)
    with pytest.raises(InputError, match="cannot be sent"):
        missions.montecarlo(mission, runs=3, jobs=2)
    with pytest.warns(AttitudeWarning, match="one core"):
        assert missions.montecarlo(mission, runs=3).summary["runs"] == 3


def test_a_file_that_a_block_reads_travels_with_it_and_marks_the_study(push, tmp_path, monkeypatch):
    class Tabled(Disturbance, listed=False):
        file = keys.path("Holds the torque about x.")

        def __call__(self, now):
            return np.array([float(self.file.read_text()), 0.0, 0.0])

    (file := tmp_path / "torque.txt").write_text("0.1")
    craft = push.spacecraft.replace(disturbances=[Tabled(file=file)])
    job = Job(Draws(push.replace(spacecraft=craft, dispersions={}, substeps=1)))
    identity = Identity(job.cases.recipe())
    package = pack(job, identity.files)
    file.write_text("0.5")
    assert Identity(job.cases.recipe()).digest != identity.digest
    monkeypatch.setenv("ATTITUDE_CACHE", str(tmp_path / "elsewhere"))
    assert Batch.decode(unpack(package).fly([0])).numbers["peak_rate"] == pytest.approx(0.3 / 10)
    with pytest.raises(InputError, match="another version"):
        unpack(b"x" + package)


@forks
def test_a_run_that_ends_its_process_fails_alone(push, monkeypatch):
    def law(now):
        if now.rate[0] > 0.8:
            os._exit(1)
        return np.zeros(3)

    monkeypatch.setattr(processes, "can_fork", lambda: True)
    rates = {"initial.rate.0": {"uniform": [0, 1]}}
    table = missions.montecarlo(push.replace(controller=law), rates, runs=24, jobs=2).table
    fatal = table["initial.rate.0"] > 0.8
    assert fatal.any() and list(table["status"]) == ["raised" if x else "finished" for x in fatal]


@pytest.fixture
def dask_cluster(tmp_path):
    """A scheduler and two workers on the loopback address, which cannot see the test's files."""
    pytest.importorskip("distributed")
    (home := tmp_path / "cluster").mkdir()
    started = []

    def start(*words):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [sys.executable, "-m", "dask", *words, *local, "--scheduler-file", "at.json"]
        started.append(
            subprocess.Popen(command, cwd=home, env=ENVIRONMENT, stderr=subprocess.DEVNULL)
        )

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", ".")
        deadline, file = time.monotonic() + 60, home / "at.json"
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        with cluster.connection(address) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_table_though_a_worker_ends(
    dask_cluster, command, tmp_path, monkeypatch
):
    address, workers = dask_cluster
    (tmp_path / "plugin.py").write_text(PLUGIN)
    (tmp_path / "study_neighbour.py").write_text("def damped(k, rate):\n    return -k * rate\n")
    (tmp_path / "plugged.toml").write_text(PLUGGED)
    monkeypatch.setitem(PLUGGED_IN, "my_damper", None)  # so that they are forgotten afterwards
    monkeypatch.setitem(Disturbance.types, "my_breeze", None)
    words = "montecarlo", "plugged.toml", "--plugin", "plugin.py", "--runs", 200, "--no-plots"
    assert command(*words, "--jobs", 1, "--out", "here").status == 0
    ended_at = []

    def end_a_worker(progress, done):
        if done > 20 and not ended_at:
            workers[0].kill()
            ended_at.append(done)

    monkeypatch.setattr(Progress, "update", end_a_worker)
    done = command(*words, "--scheduler", address, "--out", "there")
    assert done.status == 0 and ended_at[0] < 200, done.err
    for name in ("runs.csv", "envelopes.csv", "summary.json"):
        assert (tmp_path / "there" / name).read_text() == (tmp_path / "here" / name).read_text()
    bounded = "plugged.toml", "--plugin", "plugin.py", "--no-plots", "--json"
    bounded += "--set", 'requirements=[{signal="rate", below="1 deg/s"}]'
    for search in (["worstcase", "--runs", 50], ["montecarlo", "--rare", "--runs", 500]):
        here = command(*search, *bounded, "--jobs", 1, "--out", "a", "--force")
        there = command(*search, *bounded, "--scheduler", address, "--out", "b", "--force")
        assert here.out == there.out != "", there.err
        assert len({(tmp_path / one / "runs.csv").read_text() for one in "ab"}) == 1
    whole = "review", *bounded[:3], "--json", "--runs", 20, "--search-runs", 50
    whole += "--set", 'requirements=[{signal="pointing_error", below="90 deg"}]'
    here = command(*whole, "--jobs", 1, "--out", "c")
    assert here.out == command(*whole, "--scheduler", address, "--out", "d").out != "", here.err
    assert "largest source" in here.out
    assert len({(tmp_path / one / "report.html").read_bytes() for one in "cd"}) == 1
    table = pd.read_csv(tmp_path / "there" / "runs.csv")
    gain, strength = table["controller.gain"], table["disturbances.0.strength"]
    wanted = strength / gain * (1 - (1 - 0.1 * gain / 10) ** 20)
    assert table["peak_rate"].to_numpy() == pytest.approx(wanted.to_numpy(), rel=0.02)


def test_a_scheduler_that_does_not_answer_is_bad_input(push_file, command, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        done = command("montecarlo", push_file, "--runs", 5, "--scheduler", address)
    assert done.status == 2 and "does not answer" in done.err and address in done.err
    assert not (tmp_path / "results").exists()


def test_without_dask_the_extra_is_named(push_file, command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = command("montecarlo", push_file, "--runs", 5, "--scheduler", "unused")
    assert done.status == 2 and "attitude-control[cluster]" in done.err


def test_progress_tells_the_time_left(monkeypatch, capsys):
    clock = iter([0.0, 30.0])
    monkeypatch.setattr("missions.studies.execution.progress.monotonic", lambda: next(clock))
    with Progress("study", runs=1000, done=200, shown=True) as progress:
        progress.update(400)
    assert "400 of 1000 runs, 0:01:30 left" in capsys.readouterr().err
