import csv
from pathlib import Path

import control
import numpy as np
import pytest

from attitude import InputError, Spacecraft, simulate
from attitude.actuators import IdealTorque, Magnetorquers, ReactionWheels
from attitude.disturbances import ConstantTorque
from attitude.sensors import Gyro, Magnetometer
from controllers import LQR, PD, PID, BDot, Constant, LowPass, Mode
from missions import Mission

CRAFT = Spacecraft([2, 2, 2])
UP, DOWN = Constant(torque=[0, 0, 0.02]), Constant(torque=[0, 0, -0.02])  # 0.01 rad/s^2


def fly(*modes, craft=CRAFT, duration=20, **settings):
    return Mission(craft, modes=modes, duration=duration, step=0.1, **settings).run()


def starts(result):
    return [(visit["name"], visit["start"]) for visit in result.summary["modes"]]


def test_a_timed_exit_switches_on_its_step_and_the_new_mode_commands_at_once():
    modes = [Mode(name="up", controller=UP, until={"after": 2.3}), Mode(name="coast")]
    result = simulate(CRAFT, modes=modes, duration=5, step=0.1)
    assert result.mode.tolist() == ["up"] * 23 + ["coast"] * 28
    assert result.command_z.tolist() == [0.02] * 23 + [0] * 28
    assert result.rate_z[-1] == pytest.approx(0.023)
    assert [event["time"] for event in result.summary["events"]] == [2.3]


def test_a_condition_must_hold_for_its_dwell_without_a_break():
    until = {
        "signal": "rate",
        "below": 0.0105,
        "dwell": 2.5,
    }  # true for 2 s on the way through zero
    modes = Mode(name="up", controller=UP, until=until), Mode(name="end")
    assert starts(fly(*modes, rate=[0, 0, -0.05])) == [("up", 0)]
    modes = modes[0].replace(until=until | {"dwell": 1.5}), modes[1]
    assert starts(fly(*modes, rate=[0, 0, -0.05])) == [("up", 0), ("end", 5.5)]


def test_conditions_read_the_sensors_and_wait_for_them():
    craft = CRAFT.replace(sensors=[Gyro(bias=[0, 0, 0.02], delay=1)])
    fast = {"signal": "rate_z", "above": 0.0505}
    assert (
        starts(fly(Mode(name="a", controller=UP, until=fast), Mode(name="b"), craft=craft))[1][1]
        == 4.1
    )
    slow = {"signal": "rate", "below": 0.01}  # the reading is zero only before there is one
    assert len(starts(fly(Mode(name="a", until=slow), Mode(name="b"), craft=craft))) == 1


def test_an_exit_on_the_pointing_error_uses_its_own_modes_reference():
    guidance = {"type": "inertial", "attitude": {"axis": "z", "angle": 0.5}}
    until = {"signal": "pointing_error", "below": 0.1}  # 0.005 t^2 passes 0.4 at 8.94 s
    result = fly(Mode(name="a", controller=UP, guidance=guidance, until=until), Mode(name="b"))
    assert starts(result)[1] == ("b", 9)
    assert result.pointing_error[89:91] == pytest.approx([0.5 - 0.005 * 8.9**2, 0.405])


def test_the_first_true_exit_wins_and_modes_can_return(monkeypatch):
    monkeypatch.setattr("attitude.simulation.flight.CHUNK", 13)
    exits = [{"signal": "rate_z", "above": 0.0195, "next": "down"}, {"after": 2}]
    result = fly(
        Mode(name="up", controller=UP, until=exits),
        Mode(name="never"),
        Mode(name="down", controller=DOWN, until={"after": 1, "next": "up"}),
        duration=5.5,
    )
    assert starts(result) == [("up", 0), ("down", 2), ("up", 3), ("down", 4), ("up", 5)]


def test_any_full_wheel_ends_a_mode_and_wheels_not_in_use_coast():
    wheels = ReactionWheels(axes="orthogonal", rotor_inertia=0.01)
    craft = CRAFT.replace(actuators=[wheels, IdealTorque()])
    full = {"signal": "wheel_speed", "above": 4.1}
    result = fly(
        Mode(name="wheels", controller=UP, actuator="reaction_wheels", until=full),
        Mode(name="jets", controller=DOWN, actuator="ideal_torque"),
        craft=craft,
    )
    assert starts(result)[1] == ("jets", 2.1)
    assert 0.01 * (result.wheel_speed_3 + result.rate_z)[21:] == pytest.approx(-0.02 * 2.1)


class Summing:
    total = 0.0

    def __call__(self, now):
        self.total += 1e-4
        return [0, 0, self.total]


@pytest.mark.filterwarnings("ignore:in mode on, the sampled loop is unstable")
@pytest.mark.parametrize(
    "law",
    [
        PID(kp=0, kd=0, ki=1e-3),
        PID(kp=1e-3, kd=0, ki=1e-3, delay=0.3, period=0.3),
        PD(kp=1e-3, kd=0, filters=[LowPass(frequency="0.2 Hz")]),
        control.tf([1e-3], [1, 0]),
        Summing(),
    ],
)
def test_whatever_has_memory_starts_clean(law):
    result = fly(
        Mode(name="on", controller=law, until={"after": 2}),
        Mode(name="off", until={"after": 1, "next": "on"}),
        craft=Spacecraft([1e12] * 3),  # so heavy that the error stays as it is
        attitude={"axis": "z", "angle": 0.1},
        duration=6,
    )
    assert result.torque_z[19] != 0
    assert result.torque_z[30:60] == pytest.approx(result.torque_z[:30], abs=1e-12)


def test_lqr_in_a_later_mode_adds_the_feedforward():
    law, craft = LQR(Q=1, R=1), Spacecraft([2, 3, 4])
    modes = Mode(name="wait", until={"after": 1}), Mode(name="hold", controller=law)
    result = fly(*modes, craft=craft, rate=[0.1, 0.2, 0.3], duration=2)
    errors = np.hstack([result.attitude_error, result.rate_error])
    expected = (
        np.cross(result.rate, result.rate * [2, 3, 4]) - errors @ law.design(craft, step=0.1).gain.T
    )
    assert result.command[10:] == pytest.approx(expected[10:], abs=1e-12)


def test_an_unstable_mode_is_named():
    with pytest.warns(UserWarning, match="in mode wild, the sampled loop is unstable"):
        fly(Mode(name="calm"), Mode(name="wild", controller=PD(kp=1, kd=50)))


@pytest.mark.parametrize(
    ("requirement", "value", "passed"),
    [
        ({"mode": "down", "signal": "rate_z", "below": 0.025}, 0.03, False),  # the second visit
        ({"mode": "down", "signal": "rate_z", "below": 0.0251, "after": 0.5}, 0.025, True),
        ({"mode": "up", "signal": "rate_z", "below": 1, "before": 0.4}, 0.014, True),
        ({"mode": "down", "reached_by": 2}, 2, True),
        ({"mode": "down", "reached_by": 1.9}, 2, False),
        ({"mode": "down", "reached_by": 1.9, "signal": "rate", "below": 1}, 0.03, False),
        ({"mode": "never", "reached_by": 5}, None, False),
        ({"mode": "never", "signal": "rate", "below": 1}, None, False),
        ({"mode": "down", "signal": "rate", "below": 1, "after": 3}, None, False),
        ({"signal": "time", "above": 1, "when": {"signal": "rate", "above": 0.0255}}, 4.6, True),
    ],
)
def test_requirements_apply_to_every_visit_of_their_mode(requirement, value, passed):
    result = fly(
        Mode(name="up", controller=UP, until={"after": 2}),
        Mode(name="down", controller=DOWN, until={"after": 1, "next": "up"}),
        Mode(name="never"),
        duration=5.9,
        record=5,
        requirements=[requirement],
    )
    verdict = result.summary["requirements"][0]
    assert (verdict["value"], verdict["passed"]) == (pytest.approx(value), passed)
    assert verdict["name"] in str(result)


@pytest.mark.parametrize(
    ("first", "words"),
    [
        ({"controller": UP, "actuator": "rods"}, "modes.0.actuator: 'rods' is not fitted"),
        ({"until": {"after": 1, "next": "lats"}}, "modes.0.until.next: .*did you mean 'last'"),
        ({"until": {"signal": "rat", "below": 1}}, "modes.0.until.signal: .*did you mean 'rate'"),
        ({"until": {"signal": "constant_torque", "below": 1}}, "cannot know"),
        ({"until": {"signal": "rate", "below": "1 deg"}}, "modes.0.until.below: .*wrong kind"),
        ({"until": {"dwell": 1}}, "modes.0.until.signal: is missing"),
        ({"until": "1 min"}, "modes.0.until: '1 min' is not an exit; give a table such as"),
        ({"until": {"signal": "eclipse", "above": 0}}, 'use signal = "sunlight"'),
        ({"until": {"signal": "visible", "above": 0}}, "ground_target"),
        ({"controller": BDot()}, "modes.0.controller.type: .* needs magnetorquers"),
        ({"name": "last"}, "used twice"),
    ],
)
def test_a_mode_that_names_what_is_not_there_is_refused(first, words):
    craft = CRAFT.replace(disturbances=[ConstantTorque(torque=[0, 0, 1e-6])])
    with pytest.raises(InputError, match=words):
        fly({"name": "first"} | first, Mode(name="last"), craft=craft)


def test_chatter_is_summed_up():
    modes = Mode(name="a", until={"after": 0}), Mode(name="b", until={"after": 0, "next": "a"})
    summary = fly(*modes, duration=5000).summary
    assert len(summary["events"]) == 200
    assert "switched 50001 times" in summary["warnings"][0]


def test_a_modes_name_stays_text_in_the_history(command):
    Path("m.toml").write_text(
        "duration = 2\nstep = 1\nspacecraft.inertia = [2, 2, 2]\n"
        "modes = [{ name = 'safe', until.after = 1 }, { name = '=1+1, \"$x^$\"' }]"
    )
    assert command("run", "m.toml", "--out", "o").status == 0
    rows = csv.DictReader(Path("o/history.csv").read_text().splitlines())
    assert [row["mode"] for row in rows] == ["safe", *['\'=1+1, "$x^$"'] * 2]


WHEELS = ReactionWheels(axes="orthogonal", rotor_inertia=0.01, name="wheels")


def test_a_magnetic_law_takes_the_coils_whatever_the_missions_actuator():
    craft = CRAFT.replace(actuators=[WHEELS, Magnetorquers()], sensors=[Magnetometer()])
    result = fly(
        Mode(name="detumble", controller=BDot(), until={"after": 10}),
        Mode(name="spin", controller=UP),
        craft=craft,
        actuator="wheels",
        orbit={"type": "kepler", "altitude": "500 km"},
    )
    first = result.time < 10
    assert result.dipole[first].any()
    assert not result.dipole[~first].any()
    assert np.abs(result.wheel_speed[first]).max() < 1e-3 < np.abs(result.wheel_speed[-1]).max()


def test_a_default_law_needs_no_actuator_where_each_mode_names_its_own():
    craft = CRAFT.replace(actuators=[WHEELS, IdealTorque(name="jets")])
    first = Mode(name="first", actuator="jets", until={"after": 10})
    fly(first, Mode(name="last", actuator="wheels"), craft=craft, controller=UP)
    with pytest.raises(InputError, match=r"modes.1.actuator: is missing, and 'wheels' or 'jets'"):
        fly(first, Mode(name="last"), craft=craft, controller=UP)
