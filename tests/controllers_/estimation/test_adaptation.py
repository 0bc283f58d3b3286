"""Each constant of the adaptation earns its place: a flight goes wrong when it is taken away."""

import math

import numpy as np
import pytest

from attitude import Spacecraft
from attitude.sensors import Gyro, HorizonSensor, StarTracker, SunSensor
from controllers import MEKF, PD
from controllers.estimation.adaptation import POLICY
from tests.controllers_.estimation.flights import DEGREE, FIELD, GYRO, SUN, TRACKER, fly, said

CASES = {}
LAW = PD(natural_frequency=0.1, damping=1)
SUNLIT = {"type": "sun_synchronous", "altitude": "800 km", "ltan": "06:00"}


def needs(constant, without, below):
    """Register a flight's figure, which is below a bound only while the constant is in force."""
    return lambda figure: CASES.setdefault(constant, (figure, without, below)) and figure


def offset(sensor, size, *times, duration=None):
    spells = [{"time": t, "duration": duration, "kind": "offset", "offset": size} for t in times]
    return sensor.replace(failures=spells)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def overconfidence(result, since):
    return rms((result.estimate_error / result.attitude_sigma)[result.time > since])


@needs("tracker_tolerance", without=0, below=1)
def rejections_of_a_tracker_noisier_than_stated():
    return said(
        fly(GYRO, TRACKER, estimator=MEKF(noise={"star_tracker": 5e-6}), speed=0), "rejected"
    )


@needs("direction_tolerance", without=0, below=1)
def rejections_of_a_sun_sensor_that_shifts_by_two_degrees():
    return said(fly(GYRO, FIELD, offset(SUN, "[2, 0, 0] deg", 100)), "rejected")


@needs("memory", without=1, below=1e-15)
@needs("nis_threshold", without=1, below=1e-15)
@needs("length_chance", without=0, below=1e-15)
def departure_from_the_textbook_filter_while_all_is_well():
    runs = [fly(GYRO, SUN, FIELD, estimator=MEKF(adaptive=flag)) for flag in (True, False)]
    return np.abs(runs[0].estimated_quaternion - runs[1].estimated_quaternion).max()


@needs("max_nis", without=1e9, below=1)
def alarms_from_one_glitch():
    glitch = offset(TRACKER, [6e-4, 0, 0], 300, duration=1)
    return said(fly(Gyro(angle_random_walk=1e-6), glitch, speed=0), "off by more")


@needs("max_systematic", without=10, below=5 * DEGREE)
@needs("drift_time", without=1e9, below=5 * DEGREE)
def error_after_the_gyros_bias_jumps_under_directions():
    gyro, settings = offset(GYRO, [0.01, 0, 0], 100), {"speed": 0.06, "duration": 1500}
    runs = (fly(gyro, SUN, FIELD, seed=seed, orbit=SUNLIT, **settings) for seed in range(6))
    return np.median([rms(run.knowledge_error[-100:]) for run in runs])


@needs("cross_blame", without=0, below=2.5)
def overconfidence_when_the_better_direction_is_the_wrong_one():
    sun = SunSensor(noise="0.05 deg", misalignment="[2, 1, 0] deg")
    return rms([overconfidence(fly(GYRO, sun, FIELD, seed=seed), 300) for seed in range(6)])


@needs("forgetting_time", without=math.inf, below=2)
def sigma_long_after_a_disturbed_spell_against_that_without_one():
    settings = {"duration": 40000, "step": 5, "speed": 0.06, "orbit": SUNLIT, "record": 4000}
    runs = [
        fly(GYRO, SUN, one, **settings)
        for one in (offset(FIELD, "500 nT", 500, duration=500), FIELD)
    ]
    return rms(runs[0].attitude_sigma[-3:]) / rms(runs[1].attitude_sigma[-3:])


@needs("response_time", without=0, below=0.034 * DEGREE)
def error_with_directions_ten_times_noisier_than_stated():
    told = MEKF(noise={"sun_sensor": "0.03 deg", "magnetometer": "10 nT"})
    return rms(fly(GYRO, SUN, FIELD, estimator=told, step=0.1, duration=300).knowledge_error[1000:])


@needs("least_response", without=1, below=0.5)
def share_of_a_noisy_trackers_error_that_gets_through():
    tracker, told = StarTracker(noise=2e-4), MEKF(noise={"star_tracker": 1e-5})
    gyro = Gyro(angle_random_walk=1e-6)
    return (
        rms(fly(gyro, tracker, estimator=told, speed=0, duration=3000).estimate_error[100:]) / 2e-4
    )


@needs("bias_slowness", without=1e9, below=0.1)
def share_of_a_small_jump_in_the_gyros_bias_not_found():
    result = fly(
        offset(Gyro(angle_random_walk=1e-6), [1e-4, 0, 0], 1000), TRACKER, speed=0, duration=1500
    )
    return abs(result.bias_estimate[-1, 0] / 1e-4 - 1)


@needs("length_time", without=0, below=3)
def overconfidence_with_a_magnetometer_bias_below_its_noise():
    field = FIELD.replace(bias="[50, -40, 30] nT")
    runs = (fly(GYRO, SUN, field, seed=n, step=0.1, speed=0.06, record=10) for n in range(4))
    return rms([overconfidence(run, 300) for run in runs])


@needs("length_clip", without=1e9, below=1.2)
def sigma_after_one_spike_in_the_field_against_that_without_one():
    runs = [fly(GYRO, SUN, one) for one in (offset(FIELD, "200 uT", 100, duration=1), FIELD)]
    return rms(runs[0].attitude_sigma[-1]) / rms(runs[1].attitude_sigma[-1])


@needs("scale_sigma", without=0, below=1.2)
def overconfidence_in_a_tumble_on_a_gyro_with_a_scale_error():
    gyro, tracker = GYRO.replace(scale_error="0.5 %"), TRACKER.replace(period=5)
    return overconfidence(fly(gyro, tracker, speed=5, step=0.2), 100)


@needs("scale_memory", without=1e18, below=1e-4)
def bias_sigma_when_a_misfit_comes_long_after_a_slew():
    tracker = TRACKER.replace(failures=[{"time": 900, "kind": "noisy", "noise": 2e-4}])
    return fly(GYRO, tracker, controller=LAW, duration=930, step=0.5).bias_sigma[1800:].max()


@needs("model_error", without=0, below=1.5)
def overconfidence_without_a_gyro_when_the_inertia_is_off():
    return overconfidence(fly(SUN, FIELD, nominal=Spacecraft([0.037, 0.039, 0.0105])), 300)


@needs("rejection_time", without=0, below=1e-3)
def error_from_a_burst_of_outliers():
    return fly(
        GYRO, offset(TRACKER, [0.3, 0, 0], 100, duration=7), duration=200
    ).knowledge_error.max()


@needs("least_rejections", without=1, below=1e-2)
def error_from_two_outliers_of_a_slow_tracker():
    tracker = offset(TRACKER.replace(period=15), [0.3, 0, 0], 150, duration=20)
    return fly(GYRO, tracker, speed=0).knowledge_error[60:].max()


@needs("tracker_patience", without=math.inf, below=1 * DEGREE)
def error_from_a_glitch_of_the_gyro_after_the_tracker_has_failed():
    gyro = offset(Gyro(angle_random_walk=1e-6, averaging=True), [0.1, 0.1, 0], 500, duration=1)
    tracker = TRACKER.replace(failures=[{"time": 100}])
    return fly(gyro, tracker, SUN, FIELD, speed=0, orbit=SUNLIT, duration=1500).knowledge_error[-1]


@needs("max_linear", without=10, below=0.15 * DEGREE)
def error_beside_a_grossly_wrong_horizon_sensor():
    wrong = HorizonSensor(noise=0.02, misalignment=[0.9, 0.9, 0], delay=5)
    return rms(fly(GYRO, wrong, SUN, FIELD, speed=0, attitude=[1, 0, 0, 0]).knowledge_error[100:])


@pytest.mark.parametrize("constant", POLICY)
def test_a_flight_goes_wrong_without_it(constant, monkeypatch):
    figure, without, bound = CASES[constant]
    assert figure() < bound
    monkeypatch.setitem(POLICY, constant, without)
    assert figure() >= bound
