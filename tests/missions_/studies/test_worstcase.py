"""The search for worst cases, against closed forms."""

import json
import math

import numpy as np
import pytest

import missions
from attitude import InputError
from missions.studies.execution.job import Job
from tests.missions_.studies.search_problems import WORST, share_of_worst

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
INERTIA, TORQUE = "spacecraft.inertia.0", "controller.torque.0"


@pytest.mark.parametrize("name", ["a corner of 100", "inside 5", "a band of 0.3 % of 1 in 20"])
def test_the_optimizer_comes_within_a_hundredth(name):
    assert name in WORST and share_of_worst(name, seed=0) > 0.99


@pytest.mark.parametrize("sigma", [2, 3])
def test_the_worst_corner_and_what_put_it_there(push, sigma):
    spreads = {INERTIA: {"uniform": [8, 12]}, TORQUE: {"normal": 0.01}}
    spreads["spacecraft.inertia.1"] = {"uniform": [11, 13]}  # which has no effect
    both = [*push.requirements, {"name": "moving", "signal": "rate", "above": 0.01, "after": 1}]
    found = missions.worstcase(
        push.replace(requirements=both), spreads, runs=120, sigma=sigma, jobs=1
    )
    slow, moving = found.summary["requirements"]
    most, least = 0.2 + 0.01 * sigma, 0.2 - 0.01 * sigma
    assert slow["value"] == pytest.approx(most / 8) and not slow["passed"]
    assert moving["value"] == pytest.approx(least / 12) and moving["passed"]
    assert [slow["values"][x] for x in (INERTIA, TORQUE)] == pytest.approx([8, most])
    rise = most / 8 - 0.2 / 10
    shares = {INERTIA: (most / 8 - most / 10) / rise, TORQUE: (most - 0.2) / 8 / rise}
    assert {x["parameter"]: x["share"] for x in slow["drivers"]} == pytest.approx(shares, abs=1e-4)
    assert found.summary["runs"] == len(found.table) <= 118 and "not proof" in str(found)
    assert found.replay(slow["run"]).summary["requirements"][0]["value"] == slow["value"]


def test_a_worst_case_inside_the_ranges():
    """A free rotor's rate about y is r sin(nutation t + phase), whatever the direction of r."""
    mission = missions.Mission(
        {"inertia": [10, 10, 15]},
        duration=10,
        step=1,
        initial={"rate": [0.02, 0, 0.3]},
        requirements=[{"signal": "rate_y", "below": 0.03, "after": 10}],
    )
    spreads = {"initial.rate.2": {"uniform": [0.1, 0.9]}, "initial.rate.0": {"normal": 0.001}}
    (entry,) = missions.worstcase(mission, spreads, runs=150, jobs=1).summary["requirements"]
    assert entry["value"] == pytest.approx(0.023, rel=1e-4)
    assert entry["values"]["initial.rate.2"] == pytest.approx(math.pi / 10, rel=0.01)


def test_a_turn_is_searched_to_its_whole_angle(push):
    mission = push.replace(requirements=[{"signal": "pointing_error", "below": 1, "before": 0}])
    found = missions.worstcase(mission, {"initial.attitude": {"rotation": 0.4}}, runs=40, jobs=1)
    assert found.summary["requirements"][0]["value"] == pytest.approx(0.4)


def test_a_run_that_diverges_is_the_worst_and_an_impossible_one_is_not(push):
    loose = push.replace(divergence_rate=0.0249, requirements=[{"signal": "rate", "below": 0.1}])
    summary = missions.worstcase(loose, runs=40, jobs=1).summary
    (entry,) = summary["requirements"]
    assert not entry["passed"] and entry["value"] is None and "diverged" in entry["reason"]
    assert entry["values"][INERTIA] < 0.2 / 0.0249 and summary["failed"]
    summary = missions.worstcase(push, {INERTIA: {"uniform": [1, 12]}}, runs=300, jobs=1).summary
    assert summary["impossible"] and not summary["failed"]  # 12 - 8 is the least that can be
    assert summary["requirements"][0]["value"] == pytest.approx(0.2 / 4, rel=0.01)


def test_the_command_writes_files_that_fly_the_same(slew_file, command, tmp_path):
    text = slew_file.read_text() + '"sensors.gyro.bias" = { normal = "1 deg/h" }\n'
    text += '[[requirements]]\nname = "../A b"\nsignal = "pointing_error"\nbelow = "1 deg"\n'
    slew_file.write_text(text + "after = 5\n")
    words = ["--runs", "60", "--jobs", "1", "--json", "--no-plots", "--out", str(tmp_path / "w")]
    done = command("worstcase", str(slew_file), *words)
    summary = json.loads(done.out)
    (entry,) = summary["requirements"]
    assert done.status == 1 and entry["file"] == "worst_a_b.toml"
    flown = missions.load(tmp_path / "w" / entry["file"])
    assert flown.run().summary["requirements"][0]["value"] == entry["value"]  # noise and all
    assert flown.spacecraft.inertia.tolist() == entry["values"]["spacecraft.inertia"]
    assert flown.nominal.inertia[0, 0] == 12
    stored = missions.load_study(tmp_path / "w")
    assert stored.summary == summary and "not proof" in str(stored)
    assert stored.table[entry["column"]].max() == entry["value"]


def test_a_margin_is_searched_too(push):
    """The gain margin of a sampled PD law is in proportion to the inertia."""
    law, margin = {"type": "pd", "kp": 1, "kd": 8}, {"margin": "gain", "above": 2}
    mission = push.replace(controller=law, requirements=[margin])
    found = missions.worstcase(
        mission, {"spacecraft.inertia.2": {"uniform": [5, 8]}}, runs=30, jobs=1
    )
    assert found.summary["requirements"][0]["value"] == pytest.approx(2 * 5 / (8 * 0.1), rel=1e-3)


def test_any_jobs_and_an_interruption_give_the_same(push, tmp_path, monkeypatch):
    spreads = {INERTIA: {"uniform": [8, 12]}, "initial.rate": {"normal": 0.01}}
    alone = missions.worstcase(push, spreads, runs=100, jobs=1)
    shared = missions.worstcase(push, spreads, runs=100, jobs=2)
    flown, fly = [], Job.fly

    def counted(self, runs, stop=math.inf):
        if len(flown) > stop:
            raise KeyboardInterrupt
        flown.extend(runs)
        return fly(self, runs)

    options = {"runs": 100, "jobs": 1, "out": tmp_path / "w", "plots": False}
    monkeypatch.setattr(Job, "fly", lambda self, runs: counted(self, runs, 50))
    with pytest.raises(KeyboardInterrupt):
        missions.worstcase(push, spreads, **options)
    monkeypatch.setattr(Job, "fly", counted)
    resumed = missions.worstcase(push, spreads, **options)
    assert flown == list(range(alone.summary["runs"]))  # each once
    for other in (shared, resumed):
        assert other.summary == alone.summary
        np.testing.assert_equal(other.columns, alone.columns)
    wider = missions.worstcase(push, spreads, sigma=4, **options).summary["requirements"][0]
    assert wider["values"]["initial.rate"][0] == pytest.approx(0.04)  # and not the journal's


FLAG = {"name": "seen", "signal": "gyro_valid", "above": 0.5}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"dispersions": None}, {}, "dispersions: is missing"),
        ({"dispersions": {"initial.rate": {"normal": 0}}}, {}, "dispersions: has no spread"),
        ({"requirements": None}, {}, "requirements: is missing"),
        ({"requirements": [FLAG]}, {}, "requirements.0.signal: .* only a yes or no"),
        ({}, {"runs": 10}, "runs: 10 is too few .* at least"),
        ({}, {"requirements": "fats"}, "not one of the mission's.*fast"),
        ({}, {"sigma": 0}, "sigma"),
    ],
)
def test_bad_input_is_refused_before_any_run(slew, monkeypatch, changes, options, message):
    monkeypatch.setattr(Job, "fly", None)
    mission = slew.replace(requirements=[{"name": "fast", "signal": "rate", "below": 0.1}])
    with pytest.raises(InputError, match=message):
        missions.worstcase(mission.replace(**changes), **{"runs": 2000} | options)
