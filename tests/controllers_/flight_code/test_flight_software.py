"""Version 2 of the header: raw readings in, each device's command and telemetry out."""

import numpy as np
import pytest

import attitude
import missions
from attitude import InputError, Spacecraft, simulate
from controllers import PD, SharedLibrary
from missions.library import programs

WHEELS = {"type": "reaction_wheels", "name": "wheels", "axes": "orthogonal", "rotor_inertia": 0.01}
JETS = {"type": "thrusters", "positions": [[0, 1, 0]], "directions": [[0, 0, 1]], "thrust": 0.2}
ORBIT = {"type": "kepler", "altitude": "500 km"}


def source(body, telemetry='{"seen", "", 1}', needs="ATTITUDE_NEEDS_READINGS"):
    return f"""
    #include <math.h>
    #include "attitude_law.h"
    static const attitude_telemetry table[] = {{ {telemetry} }};
    static int update(const attitude_input *now, const void *k, void *m, attitude_output *out)
    {{ double *t = out->telemetry; (void)k; (void)m; (void)t; (void)now; {body} return 0; }}
    static const attitude_law law = {{
        .name = "whole", .update = update, .needs = {needs}, .command = ATTITUDE_DEVICES,
        .telemetry = table, .telemetry_count = sizeof table / sizeof table[0]}};
    ATTITUDE_EXPORT(law);
    """


def fly(law, actuators=(WHEELS,), sensors=(), **settings):
    craft = Spacecraft([10, 10, 10], actuators=list(actuators), sensors=list(sensors))
    return simulate(craft, law, **{"duration": 2, "step": 0.1, "ideal": []} | settings)


def test_it_gets_raw_readings_of_any_length_with_their_times(build):
    body = """
    const attitude_reading *gyro = &now->readings[attitude_find_reading(now, "gyro")];
    const attitude_reading *diodes = &now->readings[attitude_find_reading(now, "photodiodes")];
    for (int i = 0; i < 3; i++) t[i] = gyro->value[i];
    t[3] = gyro->valid; t[4] = gyro->fresh; t[5] = gyro->time;
    for (int i = 0; i < diodes->length; i++) t[6 + i] = diodes->value[i];
    t[12] = now->actuators[0].feedback[1];
    t[13] = now->inertial_sun[0];
    t[14] = isnan(now->rate[0]) && isnan(now->reference_rate[0]) && isnan(now->position[0]);
    out->devices[0][1] = 0.01;
    """
    table = """{"raw", "rad/s", 3}, {"ok", "", 1}, {"new", "", 1}, {"taken", "s", 1},
        {"cells", "", 6}, {"speed", "rad/s", 1}, {"model", "", 1}, {"hidden", "", 1}"""
    law = SharedLibrary(build(source(body, table, "ATTITUDE_NEEDS_SUN_MODEL")), period=0.2)
    gyro = {"type": "gyro", "angle_random_walk": 1e-4, "period": 0.4, "delay": 0.1}
    sensors = [gyro, {"type": "photodiodes", "normals": "faces"}]
    flown = fly(law, sensors=sensors, orbit=ORBIT, rate=[0.1, 0, 0], record=0.2)
    assert np.array_equal(flown.raw, flown.measured_rate) and flown.hidden.all()
    assert flown.ok.tolist() == [0] + [1] * 10 and flown.new.tolist() == [0, 1] * 5 + [0]
    assert flown.taken[1::2] == pytest.approx(0.4 * np.arange(5))
    assert np.array_equal(flown["cells_1"], flown["photodiodes_1"]) and flown.cells.max() > 0.9
    assert np.array_equal(flown.speed, flown.wheel_speed[:, 1]) and flown.speed[-1] > 1.9
    assert np.array_equal(flown.model, flown.sun[:, 0])


@pytest.fixture(scope="module")
def steady(build):
    return build(source("out->devices[0][2] = 0.5; out->devices[1][0] = 0.25; t[0] = now->calls;"))


def test_commands_keep_the_period_the_delay_and_the_limits(steady):
    law = SharedLibrary(steady, period=0.5, delay=0.2)
    flown = fly(law, [WHEELS | {"max_torque": 0.02}, JETS], duration=1.2)
    assert flown.thruster_on_time[:8, 0] == pytest.approx([0, 0, 0.1, 0.1, 0.05, 0, 0, 0.1])
    assert 0.01 * (flown.wheel_speed[-1, 2] + flown.rate[-1, 2]) == pytest.approx(0.02)
    assert flown.summary["thruster_pulses"] == 2
    assert not any("whole step" in event["text"] for event in flown.summary["events"])


def test_it_flies_in_modes_and_stepped(steady):
    law = SharedLibrary(steady)
    modes = [
        {"name": "a", "controller": law, "until": {"after": 0.5}},
        {"name": "coast", "until": {"after": 0.5}},
        {"name": "b", "controller": law, "until": {"signal": "seen", "above": 5, "next": "coast"}},
    ]
    mission = missions.Mission(
        Spacecraft([10, 10, 10], actuators=[WHEELS, JETS]), modes=modes, duration=2, step=0.1
    )
    flown, simulation = mission.run(), mission.start()
    assert np.array_equal(flown.torque.any(axis=1), flown["mode"] != "coast")
    while not simulation.done:
        simulation.step()
    assert np.array_equal(simulation.result().quaternion, flown.quaternion)


def test_what_cannot_go_with_commands_by_device_is_refused(steady):
    law = SharedLibrary(steady)
    with pytest.raises(InputError, match="commands every device"):
        fly(law, [WHEELS, JETS], dumping={})
    with pytest.raises(InputError, match="commands each device"):
        law + PD(kp=1, kd=1)
    with pytest.raises(InputError, match="commands each device"):
        law.replace(filters=[{"type": "low_pass", "frequency": "1 Hz"}])
    with pytest.raises(InputError, match="raw readings"):
        missions.analyze(missions.Mission(Spacecraft([1, 1, 1]), law, duration=1, step=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (source("out->devices[0][1] = now->rate[0];"), "device 2 of 'wheels' .* not finite.*_RATE"),
        (source("t[1] = 1;"), "wrote past its telemetry"),
        (source("", '{"rate_x", "", 1}'), "'rate_x' is taken"),
        (source("", '{"mode", "", 1}'), "'mode' is taken"),
        (source("", '{"a", "", 1}, {"a", "", 1}'), "'a' is taken"),
        (source("", '{"a b", "", 1}'), "is named 'a b'"),
        (source("", '{"a", "", 0}'), "length 0"),
        (source("", '{"a", "", 5000}'), "limit is 1000"),
        (source("", '{"a", "furlongs!", 1}'), "unknown unit"),
    ],
    ids=range(9),
)
def test_a_faulty_program_is_named(build, text, message):
    with pytest.raises(InputError, match=message):
        fly(SharedLibrary(build(text)))


def test_the_shipped_program_detumbles_and_points_in_a_monte_carlo(cc, command):
    assert command("new", "flight_software").status == 0
    assert command("new", "flight_software").status == 2  # and writes over nothing
    include = command("c-include").out.strip()
    flags = "-std=c99", "-O2", "-shared", "-fPIC", "-I", include
    cc(*flags, "flight_software.c", "-o", "flight_software.so", "-lm")
    assert set(programs()) == {"flight_software"}
    law = SharedLibrary("flight_software.so", rotor_inertia=1.47e-5)
    mission = missions.load("flight_software.toml", {"controller": law})
    flown = mission.run()
    assert flown.summary["passed"] and not flown.summary["warnings"]
    assert not any("true" in text for text in flown.summary["assumptions"])
    assert flown.phase[0] == 0 and flown.phase[-1] == 2 and (np.diff(flown.phase) >= 0).all()
    assert np.degrees(flown.bias_estimate[-1500:].mean(axis=0)) * 3600 == pytest.approx(
        [60, -40, 30], abs=3
    )
    flags = "--plugin", "flight_software.so", "--runs", "8", "--jobs", "1", "--no-plots"
    assert command("montecarlo", "flight_software.toml", *flags).status == 0
    with pytest.raises(attitude.InputError, match="it needs sensors named gyro"):
        fly(mission.controller)
