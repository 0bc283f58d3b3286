"""Random imaging missions: does the flight bear out the schedule, and its reasons?

    python -m tests.differential.random_images 100

The geometry is worked out afresh, from the true attitude and orbit and ERFA's IAU 2006 Earth.
"""

import collections
import sys
import warnings

import erfa
import numpy as np
from scipy.spatial.transform import Rotation

from missions import Mission

EPOCH, EPOCH_DAYS = "2026-03-20T12:00:00Z", 9575  # from J2000


def inertial_from_fixed(time):
    """The pole is held where it is at the epoch; it moves by a metre in a few hours."""
    pole = erfa.c2i06a(2451545.0, EPOCH_DAYS + 69.184 / 86400)
    return erfa.rz(erfa.era00(2451545.0, EPOCH_DAYS + np.asarray(time) / 86400), pole).mT


def angle(a, b):
    return np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.vecdot(a, b))


def looks(time, position, target):
    """Return the line to a spot, its angle off nadir, and the elevations of craft and Sun."""
    turn, place = inertial_from_fixed(time), (target["longitude"], target["latitude"])
    site = turn @ erfa.gd2gc(erfa.WGS84, *place, target.get("altitude", 0))
    up, line = turn @ erfa.s2c(*place), site - position
    sun = -erfa.epv00(2451545.0, EPOCH_DAYS + np.mean(time) / 86400)[0]["p"]
    return line, angle(line, -position), angle(line, up) - np.pi / 2, np.pi / 2 - angle(sun, up)


def footprints(result, rows, axis, altitude=0.0):
    """Return where the true line of sight meets the ellipsoid, in the Earth's axes."""
    turn = inertial_from_fixed(result.time[rows]).mT
    sight = Rotation.from_quat(result.quaternion[rows], scalar_first=True).apply(axis)
    start, sight = (np.einsum("tij,tj->ti", turn, x) for x in (result.position[rows], sight))
    radius, flattening = erfa.eform(erfa.WGS84)
    radii = np.array([radius, radius, radius * (1 - flattening)]) + altitude
    a, b = start / radii, sight / radii
    middle, square = np.vecdot(a, b), np.vecdot(b, b)
    reach = (-middle - np.sqrt(middle**2 - square * (np.vecdot(a, a) - 1))) / square
    return start + reach[:, None] * sight


def rows_of(result, image):
    return np.flatnonzero(
        abs(result.time - (image["start"] + image["stop"]) / 2)
        < (image["stop"] - image["start"]) / 2 + 1e-6
    )


def below(tables, time, across=0.0):
    """Return the place under the spacecraft at a time, or that many metres to one side."""
    path = Mission(
        **{key: tables[key] for key in ("spacecraft", "orbit", "epoch")}, duration=1, step=1
    ).path
    (position,), (velocity,) = path.sample(np.array([float(time)]))
    side = np.cross(velocity, position)
    point = position / np.linalg.norm(position) + across / 6.371e6 * side / np.linalg.norm(side)
    longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, inertial_from_fixed(time).T @ (6.371e6 * point))
    return {"latitude": np.float64(latitude), "longitude": np.float64(longitude)}


def draw(seed):
    rng = np.random.default_rng([19, seed])
    orbit = {"type": "kepler", "altitude": rng.uniform(6e5, 9e5), "j2": bool(seed % 2)}
    orbit |= {"eccentricity": rng.uniform(0, 0.02), "inclination": rng.uniform(0, 1.8)}
    orbit |= {"raan": rng.uniform(-0.7, 0.7), "true_anomaly": rng.uniform(-1.2, 0.5)}
    wheels = {"type": "reaction_wheels", "axes": "pyramid", "max_speed": "6000 rpm"}
    wheels |= {"max_torque": rng.uniform(0.01, 0.1), "max_momentum": rng.uniform(0.15, 1)}
    wheels |= {"initial_speed": rng.uniform(-100, 100, 4)}
    ideal = {"type": "ideal_torque", "max_torque": rng.uniform(0.01, 0.1)}
    tables = {
        "epoch": EPOCH,
        "duration": 500,
        "step": 0.1,
        "orbit": orbit,
        "spacecraft": {"inertia": rng.uniform(7, 12, 3)},
        "initial": {"frame": "orbit"},
        "actuators": [wheels if rng.random() < 0.7 else ideal],
        "controller": {"type": "pd", "natural_frequency": "1 rad/s", "damping": 1},
    }
    tables["controller"]["delay"] = rng.choice([0, 0.1])
    targets, time = [], 0.0
    for number in range(rng.integers(3, 14)):
        time, across = (
            rng.uniform(0, 500) if number % 3 == 0 else time + rng.uniform(0, 30),
            rng.normal(0, 3e5),
        )
        target = below(tables, time, across) | {"name": f"t{number}", "priority": rng.integers(4)}
        target |= {"dwell": rng.uniform(0.5, 20), "altitude": rng.uniform(0, 3000)}
        if rng.random() < 0.3:
            end = below(tables, max(time + rng.uniform(-8, 20), 0), across + rng.normal(0, 3e4))
            target |= {f"end_{key}": value for key, value in end.items()}
        targets.append(target)
    tables["guidance"] = {"type": "imaging", "targets": targets, "axis": rng.normal(size=3)}
    tables["guidance"] |= {
        "max_off_nadir": rng.uniform(0.3, 0.9),
        "min_sun_elevation": rng.uniform(0, 0.5),
    }
    offset = Rotation.from_quat(Mission(**tables).guidance.offset, scalar_first=True)
    tables["initial"]["attitude"] = offset
    tracker = offset.inv().apply(rng.normal(size=3) - [0, 0, 1])
    cones = [("sun", rng.uniform(0.4, 0.8)), ("limb", rng.uniform(0.2, 0.6))][: rng.integers(4)]
    tables["keep_out"] = [{"axis": tracker, "toward": to, "angle": size} for to, size in cones]
    return tables


def check(tables, result):
    """Assert what the summary claims, and return the count of each outcome."""
    summary, guidance = result.summary, tables["guidance"]
    targets = {one["name"]: one for one in guidance["targets"]}
    axis = np.array(guidance["axis"]) / np.linalg.norm(guidance["axis"])
    assert summary["passed"], summary["requirements"]
    assert "failed_slews" not in summary, summary["failed_slews"]
    assert not any("saturated" in event["text"] for event in summary["events"])
    assert sorted(x["name"] for x in summary["images"] + summary["targets_left_out"]) == sorted(
        targets
    )
    assert result["imaging"].sum() == sum(len(rows_of(result, x)) for x in summary["images"])
    for image in summary["images"]:
        target, rows = targets[image["name"]], rows_of(result, image)
        assert image["stop"] - image["start"] >= target["dwell"] - 1e-6
        assert not result["slewing"][rows[0] - 99 : rows[-1]].any()  # it has settled
        assert abs(image["pointing_error"] - result.pointing_error[rows].max()) < 1e-12
        assert image["pointing_error"] < 1e-3
        assert image["off_nadir"] <= guidance["max_off_nadir"]
        assert image["sun_elevation"] >= guidance["min_sun_elevation"]
        seen = footprints(result, rows, axis, target["altitude"])
        first = erfa.gd2gc(erfa.WGS84, target["longitude"], target["latitude"], target["altitude"])
        misses = np.linalg.norm(seen - first, axis=1)
        assert misses[0] < image["ground_error"] + 0.5
        if "end_latitude" not in target:
            assert abs(misses.max() - image["ground_error"]) < 0.5
            _, off_nadir, _, sun = looks(result.time[rows], result.position[rows], target)
            assert abs(off_nadir.max() - image["off_nadir"]) < 1e-6
            assert abs(sun.min() - image["sun_elevation"]) < 1e-4
    for entry in summary["targets_left_out"]:
        target = targets[entry["name"]]
        if entry["reason"] in ("out of reach", "dark") and "end_latitude" not in target:
            _, off_nadir, height, sun = looks(result.time[110:], result.position[110:], target)
            usable = (off_nadir < guidance["max_off_nadir"] - 1e-3) & (height > 0)
            if entry["reason"] == "dark":
                usable &= sun > guidance["min_sun_elevation"] + 1e-3
            assert usable.sum() * tables["step"] < target["dwell"] + 1.5, entry
    reasons = (one["reason"] for one in summary["targets_left_out"])
    return collections.Counter(reasons) + collections.Counter(imaged=len(summary["images"]))


def trial(seed):
    tables = draw(seed)
    with warnings.catch_warnings(action="ignore"):
        try:
            return check(tables, Mission(**tables).run(progress=False))
        except ValueError as error:
            if "its start is" not in str(error):
                raise
    return collections.Counter({"refused, as it starts in a cone": 1})


if __name__ == "__main__":
    total = collections.Counter()
    for seed in range(*map(int, sys.argv[1:])):
        try:
            total += trial(seed)
        except AssertionError as error:
            total["WRONG"] += 1
            print(f"seed {seed}, line {error.__traceback__.tb_next.tb_next.tb_lineno}: {error}")
    print(dict(total))
    sys.exit(bool(total["WRONG"]))
