"""Margins as requirements, and the check of a study's poles."""

import json
import math

import numpy as np
import pytest

import missions
from attitude import AttitudeWarning, InputError
from controllers import PD
from missions import Mission

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")


def held(*requirements, **settings):
    """Each axis has the gain margin 2 J / (kd T) = J, and 8 at the least."""
    common = {"step": 0.5, "duration": 1, "requirements": list(requirements)}
    return Mission({"inertia": [10, 12, 8]}, PD(kp=1, kd=4), **common | settings)


@pytest.mark.parametrize(("limit", "passed"), [(7.9, True), ("18 dB", True), ("18.1 dB", False)])
def test_a_run_judges_the_least_gain_margin(limit, passed):
    result = held({"margin": "gain", "above": limit}).run()
    entry = result.summary["requirements"][0]
    assert (entry["value"], entry["where"]) == (pytest.approx(8), "about z")
    assert result.summary["passed"] == passed and "about z" in str(result)


@pytest.mark.parametrize("kind", ["phase", "delay", "disk"])
def test_the_other_margins_are_those_of_the_analysis_and_an_unstable_loop_fails(kind):
    mission = held({"margin": kind, "above": 0.1})
    least = min(getattr(one, f"{kind}_margin") for one in missions.analyze(mission).margins)
    assert mission.run().summary["requirements"][0]["value"] == pytest.approx(least)
    entry = mission.replace(controller=PD(kp=1, kd=40)).run().summary["requirements"][0]
    assert not entry["passed"] and entry["reason"] == "the loop is unstable"


def test_a_margin_holds_in_the_mode_that_it_names_or_else_in_all():
    modes = [{"name": "a", "until": {"after": 0.5}}, {"name": "b", "controller": PD(kp=1, kd=16)}]
    wanted = [{"margin": "gain", "above": 3} | where for where in ({"mode": "a"}, {})]
    entries = held(*wanted, modes=modes).run().summary["requirements"]
    assert [one["value"] for one in entries] == pytest.approx([8, 2])


@pytest.mark.parametrize(
    ("requirement", "words"),
    [
        ({"margin": "phase", "above": 30}, "did you mean deg"),
        ({"margin": "phase", "below": "30 deg"}, "use above"),
        ({"margin": "phase"}, "above: is missing"),
        ({"margin": "gain", "above": 0.5}, "above"),
        ({"margin": "gain", "above": 2, "signal": "rate"}, "cannot go with margin"),
        ({"margin": "gain", "above": 2, "mode": "a"}, "has no modes"),
    ],
)
def test_a_margin_that_cannot_be_judged_is_refused(requirement, words):
    with pytest.raises(InputError, match=words):
        held(requirement).flight()


def test_a_study_judges_the_margin_of_every_draw_and_finds_its_driver():
    spread = {"spacecraft.inertia.2": {"uniform": [6, 9]}, "initial.rate.0": {"uniform": [0, 1e-3]}}
    mission = held({"margin": "gain", "above": 7}, dispersions=spread)
    study = missions.montecarlo(mission, runs=24, jobs=1)
    moments, entry = study.columns["spacecraft.inertia.2"], study.summary["requirements"][0]
    assert study.columns["requirements.gain margin"] == pytest.approx(moments)
    assert entry["passes"] == (moments > 7).sum() and not study.summary["passed"]
    assert entry["drivers"][0]["parameter"] == "spacecraft.inertia.2"
    assert (study.summary["checked"], study.summary["unstable"]) == (24, 0)
    assert missions.analyze(mission, case=3).margins[2].gain_margin == pytest.approx(moments[3])


def test_a_study_of_unstable_draws_says_so_and_so_does_its_replay(shared):
    mission = missions.load(shared / "faults" / "verdicts" / "mc_unstable.toml")
    with pytest.warns(AttitudeWarning, match="5 of the 5 runs .* are unstable"):
        study = missions.montecarlo(mission, runs=5, jobs=1)
    assert (study.summary["checked"], study.summary["unstable"]) == (5, 5)
    assert "UNSTABLE" in str(study).splitlines()[-1]
    with pytest.warns(AttitudeWarning, match="loop is unstable"):
        study.replay(2)
    assert missions.analyze(mission).stable and not missions.analyze(mission, case=2).stable


def damper(now):
    return -now.attitude_error - 31.5 * now.rate_error


@pytest.mark.parametrize("law", [PD(kp=1, kd=31.5), damper], ids=["pd", "function"])
def test_the_sample_is_bounded_and_finds_the_rare_unstable_draw(law):
    """The loop is unstable where J < kd T / 2 = 7.875, which is one draw in 25."""
    spread = {f"initial.rate.{i}": {"normal": 1e-9} for i in range(3)}
    spread["spacecraft.inertia.2"] = {"uniform": [7.7, 12]}
    study = missions.montecarlo(held().replace(controller=law), spread, runs=200, jobs=1)
    summary, unstable = study.summary, np.flatnonzero(study.columns["spacecraft.inertia.2"] < 7.875)
    assert summary["checked"] <= 20 and 1 <= summary["unstable"] <= len(unstable)
    assert set(summary["first_unstable_runs"]) <= set(unstable)


def test_a_sweep_counts_its_unstable_settings():
    summary = missions.sweep(held(), {"controller.kd": [4, 31, 33]}, jobs=1).summary
    assert (summary["checked"], summary["first_unstable_runs"]) == (3, [2])


def test_strict_makes_the_verdict_of_an_analysis_its_status(shared, command):
    path = str(shared / "faults" / "verdicts" / "mc_unstable.toml")
    assert command("analyze", path, "--strict").status == 0
    assert command("analyze", path, "--case", "1").status == 0
    drawn = command("analyze", path, "--case", "1", "--strict", "--json")
    assert drawn.status == 1 and json.loads(drawn.out)["verdict"] == "unstable"
    wanted = f"requirements=[{{margin='phase', above={math.radians(89)}}}]"
    assert command("analyze", path, "--strict", "--set", wanted).status == 1
