"""A motor's lag of any length takes no substeps of its own, and costs no accuracy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import attitude
import missions
from attitude import Spacecraft
from attitude.actuators import ReactionWheels
from attitude.sensors import Gyro
from attitude.simulation import flight as flights
from attitude.simulation.reuse.plans import PlanReuse

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")

STEP, ROTOR = 0.25, 1.5e-5
INERTIA = np.diag([0.042, 0.043, 0.008])
LAGS = [1e-9, 1e-3, 0.02, 0.06, 0.25, 3.0, [0.0, 0.004, 0.02, 0.5]]


def fly(commands, sensors=(), rate=(0, 0, 0), **wheels):
    """Return the run under a row of motor torques for each step."""
    wheels = ReactionWheels(**{"axes": ["z"], "rotor_inertia": ROTOR, "name": "set"} | wheels)
    craft = Spacecraft(INERTIA, actuators=[wheels], sensors=sensors)
    simulation = attitude.start(craft, step=STEP, duration=STEP * len(commands), rate=rate)
    for row in commands:
        simulation.step(devices={"set": np.atleast_1d(row)})
    return simulation.result()


def rise(time, lag):
    """Return the first two integrals of a lag's response to a unit step at time zero."""
    time = np.maximum(time, 0)
    first = time + lag * np.expm1(-time / lag)
    return first, time**2 / 2 - lag * first


@pytest.mark.parametrize("lag", [1e-200, *LAGS[:-1]])
def test_about_one_axis_the_momentum_and_the_angle_have_their_closed_forms(lag):
    commands = np.random.default_rng(1).uniform(-1e-3, 1e-3, 12)
    result, body = fly(commands, torque_lag=lag), INERTIA[2, 2] - ROTOR
    since, jumps = result.time[:, None] - STEP * np.arange(12), np.diff([0, *commands])
    impulse, moment = rise(since, lag) @ jumps
    spin = result.wheel_speed[:, 0] + result.rate[:, 2]
    assert ROTOR * spin == pytest.approx(impulse, abs=1e-16)
    assert result.rate[:, 2] == pytest.approx(-impulse / body, abs=1e-14)
    assert result.attitude.as_rotvec()[:, 2] == pytest.approx(-moment / body, abs=1e-11)


def reference(commands, lags, axes, speeds, rate, bandwidth, viscous):
    """Return attitudes, rates, speeds and a gyro's filtered rate and its integral, by SciPy."""
    core, lags = INERTIA - ROTOR * axes.T @ axes, np.full(4, lags)

    def slopes(time, y, command, gap):
        q, w, h, output = y[:4], y[4:7], y[7:11], y[11:14]
        motor = command + gap * np.exp(-time / np.maximum(lags, 1e-300)) * (lags > 0)
        torque = motor - viscous * (h / ROTOR - axes @ w)
        acceleration = np.linalg.solve(core, -np.cross(w, core @ w + h @ axes) - torque @ axes)
        turning = np.append(-q[1:] @ w, q[0] * w + np.cross(q[1:], w)) / 2
        return np.concatenate([turning, acceleration, torque, bandwidth * (w - output), output])

    rows = [np.concatenate([[1, 0, 0, 0], rate, ROTOR * (speeds + axes @ rate), rate, [0] * 3])]
    motor, edge = np.zeros(4), min(30 * lags[lags > 0].min(initial=1), STEP / 2)
    for command in commands:
        y, gap = rows[-1], motor - command
        for span in ((0, edge), (edge, STEP)):  # so that it cannot step over a quick transient
            y = solve_ivp(slopes, span, y, "DOP853", args=(command, gap), rtol=1e-12, atol=1e-15).y
            y = y[:, -1]
        rows.append(y)
        motor = command + gap * np.exp(-STEP / np.maximum(lags, 1e-300))
    q, w, h, output, angle = np.split(np.array(rows), [4, 7, 11, 14], axis=1)
    return Rotation.from_quat(q, scalar_first=True), w, h / ROTOR - w @ axes.T, output, angle


def errors(lag, torque, spin, viscous=0.0):
    """Return the largest relative errors of a tumble under commands that jump at every step."""
    commands = np.random.default_rng(2).uniform(-torque, torque, (8, 4))
    speeds, rate = spin * np.array([500.0, -100, 300, 50]), spin * np.array([0.03, -0.02, 0.04])
    wheels = {"axes": "pyramid", "initial_speed": speeds, "viscous_friction": viscous}
    wheels["torque_lag"] = lag
    ours, averaged = (
        fly(commands, [Gyro(bandwidth="30 rad/s", averaging=mean)], rate, **wheels)
        for mean in (False, True)
    )
    axes = ReactionWheels(axes="pyramid", rotor_inertia=ROTOR).axes
    turn, rates, speeds, output, angle = reference(commands, lag, axes, speeds, rate, 30, viscous)
    size = np.abs(rates).max()
    return np.array(
        [
            (ours.attitude.inv() * turn).magnitude().max() / (size * 8 * STEP),
            np.abs(ours.rate - rates).max() / size,
            np.abs(ours.wheel_speed - speeds).max() / np.abs(speeds).max(),
            np.abs(ours["measured_rate"] - output).max() / size,
            np.abs(averaged["measured_rate"][1:] - np.diff(angle, axis=0) / STEP).max() / size,
        ]
    )


@pytest.mark.parametrize("lag", LAGS)
@pytest.mark.parametrize(("torque", "spin", "viscous"), [(3e-4, 1, 1e-7), (1e-5, 0.05, 0)])
def test_a_tumble_agrees_with_scipy_as_the_default_substeps_promise(lag, torque, spin, viscous):
    *states, filtered, averaged = errors(lag, torque, spin, viscous)
    assert max(states) < 1e-10  # the rule allows 1e-9 for each radian
    assert max(filtered, averaged) < 0.02**3 / 72  # a parabola's error over a substep


def test_a_wheel_that_touches_its_limit_within_a_step_is_stopped_there():
    """Its torque reverses 14 ms into a step, by whose end it would be under the limit again."""
    lag, torque, body = 0.02, 1e-6, INERTIA[2, 2] - ROTOR
    mobility = 1 / ROTOR + 1 / body

    def free_speed(time):
        return mobility * torque * (rise(time, lag)[0] - 2 * rise(time - STEP, lag)[0])

    turn = brentq(lambda t: 2 * np.exp(-(t - STEP) / lag) - 1 - np.exp(-t / lag), STEP, 2 * STEP)
    limit = (free_speed(STEP) + free_speed(turn)) / 2
    result = fly([torque, -torque], torque_lag=lag, max_speed=limit)
    expected = limit + free_speed(2 * STEP) - free_speed(turn)
    assert result.wheel_speed[-1, 0] == pytest.approx(expected, abs=1e-9 * limit)
    assert result.summary["peak_wheel_speed"] == limit


WHEELS = {"type": "reaction_wheels", "axes": "pyramid", "rotor_inertia": ROTOR, "max_torque": 2e-4}
LAW = {"type": "pd", "natural_frequency": 0.5, "damping": 0.8}
PANEL = {"type": "hinged_body", "mass": 0.1, "inertia": [3e-4, 1e-4, 4e-4], "axis": "x"}
PANEL |= {"center_of_mass": [0, 0.15, 0.1], "hinge": [0, 0.05, 0.1], "stiffness": 1e-4}
RODS = {"type": "magnetorquers", "name": "rods", "max_dipole": 0.2, "duty_cycle": 0.1}
COMPANIONS = {  # of the lag: keys of the wheels, of the spacecraft and of the mission
    "friction": ({"coulomb_friction": 5e-5, "initial_speed": [3, -2, 0, 1]}, {}, {}),
    "speed limit": ({"max_speed": 12, "torque_resolution": 1e-5}, {}, {}),
    "failure": ({"failures": [{"time": 1.01, "device": 2, "told": True}]}, {}, {}),
    "delay": ({"scale_error": 0.1}, {}, {"controller": LAW | {"delay": 0.25, "period": 0.5}}),
    "imbalance": ({"dynamic_imbalance": 1e-7}, {}, {}),
    "mode": (
        {},
        {"appendages": [{"type": "flexible_modes", "frequency": "0.1 Hz", "coupling": [0.03] * 3}]},
        {},
    ),
    "moving part": (
        {},
        {"mass": 4, "appendages": [PANEL], "sensors": [{"type": "gyro", "bandwidth": "5 Hz"}]},
        {},
    ),
    "duty cycle": (
        {"initial_speed": 100},
        {"actuators": [RODS]},
        {"orbit": {"type": "kepler", "altitude": "500 km"}, "dumping": {"actuator": "rods"}},
    ),
}


def mission_with(companion, lag):
    wheels, craft, settings = COMPANIONS[companion]
    actuators = [WHEELS | wheels | {"torque_lag": lag}, *craft.get("actuators", [])]
    settings = {
        "controller": LAW,
        "duration": 8,
        "step": STEP,
        "rate": [0.01, -0.02, 0.02],
    } | settings
    return missions.Mission({"inertia": INERTIA} | craft | {"actuators": actuators}, **settings)


@pytest.mark.parametrize("lag", [0.02, [0.01, 0.1, 0, 1.0]])
@pytest.mark.parametrize("companion", COMPANIONS)
def test_a_closed_loop_agrees_with_substeps_that_resolve_the_lag(companion, lag):
    mission = mission_with(companion, lag)
    ours, fine = mission.run(), mission.replace(substeps=1250).run()
    assert (ours.attitude.inv() * fine.attitude).magnitude().max() < 1e-10
    for signal in ("rate", "wheel_speed"):  # 1e-9 for each of some 3 rad of the fastest motion
        assert ours[signal] == pytest.approx(fine[signal], abs=3e-9 * np.abs(fine[signal]).max())
    assert ours.summary["momentum_error"] < 1e-9
    assert [one["time"] for one in ours.summary["events"]] == pytest.approx(
        [one["time"] for one in fine.summary["events"]]
    )


def substeps_of(mission):
    flight = mission.flight().prepare(progress=False)
    flight.supervisor.loop.set(poll_countdown=10**9)
    return 10**9 - flight.fly().supervisor.loop.poll_countdown


@pytest.mark.parametrize("lag", [1e-6, 0.02, 1.0])
def test_a_lag_adds_few_substeps(lag):
    assert substeps_of(mission_with("delay", lag)) < 1.5 * substeps_of(mission_with("delay", 0))


def test_chunks_stepping_and_a_reused_plan_change_no_bit(monkeypatch):
    mission = mission_with("friction", [0.02, 0.02, 0.1, 0])
    whole, simulation = mission.run(), mission.start()
    while not simulation.done:
        simulation.step()
    assert np.array_equal(simulation.result().wheel_speed, whole.wheel_speed)
    reuse = PlanReuse(missions.Mission.flight)
    for case in range(40):
        truth = mission.replace(initial={"rate": [0.001 * case, 0.01, 0]})
        again = reuse.run(truth, mission, case)
    assert reuse.reused > 1
    assert np.array_equal(again.wheel_speed, truth.flight(mission, case).run().wheel_speed)
    monkeypatch.setattr(flights, "CHUNK", 3)
    assert np.array_equal(mission.run().wheel_speed, whole.wheel_speed)


def test_a_peak_within_a_split_step_follows_the_transient():
    """The wheel stops the body 64 ms into the run, when it has turned farthest."""
    lag, torque, rate, body = 0.02, 1e-6, 5.6e-6, INERTIA[2, 2] - ROTOR
    splitter = {"type": "constant_torque", "torque": [0, 0, 0], "start": 0.12}
    wheel = WHEELS | {"axes": ["z"], "torque_lag": lag}
    craft = {"inertia": INERTIA, "actuators": [wheel], "disturbances": [splitter]}
    law = {"type": "constant", "torque": [0, 0, -torque]}
    offset = {"quaternion": [np.cos(1e-6), 0, 0, np.sin(1e-6)]}
    mission = missions.Mission(
        craft, law, duration=STEP, step=STEP, rate=[0, 0, rate], attitude=offset
    )
    times = np.linspace(0, 0.12, 9)  # where it samples
    turned = rate * times - torque / body * rise(times, lag)[1]
    peak = mission.run().summary["peak_pointing_error"]
    assert peak - 2e-6 == pytest.approx(turned.max(), abs=1e-15)
