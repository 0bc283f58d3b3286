import numpy as np
import pytest

from attitude import InputError, Spacecraft, simulate
from attitude.actuators import Magnetorquers, ReactionWheels
from attitude.sensors import Magnetometer
from controllers import BDot, MagneticLQR

POLAR = {"type": "kepler", "altitude": "500 km", "inclination": "97 deg"}
DIPOLE = {"magnetic_field": "dipole"}
# Over the equator of an upright dipole, at its reference radius scaled to 7000 km: 3e-5 T along z.
STEADY = {
    "orbit": {"type": "kepler", "semi_major_axis": 7e6},
    "environment": DIPOLE | {"dipole_coefficients": [-3e-5 * (7000 / 6371.2) ** 3, 0, 0]},
}
CUBESAT = [0.04, 0.042, 0.007]


def craft(inertia=(0.01,) * 3, rods=None, **magnetometer):
    return Spacecraft(
        inertia, actuators=[rods or Magnetorquers()], sensors=[Magnetometer(**magnetometer)]
    )


def test_bdot_damps_a_spin_that_it_samples_fast_enough():
    result = simulate(craft(), BDot(gain=9e-6), rate=[1, 0, 0], duration=200, step=0.1, **STEADY)
    assert result.rate[-1, 0] == pytest.approx(0.8361, abs=5e-5)
    assert not result.dipole[0].any()
    assert not result.summary["warnings"]


@pytest.mark.parametrize(
    ("step", "sensor", "law"), [(2, {}, {}), (0.1, {"period": 2}, {}), (0.1, {}, {"period": 2})]
)
def test_bdot_spins_up_a_body_that_turns_past_a_right_angle_in_a_period(step, sensor, law):
    with pytest.warns(UserWarning, match="too fast for B-dot's period of 2 s"):
        result = simulate(
            craft(**sensor),
            BDot(gain=9e-6, **law),
            rate=[1, 0, 0],
            duration=200,
            step=step,
            **STEADY,
        )
    assert result.rate[-1, 0] == pytest.approx(1.0592, abs=5e-5)


def test_a_tumble_that_grows_too_fast_in_flight_is_warned_of():
    pushed = craft().replace(disturbances=[{"type": "constant_torque", "torque": [1e-4, 0, 0]}])
    result = simulate(pushed, BDot(gain=1e-9), duration=100, step=1, **STEADY)
    (warning,) = result.summary["warnings"]
    assert "too fast" in warning
    assert warning.endswith("at 80 s")  # the mean rate of the step before passes pi / 4


def test_the_default_gain_follows_the_orbit_and_the_least_moment():
    result = simulate(
        craft(CUBESAT), BDot(delay=2), rate=[0.1, -0.1, 0.1], duration=20, step=1, orbit=POLAR
    )
    gain = 2 * np.sqrt(3.986004418e14 / 6878137**3) * (1 + np.sin(np.radians(97))) * 0.007
    field = result.attitude.inv().apply(result.magnetic_field)
    expected = -gain * np.diff(field, axis=0) / (field[1:] ** 2).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(result.dipole[3:], expected[:-2], rtol=1e-9)
    np.testing.assert_allclose(result.command[1:], np.cross(expected, field[1:]), rtol=1e-8)


def test_a_duty_cycle_keeps_the_coils_field_out_of_the_readings():
    def error(duty_cycle):
        noisy = craft(rods=Magnetorquers(duty_cycle=duty_cycle, max_dipole=0.2), stray_field=1e-5)
        result = simulate(noisy, BDot(), rate=[0.1, 0, 0], duration=20, step=1, **STEADY)
        true = result.attitude.inv().apply(result.magnetic_field)
        return abs(result.measured_magnetic_field - true).max()

    assert error(0.8) < 1e-18
    assert error(1) > 1e-7


def test_bdot_finds_the_coils_and_detumbles_a_cubesat():
    wheels = ReactionWheels(axes="pyramid", rotor_inertia=1e-6, coulomb_friction=1e-4)
    cubesat = craft(CUBESAT, noise="50 nT").replace(
        actuators=[wheels, Magnetorquers(max_dipole=0.2)]
    )
    result = simulate(
        cubesat, BDot(), rate="[6, -5, 6] deg/s", duration="3 orbits", step=1, orbit=POLAR
    )
    assert np.degrees(np.linalg.norm(result.rate[-1])) < 0.3


@pytest.mark.parametrize(
    ("without", "words"),
    [("sensors", "needs a magnetometer"), ("actuators", "needs magnetorquers")],
)
def test_bdot_needs_a_magnetometer_and_coils(without, words):
    with pytest.raises(InputError, match=words):
        simulate(craft().replace(**{without: []}), BDot(), duration=1, step=1, orbit=POLAR)


def point(inertia, guidance, orbit=POLAR, duration=45000):
    gradient = [{"type": "gravity_gradient"}] if guidance == "nadir" else []
    rods = Magnetorquers(max_dipole=0.2, duty_cycle=0.8)
    return simulate(
        Spacecraft(inertia, actuators=[rods], disturbances=gradient),
        MagneticLQR(),
        orbit=orbit,
        environment=DIPOLE,
        guidance={"type": guidance},
        initial={"frame": "orbit", "attitude": {"axis": [1, 1, 1], "angle": "60 deg"}},
        duration=duration,
        step=10,
    )


@pytest.mark.parametrize("guidance", ["nadir", "inertial"])
def test_coils_alone_point_all_three_axes_as_the_field_turns(guidance):
    result = point(CUBESAT, guidance)
    assert np.degrees(result.pointing_error[-500:]).max() < 0.1
    assert not result.summary["warnings"]


def test_coils_cannot_hold_against_the_gravity_gradient_near_the_equator():
    with pytest.warns(UserWarning, match="may not hold this attitude"):
        point([0.007, 0.04, 0.042], "nadir", POLAR | {"inclination": "10 deg"}, duration=10)


@pytest.mark.parametrize("size", [1e-3, 1, 10])
def test_the_designs_stacked_exponentials_are_scipys(size):
    from scipy.linalg import expm

    from controllers.laws.magnetic_lqr import _exponentials

    stack = size * np.random.default_rng(1).normal(size=(20, 6, 6))
    for ours, theirs in zip(_exponentials(stack), expm(stack), strict=True):
        assert abs(ours - theirs).max() < 1e-9 * abs(theirs).max()


def test_a_loop_that_runs_away_from_a_large_error_says_so():
    rods = Magnetorquers(max_dipole=0.2)
    gradient = {"type": "gravity_gradient"}
    result = simulate(
        Spacecraft([0.007, 0.035, 0.036], actuators=[rods], disturbances=[gradient]),
        MagneticLQR(),
        orbit=POLAR | {"inclination": "51 deg"},
        guidance={"type": "nadir"},
        initial={"frame": "orbit", "attitude": {"axis": [1, 1, 1], "angle": "10 deg"}},
        duration=45000,
        step=10,
    )
    assert "magnetic_lqr lost the attitude" in result.summary["warnings"][0]
    assert np.degrees(result.pointing_error).max() > 40


def test_bdot_has_no_settling_time_or_overshoot():
    start = {"attitude": {"axis": "x", "angle": "-90 deg"}, "rate": [0.1, 0, 0]}
    summary = simulate(craft(), BDot(gain=9e-6), duration=30, step=0.1, **start, **STEADY).summary
    assert summary["settling_time"] is summary["overshoot"] is None
