"""Planned slews, judged by the flights that follow them."""

import json
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import missions
from attitude.errors import AttitudeWarning, InputError
from missions import Mission
from tests.differential import random_slews

INERTIA = [[7, 0.4, -0.3], [0.4, 9, 0.6], [-0.3, 0.6, 5]]
TORQUE = {"type": "ideal_torque", "max_torque": 0.1}
WHEELS = {"type": "reaction_wheels", "axes": "pyramid", "max_torque": 0.05}
WHEELS |= {"max_momentum": 0.5, "max_speed": 600}
LAW = {"type": "pd", "natural_frequency": 1, "damping": 1}
ORBIT = {"type": "sun_synchronous", "altitude": "550 km", "ltan": "10:30"}
# A quarter turn about y takes z through this cone.
QUARTER = {"axis": "y", "angle": "90 deg"}
IN_THE_WAY = {"name": "glare", "axis": "z", "toward": [1, 0.05, 1], "angle": "20 deg"}


@pytest.fixture
def hasty(monkeypatch):
    """Fewer starts and smaller roadmaps, for tests that are not of how good a route is."""
    monkeypatch.setattr("controllers.guidance.planning.optimal.SIDES", 1)
    monkeypatch.setattr("controllers.guidance.planning.detours.ATTEMPTS", ((1, 0), (1, 1000)))


def mission(actuator=TORQUE, **keys):
    usual = {"spacecraft": {"inertia": INERTIA}, "controller": LAW, "step": 0.1, "duration": 80}
    return Mission(actuators=[actuator], **usual | keys)


def slew(**keys):
    return {"type": "slew", "attitude": QUARTER} | keys


def degrees_from(result, axis, direction):
    """Worked out from the attitudes alone."""
    cosines = result.attitude.apply(axis) @ direction / np.linalg.norm(direction)
    return np.degrees(np.arccos(cosines))


def miss(result, axis, degrees):
    goal = Rotation.from_rotvec(np.radians(degrees) * np.array(axis))
    return (goal.inv() * result.attitude[-1]).magnitude()


def test_a_cone_is_judged_on_the_truth_at_every_step_however_thin_the_record():
    jump = {"type": "inertial", "attitude": QUARTER}
    cone = IN_THE_WAY | {"toward": [1, np.sqrt(2) * np.tan(0.1), 1]}  # 0.1 rad off the path
    keys = {"spacecraft": {"inertia": [5, 5, 5]}, "guidance": jump, "record": 80}
    (verdict,) = mission(keep_out=[cone], **keys).run().summary["requirements"]
    assert (verdict["name"], verdict["passed"]) == ("glare", False)
    assert verdict["value"] == pytest.approx(0.1, abs=5e-4)
    assert verdict["limit"] == pytest.approx(np.radians(20))


def test_a_cone_counts_only_in_its_modes():
    modes = [
        {"name": "before", "until": {"after": 2}},
        {"name": "turn", "guidance": slew(), "until": {"after": 40}},
        {"name": "after", "guidance": {"type": "inertial", "attitude": QUARTER}},
    ]
    result = mission(modes=modes, keep_out=[IN_THE_WAY | {"modes": ["before", "after"]}]).run()
    assert result.summary["passed"]
    assert degrees_from(result, [0, 0, 1], IN_THE_WAY["toward"]).min() < 3


@pytest.mark.parametrize("keep_out", [[], [IN_THE_WAY | {"toward": "y"}]])
def test_a_clear_turn_takes_the_textbook_time_with_or_without_the_planner(keep_out):
    limits = {"max_rate": 0.05, "max_acceleration": 0.005, "start": 3}
    (listed,) = mission(guidance=slew(**limits), keep_out=keep_out).run().summary["slews"]
    assert listed["start"] == pytest.approx(3)
    assert listed["duration"] == pytest.approx(np.pi / 2 / 0.05 + 0.05 / 0.005, rel=1e-9)


def test_without_an_acceleration_the_actuator_less_the_margin_sets_it():
    result = mission(spacecraft={"inertia": [7, 9, 5]}, guidance=slew(margin="20 %")).run()
    assert result.summary["slews"][0]["duration"] == pytest.approx(
        2 * np.sqrt(np.pi / 2 * 9 / 0.08)
    )


@pytest.mark.parametrize("actuator", [TORQUE, WHEELS | {"initial_speed": [200, -50, 100, 0]}])
def test_a_detour_clears_its_cone_and_saturates_nothing(actuator):
    start = {"rate": [0.01, 0, -0.005]}
    result = mission(actuator, guidance=slew(), keep_out=[IN_THE_WAY], initial=start).run()
    assert degrees_from(result, [0, 0, 1], IN_THE_WAY["toward"]).min() > 20.49
    assert miss(result, [0, 1, 0], 90) < 1e-6
    assert result.summary["peak_pointing_error"] < np.radians(0.005)
    assert result.summary["events"] == []


@pytest.mark.parametrize(("failure", "start"), [(1, 5), (0, 0), (5, 5)])
def test_a_plan_leaves_out_a_wheel_that_is_known_to_have_failed(failure, start):
    wheels = WHEELS | {"failures": [{"device": 2, "time": failure, "told": True}]}
    summary = mission(wheels, guidance=slew(start=start), duration=120).run().summary
    assert summary["peak_pointing_error"] < np.radians(0.005)
    assert not any("saturated" in event["text"] for event in summary["events"])


def test_a_slew_keeps_off_a_limb_that_moves_meanwhile():
    cone = {"axis": "z", "toward": "limb", "angle": "10 deg"}
    keys = {
        "orbit": ORBIT,
        "duration": 900,
        "step": 0.5,
        "controller": LAW | {"natural_frequency": 0.3},
    }
    position, velocity = (one[0] for one in mission(**keys).path.sample(np.zeros(1)))
    up, ahead, side = (
        v / np.linalg.norm(v) for v in (position, velocity, np.cross(position, velocity))
    )
    start, goal = (
        Rotation.align_vectors(
            [way * side - 0.1 * up - 0.15 * ahead, up], [[0, 0, 1], [1, 0, 0]], [np.inf, 1]
        )[0]
        for way in (1, -1)
    )
    goal = Rotation.align_vectors(goal.apply([0, 0, 1]), start.apply([0, 0, 1]))[0] * start
    keys |= {"initial": {"attitude": start}, "keep_out": [cone]}
    result = mission(guidance=slew(attitude=goal, max_rate="0.3 deg/s"), **keys).run()
    assert result.summary["passed"]
    assert (goal.inv() * result.attitude[-1]).magnitude() < 1e-6
    assert result.summary["slews"][0]["angle"] > (goal.inv() * start).magnitude() + 0.01


REFERENCES = {
    "inertial": {"type": "inertial", "attitude": QUARTER},
    "nadir": {"type": "nadir"},
    "one_axis": {"type": "sun", "axis": "-z"},
    "site": {"type": "ground_target", "latitude": 0.2, "longitude": -0.5}
    | {"secondary_axis": "y", "secondary": "orbit_normal"},
    "spin": {"type": "spin", "rate": "3 deg/s", "toward": "sun"},
    "function": lambda time: Rotation.from_rotvec([1, 0.01 * time, 0.3 * np.sin(time / 40)]),
}


def approaching(guidance, approach, **keys):
    modes = [
        {
            "name": "drift",
            "controller": {"type": "constant", "torque": [0, 0, 0]},
            "until": {"after": 2},
        },
        {"name": "point", "guidance": guidance, "approach": approach},
    ]
    return mission(modes=modes, orbit=ORBIT, initial={"rate": [0.02, -0.03, 0.01]}, **keys)


@pytest.mark.parametrize(
    ("name", "method"), [*((name, "eigenaxis") for name in REFERENCES), ("site", "time_optimal")]
)
@pytest.mark.usefixtures("hasty")
def test_an_approach_leaves_the_known_motion_and_meets_the_reference_with_no_jump(name, method):
    result = approaching(REFERENCES[name], {"method": method}).run()
    (listed,) = result.summary["slews"]
    assert (listed["start"], listed["mode"], listed["method"]) == (2, "point", method)
    assert result.pointing_error[20:].max() < np.radians(0.005)
    assert np.abs(result["rate_error"][20:]).max() < 5e-5
    assert result["slewing"].sum() * 0.1 == pytest.approx(listed["duration"], abs=0.1)
    turns = Rotation.from_quat(result["reference"][20:], scalar_first=True)
    rates = (turns[:-1].inv() * turns[1:]).as_rotvec() / 0.1
    assert np.abs(np.diff(rates, axis=0)).max() / 0.1 < 0.1 / 4  # the torque over the least moment
    if name not in ("one_axis", "spin"):
        jumping = approaching(REFERENCES[name], None).run()
        assert abs(jumping["reference"][-1] @ result["reference"][-1]) == pytest.approx(
            1, abs=1e-12
        )


def test_an_approach_ends_on_the_believed_reference_and_is_then_judged_against_the_true_one():
    result = approaching({"type": "nadir"}, {}, onboard={"clock_error": 2}).run()
    assert result.pointing_error[20:100].max() < 1e-4
    pitch = 2 * mission(orbit=ORBIT).orbit.mean_motion
    assert result.pointing_error[-1] == pytest.approx(pitch, rel=0.01)


def test_an_approach_uses_a_free_twist_to_keep_another_axis_out_of_a_cone():
    guidance = {"type": "pointing", "axis": "z", "toward": "x"}  # the least turn puts x along -z
    modes = [{"name": "point", "guidance": guidance, "approach": {}}]
    cone = {"axis": "x", "toward": "-z", "angle": "40 deg"}
    result = mission(modes=modes, keep_out=[cone]).run()
    assert result.summary["passed"]
    assert degrees_from(result, [0, 0, 1], [1, 0, 1e-7])[-1] < 1e-3


def test_an_exit_on_a_small_error_waits_for_the_end_of_the_approach():
    until = {"signal": "pointing_error", "below": "0.1 deg"}
    first = {"name": "turn", "guidance": REFERENCES["inertial"], "approach": {}, "until": until}
    summary = mission(modes=[first, {"name": "next"}], duration=30).run().summary
    assert summary["modes"][1]["start"] == pytest.approx(summary["slews"][0]["duration"], abs=0.1)


@pytest.mark.parametrize(
    "approach",
    [{}, {"max_jerk": 0.002}, {"method": "time_optimal"}],
    ids=["plain", "smooth", "fast"],
)
@pytest.mark.usefixtures("hasty")
def test_the_rate_and_the_acceleration_are_the_derivatives_of_the_reference(approach):
    seen, step = [], 0.004
    law = mission().controller + (
        lambda now: (
            seen.append(
                [*now.reference, *now.reference_rate, *now.reference_acceleration, *now.quaternion]
            )
            or [0, 0, 0]
        )
    )
    cone = IN_THE_WAY | {"toward": [-1, 0.05, 1]}
    keys = {"controller": law, "step": step, "duration": 16, "keep_out": [cone]}
    approaching({"type": "nadir"}, approach, **keys).run()
    reference, rate, push, body = np.split(np.array(seen), [4, 7, 10], axis=1)
    reference, body = (Rotation.from_quat(one, scalar_first=True) for one in (reference, body))
    rate, push = body.apply(rate), body.apply(push)
    smooth = np.abs(push[2:] - 2 * push[1:-1] + push[:-2]).max(axis=1) < 1e-8
    assert smooth.mean() > 0.8  # the rest are beside a switch of the torque
    turned = (reference[2:] * reference[:-2].inv()).as_rotvec() / (2 * step)
    assert np.abs(turned - rate[1:-1])[smooth].max() < 1e-7
    assert np.abs((rate[2:] - rate[:-2]) / (2 * step) - push[1:-1])[smooth].max() < 1e-7


@pytest.mark.parametrize(
    ("max_rate", "time"),
    [(0.05, np.pi / 2 / 0.05 + 0.05 / 0.005 + 0.005 / 0.002), (None, None)],
)
def test_a_jerk_limit_gives_the_s_curve(max_rate, time):
    limits = {"max_rate": max_rate, "max_acceleration": 0.005, "max_jerk": 0.002}
    result = mission(guidance=slew(**limits)).run()
    smear = 0.005 / 0.002
    time = time or smear + np.sqrt(smear**2 + 4 * np.pi / 2 / 0.005)
    assert result.summary["slews"][0]["duration"] == pytest.approx(time, rel=3e-3)
    assert np.abs(np.diff(result.rate[:, 1], 2)).max() / 0.1**2 == pytest.approx(0.002, rel=0.01)


@pytest.mark.parametrize(("shaping", "least"), [("zv", 10), ("zvd", 100)])
def test_shaping_leaves_the_shipped_array_still(shaping, least):
    def ringing(**keys):
        guidance = slew(attitude={"axis": "x", "angle": "20 deg"}, max_rate="1 deg/s", **keys)
        result = missions.load("solar_array").replace(guidance=guidance).run()
        after = result.time > result.summary["slews"][0]["duration"]
        return np.abs(result["modal_displacement"][after]).max()

    assert ringing() / ringing(shaping=shaping) > least


@pytest.mark.parametrize("name", ["sphere_half_turn", "wheels"])
def test_a_time_optimal_slew_flies_near_the_best_known_time(shared, name):
    case = json.loads((shared / "reference" / "slews.json").read_text())["cases"][name]
    actuator = {"type": "ideal_torque", "max_torque": case.get("max_torque")}
    if "wheels" in case:
        actuator = {"type": "reaction_wheels"} | case["wheels"]
    cones = [
        {"axis": one["axis"], "toward": one["direction"], "angle": one["angle"]}
        for one in case.get("keep_out", [])
    ]
    guidance = slew(attitude=case["to"], method="time_optimal", margin="3 %")
    keys = {"spacecraft": {"inertia": case["inertia"]}, "step": 0.02, "duration": 60}
    summary = mission(actuator, guidance=guidance, keep_out=cones, **keys).run().summary
    # Torque alone would cost the root of the margin, and momentum alone all of it.
    assert 0.97**-0.5 - 0.002 < summary["slews"][0]["duration"] / case["best_time"] < 1 / 0.97
    assert summary["passed"]
    assert summary["events"] == []
    assert summary["peak_pointing_error"] < np.radians(0.02)


def test_a_slew_with_no_plan_holds_and_earns_no_pass():
    modes = [
        {"name": "wait", "until": {"after": 5}},
        {"name": "turn", "guidance": REFERENCES["inertial"], "approach": {}},
    ]
    cone = {"name": "glare", "axis": "z", "toward": "z", "angle": "5 deg", "modes": ["turn"]}
    on_target = {"signal": "pointing_error", "below": "0.1 deg", "after": 70}
    with pytest.warns(AttitudeWarning, match="5 s could not be planned.*5 deg inside.*'glare'"):
        result = mission(modes=modes, keep_out=[cone], requirements=[on_target]).run()
    assert result.attitude.magnitude().max() < 1e-12
    assert [event["time"] for event in result.summary["events"] if "held" in event["text"]] == [5]
    assert result.summary["requirements"][0]["reason"] == "the slew at 5 s could not be planned"


def test_a_tumble_that_the_actuator_cannot_even_hold_has_no_plan():
    with pytest.warns(AttitudeWarning, match="the motion that it starts with takes 356 % of the t"):
        keys = {"spacecraft": {"inertia": [7, 9, 5]}, "initial": {"rate": [0.4, 0.4, 0]}}
        mission(guidance=slew(), **keys).run()  # 0.4^2 (9 - 7) of 0.09 N m


@pytest.mark.usefixtures("hasty")
def test_a_plan_that_its_torques_would_not_fly_is_never_flown(monkeypatch):
    from controllers.guidance.planning import optimal

    integrate = optimal.Shooting.integrate

    def wrong(*arguments):
        made = integrate(*arguments)
        return made._replace(torques=0.99 * made.torques)

    monkeypatch.setattr(optimal.Shooting, "integrate", wrong)
    with pytest.warns(AttitudeWarning, match="its torques miss it"):
        result = mission(guidance=slew(method="time_optimal")).run()
    assert result.summary["slews"][0]["method"] == "eigenaxis"
    assert miss(result, [0, 1, 0], 90) < 1e-6


# Between them they forbid z a whole band of the sky, which the quarter turn would have to cross.
RING = [
    {"axis": "z", "toward": [np.cos(a), np.sqrt(2) * np.sin(a), np.cos(a)], "angle": "44.5 deg"}
    for a in np.arange(6) * np.pi / 3
]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"keep_out": [IN_THE_WAY | {"toward": "z"}]}, "start is 20 deg inside the cone 'glare'"),
        (
            {"keep_out": [IN_THE_WAY | {"toward": "x"}]},
            "guidance.attitude: .* goal is 20 deg inside",
        ),
        ({"keep_in": [IN_THE_WAY | {"toward": "z"}]}, "goal is 70 deg outside the cone 'glare'"),
        ({"keep_out": [IN_THE_WAY], "initial": {"rate": [0, 0.2, 0]}}, "too fast to stop short"),
        ({"keep_out": RING}, "there is no route that keeps to"),
        ({"keep_out": [IN_THE_WAY | {"angle": 30}]}, 'keep_out.0.angle: .*"30 deg"'),
        ({"keep_out": [IN_THE_WAY | {"toward": "sun"}]}, "keep_out.0.toward: .*orbit"),
        ({"keep_out": [IN_THE_WAY | {"modes": ["x"]}]}, "keep_out.0.modes: 'x' is not a mode"),
        ({"keep_out": [IN_THE_WAY] * 2}, "keep_out.1.name: 'glare' is used twice"),
        ({"actuator": {"type": "ideal_torque"}}, "guidance.max_acceleration: is missing"),
        (
            {"actuator": {"type": "ideal_torque"}, "guidance": slew(method="time_optimal")},
            "guidance.method: .*no limit on its torque",
        ),
        ({"guidance": slew(method="time_optimal", max_jerk=1)}, "max_jerk: cannot go with"),
        ({"guidance": slew(shaping="zvd")}, "guidance.shaping: has nothing to act on"),
        ({"modes": [{"name": "a", "approach": {}}]}, "modes.0.approach: cannot go with"),
    ],
)
@pytest.mark.usefixtures("hasty")
def test_bad_input_is_refused_before_the_flight(keys, message):
    with pytest.raises(InputError, match=message):
        mission(**{"guidance": slew()} | keys).flight()


def test_a_missing_solver_is_named_with_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(InputError, match=r"pip install \"attitude-control\[optimal\]"):
        mission(guidance=slew(method="time_optimal")).flight()
    assert mission(guidance=slew(), keep_out=[IN_THE_WAY]).run().summary["passed"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("check", [random_slews.fixed, random_slews.moving])
def test_random_slews_arrive_and_break_no_cone(check, seed):
    assert check(seed) in ("turned directly", "made a detour", "arrived")
