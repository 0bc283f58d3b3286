"""Commands for each device meet the same limits, lags and faults as a law's."""

import numpy as np
import pytest

import attitude
from attitude import InputError, Spacecraft
from attitude.actuators import (
    Actuator,
    CMGs,
    DeviceInputs,
    IdealTorque,
    Magnetorquers,
    ReactionWheels,
    Thrusters,
)
from attitude.engine import Bus, Phase, Port, Record, Vector, kernel

ORBIT = {"type": "kepler", "altitude": "500 km", "inclination": "60 deg"}
ROTORS = {"axes": "orthogonal", "rotor_inertia": 0.01}


def held(actuator, commands, duration=1.0, **settings):
    craft = Spacecraft([10, 10, 10], actuators=[actuator.replace(name="set")])
    simulation = attitude.start(craft, step=0.1, duration=duration, **settings)
    while not simulation.done:
        simulation.step(devices={"set": commands})
    return simulation, simulation.result()


def spin_momentum(result):
    return 0.01 * (result.wheel_speed[-1] + result.rate[-1])


def test_each_motor_is_cut_at_its_own_limit():
    simulation, result = held(ReactionWheels(max_torque=0.02, **ROTORS), [0.5, 0.01, 0])
    assert spin_momentum(result) == pytest.approx([0.02, 0.01, 0], abs=1e-14)
    assert result.command[0] == pytest.approx([-0.5, -0.01, 0])
    assert np.array_equal(simulation.feedback("set"), result.wheel_speed[-1])
    assert any("saturated" in event["text"] for event in result.summary["events"])


def test_motors_have_their_lag_steps_and_faults():
    wheels = ReactionWheels(
        torque_lag=[0.5, 0, 0],
        torque_resolution=[0, 0.003, 0],
        scale_error=[0, 0, 0.1],
        failures=[{"time": 0.45, "device": 3}],
        **ROTORS,
    )
    expected = [0.01 * (1 - 0.5 * (1 - np.exp(-2))), 0.009, 0.011 * 0.45]
    assert spin_momentum(held(wheels, [0.01] * 3)[1]) == pytest.approx(expected, rel=1e-7)


def test_the_wheels_bias_is_left_to_the_caller():
    wheels = ReactionWheels(axes="pyramid", rotor_inertia=0.01, bias_speed=100)
    assert not held(wheels, [0] * 4)[1].wheel_speed.any()


def test_coils_give_their_dipoles_within_limit_and_duty():
    rods = Magnetorquers(max_dipole=2, duty_cycle=0.5, scale_error=[0, 0.1, 0])
    result = held(rods, [5, 1, 0], orbit=ORBIT)[1]
    assert result.dipole[0] == pytest.approx([2, 1.1, 0])
    torque = 0.5 * np.cross([2, 1.1, 0], result.magnetic_field[5])
    assert 10 * result.rate[-1] == pytest.approx(torque, abs=1e-3 * np.linalg.norm(torque))
    assert result.command[0] == pytest.approx(np.cross([5, 1, 0], result.magnetic_field[0]))


def test_valves_keep_their_on_times_and_the_least_pulse():
    jets = Thrusters(
        positions=[[0, 1, 0]] * 3, directions=[[0, 0, 1]] * 3, thrust=0.2, min_pulse=0.02
    )
    result = held(jets, [0.035, 0.01, 7])[1]
    assert result.thruster_on_time[3] == pytest.approx([0.035, 0, 0.1])
    assert 10 * result.rate[-1] == pytest.approx([0.2 * 1.35, 0, 0])
    assert result.summary["thruster_pulses"] == 11
    with pytest.raises(InputError, match="negative on-time"):
        held(jets, [-0.01, 0, 0])


def test_gimbals_turn_at_their_rates_within_the_limit():
    simulation, result = held(CMGs(momentum=1, max_gimbal_rate=0.2), [0.1, -3, 0, 0])
    assert simulation.feedback("set") == pytest.approx([0.1, -0.2, 0, 0])
    assert result.summary["momentum_error"] < 1e-8


def test_an_ideal_torque_takes_its_three_axes():
    result = held(IdealTorque(max_torque=0.1), [1, 0.05, 0])[1]
    assert 10 * result.rate[-1] == pytest.approx([0.1, 0.05, 0])


def test_an_actuator_that_is_not_named_idles():
    fitted = [ReactionWheels(name="wheels", **ROTORS), IdealTorque(name="ideal")]
    simulation = attitude.start(Spacecraft([10, 10, 10], actuators=fitted), step=1)
    simulation.step(devices={"wheels": [0.01, 0, 0], "ideal": [1, 0, 0]})
    simulation.step(devices={})
    with pytest.raises(InputError, match="could each take the command"):
        simulation.step([0, 0, 0])
    result = simulation.result()
    assert np.array_equal(result.rate[1], result.rate[2]) and result.rate[1, 0] > 0


class Fans(Record):
    port: Port


@kernel
def drive_fans(self: Fans, bus: Bus) -> None:
    if self.port.direct:
        self.port.demand = Vector(0.0, 0.0, self.port.commands[0] - self.port.commands[1])


@kernel
def blow(self: Fans, bus: Bus) -> None:
    bus.held_torque += self.port.demand


class TwoFans(Actuator, listed=False):
    def device_inputs(self, craft):
        return DeviceInputs("torque", "N m", np.array([[0, 0, 1], [0, 0, -1]]))

    def install(self, plan, port, nominal):
        plan.add(Phase.DRIVE, drive_fans, Fans(port=port))
        plan.add(Phase.HOLD, blow, Fans(port=port))


def test_a_users_actuator_answers_for_itself_and_has_its_faults():
    result = held(TwoFans(scale_error=0.1, failures=[{"time": 0.55}]), [0.3, 0.1])[1]
    assert 10 * result.rate[-1] == pytest.approx([0, 0, 0.2 * 1.1 * 0.55])
    assert result.command[0] == pytest.approx([0, 0, 0.2])
    with pytest.raises(InputError, match="misalignment"):
        held(TwoFans(misalignment=[0.1, 0, 0]), [0, 0])
