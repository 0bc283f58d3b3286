import json
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import missions
from attitude import AttitudeWarning, InputError, Spacecraft, simulate
from controllers import PD

CRAFT = Spacecraft([2, 2, 2])


def same(first, second):
    return all((first[name] == values).all() for name, values in second.columns.items())


def test_a_mission_gives_one_result_twice_in_threads_and_after_pickling():
    mission = missions.load("slew")
    first = mission.run()
    with ThreadPoolExecutor(4) as pool:
        others = list(pool.map(lambda _: mission.run(), range(4)))
    others.append(pickle.loads(pickle.dumps(mission)).run())
    others.append(pickle.loads(pickle.dumps(first)))
    assert all(same(first, other) and other.summary == first.summary for other in others)


def test_the_chunk_size_and_the_record_change_nothing(monkeypatch):
    whole = missions.load("slew").run()
    monkeypatch.setattr("attitude.simulation.flight.CHUNK", 7)
    assert same(whole, missions.load("slew").run())
    thin = missions.load("slew", {"record": "7 s"}).run()
    assert thin.summary == whole.summary
    assert (thin.quaternion == whole.quaternion[[*range(0, 1800, 70), 1800]]).all()


def test_summary_matches_the_second_order_response():
    damping, frequency = 0.3, 1.0
    law = PD(natural_frequency=frequency, damping=damping)
    start = {"axis": [1, 2, 2], "angle": 0.01}
    summary = simulate(CRAFT, law, attitude=start, duration=40, step=0.0005, record=10).summary
    root = (1 - damping**2) ** 0.5
    time = np.arange(0, 40, 1e-4)
    angle = np.exp(-damping * time) * (np.cos(root * time) + damping / root * np.sin(root * time))
    rate = 0.01 * np.gradient(angle, time)
    assert summary["overshoot"] == pytest.approx(np.exp(-np.pi * damping / root), rel=1e-3)
    assert summary["settling_time"] == pytest.approx(time[abs(angle) > 0.02][-1], abs=0.01)
    assert summary["peak_rate"] == pytest.approx(abs(rate).max(), rel=1e-3)
    assert summary["peak_torque"] == pytest.approx(2 * 0.01, rel=1e-4)
    assert summary["effort"] == pytest.approx(2 * abs(np.diff(rate)).sum(), rel=2e-3)


def test_a_run_that_has_not_settled_has_no_settling_time():
    start = {"axis": "z", "angle": 1}
    summary = simulate(CRAFT, PD(kp=0.1, kd=1), attitude=start, duration=2, step=0.1).summary
    assert (summary["settling_time"], summary["overshoot"]) == (None, 0)


def test_going_round_past_a_half_turn_is_no_overshoot():
    start, law = {"axis": "z", "angle": "175 deg"}, PD(natural_frequency=0.3, damping=1.5)
    result = simulate(CRAFT, law, attitude=start, rate=[0, 0, 0.5], duration=100, step=0.1)
    assert result.summary["peak_pointing_error"] > np.radians(179)
    assert result.summary["overshoot"] == 0


def test_an_unstable_loop_is_warned_of_and_its_divergence_is_reported():
    craft, law = Spacecraft([0.01] * 3), PD(kp=0, kd=0.3)
    with pytest.warns(AttitudeWarning) as caught:
        result = simulate(craft, law, rate=[0.01, 0, 0], duration=10, step=0.1)
    assert "unstable: small errors grow by a factor of 2 a step" in str(caught[0].message)
    assert "diverged at 1.3 s" in str(caught[1].message)
    assert result.rate_x == pytest.approx(0.01 * (-2.0) ** np.arange(14))
    assert (result.summary["status"], result.summary["passed"]) == ("diverged", False)
    assert simulate(craft, law, rate=[0.01, 0, 0], duration=6.6, step=0.066).summary["passed"]


@pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
@pytest.mark.parametrize("substeps", [None, 1])
@pytest.mark.parametrize("torque", [1e3, 1e12, 1e200, np.inf, np.nan])
def test_any_runaway_ends_at_once_with_a_strict_summary(torque, substeps):
    craft = CRAFT.replace(disturbances=[lambda now: [torque if now.time > 0.25 else 0, 0, 0]])
    result = simulate(craft, duration=1e6, step=0.1, record=1, substeps=substeps)
    assert result.summary["status"] == "diverged"
    assert result.summary["duration"] < 0.5
    assert np.isfinite(result.quaternion).all()
    json.dumps(result.summary, allow_nan=False)


def test_a_record_too_large_names_one_that_fits(monkeypatch):
    monkeypatch.setattr("attitude.engine.recording._memory", lambda: 4e9)
    with pytest.raises(InputError, match='set record = "100 s"'):
        simulate(CRAFT, duration="1 year", step=0.01)
    assert missions.load("cubesat", {"duration": "1 year", "step": 0.01, "record": 100}).flight()


@pytest.mark.filterwarnings("ignore:the run was interrupted")
@pytest.mark.skipif(os.name != "posix", reason="sends itself SIGINT")
@pytest.mark.parametrize(
    ("law", "step", "rate"),
    [(PD(kp=1, kd=2), 0.1, 0.1), (lambda now: -now.rate, 0.1, 0.1), (None, 1e5, 100)],
    ids=["compiled", "Python", "within one long step"],
)
def test_ctrl_c_keeps_the_history(law, step, rate):
    def interrupt_once_running():
        while "StopSignals" not in repr(signal.getsignal(signal.SIGINT)):
            time.sleep(0.01)
        time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt_once_running, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            simulate(CRAFT, law, rate=[rate, 0, 0], duration=1e9, step=step, record=1e5)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    result = caught.value.result
    assert result.summary["status"] == "interrupted"
    assert result.rate_x[0] == rate
    assert result.time[-1] == pytest.approx(result.summary["steps"] * step)


def test_a_long_run_shows_a_progress_bar(monkeypatch, capsys):
    monkeypatch.setattr("attitude.engine.supervision.QUIET_SECONDS", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    simulate(CRAFT, duration=1e4, step=0.1, record=100, name="[long] run", progress=True)
    shown = capsys.readouterr()
    assert "[long] run" in shown.err
    assert "%" in shown.err
    assert shown.out == ""


def test_blocks_cannot_change():
    with pytest.raises(AttributeError, match="replace"):
        CRAFT.inertia = [1, 1, 1]
    with pytest.raises(ValueError, match="read-only"):
        CRAFT.inertia[0, 0] = 1


def test_a_missing_signal_names_the_nearest():
    with pytest.raises(AttributeError, match="pointing_error"):
        simulate(CRAFT, duration=1, step=1).pointing_eror  # noqa: B018


def response(**settings):
    law = PD(natural_frequency=1, damping=0.5)
    summary = simulate(settings.pop("craft", CRAFT), law, duration=40, step=0.1, **settings).summary
    return summary["settling_time"], summary["overshoot"]


def test_an_initial_error_that_a_disturbance_swamps_has_no_response():
    pushed = CRAFT.replace(disturbances=[{"type": "constant_torque", "torque": [0, 0, -0.1]}])
    assert response(craft=pushed, attitude={"axis": "z", "angle": 1e-5}) == (None, None)


def test_a_target_that_jumps_later_has_no_response():
    def stepping(time):
        return {"axis": "z", "angle": 0.1 if time < 20 else 0.2}

    assert response(target=stepping) == (None, None)
    assert None not in response(target=lambda time: {"axis": "z", "angle": 0.1 + 1e-4 * time**2})
    targets = [{"time": time, "attitude": stepping(time)} for time in (0, 20)]
    assert response(guidance={"type": "schedule", "targets": targets}) == (None, None)
    once = response(guidance={"type": "schedule", "targets": targets[:1]})
    assert once == pytest.approx(response(target=stepping(0)))


def test_sensor_noise_at_the_start_of_a_profiled_slew_is_no_initial_error():
    noisy = CRAFT.replace(sensors=[{"type": "star_tracker", "noise": 1e-3}])
    slew = {"type": "slew", "attitude": {"axis": "z", "angle": 0.1}, "max_acceleration": 0.01}
    assert response(craft=noisy, guidance=slew) == (None, None)


def test_the_command_prints_every_warning_of_the_summary_once(command):
    done = command("run", "wheel_saturation", "--no-plots", "--json")
    warnings = json.loads(done.out)["warnings"]
    assert any("max_speed" in text for text in warnings)
    assert [done.err.count(f"warning: {text}") for text in warnings] == [1] * len(warnings)


def test_a_saturation_lasts_no_longer_than_the_run():
    weak = Spacecraft([1, 1, 1], actuators=[{"type": "ideal_torque", "max_torque": 1e-3}])
    result = simulate(weak, PD(kp=1, kd=1), target={"axis": "z", "angle": 1}, duration=2, step=1)
    assert "for about 2 s" in result.summary["events"][0]["text"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"guidance": "nadir"}, 'give a table: { type = "nadir" }'),
        ({"controller": "pd"}, 'give a table: { type = "pd" }'),
        ({"orbit": {"type": "sun_synchronous", "altitude": "-5 km", "ltan": "6:00"}}, "a height"),
    ],
)
def test_a_slip_in_a_table_gets_the_cure_that_fits_it(table, words):
    with pytest.raises(ValueError, match=words):
        simulate(CRAFT, duration=1, step=1, **table)


def test_the_overview_shows_a_brief_requirement_and_no_limit_that_cannot_apply():
    def limits(name):
        figure = missions.load(name).run().plot()
        return [line for ax in figure.axes for line in ax.lines if line.get_linestyle() == "--"]

    assert [line.get_marker() for line in limits("libration")].count("o") == 1
    assert min(line.get_ydata()[0] for line in limits("limit_cycle")) > 0
