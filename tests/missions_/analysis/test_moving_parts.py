"""The design tools on a plant that changes, against closed forms and the flight.

A PD law with no stiffness to speak of, on an inertia J, is stable while kd step < 2 J.
"""

import math

import numpy as np
import pytest

import missions
from attitude import AttitudeWarning, linearize
from controllers import tune
from missions import Mission
from tests.differential.flying import FADES, GROWS, trend

HUB = {"inertia": [50, 60, 70], "mass": 200}
LAW = {"type": "pd", "kp": 5, "kd": 50, "feedforward": False}
# At the hub's centre, so the inertia about x is 50 + 30 cos^2 + 2 sin^2 of its angle.
WING = {"type": "hinged_body", "name": "wing", "mass": 10, "inertia": [30, 29, 2], "axis": "y"}
WING |= {"hinge": [0, 0, 0], "center_of_mass": [0, 0, 0]}
FUEL = {"type": "pendulum_slosh", "mass": 40, "pivot": [0, 0, 0], "length": 0.25, "direction": "z"}
ORBIT = {"type": "kepler", "altitude": "35786 km"}


def mission(*parts, **settings):
    plain = {"duration": 200, "step": 1, "controller": LAW}
    return Mission(HUB, appendages=list(parts), **plain | settings)


def frequencies(model):
    return sorted(pole.imag for pole in np.linalg.eigvals(model.A) if pole.imag > 1e-4)


@pytest.mark.parametrize(
    "drive", [{"rate": math.pi / 400}, {"toward": "sun", "normal": "z", "max_rate": 0.01}]
)
def test_the_margins_are_the_least_over_a_wings_angle(drive):
    analysis = missions.analyze(mission(WING | {"drive": drive}, orbit=ORBIT))
    assert analysis.margins[0].gain_margin == pytest.approx(2 * 52 / 50, rel=1e-6)
    assert analysis.margins[2].gain_margin == pytest.approx(2 * 72 / 50, rel=1e-6)
    rows = analysis.summary["configurations"]
    (edge_on,) = (
        x for x in rows if x["configuration"] in ("wing at 90 deg", "wing tracking at 90 deg")
    )
    assert edge_on["gain_margin"] == pytest.approx(2 * 52 / 50, rel=1e-6)
    assert "Least margins by configuration" in str(analysis)


def test_a_loop_that_a_later_pose_makes_unstable_is_called_unstable():
    turning = WING | {"drive": {"rate": 0.02}, "latch": math.pi / 2}
    flown = mission(
        turning, controller=LAW | {"kd": 125}, initial={"rate": [1e-6, 0, 0]}, duration=100
    )
    assert not missions.analyze(flown).stable
    with pytest.warns(AttitudeWarning, match=r"unstable \(wing (latched )?at 90 deg\)"):
        rate = abs(flown.run()["rate_x"])
    assert rate[25] < 1e-7 and rate[-1] > 1e-5
    tuned = tune(flown, phase_margin=0)
    assert tuned.changes["kd"].max() == pytest.approx(52, rel=1e-3)
    assert "90 deg" in tuned.limited_by


def test_each_mode_is_judged_on_the_poses_of_its_own_time():
    array = WING | {
        "initial_angle": math.pi / 2,
        "drive": {"rate": -0.1},
        "release": 20,
        "latch": 0,
    }
    stowed = {"name": "stowed", "until": {"after": 50}}
    opened = {"name": "open", "controller": LAW | {"kd": [140, 50, 50]}}
    modes = missions.analyze(mission(array, modes=[stowed, opened])).modes
    assert modes["stowed"].margins[0].gain_margin == pytest.approx(2 * 52 / 50, rel=1e-3)
    assert modes["open"].margins[0].gain_margin == pytest.approx(2 * 80 / 140, rel=1e-6)


def test_the_margins_allow_for_an_emptied_tank():
    burn = {"thrust": 980.665, "direction": "z", "position": [0, 0, 0], "specific_impulse": 200}
    analysis = missions.analyze(mission(burns=[burn | {"duration": 100, "tank": [0, 0, 0.5]}]))
    left = 50 - 50 * 0.5**2 * 200 / 150  # 50 kg less, about the new centre
    assert analysis.margins[0].gain_margin == pytest.approx(2 * left / 50, rel=1e-6)


def test_slosh_that_only_a_burn_makes_unstable_is_found_in_that_burn():
    """With its mass behind the centre and its pivot ahead, the pendulum feeds on the damping."""
    force = {"type": "constant_force", "force": [0, 0, 20], "position": [0, 0, -1]}
    fuel = FUEL | {"pivot": [0, 0, 0.1], "direction": "-z"}
    assert trend(mission(fuel, disturbances=[force], substeps=8)) == GROWS
    later = mission(fuel, disturbances=[force | {"start": 50}])
    rows = missions.analyze(later).summary["configurations"]
    verdicts = {row["configuration"]: row["verdict"] for row in rows}
    assert verdicts.pop("under 20 N") == "unstable" and "coasting" in verdicts
    assert all(name.endswith("coasting") and said == "stable" for name, said in verdicts.items())


def test_a_spin_flings_a_pendulum_outward_before_the_model_is_taken():
    """A light bob on a pivot at radius r swings at spin sqrt(r / L) and spin sqrt(1 + r / L)."""
    bob = FUEL | {"mass": 1e-5, "pivot": [0.5, 0, 0], "direction": [-1, 0.3, 1]}
    model = linearize(mission(bob, controller=None, initial={"rate": [0, 0, 1]}))
    assert frequencies(model)[-2:] == pytest.approx([2**0.5, 3**0.5], rel=1e-4)


@pytest.mark.parametrize("direction", ["z", [0.3, 1, 0]])
@pytest.mark.parametrize("spring", [30, 3e6])
def test_a_pendulum_hangs_in_the_gravity_gradient_from_any_start(direction, spring):
    """Pivoted r above the centre, a light bob swings in pitch at n sqrt(3 (1 + r / L))."""
    bob = FUEL | {"mass": 1e-3, "pivot": [0, 0, -0.5], "direction": direction}
    held = mission(
        bob,
        WING | {"stiffness": spring},
        orbit=ORBIT,
        guidance={"type": "nadir"},
        disturbances=[{"type": "gravity_gradient"}],
    )
    model = linearize(held)
    swings = [place for place, name in enumerate(model.state_labels) if "swing" in name]
    poles = np.linalg.eigvals(model.A[np.ix_(swings, swings)])
    assert np.sort(poles.imag)[2] == pytest.approx(3 * 7.2921e-5, rel=1e-3)


def test_a_driven_rotor_makes_the_linear_model_nutate():
    rotor = WING | {"inertia": [10, 20, 10], "drive": {"rate": 3}}
    model = linearize(mission(rotor, controller=None))
    assert frequencies(model) == pytest.approx([20 * 3 / math.sqrt(60 * 80)], rel=1e-8)


@pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
def test_the_gain_margin_under_off_pulsing_is_that_of_the_flight():
    jets = {"type": "thrusters", "thrust": 500, "directions": ["z"] * 4 + ["y", "-y"]}
    jets["positions"] = [[x, y, 0] for x in (1, -1) for y in (1, -1)] + [[1, 0, 0]] * 2
    jets["off_pulsing"] = [{"thrusters": [1, 2, 3, 4], "duration": 10_000}]
    flown = mission(actuators=[jets], controller=LAW | {"kp": 30, "kd": 45}, substeps=2)
    margin = missions.analyze(flown).margins[0].gain_margin
    assert trend(flown, factor=0.97 * margin) == FADES
    assert trend(flown, factor=1.03 * margin) == GROWS


def test_a_study_counts_the_draws_of_a_part_that_are_unstable():
    held = mission(
        WING | {"drive": {"rate": 0}}, controller=LAW | {"kd": [120, 50, 50]}, duration=5
    )
    spread = {"appendages.wing.initial_angle": {"uniform": ["0 deg", "90 deg"]}}
    margin = {"margin": "gain", "above": 1.01}
    with pytest.warns(AttitudeWarning, match="unstable"):
        study = missions.montecarlo(held.replace(requirements=[margin]), spread, runs=12, jobs=1)
    angles = np.asarray(study.table["appendages.wing.initial_angle"])
    assert 0 < study.summary["unstable"] < 12
    assert all(study.table["passed"][angles < 0.3]) and not any(study.table["passed"][angles > 1.1])
