"""Geodetic nadir, yaw steering and strips."""

from types import SimpleNamespace

import erfa
import numpy as np
import pytest

from attitude import InputError
from controllers.guidance import Nadir, Strip
from tests.attitude_.environment.test_element_sets import tle
from tests.controllers_.guidance.test_guidance import (
    ORBIT,
    START,
    TLE,
    differences,
    fly,
    rates_of,
    unit,
)
from tests.differential.random_images import below, footprints

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")

POLAR = {"type": "kepler", "altitude": 6e5, "inclination": "90 deg", "true_anomaly": "71.4 deg"}
MOLNIYA = {"type": "kepler", "semi_major_axis": 26.6e6, "eccentricity": 0.72, "inclination": 1.107}
ORBITS = {
    "eccentric": ORBIT,
    "polar": POLAR,
    "molniya": MOLNIYA,
    "j2": ORBIT | {"j2": True},
    "tle": {"type": "tle", "lines": TLE},
    "mars": ORBIT | {"body": "mars"},
}
EPOCH = "2026-03-20T12:00:00Z"


def fixed_from_inertial(time):
    """By the IAU 2006 model, which is not the one that a run uses."""
    days = 9575 + time / 86400  # from J2000 to EPOCH
    return erfa.c2t06a(2451545.0, days + 69.184 / 86400, 2451545.0, days, 0, 0)


def as_fixed(time, vectors):
    return np.einsum("tij,tj->ti", fixed_from_inertial(time), vectors)


@pytest.fixture
def orbit(request, tmp_path):
    if request.param != "file":
        return ORBITS[request.param]
    result = fly(Nadir(), orbit=ORBIT, step=30, duration=900)[0]
    rows = np.column_stack([result.time, result.position, result.velocity])
    np.savetxt(tmp_path / "o.csv", rows, delimiter=",", header="time,x,y,z,vx,vy,vz", comments="")
    return {"type": "ephemeris", "file": tmp_path / "o.csv"}


def assert_true_derivatives(guidance, within, **settings):
    _, reference, seen = fly(guidance, **settings)
    rate, acceleration = seen[:, 0], seen[:, 1]
    assert rates_of(reference, 0.25) == pytest.approx(rate[2:-2], abs=within * np.abs(rate).max())
    slack = within * max(100 * np.abs(acceleration).max(), 10 * np.abs(rate).max() ** 2)
    assert differences(rate, 0.25) == pytest.approx(acceleration[2:-2], abs=slack)


@pytest.mark.parametrize("orbit", [*ORBITS, "file"], indirect=True)
@pytest.mark.parametrize(("geodetic", "steering"), [(True, False), (False, True), (True, True)])
def test_nadir_has_its_true_rate_and_acceleration(orbit, geodetic, steering):
    guidance = Nadir(offset=START, geodetic=geodetic, yaw_steering=steering)
    assert_true_derivatives(guidance, 1e-6, orbit=orbit)


@pytest.mark.parametrize("orbit", [ORBIT, POLAR, MOLNIYA])
def test_geodetic_z_is_the_normal_of_the_ellipsoid_where_it_meets_it(orbit):
    result, reference, _ = fly(Nadir(geodetic=True), orbit=orbit, epoch=EPOCH, step=5)
    position, z = (as_fixed(result.time, x) for x in (result.position, reference.apply([0, 0, 1])))
    longitude, latitude, height = erfa.gc2gd(erfa.WGS84, position)
    assert z == pytest.approx(-erfa.s2c(longitude, latitude), abs=1e-9)
    radius, flattening = erfa.eform(erfa.WGS84)
    scaled = (position + height[:, None] * z) / [radius, radius, radius * (1 - flattening)]
    assert np.linalg.norm(scaled, axis=1) == pytest.approx(1, abs=1e-9)
    assert z == pytest.approx(-unit(scaled / [1, 1, 1 - flattening]), abs=1e-8)  # the gradient
    assert np.vecdot(reference.apply([0, 1, 0]), unit(result.velocity)) == pytest.approx(
        0, abs=1e-9
    )


def test_geodetic_nadir_passes_right_over_a_pole():
    mars = {"type": "kepler", "body": "mars", "altitude": 4e5, "inclination": "90 deg"}
    mars |= {"true_anomaly": "90 deg"}
    result, reference, _ = fly(Nadir(geodetic=True, yaw_steering=True), orbit=mars, duration=1)
    assert reference[0].apply([0, 0, 1]) == pytest.approx(-unit(result.position[0]), abs=1e-12)
    assert reference[0].apply([1, 0, 0]) == pytest.approx(unit(result.velocity[0]), abs=1e-12)
    assert_true_derivatives(Nadir(geodetic=True), 1e-6, orbit=mars | {"true_anomaly": "80 deg"})


@pytest.mark.parametrize("geodetic", [False, True])
def test_yaw_steering_puts_x_along_the_motion_seen_from_the_ground(geodetic):
    guidance = Nadir(geodetic=geodetic, yaw_steering=True)
    result, reference, _ = fly(guidance, orbit=ORBIT, epoch=EPOCH, step=5)
    motion = unit(differences(as_fixed(result.time, result.position), 5))
    x, y = (as_fixed(result.time, reference.apply(axis))[2:-2] for axis in np.eye(3)[:2])
    assert np.vecdot(y, motion) == pytest.approx(0, abs=1e-7)
    assert np.vecdot(x, motion).min() > 0.99


def test_the_yaw_at_the_equator_of_a_polar_orbit_is_the_ratio_of_the_two_speeds():
    orbit = POLAR | {"true_anomaly": 0}
    (result, steered, _), (_, plain, _) = (
        fly(Nadir(yaw_steering=one), orbit=orbit, duration=1) for one in (True, False)
    )
    ratio = 7.292115e-5 * np.linalg.norm(result.position[0]) / np.linalg.norm(result.velocity[0])
    yaw = (plain[0].inv() * steered[0]).as_rotvec()
    assert yaw == pytest.approx([0, 0, -np.arctan(ratio)], abs=1e-5)  # to the west, going north


def test_yaw_steering_is_refused_where_the_ground_stands_still():
    with pytest.raises(InputError, match="yaw_steering: has no direction"):
        fly(Nadir(yaw_steering=True), orbit={"type": "kepler", "altitude": 35786e3})


def strip_under(orbit, first=280, last=330, **keys):
    tables = {"spacecraft": {"inertia": [1, 1, 1]}, "orbit": orbit, "epoch": EPOCH}
    end = {f"end_{key}": value for key, value in below(tables, last, 1e5).items()}
    return Strip(**below(tables, first, -1e5), **end, start=290, **keys)


@pytest.mark.parametrize(
    "orbit", [ORBIT, POLAR, MOLNIYA, ORBITS["j2"], {"type": "tle", "lines": tle()}]
)
def test_a_strip_has_its_true_rate_and_acceleration(orbit):
    strip = strip_under(orbit, axis=[1, 2, 2], ground_speed=3000)
    assert_true_derivatives(strip, 1e-6, orbit=orbit, epoch=EPOCH)


@pytest.mark.parametrize("orbit", [ORBIT, POLAR])
@pytest.mark.parametrize("times", [(280, 330), (330, 280), (200, 420)])
def test_a_strip_is_scanned_at_its_speed_with_the_detector_across(orbit, times):
    strip = strip_under(orbit, *times, ground_speed="4 km/s", altitude=500)
    result, reference, _ = fly(strip, orbit=orbit, epoch=EPOCH, duration=700)
    flown = SimpleNamespace(time=result.time, position=result.position, quaternion=result.reference)
    ends = [strip.longitude, strip.end_longitude], [strip.latitude, strip.end_latitude]
    first, last = erfa.gd2gc(erfa.WGS84, *ends, 500)
    rows = np.arange(4 * 290, 4 * 290 + round(np.linalg.norm(last - first) / 1000) + 10)
    path = footprints(flown, rows, [0, 0, 1], 500)
    motion = differences(path, 0.25)
    assert np.linalg.norm(path[0] - first) < 0.2
    assert np.linalg.norm(motion, axis=1) == pytest.approx(4000, rel=1e-6)
    near = np.linalg.norm(path[2:-2] - last, axis=1).argmin()
    assert np.linalg.norm(np.cross(last - path[2 + near], unit(motion[near]))) < 0.5
    detector = as_fixed(result.time[rows], reference[rows].apply([0, 1, 0]))
    assert np.vecdot(detector[2:-2], unit(motion)) == pytest.approx(0, abs=1e-6)
    forward = np.vecdot(reference[rows].apply([1, 0, 0]), result.velocity[rows])
    assert forward.min() > 0  # whichever way it is scanned
