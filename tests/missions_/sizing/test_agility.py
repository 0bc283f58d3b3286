"""Slew time against angle, in `size`."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import missions
from missions import Mission

SKEWED = [[9, 0.8, -1], [0.8, 12, 0.5], [-1, 0.5, 6]]
WHEELS = {"type": "reaction_wheels", "max_torque": 0.05, "max_momentum": 0.6, "max_speed": 600}


def mission(actuator, inertia=SKEWED, **tables):
    craft = {"inertia": inertia}
    return Mission(spacecraft=craft, actuators=[actuator], **{"duration": 1, "step": 0.1} | tables)


def test_a_sphere_with_three_torques_has_the_closed_form():
    slew = {"type": "slew", "attitude": [1, 0, 0, 0], "margin": 0.2, "max_rate": 0.05}
    sphere = mission({"type": "ideal_torque", "max_torque": 0.1}, [10, 10, 10], guidance=slew)
    agility = missions.size(sphere).summary["agility"]
    angle = np.array(agility["angle"])
    for key, push in (("worst", 0.008), ("best", 0.008 * np.sqrt(3))):  # a face, and a corner
        coasting = angle / 0.05 + 0.05 / push
        wanted = np.where(angle < 0.05**2 / push, 2 * np.sqrt(angle / push), coasting)
        assert agility[key]["time"] == pytest.approx(wanted, rel=2e-4)
    assert np.abs(agility["best"]["axis"]) == pytest.approx(3**-0.5, abs=1e-3)


@pytest.mark.parametrize(
    "actuator", [WHEELS | {"axes": "pyramid"}, {"type": "ideal_torque", "max_torque": 0.05}]
)
def test_flown_slews_take_those_times_and_other_axes_lie_between(actuator):
    agility = missions.size(mission(actuator)).summary["agility"]
    law = {"type": "pd", "natural_frequency": "1 rad/s", "damping": 1}

    def flown(axis, angle, duration):
        slew = {"type": "slew", "attitude": Rotation.from_rotvec(angle * np.array(axis))}
        return mission(actuator, guidance=slew, controller=law, duration=duration).run()

    for at in (2, 8):
        angle, (best, worst) = agility["angle"][at], (agility[x] for x in ("best", "worst"))
        for own in (best, worst):
            result = flown(own["axis"][at], angle, np.ceil(own["time"][at]) + 1)
            assert result.summary["slews"][0]["duration"] == pytest.approx(own["time"][at])
            assert result.pointing_error.max() < 1e-4
            assert not result.summary["events"]  # such as a saturation
        for axis in Rotation.random(15, rng=at).apply([0, 0, 1]):
            time = flown(axis, angle, 1).summary["slews"][0]["duration"]
            assert 0.99 * best["time"][at] < time < 1.01 * worst["time"][at]


@pytest.mark.parametrize(
    "actuator", [{"type": "ideal_torque"}, WHEELS | {"axes": [[1, 0, 0], [0, 1, 0]]}]
)
def test_there_is_none_without_a_limit_or_without_three_axes(actuator):
    assert missions.size(mission(actuator)).summary["agility"] is None


def test_the_command_prints_it_and_draws_it(tmp_path, command):
    assert "worst axis" in command("size", "agile_slew", "--out", tmp_path).out
    assert (tmp_path / "agility.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "summary.json").read_text())["agility"]["worst"]["time"]


@pytest.mark.parametrize(("momentum", "verdict"), [(0.03, "Not sure"), (0.6, "Large enough")])
def test_wheels_that_cannot_follow_a_target_are_not_large_enough(momentum, verdict):
    """From 500 km the line of sight turns at 0.5 deg/s or more, which takes over 0.1 N m s."""
    imager = mission(
        WHEELS | {"axes": "pyramid", "max_momentum": momentum},
        duration=200,
        step=0.5,
        epoch="2026-03-20T12:00:00Z",
        orbit={"type": "kepler", "altitude": 5e5},
        initial={"frame": "orbit"},
        guidance={"type": "imaging", "targets": [{"latitude": 0, "longitude": "9 deg"}]},
        controller={"type": "pd", "natural_frequency": "0.5 rad/s", "damping": 1},
    )
    assert str(missions.size(imager)).splitlines()[-1].startswith(verdict)
