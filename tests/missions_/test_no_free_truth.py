"""Flight software that reads the truth says so, and `ideal` accepts or forbids it."""

import json
import re
import tomllib
import warnings

import control
import numpy as np
import pytest

import attitude
import missions
from attitude import AttitudeWarning, InputError
from attitude.engine import Bus, Phase, Record, kernel
from attitude.onboard.controller import Controller
from attitude.onboard.estimator import Estimator
from missions.library import FOLDER

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")

PD = {"type": "pd", "natural_frequency": 0.1, "damping": 1}
GYRO, TRACKER = {"type": "gyro"}, {"type": "star_tracker"}
VECTORS = [{"type": "sun_sensor"}, {"type": "magnetometer"}]
WHEELS = {"type": "reaction_wheels", "axes": "pyramid", "rotor_inertia": 0.01}
COILS = {"type": "magnetorquers"}
NOTHING = {"type": "constant", "torque": [0, 0, 0]}
ALIGNED = [1, 0, 0, 0]
GYROLESS = """
duration = "1 min"
step = "1 s"
orbit = { type = "sun_synchronous", altitude = "500 km", ltdn = "10:30" }
spacecraft.inertia = [0.89, 0.32, 0.74]
sensors = [{ type = "sun_sensor", noise = "1 deg" }, { type = "magnetometer", noise = "100 nT" }]
estimator.type = "triad"
guidance = { type = "sun", axis = "-z" }
controller = { type = "pd", natural_frequency = 0.03, damping = 1 }
requirements = [{ signal = "rate", below = "10 deg/s" }]
"""


def mission(**settings):
    orbit = {"type": "kepler", "altitude": "500 km", "inclination": "50 deg"}
    basics = {"spacecraft": {"inertia": [10, 12, 8]}, "orbit": orbit, "duration": 3, "step": 1}
    return missions.Mission(**basics | settings)


def named(texts):
    return set(re.findall(r"the true (attitude|rate|magnetic|Sun)", " ".join(texts)))


def exit_on(signal):
    return [{"name": "a", "until": {"signal": signal, "above": 0.01}}, {"name": "b"}]


def by_name(now):
    return -getattr(now, "ra" + "te")


def damped(state):
    return -state.rate


def is_fast(now):
    return np.linalg.norm(now.rate) > 1


class RateInName:
    rate = 2.0

    def __call__(self, now):
        return -now.rate if self.rate > 3 else -self.rate * now.attitude_error


class Empty(Record):
    unused: float


@kernel
def peek_at_rate(self: Empty, bus: Bus) -> None:
    bus.command = -1.0 * bus.rate


class Peeking(Controller, listed=False):
    needs = 0

    def install(self, plan, design):
        plan.add(Phase.CONTROL, peek_at_rate, Empty())


@kernel
def hold_attitude(self: Empty, bus: Bus) -> None:
    bus.known_attitude = bus.reference


class AttitudeOnly(Estimator, listed=False):
    def install(self, plan, readings):
        plan.add(Phase.ESTIMATE, hold_attitude, Empty())


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, ""),
        ({"controller": NOTHING}, ""),
        ({"controller": PD}, "attitude rate"),
        ({"controller": PD, "sensors": [GYRO]}, "attitude"),
        ({"controller": PD, "sensors": [TRACKER]}, "rate"),
        ({"controller": PD, "sensors": [GYRO, TRACKER]}, ""),
        ({"controller": {"type": "pd", "kp": 0, "kd": 1}, "sensors": [GYRO]}, ""),
        ({"controller": control.tf([1, 0.1], [1, 1]), "sensors": [TRACKER]}, ""),
        ({"sensors": VECTORS, "estimator": {"type": "quest"}}, "rate"),
        ({"controller": PD, "sensors": [*VECTORS, GYRO], "estimator": {"type": "triad"}}, ""),
        ({"controller": PD, "sensors": [GYRO], "estimator": AttitudeOnly()}, "rate"),
        ({"controller": PD, "sensors": [GYRO, TRACKER], "actuators": [COILS]}, "magnetic"),
        ({"controller": {"type": "bdot"}, "sensors": VECTORS, "actuators": [COILS]}, ""),
        ({"controller": NOTHING, "actuators": [WHEELS, COILS], "dumping": {}}, "rate magnetic"),
        ({"controller": NOTHING, "guidance": {"type": "sun"}}, "attitude"),
        ({"controller": NOTHING, "guidance": {"type": "nadir"}}, ""),
        ({"modes": exit_on("rate"), "sensors": [TRACKER]}, "rate"),
        ({"modes": exit_on("pointing_error"), "sensors": [GYRO]}, "attitude"),
        ({"modes": exit_on("sunlight"), "sensors": [GYRO]}, ""),
        ({"controller": lambda now: 1e-3 * now.sun, "sensors": [GYRO]}, "Sun"),
        ({"controller": lambda now: now.magnetic_field - now.rate, "sensors": [GYRO]}, "magnetic"),
        ({"controller": lambda now: np.zeros(3) * len(repr(now))}, ""),
        ({"controller": by_name, "sensors": [TRACKER]}, "rate"),
        ({"controller": RateInName(), "sensors": [TRACKER]}, ""),
        ({"controller": attitude.compiled(damped), "sensors": [TRACKER]}, "rate"),
        ({"controller": Peeking(), "sensors": [GYRO, TRACKER]}, "rate"),
        ({"controller": Controller.read(NOTHING) + damped, "sensors": [TRACKER]}, "rate"),
        ({"modes": [{"name": "a", "until": is_fast}, {"name": "b"}], "sensors": [TRACKER]}, "rate"),
        ({"controller": PD, "sensors": [TRACKER], "estimator": lambda now: ALIGNED}, "rate"),
        ({"controller": PD, "sensors": [TRACKER], "estimator": lambda _: (ALIGNED, [0] * 3)}, ""),
        ({"sensors": [TRACKER], "estimator": lambda now: (ALIGNED, now.rate)}, "rate"),
        ({"disturbances": [lambda now: -now.rate], "sensors": [TRACKER]}, ""),
    ],
)
def test_each_reader_is_named_and_can_be_accepted_or_forbidden(settings, expected):
    expected = set(expected.split())
    summary = mission(**settings).run().summary
    assert named(summary["assumptions"]) == expected
    assert named(summary["warnings"]) == (expected if "sensors" in settings else set())

    words = {"magnetic": "magnetic_field", "Sun": "sun"}
    accepted = mission(**settings, ideal=[words.get(one, one) for one in expected]).run().summary
    assert accepted["assumptions"] == summary["assumptions"]
    assert not named(accepted["warnings"])
    if expected:
        with pytest.raises(InputError, match=r"ideal: is \[\], but") as refusal:
            mission(**settings, ideal=[]).run()
        assert named([str(refusal.value)]) <= expected


def test_a_law_cannot_swallow_the_refusal():
    def stubborn(now):
        try:
            return -now.rate
        except ValueError:
            return np.zeros(3)

    with pytest.raises(InputError, match="true rate"):
        mission(controller=stubborn, ideal=["attitude"]).run()


def test_without_a_flight_a_function_is_judged_by_its_code():
    flight = mission(controller=lambda now: damped(now), sensors=[TRACKER]).flight()
    flight.foresee()
    assert named(flight.plan.warnings) == {"rate"}


def test_an_unknown_quantity_is_refused():
    with pytest.raises(
        InputError, match="ideal: 'rates' is not a choice here; did you mean 'rate'"
    ):
        mission(ideal=["rates"])


def test_the_gyroless_verdict_stands_beside_its_assumption(tmp_path, command):
    (file := tmp_path / "gyroless.toml").write_text(GYROLESS)
    done = command("run", file, "--out", tmp_path / "run")
    line = "Assumes that the estimator and the controller see the true rate"
    assert f"{line}\nPASS" in done.out and "true rate" in done.err
    assert named(json.loads((tmp_path / "run/summary.json").read_text())["assumptions"]) == {"rate"}
    assert line in (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert command("check", file).status == 0
    assert command("check", file, "--strict").status == 1
    assert command("check", file, "--strict", "--set", 'ideal=["rate"]').status == 0
    assert command("check", file, "--set", "ideal=[]").status == 2


def test_studies_and_analyses_state_it_too():
    gyroless = missions.Mission(**tomllib.loads(GYROLESS))
    held = mission(controller=PD, sensors=[TRACKER])
    for outcome in (missions.montecarlo(gyroless, runs=2, jobs=1), missions.analyze(held)):
        assert named(outcome.summary["assumptions"]) == {"rate"}
        assert "true rate" in str(outcome).splitlines()[-2]
        assert "Assumes that" in outcome.report_page().html()


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*.toml")), ids=lambda f: f.stem)
def test_shipped_missions_start_without_a_warning(file):
    with warnings.catch_warnings():
        warnings.simplefilter("error", AttitudeWarning)
        missions.load(file).flight().foresee()
