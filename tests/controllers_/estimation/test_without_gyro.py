import numpy as np
import pytest

from attitude import AttitudeWarning, Spacecraft
from controllers import MEKF, PD, QUEST, BDot
from missions import Mission, analyze
from tests.controllers_.estimation.flights import (
    DEGREE,
    FIELD,
    GYRO,
    INERTIA,
    ORBIT,
    SUN,
    TRACKER,
    WHEELS,
    assert_within_chi_squared,
    fly,
)
from tests.differential.flying import FADES, GROWS, trend

LAW = PD(natural_frequency=0.05, damping=1)
DIPOLE = {"type": "residual_dipole", "dipole": [0.01, 0, 0.005]}
KNOWN = {"disturbances": [DIPOLE, {"type": "gravity_gradient"}]}


@pytest.mark.parametrize(
    ("sensors", "settings"),
    [
        ((TRACKER.replace(period=3, delay=2),), {}),
        ((SUN, FIELD), {"speed": 10}),
        ((TRACKER,), {"controller": LAW, "ideal": []}),
        ((SUN, FIELD), {"controller": LAW, "craft": {"actuators": [WHEELS]}}),
        ((SUN, FIELD), {"craft": KNOWN, "duration": 3600, "step": 2, "speed": 0.5}),
    ],
    ids=["late tracker", "fast tumble", "torque", "wheels", "dipole and gravity in eclipse"],
)
def test_over_100_seeds_the_errors_are_within_their_chi_squared_bounds(sensors, settings):
    runs = [fly(*sensors, seed=seed, record=200, **settings) for seed in range(100)]
    assert assert_within_chi_squared(runs) == {"estimate_error", "rate_estimate_error"}


def test_it_calibrates_too():
    runs, estimator = [], MEKF(calibrate=["magnetometer.bias"])
    for seed in range(100):
        field = FIELD.replace(bias=np.random.default_rng([seed, 1]).normal(0, 2e-6, 3))
        runs.append(fly(SUN, field, seed=seed, record=200, estimator=estimator))
    assert len(assert_within_chi_squared(runs)) == 3


def test_it_finds_a_torque_and_a_dipole_of_which_it_knows_only_the_size():
    torque = {"type": "constant_torque", "torque": [1e-7, -2e-7, 0]}
    result = fly(TRACKER, controller=LAW, craft={"disturbances": [torque]})
    assert result.disturbance_estimate[-1] == pytest.approx(torque["torque"], abs=2e-8)
    result = fly(SUN, FIELD, craft=KNOWN, duration=1500)
    assert result.residual_dipole_estimate[-1] == pytest.approx(DIPOLE["dipole"], abs=1e-4)


def test_it_follows_the_torque_of_coils_and_of_thrusters():
    coils = {"type": "magnetorquers", "max_dipole": 0.2, "duty_cycle": 0.8}
    jets = {"type": "thrusters", "thrust": 1e-3}
    jets |= {"positions": 0.1 * np.repeat(np.roll(np.eye(3), 1, axis=1), 2, axis=0)}
    jets |= {"directions": ["z", "-z", "x", "-x", "y", "-y"]}
    for actuator, law in ((coils, BDot()), (jets, LAW)):
        result = fly(SUN, FIELD, controller=law, craft={"actuators": [actuator]}, speed=4)
        assert np.abs(result.rate_estimate_error / result.rate_sigma)[20:].max() < 4
        assert np.abs(result.rate_estimate_error[-1]).max() < 0.005 * DEGREE


@pytest.mark.parametrize("model_error", [0, 0.05])
def test_an_inertia_that_is_five_percent_off_still_beats_a_single_frame(model_error):
    settings = {"nominal": Spacecraft([0.037, 0.039, 0.0105]), "duration": 1500}
    for seed in range(5):
        result = fly(SUN, FIELD, seed=seed, estimator=MEKF(model_error=model_error), **settings)
        unfiltered = fly(SUN, FIELD, seed=seed, estimator=QUEST(), **settings)
        assert result.knowledge_error[300:].mean() < unfiltered.knowledge_error[300:].mean()
        assert np.mean((result.estimate_error / result.attitude_sigma)[300:] ** 2) < 2
        assert not result.summary["assumptions"]


def test_it_gives_up_an_attitude_that_the_field_alone_cannot_hold():
    estimator = MEKF(disturbance_torque=1e-6)
    result = fly(SUN, FIELD, estimator=estimator, speed=0.5, duration=4200)
    assert not result.estimate_valid[result.sunlight == 0][-1] and result.estimate_valid[-1]
    assert "knows the inertia exactly" in result.summary["assumptions"][0]


def test_the_law_waits_for_the_rate():
    result = fly(SUN, FIELD, controller=LAW, duration=20)
    assert not result.command[0].any() and result.command[3].all()


@pytest.mark.parametrize("actuators", [[], [WHEELS | {"initial_speed": [50, -20, 0, 10]}]])
def test_with_an_exact_model_the_loop_keeps_the_poles_that_it_has_on_the_truth(actuators):
    """The separation principle, which holds however slow and late the tracker is."""
    craft = Spacecraft(INERTIA, actuators=actuators)
    ideal = Mission(craft, LAW, duration=10, step=1)
    tracked = craft.replace(sensors=[TRACKER.replace(period=2, delay=3)])
    analysis = analyze(ideal.replace(spacecraft=tracked, estimator=MEKF()))
    assert analysis.stable and analysis.summary["assumptions"] == []
    for loop in analysis.loops:
        for pole in analyze(ideal).poles:
            assert np.abs(loop.poles - pole).min() < 1e-4


def test_with_a_wrong_model_the_flight_turns_unstable_at_the_settled_filters_gain_margin():
    tracker = TRACKER.replace(period=2, delay=3)
    craft = Spacecraft(np.multiply(INERTIA, 0.7), sensors=[tracker.replace(noise=0)])
    settings = {"nominal": Spacecraft(INERTIA, sensors=[tracker]), "orbit": ORBIT}
    estimator = MEKF(disturbance_torque=1e-7, adaptive=False)
    mission = Mission(craft, LAW, estimator=estimator, duration=10, step=1, **settings)
    most = analyze(mission).loop.margins[0].gain_margin
    # It is 2 J / (kd T) with the model's inertia, since the tracker is too slow to show the truth.
    assert most == pytest.approx(2 / (2 * LAW.natural_frequency), rel=1e-3)
    assert [trend(mission, 400, factor=most * side) for side in (0.98, 1.02)] == [FADES, GROWS]


@pytest.mark.parametrize(
    ("sensors", "key"), [([GYRO, TRACKER], "model_error"), ([TRACKER], "initial_bias_sigma")]
)
def test_a_key_of_the_other_kind_of_filter_gets_a_warning(sensors, key):
    with pytest.warns(AttitudeWarning, match=f"{key}.*has no effect"):
        fly(*sensors, estimator=MEKF(**{key: 0.01}), duration=2)
