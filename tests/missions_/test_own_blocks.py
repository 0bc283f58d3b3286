"""A user's blocks are sized, tuned, dumped and analyzed as ours are.

The actuators are those of docs/extending.md, taken from the page itself.
"""

import ast
import re
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import missions
from attitude import AttitudeWarning, InputError, Spacecraft
from attitude.actuators import (
    Actuator,
    AxisCapacity,
    IdealTorque,
    NormCapacity,
    Ratings,
    ReactionWheels,
    Thrusters,
)
from attitude.disturbances import Disturbance, ResidualDipole
from attitude.formats import AttitudeHistory
from attitude.sensors import Gyro, NoiseFigures, Sensor, StarTracker
from controllers import PD, Dumping, tune
from controllers.estimation import MEKF
from controllers.guidance import Ephemeris, inverse_dynamics
from missions.report.effects import effects

PAGE = Path(__file__).resolve().parents[2] / "docs" / "extending.md"
INERTIA, LAW = [10, 12, 8], PD(natural_frequency=0.2, damping=1)
PUSH = [{"type": "constant_torque", "torque": [1e-3, 0, 0]}]
LIMITS = {"name": "store", "max_torque": 0.02, "max_momentum": 0.5}
WHEELS = ReactionWheels(axes="orthogonal", rotor_inertia=1e-8, saturation="clip", **LIMITS)
_ARMS, _PUSHES = np.roll(np.eye(3), 1, axis=1), np.roll(np.eye(3), 2, axis=1)
THRUSTERS = Thrusters(
    name="jets", thrust=0.05, positions=np.tile(_ARMS, (2, 1)), directions=[*_PUSHES, *-_PUSHES]
)


@pytest.fixture(scope="module")
def page():
    """The page's imports, classes and functions, without its runs."""
    text = PAGE.read_text("utf-8")
    tree = ast.parse("".join(re.findall(r"^```python\n(?!#)(.*?)^```", text, re.M | re.S)))
    kept = ast.Import | ast.ImportFrom | ast.ClassDef | ast.FunctionDef
    tree.body = [node for node in tree.body if isinstance(node, kept)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "how_to", module := types.ModuleType("how_to"))
        patch.setattr(Actuator, "types", dict(Actuator.types))
        exec(compile(tree, PAGE.name, "exec"), vars(module))
        yield module


@pytest.fixture
def flywheels(page):
    return page.Flywheels(**LIMITS)


@pytest.fixture
def jets(page):
    return page.ProportionalJets(name="jets", max_torque=0.05)


def mission(*actuators, law=LAW, disturbances=(), sensors=(), **settings):
    craft = Spacecraft(INERTIA, actuators=actuators, disturbances=disturbances, sensors=sensors)
    settings = {"duration": 60, "step": 0.1, "actuator": actuators[0].name} | settings
    return missions.Mission(craft, law, **settings)


def saturates(result):
    return any("saturated" in event["text"] for event in result.summary["events"])


@pytest.mark.parametrize(("duration", "enough"), [(450, True), (550, False)])
def test_sizing_agrees_with_our_wheels_and_with_the_flight(flywheels, duration, enough):
    own, ours = (mission(one, disturbances=PUSH, duration=duration) for one in (flywheels, WHEELS))
    sizing, expected = missions.size(own), missions.size(ours).budget
    assert list(sizing.budget) == list(expected)
    for name, line in sizing.budget.items():
        assert (line.need, line.have) == pytest.approx((expected[name].need, expected[name].have))
    line = sizing.budget["total_momentum"]
    assert (line.need, line.have) == pytest.approx((1e-3 * duration, 0.5))
    assert ("Large enough" in str(sizing)) == enough
    result = own.run()
    assert saturates(result) != enough
    assert result.flywheel_momentum.max() == pytest.approx(min(line.need, 0.5), rel=1e-6)


@pytest.mark.parametrize("stores", [True, False])
def test_tuning_agrees_with_our_actuator_and_just_meets_the_limit_in_flight(
    flywheels, jets, stores
):
    own, ours = (flywheels, WHEELS) if stores else (jets, IdealTorque(max_torque=0.05))
    turn = {"target": Rotation.from_rotvec([0, 0.02, 0])}
    tuned = tune(mission(own, **turn))
    assert tuned.limited_by == "the torque limit"
    assert tuned.speed == pytest.approx(tune(mission(ours, **turn)).speed, rel=1e-4)
    result = mission(own, law=tuned.controller, **turn).run()
    assert abs(result.torque).max() == pytest.approx(own.max_torque, rel=1e-3)
    assert abs(result.command).max() <= own.max_torque


def test_dumping_agrees_with_our_actuators_and_with_its_budget(flywheels, jets):
    settings = {"disturbances": PUSH, "dumping": Dumping(), "duration": 900}
    ours = mission(WHEELS, THRUSTERS, **settings).run()
    for fitted in ((flywheels, THRUSTERS), (WHEELS, jets), (flywheels, jets)):
        own = mission(*fitted, **settings)
        result = own.run()
        stored = result.wheel_momentum if fitted[0] is WHEELS else result.flywheel_momentum
        assert stored.max() == pytest.approx(0.7 * 0.5, rel=0.01)
        # A pulse comes early in its step, so a dump may begin or end a few steps apart.
        np.testing.assert_allclose(stored, ours.wheel_momentum, atol=5e-3)
        assert result.summary["warnings"] == []
    budget = missions.size(own).budget
    assert budget["stored_momentum"].need == pytest.approx(stored.max(), rel=0.01)
    assert budget["dumping_torque"].need == pytest.approx(0.35 / 60, rel=1e-3)


def test_jets_too_weak_to_dump_are_found_short_and_let_the_store_fill(flywheels, jets):
    weak = jets.replace(max_torque=2e-4)
    own = mission(flywheels, weak, disturbances=PUSH, dumping=Dumping(), duration=700)
    assert str(missions.size(own)).endswith("Too small: total momentum, dumping torque")
    assert saturates(own.run())


@pytest.mark.parametrize(
    ("fault", "surprise"),
    [
        ({"scale_error": 0.2}, [0.2, 0, 0]),
        ({"misalignment": [0, 0, 0.1]}, [np.cos(0.1) - 1, np.sin(0.1), 0]),
        ({"failures": [{"time": 5}]}, [-1, 0, 0]),
        ({"failures": [{"time": 5, "told": True}]}, [0, 0, 0]),
    ],
    ids=str,
)
def test_the_wheels_are_not_told_of_a_dumpers_unknown_fault(jets, fault, surprise):
    """So the error settles at the torque that they did not expect, over kp."""
    full = WHEELS.replace(initial_speed=[3e7, 0, 0])
    dumping = Dumping(start=0.1, max_torque=1e-3)
    error = mission(full, jets.replace(**fault), dumping=dumping).run().pointing_error[-1]
    expected = np.linalg.norm(1e-3 * np.divide(surprise, INERTIA) / 0.2**2)
    assert error == pytest.approx(expected, rel=1e-2, abs=1e-7)


def test_margins_agree_with_our_wheels_and_with_the_flight(flywheels):
    own, ours = (missions.analyze(mission(one)) for one in (flywheels, WHEELS))
    for found, expected in zip(own.margins, ours.margins, strict=True):
        assert found.gain_margin == pytest.approx(expected.gain_margin, rel=1e-6)
        assert found.phase_margin == pytest.approx(expected.phase_margin, rel=1e-6)
    assert own.summary["left_out"] == ours.summary["left_out"]
    for share in (0.98, 1.02):
        gain = share * own.margins[0].gain_margin * np.array(INERTIA)
        law = PD(kp=0.2**2 * gain, kd=2 * 0.2 * gain)
        rate = mission(flywheels, law=law, rate=[1e-9, 0, 0], duration=20).run().rate[:, 0]
        assert (abs(rate[-1]) > 1e-9) == (share > 1)


@pytest.mark.parametrize("capacity", [NormCapacity, lambda most: AxisCapacity("orthogonal", most)])
def test_a_profile_is_judged_against_the_ratings(page, capacity):
    class Rated(page.Flywheels, listed=False):
        def ratings(self, craft):
            return Ratings(capacity(self.max_torque), capacity(self.max_momentum))

    time, push = np.arange(61.0), 1e-3
    turns = Rotation.from_rotvec(np.outer(push * time**2 / 2, [1, 0, 0]))
    profile = AttitudeHistory(time, turns, np.outer(push * time, [1, 0, 0]), "2026-01-01")
    own = mission(Rated(**LIMITS), guidance=Ephemeris(profile), duration=20)
    needs = inverse_dynamics(own.spacecraft, profile)
    assert (needs.torque_share, needs.speed_share) == pytest.approx((0.01 / 0.02, 0.6 / 0.5), 1e-3)
    assert needs.feasible is False
    assert own.run().summary["needed_torque_share"] == pytest.approx(0.5, rel=1e-3)


def test_an_actuator_without_ratings_flies_and_its_limits_are_said_to_be_unknown(page):
    class Unrated(page.Flywheels, listed=False):
        ratings = Actuator.ratings

    own = mission(Unrated(**LIMITS), THRUSTERS, disturbances=PUSH, dumping=Dumping(start=0.02))
    with pytest.warns(AttitudeWarning, match="does not know the limits of store"):
        assert own.run().flywheel_momentum.max() < 0.04
    assert "the limits of store are not known" in str(missions.size(own))
    with pytest.raises(InputError, match="'store' has no limit to take"):
        tune(own, angle=0.1)
    with pytest.raises(InputError, match="none is fitted"):
        mission(WHEELS, page.SlowJets(time_constant=1), dumping=Dumping()).run()


@pytest.mark.parametrize("limits", [0, -1, np.nan, [1, 2]])
def test_a_limit_that_cannot_be_is_refused(limits):
    with pytest.raises(InputError, match="one for each of the 3 axes"):
        AxisCapacity("orthogonal", limits)


def test_a_disturbance_states_its_worst_case_and_what_it_models():
    class Magnet(Disturbance, listed=False):
        def __call__(self, now):
            return np.cross([0, 0, 2.0], now.magnetic_field)

        def worst_case_torque(self, craft, extremes):
            return 2 * extremes.magnetic_field

        def modelled_effects(self):
            return {"residual magnetic dipole": True, "hysteresis": False}

    orbit = {"type": "kepler", "altitude": "500 km"}
    own, ours = (
        mission(WHEELS, disturbances=[one], orbit=orbit)
        for one in (Magnet(), ResidualDipole(dipole=[0, 0, 2]))
    )
    found, expected = (missions.size(one).summary["modes"][0] for one in (own, ours))
    assert found["total"] == pytest.approx(expected["total"])
    assert found["notes"] == expected["notes"]
    has, lacks = next(row[1:] for row in effects(own, False) if row[0] == "Disturbances")
    assert has == ["residual magnetic dipole"] and "hysteresis" in lacks


def test_the_estimator_weighs_a_sensor_by_its_noise_figures():
    class Disguised(Sensor, listed=False):
        """Our gyro's readings, from a class that is no Gyro."""

        measures, noise_channels = "rate", 3

        def measurement(self, plan, sample, period):
            return gyro.measurement(plan, sample, period)

        def noise_figures(self):
            return NoiseFigures(angle_random_walk=1e-4)

    gyro = Gyro(angle_random_walk=1e-4)
    own, ours = (
        mission(WHEELS, sensors=[one, StarTracker(noise=1e-4)], estimator=MEKF(), duration=5).run()
        for one in (Disguised(name="gyro"), gyro)
    )
    np.testing.assert_allclose(own.quaternion, ours.quaternion, atol=1e-15)
