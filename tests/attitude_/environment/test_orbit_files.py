"""Orbits from tables of states. The tables are written here, from closed forms and ERFA."""

import json
import pickle
from datetime import UTC, datetime, timedelta

import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import missions
from attitude import AttitudeWarning, InputError, Spacecraft, simulate
from attitude.environment import Kepler, OrbitEphemeris, State

pytestmark = pytest.mark.filterwarnings(
    "error::attitude.AttitudeWarning", "ignore:guidance. has no"
)

BALL, MU, SUN_MU, AU = Spacecraft([1, 1, 1]), 3.986004418e14, 1.32712440041e20, 149597870700.0
START, JD = datetime(2025, 3, 5, 8), 2460739.5
TT_LESS_UTC, OBLIQUITY = 69.184, np.radians(84381.448 / 3600)
TIMES = np.arange(0.0, 1201, 60)


def circle(times, radius=7e6, mu=MU, tilt=0.9):
    rate = np.sqrt(mu / radius**3)
    axes = np.array([[1, 0, 0], [0, np.cos(tilt), np.sin(tilt)]])
    c, s = np.cos(rate * times), np.sin(rate * times)
    return radius * np.hstack([np.c_[c, s] @ axes, rate * np.c_[-s, c] @ axes])


def coast(state, times):
    def slope(_, y):
        return [*y[3:], *(-MU * y[:3] / np.linalg.norm(y[:3]) ** 3)]

    span = times[0], times[-1]
    return solve_ivp(slope, span, state, "DOP853", times, rtol=1e-13, atol=1e-9).y.T


def date(seconds, form="%Y-%m-%dT%H:%M:%S.%f"):
    return f"{START + timedelta(seconds=float(seconds)):{form}}"


def numbers(row, between=" "):
    return between.join(f"{x:.15e}" for x in row)


def segment(times, states, frame="GCRF", system="UTC", center="EARTH", more=""):
    rows = "".join(f"{date(t)} {numbers(x / 1e3)}\n" for t, x in zip(times, states, strict=True))
    return (
        f"META_START\nOBJECT_NAME = DEMO\nCENTER_NAME = {center}\nREF_FRAME = {frame}\n"
        f"TIME_SYSTEM = {system}\n{more}META_STOP\nCOMMENT rows\n{rows}"
    )


def oem(times=TIMES, states=None, **metadata):
    states = circle(times) if states is None else states
    return "CCSDS_OEM_VERS = 2.0\nORIGINATOR = TEST\n" + segment(times, states, **metadata)


def oem_xml():
    tags = "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"
    vectors = "".join(
        f"<stateVector><EPOCH>{date(t, '%Y-%jT%H:%M:%S')}</EPOCH>"
        + "".join(f"<{tag}>{x / 1e3}</{tag}>" for tag, x in zip(tags, row, strict=True))
        + "</stateVector>\n"
        for t, row in zip(TIMES, circle(TIMES), strict=True)
    )
    return (
        '<?xml version="1.0"?><oem id="CCSDS_OEM_VERS" version="2.0"><body><segment><metadata>'
        "<CENTER_NAME>Earth</CENTER_NAME><REF_FRAME>ICRF</REF_FRAME><TIME_SYSTEM>UTC</TIME_SYSTEM>"
        f"</metadata><data>{vectors}<covarianceMatrix><EPOCH>{date(0)}</EPOCH><CX_X>1</CX_X>"
        "</covarianceMatrix></data></segment></body></oem>"
    )


def stk(times=TIMES, states=None, more="CoordinateSystem J2000\n", form="EphemerisTimePosVel"):
    states = circle(times) if states is None else states
    rows = "".join(f"{t} {numbers(x)}\n" for t, x in zip(times, states, strict=True))
    return (
        f"stk.v.12.0\nBEGIN Ephemeris\nNumberOfEphemerisPoints {len(times)}\n"
        f"ScenarioEpoch 5 Mar 2025 08:00:00.000\n{more}{form}\n\n{rows}\nEND Ephemeris\n"
    )


def tdb(times):
    tt = times + TT_LESS_UTC
    return tt + erfa.dtdb(JD, (8 * 3600 + tt) / 86400, 0, 0, 0, 0)


def horizons(times=TIMES, states=None, center="Earth (399)", as_csv=False):
    """In au and days, against the ecliptic, with the times in TDB."""
    states = circle(times) if states is None else states
    states = (states.reshape(-1, 3) @ erfa.rx(OBLIQUITY, np.eye(3)).T).reshape(-1, 6)
    states, rule, rows = states / AU * np.repeat([1, 86400], 3), "*" * 79, ""
    for t, row in zip(tdb(times), states, strict=True):
        day, calendar = f"{JD + (28800 + t) / 86400:.9f}", date(t, "A.D. %Y-%b-%d %H:%M:%S.%f")
        if as_csv:
            rows += f"{day}, {calendar}, {numbers(row, ', ')},\n"
        else:
            x, y, z, u, v, w = (f"{one: .15E}" for one in row)
            rows += f"{day} = {calendar} TDB\n X ={x} Y ={y} Z ={z}\n VX={u} VY={v} VZ={w}\n"
            rows += " LT= 1.0E-07 RG= 4.6E-05 RR= 0.0E+00\n"
    legend = "JDTDB\n   X     Y     Z\n   VX    VY    VZ\n   LT    RG    RR"
    legend = "  JDTDB,  Calendar Date (TDB),  X,  Y,  Z,  VX,  VY,  VZ," if as_csv else legend
    return (
        f"{rule}\nCenter body name: {center}   {{source: DE441}}\nCenter-site name: BODY CENTER\n"
        f"{rule}\nOutput units    : AU-D\nOutput type     : GEOMETRIC cartesian states\n"
        f"Reference frame : Ecliptic of J2000.0\n{rule}\n{legend}\n{rule}\n$$SOE\n{rows}$$EOE\n"
    )


def csv(header, scale=1.0, states=None, stamp=date, between=","):
    rows = zip(TIMES, (circle(TIMES) if states is None else states) / scale, strict=True)
    return header + "".join(f"\n{stamp(t)}{between}{numbers(x, between)}" for t, x in rows)


@pytest.fixture
def fly(tmp_path):
    def run(text, duration=1200, step=7.5, orbit=(), **settings):
        (file := tmp_path / "orbit.txt").write_text(text, encoding="utf-8")
        orbit = {"type": "ephemeris", "file": file, **dict(orbit)}
        return simulate(BALL, orbit=orbit, duration=duration, step=step, **settings)

    return run


def assert_follows(result, states, metres=0.02):
    assert np.abs(result.position - states[:, :3]).max() < metres
    assert np.abs(result.velocity - states[:, 3:]).max() < metres / 10


GMAT = "  ".join(
    ["Sat.UTCGregorian", *(f"Sat.EarthMJ2000Eq.{x}" for x in ("X", "Y", "Z", "VX", "VY", "VZ"))]
)
FORMS = {
    "oem": (oem(), {}),
    "oem in xml": (oem_xml(), {}),
    "oem backward": (oem(TIMES[::-1]), {}),
    "tai": (oem(TIMES + 37, circle(TIMES), system="TAI"), {}),
    "gps": (oem(TIMES + 18, circle(TIMES), system="GPS"), {}),
    "tt": (oem(TIMES + TT_LESS_UTC, circle(TIMES), system="TT"), {}),
    "stk": (stk(), {}),
    "stk in km": (
        stk(states=circle(TIMES) / 1e3, more="CoordinateSystem ICRF\nDistanceUnit Kilometers\n"),
        {},
    ),
    "stk without velocity": (stk(states=circle(TIMES)[:, :3], form="EphemerisTimePos"), {}),
    "horizons": (horizons(), {}),
    "horizons as csv": (horizons(as_csv=True), {}),
    "horizons in json": (json.dumps({"result": horizons()}), {}),
    "csv": (csv("date,x [km],y [km],z [km],vx [km/s],vy [km/s],vz [km/s]", 1e3), {}),
    "csv in si": (csv("time,x,y,z,vx,vy,vz"), {}),
    "csv with units in names": (csv("utc,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s", 1e3), {}),
    "csv with a frame in names": (
        csv("utc,x_j2000,y_j2000,z_j2000", states=circle(TIMES)[:, :3]),
        {},
    ),
    "csv with decimal commas": (
        csv("date;X;Y;Z;VX;VY;VZ", between=";", stamp=lambda t: date(t)[:19]).replace(".", ","),
        {},
    ),
    "gmat": (
        csv(GMAT, 1e3, stamp=lambda t: date(t, "%d %b %Y %H:%M:%S.000"), between="  "),
        {"unit": "km"},
    ),
    "by position": (
        csv("", stamp=str),
        {"columns": [2, 3, 4, 5, 6, 7], "time_column": 1, "epoch": date(0)},
    ),
}


@pytest.mark.parametrize(("text", "keys"), FORMS.values(), ids=FORMS)
def test_every_format_gives_the_same_circle_from_its_first_date(fly, text, keys):
    result = fly(text, orbit=keys)
    assert abs(result.mission.epoch - START.replace(tzinfo=UTC)) < timedelta(seconds=3e-6)
    assert_follows(result, circle(result.time))
    assert result.mission.orbit.period == pytest.approx(2 * np.pi * np.sqrt(7e6**3 / MU), rel=1e-6)


@pytest.mark.parametrize("frame", ["ITRF2014", "TEME", "TOD", "MOD"])
def test_a_moving_frame_is_turned_into_gcrs(fly, frame, recwarn):
    def turn(times):
        ut1 = JD, (28800 + times) / 86400
        tt = JD, ut1[1] + TT_LESS_UTC / 86400
        fixed = erfa.c2t06a(*tt, *ut1, 0, 0)
        teme = erfa.rz(-erfa.gmst82(*ut1), fixed)
        return {"TEME": teme, "TOD": erfa.pnm06a(*tt), "MOD": erfa.pmat06(*tt)}.get(frame, fixed)

    position, velocity = np.split(circle(TIMES)[..., None], 2, axis=1)
    turning = turn(TIMES + 0.5) - turn(TIMES - 0.5)
    states = np.hstack([turn(TIMES) @ position, turn(TIMES) @ velocity + turning @ position])
    result = fly(oem(states=states[..., 0], frame=frame))
    assert_follows(result, circle(result.time))
    assert ("no polar motion" in str(result.summary["warnings"])) == (frame == "ITRF2014")


def test_a_later_epoch_starts_later_and_a_leap_second_is_counted(fly):
    assert_follows(fly(oem(), 600, 60, epoch=date(90)), circle(90 + TIMES[:11]))
    stamps = [
        "2016-12-31T23:58:00",
        "2016-12-31T23:59:00",
        "2017-01-01T00:00:00",
        "2017-01-01T00:01:00",
    ]
    rows = zip(stamps, circle(np.array([0, 60, 121, 181])), strict=True)
    text = "utc,x,y,z,vx,vy,vz" + "".join(f"\n{t},{numbers(x, ',')}" for t, x in rows)
    assert_follows(fly(text, 60, 60, epoch="2017-01-01"), circle(np.array([121, 181])))


@pytest.mark.parametrize("seed", range(4))
def test_uneven_rows_of_an_ellipse_give_what_keplers_equation_gives(fly, seed):
    rng = np.random.default_rng(seed)
    times = np.append(0, np.cumsum(rng.uniform(40, 120, 100)).round(3))
    first = circle(np.zeros(1), tilt=rng.uniform(0, 3))[0] * np.repeat([1, rng.uniform(1, 1.3)], 3)
    settings = {"guidance": {"type": "nadir"}, "environment": {"record": "sun"}, "epoch": date(0)}
    got = fly(oem(times, coast(first, times)), times[-1], times[-1] / 200, **settings)
    exact = State(position=first[:3], velocity=first[3:])
    exact = simulate(BALL, orbit=exact, duration=times[-1], step=times[-1] / 200, **settings)
    assert_follows(got, np.hstack([exact.position, exact.velocity]))
    assert np.abs(got.reference - exact.reference).max() < 1e-7
    assert np.abs(got.sunlight - exact.sunlight).max() < 1e-6


@pytest.mark.parametrize("form", ["oem", "stk"])
def test_nothing_is_interpolated_across_a_manoeuvre(fly, form):
    early, late, kick = TIMES[:11], TIMES[10:], np.array([0, 0, 0, 20, 50, -80])
    before = circle(early)
    after = coast(before[-1] + kick, late)
    text = oem(early) + segment(late, after)
    if form == "stk":
        boundary = (
            "CoordinateSystem ICRF\nBEGIN SegmentBoundaryTimes\n600\nEND SegmentBoundaryTimes\n"
        )
        text = stk(np.append(early, late), np.vstack([before, after]), boundary)
    result = fly(text, step=2, guidance={"type": "nadir"})
    exact = np.vstack([circle(result.time[:300]), coast(after[0], result.time[300:])])
    assert_follows(result, exact)
    normal = np.cross(exact[:, 3:], exact[:, :3])
    w, x, y, z = result.reference.T
    assert np.abs(2 * (x * y - w * z) - normal[:, 0] / np.linalg.norm(normal, axis=1)).max() < 1e-7


def test_a_short_gap_is_flown_through_and_a_long_one_refused(fly):
    with pytest.warns(AttitudeWarning, match="no states from 540 s to 600 s"):
        result = fly(oem(TIMES[:10]) + segment(TIMES[10:], circle(TIMES[10:])))
    assert_follows(result, circle(result.time), 2)
    with pytest.raises(InputError, match="no states from 240 s to 600 s"):
        fly(oem(TIMES[:5]) + segment(TIMES[10:], circle(TIMES[10:])))


def test_rows_too_far_apart_are_said_to_be(fly):
    with pytest.warns(AttitudeWarning, match="may be wrong by .* between its rows"):
        fly(oem(25 * TIMES))
    with pytest.raises(InputError, match="export more rows"):
        fly(oem(np.append(TIMES, TIMES + 20_000)), 10_000, 100)


def test_a_flyby_is_flown_though_it_has_no_ellipse(fly):
    first = circle(np.zeros(1))[0] * np.repeat([1, 1.6], 3)
    result = fly(oem(states=coast(first, TIMES)))
    assert_follows(result, coast(first, result.time), 0.1)


def test_a_file_about_the_barycentre_is_moved_to_the_sun_or_the_earth(fly):
    def states(times, which):
        earth = erfa.epv00(JD, (28800 + TT_LESS_UTC + times) / 86400)[which]
        return AU * np.hstack([earth["p"], earth["v"] / 86400]) + offset

    offset, times = np.array([0, 0, 1.5e9, 0, 0, 0]), 86400.0 * np.arange(12)
    text = horizons(times, states(times, 1), "Solar System Barycenter (0)")
    result = fly(text, "11 d", "5.5 h")
    assert_follows(result, states(result.time, 0), 2)
    result = fly(text, "11 d", "5.5 h", {"body": "earth"})
    assert_follows(result, np.tile(offset, (49, 1)), 2)


def test_about_the_sun_there_is_no_shadow_and_the_light_falls_with_distance():
    craft = Spacecraft(
        [1e9] * 3,
        panels=[{"area": 2, "normal": "-x", "center": [0, 1, 0]}],
        disturbances=[{"type": "solar_pressure"}],
    )
    orbit = Kepler(body="sun", semi_major_axis="0.5 au", inclination=0)
    result = simulate(craft, orbit=orbit, duration="1 d", step="1 h")
    assert orbit.period == pytest.approx(365.2568984 * 86400 * 0.5**1.5)
    assert (result.sunlight == 1).all()
    assert result.sun == pytest.approx(-result.position / (AU / 2))
    assert result.velocity[0, 2] / result.velocity[0, 1] == pytest.approx(np.tan(OBLIQUITY))
    assert result["solar_pressure_torque"][0, 2] == pytest.approx(-2 * 4 * 1361 / 299792458)


@pytest.mark.parametrize(
    ("orbit", "message"),
    [
        ({"type": "state", "position": [1.5e9, 0, 0], "velocity": [0, 400, 0]}, 'body = "sun"'),
        ({"type": "kepler", "body": "moon", "altitude": "1e5 km"}, 'body = "earth"'),
        (
            {"type": "kepler", "body": "sun", "semi_major_axis": "0.996 au", "raan": "179.6 deg"},
            "within .* of Earth",
        ),
    ],
)
def test_a_state_in_another_bodys_sphere_of_influence_gets_a_warning(orbit, message):
    with pytest.warns(AttitudeWarning, match=message):
        simulate(BALL, orbit=orbit, duration=10, step=10)


def test_a_table_that_physics_contradicts_gets_a_warning(fly):
    with pytest.warns(AttitudeWarning, match="sphere of influence"):
        fly(csv("time,x,y,z,vx,vy,vz", states=circle(TIMES, AU, SUN_MU)))
    unstated = erfa.rxp(erfa.rz(7.292e-5 * TIMES, np.eye(3)), circle(TIMES)[:, :3])
    with pytest.warns(AttitudeWarning, match="check its frame"):
        fly(csv("time,x,y,z", states=unstated))


BAD = {
    "outside its ephemeris; shorten the duration to 600 s": (oem(TIMES[:11]), {}),
    "covers 0 s to 900 s": (oem(more=f"USEABLE_STOP_TIME = {date(900)}\n"), {}),
    "coupled: .*no force can change it": (oem(), {"coupled": True}),
    "frame 'MCI'": (oem(frame="MCI"), {}),
    "'TOD' is known for the Earth": (oem(frame="TOD", center="MARS"), {}),
    "time system 'MET'": (oem(system="MET"), {}),
    "centre 'Venus'": (oem(center="VENUS"), {}),
    "body: .*may err by 12 km": (
        oem(
            center="SUN",
            states=circle(TIMES) + np.append(AU * erfa.epv00(JD, 1 / 3)[0]["p"], [0] * 3),
        ),
        {"body": "earth"},
    ),
    "unit: .*for CSV only": (oem(), {"unit": "km"}),
    "line 30: .*not a date and 6 or 9 numbers": (oem()[:-30], {}),
    "no END Ephemeris": (stk().rsplit("\n1140", 1)[0], {}),
    "cut short": (horizons()[:-10], {}),
    "geometric": (horizons().replace("GEOMETRIC", "LT CORRECTED"), {}),
    "DOCTYPE": (oem_xml().replace("?>", '?><!DOCTYPE oem [<!ENTITY a "b">]>'), {}),
    'inside Earth.*unit = "km"': (csv("time,x,y,z,vx,vy,vz", 1e3), {}),
    "do not fit its positions": (csv("time,x,y,z,vx,vy,vz", np.repeat([1, 1e3], 3)), {}),
    "frame 'LVLH'": (csv("Frame: LVLH\ntime,x,y,z,vx,vy,vz"), {}),
    "one row": (oem(TIMES[:1]), {}),
    'use type = "tle"': ("CCSDS_OMM_VERS = 2.0\n", {}),
    "is empty": ("\n", {}),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_file_is_refused_by_name(fly, message):
    with pytest.raises(InputError, match=f"^orbit.*{message}"):
        fly(BAD[message][0], orbit=BAD[message][1])


def test_another_body_is_given_as_a_table(fly):
    venus = {"mu": 3.24859e14, "radius": "6052 km"}
    result = fly(oem(states=circle(TIMES, mu=venus["mu"]), center="VENUS"), orbit={"body": venus})
    assert_follows(result, circle(result.time, mu=venus["mu"]))


def test_a_runs_own_history_is_an_ephemeris_and_a_stored_run_flies_again(fly, tmp_path):
    first = fly(oem())
    missions.save_result(first, tmp_path / "run")
    (tmp_path / "orbit.txt").unlink()
    again = missions.load_result(tmp_path / "run").mission.run()
    assert (again.position == first.position).all()
    orbit = pickle.loads(pickle.dumps(OrbitEphemeris(tmp_path / "run" / "history.csv")))
    result = simulate(BALL, orbit=orbit, duration=1200, step=10)
    assert_follows(result, circle(result.time))


def test_the_shipped_ephemeris_stays_near_l2_and_obeys_gravity():
    mission = missions.load("l2_telescope")
    times, julian = 86400 * np.linspace(0.3, 59.7, 40), 2461406.5 + TT_LESS_UTC / 86400
    position = mission.path.sample(times)[0]
    push = (mission.path.sample(times + 50)[1] - mission.path.sample(times - 50)[1]) / 100
    sun = -AU * erfa.epv00(julian, times / 86400)[0]["p"]
    moon = AU * erfa.moon98(julian, times / 86400)["p"]
    for mu, toward in (
        (MU, -position),
        (SUN_MU, sun - position),
        (-SUN_MU, sun),
        (4.9028e12, moon - position),
        (-4.9028e12, moon),
    ):
        push -= mu * toward / np.linalg.norm(toward, axis=1, keepdims=True) ** 3
    assert np.abs(push).max() < 1e-7  # of 2e-4 m/s^2
    assert np.linalg.norm(position + sun / 100, axis=1).max() < 9e8


def test_size_finds_the_sunlight_of_a_probe_and_stays_inside_a_short_ephemeris(tmp_path):
    craft = {"inertia": [9, 10, 11], "panels": [{"area": 2, "normal": "-x", "center": [0, 1, 0]}]}
    craft["disturbances"] = [{"type": "solar_pressure"}]
    law = {"type": "pd", "natural_frequency": "0.1 rad/s", "damping": 1}
    (tmp_path / "leo.oem").write_text(oem())
    probe = Kepler(body="sun", semi_major_axis="0.5 au")
    for orbit, flux in (
        (probe, 4 * 1361),
        (OrbitEphemeris(tmp_path / "leo.oem"), 1361 / 0.9833**2),
    ):
        mission = missions.Mission(craft, controller=law, orbit=orbit, duration=1200, step=1)
        (mode,) = missions.size(mission).summary["modes"]
        assert mode["span"] == pytest.approx(1200)
        assert mode["total"]["worst_case"] == pytest.approx(2 * flux / 299792458, rel=1e-4)
