"""The linear loop against the nonlinear simulation."""

import warnings

import numpy as np
import pytest

import missions
from attitude import AttitudeWarning, keys
from attitude.onboard.filters import Filter
from controllers import LQR, PD, PID, LowPass, Notch, filtered
from missions import Mission

INERTIA = [[10, 0.5, -0.3], [0.5, 12, 0.4], [-0.3, 0.4, 8]]
WHEELS = {"type": "reaction_wheels", "axes": "pyramid", "rotor_inertia": 0.01}
SPINNING = WHEELS | {"initial_speed": [300, -100, 200, 50]}
ARRAY = {"type": "flexible_modes", "frequency": "0.8 Hz", "damping": 0.01, "coupling": [1, 0.5, 0]}
ORBIT = {"type": "kepler", "altitude": "500 km"}
LAW = PD(natural_frequency=0.5, damping=0.7)


class Scale(Filter, listed=False):
    factor = keys.number("", "On the command.")

    def sections(self, period):
        return [[self.factor, 0, 0, 0, 0]]


def sensors(tracker, gyro):
    return [
        {"type": "star_tracker", "period": tracker[0], "delay": tracker[1]},
        {"type": "gyro", "period": gyro[0], "delay": gyro[1]},
    ]


CASES = {
    "stored momentum": {"controller": LAW.replace(delay=0.1), "actuators": [SPINNING]},
    "integral": {
        "controller": LQR(Q=1, R=0.1, integral_time=4, delay=0.2),
        "actuators": [SPINNING | {"torque_lag": 0.1}],
    },
    "flexible": {
        "controller": LAW.replace(filters=[Notch(frequency="0.9 Hz", depth=0.3)], delay=0.1),
        "appendages": [ARRAY],
    },
    "slow law": {"controller": LAW.replace(period=0.4, delay=0.3), "actuators": [WHEELS]},
    "three rates": {
        "controller": PID(natural_frequency=0.5, damping=0.7, ki=0.3, period=0.2, delay=0.1),
        "sensors": sensors((0.5, 0.3), (0.3, 0.1)),
    },
    "function": {
        "controller": filtered(
            lambda now: -2 * np.tanh(now.attitude_error) - 7 * now.rate_error,
            LowPass(frequency="1 Hz"),
        )
    },
    "misaligned": {
        "controller": LAW.replace(delay=0.1),
        "actuators": [WHEELS | {"misalignment": [0.2, 0, 0.1], "scale_error": 0.2}],
        "nominal": {"inertia": [9, 13, 8]},
    },
}


def mission_of(case, **changes):
    return Mission({"inertia": INERTIA}, **{"step": 0.1, "duration": 1} | CASES[case] | changes)


def growth(mission, axis, factor, duration):
    """Return the error in the last fifth of a flight over that in the third fifth."""
    law = filtered(mission.controller, Scale(factor=factor, axes=axis))
    start = {"attitude": {"axis": [1, 1, 1], "angle": 1e-9}}
    with warnings.catch_warnings(action="ignore", category=AttitudeWarning):
        result = mission.replace(controller=law, duration=duration, initial=start).run()
    fifths = [part.max() for part in np.array_split(result.pointing_error, 5)]
    return fifths[4] / fifths[2]


@pytest.mark.parametrize("case", CASES)
def test_the_flight_turns_unstable_just_past_the_gain_margin_and_not_just_before(case):
    mission = mission_of(case)
    for axis, margins in zip("xyz", missions.analyze(mission).margins, strict=True):
        before, past = (growth(mission, axis, margins.gain_margin * k, 400) for k in (0.999, 1.001))
        assert before < 1 < past


@pytest.mark.parametrize("case", ["integral", "three rates"])
def test_so_it_does_just_below_the_downward_margin(case):
    mission = mission_of(case, actuators=[WHEELS])
    least = missions.analyze(mission).margins[0].gain_margin_down
    assert growth(mission, "x", least * 1.01, 6000) < 1 < growth(mission, "x", least * 0.99, 6000)


@pytest.mark.parametrize("estimator", ["mekf", "quest"])
def test_an_estimator_hides_the_star_trackers_lag_but_not_the_gyros(estimator):
    fitted = sensors((2, 1), (0.2, 0.1))
    fitted[0]["noise"], fitted[1]["angle_random_walk"] = 1e-13, 1e-15
    mission = mission_of("slow law", controller=LAW, sensors=fitted, estimator={"type": estimator})
    most = missions.analyze(mission).margins[0].gain_margin
    assert growth(mission, "x", most * 0.97, 100) < 1 < growth(mission, "x", most * 1.03, 100)


@pytest.mark.parametrize("case", ["stored momentum", "flexible", "three rates"])
def test_the_closed_loop_follows_a_small_step_as_the_flight_does(case):
    import control

    target = {"type": "inertial", "attitude": {"axis": "x", "angle": 1e-7}}
    # With stored momentum the turn is made from the target, where the wheels hold what they do.
    mission = mission_of(case, guidance=target, duration=30)
    if case == "three rates":  # a flight waits for its first readings
        mission = mission_of(
            case, guidance=target, duration=30, sensors=sensors((0.5, 0), (0.3, 0))
        )
    system, result = missions.analyze(mission).closed_loop, mission.run()
    count = system.ninputs // 3
    times = np.arange(round(30 / system.dt)) * system.dt
    inputs = np.outer(np.tile([1e-7, 0, 0], count), np.ones(len(times)))
    linear = control.forced_response(system, times, inputs).outputs.T.reshape(-1, 3)
    flown = 2 * result.quaternion[: -1 : round(system.dt / count / 0.1), 1:]
    assert flown == pytest.approx(linear, abs=1e-12)


def test_the_delay_margin_of_a_multi_rate_loop_brackets_the_whole_steps_that_it_bears():
    mission = mission_of("slow law", controller=LAW, sensors=sensors((1, 0.3), (0.1, 0)))
    steps = min(one.delay_margin for one in missions.analyze(mission).margins) / 0.1
    for delay, stable in ((np.floor(steps), True), (np.ceil(steps), False)):
        late = mission.replace(controller=LAW.replace(delay=delay * 0.1))
        assert missions.analyze(late).stable == stable


def turning(guidance, law, **settings):
    common = {"step": 1, "duration": 3000, "guidance": guidance, "orbit": ORBIT}
    return Mission({"inertia": [10, 12, 8]}, law, **common | settings)


@pytest.mark.parametrize("feedforward", [True, False])
def test_about_nadir_the_wheels_momentum_follows_the_flight(feedforward):
    import control

    law = PD(natural_frequency=0.01, damping=0.7, feedforward=feedforward)
    wheels = WHEELS | {"axes": "orthogonal", "initial_speed": [0, -20, 0]}
    start = {"frame": "orbit", "rate": [1e-8, 2e-8, -1e-8]}
    mission = turning(
        {"type": "nadir"},
        law,
        actuators=[wheels],
        disturbances=[{"type": "gravity_gradient"}],
        initial=start,
    )
    analysis, result = missions.analyze(mission), mission.run()
    assert analysis.plant.state_labels[6:] == [f"stored_momentum_{axis}" for axis in "xyz"]
    first = np.concatenate([np.zeros(3), start["rate"], 0.01 * np.array(start["rate"])])
    linear = control.initial_response(analysis.closed_loop, result.time, first)
    assert result.attitude_error == pytest.approx(linear.outputs.T, abs=2e-10)
    held = result.wheel_momentum + 0.01 * result.rate
    assert held - held[0] == pytest.approx(linear.states[6:].T - first[6:], abs=1e-10)


@pytest.mark.parametrize(
    ("guidance", "actuators", "rate"),
    [
        ({"type": "pointing", "toward": [0, 0, 1]}, [WHEELS], 0),
        ({"type": "spin", "rate": 0.5}, [], 0.5),
        ({"type": "spin", "rate": 0.5}, [WHEELS], 0.5),
        ({"type": "spin", "rate": 0.5}, [WHEELS], 0),
    ],
)
def test_a_free_twist_or_a_spin_has_the_gain_margin_of_its_flight(guidance, actuators, rate):
    law = PD(natural_frequency=0.5, damping=0.7, delay=0.5, feedforward=False)
    mission = Mission(
        {"inertia": [10, 12, 15]},
        law,
        step=0.1,
        duration=1500,
        guidance=guidance,
        actuators=actuators,
        rate=[1e-9, 1e-9, rate],
    )
    analysis = missions.analyze(mission)
    assert analysis.stable
    for factor in (0.998, 1.002):
        scale = Scale(factor=factor * analysis.margins[0].gain_margin, axes="x")
        with warnings.catch_warnings(action="ignore", category=AttitudeWarning):
            result = mission.replace(controller=filtered(law, scale)).run()
        # The total momentum leaves a slow swing, which differences of the rate do not show.
        swings = [np.abs(part).max() for part in np.array_split(np.diff(result.rate[:, 0], 2), 5)]
        assert (swings[4] > swings[2]) == (factor > 1)
