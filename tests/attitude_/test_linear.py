import warnings

import control
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude import AttitudeWarning, Spacecraft, linearize, simulate
from attitude.actuators import ReactionWheels
from attitude.sensors import Gyro, StarTracker
from controllers import PD, PID, Constant

FULL = np.array([[12.0, 0.8, -0.5], [0.8, 15.0, 1.1], [-0.5, 1.1, 9.0]])
WHEELS = ReactionWheels(
    axes="pyramid", rotor_inertia=0.02, initial_speed=[200, -50, 80, 10], max_torque=1e-6
)


def skew(vector):
    return np.cross(np.eye(3), vector)


@pytest.mark.parametrize("size", [1e-4, 1, 1e7])
def test_jacobian_has_the_gyroscopic_terms_of_stored_momentum(size):
    wheels = WHEELS.replace(rotor_inertia=0.02 * size, coulomb_friction=1e-3)
    model = linearize(Spacecraft(FULL * size, actuators=[wheels]))
    free = size * (FULL - 0.02 * wheels.axes.T @ wheels.axes)
    momentum = 0.02 * size * wheels.initial_speed @ wheels.axes
    zero = np.zeros((3, 3))
    expected = np.block([[zero, np.eye(3)], [zero, np.linalg.solve(free, skew(momentum))]])
    assert isinstance(model, control.StateSpace)
    assert model.A == pytest.approx(expected, abs=1e-11)  # noqa: SIM300
    assert model.B * size == pytest.approx(np.vstack([zero, np.linalg.inv(free / size)]), abs=1e-12)
    assert model.state_labels[::3] == ["attitude_error_x", "rate_error_x"]


def test_the_initial_momentum_is_carried_to_the_target():
    craft, target = Spacecraft(FULL, actuators=[WHEELS]), Rotation.from_rotvec([0.5, 1, -0.3])
    rate = np.array([0.02, -0.01, 0.03])
    total = FULL @ rate + 0.02 * WHEELS.initial_speed @ WHEELS.axes
    gyroscopic = np.linalg.solve(craft.inertia_less_rotors, skew(target.inv().apply(total)))
    assert linearize(craft, target=target, rate=rate).A[3:, 3:] == pytest.approx(gyroscopic)


def test_the_model_predicts_small_motions_of_the_simulation():
    craft = Spacecraft(FULL, actuators=[WHEELS.replace(max_torque=None)])
    torque = np.array([1e-7, -2e-7, 1e-7])
    result = simulate(craft, Constant(torque=torque), duration=20, step=0.1)
    inputs = np.tile(torque[:, None], len(result.time))
    predicted = control.forced_response(linearize(craft), result.time, inputs).states.T
    actual = np.hstack([result.attitude_error, result.rate_error])
    assert actual == pytest.approx(predicted, abs=1e-11)


def is_called_unstable(craft, law, step):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        summary = simulate(craft, law, duration=step, step=step).summary
    return any("unstable" in text for text in summary["warnings"])


@pytest.mark.parametrize(("delay", "margin"), [(0, 5.714286), (0.5, 2.522107)])
def test_the_warning_begins_at_the_gain_margin(delay, margin):
    for factor, unstable in ((0.999, False), (1.001, True)):
        law = PD(kp=0.5 * margin * factor, kd=1.4 * margin * factor, delay=delay)
        assert is_called_unstable(Spacecraft([2, 2, 2]), law, 0.5) == unstable


@pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
def test_the_warning_agrees_with_the_simulation_at_any_periods_and_delays():
    rng, verdicts = np.random.default_rng(5), []
    for _ in range(40):
        periods, delays = rng.integers(1, 5, 3) / 10, rng.integers(0, 4, 3) / 10
        sensors = [
            kind(period=periods[i], delay=delays[i]) for i, kind in enumerate((Gyro, StarTracker))
        ]
        craft = Spacecraft(FULL, actuators=[WHEELS.replace(max_torque=None)], sensors=sensors)
        kd = rng.uniform(3, 30)
        law = PID(kp=kd * rng.uniform(0.2, 1.2), kd=kd, ki=1, period=periods[2], delay=delays[2])
        result = simulate(craft, law, rate=[1e-9, 2e-9, -1e-9], duration=300, step=0.1)
        growth = result.pointing_error[-100:].max() / result.pointing_error[:100].max()
        if not 0.05 < growth < 20:
            verdicts.append(growth > 1)
            assert is_called_unstable(craft, law, 0.1) == (growth > 1)
    assert 8 < sum(verdicts) < len(verdicts) - 8


def test_a_loop_that_is_only_marginal_gets_no_warning():
    craft = Spacecraft(FULL, actuators=[WHEELS])
    assert not is_called_unstable(craft, PD(kp=0, kd=1), 0.1)
    assert not is_called_unstable(craft, PD(kp=0, kd=0, feedforward=False), 0.1)
    assert is_called_unstable(craft, control.tf([-1], [1]), 0.1)


def test_a_model_without_its_gravity_gradient_says_so():
    craft = Spacecraft([80, 100, 30], disturbances=[{"type": "gravity_gradient"}])
    with pytest.warns(AttitudeWarning, match="gravity_gradient is left out.*nadir"):
        linearize(craft, orbit={"type": "kepler", "altitude": "700 km"})
