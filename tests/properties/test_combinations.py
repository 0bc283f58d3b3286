"""Features that were built apart, used together."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import norm

import missions
from tests.missions_.telemetry import simulated
from tests.properties import every_tool

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
GOAL = Rotation.from_rotvec([0, 2.0, 0])
CONE = np.radians(20)


def with_moving_parts(seed, **planning):
    """Two sprung wings and slosh, and a cone across the direct turn."""
    rng = np.random.default_rng(seed)
    wings = [
        {"type": "hinged_body", "axis": "y", "mass": 3, "inertia": [0.2, 0.3, 0.45]}
        | {"hinge": [0.5 * side, 0, 0], "center_of_mass": [1.1 * side, 0, 0]}
        | {"stiffness": rng.uniform(2, 6), "viscosity": 0.01, "name": name}
        for side, name in ((1, "left"), (-1, "right"))
    ]
    fuel = {"type": "spring_slosh", "mass": 4, "axis": "x", "position": [0, 0, 0.2]}
    fuel |= {"stiffness": rng.uniform(2, 8), "viscosity": 0.1}
    wheels = {"type": "reaction_wheels", "axes": "pyramid", "rotor_inertia": 0.01}
    toward = Rotation.from_rotvec([0, 1.0, 0]).apply([0, rng.uniform(-0.1, 0.1), 1])
    return missions.Mission(
        duration=120,
        step=0.1,
        spacecraft={"mass": 60, "inertia": rng.uniform(8, 12, 3)},
        appendages=[*wings, fuel],
        actuators=[wheels | {"max_torque": 0.1, "max_momentum": 4}],
        controller={"type": "pd", "natural_frequency": 0.4, "damping": 1},
        guidance={"type": "slew", "attitude": GOAL} | planning,
        keep_out=[{"axis": "z", "toward": toward, "angle": CONE}],
    ), toward / np.linalg.norm(toward)


def least_angle(result, toward):
    return np.arccos(result.attitude.apply([0, 0, 1]) @ toward).min()


@pytest.mark.parametrize("seed", range(3))
def test_a_planned_slew_takes_moving_parts_around_a_cone_and_shaping_leaves_them_still(seed):
    ringing = {}
    for shaping in ("none", "zvd"):
        mission, toward = with_moving_parts(seed, shaping=shaping)
        result = mission.run()
        assert least_angle(result, toward) > CONE and result.summary["passed"]
        assert (result.attitude[-1].inv() * GOAL).magnitude() < 1e-3
        assert result.summary["momentum_error"] < 1e-8
        assert not [one for one in result.summary["events"] if "saturated" in one["text"]]
        ringing[shaping] = np.abs(result["left_angle"][result["slewing"] == 0]).max()
    assert ringing["zvd"] < ringing["none"] / 10


@pytest.mark.parametrize("seed", range(3))
def test_a_cone_is_judged_on_the_flight_where_the_plan_knows_of_no_moving_parts(seed):
    mission, toward = with_moving_parts(seed, clearance=1e-4)
    result = mission.replace(nominal=mission.spacecraft.replace(appendages=[])).run()
    (cone,) = result.summary["requirements"]
    assert cone["value"] == pytest.approx(least_angle(result, toward), abs=1e-4)
    assert cone["passed"] == (cone["value"] > CONE)


def test_safe_mode_takes_over_from_outside_commands_and_they_draw_power():
    sunlit = {"type": "sun_synchronous", "altitude": "525 km", "ltan": "10:30"}
    changes = {"sensors.gyro.failures.0.time": 100, "duration": 900, "requirements": []}
    mission = missions.load("safe_mode", changes | {"record": 1, "orbit": sunlit})
    sim = mission.start()
    while sim.mode != "safe":
        sim.step(devices={"coils": np.full(3, 10.0)})
    taken_over = sim.time
    assert not sim.now.readings["gyro"].valid
    sim.step()
    assert "rate" in sim.unknown and not sim.now.rate.any()  # the truth is not given instead
    while not sim.done:
        sim.step()
    result = sim.result()
    assert 105 <= taken_over <= 107
    assert result["sun_angle"][-1] < np.radians(20) < result["sun_angle"][0]
    # The bus, the payload, the wheels at rest, three sensors, and three coils that are fully on.
    assert result["power_used"][50] == pytest.approx(2.5 + 2 + 0.6 + 2.6 + 3 * 0.2)


def test_a_fitted_mission_fails_as_rarely_as_its_sigma_says(tmp_path):
    """A rate damper leaves the body turning at minus the gyro's bias, which is dispersed."""
    craft = {"spacecraft": {"inertia": [1, 1.2, 0.8]}}
    sensors = [simulated.GYRO | {"period": 1}, simulated.TRACKER]
    biased = [sensors[0] | {"bias": [2e-3, 0, 0]}, sensors[1]]
    path = tmp_path / "pass.csv"
    simulated.recorded(
        path, duration=100, initial={"rate": [0.01, 0.02, 0]}, sensors=biased, **craft
    )
    fit = missions.fit(simulated.guess(path, ["sensors.gyro.bias"], sensors=sensors, **craft))
    found = fit.summary["values"]["sensors.gyro.bias"]
    limit = -found["value"][0] - 4 * found["sigma"][0]
    mission = fit.mission.replace(
        duration=30,
        sensors=[fit.mission.spacecraft.sensors[0].replace(angle_random_walk=0)],
        controller={"type": "pd", "kp": 0, "kd": 0.5, "feedforward": False},
        requirements=[{"signal": "rate_x", "above": limit, "after": 29}],
    )
    (rare,) = missions.montecarlo(mission, rare=True, runs=3000, jobs=1).summary["requirements"]
    assert rare["interval"][0] < norm.sf(4) < rare["interval"][1] < 3 * norm.sf(4)


@pytest.mark.parametrize("seed", [2, 7, 12, 20])  # moving parts, safe mode and planned slews
def test_a_random_mission_is_the_same_when_stepped_stored_extended_or_in_a_study(seed, tmp_path):
    mission = every_tool.drawn(seed)
    flown = mission.run()
    for tool in (every_tool.stepped, every_tool.stored, every_tool.extended, every_tool.studied):
        tool(mission, flown, tmp_path)
