from datetime import UTC, datetime, timedelta

import erfa
import numpy as np
import ppigrf
import pytest

from attitude import AttitudeWarning, InputError, Spacecraft, compiled, simulate
from attitude.environment import Kepler, State
from attitude.environment.bodies import EARTH
from attitude.environment.igrf import igrf
from attitude.environment.sun import visible_share
from missions import Mission

BALL, MU, RADIUS = Spacecraft([1, 1, 1]), 3.986004418e14, 6378137.0
POLAR = Kepler(altitude="300 km", inclination="90 deg")
MOLNIYA = Kepler(semi_major_axis=26.6e6, eccentricity=0.74, inclination=1.1)


def fly(orbit, record, duration=10, step=10, epoch=None, **environment):
    environment["record"] = record
    return simulate(
        BALL, orbit=orbit, duration=duration, step=step, epoch=epoch, environment=environment
    )


def earth_fixed(result):
    day = 2461120.0, result.time / 86400  # the default epoch
    turns = erfa.c2t06a(day[0], day[1] + 69.184 / 86400, *day, 0, 0)
    return turns, erfa.rxp(turns, result.position)


@pytest.mark.parametrize(
    ("orbit", "model"),
    [(POLAR, "igrf"), (MOLNIYA, "igrf"), (Kepler(altitude=35786e3), "igrf"), (POLAR, "dipole")],
)
def test_the_recorded_field_is_that_of_igrf_itself(orbit, model, record_property):
    result = fly(orbit, "magnetic_field", 86330, 97, magnetic_field=model)
    turns, position = earth_fixed(result)
    longitude, latitude, radius = erfa.p2s(position)
    up, south, east = ppigrf.igrf_gc(
        radius / 1e3,
        90 - np.degrees(latitude),
        np.degrees(longitude),
        datetime(2026, 3, 21),
        max_degree=13 if model == "igrf" else 1,
    )
    local = erfa.ry(np.pi / 2 - latitude, erfa.rz(longitude, turns))
    expected = 1e-9 * erfa.trxp(local, np.vstack([south, east, up]).T)
    error = (erfa.pm(result.magnetic_field - expected) / erfa.pm(expected)).max()
    record_property("error", error)
    assert error < 5e-5


@pytest.mark.parametrize("degree", [1, 6, 13])
def test_our_sums_of_igrf_are_those_of_ppigrf_to_rounding(degree):
    rng = np.random.default_rng(degree)
    radius, longitude = rng.uniform(6400, 43000, 50), rng.uniform(-np.pi, np.pi, 50)
    colatitude = np.append([0, np.pi], rng.uniform(0, np.pi, 48))
    dates = [datetime(*one) for one in [(1900, 1, 1), (1997, 7, 9, 5), (2025, 1, 1), (2030, 1, 1)]]
    angles = np.degrees([np.clip(colatitude, 0, np.pi - 1e-14), longitude])
    up, south, east = ppigrf.igrf_gc(radius, *angles, dates, max_degree=degree)
    local = erfa.ry(colatitude, erfa.rz(longitude, np.eye(3)))
    expected = 1e-9 * erfa.trxp(local, np.stack([south, east, up], axis=-1))
    ours = igrf(1e3 * radius[:, None] * local[:, 2], dates, degree)
    assert (erfa.pm(ours - expected) / erfa.pm(expected)).max() < 1e-12


@pytest.mark.parametrize("times", [np.linspace(0, 20 * 86400, 999), np.array([-4e7, 0, 3e8])])
def test_the_earths_axes_are_those_of_erfa_to_rounding(times):
    days = 9574.5 + times / 86400
    expected = erfa.c2t00b(2451545, days + 69.184 / 86400, 2451545, days, 0, 0)
    ours = EARTH.fixed_from_inertial(datetime(2026, 3, 20, tzinfo=UTC), times)
    assert ours[:, 2] == pytest.approx(expected[:, 2], abs=5e-15)
    assert ours == pytest.approx(expected, abs=2e-11)  # the last digit of `days` turns it by 1e-11


@pytest.mark.parametrize(("anomaly", "field"), [(0, 22619.9), (np.pi / 2, -45239.8)])
def test_an_axial_dipole_points_north_at_the_equator_and_down_at_the_pole(anomaly, field):
    orbit = Kepler(semi_major_axis=7e6, inclination=np.pi / 2, true_anomaly=anomaly)
    dipole = {"magnetic_field": "dipole", "dipole_coefficients": "[-30000, 0, 0] nT"}
    result = fly(orbit, "magnetic_field", epoch="2000-01-01", **dipole)
    assert 1e9 * result.magnetic_field[0, 2] == pytest.approx(field, abs=0.05)


@pytest.mark.parametrize("epoch", ["1899-01-01", "2029-12-31T23:59:55", "2040-01-01"])
def test_a_date_outside_igrf_gets_one_warning_and_nothing_printed(epoch, capsys):
    with pytest.warns(Warning) as caught:
        result = fly(POLAR, "magnetic_field", epoch=epoch)
    assert [one.category for one in caught] == [AttitudeWarning]
    assert "IGRF-14 covers" in result.summary["warnings"][0]
    assert 2e-5 < np.linalg.norm(result.magnetic_field[0]) < 6e-5
    assert not capsys.readouterr().out


def test_the_night_side_is_dark_for_as_long_as_a_cylinder_says():
    equinox = "2000-03-20T07:35:00"  # the Sun is along x
    result = fly(Kepler(semi_major_axis=7e6), "sun", 5828.5, 0.5, equinox)
    assert result.sun[0] == pytest.approx([1, 0, 0], abs=2e-4)
    assert list(result.sunlight[[0, 2914, 5828]]) == [1, 1, 0]
    # The Sun's own motion lengthens the night by a part in 5400, and its parallax shortens it.
    assert 0.5 * (1 - result.sunlight).sum() == pytest.approx(2126.3, abs=0.5)
    in_penumbra = 0.5 * ((result.sunlight > 0) & (result.sunlight < 1)).sum()
    assert in_penumbra == pytest.approx(2 * 5828.5 * 0.5353 / 360, abs=1)


@pytest.mark.parametrize(("body", "apart"), [(3, 2.5), (3, 3.9), (0.5, 0.2), (0.5, 1), (1, 0.3)])
def test_the_visible_share_of_the_sun_is_what_counting_points_gives(body, apart):
    x, y = np.meshgrid(*[np.linspace(-1, 1, 801)] * 2)
    disc = np.hypot(x, y) < 1
    counted = (disc & (np.hypot(x - apart, y) > body)).sum() / disc.sum()
    assert visible_share(1.0, body, apart) == pytest.approx(counted, abs=1e-3)


def test_past_the_tip_of_the_umbra_the_eclipse_is_a_ring():
    sun = fly(POLAR, "sun").sun[0]
    result = fly(State(position=-3e9 * sun, velocity=[0, 0, 360]), "sun")
    assert result.sunlight[0] == pytest.approx(
        1 - (RADIUS / 3e9 / (695.7e6 / 152e9)) ** 2, abs=2e-3
    )


def test_the_suns_direction_is_interpolated_to_rounding(record_property):
    result = fly(Kepler(altitude=35786e3), "sun", "30 d", "5 h")
    sun = -erfa.epv00(2461120.0, (result.time + 69.184) / 86400)[0]["p"] * erfa.DAU
    error = np.abs(result.sun - erfa.pn(sun - result.position)[1]).max()
    record_property("error", error)
    assert error < 1e-11


@pytest.mark.parametrize(
    ("height", "density"),
    # The last two follow from the tabulated scale heights, 58.515 km and 268 km.
    [(300, 2.418e-11), (425, 3.725e-12 * np.exp(-25 / 58.515)), (1268, 3.019e-15 / np.e)],
)
def test_the_air_is_that_of_the_exponential_table(height, density):
    result = fly(Kepler(altitude=1e3 * height), "air_density", epoch="2000-01-01")
    assert result.air_density[0] == pytest.approx(density, rel=2e-4, abs=0)


@pytest.mark.parametrize("atmosphere", ["exponential", "msis"])
def test_the_recorded_air_is_that_of_its_model_at_the_geodetic_height(atmosphere, record_property):
    from attitude.environment.air import exponential_log_density

    indices = {"f107": 150, "f107_average": 120, "ap": 15} if atmosphere == "msis" else {}
    if indices:
        pymsis = pytest.importorskip("pymsis")
    orbit = Kepler(altitude="500 km", eccentricity=0.04, inclination=1.7)
    result = fly(orbit, "air_density", 7000, 7, atmosphere=atmosphere, **indices)
    longitude, latitude, height = erfa.gc2gd(1, earth_fixed(result)[1])
    expected = np.exp(exponential_log_density(height))
    if indices:
        dates = [datetime(2026, 3, 20, 12) + timedelta(seconds=time) for time in result.time]
        place, ones = (*np.degrees([longitude, latitude]), height / 1e3), np.ones(len(dates))
        ap = np.full((len(dates), 7), 15)
        expected = pymsis.calculate(dates, *place, 150 * ones, 120 * ones, ap, version=0)[:, 0]
    error = np.abs(result.air_density / expected - 1).max()
    record_property("error", error)
    assert error < 5e-3


def test_only_what_is_used_is_recorded():
    result = fly(POLAR, [])
    assert "position" in result
    assert not any(name in result for name in ("magnetic_field", "sun", "air_density"))


def test_naming_a_signal_in_an_exit_or_a_requirement_is_using_it():
    modes = [{"name": "day", "until": {"signal": "sunlight", "below": 0.5}}, {"name": "night"}]
    bound = {"signal": "magnetic_field_z", "below": "65 uT", "mode": "night"}
    mission = Mission(BALL, orbit=POLAR, modes=modes, requirements=[bound], duration=3e3, step=10)
    assert mission.run().summary["passed"]


def bearings(now):
    return 1e-3 * now.sun + now.magnetic_field


class Law:
    def __call__(self, now):
        return self.inner(now)

    def inner(self, now):
        return bearings(now)


@pytest.mark.parametrize("law", [bearings, compiled(bearings), Law()])
def test_a_users_law_gets_the_field_and_the_sun_in_body_axes(law):
    result = simulate(BALL, law, orbit=POLAR, rate=[0.1, 0.2, 0], duration=5, step=1)
    expected = result.attitude.inv().apply(1e-3 * result.sun + result.magnetic_field)
    assert result.command == pytest.approx(expected, abs=1e-15)
    with pytest.raises(InputError, match="an orbit"):
        simulate(BALL, law, duration=5, step=1)


def test_a_field_that_is_not_computed_is_never_read_as_zero():
    name = "magnetic_field"
    with pytest.raises(InputError, match=r'record = \["magnetic_field"\]'):
        simulate(BALL, lambda now: getattr(now, name), orbit=POLAR, duration=1, step=1)


@pytest.mark.parametrize(
    ("body", "record", "settings", "message"),
    [
        ("mars", "magnetic_field", {}, "Mars has no global one"),
        ("moon", "air_density", {}, "give air_density"),
        ("earth", "sunn", {}, "did you mean 'sun'"),
        ("earth", [], {"atmosphere": "msis", "f107": 150}, "environment.ap: is missing"),
        ("earth", [], {"f107": 150}, "has no effect"),
        ("earth", [], {"magnetic_field": "dipole", "dipole_coefficients": [-3e4, 0, 0]}, "range"),
    ],
)
def test_bad_surroundings_are_refused_by_name(body, record, settings, message):
    with pytest.raises(InputError, match=message):
        fly(Kepler(altitude=5e5, body=body), record, **settings)
