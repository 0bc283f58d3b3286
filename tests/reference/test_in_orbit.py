"""Outside results for spacecraft in orbit, and for the models of the surroundings."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import erfa
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude import Spacecraft, simulate
from attitude.environment import TLE, Kepler
from attitude.environment.bodies import ASTRONOMICAL_UNIT, EARTH
from attitude.environment.igrf import igrf
from attitude.inputs.dates import read_epoch

NOW = np.zeros(1)


def columns(history, stem, parts="xyz"):
    return np.column_stack([history[f"{stem}_{part}"] for part in parts])


def angles_between(ours, theirs):
    one, other = (Rotation.from_quat(rows, scalar_first=True) for rows in (ours, theirs))
    return (one.inv() * other).magnitude()


@pytest.mark.parametrize("case", ["gravity_gradient", "nadir_tracking"])
def test_history_agrees_with_basilisk(case, command, read_csv, record_property):
    source = Path(__file__).with_name("basilisk") / case
    assert command("run", source.with_suffix(".toml"), "--out", "o", "--no-plots").status == 0
    ours, theirs = read_csv("o/history.csv"), read_csv(source.with_suffix(".csv"))
    error = angles_between(*(columns(one, "quaternion", "wxyz") for one in (ours, theirs))).max()
    record_property("error", error)
    assert error < 1e-7
    for name in theirs.dtype.names:
        slack = 1e-4 if name.startswith("position") else 1e-7
        assert ours[name] == pytest.approx(theirs[name], abs=slack, rel=1e-7 * (slack < 1e-4)), name


@pytest.mark.parametrize("name", ["08a", "08b", "09a", "09b", "10a", "10b", "10c", "10d"])
def test_eight_hours_agree_with_nasa(name, shared, command, read_csv, tmp_path, record_property):
    case = json.loads((shared / f"reference/outside/nesc/orbit_{name}.json").read_text())
    start, pulse = case["initial"], case["pulse"]
    text = f"""
        duration = "8 h"
        step = 10
        record = "1 h"
        epoch = {case["epoch_utc"]}
        spacecraft.inertia = {case["inertia_kg_m2"]}
        initial.attitude.quaternion = {start["quaternion"]}
        initial.rate = {start["rate_body_rad_s"]}
        [orbit]
        type = "state"
        position = {start["position_m"]}
        velocity = {start["velocity_m_s"]}
        mu = {case["mu_m3_s2"]}
    """
    if case["gravity_gradient_torque"]:
        text += '[[disturbances]]\ntype = "gravity_gradient"\n'
    if pulse:
        text += f"""[[disturbances]]
            type = "constant_torque"
            torque = {pulse["torque_body_N_m"]}
            start = {pulse["start_s"]}
            stop = {pulse["stop_s"]}
        """
    (tmp_path / "case.toml").write_text(text)
    assert command("run", "case.toml", "--out", "o", "--no-plots").status == 0
    ours, rows = read_csv("o/history.csv"), case["rows"]
    theirs = [row["quaternion"] for row in rows]
    error = angles_between(columns(ours, "quaternion", "wxyz"), theirs).max()
    record_property("error", error)
    assert error < 1e-6
    positions = np.array([row["position_m"] for row in rows])
    assert columns(ours, "position") == pytest.approx(positions, abs=1e-3)


@pytest.fixture
def published(shared):
    return json.loads((shared / "reference/outside/environment.json").read_text())


def north_east_down(position, latitude, longitude, date):
    down, east = -erfa.s2c(longitude, latitude), erfa.s2c(longitude + np.pi / 2, 0)
    return 1e9 * np.array([np.cross(east, down), east, down]) @ igrf(position[None], [date])[0, 0]


def test_the_field_is_noaas(published, record_property):
    for row in published["igrf14_noaa"]["rows"]:
        latitude, longitude = np.radians([row["geodetic_latitude_deg"], row["longitude_deg"]])
        position = erfa.gd2gc(1, longitude, latitude, 1e3 * row["height_above_wgs84_km"])
        field = north_east_down(position, latitude, longitude, datetime.fromisoformat(row["date"]))
        record_property("error", np.abs(field - row["north_east_down_nT"]).max())
        assert field == pytest.approx(row["north_east_down_nT"], abs=0.15)


def test_the_field_is_the_british_geological_surveys(published, record_property):
    for row in published["igrf14_bgs"]["rows"]:
        angles = np.radians([90 - row["geocentric_colatitude_deg"], row["longitude_deg"]])
        position = 1e3 * row["radius_km"] * erfa.s2c(*angles[::-1])
        field = north_east_down(position, *angles, datetime(int(row["year"]), 1, 1))
        record_property("error", np.abs(field - row["north_east_down_nT"]).max())
        assert field == pytest.approx(row["north_east_down_nT"], abs=0.02)


def test_the_sun_is_vallados(published, record_property):
    case = published["sun"]
    of_date = erfa.pmat76(*erfa.cal2jd(2006, 4, 2)) @ EARTH.sun(read_epoch(case["utc"]), NOW)[0]
    record_property("error", np.abs(of_date / ASTRONOMICAL_UNIT - case["earth_to_sun_au"]).max())
    # His is the apparent Sun, which aberration moves by 1e-4 rad.
    assert of_date / ASTRONOMICAL_UNIT == pytest.approx(case["earth_to_sun_au"], abs=1.1e-4)


def test_greenwich_is_at_vallados_sidereal_time(published, record_property):
    case = published["gmst"]
    greenwich = EARTH.fixed_from_inertial(read_epoch(case["ut1"]), NOW)[0, 0]
    x, y, _ = erfa.pmat76(*erfa.cal2jd(1992, 8, 20)) @ greenwich
    record_property("error", abs(np.degrees(np.arctan2(y, x)) - case["gmst_deg"]))
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(case["gmst_deg"], abs=5e-5)


def test_elements_give_vallados_state(published, record_property):
    case = published["kepler_to_state"]
    e = case["eccentricity"]
    orbit = Kepler(
        semi_major_axis=1e3 * case["semi_latus_rectum_km"] / (1 - e * e),
        eccentricity=e,
        mu=1e9 * case["mu_km3_s2"],
        argument_of_periapsis=f"{case['argument_of_perigee_deg']} deg",
        body="mars",  # the example's perigee is 6039 km from the centre, inside the Earth
        **{name: f"{case[f'{name}_deg']} deg" for name in ("inclination", "raan", "true_anomaly")},
    )
    result = simulate(Spacecraft([1, 1, 1]), orbit=orbit, duration=1, step=1)
    kilometres = orbit.central_body.equator / 1e3
    record_property("error", np.abs(result.position[0] @ kilometres - case["position_km"]).max())
    assert result.position[0] @ kilometres == pytest.approx(case["position_km"], abs=0.05)
    assert result.velocity[0] @ kilometres == pytest.approx(case["velocity_km_s"], abs=3e-5)


def test_a_tle_follows_the_published_states_turned_out_of_teme(published, record_property):
    case = published["sgp4"]
    orbit = TLE(lines=case["tle"])
    result = simulate(Spacecraft([1, 1, 1]), orbit=orbit, duration="3 d", step="6 h")
    assert orbit.epoch == datetime(2000, 1, 1, tzinfo=UTC) + timedelta(178.78495062)
    for row in case["rows"]:
        date = 2451544.5, 178.78495062 + row["minutes_since_epoch"] / 1440
        # By the equinox, which is a different road from the product's.
        teme_from_gcrs = erfa.rz(erfa.eqeq94(*date), erfa.pnm06a(*date))
        at = int(row["minutes_since_epoch"] / 360)
        position, velocity = (
            teme_from_gcrs @ result.position[at],
            teme_from_gcrs @ result.velocity[at],
        )
        record_property("error", np.abs(position / 1e3 - row["position_teme_km"]).max())
        assert position / 1e3 == pytest.approx(row["position_teme_km"], abs=2e-3)
        assert velocity / 1e3 == pytest.approx(row["velocity_teme_km_s"], abs=2e-6)


def test_the_earths_axes_are_vallados_but_for_its_measured_wobble(published, record_property):
    case = published["teme_itrf_gcrf"]
    late = np.array([case["ut1_minus_utc_s"]])
    fixed = EARTH.fixed_from_inertial(read_epoch(case["utc"]), late)[0] @ case["position_gcrf_km"]
    wobble = erfa.pom00(*np.radians(case["polar_motion_arcsec"]) / 3600, 0)
    record_property("error", np.abs(wobble @ fixed - case["position_itrf_km"]).max())
    assert wobble @ fixed == pytest.approx(case["position_itrf_km"], abs=1e-4)
