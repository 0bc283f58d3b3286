import pickle

import erfa
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude import InputError, Spacecraft, compiled, simulate
from attitude.engine import Phase
from attitude.sensors import StarTracker
from attitude.simulation.flight import Flight
from attitude.simulation.running import make_scenario
from controllers import PD
from controllers.guidance import GroundTarget, Nadir, Pointing, Schedule, Slew, Spin, Sun
from missions import Mission

CRAFT = Spacecraft(inertia=[[4, 0.2, 0], [0.2, 5, 0.1], [0, 0.1, 3]])
LAW = PD(natural_frequency=0.5, damping=1)
ORBIT = {"type": "kepler", "altitude": 1.5e6, "eccentricity": 0.1, "inclination": 1, "raan": 2}
RELAY = {"type": "kepler", "altitude": 2e7, "true_anomaly": 1}
SITE = {"latitude": "35 deg", "longitude": "140 deg"}
TLE = [
    "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753",
    "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667",
]
START = Rotation.from_rotvec([0.4, -1.1, 0.7])


def fly(guidance, law=None, craft=CRAFT, **settings):
    """Run, with the reference's rate and acceleration recorded too."""
    settings = {"duration": 600, "step": 0.25, "attitude": START} | settings
    flight = Flight(make_scenario(craft, law, guidance=guidance, **settings))
    plan = flight.plan
    seen = []
    if law is None:
        fields = "reference_rate", "reference_acceleration"
        note = plan.python(lambda: seen.append([plan.bus.view(name).copy() for name in fields]))
        plan.tables[Phase.OBSERVE].append(note)
    result = flight.run()
    return result, Rotation.from_quat(result.reference, scalar_first=True), np.array(seen)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def differences(rows, step):
    return (rows[:-4] - 8 * rows[1:-3] + 8 * rows[3:-1] - rows[4:]) / (12 * step)


def rates_of(reference, step):
    middle = reference[2:-2].inv()
    near, far = (
        (reference[2 + k : len(reference) - 2 + k] * middle).as_rotvec()
        - (reference[2 - k : len(reference) - 2 - k] * middle).as_rotvec()
        for k in (1, 2)
    )
    return (8 * near - far) / (12 * step)


def two(toward, secondary):
    return Pointing(axis=[1, 2, 2], toward=toward, secondary_axis="x", secondary=secondary)


@pytest.mark.parametrize(
    ("guidance", "orbit", "within"),
    [
        (Nadir(offset=START), ORBIT, 1e-7),
        (Nadir(), ORBIT | {"j2": True}, 1e-7),
        (Nadir(), {"type": "tle", "lines": TLE}, 1e-6),
        (Sun(), ORBIT, 1e-4),
        (GroundTarget(**SITE), ORBIT, 1e-6),
        (two("nadir", "sun"), ORBIT, 1e-6),
        (two("velocity", [1, 2, 3]), ORBIT, 1e-6),
        (two(SITE, "orbit_normal"), ORBIT | {"j2": True}, 1e-6),
        (two(RELAY, "zenith"), ORBIT, 1e-6),
        (Spin(rate=0.02, toward="nadir"), ORBIT, 1e-6),
    ],
)
def test_rate_and_acceleration_are_the_derivatives_of_the_reference(guidance, orbit, within):
    _, reference, seen = fly(guidance, orbit=orbit)
    rate, acceleration = seen[:, 0], seen[:, 1]
    slack = within * np.abs(rate).max() + 1e-13
    assert rates_of(reference, 0.25) == pytest.approx(rate[2:-2], abs=slack)
    slack = 100 * within * np.abs(acceleration).max()
    assert differences(rate, 0.25) == pytest.approx(acceleration[2:-2], abs=slack + 1e-14)


def test_the_field_is_followed_with_a_rate_that_barely_jumps_where_its_polynomials_meet():
    result, reference, seen = fly(Pointing(toward="magnetic_field"), orbit=ORBIT)
    assert reference.apply([0, 0, 1]) == pytest.approx(unit(result.magnetic_field), abs=1e-12)
    assert rates_of(reference, 0.25) == pytest.approx(seen[2:-2, 0], abs=1e-7)
    misses = np.abs(differences(seen[:, 0], 0.25) - seen[2:-2, 1]).max(axis=1)
    assert (misses > 1e-12).sum() <= 8  # the four rows about each of two joins


def test_nadir_and_the_orbit_normal_make_the_orbit_frame():
    frame = Pointing(axis="z", toward="nadir", secondary_axis="-y", secondary="orbit_normal")
    (result, ours, _), theirs = fly(frame, orbit=ORBIT), fly(Nadir(), orbit=ORBIT)[1]
    assert (ours.inv() * theirs).magnitude().max() < 1e-11
    assert theirs.apply([0, 0, 1]) == pytest.approx(-unit(result.position), abs=1e-12)
    normal = unit(np.cross(result.position, result.velocity))
    assert theirs.apply([0, 1, 0]) == pytest.approx(-normal, abs=1e-12)


def test_no_turn_about_the_first_axis_brings_the_second_nearer():
    result, reference, _ = fly(two("sun", "velocity"), orbit=ORBIT)
    axis = np.array([1, 2, 2]) / 3
    assert reference.apply(axis) == pytest.approx(result.sun, abs=1e-11)
    apart = np.arccos((result.sun * unit(result.velocity)).sum(axis=1))
    nearness = (reference.apply([1, 0, 0]) * unit(result.velocity)).sum(axis=1)
    assert nearness == pytest.approx(np.cos(apart - np.arccos(1 / 3)), abs=1e-10)


def test_another_satellite_is_where_its_own_orbit_puts_it():
    result, reference, _ = fly(Pointing(toward=RELAY), orbit=ORBIT)
    other = simulate(CRAFT, duration=600, step=0.25, orbit=RELAY).position
    assert reference.apply([0, 0, 1]) == pytest.approx(unit(other - result.position), abs=1e-11)


def test_another_satellite_is_visible_until_the_line_to_it_grazes_the_planet():
    low, high = ({"type": "kepler", "semi_major_axis": radius} for radius in (7e6, 2e7))
    result, _, _ = fly(Pointing(toward=high | {"name": "relay"}), orbit=low, duration=3000, step=1)
    radii = np.array([7e6, 2e7])
    gaining = -np.diff(np.sqrt(3.986004418e14 / radii**3))
    sets = np.arccos(6378137 / radii).sum() / gaining
    assert np.array_equal(result["relay_visible"], result.time < sets)


def test_each_visit_to_a_mode_slews_from_where_the_last_one_left_off():
    away = Rotation.from_rotvec([0, 0, 1])
    modes = [
        {"name": name, "guidance": Slew(attitude=end, max_acceleration=0.01), "until": until}
        for name, end, until in (
            ("out", away, {"after": 40}),
            ("back", [1, 0, 0, 0], {"after": 40, "next": "out"}),
        )
    ]
    result = Mission(CRAFT, LAW, modes=modes, duration=160, step=0.05).run()
    yaw = result.attitude.as_rotvec()[::200, 2]
    assert yaw == pytest.approx([0, 0.5, 1, 1, 1, 0.5, 0, 0] * 2 + [0], abs=1e-4)


def test_a_pass_can_end_another_mode():
    modes = [
        {"name": "wait", "guidance": Sun(), "until": {"signal": "elevation", "above": "10 deg"}},
        {"name": "track", "guidance": GroundTarget(latitude="90 deg", longitude=0)},
    ]
    orbit = {"type": "kepler", "semi_major_axis": 7e6, "inclination": "90 deg"}
    result = Mission(
        CRAFT, LAW, modes=modes, orbit=orbit, epoch="2000-01-01", duration=1500, step=1
    )
    mask = np.radians(10)
    angle = np.pi / 2 - np.arccos(6356752.314 / 7e6 * np.cos(mask)) + mask
    start = result.run().summary["modes"][1]["start"]
    assert start == pytest.approx(angle / np.sqrt(3.986004418e14 / 7e6**3) + 0.5, abs=0.6)


@pytest.mark.parametrize("axis", [[2, -1, 2], [0, 0, 1], [1, 0, 0]])
def test_an_axis_turns_onto_its_own_negative(axis):
    axis = unit(np.array(axis, dtype=float))
    result, reference, _ = fly(Pointing(axis=axis, toward=-axis), LAW, attitude=[1, 0, 0, 0])
    assert reference[0].apply(axis) == pytest.approx(-axis, abs=1e-14)
    assert result.pointing_error[0] == pytest.approx(np.pi)
    assert result.attitude[-1].apply(axis) == pytest.approx(-axis, abs=1e-9)


def test_the_error_of_one_axis_ignores_the_turn_about_it():
    result, _, _ = fly(Sun(axis="x"), orbit=ORBIT, rate=[0.05, 0.01, -0.02])
    pointed = result.attitude.apply([1, 0, 0])
    angle = np.arccos((pointed * result.sun).sum(axis=1))
    assert result.pointing_error == pytest.approx(angle, abs=1e-9)
    assert result.attitude_error[:, 0] == pytest.approx(0, abs=1e-14)


def test_a_law_stops_a_turn_about_the_free_axis_but_does_not_undo_it():
    settings = {"attitude": [1, 0, 0, 0], "rate": [0, 0, 0.2], "step": 0.01, "duration": 40}
    result, _, _ = fly(Pointing(toward="z"), LAW, Spacecraft([4, 5, 3]), **settings)
    # The rate decays at 2 damping natural_frequency = 1/s.
    assert result.attitude[-1].as_rotvec() == pytest.approx([0, 0, 0.2], abs=2e-3)
    assert result.pointing_error.max() < 1e-12


@pytest.mark.parametrize("tilt", [0, 1e-9, 1e-5, 1e-3, 0.02])
def test_guidance_stays_calm_where_its_directions_line_up(tilt):
    orbit = {"type": "kepler", "altitude": 5e5, "true_anomaly": -0.3}
    guidance = Pointing(toward="zenith", secondary_axis="x", secondary=[1, 0, tilt])
    result, reference, seen = fly(guidance, orbit=orbit)
    assert reference.apply([0, 0, 1]) == pytest.approx(unit(result.position), abs=1e-7)
    assert np.abs(seen).max() < 0.07
    assert any("lined up" in event["text"] for event in result.summary["events"]) == (tilt < 0.01)


def test_a_spin_reaches_its_rate_and_keeps_its_axis():
    result, _, _ = fly(Spin(axis="y", rate="3 rpm"), LAW, Spacecraft([4, 5, 3]))
    assert result.rate[-1] == pytest.approx([0, np.pi / 10, 0], abs=1e-9)
    assert result.attitude[-1].apply([0, 1, 0]) == pytest.approx(START.apply([0, 1, 0]), abs=1e-9)


def test_a_ground_target_is_followed_and_its_passes_are_those_of_geometry():
    # Over a pole, the site hardly moves, and a pass spans 2 acos(R / r) of a polar orbit.
    orbit = {"type": "kepler", "semi_major_axis": 7e6, "inclination": "90 deg"}
    target = GroundTarget(latitude="90 deg", longitude=0, name="north pole")
    settings = {"orbit": orbit, "epoch": "2000-01-01", "duration": 7000, "step": 1}
    result, _, _ = fly(target, LAW, **settings)
    rate, half = np.sqrt(3.986004418e14 / 7e6**3), np.arccos(6356752.314 / 7e6)
    events = result.summary["events"]
    expected = np.array([np.pi / 2 - half, np.pi / 2 + half, 2.5 * np.pi - half]) / rate
    assert [event["time"] for event in events] == pytest.approx(expected + 0.5, abs=0.6)
    assert events[0]["text"] == "pass over north pole begins"
    assert result["north_pole_visible"][:5000].sum() == pytest.approx(2 * half / rate, abs=1)
    assert result["north_pole_elevation"].max() == pytest.approx(np.pi / 2, abs=0.01)
    assert result.pointing_error[100:].max() < 1e-5


def test_a_site_turns_with_the_earth():
    result, reference, _ = fly(GroundTarget(**SITE, altitude="1 km"), orbit=ORBIT)
    day = 2461120.0, result.time / 86400  # the default epoch
    fixed_from_inertial = erfa.c2t06a(day[0], day[1] + 69.184 / 86400, *day, 0, 0)
    site = erfa.gd2gc(1, *np.radians([140, 35]), 1e3) @ fixed_from_inertial
    assert reference.apply([0, 0, 1]) == pytest.approx(unit(site - result.position), abs=1e-7)


def test_two_sites_without_names_get_columns_of_their_own():
    result, _, _ = fly(two(SITE, SITE | {"latitude": 0}), orbit=ORBIT, duration=1)
    assert result["elevation"][0] != result["elevation_2"][0]


@pytest.mark.parametrize(("angle", "duration"), [(1.0, 30), (0.1, 2 * 20**0.5), (np.pi, 72.832)])
def test_a_slew_takes_the_least_time_that_its_limits_allow(angle, duration):
    axis = np.array([2, 3, 6]) / 7
    end = Rotation.from_rotvec(angle * axis) * START
    slew = Slew(attitude=-end.as_quat(scalar_first=True), max_rate=0.05, max_acceleration=0.005)
    result, reference, seen = fly(slew.replace(start=5), duration=90, step=0.05)
    speed = np.linalg.norm(seen[:, 0], axis=1)
    assert result.time[speed > 0][[0, -1]] == pytest.approx([5, 5 + duration], abs=0.051)
    assert speed.max() <= 0.05 * (1 + 1e-12)
    assert np.cross(seen[:, 0], axis) == pytest.approx(0, abs=1e-12)
    assert (reference[[0, -1]].inv() * Rotation.concatenate([START, end])).magnitude().max() < 1e-12
    smooth = np.abs(seen[4:, 1] - seen[:-4, 1]).max(axis=1) == 0
    assert rates_of(reference, 0.05)[smooth] == pytest.approx(seen[2:-2, 0][smooth], abs=1e-12)
    assert differences(seen[:, 0], 0.05)[smooth] == pytest.approx(seen[2:-2, 1][smooth], abs=1e-12)


def test_a_slew_waits_until_the_attitude_is_known():
    craft = CRAFT.replace(sensors=[StarTracker(delay=2)])
    slew = Slew(attitude=[1, 0, 0, 0], max_acceleration=0.01)
    result, _, seen = fly(slew, craft=craft, duration=5)
    speed = np.linalg.norm(seen[:, 0], axis=1)
    assert speed == pytest.approx(0.01 * np.maximum(result.time - 2, 0), abs=1e-12)


def test_a_schedule_visits_its_targets_and_warns_of_one_that_must_wait():
    turns = Rotation.from_euler("z", [[1.0], [0.0], [-0.25]])
    targets = [{"time": t, "attitude": q} for t, q in zip((10, 40, 50), turns, strict=True)]
    settings = {"attitude": [1, 0, 0, 0], "duration": 80, "step": 1}
    yaw = fly(Schedule(targets=targets), **settings)[1].as_rotvec()[:, 2]
    assert yaw[[9, 10, 39, 40, 50]] == pytest.approx([0, 1, 1, 0, -0.25])
    result, reference, _ = fly(Schedule(targets=targets, max_acceleration=0.01), **settings)
    assert "waited at 50 s" in result.summary["warnings"][-1]
    yaw = reference.as_rotvec()[:, 2]
    assert yaw[[10, 20, 30, 50, 60, 65, 70]] == pytest.approx([0, 0.5, 1, 0.5, 0, -0.125, -0.25])


def test_a_users_law_sees_the_error_of_the_pointed_axis():
    law = compiled(lambda now: -now.attitude_error - 4 * now.rate_error)
    result, _, _ = fly(pickle.loads(pickle.dumps(Sun())), law, orbit=ORBIT)
    assert result.attitude[-1].apply([0, 0, 1]) == pytest.approx(result.sun[-1], abs=1e-8)


ONE = [{"time": 1, "attitude": [1, 0, 0, 0]}]


@pytest.mark.parametrize(
    ("guidance", "message"),
    [
        ({"type": "sun", "secondary_axis": "-z", "secondary": "nadir"}, "secondary_axis.*parallel"),
        ({"type": "sun", "secondary_axis": "x", "secondary": "sun"}, "always in line"),
        ({"type": "sun", "secondary": "nadir"}, "secondary_axis: is missing"),
        ({"type": "pointing", "toward": "nadri"}, "did you mean 'nadir'"),
        ({"type": "pointing", "toward": "-sun"}, "reverse the body axis"),
        ({"type": "pointing", "toward": ORBIT}, "starts where the spacecraft does"),
        ({"type": "pointing", "toward": RELAY | {"body": "mars"}}, "toward: goes round Mars"),
        ({"type": "ground_target", "latitude": 5.2, "longitude": 0}, 'latitude.*"5.2 deg"'),
        ({"type": "ground_target", "latitude": "140 deg", "longitude": 0}, "at most 90 deg"),
        ({"type": "schedule", "targets": ONE * 2}, "targets.1.time"),
        ({"type": "schedule", "targets": ONE, "max_rate": 1}, "max_acceleration: is missing"),
    ],
)
def test_bad_guidance_is_refused_by_name(guidance, message):
    with pytest.raises(InputError, match=message):
        fly(guidance, orbit=ORBIT)


@pytest.mark.parametrize("guidance", [Nadir(), Sun(), GroundTarget(**SITE)])
def test_guidance_that_needs_an_orbit_says_so(guidance):
    with pytest.raises(InputError, match=r"guidance: needs an orbit"):
        fly(guidance, LAW)
