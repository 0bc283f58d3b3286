"""What is shown and written of slews and cones."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import missions
from attitude.plots.chart import Area
from attitude.results.sky import sky_maps
from missions.report.page import Page
from missions.report.view import view

MISSION = """
duration = 60
step = 0.1
spacecraft.inertia = [[7, 0.4, -0.3], [0.4, 9, 0.6], [-0.3, 0.6, 5]]
controller = { type = "pd", natural_frequency = 1, damping = 1 }
guidance = { type = "slew", attitude = { axis = "y", angle = "90 deg" }, start = 2 }
keep_out = [{ axis = "z", toward = [1, 0.05, 1], angle = "20 deg" }]
keep_in = [{ axis = "y", toward = [0.3, 1, -0.2], angle = "110 deg" }]

[[actuators]]
type = "reaction_wheels"
axes = "pyramid"
max_torque = 0.05
max_momentum = 0.8
max_speed = 600
"""


@pytest.fixture
def turn(command):
    Path("turn.toml").write_text(MISSION)
    return missions.load("turn.toml")


def test_a_written_plan_flies_as_an_attitude_file_and_its_torques_fly_it_alone(turn, command):
    done = command("plan", "turn.toml", "--out", "plans", "--json")
    assert (done.status, json.loads(done.out)["files"][0]) == (0, "slew_1.aem")
    flown = turn.run()
    followed = {"type": "ephemeris", "file": "plans/slew_1.aem", "outside": "hold"}
    again = turn.replace(guidance=followed, epoch=turn.epoch).run()
    assert np.abs(again["reference"] - flown["reference"]).max() < 1e-7  # dates are to 1 us

    table = np.loadtxt("plans/slew_1_torques.csv", delimiter=",", skiprows=1)
    impulse = np.vstack([np.zeros(4), (table[:-1, 4:8] * np.diff(table[:, :1], axis=0)).cumsum(0)])
    sim = turn.start()
    while not sim.done:
        span = sim.now.time + np.array([0, 0.1])
        motors = [np.diff(np.interp(span, table[:, 0], one))[0] / 0.1 for one in impulse.T]
        sim.step(devices={"reaction_wheels": motors})
    assert (sim.result().attitude[-1].inv() * flown.attitude[-1]).magnitude() < 1e-4
    assert np.abs(table[:, 8:]).max() == pytest.approx(flown.summary["peak_wheel_speed"], rel=0.01)


def test_a_turn_that_needs_no_planner_has_its_plan_too(turn):
    plain = turn.guidance.replace(max_acceleration=0.004)
    (slew,) = missions.plan_slews(turn.replace(guidance=plain, keep_out=[], keep_in=[]))
    assert (slew.start, slew.duration) == pytest.approx((2, 2 * np.sqrt(np.pi / 2 / 0.004)))
    assert slew.torque[0] == pytest.approx(0.004 * turn.spacecraft.inertia_less_rotors[1])


def test_a_mission_without_slews_has_no_plans(command):
    done = command("plan", "free_tumble")
    assert (done.status, "has no slews to plan" in done.err) == (2, True)


def test_a_sky_map_shades_just_what_is_forbidden(turn):
    ascension, declination = np.linspace(-180, 180, 721), np.linspace(-89, 89, 90)[:, None]
    a, d = np.radians(ascension), np.radians(declination)
    sky = np.stack(np.broadcast_arrays(np.cos(d) * np.cos(a), np.cos(d) * np.sin(a), np.sin(d)), -1)
    cones, result = (*turn.keep_out, *turn.keep_in), turn.run()
    for chart, cone, side in zip(sky_maps(result), cones, (1, -1), strict=True):
        areas = [mark for mark in chart.marks if isinstance(mark, Area)]
        shaded = np.any([(one.low < declination) & (declination < one.high) for one in areas], 0)
        assert (shaded == (side * (sky @ cone.toward - np.cos(cone.angle)) > 0)).all()
        end = next(one for one in chart.series if one.name == "end")
        x, y, z = Rotation.from_rotvec([0, np.pi / 2, 0]).apply(cone.axis.copy())
        assert (end.x[0], end.y[0]) == pytest.approx(np.degrees([np.arctan2(y, x), z]), abs=1e-3)


def test_the_view_has_each_cone_where_it_was_judged():
    result = missions.load("sun_avoidance").run()
    view(page := Page("", "", "", True, None, ""), result)
    for index, (name, angle) in enumerate([("Sun", 45), ("Earth", 15)]):
        cone = page.view["frames"][f"cone-{index}"]
        apart = np.arccos(np.vecdot(result.attitude.apply([0, 0, 1]), cone[:, :3]))
        expected = result[f"{name}_angle"] - np.radians(angle)
        np.testing.assert_allclose(apart - cone[:, 3], expected, atol=1e-8)


def test_a_study_plans_each_run_and_judges_its_cones(turn):
    spread = {"initial.rate": {"normal": 0.003}, "spacecraft.inertia": {"normal": "3 %"}}
    dispersed = turn.replace(dispersions=spread, guidance=turn.guidance.replace(start=0))
    study = missions.montecarlo(dispersed, runs=6, jobs=1)
    assert [one["name"] for one in study.summary["requirements"]] == ["keep_out_1", "keep_in_1"]
    assert study.columns["requirements.keep_out_1"].min() > np.radians(20)
    assert len(set(study.columns["requirements.keep_out_1"])) == 6
    assert (
        study.replay(5).summary["requirements"][0]["value"]
        == study.columns["requirements.keep_out_1"][5]
    )
