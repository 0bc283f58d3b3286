import pickle
from datetime import UTC, datetime, time

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from sgp4.io import fix_checksum

import missions
from attitude import AttitudeWarning, InputError, Spacecraft, simulate
from attitude.environment import TLE, Kepler, State, SunSynchronous, track
from attitude.simulation import flight

BALL, MU, RADIUS, J2 = Spacecraft([1, 1, 1]), 3.986004418e14, 6378137.0, 1.08262668e-3
ONE = "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753"
TWO = "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667"
FALLING = [
    fix_checksum("1 00005U 58002B   26079.50000000  .00000023  00000-0  50000-2 0  475"),
    fix_checksum("2 00005  51.6000 348.7242 0001000 331.7664  19.3264 16.2000000041366"),
]


def fly(orbit, duration=10, step=10, **settings):
    return simulate(BALL, orbit=orbit, duration=duration, step=step, **settings)


@pytest.mark.parametrize(("eccentricity", "j2"), [(0, False), (0.95, False), (0.2, True)])
def test_a_path_obeys_newtons_law(eccentricity, j2, record_property):
    size = 7e6 / (1 - eccentricity)
    angles = {"inclination": 1, "raan": 2, "argument_of_periapsis": 3, "true_anomaly": -1.5}
    result = fly(Kepler(semi_major_axis=size, eccentricity=eccentricity, j2=j2, **angles), 3e4, 30)

    def slope(_, state):
        r = np.linalg.norm(state[:3])
        bulge = j2 * 1.5 * J2 * (RADIUS / r) ** 2 * (np.array([1, 1, 3]) - 5 * (state[2] / r) ** 2)
        return [*state[3:], *(-MU / r**3 * (1 + bulge) * state[:3])]

    start = [*result.position[0], *result.velocity[0]]
    exact = solve_ivp(slope, (0, 3e4), start, "DOP853", result.time, rtol=3e-14, atol=1e-12).y.T
    record_property("error", np.abs(result.position - exact[:, :3]).max())
    assert result.position == pytest.approx(exact[:, :3], abs=1e-3)
    assert result.velocity == pytest.approx(exact[:, 3:], abs=1e-6)


def test_a_state_gives_back_the_elements_that_made_it():
    random = np.random.default_rng(4)
    for body in ("earth", "moon", "mars") * 3:
        shape = {"eccentricity": random.uniform(0, 0.7), "inclination": random.uniform(0, np.pi)}
        orbit = Kepler(semi_major_axis=3e7, body=body, true_anomaly=random.uniform(0, 6), **shape)
        result = fly(orbit)
        again = State(position=result.position[0], velocity=result.velocity[0], body=body)
        assert again.period == pytest.approx(orbit.period, rel=1e-12)
        assert [again.eccentricity, again.inclination] == pytest.approx(list(shape.values()))


@pytest.mark.parametrize(
    ("body", "minutes"), [("earth", 86.48), ("moon", 117.79), ("mars", 104.61)]
)
def test_low_orbits_have_their_well_known_periods(body, minutes):
    assert Kepler(altitude="100 km", body=body).period / 60 == pytest.approx(minutes, abs=0.01)


@pytest.mark.parametrize(("body", "obliquity"), [("earth", 23.44), ("mars", 25.19), ("moon", 0)])
def test_the_sun_climbs_over_a_bodys_equator_by_its_obliquity(body, obliquity):
    orbit = Kepler(altitude="500 km", body=body)
    sun = orbit.central_body.sun(datetime(2026, 1, 1, tzinfo=UTC), np.arange(0, 7e7, 2e5))
    result = fly(orbit)
    pole = np.cross(result.position[0], result.velocity[0])
    sines = sun @ pole / np.linalg.norm(sun, axis=1) / np.linalg.norm(pole)
    assert np.degrees(np.arcsin(sines.max())) == pytest.approx(obliquity, abs=0.04)


def test_a_sun_synchronous_orbit_keeps_its_altitude_and_local_time():
    orbit = SunSynchronous(altitude="700 km", ltdn="10:30")
    assert np.degrees(orbit.inclination) == pytest.approx(98.19, abs=0.005)
    # Mid-April and mid-June are when the mean Sun and the true one agree.
    result = fly(orbit, "59 d", 600, epoch="2026-04-15", environment={"record": ["sun"]})
    assert np.linalg.norm(result.position, axis=1).mean() == pytest.approx(RADIUS + 7e5, abs=30)
    normal = np.cross(result.position, result.velocity)
    node, sun = np.arctan2(normal[:, 0], -normal[:, 1]), np.arctan2(*result.sun.T[1::-1])
    hours = (12 + (node - sun) * 12 / np.pi) % 24
    assert hours[[0, -1]] == pytest.approx([22.5, 22.5], abs=1 / 60)


@pytest.mark.parametrize("ltan", ["22:30", "22.5 h", "10:30 pm", time(22, 30), 81000])
def test_a_local_time_is_read_as_people_write_it(ltan):
    assert SunSynchronous(altitude="500 km", ltan=ltan).ltan == 81000


def test_any_time_in_a_mission_may_be_in_orbits(recwarn):
    period = 2 * np.pi * np.sqrt(7e6**3 / MU)
    mission = missions.Mission(
        BALL,
        duration="3 orbits",
        step=1,
        orbit={"type": "kepler", "semi_major_axis": "7000 km"},
        requirements=[{"signal": "rate", "below": "1 rad/s", "after": "0.5 orbit"}],
    )
    assert mission.requirements[0].after == pytest.approx(period / 2)
    assert pickle.loads(pickle.dumps(mission)).run().time[-1] == np.ceil(3 * period)
    assert not [one for one in recwarn if one.category is AttitudeWarning]


def test_a_body_at_rest_in_the_orbit_frame_stays_there_on_a_circle():
    turn = Rotation.from_rotvec([0.3, 0.2, -1])
    start = {"frame": "orbit", "attitude": turn}
    orbit = Kepler(semi_major_axis=7e6, inclination=2, raan=1)
    result = fly(orbit, 6000, initial=start, guidance={"type": "nadir", "offset": turn})
    assert result.rate[0] == pytest.approx(turn.inv().apply([0, -np.sqrt(MU / 7e6**3), 0]))
    assert result.pointing_error.max() < 1e-8
    assert (result.attitude * turn.inv()).apply([0, 0, -7e6]) == pytest.approx(
        result.position, abs=0.1
    )


def test_no_result_depends_on_the_chunks_the_cache_or_the_duration(monkeypatch):
    orbit = Kepler(altitude="500 km", inclination=1, j2=True)
    settings = {"environment": {"record": ["sun", "air_density"]}, "step": 100}
    whole = fly(orbit, 4e5, **settings)
    track.tile.cache_clear()
    monkeypatch.setattr(flight, "CHUNK", 37)
    part = fly(orbit, 1e5, **settings)
    for name in ("position", "sunlight", "air_density"):
        assert np.array_equal(part[name], whole[name][:1001])


def test_runs_on_one_orbit_share_their_grid_and_a_long_one_keeps_little_of_it():
    fly(Kepler(altitude="501 km"), 3e4)
    made = track.tile.cache_info().misses
    fly(Kepler(altitude=501e3), 3e4)
    assert track.tile.cache_info().misses == made
    fly(Kepler(altitude="501 km"), "30 d", "1 h")
    assert track.tile.cache_info().currsize == track.KEPT_TILES < 30 * 86400 / (256 * 46)


def test_a_tle_is_read_from_a_file_as_people_save_it(tmp_path):
    file = tmp_path / "vanguard.tle"
    file.write_bytes(f"\ufeffVANGUARD 1   \r\n{ONE}  \r\n{TWO}\r\n\r\n".encode())
    orbit = TLE(file=file)
    file.unlink()
    assert pickle.loads(pickle.dumps(orbit)).lines == TLE(lines=f"{ONE}\n{TWO}").lines
    assert orbit.period == pytest.approx(86400 / 10.82419157)


def test_a_date_far_from_the_tles_gets_a_warning():
    with pytest.warns(AttitudeWarning, match="187 days from the TLE's epoch"):
        fly(TLE(lines=[ONE, TWO]), epoch="2001-01-01")


def test_a_tle_flies_until_it_decays_and_never_again():
    orbit = TLE(lines=FALLING)
    assert np.linalg.norm(fly(orbit, "6 h").position, axis=1).min() > RADIUS + 1e5
    for settings in ({"duration": "10 d"}, {"epoch": "2026-09-01"}, {"epoch": "2040-01-01"}):
        with pytest.raises(InputError, match=r"orbit\.lines: .* decayed"):
            fly(orbit, **settings)


@pytest.mark.parametrize(
    ("orbit", "message"),
    [
        ({"type": "kepler"}, "altitude: is missing"),
        ({"type": "kepler", "altitude": 500}, 'did you mean "500 km"'),
        ({"type": "kepler", "altitude": "-5 km"}, "altitude: .* inside Earth"),
        ({"type": "kepler", "semi_major_axis": 7000}, "inside Earth.* in metres"),
        ({"type": "kepler", "altitude": 5e5, "eccentricity": 0.1}, "inside Earth.* eccentricity"),
        ({"type": "kepler", "altitude": 5e5, "eccentricity": 1}, "eccentricity: .* not closed"),
        ({"type": "kepler", "altitude": 5e5, "inclination": 98}, "did you mean deg"),
        ({"type": "kepler", "altitude": 5e5, "mu": 398600.4418}, "mu: .* give its unit"),
        ({"type": "state", "position": [7e6, 0, 0], "velocity": [0, 11e3, 0]}, "not closed"),
        ({"type": "state", "position": [7e6, 0, 0], "velocity": [0, 7.5, 0]}, "velocity: .*inside"),
        ({"type": "state", "position": [0, 0, 0], "velocity": [0, 7e3, 0]}, "position: .* inside"),
        ({"type": "sun_synchronous", "altitude": 7e6, "ltan": "6:00"}, "below 5970 km"),
        ({"type": "sun_synchronous", "altitude": 5e5, "ltan": 10.5}, '"10.5 h"'),
        ({"type": "sun_synchronous", "altitude": 5e5, "ltan": "10:75"}, "not a time of day"),
        ({"type": "tle", "lines": [ONE, TWO.replace("34.2", "44.2")]}, "line 2.* checksum"),
        ({"type": "tle", "lines": [" ".join(ONE.split()), TWO]}, "characters, not 69"),
        ({"type": "tle", "lines": [TWO, ONE]}, "not laid out"),
        ({"type": "tle", "lines": [ONE, TWO] * 2}, "2 element sets"),
        ({"type": "tle", "lines": [ONE, fix_checksum("2 00006" + TWO[7:])]}, "two satellites"),
    ],
)
def test_a_bad_orbit_is_refused_by_name(orbit, message):
    with pytest.raises(InputError, match=f"^orbit.*{message}"):
        fly(orbit)


@pytest.mark.parametrize("settings", [{"duration": "2 orbits"}, {"initial": {"frame": "orbit"}}])
def test_what_needs_an_orbit_says_so(settings):
    with pytest.raises(InputError, match=f"^{next(iter(settings))}.* needs"):
        fly(None, **settings)
