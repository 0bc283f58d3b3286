"""Power, angles and hysteresis rods against closed forms."""

import math

import numpy as np
import pytest

from attitude import InputError
from missions import Mission

RADIUS, HEIGHT, MU0 = 6378137.0, 500e3, 4e-7 * math.pi
BODY = {"mu": 3.986004418e14, "radius": RADIUS, "sun_direction": "x"}
ORBIT = {"type": "kepler", "altitude": HEIGHT, "body": BODY}
ARRAY = {"area": 0.1, "normal": "x", "efficiency": 0.3}
ROD = {"type": "hysteresis_rods", "axes": ["x"], "volume": "1 cm^3", "coercivity": 2.0}
ROD |= {"remanence": 0.01, "saturation": 0.05}


def fly(**keys):
    usual = {"spacecraft": {"inertia": [1, 1, 1]}, "orbit": ORBIT, "duration": "1 orbit", "step": 1}
    return Mission(**usual | keys).run()


def test_energy_and_discharge_match_a_circular_orbit():
    summary = fly(power={"arrays": [ARRAY], "load": 10, "battery": {"capacity": "40 Wh"}}).summary
    dark = math.asin(RADIUS / (RADIUS + HEIGHT)) / math.pi * summary["duration"]
    lit = summary["duration"] - dark
    assert summary["energy_generated"] == pytest.approx(1361 * 0.03 * lit, rel=3e-4)
    assert summary["energy_by_orbit"][0]["used"] == pytest.approx(10 * (lit + dark), rel=3e-4)
    assert summary["depth_of_discharge"] == pytest.approx(10 * dark / 144e3, rel=3e-3)  # penumbra


def test_a_spin_in_time_with_the_steps_gives_the_mean_cosine():
    result = fly(power={"arrays": [ARRAY]}, rate=[0, 0, math.tau / 10], step=10, duration=100)
    assert result.summary["energy_generated"] == pytest.approx(1361 * 3 / math.pi, rel=3e-4)


def test_charging_keeps_its_limits():
    cell = {"capacity": 1000, "initial": 0.5, "max_charge": 0.8, "max_charge_power": 10}
    power = {"arrays": [ARRAY], "battery": cell | {"charge_efficiency": 0.5}}
    result = fly(power=power, duration=100)
    assert result["state_of_charge"] == pytest.approx(np.minimum(0.5 + result["time"] / 200, 0.8))


def test_loads_add_up_and_an_empty_battery_fails():
    coils = {"type": "magnetorquers", "max_dipole": 1, "power": 1, "active_power": 4}
    low = {"signal": "state_of_charge", "below": 0.505}
    with pytest.warns(UserWarning, match="battery ran empty"):
        summary = fly(
            duration=200,
            orbit=None,
            environment={"magnetic_field": "[20, 0, 0] uT"},
            power={"load": 2, "battery": {"capacity": 1000}},
            actuators=[coils],
            modes=[{"name": "work", "power": 7, "until": low}, {"name": "rest", "power": 1}],
            requirements=[{"signal": "state_of_charge", "above": 0.1, "before": 10}],
        ).summary
    assert summary["energy_by_mode"]["work"] == {"duration": 50, "generated": 0, "used": 500}
    assert summary["battery_empty_at"] == pytest.approx(175, abs=1)
    assert not summary["passed"]


def test_a_wheel_draws_in_proportion_to_its_torque():
    wheels = {"type": "reaction_wheels", "axes": "orthogonal", "rotor_inertia": 0.01}
    wheels |= {"max_torque": 0.01, "active_power": 8}
    law = {"type": "constant", "torque": [0.0025, 0, 0]}
    assert fly(power={}, actuators=[wheels], controller=law, duration=5)["power_used"][2] == 2


def test_angles_and_an_exit_on_one():
    names = ("sun", "limb")
    result = fly(
        duration=100,
        rate=[0, 0, "1 deg/s"],
        angles=[{"name": f"to_{name}", "axis": "x", "toward": name} for name in names],
        sensors=[{"type": "sun_sensor"}],
        ideal=[],
        modes=[{"name": "a", "until": {"signal": "to_sun", "above": "30.5 deg"}}, {"name": "b"}],
    )
    assert np.degrees(result["to_sun"]) == pytest.approx(result["time"], abs=1e-3)
    assert result["to_limb"][0] == pytest.approx(math.pi - math.asin(RADIUS / (RADIUS + HEIGHT)))
    assert result.summary["modes"][1]["start"] == 31


def test_the_moon_covers_the_sun_in_the_eclipse_of_2024():
    angles = [
        {"name": f"{to}_{x}_", "axis": x, "toward": to} for to in ("moon", "sun") for x in "xz"
    ]
    angles = [one | {"name": one["name"] + "angle"} for one in angles]
    orbit = {"type": "kepler", "altitude": HEIGHT}
    result = fly(orbit=orbit, epoch="2024-04-08T18:18:00Z", duration=1, angles=angles)
    for x in "xz":  # to within the parallax
        assert abs(result[f"moon_{x}_angle"][0] - result[f"sun_{x}_angle"][0]) < math.radians(1.5)


@pytest.mark.parametrize("peak", [3.0, 40.0])  # A/m: a minor loop, and nearly the major one
def test_a_rod_loses_its_loops_area_in_each_turn(peak):
    cage = {"magnetic_field": [peak * MU0, 0, 0]}
    result = fly(
        orbit=None,
        environment=cage,
        disturbances=[ROD],
        rate=[0, 0, math.tau / 100],
        duration=600,
        step=0.1,
    )
    energy = 0.5 * result["rate"][:, 2] ** 2
    field, flux = (result[f"hysteresis_rods_{x}"].ravel()[-1001:] for x in ("field", "flux"))
    lost = energy[-1001] - energy[-1]
    assert lost == pytest.approx(1e-6 * np.trapezoid(field, flux), rel=2e-3)
    assert (np.diff(energy[::1000]) < 0).all()
    h, k = np.linspace(-peak, peak, 2001), math.tan(math.pi / 10) / 2
    major = 1e-7 / math.pi * np.trapezoid(np.arctan(k * (h + 2)) - np.arctan(k * (h - 2)), h)
    assert (0.98 if peak > 10 else 0) * major < lost < major


def test_remanence_above_saturation_is_refused():
    with pytest.raises(InputError, match="not below saturation"):
        fly(disturbances=[ROD | {"remanence": 0.06}])


@pytest.mark.parametrize("seed", range(4))
def test_rods_never_give_back_more_energy_than_they_took(seed):
    """The work done on a rod is the body's loss of kinetic energy, plus the growth of B H V."""
    rng = np.random.default_rng(seed)
    rods = ROD | {"axes": rng.normal(size=(3, 3)), "coercivity": 10 ** rng.uniform(0, 2)}
    result = fly(
        spacecraft={"inertia": [0.002, 0.003, 0.004]},
        orbit=None,
        environment={"magnetic_field": 3e-5 * rng.normal(size=3)},
        disturbances=[rods],
        rate=0.03 * rng.normal(size=3),
        duration=2000,
    )
    field, flux = result["hysteresis_rods_field"], result["hysteresis_rods_flux"]
    energy = result.kinetic_energy - 1e-6 * (field * flux).sum(axis=1)
    virgin = 1e-6 * (field[0] * flux[0]).sum()  # bounds the work of the first magnetising
    assert energy.max() < energy[0] + virgin and energy[-1] < energy[0]
