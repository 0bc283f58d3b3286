"""The New SMAD's worked examples, each through `size` or a function that it calls."""

import json
import math

import pytest

import missions
from attitude.disturbances.solar_pressure import SPEED_OF_LIGHT
from attitude.environment.igrf import REFERENCE_RADIUS
from missions.sizing import formulas
from missions.sizing.survey import PERIHELION

EXAMPLES = 14


def sized(source, craft=None, radius=7078e3, orbit=None, **settings):
    mission = missions.Mission(
        {"inertia": [90, 60, 90]} | (craft or {}),
        disturbances=[source],
        orbit={"type": "kepler", "semi_major_axis": radius} | (orbit or {}),
        duration=1,
        step=1,
        **({"environment": {"magnetic_field": "dipole"}} | settings),
    )
    return missions.size(mission).summary["modes"][0]["total"]


def plate(given):
    return {"panels": [{"area": given["area_m2"], "normal": "x", "center": [0, given["arm_m"], 0]}]}


def gravity_gradient(given):
    mu, radius, tilt = given["mu_m3_s2"], given["r_m"], math.radians(given["theta_deg"])
    y, z = given["Iy_kg_m2"], given["Iz_kg_m2"]
    rolled = {"type": "nadir", "offset": {"axis": "x", "angle": tilt}}
    found = sized(
        {"type": "gravity_gradient"}, {"inertia": [z, y, z]}, radius, {"mu": mu}, guidance=rolled
    )
    closed = 1.5 * mu / radius**3 * abs(z - y) * math.sin(2 * tilt)
    assert found["peak"] == pytest.approx(closed, rel=1e-8)
    assert found["worst_case"] == pytest.approx(closed / math.sin(2 * tilt), rel=1e-8)
    return found["peak"]


def solar(given):
    at_one_au = given["flux_W_m2"] * PERIHELION["earth"] ** 2 * SPEED_OF_LIGHT / given["c_m_s"]
    source = {"type": "solar_pressure", "specular": given["reflectance_q"]}
    environment = {"solar_flux": at_one_au, "magnetic_field": "dipole"}
    return sized(source, plate(given), environment=environment)["worst_case"]


def aerodynamic(given):
    """On the equator the air moves along with the ground, which the example leaves out."""
    radius = 7078e3
    mu = (given["speed_m_s"] + 7.292115e-5 * radius) ** 2 * radius
    environment = {"air_density": given["density_kg_m3"], "magnetic_field": "dipole"}
    source = {"type": "drag", "drag_coefficient": given["Cd"]}
    return sized(source, plate(given), radius, {"mu": mu}, environment=environment)["worst_case"]


def magnetic(given):
    """lambda is sqrt(1 + 3 sin^2 latitude), at the highest latitude that the orbit reaches."""
    inclination = math.asin(math.sqrt((given["latitude_factor_lambda"] ** 2 - 1) / 3))
    axial = [-given["M_T_m3"] / REFERENCE_RADIUS**3, 0, 0]
    return sized(
        {"type": "residual_dipole", "dipole": [given["dipole_A_m2"], 0, 0]},
        radius=given["r_m"],
        orbit={"inclination": inclination},
        environment={"magnetic_field": "dipole", "dipole_coefficients": axial},
        epoch="2000-01-01T12:00:00Z",  # when the pole was on the inertial z axis
    )["worst_case"]


def slew(given):
    case = {"slew_angle": f"{given['angle_deg']} deg", "slew_time": given["time_s"]}
    wheels = {"type": "reaction_wheels", "axes": "orthogonal", "rotor_inertia": 0.01}
    craft = {"inertia": [60, 60, given["inertia_kg_m2"]], "actuators": [wheels]}
    mission = missions.Mission(craft, duration=1, step=1, sizing=case)
    return missions.size(mission).budget["slew_torque"].need


WAYS = {
    "gravity_gradient": gravity_gradient,
    "solar": solar,
    "aerodynamic": aerodynamic,
    "magnetic": magnetic,
    "slew_torque": slew,
    "wheel_momentum": lambda given: formulas.quarter_orbit_momentum(*given.values()),
    "magnetorquer": lambda given: formulas.dipole_for(*given.values()),
    "dump_force": lambda given: formulas.dump_thrust(*given.values()),
}


@pytest.mark.parametrize("number", range(EXAMPLES))
def test_a_worked_example_is_reproduced(shared, number, record_property):
    sizing = json.loads((shared / "reference/outside/published.json").read_text())["sizing"]
    examples = sizing["entries"] + sizing["printed_values_not_to_test_against"]
    assert len(examples) == EXAMPLES
    example = examples[number]
    (way,) = (way for name, way in WAYS.items() if name in example["id"])
    found = way(example["inputs"])
    record_property("error", abs(found / example["recomputed"] - 1))
    assert found == pytest.approx(example["recomputed"], rel=2e-4, abs=0)  # 0.707 has three digits
    if example["matches_printed_digits"]:
        digits = len(example["printed"].partition("e")[0].replace(".", "").lstrip("0"))
        assert float(f"{found:.{digits}g}") == float(example["printed"])
