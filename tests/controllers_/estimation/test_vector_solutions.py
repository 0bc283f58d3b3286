import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude import AttitudeWarning, InputError, Spacecraft, simulate
from attitude.sensors import (
    FunctionSensor,
    Gyro,
    HorizonSensor,
    Magnetometer,
    StarTracker,
    SunSensor,
)
from controllers import PD, QUEST, TRIAD
from controllers.estimation import quest, triad

ORBIT = {"type": "kepler", "altitude": "600 km", "inclination": "50 deg"}
solvers = pytest.mark.parametrize("solve", [triad, quest])
estimators = pytest.mark.parametrize("estimator", [TRIAD(), QUEST()], ids=["triad", "quest"])


def fly(estimator, *sensors, **settings):
    usual = {"orbit": ORBIT, "duration": 100, "step": 1, "estimator": estimator}
    return simulate(Spacecraft([1, 1, 1], sensors=sensors), **usual | settings)


def estimate(result):
    return Rotation.from_quat(result.estimated_quaternion, scalar_first=True)


@pytest.mark.parametrize(("solve", "name"), [(triad, "triad"), (quest, "davenport_q_method")])
def test_the_published_examples(shared, solve, name, record_property):
    text = (shared / "reference/outside/published.json").read_text()
    entries = json.loads(text)["kinematics_and_determination"]["entries"]
    entry = next(one for one in entries if one["id"] == name)
    found = solve(entry["inputs"]["measured_body"], entry["inputs"]["reference_inertial"])
    record_property("error", np.abs(found.as_matrix().T - entry["outputs"]["dcm_BN"]).max())
    assert pytest.approx(np.array(entry["outputs"]["dcm_BN"]), abs=2e-7) == found.as_matrix().T


@solvers
def test_a_half_turn_is_no_special_case(solve):
    found = solve([[1, 0, 0], [0, 0, 1]], [[-0.28, 0.96, 0], [0, 0, -1]])
    assert abs(found.as_quat(scalar_first=True) @ [0, 0.6, 0.8, 0]) == pytest.approx(1, abs=1e-15)


@solvers
def test_a_vector_lands_on_its_opposite(solve):
    vector = np.array([2, -1, 2]) / 3
    found = solve([vector, [1, 2, 0]], [-vector, [1, 2, 0]])
    assert found.apply(vector) == pytest.approx(-vector, abs=1e-15)


@solvers
def test_exact_directions_of_any_length_give_the_attitude(solve):
    random = np.random.default_rng(1)
    for angle in [0, 1e-9, np.pi - 1e-9, np.pi, *random.uniform(0, np.pi, 40)]:
        truth = Rotation.from_rotvec(angle * Rotation.random(rng=random).apply([1, 0, 0]))
        body = random.normal(size=(2, 3))
        found = solve(body * [[1e-200], [1e7]], truth.apply(body) * [[3e-5], [1]])
        assert (found * truth.inv()).magnitude() < 1e-12


def test_quest_agrees_with_scipy_and_only_weights_weigh():
    random = np.random.default_rng(2)
    for _ in range(20):
        body, reference = (Rotation.random(5, rng=random).apply([1, 0, 0]) for _ in range(2))
        weights, lengths = random.uniform(0.1, 5, 5), random.uniform(0.01, 100, (5, 1))
        expected = Rotation.align_vectors(reference, body, weights)[0]
        assert quest(body * lengths, reference / lengths, weights).approx_equal(expected, 1e-11)


@solvers
@pytest.mark.parametrize(
    ("body", "reference", "message"),
    [
        ([[1, 2, 3], [-2, -4, -6]], np.eye(3)[:2], "body: .*parallel"),
        (np.eye(3)[:2], [[1, 0, 0], [5, 0, 0]], "reference: .*parallel"),
        ([[1, 0, 0], [0, 0, 0]], np.eye(3)[:2], "row 1 is zero"),
        ([[1, 0, 0]], [[1, 0, 0]], "at least two"),
        (np.eye(3)[:2], np.eye(3), "3 rows"),
        ([[1, 0, 0], [0, np.nan, 0]], np.eye(3)[:2], "NaN"),
    ],
)
def test_directions_that_fix_no_attitude_are_refused(solve, body, reference, message):
    with pytest.raises(InputError, match=message):
        solve(body, reference)


def test_bad_weights_and_a_mirror_image_are_refused():
    for weights in ([1, 0, 0], [1, 1, -1], [1, 1]):
        with pytest.raises(InputError, match="weights"):
            quest(np.eye(3), np.eye(3), weights)
    with pytest.raises(InputError, match="no one attitude"):
        quest(np.eye(3), -np.eye(3))
    with pytest.raises(InputError, match="use quest"):
        triad(np.eye(3), np.eye(3))


def test_in_flight_they_give_what_the_functions_give():
    sensors = Magnetometer(noise="800 nT"), SunSensor(noise=0.004), HorizonSensor(noise=0.01)
    motion = {"rate": [0.05, 0.02, -0.04], "attitude": [0, 0.6, 0.8, 0], "duration": 40}
    best, pair = fly(QUEST(), *sensors, **motion), fly(TRIAD(), *sensors[:2], **motion)
    for row in range(41):
        body = [best[f"measured_{name}"][row] for name in ("sun", "magnetic_field", "nadir")]
        reference = [best.sun[row], best.magnetic_field[row], -best.position[row]]
        sigmas = np.array([0.004, 8e-7 / np.linalg.norm(reference[1]), 0.01])
        assert estimate(best)[row].approx_equal(quest(body, reference, sigmas**-2), 1e-11)
        assert estimate(pair)[row].approx_equal(triad(body[:2], reference[:2]), 1e-11)


def test_yaws_of_170_and_minus_170_degrees_blend_to_180():
    def saying(yaw):
        reading = Rotation.from_euler("z", yaw, degrees=True)
        return FunctionSensor(lambda now: reading, measures="attitude")

    blend = fly(QUEST(), saying(170), saying(-170), duration=1).estimated_quaternion[-1]
    assert np.abs(blend) == pytest.approx([0, 0, 0, 1], abs=1e-12)


def test_quest_lets_each_tracker_mend_the_others_roll():
    trackers = [StarTracker(boresight=axis, noise=1e-5, roll_noise=1e-4) for axis in "xy"]
    result = fly(QUEST(), *trackers, duration=4000, orbit=None, rate=[0.01, 0.02, 0])
    expected = np.array([1e10 + 1e8, 1e10 + 1e8, 2e10]) ** -0.5
    assert result.estimate_error.std(axis=0) == pytest.approx(expected, rel=0.05)


@estimators
def test_late_and_slow_readings_are_brought_up_to_the_present(estimator):
    sensors = Gyro(), SunSensor(period=3, delay=5), Magnetometer(period=2, delay=1)
    result = fly(estimator, *sensors, rate="[5, -7, 5] deg/s")
    assert result.estimate_valid.tolist() == [0] * 5 + [1] * 96
    assert result.knowledge_error[5:].max() < 1e-8


@estimators
def test_parallel_directions_and_eclipse_give_no_solution(estimator):
    sensors = Gyro(bias=[1e-5, 0, 0]), SunSensor(), HorizonSensor()
    result = fly(estimator.replace(min_separation="10 deg"), *sensors, duration=6000, step=5)
    up = result.position / np.linalg.norm(result.position, axis=1, keepdims=True)
    apart = np.linalg.norm(np.cross(up, result.sun), axis=1) > np.sin(np.radians(10))
    assert not apart[0]
    assert not result.estimate_valid[0]
    known = result.estimate_valid == 1
    assert np.array_equal(known & (result.solution_age == 0), apart & (result.sunlight > 0.5))
    drift = 1e-5 * result.solution_age[known]
    assert result.knowledge_error[known] == pytest.approx(drift, abs=1e-9)
    assert "no solution" in result.summary["events"][0]["text"]


@estimators
def test_one_direction_is_refused(estimator):
    with pytest.raises(InputError, match=r"estimator: .*only the sun"):
        fly(estimator, SunSensor(), SunSensor(), Gyro())


def test_vector_sensors_without_an_estimator_get_a_warning():
    law = PD(natural_frequency=0.1, damping=1)
    with pytest.warns(AttitudeWarning, match="sees the true attitude"):
        fly(None, SunSensor(), Magnetometer(), controller=law)
    assert not fly(None, SunSensor(), StarTracker(), Gyro(), controller=law).summary["warnings"]
    assert not fly(TRIAD(), SunSensor(), Magnetometer(), Gyro(), controller=law).summary["warnings"]
