"""Stepping from outside: the same bits as a run, bad commands, no duration and pacing."""

import tracemalloc

import numpy as np
import pytest

import attitude
import missions
from attitude import InputError, Spacecraft
from attitude.simulation import flight, stepped_flight, wall_clock
from controllers import PD, PID

CRAFT = Spacecraft([10, 12, 8])
START = {"step": 0.1, "rate": [0.02, -0.01, 0.03]}
REAL = {
    "actuators": [{"type": "reaction_wheels", "name": "wheels", "axes": "pyramid",
                   "rotor_inertia": 0.01, "max_torque": 0.05}],
    "sensors": [{"type": "gyro", "angle_random_walk": 1e-5},
                {"type": "star_tracker", "noise": 1e-4, "delay": 0.3}],
}  # fmt: skip


def law(now):
    return -0.5 * now.attitude_error - 4.0 * now.rate_error


def stepped(simulation, command=lambda now: None):
    while not simulation.done:
        simulation.step(command(simulation.now))
    return simulation.result()


def assert_same(ours, theirs, rows=slice(None)):
    assert list(ours.columns) == list(theirs.columns)
    for name, column in theirs.columns.items():
        np.testing.assert_array_equal(ours[name][rows], column[rows], name)


@pytest.fixture
def short_chunks(monkeypatch):
    for module in (flight, stepped_flight):
        monkeypatch.setattr(module, "CHUNK", 10)


@pytest.mark.parametrize("name", ["cubesat", "limit_cycle", "wheel_failure", "free_tumble"])
def test_the_missions_own_law_gives_the_run_to_the_bit(name):
    mission = missions.load(name)
    simulation = mission.start()
    while not simulation.done:
        if simulation.time < 100:  # looking changes nothing
            assert simulation.truth.time == simulation.now.time
        simulation.step()
    ours, theirs = simulation.result(), mission.run()
    assert_same(ours, theirs)
    assert ours.summary == theirs.summary


def test_a_drawn_case_is_stepped_with_its_belief_and_noise():
    case = missions.montecarlo(missions.load("dispersed_slew"), runs=3, jobs=1).replay(2)
    ours = stepped(case.mission.start())
    assert_same(ours, case)
    assert ours.summary == case.summary


@pytest.mark.parametrize("delay", [0, 0.2])
def test_a_torque_from_outside_flies_as_the_same_law_does_inside(delay, short_chunks):
    inside = {"type": "pd", "kp": 9, "kd": 9, "delay": delay}  # only its delay counts
    mission = missions.Mission(CRAFT, inside, duration=10, **START, **REAL)
    own = attitude.onboard.controller.FunctionController(function=law, delay=delay)
    ours, theirs = stepped(mission.start(), law), mission.replace(controller=own).run()
    assert_same(ours, theirs, slice(-1))
    assert np.array_equal(ours.quaternion, theirs.quaternion)
    assert np.array_equal(ours.command[-1], ours.command[-2])
    assert ours.summary["outside_steps"] == ours.summary["steps"] == 100


def test_dumping_goes_on_behind_a_torque_from_outside():
    rods = {"type": "magnetorquers", "max_dipole": 5}
    wheels = REAL["actuators"][0] | {"initial_speed": 50}
    orbit = {"type": "kepler", "altitude": "500 km", "inclination": "60 deg"}
    mission = missions.Mission(
        CRAFT, law, duration=20, actuators=[wheels, rods], orbit=orbit, dumping={}, **START
    )
    ours, theirs = stepped(mission.start(), law), mission.run()
    assert abs(ours.dipole).max() > 1
    assert_same(ours, theirs, slice(-1))


def test_a_law_that_takes_over_again_starts_clean():
    simulation = attitude.start(CRAFT, PID(kp=0.5, kd=4, ki=0.3, feedforward=False), **START)
    for command in [None] * 20 + [[0, 0, 0]] * 5:
        simulation.step(command)
    now = simulation.now
    simulation.step()
    assert simulation.result().command[25] == pytest.approx(law(now), abs=1e-15)


def test_the_caller_is_told_what_is_not_known_yet():
    simulation = missions.Mission(CRAFT, duration=1, **START, **REAL).start()
    assert simulation.unknown == ("attitude",) and not simulation.now.rate_error.any()
    for _ in range(3):
        simulation.step()
    assert simulation.unknown == ()
    assert simulation.now.readings["star_tracker"].age == pytest.approx(0.3)


BAD = [[1, 2], [1, 2, 3, 4], [0, np.nan, 0], (np.inf, 0.0, 0.0), "abc", 1.0, [[0.0, 0.0, 0.0]],
       np.zeros((3, 1)), [1j, 0, 0], [None, 0, 0], [[1], 2, 3], {"x": 1}]  # fmt: skip


def test_a_refused_command_leaves_the_run_as_it_was():
    mission = missions.Mission(CRAFT, duration=1, **START, **REAL)
    simulation = mission.start()
    while not simulation.done:
        for bad in BAD:
            with pytest.raises(InputError, match=r"torque: .*3 finite numbers"):
                simulation.step(bad)
        for devices, message in (
            ({"wheels": [0, 0, 0]}, "devices.wheels: .* has 3 numbers.* 4 finite"),
            ({"wheels": [0, 0, 0, np.nan]}, "is not finite"),
            ({"weels": [0] * 4}, "did you mean 'wheels'"),
            ([0] * 4, "give a dict such as"),
        ):
            with pytest.raises(InputError, match=message):
                simulation.step(devices=devices)
        with pytest.raises(InputError, match="takes the torque"):
            simulation.step([0, 0, 1], devices={"wheels": [1] * 4})
        simulation.step(law(simulation.now))
    assert_same(simulation.result(), stepped(mission.start(), law))


def test_a_step_after_the_end_is_refused():
    simulation = attitude.start(CRAFT, duration=0.2, **START)
    simulation.step(), simulation.step()
    with pytest.raises(InputError, match=r"end of its duration, 0\.2 s"):
        simulation.step([0, 0, 0])
    assert simulation.result() is simulation.result()
    with pytest.raises(InputError, match=r"result\(\) ended the run"):
        simulation.step()


def test_a_run_that_diverges_is_done():
    with pytest.warns(attitude.AttitudeWarning, match="diverged"):
        result = stepped(attitude.start(CRAFT, **START), lambda now: [0, 120.0, 0])
    assert result.summary["status"] == "diverged" and not result.summary["passed"]
    assert result.time[-1] == pytest.approx(5, abs=0.11)  # 50 rad/s at 10 rad/s^2


def test_a_run_cut_short_does_not_pass():
    limit = {"signal": "rate", "below": 1}
    simulation = attitude.start(CRAFT, duration=10, requirements=[limit], **START)
    simulation.step()
    with pytest.warns(attitude.AttitudeWarning, match=r"interrupted at 0\.1 s"):
        assert not simulation.result().summary["passed"]
    simulation = attitude.start(CRAFT, requirements=[limit, limit | {"before": 5}], **START)
    simulation.step()
    assert [one["passed"] for one in simulation.result().summary["requirements"]] == [True, False]


@pytest.mark.parametrize("steps", [20, 57])
def test_with_no_duration_the_result_is_that_of_the_time_flown(steps, short_chunks):
    settings = {"orbit": {"type": "kepler", "altitude": "500 km"}, "record": 0.3, **START}
    settings["environment"] = {"record": ["magnetic_field"]}
    simulation = attitude.start(CRAFT, PD(kp=5, kd=14), **settings)
    for _ in range(steps):
        simulation.step()
    ours = simulation.result()
    theirs = attitude.simulate(CRAFT, PD(kp=5, kd=14), duration=steps / 10, **settings)
    assert_same(ours, theirs)
    assert ours.summary == theirs.summary and ours.mission.duration == steps / 10


def test_with_no_duration_memory_follows_the_record(short_chunks):
    simulation = attitude.start(CRAFT, record=1000, **START)
    simulation.step([0.0, 0.0, 0.0])
    tracemalloc.start()
    for _ in range(5000):
        simulation.step([0.0, 0.0, 0.0])
    used = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert used < 20_000  # every row would be a megabyte


def test_a_history_that_fills_the_memory_ends_the_run_and_is_kept(short_chunks, monkeypatch):
    monkeypatch.setattr("attitude.engine.recording._memory", lambda: 1e5)
    with pytest.warns(attitude.AttitudeWarning, match="set record"):
        result = stepped(attitude.start(CRAFT, **START))
    assert len(result.time) == result.summary["steps"] + 1 > 50


def test_recorded_columns_reach_requirements(short_chunks):
    def command(now):
        now.record("twice", 2 * now.time)
        return law(now)

    limit = {"signal": "twice", "below": 4}
    result = stepped(attitude.start(CRAFT, duration=2, requirements=[limit], **START), command)
    assert np.array_equal(result.twice[:-1], 2 * result.time[:-1]) and result.summary["passed"]


def test_the_truth_that_the_caller_reads_is_stated_or_refused():
    craft = CRAFT.replace(sensors=REAL["sensors"][:1])
    with pytest.warns(attitude.AttitudeWarning, match="true attitude"):
        result = stepped(attitude.start(craft, duration=1, **START), law)
    assert "the controller sees the true attitude" in result.summary["assumptions"]
    with pytest.raises(InputError, match="true attitude"):
        law(attitude.start(craft, ideal=[], **START).now)
    simulation = attitude.start(craft, duration=1, ideal=[], **START)
    assert stepped(simulation, lambda now: -now.readings["gyro"].value).summary["passed"]


def test_a_look_at_the_truth_and_a_vibration_that_aliases_are_stated():
    wheels = {"type": "reaction_wheels", "axes": "orthogonal", "rotor_inertia": 0.1}
    craft = CRAFT.replace(actuators=[wheels | {"initial_speed": [0, 0, 500]}])
    simulation = attitude.start(craft, step=1)
    simulation.step(-simulation.truth.rate)
    with pytest.warns(attitude.AttitudeWarning, match="aliasing"):
        assert "looked at the truth" in " ".join(simulation.result().summary["assumptions"])


def test_margins_of_a_law_that_did_not_fly_do_not_pass():
    mission = missions.Mission(
        CRAFT, PD(kp=0.5, kd=4), duration=1, requirements=[{"margin": "gain", "above": 2}], **START
    )
    assert stepped(mission.start()).summary["passed"]
    assert not stepped(mission.start(), law).summary["passed"]


def test_now_has_the_onboard_models_and_truth_the_real_surroundings():
    orbit = {"type": "kepler", "altitude": "500 km"}
    mission = missions.Mission(
        CRAFT, law, duration=1, orbit=orbit, guidance={"type": "nadir"}, **START
    ).replace(onboard={"clock_error": 10})
    simulation, flown = mission.start(), mission.run()
    for position in flown.position[:-1]:
        assert np.array_equal(simulation.truth.position, position)
        assert np.linalg.norm(simulation.now.position - position) == pytest.approx(76e3, rel=0.01)
        simulation.step(law(simulation.now))
    assert_same(simulation.result(), flown, slice(-1))


def test_pacing_keeps_to_the_clock_and_counts_a_stall_once(monkeypatch):
    class Clock:
        time = 0.0

        def perf_counter(self):
            return self.time

        def sleep(self, seconds):
            self.time += seconds

    monkeypatch.setattr(wall_clock, "time", clock := Clock())
    simulation = attitude.start(CRAFT, duration=1, realtime=2, **START)
    while not simulation.done:
        clock.time += 0.25 if simulation.time == 0.5 else 0.01 * (simulation.time > 0)
        simulation.step()
    assert simulation.overruns == 1 and clock.time == pytest.approx(9 * 0.05 + 0.25)
    with pytest.warns(attitude.AttitudeWarning, match="1 of 10 steps overran"):
        assert simulation.result().summary["worst_overrun"] == pytest.approx(0.2)
    with pytest.raises(InputError, match="realtime: -1 is not a pace"):
        attitude.start(CRAFT, realtime=-1, **START)
