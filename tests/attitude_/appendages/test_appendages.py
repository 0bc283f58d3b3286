import numpy as np
import pytest
from scipy.linalg import eigh

from attitude import InputError, Spacecraft, linearize, simulate
from attitude.actuators import CMGs, ReactionWheels
from attitude.appendages import Damper, FlexibleModes
from attitude.simulation.scenario import Scenario
from controllers import LQR, PD

INERTIA = np.array([[10, 0.5, -0.3], [0.5, 12, 0.2], [-0.3, 0.2, 8]])
COUPLING = np.array([[1.5, 0.3, 0], [-0.2, 1.1, 0.9]])


def modes(**changes):
    return FlexibleModes(**({"frequency": "[2, 5] rad/s", "coupling": COUPLING} | changes))


def test_a_mode_rings_at_its_free_free_frequency(record_property):
    array = FlexibleModes(frequency="0.5 Hz", coupling=[2, 0, 0], initial_displacement=0.01)
    result = simulate(Spacecraft([10, 12, 8], appendages=[array]), duration=20, step=0.1)
    frequency = np.pi / np.sqrt(1 - 2**2 / 10)
    expected = 0.01 * np.cos(frequency * result.time)
    record_property("error", np.abs(result.modal_displacement[:, 0] - expected).max())
    np.testing.assert_allclose(result.modal_displacement[:, 0], expected, atol=2e-9)
    np.testing.assert_allclose(10 * result.rate[:, 0], -2 * result.modal_rate[:, 0], atol=1e-14)


def test_the_linear_model_has_the_poles_of_the_mass_and_stiffness_matrices():
    mass = np.block([[INERTIA, COUPLING.T], [COUPLING, np.eye(2)]])
    expected = np.sqrt(eigh(np.diag([0, 0, 0, 4, 25]), mass, eigvals_only=True)[3:])
    model = linearize(Spacecraft(INERTIA, appendages=[modes()]))
    np.testing.assert_allclose(np.sort(model.poles().imag)[-2:], expected, rtol=1e-8)
    assert "modal_displacement_2" in model.state_labels


def test_undamped_modes_on_a_tumbling_body_keep_their_energy():
    craft = Spacecraft(INERTIA, appendages=[modes(initial_displacement=[0.1, -0.05])])
    result = simulate(craft, rate=[0.3, -0.2, 0.4], duration=30, step=0.1)
    rate, eta, speed = result.rate, result.modal_displacement, result.modal_rate
    energy = ((rate @ INERTIA + 2 * speed @ COUPLING) * rate).sum(axis=1)
    energy += (speed**2 + [4, 25] * eta**2).sum(axis=1)
    np.testing.assert_allclose(energy, energy[0], rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_damper_never_adds_energy(seed):
    random = np.random.default_rng(seed)
    sphere = Damper(inertia=(size := random.uniform(0.1, 3)), viscosity=random.uniform(0.01, 2))
    craft = Spacecraft(INERTIA, appendages=[sphere])
    result = simulate(craft, rate=random.normal(0, 0.5, 3), duration=100, step=0.1)
    rate, slip = result.rate, result.damper_rate
    energy = (rate @ INERTIA * rate + size * slip * (2 * rate + slip)).sum(axis=1)
    assert np.diff(energy).max() < 1e-13 * energy[0]
    assert energy[-1] < energy[0] * 0.999
    momentum = result.attitude.apply(rate @ INERTIA + size * slip)
    np.testing.assert_allclose(momentum - momentum[0], 0, atol=1e-8 * np.linalg.norm(momentum[0]))


def test_a_dampers_slip_settles_with_the_time_constant_of_the_two_inertias():
    craft = Spacecraft(
        [10, 12, 8],
        appendages=[Damper(inertia=2, viscosity=0.5)],
        disturbances=[{"type": "constant_torque", "torque": [0.08, 0, 0]}],
    )
    result = simulate(craft, duration=10, step=0.5)
    pace = 0.5 * (1 / 2 + 1 / 8)
    expected = -0.08 / 8 / pace * (1 - np.exp(-pace * result.time))
    np.testing.assert_allclose(result.damper_rate[:, 0], expected, atol=1e-10)


@pytest.mark.parametrize("driven", ["reaction_wheels", "cmgs"])
def test_wheels_gyros_modes_and_a_damper_together_keep_the_momentum(driven):
    flaws = {"misalignment": "[1, -2, 3] deg", "scale_error": "3 %"}
    wheels = ReactionWheels(
        axes="pyramid", rotor_inertia=0.02, initial_speed=50, torque_lag=0.3, max_speed=70, **flaws
    )
    craft = Spacecraft(
        INERTIA,
        actuators=[wheels, CMGs(momentum=2, max_gimbal_rate=1, **flaws)],
        appendages=[modes(damping=0.01), Damper(inertia=0.5, viscosity=0.1)],
    )
    result = simulate(
        craft, PD(kp=1, kd=5), actuator=driven, rate=[0.1, -0.1, 0.05], duration=60, step=0.1
    )
    assert result.summary["momentum_error"] < 1e-8


def test_lqr_is_designed_on_the_rigid_ideal_part():
    law = LQR(max_angle=0.1, max_rate=0.02, max_torque=0.1)
    wheels = ReactionWheels(axes="pyramid", rotor_inertia=0.01, initial_speed=100)
    flawed = wheels.replace(torque_lag=0.2, scale_error=0.1, misalignment=[0.1, 0, 0])
    real = Spacecraft(INERTIA, actuators=[flawed], appendages=[modes()])
    expected = law.design(Spacecraft(INERTIA, actuators=[wheels]), step=0.1).gain
    np.testing.assert_array_equal(law.design(real, step=0.1).gain, expected)


def test_the_check_of_the_poles_sees_a_mode_that_a_delay_drives():
    law = PD(kp=0.5, kd=2, delay=1)
    simulate(Spacecraft(INERTIA), law, duration=1, step=0.1)
    with pytest.warns(UserWarning, match="unstable"):
        simulate(Spacecraft(INERTIA, appendages=[modes()]), law, duration=1, step=0.1)


def test_two_arrays_keep_their_columns_apart():
    craft = Spacecraft(INERTIA, appendages=[modes(), modes(name="boom")])
    assert "boom_modal_displacement" in simulate(craft, duration=1, step=1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"coupling": [[4, 0, 0], [0, 1, 0]]}, "appendages.0.coupling: the appendages leave"),
        ({"frequency": [1, 2]}, "has no unit"),
        ({"frequency": "[1, 2]"}, "has no unit"),
        ({"frequency": "[1, 2, 3] Hz"}, "3 values for 2 modes"),
    ],
)
def test_impossible_modes_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        Spacecraft(INERTIA, appendages=[modes(**changes)])


def test_a_part_so_stiff_that_the_run_would_seem_to_hang_is_named_beforehand():
    def set_up(*appendages):
        craft = Spacecraft(INERTIA, appendages=appendages)
        return Scenario(spacecraft=craft, duration=100, step=0.1).flight()

    with pytest.warns(UserWarning, match=r"slow: appendages.1 moves at 1e\+06 rad/s"):
        set_up(modes(), Damper(inertia=1e-6, viscosity=1))
    with pytest.raises(InputError, match=r"appendages.0: moves at"):
        set_up(modes(frequency="1e9 Hz"), Damper(inertia=1, viscosity=1))
    assert set_up(modes(frequency="100 Hz")).plan.warnings == []
