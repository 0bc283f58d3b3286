"""`jitter` against closed forms, and against the flights that it predicts."""

import json
import math

import numpy as np
import pytest

import missions
from attitude import InputError
from missions import Mission
from tests.missions_.verification.jitter_campaign import draw, error

pytestmark = pytest.mark.filterwarnings("ignore::attitude.errors.AttitudeWarning")
INERTIA, ROTOR, IMBALANCE = np.array([10.0, 12.0, 8.0]), 2e-3, 2e-6
PD = {"type": "pd", "natural_frequency": 1.5, "damping": 0.8}
MODE = {"type": "flexible_modes", "frequency": "3 Hz", "damping": 0.03, "coupling": [1.2, 0.5, 0.2]}
ISOLATOR = {"frequency": "6 Hz", "rocking_frequency": "4 Hz", "damping": 0.05}
BEARING = {"order": 2.7, "force": [0, 0, 3e-6], "axial_force": [0, 0, 4e-6], "torque": [0, 0, 1e-6]}
PANEL = {
    "type": "hinged_body",
    "mass": 8,
    "inertia": [0.7, 0.2, 0.8],
    "hinge": [0, 0.5, 0],
    "center_of_mass": [0, 1.0, 0],
    "axis": "x",
    "stiffness": 600,
    "viscosity": 3,
}


def shaken(speed=0.0, wheels=None, **settings):
    own = {"type": "reaction_wheels", "axes": "orthogonal", "rotor_inertia": ROTOR}
    own |= {"max_speed": 100, "initial_speed": [0, 0, speed], "positions": [0.3, -0.2, 0.4]}
    own |= {"dynamic_imbalance": [0, 0, IMBALANCE]} | (wheels or {})
    settings = {"duration": 30, "step": 0.02} | settings
    return Mission({"inertia": INERTIA, "mass": 60}, actuators=[own], **settings)


def test_a_free_body_moves_by_the_imbalance_over_its_inertia():
    found = missions.jitter(shaken())
    # -J w'' = Ud w^2 (cos, sin) less the gyroscopic torque, solved for the two axes.
    x, y = INERTIA[:2] - ROTOR
    expected = IMBALANCE * np.array([y + ROTOR, x + ROTOR]) / (x * y - ROTOR**2) / math.sqrt(2)
    exact = missions.jitter(shaken(), speeds=[3, 70]).rms
    assert exact[:, :2] == pytest.approx(np.tile(expected, (2, 1)), rel=1e-8)
    assert found.rms[:, :2] == pytest.approx(np.tile(expected, (len(found.rms), 1)), rel=1e-3)
    assert found.wheel_speed[-1] == 100
    assert not found.summary["avoid"]


def test_wheels_add_as_the_root_of_the_sum_of_squares():
    one, both = (
        missions.jitter(shaken(wheels={"dynamic_imbalance": sizes}), speeds=50).rms[0]
        for sizes in ([0, 0, 1e-6], [0, 2e-6, 1e-6])
    )
    assert both[0] == pytest.approx(one[0] * math.sqrt(5), rel=1e-3)


def test_an_isolator_has_the_textbook_transmissibility():
    speeds = math.tau * np.array([1, 4, 12])
    bare = missions.jitter(shaken(), speeds=speeds).rms[:, 0]
    soft = missions.jitter(shaken(wheels={"isolator": ISOLATOR}), speeds=speeds).rms[:, 0]
    ratio = speeds / (math.tau * 4)
    friction = (2 * 0.05 * ratio) ** 2
    assert soft / bare == pytest.approx(np.sqrt((1 + friction) / ((1 - ratio**2) ** 2 + friction)))


def test_the_spin_stiffens_the_rocking_to_the_critical_speed_of_a_disc():
    isolator = ISOLATOR | {"rocking_inertia": 2 * ROTOR, "damping": 0.005}
    found = missions.jitter(shaken(wheels={"isolator": isolator}))
    critical = math.tau * 4 / math.sqrt(1 - 0.5)
    assert found.wheel_speed[found.rms[:, 0].argmax()] == pytest.approx(critical, rel=1e-3)
    (band,) = found.summary["avoid"]
    assert band["from"] < critical < band["to"] < 1.3 * critical


def test_a_narrow_resonance_is_found_at_its_full_height():
    mode = MODE | {"damping": 2e-4, "coupling": [1.5, 0, 0]}
    found = missions.jitter(shaken(appendages=[mode]))
    share = 1.5**2 / (INERTIA[0] - ROTOR)
    free, damping = math.tau * 3 / math.sqrt(1 - share), 2e-4 / math.sqrt(1 - share)
    peak = IMBALANCE / INERTIA[0] / math.sqrt(2) * share / (1 - share) / (2 * damping)
    assert found.rms[:, 0].max() == pytest.approx(peak, rel=0.01)
    assert found.summary["resonances"][0]["wheel_speed"] == pytest.approx(free, rel=1e-6)


FILTERED = {
    "sensors": [
        {"type": "gyro", "averaging": True, "angle_random_walk": 1e-13},
        {"type": "star_tracker", "noise": 1e-13, "period": 0.1, "delay": 0.04},
    ],
    "estimator": {"type": "mekf"},
}
FLIGHTS = {
    "within the bandwidth": (2.0, {}, {}),
    "backward": (-2.0, {"static_imbalance": [0, 0, 5e-6]}, {}),
    "at a mode": (
        math.tau * 3 / math.sqrt(1 - 1.44 / 10 - 0.25 / 12 - 0.005),
        {},
        {"appendages": [MODE]},
    ),
    "at the isolator": (math.tau * 6 / 2.7, {"harmonics": [BEARING], "isolator": ISOLATOR}, {}),
    "at its whirl": (35.5, {"isolator": ISOLATOR | {"rocking_inertia": 2 * ROTOR}}, {}),
    "through a filter": (9.0, {"torque_lag": 0.05}, FILTERED),
    "on a hinged panel": (7.0, {"harmonics": [BEARING]}, {"appendages": [PANEL]}),
}


@pytest.mark.parametrize("case", FLIGHTS)
def test_it_matches_the_flight(case):
    speed, wheels, settings = FLIGHTS[case]
    mission = shaken(speed, wheels, controller=PD, **settings)
    result = mission.run()
    late = result["attitude_error"][result["time"] > 30 - 4 * math.pi]
    found = missions.jitter(mission)
    predicted = [np.interp(abs(speed), found.wheel_speed, one) for one in found.rms.T]
    assert predicted == pytest.approx(late.std(axis=0), rel=0.02, abs=0.005 * max(predicted))


def test_it_matches_a_flight_whose_law_aliases_the_vibration():
    speed = math.tau / 0.1 + 1.0
    mission = shaken(speed, controller=PD | {"period": 0.1, "delay": 0.02})
    result = mission.run()
    flown = result["attitude_error"][result["time"] > 30 - 4 * math.pi].std(axis=0)
    found = missions.jitter(mission, speeds=speed)
    assert found.rms[0, :2] == pytest.approx(flown[:2], rel=0.02)
    assert found.rms[0, 0] > 30 * found.direct_rms[0, 0]
    assert "aliasing" in found.summary["warnings"][0]


@pytest.mark.parametrize(
    "index",
    [
        {"index": "APE"},
        {"index": "RPE", "window": 0.2, "axis": "x"},
        {"index": "PDE", "window": 0.1},
    ],
)
def test_a_requirements_peak_is_that_of_the_flight(index):
    requirement = index | {"after": 20, "below": "0.01 arcsec"}
    mission = shaken(17.0, controller=PD, appendages=[MODE], requirements=[requirement])
    (flown,) = mission.run().summary["requirements"]
    found = missions.jitter(mission, speeds=17.0).summary
    assert found["requirements"][0]["value"] == pytest.approx(flown["value"], rel=0.02)
    assert bool(found["avoid"]) != flown["passed"]


def test_speeds_at_which_the_stored_momentum_makes_the_loop_unstable_are_avoided():
    law = PD | {"feedforward": False, "delay": 0.2, "natural_frequency": 0.5}
    heavy = {"rotor_inertia": 1.0}
    (band,) = [
        one
        for one in missions.jitter(shaken(wheels=heavy, controller=law), limit=1).summary["avoid"]
        if one["rms"] is None
    ]
    for factor, stable in ((0.9, True), (1.1, False)):
        assert (
            missions.analyze(shaken(factor * band["from"], heavy, controller=law)).stable == stable
        )


def test_coefficients_may_be_written_as_on_a_data_sheet():
    harmonic = {"order": 2, "force": "1e-8 N/rpm^2", "torque": "1e-9 N m/rpm^2"}
    (read,) = shaken(wheels={"harmonics": [harmonic]}).spacecraft.actuators[0].harmonics
    assert (read.force, read.torque) == pytest.approx(np.array([1e-8, 1e-9]) * (30 / math.pi) ** 2)


@pytest.mark.parametrize(
    ("wheels", "options", "message"),
    [
        ({"dynamic_imbalance": 0}, {}, "none of them vibrates"),
        ({"max_speed": None}, {}, "max_speed: is missing"),
        ({}, {"speeds": [1], "max_speed": 2}, "cannot go with"),
        ({}, {"limit": "3 kg"}, "limit"),
        ({"harmonics": [{"order": 2}]}, {}, "give force"),
        ({"harmonics": [{"order": 2, "torque": [1, 2]}]}, {}, "harmonics.0.torque"),
        ({"harmonics": [{"order": 2, "force": 1e-6}], "positions": None}, {}, "lever arm"),
        ({"isolator": ISOLATOR | {"frequency": 10}}, {}, "Hz or rad/s"),
        ({"isolator": ISOLATOR | {"rocking_inertia": 1e-5}}, {}, "flat rotor"),
    ],
)
def test_bad_input_is_named(wheels, options, message):
    with pytest.raises(InputError, match=message):
        missions.jitter(shaken(wheels=wheels), **options)


def test_it_matches_the_flight_of_a_random_mission():
    assert error(draw(0)[0]) < 0.05


def test_the_command_lists_the_rms_by_speed_and_draws_the_waterfall(command, tmp_path):
    words = "--set", "actuators.0.dynamic_imbalance=1 g cm^2", "--max-speed", "60 rpm", "--json"
    done = command("jitter", "wheel_saturation", *words, "--limit", "1e-6 arcsec", "--strict")
    summary = json.loads(done.out)
    assert (done.status, summary["wheel_speed"][-1]) == (1, pytest.approx(2 * math.pi))
    assert np.shape(summary["rms"]) == (len(summary["wheel_speed"]), 3)
    assert "Waterfall" in (tmp_path / "results/wheel_saturation-jitter/report.html").read_text(
        "utf-8"
    )


def test_a_run_says_when_its_rotors_may_cancel_one_another():
    alike = {"axes": "pyramid", "initial_speed": [9, -9, 9, -9], "dynamic_imbalance": 1e-6}
    result = shaken(wheels=alike, duration=1).run()
    assert abs(result["imbalance_torque"]).max() < 1e-6 * 1e-6 * 9**2
    assert "may cancel" in result.summary["assumptions"][0]
    assert not shaken(wheels=alike | {"initial_angle": [0, 1, 2, 4]}).flight().plan.assumptions


def test_listed_speeds_do_not_clear_those_between_them():
    found = missions.jitter(shaken(), speeds=[100, 300], limit="1 deg")
    assert "those between them were not tried" in str(found)
