import numpy as np
import pytest

from attitude import InputError
from attitude.sensors import Photodiodes
from controllers import MEKF
from tests.controllers_.estimation.flights import (
    DEGREE,
    FIELD,
    GYRO,
    SUN,
    TRACKER,
    assert_within_chi_squared,
    fly,
    said,
)

SIGMAS = {"bias": 2e-6, "scale_error": 0.01, "misalignment": DEGREE}
FIELD_ERRORS = [f"magnetometer.{key}" for key in SIGMAS]
GYRO_ERRORS = ["gyro.scale_error", "gyro.misalignment"]


def drawn(sensors, paths, seed):
    """Return the sensors with each of these errors drawn as the filter expects it."""
    random = np.random.default_rng([seed, 1])
    return [
        one.replace(
            **{k: random.normal(0, s, 3) for k, s in SIGMAS.items() if f"{one.name}.{k}" in paths}
        )
        for one in sensors
    ]


@pytest.mark.parametrize(
    ("sensors", "paths", "step"),
    [
        ((GYRO, SUN, FIELD), FIELD_ERRORS + GYRO_ERRORS, 0.5),
        ((GYRO, TRACKER.replace(delay=1)), GYRO_ERRORS, 0.25),
        (
            (GYRO, TRACKER, TRACKER.replace(name="b"), SUN),
            ["b.misalignment", "sun_sensor.misalignment"],
            0.5,
        ),
    ],
    ids=["21 states", "the gyro by a late tracker", "alignments"],
)
def test_over_100_seeds_every_state_is_within_its_chi_squared_bounds(sensors, paths, step):
    sigmas = {path: SIGMAS[path.partition(".")[2]] for path in paths}
    settings = {"estimator": MEKF(calibrate=paths, calibration_sigma=sigmas), "step": step}
    runs = [fly(*drawn(sensors, paths, n), seed=n, record=200, **settings) for n in range(100)]
    assert len(assert_within_chi_squared(runs)) == 2 + len(paths)


@pytest.mark.parametrize("adaptive", [True, False])
@pytest.mark.parametrize(
    ("others", "speed"),
    [((GYRO, SUN), 0.06), ((GYRO, Photodiodes(noise=0.01)), 2), ((GYRO,), 2), ((SUN,), 2)],
    ids=["slow", "photodiodes", "field alone", "no gyro"],
)
def test_a_bias_of_1000_nanotesla_is_found_to_100_in_an_orbit(others, speed, adaptive):
    bias, estimator = np.array([6e-7, 0, -8e-7]), MEKF(calibrate="magnetometer.bias")
    settings = {"estimator": estimator.replace(adaptive=adaptive), "duration": 5700, "record": 570}
    for seed in range(4):
        result = fly(FIELD.replace(bias=bias), *others, seed=seed, speed=speed, **settings)
        assert np.linalg.norm(result.magnetometer_bias_estimate[-1] - bias) < 1e-7
        assert not result.summary["warnings"]


def test_it_is_recorded_plotted_and_reported():
    estimator = MEKF(
        calibrate=["magnetometer.bias", "gyro.bias"],
        calibration_sigma={"magnetometer": {"bias": "30 uT"}},
    )
    result = fly(GYRO, SUN, FIELD.replace(bias="[10, 0, 0] uT"), estimator=estimator, duration=1500)
    assert result["magnetometer_bias_estimate_x"][-1] == pytest.approx(1e-5, rel=0.01)
    assert said(result, "mekf puts magnetometer.bias at")
    panels = {ax.get_title("left").partition(" (")[0]: ax for ax in result.plot().axes}
    lines = panels["Magnetometer bias: error of the estimate"].lines
    assert "3 sigma" in [one.get_label() for one in lines] and "Innovations" in panels


@pytest.mark.parametrize("path", ["gyro.scale_error", "star_tracker.misalignment"])
def test_what_only_motion_shows_is_not_claimed_at_rest(path):
    sensors, estimator = drawn((GYRO, TRACKER), [path], 0), MEKF(calibrate=[path])
    result = fly(*sensors, speed=0, estimator=estimator, duration=20000, record=1000)
    sigma = result[path.replace(".", "_") + "_sigma"][-1]
    assert sigma == pytest.approx([SIGMAS[path.partition(".")[2]]] * 3, rel=0.15)
    assert f"{path} was not observed" in result.summary["warnings"][0]
    assert not fly(*sensors, speed=5, estimator=estimator, step=0.1).summary["warnings"]


@pytest.mark.parametrize(
    ("sensors", "keys", "message"),
    [
        ([GYRO, FIELD], {"calibrate": ["magnetomter.bias"]}, "calibrate.*'magnetometer'"),
        ([GYRO, SUN, FIELD], {"calibrate": ["sun_sensor.bias"]}, "sun_sensor.misalignment"),
        ([GYRO, FIELD], {"calibrate": ["bias"]}, "write it like"),
        ([GYRO, GYRO, TRACKER], {"calibrate": ["gyro.scale_error"]}, "blends gyro and gyro_2"),
        ([GYRO], {"calibrate": ["gyro.scale_error"], "initial_attitude": [1, 0, 0, 0]}, "compare"),
        (
            [GYRO, TRACKER],
            {"calibrate": ["gyro.misalignment", "star_tracker.misalignment"]},
            "cannot be observed.*defines the body's axes",
        ),
        ([GYRO, FIELD], {"calibration_sigma": {"magnetometer.bias": 1e-6}}, "no effect"),
        (
            [GYRO, FIELD],
            {"calibrate": FIELD_ERRORS, "calibration_sigma": {"magnetometer.bias": 1000}},
            "calibration_sigma.magnetometer.bias.*out of range",
        ),
    ],
)
def test_what_cannot_be_calibrated_is_refused(sensors, keys, message):
    with pytest.raises(InputError, match=message):
        fly(*sensors, estimator=MEKF(**keys))
