import numpy as np
import pytest

import missions
from attitude import InputError
from controllers import LQR, PD, PID, Constant, tune
from missions import Mission

LAW = PD(natural_frequency=0.1, damping=0.7)


def mission_of(law=LAW, **settings):
    return Mission({"inertia": [10, 12, 8]}, law, **{"step": 0.1, "duration": 100} | settings)


def test_a_gain_margin_alone_bounds_the_frequency_as_the_closed_form_says():
    # The margin is 2 J / (kd T), with kd = 2 damping frequency J.
    tuning = tune(mission_of(), gain_margin="20 dB", phase_margin=0)
    assert tuning.controller.natural_frequency == pytest.approx(1 / (10 * 0.7 * 0.1), rel=2e-5)
    assert tuning.limited_by.startswith("the gain margin") and tuning.torque_used is None


def test_a_torque_limit_bounds_the_stiffness_of_the_heaviest_axis():
    tuning = tune(mission_of(LAW.replace(max_rate=0.02)), max_torque=0.03, angle=0.01)
    assert list(tuning.changes) == ["natural_frequency"]
    assert tuning.controller.natural_frequency == pytest.approx((3 / 12) ** 0.5, rel=2e-5)
    assert tuning.limited_by == "the torque limit"


def test_by_default_the_wheels_just_do_not_saturate_on_the_missions_own_error():
    wheels = {"type": "reaction_wheels", "axes": "pyramid", "rotor_inertia": 0.01}
    start = {"attitude": {"axis": [1, 2, 3], "angle": 0.02}, "rate": [1e-3, 0, 0]}
    mission = mission_of(actuators=[wheels | {"max_torque": 0.01}], initial=start)
    result = mission.replace(controller=tune(mission).controller).run()
    motors = result.command @ np.linalg.pinv(mission.spacecraft.actuators[0].axes)
    assert np.abs(motors).max() == pytest.approx(0.01, rel=2e-3)


@pytest.mark.parametrize(
    "law",
    [
        PID(kp=[1, 1.2, 0.8], kd=6, ki=0.02, delay=0.2),
        LQR(Q=1, R=1, integral_time=30, delay=0.2),
        LQR(max_angle=0.1, max_rate=0.1, max_torque=0.1, delay=0.2),
    ],
)
def test_the_tuned_law_sits_on_the_limit_that_it_names(law):
    mission = mission_of(law)
    tuning = tune(mission, phase_margin="45 deg", delay_margin=0.1)
    margins = missions.analyze(mission.replace(controller=tuning.controller)).margins
    assert tuning.limited_by.startswith("the phase margin")
    assert 45 <= np.degrees(min(one.phase_margin for one in margins)) < 45.01


def test_a_faster_lqr_has_the_same_poles_sped_up():
    mission = mission_of(LQR(Q=np.diag([1, 2, 3, 4, 5, 6, 0.1, 0.1, 0.1]), R=1), step=1e-3)
    tuning = tune(mission, max_torque=0.1, angle=0.01)
    before, after = (
        np.abs(missions.analyze(mission.replace(controller=law)).poles)
        for law in (mission.controller, tuning.controller)
    )
    assert tuning.speed > 1.5 and after == pytest.approx(tuning.speed * before, rel=1e-4)


@pytest.mark.parametrize(
    ("law", "limits", "words"),
    [
        (LAW, {"phase_margin": "80 deg"}, "no speed of this law.*phase margin"),
        (LAW, {"phase_margin": 45}, "did you mean deg"),
        (LAW, {"gain_margin": 0.5}, "gain_margin"),
        (LAW, {"max_torque": 1}, "angle: is missing"),
        (LAW, {"angle": 0.1}, "max_torque: is missing"),
        (LAW, {"mode": "fine"}, "no modes"),
        (PD(kp=0, kd=1), {}, "kp: is zero"),
        (Constant(torque=[0, 0, 1]), {}, "'constant' cannot be tuned"),
    ],
)
def test_what_cannot_be_tuned_is_refused(law, limits, words):
    with pytest.raises(InputError, match=words):
        tune(mission_of(law), **limits)


def test_a_law_that_modes_share_keeps_its_margins_in_each():
    """The second mode has only a late gyro, which the first mode's fastest gains do not bear."""
    mission = missions.Mission(
        {"inertia": [10, 12, 8]},
        PD(natural_frequency=0.1, damping=1),
        sensors=[{"type": "gyro", "name": "prompt"}, {"type": "gyro", "name": "late", "delay": 1}],
        modes=[
            {"name": "first", "sensors": ["prompt"], "until": {"after": 5}},
            {"name": "second", "sensors": ["late"]},
        ],
        ideal=["attitude"],
        rate=[1e-3, 0, 0],
        duration=200,
        step=0.1,
    )
    tuning = tune(mission)
    assert tuning.limited_by.endswith("in mode second")
    assert mission.replace(controller=tuning.controller).run().pointing_error[-1] < 1e-9
    alone = mission.replace(controller=tune(mission, mode="first").controller)
    assert not missions.analyze(alone).modes["second"].stable
