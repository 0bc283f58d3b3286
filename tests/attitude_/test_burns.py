"""Burns and the forces of thrusters, against the rocket equation and other closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from attitude import InputError
from missions import Mission

HUB = {"inertia": [60, 70, 50], "mass": 200}
EXHAUST = 300 * 9.80665
BURN = {
    "thrust": 400,
    "direction": "z",
    "position": [0, 0, -1],
    "start": 1.3,
    "duration": 200.4,
    "specific_impulse": 300,
}
JETS = {
    "type": "thrusters",
    "positions": [[x, y, -1] for x, y in [(1, 1), (1, -1), (-1, 1), (-1, -1)]] + [[1, 0, 0]] * 2,
    "directions": ["z"] * 4 + ["y", "-y"],
    "thrust": 5,
    "specific_impulse": 300,
}


def fly(hub=HUB, **settings):
    return Mission(hub, **({"duration": 210, "step": 1} | settings)).run()


def test_a_burn_follows_the_rocket_equation(record_property):
    fuel = {"type": "spring_slosh", "mass": 30, "position": [0, 0, 0], "axis": "z", "stiffness": 90}
    result = fly(burns=[BURN], appendages=[fuel])
    mass = 230 - 400 / EXHAUST * np.clip(result.time - 1.3, 0, 200.4)
    np.testing.assert_allclose(result["mass"], mass, rtol=1e-12)
    gained = EXHAUST * np.log(230 / mass)
    record_property("error", abs(result["delta_v"] - gained).max() / gained[-1])
    np.testing.assert_allclose(result["delta_v"], gained, rtol=1e-10)
    assert result.summary["propellant_used"] == pytest.approx(230 - mass[-1])


def test_the_centre_of_mass_and_the_inertia_follow_the_tank():
    burn = BURN | {"tank": [0.01, 0, 0.5], "start": 0, "duration": 20}
    result = fly(burns=[burn], duration=20)

    def acceleration(time):
        spent = 400 / EXHAUST * time
        share = spent / (200 - spent)  # the centre moves this share of the tank's arm, away from it
        return -400 * 0.01 * share / (70 - 200 * share * (0.01**2 + 0.5**2))

    assert result["rate_y"][-1] == pytest.approx(quad(acceleration, 0, 20)[0], rel=1e-8)
    assert result.summary["momentum_error"] < 1e-8


def test_slosh_settles_behind_an_accelerating_spacecraft():
    fuel = {"type": "spring_slosh", "mass": 30, "position": [0, 0, 0], "axis": "z"}
    pulsing = JETS | {"off_pulsing": [{"thrusters": [1, 2, 3, 4], "duration": 210}]}
    result = fly(actuators=[pulsing], appendages=[fuel | {"stiffness": 30, "viscosity": 40}])
    mass = 230 - 20 / EXHAUST * 210
    assert result["spring_slosh_offset"][-1] == pytest.approx(-20 / mass, rel=1e-4)
    assert result["delta_v"][-1] == pytest.approx(EXHAUST * math.log(230 / mass), rel=1e-9)


def test_thrusters_off_pulse_to_cancel_a_torque():
    """Two of the four must give up 1 N each, for 2 N m on arms of 1 m."""
    result = fly(
        actuators=[JETS | {"off_pulsing": [{"thrusters": [1, 2, 3, 4], "duration": 100}]}],
        disturbances=[{"type": "constant_torque", "torque": [2, 0, 0]}],
        controller={"type": "pd", "kp": 20, "kd": 60},
        duration=99,
        step=0.1,
    )
    duties = result["thruster_on_time"][-1] / 0.1
    np.testing.assert_allclose(duties, [0.8, 1, 0.8, 1, 0, 0], atol=1e-6)
    gained = result["delta_v"][-1] - result["delta_v"][-11]
    assert gained == pytest.approx(18 / result["mass"][-6], rel=1e-5)


@pytest.mark.parametrize(
    ("hub", "settings", "message"),
    [
        ({"inertia": [1, 1, 1]}, {"burns": [BURN]}, "spacecraft.mass.*a burn needs it"),
        (HUB, {"burns": [BURN | {"duration": 2000}]}, "burns.0.duration.*needs 271.9.* kg"),
        (HUB | {"propellant": 40}, {"burns": [BURN] * 2}, "burns.1.duration.*12.75.* kg of prop"),
        (HUB, {"burns": [BURN | {"tank": [0, 0, 2]}]}, "burns.0.tank.*negative moment"),
        (HUB | {"propellant": 200}, {}, "spacecraft.propellant.*not below mass"),
        (
            HUB,
            {"actuators": [JETS | {"off_pulsing": [{"thrusters": [1, 7], "duration": 1}]}]},
            "off_pulsing.0.thrusters.*from 1 to 6",
        ),
    ],
)
def test_bad_input_is_refused_by_its_key(hub, settings, message):
    with pytest.raises(InputError, match=message):
        fly(hub, **settings)
