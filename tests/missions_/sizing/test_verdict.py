"""The budget and the verdict of `size`, against closed forms and against flights."""

import json
import math

import numpy as np
import pytest

import missions
from missions import Mission, size
from missions.sizing import trial

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
PD = {"type": "pd", "natural_frequency": 0.3, "damping": 1}
JETS = {
    "type": "thrusters",
    "name": "jets",
    "positions": [[0, 1, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1], [1, 0, 0], [1, 0, 0]],
    "directions": ["z", "-z", "x", "-x", "y", "-y"],
    "thrust": 10,
}
GEOSTATIONARY = {
    "orbit": {"type": "kepler", "semi_major_axis": "42164.17 km"},
    "initial": {"frame": "orbit"},
    "guidance": {"type": "nadir"},
    "duration": "1 d",
    "step": 2,
    "record": 60,
}


def wheels(momentum, torque=0.05, axes="orthogonal", **keys):
    limits = {"max_momentum": momentum, "max_speed": "6000 rpm", "max_torque": torque}
    return {"type": "reaction_wheels", "name": "wheels", "axes": axes} | limits | keys


def push(*torque, **times):
    return [{"type": "constant_torque", "torque": torque} | times]


def small(*actuators, controller=PD, **settings):
    settings = {"duration": 200, "step": 0.25} | settings
    return Mission({"inertia": [10, 12, 8]}, controller, actuators=actuators, **settings)


def saturates(flown):
    return any("saturated" in event["text"] for event in flown.summary["events"])


def stored(flown):
    return np.linalg.norm(flown.wheel_momentum, axis=1).max()


def dumping(momentum, inclination=0, coils=(), orbits=6, **law):
    return small(
        wheels(momentum),
        {"type": "magnetorquers", "max_dipole": 200} | dict(coils),
        duration=f"{orbits} orbits",
        step=1,
        record=20,
        orbit={"type": "kepler", "altitude": "500 km", "inclination": f"{inclination} deg"},
        initial={"frame": "orbit"},
        guidance={"type": "nadir"},
        disturbances=push(0, 5e-5, 0),
        dumping=law,
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"inclination": 15},
        {"inclination": 60, "gain": 1e-4},
        {"inclination": 60, "coils": {"max_dipole": 2, "duty_cycle": 0.5}},
        {"inclination": 60, "coils": {"max_dipole": 1.5, "saturation": "clip"}},
        {"inclination": 80, "coils": {"axes": ["x"]}},
        {"inclination": 80, "max_torque": 4e-5},
        {"inclination": 80, "start": 0.3, "target": [0, 0.1, 0]},
    ],
    ids=str,
)
def test_the_stored_momentum_follows_the_dumping_law_as_configured(changes):
    peak = stored(dumping(10, **changes).run())
    ample, tight = (size(dumping(share * peak, **changes)) for share in (2, 0.7))
    assert ample.budget["stored_momentum"].need == pytest.approx(peak, rel=0.01)
    assert tight.budget["total_momentum"].margin < 0
    assert not tight.enough
    assert ample.enough or ample.summary["verdict"] == "Too small: dipole for dumping"
    assert ample.enough or "max_dipole" in changes["coils"]


@pytest.mark.parametrize("changes", [{}, {"inclination": 15}, {"inclination": 15, "gain": 1e-4}])
def test_wheels_that_hold_one_orbits_gain_are_too_small_where_the_field_hardly_turns(changes):
    sizing = size(dumping(0.4, orbits=20, **changes))
    assert sizing.budget["secular_momentum"].margin == pytest.approx(0.41, abs=0.01)
    assert sizing.summary["verdict"] == "Too small: total momentum"


def test_a_note_says_when_the_wheels_would_fill_after_the_mission():
    sizing = size(dumping(0.4, orbits=1))
    assert sizing.enough
    assert "in a longer mission the wheels could saturate" in str(sizing)


def geostationary(actuators, torque, law, **settings):
    settings = GEOSTATIONARY | {"disturbances": push(*torque)} | settings
    return Mission({"inertia": [16000, 3500, 17000]}, law, actuators=actuators, **settings)


def test_thrusters_that_never_need_to_dump_leave_the_wheels_ample():
    law = {"type": "pd", "natural_frequency": 0.02, "damping": 0.9}
    actuators, keys = [wheels(5000, 1, "pyramid"), JETS], {"actuator": "wheels", "dumping": {}}
    sizing = size(geostationary(actuators, (0, 1e-6, 0), law, **keys))
    assert sizing.budget["total_momentum_one_failed"].need == pytest.approx(0.0864, rel=1e-3)
    assert sizing.summary["verdict"] == "Large enough"


@pytest.mark.parametrize(("bias", "enough"), [("500 rpm", True), ("3500 rpm", False)])
def test_the_default_threshold_ignores_the_room_that_a_bias_takes(bias, enough):
    biased = wheels(0.5, axes="pyramid", bias_speed=bias)
    settings = {"actuator": "wheels", "dumping": {}, "disturbances": push(4e-3, 0, 3e-3)}
    mission = small(biased, JETS, **settings)
    sizing = size(mission)
    assert sizing.budget["stored_momentum"].need == pytest.approx(0.7 * 0.5 * 4 / 3, rel=0.01)
    assert sizing.enough == enough != saturates(mission.run())
    assert f"too late{' for a failed wheel' * enough}; lower dumping.start" in str(sizing)


def spinner(max_torque, kp=2e-5, **settings):
    return Mission(
        {"inertia": [0.035, 0.035, 0.05]},
        {"type": "pd", "kp": kp, "kd": 1e-4, "feedforward": False},
        actuators=[{"type": "ideal_torque", "max_torque": max_torque}],
        guidance={"type": "spin", "axis": "z", "rate": "3 rpm", "toward": [1, 0, 0]},
        initial={"rate": "[0, 0, 3] rpm"},
        step=0.1,
        **{"duration": "20 min"} | settings,
    )


@pytest.mark.parametrize("kp", [2e-5, 1e-8])  # the second law is too weak to saturate
@pytest.mark.parametrize("required", [False, True])
def test_a_spinners_momentum_must_be_turned(kp, required):
    settled = [{"signal": "pointing_error", "below": "5 deg", "after": "20 min"}]
    sizing = size(
        spinner(1e-6, kp, **{"duration": "30 min", "requirements": settled} if required else {})
    )
    least = 0.05 * (math.tau / 20) * (math.pi / 2) / 1200
    assert least < sizing.budget["slew_torque"].need < 1.06 * least
    assert sizing.summary["verdict"] == "Too small: total torque"


def test_an_idle_wheels_momentum_must_be_turned_too():
    turn = {"attitude": {"axis": "x", "angle": 1}, "max_acceleration": 1e-3, "max_rate": 0.02}
    mission = small(
        {"type": "ideal_torque", "max_torque": 0.03},
        wheels(4, axes=["y"], initial_speed="3000 rpm"),
        actuator="ideal_torque",
        guidance={"type": "slew"} | turn,
    )
    sizing = size(mission)
    assert sizing.budget["total_torque"].need == pytest.approx(math.hypot(10 * 1e-3, 2 * 0.02))
    assert not sizing.enough
    assert saturates(mission.run())


@pytest.mark.parametrize(("pitch_torque", "enough"), [(0, True), (-3e-4, False)])
def test_a_pitch_wheel_is_sized_about_its_own_axis(pitch_torque, enough):
    wheel = wheels(70, 0.1, ["-y"], initial_speed="4500 rpm")
    law = {"type": "pd", "kp": [0, 1.4, 0], "kd": [0, 120, 0], "feedforward": False}
    sizing = size(geostationary([wheel], (2e-5, pitch_torque, 0), law))
    line = sizing.budget["total_momentum"]
    assert (line.need, line.have) == pytest.approx((52.5 - pitch_torque * 86400, 70), rel=1e-4)
    assert (line.margin > 0) == sizing.enough == enough


def burning(start, stop, until, controller=PD):
    modes = [
        {"name": "burn", "actuator": "jets", "until": until},
        {"name": "point", "actuator": "wheels"},
    ]
    pulse = push(1, 0, 0, start=start, stop=stop)
    return small(wheels(2, 0.5), JETS, modes=modes, disturbances=pulse, controller=controller)


@pytest.mark.parametrize(
    ("times", "until", "torques", "impulse"),
    [
        ((10, 40), {"after": 100}, [1, 0], 0),
        ((120, 150), {"after": 100}, [0, 1], 30),
        ((90, 110), {"after": 100}, [1, 1], 10),
        ((300, 400), {"after": 100}, [0, 0], 0),
        ((10, 40), {"signal": "rate", "below": 0.01}, [1, 1], 30),
        ((10, 40), {"signal": "rate", "below": 0.01, "after": 100}, [1, 0], 0.12),
    ],
)
def test_a_timed_torque_is_charged_to_the_modes_that_can_meet_it(times, until, torques, impulse):
    mission = burning(*times, until)
    sizing = size(mission)
    burn, point = sizing.summary["modes"]
    assert [burn["total"]["worst_case"], point["total"]["worst_case"]] == torques
    tumble = 12 * 0.01 * ("signal" in until and torques[1])
    assert point["budget"]["total_momentum"]["need"] == pytest.approx(impulse + tumble)
    assert sizing.enough == (not torques[1]) != saturates(mission.run())


def test_a_mode_that_comes_round_again_meets_a_later_torque():
    modes = [{"name": name, "until": {"after": 30, "next": then}} for name, then in ("ab", "ba")]
    sizing = size(small(wheels(2), modes=modes, disturbances=push(0.01, 0, 0, start=170)))
    assert [mode["total"]["worst_case"] for mode in sizing.summary["modes"]] == [0.01, 0.01]


def test_what_a_pulse_leaves_in_the_wheels_passes_to_the_next_mode():
    modes = [{"name": "a", "until": {"after": 100}}, {"name": "b"}]
    sizing = size(small(wheels(2), modes=modes, disturbances=push(0.01, 0, 0, start=10, stop=40)))
    later = sizing.summary["modes"][1]
    assert later["total"]["worst_case"] == 0
    assert later["budget"]["stored_momentum"]["need"] == pytest.approx(0.3)


@pytest.mark.parametrize(("share", "enough"), [(0.9, False), (1.1, True)])
def test_the_first_command_of_a_feedback_law_counts(share, enough):
    first = 10 * 0.3**2 * 2 * math.sin(0.05)
    sizing = size(
        small(wheels(5, share * first), initial={"attitude": {"axis": "x", "angle": 0.1}})
    )
    assert sizing.budget["total_torque"].margin > 100
    assert sizing.enough == enough
    assert sizing.summary["flight"]["use"]["wheels"]["torque"] == pytest.approx(1 / share, rel=2e-3)


def test_a_clean_flight_overrules_the_weakest_direction():
    settings = {"disturbances": push(5e-3, 0, 0)}
    sizing = size(small(wheels([2, 0.1, 0.1]), **settings))
    assert sizing.budget["total_momentum"].margin == pytest.approx(-0.9)
    assert sizing.enough
    assert "not for the worst case: total momentum" in sizing.summary["verdict"]
    turn = {"slew_angle": 0.1, "slew_time": 100}
    assert not size(small(wheels([2, 0.1, 0.1]), sizing=turn, **settings)).enough


def test_it_is_not_sure_of_an_unstable_loop_or_of_a_law_that_raises():
    def broken(now):
        raise RuntimeError("no gain yet")

    unstable = size(small(wheels(2), controller=PD | {"natural_frequency": 20}))
    assert unstable.summary["verdict"] == "Not sure: the loop is unstable"
    raising = size(small(wheels(2), controller=broken))
    assert raising.summary["verdict"] == "Not sure: the mission does not fly (no gain yet)"
    assert not unstable.enough and not raising.enough


def test_past_the_trial_flight_the_budget_decides_unless_something_may_happen(monkeypatch):
    monkeypatch.setattr(trial, "MAX_STEPS", 100)
    quiet = size(small(wheels(2), disturbances=push(1e-3, 0, 0)))
    assert quiet.enough
    assert "past 25 s the verdict rests on the budget alone" in quiet.summary["caveats"]
    assert not size(small(wheels(0.15), disturbances=push(1e-3, 0, 0))).enough
    failing = size(small(wheels(2, failures=[{"time": 100, "device": 1}])))
    assert failing.summary["verdict"].startswith("Not sure: only the first 25 s were flown")


@pytest.mark.parametrize(("name", "enough"), [("imager", True), ("wheel_saturation", False)])
def test_strict_turns_the_verdict_into_the_exit_status(command, name, enough):
    assert command("size", name).status == 0
    strict = command("size", name, "--json", "--strict")
    assert json.loads(strict.out)["enough"] is enough is missions.size(name).enough
    assert strict.status == (0 if enough else 1)


def test_strict_fails_on_a_limit_that_looks_to_be_in_the_wrong_unit(command):
    done = command("size", "imager", "--strict", "--set", "actuators.wheels.max_speed=6000")
    assert (done.status, done.out.splitlines()[-1]) == (1, "Large enough")
    assert "max_speed" in done.err


def test_a_lucky_seed_does_not_make_a_noisy_design_large_enough():
    """The gyro is read once, so the peak command is that of a single draw of its noise."""

    def noisy(torque, seed):
        sensors = [{"type": "gyro", "angle_random_walk": 1e-4, "period": 5}]
        return small(wheels(50, torque), sensors=sensors, seed=seed, duration=2)

    peaks = [abs(noisy(1, seed).run().command).max() for seed in range(30)]
    lucky, limit = int(np.argmin(peaks)), 2.6 * min(peaks)
    assert limit < np.median(peaks)
    assert size(noisy(limit, lucky)).verdict.startswith("Not sure")
