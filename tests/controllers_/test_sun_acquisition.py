"""Sun acquisition from a tumble, on each kind of actuator and with poor sensors."""

import numpy as np
import pytest

from attitude import InputError
from tests.controllers_.acquisition_campaign import (
    CASES,
    LIMIT,
    SENSORS,
    coils,
    tumble,
    wheels,
    worst_angle,
)

EXACT = [{"type": "photodiodes"}, {"type": "magnetometer"}]


@pytest.mark.parametrize("case", ["3U wheels", "500 kg thrusters", "1U coils"])
def test_default_gains_find_the_sun(case):
    result = tumble(case, seed=1).run()
    assert worst_angle(result) < LIMIT
    assert result["pointing_error"] == pytest.approx(result["sun_angle"], abs=1e-4)


def test_a_long_step_does_not_lose_the_rate():
    assert worst_angle(tumble("3U wheels", seed=0, step=5).run()) < LIMIT


def test_coils_find_a_sun_that_is_always_across_the_field():
    dawn_dusk = {"type": "sun_synchronous", "altitude": 6e5, "ltan": "06:00"}
    assert worst_angle(tumble("3U coils end", seed=1, orbit=dawn_dusk).run()) < LIMIT


def test_the_rate_is_found_without_a_gyro():
    """The field turns by up to three times the orbit's rate, which bounds the error."""
    result = tumble("6U coils major", 0, sensors=EXACT, duration=600, record=1).run()
    assert abs(result["acquisition_rate"] - result["rate"])[30:].max() < 3.3e-3


@pytest.mark.parametrize("seed", [0, 5, 10])
def test_it_searches_for_a_sun_that_a_narrow_sensor_does_not_see(seed):
    narrow = {"type": "sun_sensor", "boresight": "x", "half_angle": "30 deg"}
    orbit = {"type": "sun_synchronous", "altitude": 1.5e6, "ltan": "06:00"}
    result = tumble("3U wheels", seed, sensors=[narrow, EXACT[1]], orbit=orbit, duration=2000).run()
    assert result["sun_angle"][-1] < np.radians(1)


def test_it_coasts_through_eclipse_without_searching():
    orbit = {"type": "kepler", "altitude": 5e5}
    events = tumble("6U wheels", 0, orbit=orbit, duration="1 orbit").run().summary["events"]
    assert not any("searched" in one["text"] for one in events)


def test_dumping_takes_away_a_tumble_that_the_wheels_cannot_hold():
    small = [wheels(1e-3, 3e-3), coils(0.4)]
    assert min(CASES["6U wheels"][0]) * np.radians(5) > 3e-3
    orbit = {"type": "kepler", "altitude": 5e5, "inclination": 1.7}
    mission = tumble("6U wheels", 0, actuators=small, dumping={}, orbit=orbit)
    with pytest.warns(UserWarning, match="saturated"):
        assert worst_angle(mission.run()) < LIMIT


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sensors": SENSORS[:1]}, 'type = "magnetometer"'),
        ({"sensors": SENSORS[1:]}, 'type = "photodiodes"'),
        ({"modes": [{"name": "safe", "sensors": ["magnetometer"]}]}, "photodiodes"),
        ({"controller": {"type": "sun_acquisition", "spin_rate": 0}}, "hold the Sun by a spin"),
    ],
)
def test_what_it_lacks_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        tumble("1U coils", 0, **keys).run()
