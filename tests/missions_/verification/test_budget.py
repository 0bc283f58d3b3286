"""`budget` against the closed forms of a linear loop."""

import json
import math

import numpy as np
import pytest

import missions
from attitude import InputError, keys
from attitude.disturbances import Disturbance
from attitude.sensors import FunctionSensor
from missions import Mission

pytestmark = pytest.mark.filterwarnings("ignore::attitude.errors.AttitudeWarning")
J, FREQUENCY, DAMPING, STEP = 10.0, 2.0, 0.7, 0.01
KP, KD = J * FREQUENCY**2, 2 * DAMPING * FREQUENCY * J
SETTLED = {"index": "APE", "after": 20, "below": 1e-3}


def held(requirements=(SETTLED,), duration=30, **settings):
    settings = {"controller": {"type": "pd", "kp": KP, "kd": KD}, "step": STEP} | settings
    return Mission({"inertia": [J] * 3}, duration=duration, requirements=requirements, **settings)


def split(mission, **options):
    return missions.budget(mission, jobs=1, **options).summary


def pushed(torque, **keys):
    return {"type": "constant_torque", "torque": torque, **keys}


def test_biases_have_their_closed_forms_and_add_as_vectors():
    sensors = [
        {"type": "star_tracker", "misalignment": [3e-5, 0, 0]},
        {"type": "gyro", "bias": [0, 2e-5, 0]},
    ]
    start = {"attitude": {"axis": "z", "angle": "2 deg"}}
    summary = split(held(sensors=sensors, disturbances=[pushed([4e-4, 0, 0])], initial=start))
    (entry,) = summary["requirements"]
    expected = {
        "disturbances.constant_torque": 4e-4 / KP,
        "sensors.star_tracker.misalignment": 3e-5,
        "sensors.gyro.bias": 2e-5 * KD / KP,
    }
    assert entry["sources"] == pytest.approx(expected, rel=1e-4)
    assert set(summary["classes"].values()) == {"bias"}
    assert entry["total"] == pytest.approx(math.hypot(3e-5 - 1e-5, 1.4e-5), rel=1e-4)
    assert entry["total_by_classes"] == pytest.approx(sum(expected.values()), rel=1e-4)
    assert abs(entry["interaction"]) < 1e-4 * entry["simulated"]


def test_noises_have_their_closed_forms_and_add_in_squares():
    sensors = [
        {"type": "star_tracker", "noise": 1e-4},
        {"type": "gyro", "angle_random_walk": 2e-5, "rate_random_walk": 1e-9},
    ]
    sigma = SETTLED | {"axis": "x", "confidence": math.erf(0.5**0.5)}
    mission = held([sigma], 2000, sensors=sensors)
    (entry,) = split(mission)["requirements"]
    passband = FREQUENCY / (4 * DAMPING)  # the integral of |kp / (J s^2 + kd s + kp)|^2 over hertz
    tracker, gyro = 1e-4 * (STEP * passband) ** 0.5, 2e-5 * KD / KP * passband**0.5
    # 2000 s hold about 2000 independent samples, which give a quantile to 2 %.
    assert entry["sources"]["sensors.star_tracker.noise"] == pytest.approx(tracker, rel=0.05)
    assert entry["sources"]["sensors.gyro.angle_random_walk"] == pytest.approx(gyro, rel=0.05)
    assert entry["subtotals"]["random"] == pytest.approx(math.hypot(tracker, gyro), rel=0.05)
    assert entry["total"] == pytest.approx(math.hypot(tracker, gyro), rel=0.05)
    assert abs(entry["interaction"]) < 1e-3 * entry["simulated"]  # each noise keeps its draws
    assert entry["simulated"] == mission.run().summary["requirements"][0]["value"]


def test_a_transient_is_the_baselines_and_no_sources():
    start = {"attitude": {"axis": "x", "angle": 1e-3}}
    mission = held([SETTLED | {"after": 0}], disturbances=[pushed([4e-4, 0, 0])], initial=start)
    (entry,) = split(mission)["requirements"]
    overshoot = math.exp(-math.pi * DAMPING / math.sqrt(1 - DAMPING**2))
    assert entry["baseline"] == pytest.approx(1e-3)
    assert [*entry["sources"].values()] == pytest.approx([1e-5 * (1 + overshoot)], rel=0.005)


def test_the_filter_keeps_its_tuning_while_a_noise_is_off():
    """With the gain K of a random walk, the tracker leaves K / (2 - K) of its variance."""
    sensors = [
        {"type": "star_tracker", "noise": 1e-5},
        {"type": "gyro", "angle_random_walk": 2e-5},
    ]
    known = {"index": "AKE", "axis": "y", "after": 50, "below": 1, "confidence": math.erf(0.5**0.5)}
    (entry,) = split(held([known], 400, sensors=sensors, estimator={"type": "mekf"}))[
        "requirements"
    ]
    walk, noise = 2e-5**2 * STEP, 1e-5**2
    before = (walk + math.sqrt(walk**2 + 4 * walk * noise)) / 2
    gain = before / (before + noise)
    # The filter integrates the rate by the trapezoid rule, which takes a factor 1 - K / 2.
    expected = [noise * gain / (2 - gain), walk * (1 - gain) ** 2 / (2 * gain)]
    assert [*entry["sources"].values()] == pytest.approx(np.sqrt(expected), rel=0.04)


def test_what_needs_two_sources_is_interaction():
    weak = {"type": "ideal_torque", "scale_error": -0.5}
    summary = split(held(actuators=[weak], disturbances=[pushed([4e-4, 0, 0])]))
    (entry,) = summary["requirements"]
    assert entry["sources"]["actuators.ideal_torque.scale_error"] == 0
    assert (entry["total"], entry["interaction"]) == pytest.approx((1e-5, 1e-5), rel=1e-4)
    assert "act on one another" in summary["warnings"][0]


def test_motion_between_steps_is_split_too():
    wheels = {"type": "reaction_wheels", "axes": "orthogonal", "rotor_inertia": 1e-3}
    wheels |= {"initial_speed": [0, 0, 40], "dynamic_imbalance": [0, 0, 1e-5]}
    law = {"type": "pd", "kp": 1, "kd": 5}
    steady = {"index": "RPE", "axis": "x", "window": 1, "after": 55, "below": 1}
    sensors = [{"type": "gyro", "averaging": True}]
    mission = held([steady], 60, actuators=[wheels], step=0.1, controller=law, sensors=sensors)
    (entry,) = split(mission)["requirements"]
    assert [*entry["sources"].values(), entry["total"]] == pytest.approx([1e-6] * 2, rel=0.06)


class Pump(Disturbance, listed=False):
    size = keys.number("N m", "Of a sine at 1 rad/s.")

    def __call__(self, now):
        return [self.size * math.sin(now.time), 0, 0]

    def error_sources(self):
        return {"size": "periodic"}


def test_a_users_blocks_take_part():
    offset = FunctionSensor(lambda now: now.rate + np.array([0, 1e-5, 0]), measures="rate")
    torques = [Pump(size=1e-3), lambda now: [0, 0, 2e-4]]
    summary = split(held(duration=27, step=0.02, sensors=[offset], disturbances=torques))
    expected = [1e-3 / abs(KP - J + 1j * KD), 2e-4 / KP, 1e-5 * KD / KP]
    assert [*summary["requirements"][0]["sources"].values()] == pytest.approx(expected, rel=0.01)
    assert summary["classes"]["disturbances.pump.size"] == "periodic"


def test_a_clock_error_turns_nadir_by_the_orbits_rate():
    settings = {"orbit": {"type": "kepler", "altitude": "500 km"}, "guidance": {"type": "nadir"}}
    mission = held(**settings, initial={"frame": "orbit"}, onboard={"clock_error": 0.5})
    (entry,) = split(mission)["requirements"]
    turn = 0.5 * math.tau / mission.orbit.period
    assert entry["sources"] == pytest.approx({"onboard.clock_error": turn}, rel=0.005)


def test_a_source_that_diverges_alone_is_not_dropped():
    torques = [pushed([sign * 300, 0, 0]) for sign in (1, -1)]
    summary = split(
        held(disturbances=torques, actuators=[{"type": "ideal_torque", "max_torque": 1}])
    )
    assert summary["requirements"][0]["total"] is None
    assert any("alone, the run has no result: it diverged" in x for x in summary["warnings"])


def test_a_drawn_case_has_its_drawn_sources():
    drawn = {"sensors.gyro.bias": {"normal": 1e-5}}
    mission = held(sensors=[{"type": "gyro"}], dispersions=drawn)
    bias = missions.montecarlo(mission, runs=4, jobs=1).table.filter(like="gyro.bias").values[3]
    (entry,) = split(mission, case=3)["requirements"]
    assert entry["total"] == pytest.approx(np.linalg.norm(bias) * KD / KP, rel=1e-4)


@pytest.mark.parametrize(
    ("requirements", "options", "message"),
    [
        ([], {}, "nothing to split"),
        ([{"signal": "torque", "below": 1}], {}, "nothing to split"),
        ([SETTLED], {"case": 1}, r"no \[dispersions\]"),
    ],
)
def test_bad_input_is_named(requirements, options, message):
    with pytest.raises(InputError, match=message):
        split(held(requirements), **options)


def test_the_command_gives_the_same_for_any_number_of_jobs(command, tmp_path):
    short = ("budget", "imager", "--set", "duration=4 min", "--json")
    one, two = (
        command(*short, "--jobs", 1),
        command(*short, "--jobs", 2, "--no-plots", "--out", "2"),
    )
    assert (one.status, one.out) == (0, two.out)
    assert [x["name"] for x in json.loads(one.out)["requirements"]] == [
        "on target",
        "sharp",
        "located",
    ]
    assert "sensors.star_tracker.noise" in (
        tmp_path / "results/imager-budget/report.html"
    ).read_text("utf-8")
