import pickle
import traceback

import control
import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from attitude import AttitudeWarning, InputError, Spacecraft, compiled, simulate
from attitude.actuators import ReactionWheels
from controllers import PD, PID

CRAFT = Spacecraft(
    [10, 12, 8],
    actuators=[ReactionWheels(axes="pyramid", rotor_inertia=0.01, initial_speed=[90, 0, -20, 5])],
)
GAIN = 0.5


def fly(law, **settings):
    start = {"target": Rotation.from_rotvec([0.3, -0.4, 0.5]), "rate": [0.01, 0.02, -0.03]}
    return simulate(CRAFT, law, **(start | {"duration": 20, "step": 0.1} | settings))


def gyroscopic(now):
    return np.cross(now.rate, now.inertia @ now.rate + now.wheel_momentum)


def pd_law(now):
    return np.clip(-GAIN * now.attitude_error - 4.0 * now.rate_error + gyroscopic(now), -9, 9)


def test_a_function_flies_as_the_built_in_law_does_compiled_or_not(monkeypatch):
    fast = compiled(pd_law)
    for law in (pd_law, fast):
        assert fly(law).quaternion == pytest.approx(fly(PD(kp=0.5, kd=4)).quaternion, abs=1e-14)
    monkeypatch.setitem(pd_law.__globals__, "GAIN", 0.7)  # it must not keep the old constant
    assert fly(fast).quaternion == pytest.approx(fly(PD(kp=0.7, kd=4)).quaternion, abs=1e-14)


def test_a_compiled_function_may_be_a_disturbance():
    craft = Spacecraft([2, 2, 2], disturbances=[compiled(lambda now: (0, 0, -now.rate[2]))])
    result = simulate(craft, rate=[0, 0, 0.1], duration=4, step=1)
    assert result.rate_z == pytest.approx(0.1 * np.exp(-result.time / 2), rel=1e-8)


def failing(now):
    if now.time > 1:
        raise ZeroDivisionError("mine")
    return -now.rate


@pytest.mark.parametrize("law", [failing, compiled(failing)])
def test_what_a_law_raises_comes_out_with_its_own_traceback(law):
    with pytest.raises(ZeroDivisionError, match="mine") as caught:
        fly(law)
    assert traceback.extract_tb(caught.tb)[-1].name == "failing"


@pytest.mark.parametrize(
    "answer", [None, 1.0, [1, 2], np.zeros((3, 1)), "abc", [1j, 0, 0], [[1], 2, 3]]
)
def test_an_answer_of_the_wrong_shape_is_named(answer):
    with pytest.raises(InputError, match="return a torque as 3 numbers"):
        fly(lambda now: answer)


def test_code_that_cannot_be_compiled_says_what_to_do():
    with pytest.raises(InputError, match=r"cannot be compiled.*drop compiled"):
        fly(compiled(lambda now: now.no_such_thing))
    with pytest.raises(InputError, match="3 numbers"):
        fly(compiled(lambda now: now.quaternion))


def test_a_command_of_nan_is_a_divergence():
    with pytest.warns(AttitudeWarning, match="diverged at 1 s.*command is NaN"):
        result = fly(lambda now: [np.nan if now.time >= 1 else 0, 0, 0])
    assert result.time[-1] == 1
    assert np.isfinite(result.quaternion).all()


class Summing:
    def __init__(self):
        self.total = np.zeros(3)

    def __call__(self, now):
        torque = pd_law(now) - 0.02 * self.total
        self.total += now.attitude_error * now.step
        return torque


def test_an_object_with_memory_starts_afresh_in_each_run():
    law = Summing()
    expected = fly(PID(kp=0.5, kd=4, ki=0.02)).quaternion
    for _ in range(2):
        assert fly(law).quaternion == pytest.approx(expected, abs=1e-14)
    assert not law.total.any()


def test_arrays_of_now_are_safe_to_keep_and_to_change():
    kept = []

    def hoarder(now):
        kept.append(now.rate)
        now.inertia[:] = 0
        return [0.01, 0, 0]

    assert (fly(hoarder).rate == np.array(kept)).all()


def test_record_adds_columns_at_any_thinning(monkeypatch):
    def law(now):
        now.record("twice", 2 * now.time)
        if now.time >= 5:
            now.record("late", now.rate)
        return pd_law(now)

    monkeypatch.setattr("attitude.simulation.flight.CHUNK", 17)
    result = fly(law, record=0.3)
    assert (result.twice == 2 * result.time).all()
    late = result.time >= 5
    assert (result["late_y"][late] == result.rate_y[late]).all()
    assert np.isnan(result.late[~late]).all()
    with pytest.raises(InputError, match="recorded already"):
        fly(lambda now: now.record("rate_x", 1))


def test_a_state_space_is_negative_feedback_on_the_errors():
    expected = fly(PD(kp=0.5, kd=4, feedforward=False)).quaternion
    for gain in (np.hstack([0.5 * np.eye(3), 4 * np.eye(3)]), [[0.5, 4]]):
        assert fly(control.ss([], [], [], gain)).quaternion == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("dt", [0, 0.1, 0.2])
@pytest.mark.parametrize("matrix", [False, True])
def test_a_transfer_function_gives_the_response_that_python_control_does(dt, matrix):
    lead = control.tf([4, 0.5], [0.5, 1])
    sampled = lead.sample(dt or 0.1, method="tustin")
    law = sampled if dt else lead
    result = fly(control.append(law, law, law) if matrix else law)
    every = 2 if dt == 0.2 else 1
    response = control.forced_response(sampled, U=result.attitude_error_y[::every]).outputs
    assert result.command_y[::every] == pytest.approx(-response, abs=1e-12)


def test_a_system_that_cannot_fly_says_why():
    with pytest.raises(InputError, match="more zeros than poles"):
        fly(control.tf([4, 0.5], [1]))
    with pytest.raises(InputError, match="not a multiple of step"):
        fly(control.tf([1], [1, -0.5], 0.25))


def coning(time):
    return Rotation.from_euler("ZXZ", [0.1 * time, 0.5, 0.2 * time])


def test_a_moving_target_is_differentiated_and_followed():
    seen = []
    spin = lambda time: coning(time).apply([0, 0, 0.2]) + np.array([0, 0, 0.1])  # noqa: E731

    def watcher(now):
        body = Rotation.from_quat(now.quaternion, scalar_first=True)
        seen.append([*body.apply(now.reference_rate), *body.apply(now.reference_acceleration)])
        return [0, 0, 0]

    times = fly(watcher, target=coning, duration=2).time
    exact = [[*spin(time), *np.cross([0, 0, 0.1], spin(time))] for time in times]
    assert np.array(seen) == pytest.approx(np.array(exact), abs=1e-8)
    result = fly(PD(natural_frequency=1, damping=1), target=coning, duration=40)
    assert result.pointing_error[-1] < 5e-4  # what holding the feedforward for a step leaves
    assert (np.sum(result.reference[1:] * result.reference[:-1], axis=1) > 0).all()


@pytest.mark.parametrize("switch", [1.0, 1.01, 0.97])
def test_a_target_that_steps_gives_no_spike(switch):
    result = fly(
        None, target=lambda t: Rotation.from_rotvec([0, 0, 0.5 * (t >= switch)]), duration=2
    )
    assert result.rate_error == pytest.approx(result.rate, abs=1e-12)


def test_a_target_is_never_asked_for_a_time_outside_the_run():
    keys = Rotation.from_rotvec([[0, 0, 0], [0, 0, 0.1], [0, 0, 0.4]])
    result = fly(None, target=Slerp([0, 1, 2], keys), rate=[0, 0, 0], duration=2)
    assert -result.rate_error_z == pytest.approx(np.where(result.time < 1, 0.1, 0.3), abs=1e-9)


def test_a_compiled_function_pickles():
    assert pickle.loads(pickle.dumps(compiled(pd_law))).function is pd_law
