"""Loops whose verdict once disagreed with their flight, and others of each kind."""

import math
import pickle
import warnings

import control
import numpy as np
import pytest

import missions
from attitude import AttitudeWarning, InputError, Spacecraft, linearize
from attitude.linear.error_model import LinearPlant
from controllers import MEKF, PD, PID, tune
from missions import Mission, analyze

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
CRAFT = {"inertia": [10, 12, 8]}
NUDGED = {"axis": [1, 1, 1], "angle": 1e-7}
JETS = {
    "type": "thrusters",
    "name": "jets",
    "positions": [[0, 1, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1], [1, 0, 0], [1, 0, 0]],
    "directions": ["z", "-z", "x", "-x", "y", "-y"],
    "thrust": 2,
}
WHEELS = {"type": "reaction_wheels", "name": "wheels", "axes": "pyramid", "rotor_inertia": 0.01}


def row(shared, name):
    return missions.load(shared / "faults" / "verdicts" / f"{name}.toml")


def flown_growth(result, part=3):
    """Return the rate at which the error grows, in 1/s, between the last two parts of a flight."""
    *_, before, last = np.array_split(result.pointing_error, part)
    return math.log(last.max() / before.max()) / (result.time[-1] / part)


def warns_of_poles(mission):
    return any("unstable" in text for text in mission.flight().plan.warnings)


# Pulses and duty cycles


@pytest.mark.parametrize(("name", "duration"), [("thruster_margin", 240), ("thruster_rigid", 21)])
def test_a_thruster_loop_grows_at_the_rate_of_its_flight(shared, name, duration):
    mission = row(shared, name).replace(initial={"attitude": NUDGED}, duration=duration)
    summary = analyze(mission).summary
    assert summary["verdict"] == "unstable" and warns_of_poles(mission)
    assert summary["growth_rate"] == pytest.approx(flown_growth(mission.run()), rel=0.05)


def test_impulses_have_the_gain_margin_of_jurys_test():
    """With an impulse at each sample, the loop is stable while 2 kd T + kp T^2 < 4 J."""
    mission = Mission(CRAFT, PD(kp=3, kd=5), actuators=[JETS], step=0.5, duration=1)
    found = [one.gain_margin for one in analyze(mission).margins]
    assert found == pytest.approx([4 * j / (2 * 5 * 0.5 + 3 * 0.25) for j in CRAFT["inertia"]])


def test_a_loop_that_only_short_pulses_steady_is_stable_with_a_warning():
    law = PD(kp=8, kd=3)  # held for the step, it would need kp T < 2 kd
    mission = Mission(CRAFT, law, actuators=[JETS], step=1, duration=90, attitude=NUDGED)
    analysis = analyze(mission)
    assert analysis.stable and flown_growth(mission.run()) < -0.1
    assert "once the pulses fill their steps" in analysis.warnings[0]


@pytest.mark.parametrize("width", [0, 0.3, 1])
def test_a_pulse_moves_a_free_body_as_if_it_all_came_at_its_middle(width):
    plant = LinearPlant(np.eye(6, k=3), np.eye(6, 3, k=-3), [], np.zeros((3, 6)))
    assert plant.held(2.0, width)[1][[0, 3], 0] == pytest.approx([2 * (2 - width), 2])


@pytest.mark.parametrize(
    ("gain", "duty", "stable"), [(1, 1, True), (3e5, 1, False), (3e5, 0.2, True)]
)
def test_a_rate_damper_on_coils_is_checked_along_the_orbit_with_its_duty_cycle(gain, duty, stable):
    """Across the field it needs duty kd T < 2 J, which 30 N m s meets only part of the time."""
    mission = Mission(
        CRAFT,
        PD(kp=0, kd=1e-4 * gain + 0.01, feedforward=False),
        actuators=[{"type": "magnetorquers", "duty_cycle": duty}],
        orbit={"type": "kepler", "altitude": "500 km", "inclination": "60 deg"},
        environment={"magnetic_field": "dipole"},
        step=1,
        duration=60,
        rate=[1e-12, 1e-12, 1e-12],
    )
    assert warns_of_poles(mission) != stable
    assert (mission.run().summary["peak_rate"] < 1e-11) == stable
    with pytest.raises(InputError, match=f"small errors {'(stay|fade)' if stable else 'grow'}"):
        analyze(mission)


# Estimators


def test_a_slow_backup_gyro_counts_by_its_weight(shared):
    mission = row(shared, "backup_gyro")
    alone = mission.spacecraft.replace(sensors=mission.spacecraft.sensors[::2])
    both, fine = analyze(mission), analyze(mission.replace(spacecraft=alone))
    assert both.stable and not warns_of_poles(mission)
    assert both.margins[0].phase_margin == pytest.approx(fine.margins[0].phase_margin, rel=1e-3)
    # Told that they are alike, the filter gives each a half.
    alike = mission.replace(estimator={"type": "mekf", "angle_random_walk": 1e-4})
    assert analyze(alike).margins[0].phase_margin < 0.8 * both.margins[0].phase_margin
    assert pickle.loads(pickle.dumps(both)).margins == both.margins


def test_the_filters_poles_are_those_of_the_steady_kalman_filter():
    """Farrenkopf's filter has s^4 - (N^2 / R) s^2 + K^2 / R = 0, with R the tracker's density."""
    white, walk, noise, step = 1e-6, 1e-8, 1e-4, 0.1
    sensors = [
        {"type": "gyro", "angle_random_walk": white, "rate_random_walk": walk},
        {"type": "star_tracker", "noise": noise},
    ]
    law = PD(natural_frequency=1, damping=0.7)
    mission = Mission(CRAFT, law, sensors=sensors, estimator=MEKF(), step=step, duration=1)
    roots = np.roots([noise**2 * step, 0, -(white**2), 0, walk**2])
    slowest = analyze(mission).poles[0]
    assert np.abs(roots - slowest).min() < 1e-4 * abs(slowest)


def test_an_estimator_without_a_linear_model_is_named_beside_the_verdict():
    class Secretive(MEKF, listed=False):
        def linear_model(self, job):
            return None

    sensors = [{"type": "gyro"}, {"type": "star_tracker"}]
    mission = Mission(CRAFT, PD(kp=1, kd=4), sensors=sensors, step=0.1, duration=1)
    *_, assumption, verdict = str(analyze(mission.replace(estimator=Secretive()))).splitlines()
    assert verdict == "STABLE" and "has no linear model" in assumption
    assert analyze(mission.replace(estimator=MEKF())).summary["assumptions"] == []


# Operating points


def modal(first, **settings):
    law = {"type": "pd", "natural_frequency": 0.3, "damping": 0.7, "delay": 0.5}
    modes = [{"name": "a", **first}, {"name": "b", "actuator": "wheels", "controller": law}]
    common = {"step": 0.1, "duration": 300, "rate": [0, 3, 0], "actuators": [WHEELS, JETS]}
    return Mission(CRAFT, modes=modes, **common | settings)


def test_a_tumble_that_thrusters_have_removed_does_not_reach_the_next_mode(shared):
    mission = row(shared, "later_mode_unstable")
    assert analyze(mission, "b").stable and not warns_of_poles(mission)
    assert mission.run().pointing_error[-1] < 1e-9


DAMPER = {"controller": {"type": "pd", "kp": 0, "kd": 5}}


@pytest.mark.parametrize(
    ("first", "stable"),
    [
        (DAMPER | {"actuator": "wheels", "until": {"after": 100}}, False),
        (DAMPER | {"actuator": "jets", "until": {"after": 0.5}}, False),
        (DAMPER | {"actuator": "jets", "until": {"signal": "rate", "below": 0.01}}, True),
        (DAMPER | {"actuator": "jets", "until": {"signal": "rate", "below": 2.9}}, False),
        ({"until": {"after": 10}}, False),
        (
            DAMPER
            | {"actuator": "wheels", "until": {"after": 150}}
            | {"dumping": {"start": 0.1, "gain": 0.1, "max_torque": 1}},
            True,
        ),
    ],
    ids=["stored", "too brief", "until slow", "left early", "coasting", "dumped"],
)
def test_a_later_mode_gets_the_momentum_that_the_flight_brings_it(first, stable):
    mission = modal(first)
    assert analyze(mission, "b").stable == stable
    assert any("in mode b" in text for text in mission.flight().plan.warnings) != stable
    result = mission.run()
    assert (result.summary["status"] == "finished" and result.pointing_error[-1] < 1e-4) == stable


@pytest.mark.parametrize(
    "guidance",
    [
        {"type": "nadir"},
        {"type": "sun", "axis": "z"},
        {"type": "slew", "attitude": NUDGED, "max_acceleration": 0.01},
    ],
)
def test_wheels_take_up_the_initial_tumble_under_any_guidance(guidance):
    law = PD(natural_frequency=0.3, damping=0.7, delay=0.5)
    orbit = {"type": "kepler", "altitude": "500 km"}
    calm = Mission(
        CRAFT, law, actuators=[WHEELS], guidance=guidance, orbit=orbit, step=0.1, duration=1
    )
    assert analyze(calm).stable and not analyze(calm.replace(initial={"rate": [0, 3, 0]})).stable


@pytest.mark.parametrize(("axis", "square"), [(0, 1 / 24), (1, -1 / 10), (2, -1 / 15)])
def test_a_free_body_is_linearized_about_its_spin(axis, square):
    """s^2 = w^2 (J1 - J2) (J3 - J1) / (J2 J3), for a spin about axis 1."""
    poles = linearize(Spacecraft([10, 12, 8]), rate=np.eye(3)[axis]).poles()
    assert np.abs(poles - np.sqrt(complex(square))).min() < 1e-9


def test_wheels_on_three_axes_may_be_linearized_about_a_spin_too():
    craft = Spacecraft([10, 12, 8], actuators=[WHEELS | {"rotor_inertia": 1e-9}])
    spinning = linearize(craft, rate=[1, 0, 0], at_rest=False)
    assert spinning.poles().real.max() == pytest.approx(24**-0.5)
    with pytest.warns(AttitudeWarning, match="taken at rest"):
        assert linearize(craft, rate=[1, 0, 0]).poles().real.max() < 1e-9
    with pytest.warns(AttitudeWarning, match="not a steady spin"):
        linearize(Spacecraft([10, 12, 8]), rate=[1, 1, 0])


# Fewer than three axes


def test_a_pitch_wheel_flies_and_is_analyzed_and_sized(shared):
    mission = row(shared, "pitch_wheel")
    result = mission.replace(
        initial={"frame": "orbit", "attitude": {"axis": "y", "angle": 0.01}}
    ).run()
    assert abs(result.attitude_error[-1, 1]) < 1e-6 and not result.command[:, ::2].any()
    analysis = analyze(mission)
    assert analysis.summary["verdict"] == "marginal"  # nothing damps the nutation
    assert [one.has_loop for one in analysis.margins] == [False, True, False]
    free = 3500 - 70 / (6000 * math.pi / 30)
    assert analysis.margins[1].gain_margin == pytest.approx(2 * free / (120 * 2))  # 2 J / (kd T)
    assert "no loop" in str(analysis) and missions.size(mission).summary["name"] == "pitch_wheel"


@pytest.mark.parametrize(
    ("law", "actuator", "axes"),
    [
        (
            PID(kp=[1, 0, 1], kd=[4, 0, 4], ki=[0.02, 0, 0.02]),
            WHEELS | {"axes": ["x", "z"]},
            [0, 2],
        ),
        (
            PD(kp=[1, 0, 0], kd=[4, 0, 0]),
            JETS | {"positions": [[0, 1, 0]] * 2, "directions": ["z", "-z"]},
            [0],
        ),
        (
            control.ss([], [], [], np.hstack([np.diag([0, 0, 1]), np.diag([0, 0, 4])])),
            WHEELS | {"axes": ["z"]},
            [2],
        ),
    ],
)
def test_a_law_holds_the_axes_that_its_actuator_has(law, actuator, axes):
    start = {"axis": [1, 1, 1], "angle": 1e-3}
    mission = Mission(CRAFT, law, actuators=[actuator], attitude=start, step=0.1, duration=600)
    with warnings.catch_warnings(action="error"):
        errors = np.abs(mission.run().attitude_error[-1])
    assert np.flatnonzero(errors < 1e-6).tolist() == axes
    assert [i for i, one in enumerate(analyze(mission).margins) if one.has_loop] == axes


def test_a_gain_about_an_axis_that_is_out_of_reach_is_still_refused():
    wheel = WHEELS | {"axes": ["y"]}
    mission = Mission(CRAFT, PD(kp=[0, 1, 0], kd=4), actuators=[wheel], step=0.1, duration=1)
    with pytest.raises(InputError, match="give the law no gain about that axis"):
        mission.run()
    pitch = mission.replace(controller=PD(kp=[0, 1, 0], kd=[0, 4, 0]))
    assert tune(pitch).margins[1].phase_margin >= math.radians(30)


# Tuning


@pytest.mark.parametrize(
    "actuator",
    [JETS | {"thrust": 0.2}, {"type": "cmgs", "momentum": 0.5, "max_gimbal_rate": 0.3}],
    ids=["thrusters", "cmgs"],
)
def test_tuned_gains_just_keep_thrusters_and_gyros_from_saturating(actuator):
    start, law = {"axis": [1, 2, -1], "angle": 0.3}, PD(natural_frequency=0.1, damping=0.7)
    mission = Mission(CRAFT, law, actuators=[actuator], attitude=start, step=0.1, duration=100)
    tuning = tune(mission)

    def saturates(speed):
        faster = tuning.controller.replace(**tuning.controller.faster_keys(speed))
        return "saturated" in str(mission.replace(controller=faster).run().summary["events"])

    assert tuning.limited_by.startswith("the torque limit")
    assert not saturates(1) and saturates(1.05)
