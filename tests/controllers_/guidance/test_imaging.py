"""The imaging schedule. Geometry is checked by that of `random_images`, which is independent."""

import itertools
import json
import math
import re

import numpy as np
import pytest

import missions
from attitude import InputError
from attitude.results.amounts import margin_of
from controllers.guidance.imaging.ordering import AccessWindow, Booking, ImageOrder
from missions import Mission
from tests.differential import random_images
from tests.differential.random_images import EPOCH, below, check, footprints, looks, rows_of

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")

WHEELS = {"type": "reaction_wheels", "name": "wheels", "axes": "pyramid", "max_torque": 0.05}
BASE = {
    "epoch": EPOCH,
    "duration": 240,
    "step": 0.1,
    "spacecraft": {"inertia": [9, 11, 7]},
    "orbit": {"type": "kepler", "altitude": 6e5, "inclination": 1.7, "raan": 0.3},
    "initial": {"frame": "orbit"},
    "actuators": [WHEELS | {"max_momentum": 1, "max_speed": "6000 rpm"}],
    "controller": {"type": "pd", "natural_frequency": "1 rad/s", "damping": 1},
}
WHILE_IMAGING = {
    "signal": "pointing_error",
    "below": "0.05 deg",
    "when": {"signal": "imaging", "above": 0.5},
}


def spot(name, time, across=0.0, **keys):
    return below(BASE, time, across) | {"name": name, "dwell": 5, "altitude": 0} | keys


def imaging(*targets, **keys):
    limits = {"axis": [0, 0, 1], "max_off_nadir": 0.5, "min_sun_elevation": 0.2}
    return {"type": "imaging", "targets": list(targets)} | limits | keys


def flown(guidance, **tables):
    return Mission(**BASE | {"guidance": guidance} | tables).run(progress=False)


def outcomes(result):
    left_out = {one["name"]: one["reason"] for one in result.summary["targets_left_out"]}
    return {one["name"]: "imaged" for one in result.summary["images"]} | left_out


TWO = imaging(spot("a", 70, 1e5), spot("b", 170, -2e5))


@pytest.mark.parametrize("seed", range(3))
def test_random_schedules_fly_as_they_say(seed):
    assert random_images.trial(seed).total() > 0


def random_problem(rng):
    """Targets on a line, with the distance as the slew's time."""
    count = int(rng.integers(2, 7))
    places, accesses = rng.integers(0, 12, count), {}
    for target in range(count):
        opens = rng.integers(0, 25, rng.integers(1, 3)) + [0, 60][: rng.integers(1, 3)][-1]
        closes, length = opens + rng.integers(0, 16, len(opens)), int(rng.integers(1, 7))
        pairs = sorted(zip(opens.tolist(), closes.tolist(), strict=True))
        accesses[target] = [AccessWindow(target, a, b, (a + b) // 2, length) for a, b in pairs]

    def earliest(before, access, first):
        ready = places[access.target]
        if before is not None:
            ready = before.stop + 1 + abs(ready - places[before.access.target])
        return start if (start := max(int(ready), first)) <= access.closes else None

    return accesses, earliest


def can_all_be_taken(targets, accesses, earliest):
    for order in itertools.permutations(targets):
        for chosen in itertools.product(*(accesses[one] for one in order)):
            last = None
            for access in chosen:
                if (start := earliest(last, access, access.opens)) is None:
                    break
                last = Booking(access, start)
            else:
                return True
    return False


def test_the_order_takes_what_a_search_of_every_order_and_pass_takes():
    rng, dropped = np.random.default_rng(1), 0
    for _ in range(300):
        accesses, earliest = random_problem(rng)
        booked, best = ImageOrder(accesses, earliest, apart=13).booked, []
        for target in accesses:
            best += [target] * can_all_be_taken([*best, target], accesses, earliest)
        assert sorted(one.access.target for one in booked) == best
        for before, (access, start) in itertools.pairwise([None, *booked]):
            assert start >= access.opens
            assert earliest(before, access, start) == start
        dropped += len(best) < len(accesses)
    assert dropped > 50


@pytest.mark.parametrize(("priorities", "winner"), [((1, 2), "b"), ((2, 1), "a"), ((1, 1), "a")])
def test_the_higher_priority_wins_and_then_the_first_listed(priorities, winner):
    first, second = priorities
    result = flown(
        imaging(spot("a", 100, 3.2e5, priority=first), spot("b", 100, -3.2e5, priority=second))
    )
    loser = "ab".replace(winner, "")
    assert outcomes(result) == {winner: "imaged", loser: "conflict"}
    assert repr(winner) in result.summary["targets_left_out"][0]["detail"]


def test_a_lone_target_is_imaged_at_its_nearest_and_the_body_goes_back_to_nadir():
    guidance = imaging(spot("a", 120, 1.5e5))
    result = flown(guidance)
    check(BASE | {"guidance": guidance}, result)
    (image,) = result.summary["images"]
    off_nadir = looks(result.time, result.position, guidance["targets"][0])[1]
    assert (image["start"] + image["stop"]) / 2 == pytest.approx(
        result.time[off_nadir.argmin()], abs=1
    )
    assert np.abs(result.euler("321", frame="orbit")[[500, -1]]).max() < 1e-5


def test_each_reason_is_given():
    end = {f"end_{key}": value for key, value in below(BASE, 60).items()}
    fast = spot("fast", 120, dwell=3) | end
    result = flown(imaging(spot("far", 100, 9e5), spot("behind", 2000), fast, spot("a", 200)))
    wanted = {"far": "out of reach", "behind": "out of reach", "fast": "too fast", "a": "imaged"}
    assert outcomes(result) == wanted
    assert set(outcomes(flown(TWO | {"min_sun_elevation": 1.5})).values()) == {"dark"}
    cone = {"name": "down", "axis": "z", "toward": "nadir", "angle": "15 deg"}
    result = flown(TWO, keep_in=[cone])
    assert outcomes(result) == {"a": "imaged", "b": "blocked"}
    assert result.summary["passed"]


def test_a_twist_about_the_line_of_sight_saves_a_target_from_a_cone():
    guidance, cone = imaging(spot("a", 120, 2.5e5)), {"toward": "limb", "angle": "15 deg"}
    for axis in ("y", "-y"):  # the roll lowers one of them by 22 deg, from 24 above the limb
        result = flown(guidance, keep_out=[cone | {"axis": axis}])
        assert check(BASE | {"guidance": guidance}, result) == {"imaged": 1}


def test_between_images_the_body_leaves_nadir_while_the_sun_would_enter_a_cone():
    orbit = BASE["orbit"] | {"true_anomaly": -1.0}
    tables = {"orbit": orbit, "duration": 2400, "step": 0.5}
    tables["keep_out"] = [{"axis": "-z", "toward": "sun", "angle": "30 deg"}]
    assert not flown({"type": "nadir"}, **tables).summary["passed"]
    result = flown(imaging(spot("unseen", 4000)), **tables)
    assert result.summary["passed"]
    assert "failed_slews" not in result.summary
    assert np.abs(result.euler("321", frame="orbit")[-1]).max() < 1e-5


def test_requirements_on_images_are_never_met_for_nothing():
    requirements = [WHILE_IMAGING, {"images": 2}, {"image_share": "60 %"}, {"images": 3}]

    def verdicts(guidance, **tables):
        summary = flown(guidance, requirements=requirements, **tables).summary
        return [one["passed"] for one in summary["requirements"]]

    assert verdicts(TWO) == [True, True, True, False]
    assert verdicts(TWO | {"min_sun_elevation": 1.5}) == [False] * 4
    assert verdicts(TWO, controller=None) == [False] * 4  # the schedule alone takes no image


def test_an_error_of_the_onboard_orbit_shows_on_the_ground():
    result = flown(TWO, onboard={"clock_error": 0.1})
    image, target = result.summary["images"][0], TWO["targets"][0]
    site = random_images.erfa.gd2gc(1, target["longitude"], target["latitude"], 0)
    misses = np.linalg.norm(footprints(result, rows_of(result, image), [0, 0, 1]) - site, axis=1)
    assert image["ground_error"] == pytest.approx(misses.max(), abs=0.5)
    assert image["ground_error"] == pytest.approx(0.1 * 7560, rel=0.05)
    assert image["pointing_error"] == pytest.approx(756 / 610e3, rel=0.05)


def test_modes_share_one_list_and_an_image_that_is_cut_short_is_taken_later():
    guidance = imaging(spot("a", 50), spot("long", 140, dwell=20), spot("missed", 300))
    leave = {"signal": "imaging", "above": 0.5, "after": 100, "dwell": 2}
    modes = [
        {"name": "first", "until": leave},
        {"name": "pause", "guidance": {"type": "nadir"}, "approach": {}, "until": {"after": 1}},
        {"name": "second", "until": {"after": 80}},
        {"name": "rest", "guidance": {"type": "nadir"}, "approach": {}},
    ]
    result = flown(guidance, modes=modes, duration=330)
    assert [(x["name"], x["mode"]) for x in result.summary["images"]] == [
        ("a", "first"),
        ("long", "second"),
    ]
    assert outcomes(result)["missed"] == "cut short"
    assert max(one["pointing_error"] for one in result.summary["images"]) < 1e-4
    assert set(result["mode"][result["imaging"] > 0]) == {"first", "second"}


def test_a_slew_with_no_plan_in_flight_is_an_event_and_the_body_holds():
    failures = [{"device": device, "time": 100, "told": True} for device in (1, 2)]
    result = flown(TWO, actuators=[BASE["actuators"][0] | {"failures": failures}])
    assert outcomes(result)["a"] == "imaged"
    assert outcomes(result)["b"] == "no slew"
    (first, *_) = result.summary["failed_slews"]
    held = result.reference[(result.time >= first["start"]) & (result.time <= first["stop"])]
    assert np.ptp(held, axis=0).max() == 0
    assert any("attitude was held" in event["text"] for event in result.summary["events"])


def test_stepping_a_study_and_a_stored_run_agree_with_the_run(tmp_path):
    (tmp_path / "list.csv").write_text(
        "name,lat,lon\n"
        + "".join(
            f"=<b>{x['name']},{math.degrees(x['latitude'])},{math.degrees(x['longitude'])}\n"
            for x in TWO["targets"]
        )
    )
    tables = BASE | {"guidance": TWO | {"targets": tmp_path / "list.csv"}, "step": 0.5}
    spread = {"spacecraft.inertia": {"normal": "3 %"}}
    mission = Mission(**tables, requirements=[WHILE_IMAGING, {"images": 2}], dispersions=spread)
    result, sim = mission.run(), mission.start()
    while not sim.done:
        sim.step()
    assert sim.result().summary["images"] == result.summary["images"]

    study = missions.montecarlo(mission, runs=3, jobs=1)
    assert list(study.table["images_taken"]) == [2, 2, 2]

    missions.save_result(result, tmp_path / "run")
    (tmp_path / "list.csv").unlink()
    page = (tmp_path / "run/report.html").read_text()
    assert "=&lt;b&gt;a" in page
    assert "=<b>" not in page
    assert json.loads((tmp_path / "run/summary.json").read_text())["images"][0]["name"] == "=<b>a"
    assert missions.load_result(tmp_path / "run").mission.run().summary == result.summary


def test_an_actuator_without_limits_gets_a_stated_acceleration():
    result = flown(TWO, actuators=[])
    assert result.summary["images_taken"] == 2
    assert any("0.5 deg/s^2" in text for text in result.summary["assumptions"])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"guidance": imaging()}, "targets: is empty"),
        ({"guidance": TWO | {"max_off_nadir": 5}}, 'did you mean "5 deg"'),
        ({"guidance": TWO | {"detector_axis": "-z"}}, "detector_axis: .* parallel"),
        ({"guidance": imaging(spot("a", 1, end_latitude=0.1))}, "0.end_longitude: is missing"),
        ({"guidance": imaging(spot("a", 1, ground_speed=5))}, "ground_speed: is for a strip"),
        ({"orbit": None, "initial": {}}, "guidance: needs an orbit"),
        ({"modes": [{"name": "a", "approach": {}}]}, "makes its own slews"),
        ({"keep_out": [{"axis": "z", "toward": "nadir", "angle": 0.1}]}, "its start is"),
        ({"guidance": {"type": "nadir"}, "requirements": [{"images": 1}]}, "images: needs"),
        ({"requirements": [{"images": 1, "below": 2}]}, "below: cannot go with images"),
    ],
)
def test_bad_input_is_refused_by_name(tables, message):
    with pytest.raises(InputError, match=message):
        Mission(**BASE | {"guidance": TWO} | tables).flight()


def details(result):
    return {one["name"]: one["detail"] for one in result.summary["targets_left_out"]}


def test_a_target_that_passes_straight_below_is_never_said_to_be_far_off_nadir():
    end = {f"end_{key}": value for key, value in below(BASE, 130).items()}
    slow, early = spot("slow", 120, dwell=900) | end, spot("early", 5)
    found = details(flown(imaging(spot("long", 120, dwell=110), slow, early, settling_time=60)))
    # The sine rule gives the arc of the orbit from which the target is within 0.5 rad of nadir.
    arc = 2 * (math.asin(6978 / 6378 * math.sin(0.5)) - 0.5)
    stay, takes = map(float, re.findall(r"\d+", found["long"]))
    assert (stay, takes) == (pytest.approx(arc / math.sqrt(398600 / 6978**3), rel=0.03), 110)
    assert "the whole scan of 900 s" in found["slow"]
    assert "cut off by the start" in found["early"]


def test_a_pass_from_before_the_mode_began_is_given_as_the_reason():
    modes = [
        {"name": "wait", "guidance": {"type": "nadir"}, "until": {"after": 140}},
        {"name": "b"},
    ]
    assert outcomes(flown(TWO, modes=modes)) == {"a": "not active", "b": "imaged"}


def test_a_cone_that_is_never_near_does_not_make_a_target_too_fast():
    # The line of sight turns at 0.57 deg/s while it is 0.45 rad ahead, and at 0.71 deg/s below.
    guidance = imaging(spot("a", 150, dwell=1), max_rate="0.62 deg/s", settling_time=1)
    cone = {"axis": "-z", "toward": "nadir", "angle": "5 deg"}
    loose = guidance | {"max_acceleration": "0.5 deg/s^2"}
    assert outcomes(flown(loose)) == outcomes(flown(loose, keep_out=[cone])) == {"a": "imaged"}


@pytest.mark.parametrize("time", [0, 80])
def test_targets_lost_with_the_wheels_are_put_down_to_the_wheels(time):
    failures = [{"device": device, "time": time, "told": True} for device in (1, 2)]
    guidance = imaging(*(spot(name, 78 + 25 * at) for at, name in enumerate("abcde")))
    found = details(flown(guidance, actuators=[BASE["actuators"][0] | {"failures": failures}]))
    assert len(found) >= 3
    assert all("three axes" in detail for detail in found.values()), found


def test_a_target_that_two_modes_list_counts_once():
    a, b = TWO["targets"]
    modes = [{"name": "one", "guidance": imaging(a), "until": {"after": 75}}, {"name": "two"}]
    summary = flown(imaging(b, a), modes=modes, requirements=[{"images": 3}]).summary
    assert [one["name"] for one in summary["images"]] == ["a", "b"]
    assert not summary["targets_left_out"]
    assert not summary["passed"]
    assert "'a' is listed more than once" in flown(imaging(a, a)).summary["warnings"][0]


def test_the_limit_on_images_is_the_number_asked_for():
    result = flown(TWO, step=0.5, requirements=[{"images": 1}, {"images": 2}])
    assert [(x["limit"], x["passed"]) for x in result.summary["requirements"]] == [
        (1, True),
        (2, True),
    ]
    assert "at least 2 of 2 targets imaged; found 2" in str(result)
    assert [str(margin_of(x, x["value"])) for x in result.summary["requirements"]] == ["1.0", "0.0"]
