import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude import InputError, Spacecraft, simulate
from attitude.sensors import FunctionSensor, Gyro, Magnetometer, Photodiodes, StarTracker, SunSensor
from missions import Mission, montecarlo

ORBIT = {"type": "kepler", "altitude": "600 km", "inclination": "50 deg"}
SENSORS = {
    "measured_rate": Gyro(angle_random_walk=1e-4),
    "measured_magnetic_field": Magnetometer(noise="100 nT"),
    "measured_quaternion": StarTracker(noise=1e-4),
    "measured_sun": SunSensor(noise=1e-3),
    "photodiodes": Photodiodes(noise=0.01),
}


def fly(sensor, *failures, **settings):
    usual = {"orbit": ORBIT, "duration": 30, "step": 1, "rate": [0.04, -0.03, 0.05]}
    craft = Spacecraft([1, 1.3, 1.8], sensors=[sensor.replace(failures=failures)])
    return simulate(craft, **usual | settings)


@pytest.mark.parametrize("kind", ["silent", "stuck"])
@pytest.mark.parametrize("column", SENSORS)
def test_a_silent_or_stuck_sensor_holds_its_last_sample_and_then_recovers(column, kind):
    sensor = SENSORS[column]
    sound, result = fly(sensor), fly(sensor, {"time": 10, "stop": 20, "kind": kind})
    expected = np.array(sound[column])
    expected[10:20] = expected[9]
    assert np.array_equal(result[column], expected)
    assert result[f"{sensor.name}_valid"].sum() == (21 if kind == "silent" else 31)
    assert result[f"{sensor.name}_age"].max() == (10 if kind == "silent" else 0)
    (event,) = result.summary["events"]
    assert event["time"] == 10 and f"{sensor.name} was {kind} (for about 10 s" in event["text"]


def test_an_offset_adds_to_numbers_and_turns_directions_as_a_misalignment_does():
    gyro = FunctionSensor(lambda now: now.rate, measures="rate")
    result = fly(gyro, {"time": 5, "duration": 3, "kind": "offset", "offset": "[1, 0, 2] deg/s"})
    expected = np.outer((result.time >= 5) & (result.time < 8), np.radians([1, 0, 2]))
    assert np.allclose(result.measured_rate - result.rate, expected, atol=1e-15)
    for sensor, column in ((SunSensor(), "measured_sun"), (StarTracker(), "measured_quaternion")):
        offset = fly(sensor, {"time": 0, "kind": "offset", "offset": [0.1, 0.2, 0]})
        assert np.allclose(offset[column], fly(sensor.replace(misalignment=[0.1, 0.2, 0]))[column])


def test_a_noisy_sensor_has_the_given_noise_or_ten_times_its_own():
    noisy = {"time": 0, "kind": "noisy"}
    result = fly(Gyro(angle_random_walk=1e-4, period=4), noisy, duration=8000)
    errors = (result.measured_rate - result.rate)[::4]
    assert errors.std(axis=0) == pytest.approx([101**0.5 * 5e-5] * 3, rel=0.06)
    result = fly(StarTracker(), noisy | {"noise": "1 deg"}, duration=2000)
    read = Rotation.from_quat(np.array(result.measured_quaternion), scalar_first=True)
    errors = (result.attitude.inv() * read).as_rotvec(degrees=True)
    assert np.allclose(np.cov(errors.T), np.eye(3), atol=0.12)


def test_one_channel_can_fail_alone():
    result = fly(Gyro(), {"time": 10, "channel": 1}, {"time": 10, "channel": 3, "kind": "stuck"})
    expected = np.array(result.rate)
    expected[10:, 0], expected[10:, 2] = 0, expected[9, 2]
    assert np.array_equal(result.measured_rate, expected) and result.gyro_valid.all()


def test_failures_are_dispersed_in_the_sensors_unit():
    gyro = Gyro(failures=[{"time": 1, "kind": "offset", "offset": 0}])
    mission = Mission(
        spacecraft=Spacecraft([1, 1, 1], sensors=[pickle.loads(pickle.dumps(gyro))]),
        duration=10,
        step=1,
        requirements=[{"signal": "measured_rate_x", "below": "1.5 deg/s"}],
        dispersions={
            "sensors.gyro.failures.0.time": {"uniform": [2, 8]},
            "sensors.gyro.failures.0.offset": {"uniform": ["1 deg/s", "2 deg/s"]},
        },
    )
    study = montecarlo(mission, runs=12, jobs=1, progress=False)
    drawn = np.asarray(study.table["sensors.gyro.failures.0.offset_x"])
    assert np.array_equal(study.table["passed"], drawn < np.radians(1.5))
    assert 0 < sum(study.table["passed"]) < 12


@pytest.mark.parametrize(
    ("sensor", "failure", "message"),
    [
        (Gyro(), {"time": 5, "stop": 5}, "failures.0.stop.*not after"),
        (Gyro(), {"time": 5, "kind": "offset"}, "failures.0.offset.*missing"),
        (Gyro(), {"time": 5, "offset": 1}, 'add kind = "offset"'),
        (Gyro(), {"time": 5, "kind": "offset", "offset": "5 nT"}, "failures.0.offset"),
        (Gyro(), {"time": 5, "kind": "noisy"}, "failures.0.noise.*no noise"),
        (Gyro(), {"time": 5, "kind": "stuk"}, "stuck"),
        (Gyro(), {"time": 5, "channel": 4}, "give 1 to 3"),
        (StarTracker(), {"time": 5, "channel": 1}, "fails whole"),
        (Photodiodes(), {"time": 5, "kind": "offset", "offset": [1, 2]}, "1 or 6 values"),
    ],
)
def test_bad_failures_are_refused(sensor, failure, message):
    with pytest.raises(InputError, match=message):
        fly(sensor, failure)


def coning(**settings):
    """A symmetric body's transverse rate, as a complex number, is 0.1 exp(i t)."""
    craft = Spacecraft([1, 1, 2], sensors=[Gyro(**settings)])
    result = simulate(craft, rate=[0.1, 0, 1], duration=30, step=0.25)
    return result.time, result.measured_rate[:, 0] + 1j * result.measured_rate[:, 1]


@pytest.mark.parametrize("bandwidth", [None, 2.0, 5000.0])
@pytest.mark.parametrize("averaging", [False, True])
def test_a_gyro_has_the_response_of_its_filter_and_its_window(bandwidth, averaging):
    time, read = coning(
        period=0.5, averaging=averaging, bandwidth=bandwidth and f"{bandwidth} rad/s"
    )
    response = 1 / (1 + 1j / bandwidth) if bandwidth else 1
    response *= (1 - np.exp(-0.5j)) / 0.5j if averaging else 1
    assert np.allclose(read[60::2], 0.1 * response * np.exp(1j * time[60::2]), atol=1e-7, rtol=0)


def test_a_bandwidth_narrows_the_noise_but_keeps_the_angle_random_walk():
    gyro = Gyro(angle_random_walk=1e-3, bandwidth="2 rad/s")
    rate = simulate(Spacecraft([1, 1, 1], sensors=[gyro]), duration=4000, step=0.05).measured_rate
    assert rate.std() == pytest.approx(1e-3 * np.sqrt(2 / 2), rel=0.03)
    angles = 0.05 * rate[1:].reshape(200, -1, 3).sum(axis=1)
    assert angles.std() == pytest.approx(1e-3 * np.sqrt(20), rel=0.1)
