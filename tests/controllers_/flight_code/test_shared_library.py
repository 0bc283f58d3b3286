import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import missions
from attitude import AttitudeWarning, InputError, Spacecraft, simulate
from attitude.actuators import Magnetorquers, ReactionWheels
from attitude.sensors import Gyro
from controllers import PD, Mode, SharedLibrary, c_include
from missions import Mission
from missions.stored.folder import RECORD

CRAFT = Spacecraft([2, 2, 2])
ORBIT = {"type": "kepler", "altitude": "500 km", "inclination": "50 deg"}
EVERYTHING = "ATTITUDE_NEEDS_ATTITUDE | ATTITUDE_NEEDS_RATE"


def source(body="", parameters="", **fields):
    fields = {"name": '"mine"', "update": "update", "needs": EVERYTHING} | fields
    if parameters:
        fields = {"parameters": "table", "parameter_count": "sizeof table / sizeof *table"} | fields
        parameters = f"static const attitude_parameter table[] = {{{parameters}}};"
    return f"""
        #include <stdio.h>
        #include "attitude_law.h"
        static int update(const attitude_input *now, const void *parameters, void *memory,
                          attitude_output *out) {{
            const double *p = parameters;
            double *m = memory, *u = out->command;
            int i = 0;
            (void)now, (void)p, (void)m, (void)u, (void)i;
            {body}
            return 0;
        }}
        {parameters}
        static const attitude_law law = {{{", ".join(f".{k} = {v}" for k, v in fields.items())}}};
        ATTITUDE_EXPORT(law);
    """


@pytest.fixture(scope="module")
def ramp(build):
    """Its torque about z grows by `slope` with each call."""
    body = "u[2] = *m += p[0]; u[0] = now->calls * p[1];"
    table = '{"slope", "N m", 1, 1, NULL}, {"count", "", 1, 1, (const double[]){0}}'
    return build(source(body, table, name='"ramp"', memory_size=8))


@pytest.fixture(scope="module")
def spring(build):
    body = """for (i = 0; i < 3; i++)
        u[i] = -p[i] * now->attitude_error[i] - p[3 + 3 * i] * now->rate_error[0]
               - p[4 + 3 * i] * now->rate_error[1] - p[5 + 3 * i] * now->rate_error[2];"""
    table = '{"kp", "N m", 3, 1, (const double[]){1, 2, 3}}, {"kd", "N m s", 3, 3, NULL}'
    return build(source(body, table, name='"spring"'))


KD = [[3, 0.2, 0], [-0.1, 4, 0], [0, 0.3, 5]]
RAMP = 'duration = 1\nstep = 0.1\nspacecraft.inertia = [2, 2, 2]\n[controller]\ntype = "ramp"\n'


@pytest.mark.parametrize(("given", "kp"), [(None, [1, 2, 3]), ("500 mNm/rad", 0.5)])
def test_parameters_arrive_in_order_and_in_their_units(spring, given, kp):
    start = {"rate": [0.1, -0.2, 0.05], "duration": 10, "step": 0.1}
    flown = simulate(CRAFT, SharedLibrary(spring, kp=given, kd=KD), **start)
    expected = simulate(CRAFT, PD(kp=kp, kd=KD, feedforward=False), **start)
    np.testing.assert_allclose(flown.command, expected.command, rtol=0, atol=1e-14)


def test_parameters_are_checked_as_keys(spring):
    for values, message in (
        ({}, "kd: is missing"),
        ({"kd": 1}, "kd: .*3 x 3 matrix"),
        ({"kd": KD, "kpp": 1}, "did you mean 'kp'"),
        ({"kd": KD, "kp": "1 s"}, "kp: .*unit of the wrong kind"),
    ):
        with pytest.raises(InputError, match=message):
            SharedLibrary(spring, **values)


def test_the_inputs_are_those_of_now(build):
    names = ["rate", "attitude_error", "rate_error", "reference_rate", "reference_acceleration"]
    names += ["wheel_momentum", "magnetic_field", "sun"]
    weights = dict(zip(names, [0.1, -0.2, -1, 0.3, 0.5, 0.01, 100, 0.001], strict=True))
    terms = " + ".join(f"{weight} * now->{name}[i]" for name, weight in weights.items())
    body = f"""for (i = 0; i < 3; i++) u[i] = {terms} + 1e-3 * now->step * now->time
        + 1e-3 * now->quaternion[0] * now->quaternion[i + 1] + 1e-4 * now->inertia[i][1];"""
    needs = f"{EVERYTHING} | ATTITUDE_NEEDS_SUN | ATTITUDE_NEEDS_MAGNETIC_FIELD"

    def law(now):
        total = sum(weight * getattr(now, name) for name, weight in weights.items())
        q = now.quaternion
        return total + 1e-3 * (now.step * now.time + q[0] * q[1:]) + 1e-4 * now.inertia[:, 1]

    wheels = ReactionWheels(axes="orthogonal", rotor_inertia=0.01, initial_speed=[9, 5, -7])
    craft = Spacecraft([[3, 0.1, 0], [0.1, 4, 0.2], [0, 0.2, 5]], actuators=[wheels])
    slew = {"type": "slew", "attitude": {"mrp": [0.1, 0.2, 0]}, "max_acceleration": 0.01}
    settings = {"guidance": slew, "orbit": ORBIT, "duration": 5, "step": 0.1}
    flown = simulate(craft, SharedLibrary(build(source(body, needs=needs))), **settings)
    expected = simulate(craft, law, environment={"record": ["sun", "magnetic_field"]}, **settings)
    np.testing.assert_allclose(flown.command, expected.command, rtol=0, atol=1e-14)


def test_the_header_and_the_engine_agree_on_every_offset(build):
    from controllers.flight_code.c_law import CInput

    checks = [f"offsetof(attitude_input, {n}) == {8 * f.start}" for n, f in CInput.layout.items()]
    checks += [f"sizeof(attitude_input) == {8 * CInput.length}", "sizeof(attitude_output) == 240"]
    checks += ["offsetof(attitude_output, devices) == 224", "sizeof(attitude_reading) == 56"]
    law = SharedLibrary(build(source(f"u[0] = {' + '.join(f'({one})' for one in checks)};")))
    assert simulate(CRAFT, law, duration=0.1, step=0.1).command_x[0] == len(checks)


def test_runs_and_threads_share_no_memory_and_make_no_python_call(ramp):
    def fly(slope):
        flight = Mission(CRAFT, law.replace(slope=slope), duration=400, step=0.1).flight()
        assert not flight.plan.uses_python
        return flight.run().command_z

    law, slopes = SharedLibrary(ramp, slope=0), [2.0**-20, 2.0**-20, -(2.0**-21), 2.0**-22]
    with ThreadPoolExecutor(2) as pool:
        for slope, command in zip(slopes, pool.map(fly, slopes), strict=True):
            assert np.array_equal(command, slope * np.arange(1, 4002))


def test_a_modes_entry_starts_the_law_clean(ramp):
    law = SharedLibrary(ramp, slope=0.25, count=0.5)
    modes = [
        Mode(name="ramp", controller=law, until={"after": 0.3}),
        Mode(name="rest", until={"after": 0.1, "next": "ramp"}),
    ]
    result = simulate(CRAFT, modes=modes, duration=0.7, step=0.1)
    assert result.command_z.tolist() == [0.25, 0.5, 0.75, 0] * 2
    assert result.command_x.tolist() == [0, 0.5, 1, 0] * 2


def test_the_law_waits_for_what_it_needs_and_keeps_its_period(ramp):
    craft = CRAFT.replace(sensors=[Gyro(delay=0.2)])
    result = simulate(craft, SharedLibrary(ramp, slope=1, period=0.2), duration=0.5, step=0.1)
    assert result.command_z.tolist() == [0, 0, 1, 1, 2, 2]


def test_what_a_law_declares_is_what_it_reads_of_the_truth(build):
    law = SharedLibrary(build(source("u[1] = 0;", needs="ATTITUDE_NEEDS_SUN")))
    summary = simulate(CRAFT, law, orbit=ORBIT, duration=1, step=0.5).summary
    assert summary["assumptions"] == ["the controller sees the true Sun direction"]


def test_a_dipole_goes_to_the_magnetorquers(build):
    law = source("u[1] = 0.1;", needs="ATTITUDE_NEEDS_MAGNETIC_FIELD", command="ATTITUDE_DIPOLE")
    craft = CRAFT.replace(actuators=[Magnetorquers(axes="orthogonal", max_dipole=1)])
    result = simulate(craft, SharedLibrary(build(law)), orbit=ORBIT, duration=1, step=0.5)
    field = result.attitude.inv().apply(result.magnetic_field.copy())
    np.testing.assert_allclose(result.torque, np.cross([0, 0.1, 0], field), atol=1e-18)


def test_an_error_ends_the_run_with_its_time_and_message(build):
    body = 'if (now->calls == 3) { sprintf(out->message, "lost\\nlock %d", 7); return -4; }'
    with pytest.raises(
        InputError, match=r"mine: .*law.so returned error -4 at 0.3 s: 'lost lock 7'"
    ):
        simulate(CRAFT, SharedLibrary(build(source(body))), duration=1, step=0.1)


def test_memory_that_was_not_declared_is_an_error(build):
    with pytest.raises(InputError, match="wrote past the 0 bytes"):
        simulate(CRAFT, SharedLibrary(build(source("*m += 1;"))), duration=1, step=0.1)


@pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
def test_an_input_that_was_not_asked_for_gives_no_plausible_number(build):
    result = simulate(CRAFT, SharedLibrary(build(source("*u = *now->sun;"))), duration=1, step=0.1)
    assert not result.summary["passed"]
    assert any("ATTITUDE_NEEDS_SUN" in text for text in result.summary["warnings"])


def test_a_new_build_under_the_same_name_is_what_flies(build, tmp_path):
    laws = [SharedLibrary(build(source(f"*u = {n};"), out=tmp_path / "a.so")) for n in (1, 2)]
    assert [simulate(CRAFT, law, duration=0.1, step=0.1).command_x[0] for law in laws] == [1, 2]


def test_a_library_loads_though_the_cache_cannot_be_written(build, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ATTITUDE_CACHE", str(tmp_path / "file"))
    path = tmp_path / "a.so"
    assert SharedLibrary(build(source(name='"uncached"'), out=path)).name == "uncached"
    with pytest.raises(InputError, match="has changed since it was loaded"):
        SharedLibrary(build(source(name='"changed"'), out=path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("int other(void) { return 1; }", "has no symbol attitude_law_version"),
        ("int attitude_law_version(void) { return 1; }", "has no symbol attitude_law_entry"),
        ("int attitude_law_version(void) { return 3; }", "built for version 3.*is version 2"),
        (source(name='"a b"'), "the law is named 'a b'"),
        (source(name="NULL"), "the law is named ''"),
        (source(update="NULL"), ".update is 0"),
        (source(needs=0), ".needs is 0"),
        (source(memory_size="1000000000"), "the limit is"),
        (source(parameters='{"k", "", 1, 1, NULL}', parameter_count=0), "parameter_count is 0"),
        (source(parameters='{"k", "", 3, 0, NULL}'), "k has 3 rows and 0 columns"),
        (source(parameters='{"delay", "s", 1, 1, NULL}'), "'delay' is taken"),
        (source(parameters='{"k", "", 1, 1, NULL}, {"k", "", 1, 1, NULL}'), "'k' is taken"),
    ],
    ids=lambda value: value[:24].strip() if len(value) < 45 else "",
)
def test_a_faulty_library_is_refused(build, text, message):
    with pytest.raises(InputError, match=message):
        SharedLibrary(build(text, "-std=c99", "-Wno-unused-function"))


def test_a_file_that_is_no_library_is_refused(command, ramp):
    Path("text.so").write_text("int x;")
    Path("windows.dll").write_bytes(b"MZ" + bytes(500))
    Path("law.c").write_text("int x;")
    files = {
        "text.so": "is not a shared library",
        "windows.dll": "cannot be loaded",
        "absent.dylib": "cannot be read",
        "law.c": "build it first",
    }
    if sys.platform == "linux":
        Path("half.so").write_bytes(ramp.read_bytes()[:5000])
        files["half.so"] = "cut short"
    for name, message in files.items():
        done = command("check", "slew", "--plugin", name)
        assert done.status == 2
        assert f"{name}: " in done.err
        assert message in done.err


def test_no_table_can_load_a_library(ramp):
    SharedLibrary(ramp, slope=1)
    for kind in ("shared_library", "ramp"):
        with pytest.raises(InputError, match="is not a known type"):
            Mission(CRAFT, {"type": kind, "path": str(ramp)}, duration=1, step=1)


def test_a_plugin_makes_the_type_known_and_the_stored_run_names_the_build(command, read_csv, ramp):
    Path("m.toml").write_text(RAMP + 'slope = "250 mNm"')
    assert command("run", "m.toml").status == 2
    assert command("run", "m.toml", "--plugin", ramp, "--out", "o", "--no-plots").status == 0
    assert read_csv("o/history.csv")["command_z"].tolist() == [n / 4 for n in range(1, 12)]
    record = json.loads(Path("o", RECORD).read_text())
    assert record["plugins"] == ["law.so"]
    assert record["not_stored"]["controller"].startswith("ramp in law.so, sha256 ")
    with pytest.warns(AttitudeWarning, match="stands in"):
        assert missions.load_result("o").mission.run().command_z[-1] == 2.75
    assert Path(command("c-include").out.strip(), "attitude_law.h").is_file()


@pytest.mark.parametrize("fork", [True, False])
def test_a_study_disperses_parameters_over_several_jobs(ramp, tmp_path, monkeypatch, fork):
    from missions.file.plugins import load_plugin

    if not fork:
        monkeypatch.setattr("missions.studies.execution.processes.can_fork", lambda: False)
    load_plugin(ramp)
    (tmp_path / "m.toml").write_text(RAMP + "slope = 0.01")
    spread = {"controller.slope": {"uniform": ["5 mNm", "20 mNm"]}}
    table = missions.montecarlo(tmp_path / "m.toml", spread, runs=6, jobs=2, progress=False).table
    assert table["controller.slope"].nunique() == 6
    # Ten held steps of 0.1 s sum to 55 slopes, on an inertia of 2.
    np.testing.assert_allclose(table["peak_rate"], table["controller.slope"] * 2.75, rtol=1e-12)


def test_a_pickle_needs_no_file(build, tmp_path):
    path = build(source("*u = p[0];", '{"k", "", 1, 1, NULL}', name='"sent"'))
    content = pickle.dumps(SharedLibrary(path, k=3))
    path.unlink()
    code = "import pickle, sys; law = pickle.load(sys.stdin.buffer); print(law.name, law.k)"
    root = c_include().parents[2]
    done = subprocess.run(
        [sys.executable, "-c", code], input=content, capture_output=True, cwd=root
    )
    assert done.stdout.split() == [b"sent", b"3.0"], done.stderr


def test_a_law_without_memory_has_the_margins_of_its_twin(spring):
    laws = SharedLibrary(spring, kd=KD), PD(kp=[1, 2, 3], kd=KD, feedforward=False)
    found, expected = (missions.analyze(Mission(CRAFT, law, duration=9, step=0.1)) for law in laws)
    np.testing.assert_allclose(found.gain, expected.gain, atol=1e-9)


def test_a_second_run_of_a_law_in_c_needs_no_numba(ramp):
    script = (
        "import sys, attitude, controllers\n"
        f"law = controllers.SharedLibrary({str(ramp)!r}, slope=1)\n"
        "attitude.simulate(attitude.Spacecraft([2, 2, 2]), law, duration=1, step=0.1)\n"
        "print('numba' in sys.modules)"
    )
    simulate(CRAFT, SharedLibrary(ramp, slope=1), duration=1, step=0.1)
    root = Path(missions.__file__).parent.parent
    done = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True)
    assert done.stdout == "False\n", done.stderr
