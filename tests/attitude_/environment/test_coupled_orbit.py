"""An orbit that forces change, against closed forms and an integration of its own."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from attitude import InputError
from missions import Mission, montecarlo

MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3
CRAFT = {"inertia": [10, 10, 10], "mass": 100, "box": [1, 1, 1]}
BURN = {"thrust": 50, "direction": "x", "position": [0, 0, 0], "specific_impulse": 300}


def fly(orbit=None, craft=CRAFT, **settings):
    orbit = {"type": "kepler", "altitude": "400 km", "coupled": True} | (orbit or {})
    return Mission(craft, orbit=orbit, **({"duration": 3000, "step": 10} | settings)).run()


def semi_major_axis(result):
    radius = np.linalg.norm(result["position"], axis=1)
    return 1 / (2 / radius - np.sum(result["velocity"] ** 2, axis=1) / MU)


def test_without_a_force_it_is_the_given_orbit():
    orbit = {"inclination": 1, "j2": True}
    apart = fly(orbit)["position"] - fly(orbit | {"coupled": False})["position"]
    assert np.abs(apart).max() < 1e-7  # rounding


def test_a_burn_under_j2_agrees_with_a_direct_integration():
    result = fly({"inclination": 1, "j2": True}, burns=[BURN | {"duration": 100}])

    def slope(time, state, thrust):
        r, square = state[:3], state[:3] @ state[:3]
        bulge = (
            1.5 * J2 * RADIUS**2 / square * ((1 - 5 * r[2] ** 2 / square) * r + [0, 0, 2 * r[2]])
        )
        push = thrust / (100 - 50 / (300 * 9.80665) * time)
        return [*state[3:], *(-MU / square**1.5 * (r + bulge) + [push, 0, 0])]

    state = np.append(result["position"][0], result["velocity"][0])
    for span, thrust in ((0, 100), 50), ((100, 3000), 0):
        state = solve_ivp(slope, span, state, "DOP853", args=[thrust], rtol=1e-13).y[:, -1]
    assert np.abs(result["position"][-1] - state[:3]).max() < 0.02


def test_decay_in_even_air_follows_its_closed_form(record_property):
    """d sqrt(a) / dt = -sqrt(mu) density Cd area / (2 mass), with the speed against the air."""
    result = fly(
        initial={"frame": "orbit"},
        guidance={"type": "nadir"},
        controller={"type": "pd", "kp": 0.01, "kd": 0.4},
        disturbances=[{"type": "drag"}],
        environment={"air_density": 1e-10},
        duration="10 orbits",
    )
    axis = semi_major_axis(result)
    slowed = (1 - 7.292115e-5 * math.sqrt(axis.mean() ** 3 / MU)) ** 2
    lost = math.sqrt(MU) * 1e-10 * 2.2 / (2 * 100) * slowed * result.time[-1]
    record_property("error", error := abs((math.sqrt(axis[0]) - math.sqrt(axis[-1])) / lost - 1))
    assert error < 5e-4


def test_sunlight_pushes_a_black_plate_away_from_the_sun():
    craft = CRAFT | {"box": None, "panels": [{"area": 100, "normal": "x", "center": [0, 0, 0]}]}
    settings = {"craft": craft, "disturbances": [{"type": "solar_pressure"}], "duration": 100}
    pushed, given = (
        fly({"altitude": "35786 km", "coupled": one}, **settings) for one in (True, False)
    )
    gained = pushed["velocity"][-1] - given["velocity"][-1]
    expected = -1361 / 299792458 / 0.9959**2 * 100 * pushed["sun"][0]  # at the March equinox
    assert np.linalg.norm(gained - expected) < 1e-3 * np.linalg.norm(expected)


def test_the_surroundings_and_guidance_follow_the_changed_orbit():
    environment = {"magnetic_field": "dipole", "record": ["magnetic_field", "air_density"]}
    settings = {"guidance": {"type": "nadir"}, "environment": environment}
    result = fly({"inclination": 1}, burns=[BURN | {"duration": 100}], **settings)
    end = {"position": result["position"][-1], "velocity": result["velocity"][-1]}
    there = Mission(
        CRAFT,
        orbit={"type": "state", **end},
        epoch="2026-03-20T12:50:00Z",
        duration=1,
        step=1,
        **settings,
    ).run()
    assert abs(result["reference"][-1] @ there["reference"][0]) > math.cos(1e-5)
    for name, tolerance in ("magnetic_field", 1e-5), ("air_density", 1e-3):
        gap = np.linalg.norm(result[name][-1] - there[name][0])
        assert gap < tolerance * np.linalg.norm(there[name][0])


def test_reentry_ends_the_run_and_fails_what_was_to_hold_for_longer():
    holds = {"signal": "rate", "below": "10 rad/s"}
    result = fly(
        {"altitude": "130 km"},
        disturbances=[{"type": "drag"}],
        requirements=[holds, holds | {"before": 100}],
        duration=20000,
    )
    height = np.linalg.norm(result["position"], axis=1) - RADIUS
    assert height[-1] < 100e3 < height[-2]
    np.testing.assert_allclose(result["altitude"], height, atol=1)  # over the equator
    assert result.time[-2] < result.summary["reentry_time"] <= result.time[-1]
    assert result.summary["events"][-1]["text"].startswith("re-entry")
    assert [one["passed"] for one in result.summary["requirements"]] == [False, True]


def test_in_a_study_a_heavier_spacecraft_stays_up_longer():
    orbit = {"type": "kepler", "altitude": "125 km", "coupled": True, "reentry": "110 km"}
    mission = Mission(CRAFT, orbit=orbit, disturbances=[{"type": "drag"}], duration=9000, step=10)
    study = montecarlo(mission, {"spacecraft.mass": {"uniform": [50, 150]}}, runs=3, jobs=1)
    order = np.argsort(np.asarray(study.table["spacecraft.mass"]))
    assert (np.diff(np.asarray(study.table["reentry_time"])[order]) > 0).all()


TLE = [
    "1 25544U 98067A   08264.51782528 -.00002182  00000-0 -11606-4 0  2927",
    "2 25544  51.6416 247.4627 0006703 130.5360 325.0288 15.72125391563537",
]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"craft": {"inertia": [1, 1, 1]}}, "spacecraft.mass.*a coupled orbit needs it"),
        ({"orbit": {"coupled": False, "reentry": "80 km"}}, "orbit.reentry.*coupled = true"),
        ({"onboard": {"clock_error": 1}}, "orbit.coupled.*onboard"),
        (
            {"burns": [BURN | {"thrust": 5e4, "direction": "y", "duration": 5}]},
            "orbit.coupled.*about to escape",
        ),
    ],
)
def test_bad_input_is_refused_by_its_key(settings, message):
    with pytest.raises(InputError, match=message):
        fly(**settings)


def test_a_tle_cannot_be_coupled():
    with pytest.raises(InputError, match=r"orbit\.coupled.*no force can change it"):
        Mission(CRAFT, orbit={"type": "tle", "lines": TLE, "coupled": True}, duration=1, step=1)
