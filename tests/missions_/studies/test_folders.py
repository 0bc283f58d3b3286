"""A study goes on from its finished runs, and never mixes them with another's."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import missions
from attitude import InputError
from missions.studies.execution.identity import Identity
from missions.studies.execution.job import Job
from missions.studies.execution.progress import Progress

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
QUICK = {"jobs": 1, "plots": False}
LIBRARY = Path(missions.__file__).parent / "library"


@pytest.fixture
def flown(monkeypatch):
    """The runs that are flown in this process."""
    runs, fly = [], Job.fly
    monkeypatch.setattr(Job, "fly", lambda job, batch: runs.extend(batch) or fly(job, batch))
    return runs


def results(folder):
    return [(folder / name).read_bytes() for name in ("runs.csv", "envelopes.csv", "summary.json")]


def test_more_runs_go_on_from_those_in_the_folder_and_fewer_lose_none(slew, tmp_path, flown):
    for runs in (10, 25, 4, 25):
        study = missions.montecarlo(slew, runs=runs, out=tmp_path / "a", **QUICK)
        assert len(study.table) == runs
    assert flown == list(range(25))
    missions.montecarlo(slew, runs=25, out=tmp_path / "b", **QUICK)
    assert results(tmp_path / "a") == results(tmp_path / "b")


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:-9] + bytes(40)])
def test_a_record_cut_short_is_flown_again(slew, tmp_path, flown, damage):
    missions.montecarlo(slew, runs=9, out=tmp_path, **QUICK)
    whole, journal = results(tmp_path), tmp_path / "journal.bin"
    journal.write_bytes(damage(journal.read_bytes()))
    missions.montecarlo(slew, runs=9, out=tmp_path, **QUICK)
    assert flown == [*range(9), 8] and results(tmp_path) == whole


def test_ctrl_c_keeps_the_finished_runs(slew_file, command, tmp_path, monkeypatch, flown):
    def interrupt(progress, done):
        if done > 5:
            signal.raise_signal(signal.SIGINT)

    words = "montecarlo", slew_file, "--runs", 40, "--jobs", 1, "--out", "a", "--json"
    with monkeypatch.context() as patched:
        patched.setattr(Progress, "update", interrupt)
        done = command(*words)
    assert done.status == 130 and json.loads(done.out)["status"] == "interrupted"
    assert 5 < len(pd.read_csv(tmp_path / "a" / "runs.csv")) == len(flown) < 40
    done = command(*words, "--no-plots")
    assert done.status == 0 and "Going on" in done.err and flown == list(range(40))


@pytest.mark.skipif(sys.platform != "linux", reason="looks at /proc")
def test_a_killed_study_leaves_no_worker_and_goes_on_from_its_runs(push_file, tmp_path, flown):
    words = ["montecarlo", push_file, "--runs", "100000", "--jobs", "2", "--out", tmp_path / "a"]
    root, journal = Path(missions.__file__).parent.parent, tmp_path / "a" / "journal.bin"
    # The workers hold its output open, so that reading to the end waits for them too.
    with subprocess.Popen(
        [sys.executable, "-m", "missions", *words], cwd=root, stdout=subprocess.PIPE
    ) as process:
        try:
            while process.poll() is None and not (
                journal.exists() and journal.stat().st_size > 9000
            ):
                time.sleep(0.02)
            with pytest.raises(InputError, match="is running"):
                missions.montecarlo(push_file, runs=5, out=tmp_path / "a", force=True, **QUICK)
        finally:
            os.kill(process.pid, signal.SIGKILL)
        process.communicate(timeout=60)
    missions.montecarlo(push_file, runs=50, out=tmp_path / "a", **QUICK)
    assert len(flown) < 50
    missions.montecarlo(push_file, runs=50, out=tmp_path / "b", **QUICK)
    assert results(tmp_path / "a") == results(tmp_path / "b")


def test_a_folder_with_another_study_is_refused_and_left_alone(push_file, command, tmp_path):
    words = push_file, "--out", "a", "--no-plots", "--jobs", 1
    command("montecarlo", *words, "--runs", 3)
    before = results(tmp_path / "a")
    for other in (["--seed", 1], ["--set", "controller.delay=0.1"]):
        done = command("montecarlo", *words, "--runs", 3, *other)
        assert done.status == 2 and "another study" in done.err
    assert "another study" in command("sweep", *words, "--vary", "seed=1,2").err
    assert command("run", push_file, "--out", "a").status == 2
    (tmp_path / "a" / "journal.bin").unlink()
    assert "another study" in command("montecarlo", *words, "--runs", 3, "--seed", 1).err
    assert results(tmp_path / "a") == before
    assert command("sweep", *words, "--vary", "seed=1,2", "--force").status == 0
    assert not (tmp_path / "a" / "envelopes.csv").exists()


@pytest.mark.parametrize("name", ["runs.csv", "summary.json", "journal.bin"])
def test_a_users_own_file_is_not_replaced(push, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="not from an earlier"):
        missions.montecarlo(push, runs=2, out=tmp_path, **QUICK)
    assert (tmp_path / name).read_text() == "mine"


def test_a_study_is_known_by_its_users_code_and_all_that_it_reads(push):
    def closure(gains):
        return lambda now: -gains["kd"] * now.rate

    class Law:
        def __init__(self, gain):
            self.gain, self.itself = gain, self

        def __call__(self, now):
            return -self.gain * now.rate

    def system(gain):
        import control

        return control.ss([], [], [], gain * np.ones((3, 6)), dt=0.1)

    def digest(law):
        return Identity(push.replace(controller=law)).digest

    for make in (lambda gain: closure({"kd": gain}), Law, system):
        assert digest(make(1.0)) == digest(make(1.0)) != digest(make(2.0))
    assert digest(lambda now: now.rate) != digest(lambda now: -now.rate)


def test_a_study_whose_law_opens_a_file_is_flown_again(push, tmp_path, flown):
    def law(now):
        return [np.loadtxt(tmp_path / "torque.txt"), 0, 0]

    def peak(torque):
        (tmp_path / "torque.txt").write_text(str(torque))
        mission = push.replace(controller=law, dispersions={})
        return missions.montecarlo(mission, runs=2, out=tmp_path / "a", **QUICK).table["peak_rate"]

    first = peak(0.1)
    with pytest.warns(UserWarning, match="flown again.*loadtxt"):
        assert list(peak(0.2)) == pytest.approx(list(2 * first))
    assert flown == [0, 1, 0, 1]


@pytest.mark.parametrize("file", sorted(LIBRARY.glob("*.toml")), ids=lambda file: file.stem)
def test_a_study_of_a_shipped_mission_can_go_on(file):
    first, second = (Identity(missions.load(file)) for _ in range(2))
    assert first.digest == second.digest and not first.unknown
