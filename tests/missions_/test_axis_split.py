"""A command that is split by axis: in flight, and in the tools that predict the flight."""

import warnings

import numpy as np
import pytest

import missions
from attitude import InputError
from missions import Mission

WHEEL = {"type": "reaction_wheels", "name": "wheel", "axes": ["y"], "rotor_inertia": 0.01}
WHEEL |= {"max_torque": 0.05, "max_speed": 600, "initial_speed": -200}
JETS = {"type": "thrusters", "name": "jets", "thrust": 1}
JETS |= {"positions": [[0, 1, 0]] * 4, "directions": ["z", "-z", "x", "-x"]}  # about x and z
COILS = {"type": "magnetorquers", "name": "coils", "max_dipole": 10}
ORBIT = {"type": "kepler", "altitude": 6e5, "inclination": "98 deg"}
PD = {"type": "pd", "natural_frequency": 0.3, "damping": 0.8}


def split(other=JETS, **keys):
    usual = {"spacecraft": {"inertia": [10, 12, 8]}, "step": 0.5, "duration": 100}
    usual |= {"actuators": [other, WHEEL], "controller": PD}
    name = other["name"]
    return Mission(**usual | {"actuator": {"x": name, "y": "wheel", "z": name}} | keys)


def pushed(torque, **keys):
    return split(disturbances=[{"type": "constant_torque", "torque": torque}], **keys)


def test_each_actuator_takes_up_the_torque_about_its_own_axes():
    result = pushed([1e-3, 2e-3, 0]).run()
    assert 0.01 * (result["wheel_speed"].ravel()[-1] + 200) == pytest.approx(0.2, rel=1e-6)
    assert result["command"][-1] == pytest.approx([-1e-3, -2e-3, 0], abs=1e-6)


def test_a_torque_from_outside_is_split_too():
    sim = split(controller=None, duration=2, actuators=[JETS, WHEEL | {"initial_speed": 0}]).start()
    while not sim.done:
        sim.step([1e-3, 2e-3, 0])
    assert sim.result()["rate"][-1] == pytest.approx([2e-3 / 10, 4e-3 / 11.99, 0], abs=1e-7)


@pytest.mark.parametrize("axis", [0, 1])
def test_the_gain_margin_of_each_axis_is_where_the_flight_goes_unstable(axis):
    """A pulse at the step's start and a held torque have different margins."""
    kp, kd = np.array([1.0, 1.2, 0.8]), np.array([5.0, 6.0, 4.0])

    def mission(factor):
        gains = np.where(np.arange(3) == axis, factor, 1)
        law = {"type": "pd", "kp": kp * gains, "kd": kd * gains, "feedforward": False, "delay": 0.5}
        return split(controller=law, duration=200, initial={"rate": [1e-9] * 3})

    margin = missions.analyze(mission(1)).margins[axis].gain_margin
    with warnings.catch_warnings(action="ignore"):
        rates = [abs(mission(margin * x).run()["rate"][-20:]).max() for x in (0.97, 1.03)]
    assert rates[0] < 1e-9 < rates[1]


def test_size_judges_every_share():
    assert missions.size(pushed([0.5, 0, 0], duration=20)).budget["torque_about_x_and_z"].have == 1
    assert missions.size(pushed([0.01, 0, 0], duration=20)).enough
    weak = missions.size(pushed([0.01, 0, 0], other=JETS | {"thrust": 0.005}, duration=20))
    assert weak.verdict == "Too small: torque about x and z"


def biased(sign, **keys):
    """The bias turns a torque about z into a roll rate, so the gains lie off the diagonal."""
    kp = [[0, 0, sign * 2e-3], [0, 0.03, 0], [-sign * 2e-3, 0, 0]]
    law = {"type": "pd", "kp": kp, "kd": [0.05, 1, 0.05], "feedforward": False}
    tables = {"orbit": ORBIT, "guidance": {"type": "nadir"}, "duration": "2 orbits", "step": 1}
    start = {"frame": "orbit", "attitude": {"axis": [1, 0, 1], "angle": 1e-3}}
    return split(COILS, controller=law, initial=start, **tables | keys)


def test_coils_hold_roll_and_yaw_while_they_dump_the_pitch_wheel():
    result = biased(1, dumping={"target": [0, -1.9, 0], "gain": 1e-3}).run()
    assert result["wheel_speed"].ravel()[-1] == pytest.approx(-190, abs=0.5)
    assert result["pointing_error"][-1] < 1e-3


def test_the_check_along_the_orbit_sees_an_unstable_share_on_coils():
    with pytest.warns(UserWarning, match="unstable"):
        assert biased(-1).run()["pointing_error"][-1] > 0.01
    with pytest.raises(InputError, match="small errors fade"):
        missions.analyze(biased(1))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"actuator": {"x": "jets", "y": "whel", "z": "jets"}}, "actuator.y.*not fitted"),
        ({"actuator": {"x": "jets", "y": "wheel"}}, "actuator.z.*missing"),
        ({"actuator": ["jets", "wheel", "jets"]}, "one for each axis"),
        ({"actuator": {"x": "wheel", "y": "wheel", "z": "jets"}}, "about x and y"),
        ({"guidance": {"type": "slew", "attitude": [0, 1, 0, 0]}}, "split the command by axis"),
        ({"controller": {"type": "bdot"}}, "splits a torque"),
        ({"controller": {"type": "sun_acquisition"}, "orbit": ORBIT}, "needs one actuator"),
    ],
)
def test_bad_splits_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        split(**keys).run()


def test_coils_are_not_said_to_hold_against_a_disturbance_that_the_model_leaves_out():
    calm, push = biased(1), {"type": "constant_torque", "torque": [1, 0, 0]}
    disturbed = calm.replace(spacecraft=calm.spacecraft.replace(disturbances=[push]))
    with pytest.raises(InputError, match="judge it by simulation") as refusal:
        missions.analyze(disturbed)
    assert "fade" not in str(refusal.value)
