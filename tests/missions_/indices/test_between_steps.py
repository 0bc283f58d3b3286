"""Peaks, requirements and indices see motion that is faster than the control step."""

import math

import numpy as np
import pytest

import missions
from attitude.simulation import between_steps

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")

PD = {"type": "pd", "natural_frequency": 0.5, "damping": 0.9}
NOTHING = {"type": "constant", "torque": [0, 0, 0]}
SPEED = 100 * math.pi  # 50 Hz, so that each step of 0.1 s meets the same phase
# A wheel along z swings the body round a circle: U / (J0 - rotor inertia), at any speed.
RADIUS = 2e-6 / (0.1 - 2 * 5e-5)


def shaken(*requirements, controller=NOTHING, wheel=(), **settings):
    wheels = {
        "type": "reaction_wheels",
        "axes": "orthogonal",
        "rotor_inertia": 5e-5,
        "initial_speed": [0, 0, SPEED],
        "dynamic_imbalance": [0, 0, 2e-6],
    }
    settings = {"duration": 3, "step": 0.1, "rate": [0, -RADIUS * SPEED, 0]} | settings
    craft = {"inertia": [0.1] * 3, "actuators": [wheels | dict(wheel)]}
    return missions.Mission(craft, controller, requirements=requirements, **settings)


def values(mission):
    return [entry["value"] for entry in mission.run().summary["requirements"]]


def index(name, **settings):
    return {"index": name, "below": "1 arcsec", **settings}


def warned(mission, word):
    return [text for text in mission.run().summary["warnings"] if word in text]


@pytest.mark.parametrize("substeps", [None, 400])
def test_jitter_that_every_step_meets_at_one_phase_is_seen(substeps):
    summary = shaken(index("RPE", window=0.5, line_of_sight="z"), substeps=substeps).run().summary
    assert not summary["passed"] and summary["warnings"] == []
    assert summary["requirements"][0]["value"] == pytest.approx(RADIUS, rel=5e-3)  # 4.13 arcsec
    assert summary["peak_pointing_error"] == pytest.approx(2 * RADIUS, rel=5e-3)


def test_each_index_of_a_sine_has_its_closed_form():
    # About y the error is a sine. At 12.5 Hz a window of 0.1 s holds a period and a quarter.
    speed, sine = SPEED / 4, {"axis": "y"}
    mission = shaken(
        index("APE", **sine),
        index("APE", confidence=0.5, **sine),
        index("MPE", window=0.1, **sine),
        index("PDE", window=0.1, separation=0.2, **sine),  # half a period apart
        index("RPE", window=0.4, confidence=0.5, **sine),
        {"signal": "rate_y", "below": "1 deg/s", "confidence": 0.75},
        wheel={"initial_speed": [0, 0, speed]},
        rate=[0, -RADIUS * speed, 0],
        duration=2,
    )
    mean, median = abs(np.sinc(1.25)), math.sqrt(0.5)
    expected = RADIUS * np.array([1, median, mean, 2 * mean, median, speed * median])
    np.testing.assert_allclose(values(mission), expected, rtol=0.01)


def test_a_flexible_mode_rings_between_steps():
    # Free-free, it rings at 10 Hz: once in each step.
    coupling, start = 1.0, 1e-3
    clamped = 10 * math.sqrt(1 - coupling**2 / 10)
    mode = {"frequency": f"{clamped} Hz", "coupling": [coupling, 0, 0]}
    array = {"type": "flexible_modes", "initial_displacement": start, **mode}
    swing = {"signal": "modal_displacement_1", "above": -1}
    craft = {"inertia": [10, 12, 8], "appendages": [array]}
    summary = missions.Mission(craft, duration=1, step=0.1, requirements=[swing]).run().summary
    amplitude = coupling * start / 10
    assert summary["requirements"][0]["value"] == pytest.approx(-start, rel=1e-3)
    assert summary["peak_pointing_error"] == pytest.approx(2 * amplitude, rel=1e-3)
    assert summary["peak_rate"] == pytest.approx(amplitude * 20 * math.pi, rel=1e-3)
    held = missions.Mission(craft, PD | {"natural_frequency": 0.01}, duration=1, step=0.1)
    assert "10 Hz" in warned(held, "aliasing")[0]
    assert not warned(held.replace(step=0.02), "aliasing")


def test_pulses_that_cancel_within_a_step_are_seen():
    def pulse(torque, start, stop):
        return {"type": "constant_torque", "torque": [torque, 0, 0], "start": start, "stop": stop}

    # Out and back: the rate peaks at 0.2 a, and the angle at 0.04 a within the middle pulse.
    pulses = [pulse(1e-4, 1.1, 1.3), pulse(-1e-4, 1.3, 1.7), pulse(1e-4, 1.7, 1.9)]
    craft = {"inertia": [1, 1, 1], "disturbances": pulses}
    limit = {"signal": "pointing_error", "below": "1e-6 rad"}
    result = missions.Mission(craft, duration=3, step=1, requirements=[limit]).run()
    assert result.pointing_error.max() < 1e-15
    assert result.summary["peak_rate"] == pytest.approx(2e-5)
    entry = result.summary["requirements"][0]
    assert (entry["value"], entry["time"]) == pytest.approx((4e-6, 1.5))


def test_a_pulse_in_every_step_against_a_steady_torque_is_seen():
    def torque(size, **times):
        return {"type": "constant_torque", "torque": [size, 0, 0], **times}

    # Each step starts from the same state, and coasts on a parabola of height a step^2 / 8.
    kicks = [torque(-1e-5 / 1e-3, start=step, stop=step + 1e-3) for step in range(20)]
    craft = {"inertia": [1, 1, 1], "disturbances": [torque(1e-5), *kicks]}
    jitter = index("RPE", window=2, after=10)
    mission = missions.Mission(
        craft, rate=[4.995e-6, 0, 0], duration=20, step=1, requirements=[jitter]
    )
    # Two thirds of the height, and the trapezoid rule on eight pieces loses 1 / 64 of the mean.
    assert values(mission) == pytest.approx([2 / 3 * 1e-5 / 8], rel=0.02)


def test_a_users_own_fast_torque_is_seen():
    def hum(now):
        return [1e-3 * math.cos(math.tau * now.time), 0, 0]

    result = missions.Mission(
        {"inertia": [1, 1, 1], "disturbances": [hum]}, duration=2, step=1
    ).run()
    assert result.summary["peak_pointing_error"] == pytest.approx(2e-3 / math.tau**2, rel=1e-3)


def test_a_moving_reference_is_carried_on_between_steps():
    spin = {"type": "spin", "axis": "z", "rate": 1.0, "toward": "z"}
    turning = missions.Mission({"inertia": [1, 1, 2]}, rate=[0, 0, 1], duration=4, step=1)
    assert turning.replace(guidance=spin).run().summary["peak_pointing_error"] < 1e-12

    def target(time):
        return [math.cos(time / 2), 0, 0, math.sin(time / 2)]

    following = missions.Mission(
        turning.spacecraft, target=target, rate=[0, 0, 1], duration=4, step=1
    )
    assert following.run().summary["peak_pointing_error"] < 1e-7


def test_windows_keep_to_their_mode_and_chunks_leave_no_trace(monkeypatch):
    modes = [
        {"name": "a", "until": {"after": 1}},
        {"name": "b", "until": {"after": 1, "next": "a"}},
    ]
    mission = shaken(
        index("RPE", window=0.5, mode="a", after=0.25),
        index("MPE", window=0.3, mode="b"),
        index("RPE", window=0.8, mode="b", after=0.5),
        modes=modes,
    )
    jitter, mean, too_long = values(mission)
    assert (jitter, mean) == pytest.approx((RADIUS, RADIUS), rel=0.01)  # it starts on the circle
    assert too_long is None
    monkeypatch.setattr(between_steps, "CHUNK_ROWS", 1024)
    assert values(mission)[:2] == pytest.approx((jitter, mean), rel=1e-3)


def test_slow_motion_takes_no_samples_even_with_a_quick_lag():
    calm = {"dynamic_imbalance": 0, "torque_lag": 0.02, "initial_speed": 0}
    flight = shaken(index("APE"), controller=PD, wheel=calm, rate=[0.01, 0, 0]).flight()
    flight.run()
    assert flight.between.own is None


def test_a_law_that_samples_a_wheel_too_slowly_is_warned_of():
    assert "50 Hz" in shaken(controller=PD).flight().plan.warnings[0]
    assert not warned(shaken(controller=PD, step=0.005, duration=0.1), "aliasing")
    averaged = {"sensors": [{"type": "gyro", "averaging": True}], "duration": 0.2}
    assert not warned(shaken(controller=PD, **averaged), "aliasing")
    # This one passes 5 Hz only as it takes up the body's spin.
    late = shaken(controller=PD, wheel={"initial_speed": 0}, rate=[0, 0, 0.05])
    assert not late.flight().plan.warnings and warned(late, "aliasing")


def test_the_start_of_an_imbalance_is_named_with_the_rate_that_avoids_it():
    jitter = index("RPE", window=0.5, line_of_sight="z", after=1)
    slow = PD | {"natural_frequency": 0.05}
    (text,) = warned(shaken(jitter, controller=slow, rate=[0, 0, 0], step=0.002), "transient")
    rate = [float(one) for one in text.rpartition("[")[2].strip("]").split(",")]
    cured = shaken(jitter, controller=slow, rate=rate, step=0.002).run().summary
    assert cured["warnings"] == []
    # Uncured it is 75 radii. The law's own damping leaves 2 zeta w_n / speed of that, or 2 %,
    # and its stiffness and delay as much again.
    assert cured["requirements"][0]["value"] == pytest.approx(RADIUS, rel=0.05)


def test_a_settling_error_that_fails_a_jitter_limit_is_named():
    def settling(after):
        jitter = index("RPE", window=1, after=after)
        start = {"attitude": {"axis": "x", "angle": "1 deg"}, "duration": 60, "step": 0.1}
        return missions.Mission({"inertia": [1, 1, 1]}, PD, requirements=[jitter], **start)

    assert warned(settling(after=5), "transient")
    assert not warned(settling(after=40), "transient")


def test_the_known_jitter_faults(shared):
    def fly(name, changes=None):
        summary = missions.load(shared / "faults/verdicts" / name, changes).run().summary
        return summary["requirements"][0], " ".join(summary["warnings"])

    assert "aliasing" in fly("jitter_alias.toml")[1]
    # Without a law: the circle of 4.13 arcsec, and half a window of the drift that is left.
    entry, _ = fly("jitter_alias.toml", {"initial.rate": [0, -0.0062832, 0], "controller": NOTHING})
    drift = RADIUS * SPEED - 0.0062832
    assert not entry["passed"]
    assert entry["value"] == pytest.approx(RADIUS + 0.25 * drift, rel=5e-3)
    warnings = fly("jitter_start.toml")[1]
    assert "start-up transient" in warnings and "about 0.000103" in warnings
