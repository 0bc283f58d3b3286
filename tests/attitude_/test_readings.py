"""Raw readings in `now`."""

import numpy as np
import pytest

import attitude
from attitude.sensors import Gyro, StarTracker


def seen_in_flight(sensors):
    seen = []
    craft = attitude.Spacecraft(inertia=[1, 2, 2.5], sensors=sensors)
    law = lambda now: seen.append(now) or [0, 0, 0]  # noqa: E731
    return seen, attitude.simulate(craft, law, duration=2, step=0.1, rate=[0.1, 0.02, 0])


def test_a_kept_now_holds_the_readings_of_its_own_step():
    gyro = Gyro(angle_random_walk=1e-4)
    seen, result = seen_in_flight([gyro, StarTracker(name="head", period=0.5, noise=1e-4)])
    assert list(seen[0].readings) == ["gyro", "head"]
    assert np.array_equal([now.readings["gyro"].value for now in seen], result.measured_rate)
    heads = [now.readings["head"] for now in seen]
    assert np.array_equal([one.value for one in heads], result.measured_quaternion)
    assert [one.age for one in heads] == pytest.approx([0.1 * (k % 5) for k in range(21)])
    assert [one.fresh for one in heads] == [k % 5 == 0 for k in range(21)]
    assert all(one.valid is True for one in heads)


def test_an_unknown_sensor_is_named():
    readings = seen_in_flight([Gyro()])[0][0].readings
    assert "giro" not in readings and readings.get("giro") is None
    with pytest.raises(attitude.InputError, match="'giro' is not a sensor; did you mean 'gyro'"):
        readings["giro"]
