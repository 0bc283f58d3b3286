"""Input that runs but cannot be meant gets a warning, and unusual but real input gets none."""

import tomllib

import pytest

import missions
from attitude import keys
from attitude.disturbances import Disturbance

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")

BASE = """
duration = 60
step = 0.1
spacecraft.inertia = [10, 12, 8]
initial.attitude = { euler = "[10, 0, 0] deg", sequence = "321" }
controller = { type = "pd", natural_frequency = 0.3, damping = 0.8 }
actuators = [{ type = "reaction_wheels", axes = "pyramid", rotor_inertia = 0.01 }]
"""
LEO = {"type": "kepler", "altitude": "500 km"}
WHEELS = "actuators.0"
CUBESAT = {"inertia": [0.04, 0.04, 0.007], "box": "[10, 10, 34] cm"}


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "m.toml").write_text(BASE)
    return path


def limit(signal, **bound):
    return {"requirements": [{"signal": signal, **bound}]}


def spread(path, **distribution):
    return {"dispersions": {path: distribution}}


def sensor(kind, **values):
    return {"sensors": [{"type": kind, **values}], "ideal": ["attitude", "rate"]}


def two_modes(**first):
    return {"modes": [{"name": "a", **first}, {"name": "b"}]}


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        (limit("pointing_error", below=5), "requirements.0.below", "cannot fail"),
        (limit("pointing_error", below=5), "requirements.0.below", '286 deg; did you mean "5 deg"'),
        (limit("pointing_error", below=0.5), "requirements.0.below", '"0.5 deg"'),
        (limit("pointing_error", below="200 deg"), "requirements.0.below", "cannot fail"),
        (limit("rate", above=-1e-3), "requirements.0.above", "cannot fail"),
        (limit("rate", below=2), "requirements.0.below", '"2 deg/s"'),
        (limit("wheel_speed", below=5000), "requirements.0.below", '"5000 rpm"'),
        (
            {f"{WHEELS}.max_speed": "4000 rpm"} | limit("wheel_speed", below="5000 rpm"),
            "requirements.0.below",
            "cannot fail",
        ),
        (
            {f"{WHEELS}.initial_speed": "-6000 rpm"} | limit("wheel_speed_1", below="5000 rpm"),
            "requirements.0.signal",
            "-6000 rpm counts as below",
        ),
        ({f"{WHEELS}.max_speed": 6000}, f"{WHEELS}.max_speed", "57,296 rpm"),
        ({f"{WHEELS}.scale_error": 2}, f"{WHEELS}.scale_error", '200 %; did you mean "2 %"'),
        ({f"{WHEELS}.max_torque": 150}, f"{WHEELS}.max_torque", '"150 mNm"'),
        ({f"{WHEELS}.misalignment": [0.5, 0, 0]}, f"{WHEELS}.misalignment", '"0.5 deg"'),
        ({f"{WHEELS}.bias_time": 10}, f"{WHEELS}.bias_time", "no effect"),
        ({f"{WHEELS}.failures": [{"time": "5 min"}]}, f"{WHEELS}.failures.0.time", "no effect"),
        (sensor("gyro", angle_random_walk=0.15), "sensors.0.angle_random_walk", "deg/h^0.5"),
        (sensor("star_tracker", noise=5), "sensors.0.noise", '"5 arcsec"'),
        (sensor("gyro", failures=[{"time": 90}]), "sensors.0.failures.0.time", "no effect"),
        ({"initial.attitude.euler.0": 5}, "initial.attitude", '"5 deg"'),
        ({"initial.attitude.euler.1": 0.5}, "initial.attitude", '"0.5 deg"'),
        ({"initial.rate": [5, -3, 2], "orbit": LEO}, "initial.rate", '"5 deg/s"'),
        ({"orbit": LEO | {"raan": 5}}, "orbit.raan", '"5 deg"'),
        (spread("initial.attitude.euler.0", uniform=[-5, 5]), "dispersions.initial", "5 deg"),
        (spread("initial.attitude", rotation=1), "dispersions.initial", '"1 deg"'),
        (spread("initial.rate", normal=0.5), "dispersions.initial.rate", '"0.5 deg/s"'),
        (spread(f"{WHEELS}.scale_error", normal=2), "dispersions.actuators", '"2 %"'),
        (
            spread(f"{WHEELS}.scale_error", normal="1 %") | {f"{WHEELS}.scale_error": "0.5 %"},
            "dispersions.actuators",
            "write 0.01",
        ),
        (
            {"spacecraft": CUBESAT | {"center_of_mass": [0, 0, 2]}, "actuators": []},
            "spacecraft.center_of_mass",
            "outside the box",
        ),
        ({"spacecraft.box": [60, 60, 80]}, "spacecraft.box", "density"),
        (
            {"disturbances": [{"type": "constant_torque", "torque": [0, 0, 1], "start": 60}]},
            "disturbances.0.start",
            "no effect",
        ),
        ({"orbit": LEO, "environment.atmosphere": "exponential"}, "environment", "no effect"),
        (two_modes(), "modes.1", "never reached"),
        (two_modes(until={"after": "2 min"}), "modes.1", "after the run's end"),
        (two_modes(until={"signal": "rate", "below": 1}), "modes.0.until.below", '"1 deg/s"'),
        ({"controller": None, "orbit": LEO, "guidance.type": "nadir"}, "guidance", "no controller"),
    ],
)
def test_a_slip_is_named_with_its_likely_meaning(file, changes, key, words):
    (warning,) = missions.load(file, changes).flight().plan.warnings
    assert warning.startswith(key) and words in warning


STATION = """
spacecraft = { inertia = [1.3e8, 1.1e8, 2e8], box = [73, 109, 27], center_of_mass = [-4, 1, 3] }
actuators = [{ type = "cmgs", momentum = 4760, max_gimbal_rate = 0.054 }]
controller = { type = "pd", natural_frequency = 0.005, damping = 0.7 }
"""
CHIPSAT = """
spacecraft = { inertia = [5e-7, 5e-7, 1e-6], box = [0.035, 0.035, 0.002] }
initial.rate = [0.1, 0, 12]
requirements = [{ signal = "rate", below = 20 }]
"""
PASSIVE = """
spacecraft.inertia = [100, 120, 30]
guidance.type = "nadir"
disturbances = [{ type = "gravity_gradient" }]
requirements = [{ signal = "pointing_error", below = 0.7853981633974483 }]
"""


@pytest.mark.parametrize("text", [STATION, CHIPSAT, PASSIVE])
def test_real_spacecraft_of_any_size_get_no_warning(text):
    mission = missions.Mission(**tomllib.loads(text), orbit=LEO, duration=10, step=0.1)
    assert mission.flight().plan.warnings == []


@pytest.mark.parametrize(
    "changes",
    [
        {f"{WHEELS}.max_speed": "6000 rad/s", f"{WHEELS}.scale_error": "60 %"},
        {f"{WHEELS}.max_speed": 2094.4, "initial.attitude.euler": [1.5708, 0, 3.14]},
        spread("initial.attitude.euler.0", uniform="[-5, 5] deg"),
        spread("initial.attitude.euler.0", uniform=[-3.14, 3.14]),
        limit("wheel_speed_1", below="5000 rpm"),
    ],
)
def test_a_unit_or_a_computed_number_is_taken_as_meant(file, changes):
    assert missions.load(file, changes).flight().plan.warnings == []


def test_a_sign_slip_is_found_in_flight_unless_both_sides_are_bounded(file):
    upper = {"signal": "rate_z", "below": "0.5 deg/s"}  # the slew is the negative way
    summary = missions.load(file, {"requirements": [upper]}).run().summary
    assert summary["passed"] and "rate_z has a sign" in summary["warnings"][0]
    both = [upper, {"signal": "rate_z", "above": "-5 deg/s"}]
    assert missions.load(file, {"requirements": both}).run().summary["warnings"] == []


def test_a_users_block_declares_its_range_with_its_key():
    class Leak(Disturbance, listed=False):
        force = keys.number("N", "Of the jet.").plausible(1, "mN")

        def __call__(self, now):
            return [0, 0, self.force]

    def warned(leak):
        craft = {"inertia": [1, 1, 1], "disturbances": [leak]}
        return missions.Mission(craft, duration=1, step=1).flight().plan.warnings

    assert '"20 mN"' in warned(Leak(force=20).replace(name="valve"))[0]
    assert warned(Leak(force=20).replace(force="20 N")) == []


def test_a_study_tells_of_a_slip_once(file):
    mission = missions.load(file, spread("initial.attitude.euler.0", uniform=[-5, 5]))
    found = missions.montecarlo(mission, runs=3, jobs=1).summary["warnings"]
    assert sum("286 deg" in text for text in found) == 1


def test_check_fails_on_a_slip_only_if_strict(file, command):
    slip = "--set", "actuators.0.max_speed=6000"
    assert command("check", file, *slip).status == 0
    assert command("check", file, *slip, "--strict").status == 1
    assert command("check", file, "--strict").status == 0
    assert (
        "57,296 rpm"
        in missions.analyze(missions.load(file, {f"{WHEELS}.max_speed": 6000})).warnings[0]
    )


def test_any_limit_on_a_time_may_be_in_orbits():
    half = {"signal": "time", "above": "0.5 orbit"}
    mission = missions.Mission(
        {"inertia": [1, 1, 1]},
        orbit=LEO,
        duration="1 orbit",
        step=1,
        requirements=[{"signal": "mode_time", "below": "0.6 orbit", "when": half}],
        dispersions={"modes.a.until.above": {"uniform": ["0.45 orbit", "0.55 orbit"]}},
        **two_modes(until=half),
    )
    summary, period = mission.run().summary, mission.orbit.period
    assert summary["modes"][1]["start"] == pytest.approx(period / 2, abs=1)
    assert summary["requirements"][0]["limit"] == pytest.approx(0.6 * period)
    assert missions.montecarlo(mission, runs=2, jobs=1).summary["passed"]
