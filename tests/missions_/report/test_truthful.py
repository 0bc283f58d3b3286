"""What reports and the terminal say about a run or a study is true, and can be acted on."""

import html
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pint
import pytest

import missions
import missions.file.plugins
from attitude import Spacecraft
from attitude.results.amounts import against_limit
from attitude.results.charts import Histories
from missions.comparing.charts import axis_charts, main_charts
from missions.file.commands import command_line, original_words
from missions.studies.reporting.charts import driver_chart, outcomes
from missions.studies.reporting.grid_charts import sweep_chart

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
MAS = np.radians(1 / 3.6e6)


@pytest.fixture(autouse=True)
def no_pictures_and_no_plugins(monkeypatch):
    monkeypatch.setattr("missions.outputs.save_figure", lambda _, path: path.touch())
    monkeypatch.setattr("missions.file.plugins.LOADED", [])


def spinner(*requirements, rate="1 deg/s", **settings):
    """It turns steadily about z, so its pointing error is the rate times the time."""
    settings = {"duration": 20, "step": 0.5} | settings
    craft = Spacecraft([2, 2, 3])
    return missions.Mission(craft, rate=[0, 0, rate], requirements=requirements, **settings)


def page_text(subject):
    page = subject.report_page().html() if hasattr(subject, "report_page") else subject
    return html.unescape(re.sub(r"<[^>]*>", " ", page.partition("<main>")[2].split("</main>")[0]))


def report_of(result, folder):
    missions.write_report(result, folder / "r.html", force=True)
    return page_text((folder / "r.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("keys", "breach"),
    [
        ({"below": "5.2 deg"}, 5.5),
        ({"below": "5.2 deg", "after": 8}, 8),
        ({"below": "25 deg"}, None),
        ({"above": "1 deg"}, 0),
        ({"below": "5.2 deg", "confidence": 0.9}, 5.5),
        ({"below": "5.2 deg", "when": {"signal": "time", "above": 11.2}}, 11.5),
        ({"below": "5.2 deg", "index": "APE"}, 5.5),
        ({"below": "5.2 deg", "index": "MPE", "window": 4}, 7.5),  # the mean lags by 2 s
    ],
)
def test_the_first_breach_is_the_first_judged_step_beyond_the_limit(keys, breach, monkeypatch):
    monkeypatch.setattr("attitude.simulation.flight.CHUNK", 7)
    result = spinner({"signal": "pointing_error", **keys}, record=10).run()
    assert result.summary["requirements"][0]["first_breach"] == breach
    assert (f"first broken at {breach} s" in str(result)) == (breach is not None)


@pytest.mark.parametrize("chunk", [5, 16384])
def test_a_relative_error_is_first_broken_in_the_first_window_too_fast(chunk, monkeypatch):
    monkeypatch.setattr("attitude.simulation.flight.CHUNK", chunk)
    law, limit = {"type": "constant", "torque": [0, 0, 0.003]}, 0.02
    result = spinner({"index": "RPE", "window": 4, "below": limit}, rate=0, controller=law).run()
    angle = 0.0005 * result.time**2
    windows = np.lib.stride_tricks.sliding_window_view(angle, 9)
    beyond = np.abs(windows - np.trapezoid(windows)[:, None] / 8) >= limit
    start, sample = np.argwhere(beyond)[0]
    assert 0 < start < len(windows) - 1
    assert result.summary["requirements"][0]["first_breach"] == result.time[start + sample]


def test_a_late_mode_is_in_breach_from_its_deadline_in_the_unit_written(tmp_path):
    (file := tmp_path / "m.toml").write_text(
        "duration = 20\nstep = 0.5\nspacecraft.inertia = [2, 2, 3]\n"
        'modes = [{ name = "a", until = { after = 12 } }, { name = "b" }]\n'
        'requirements = [{ mode = "b", reached_by = "0.1 min" }]'
    )
    result = missions.load(file).run()
    assert result.summary["requirements"][0]["first_breach"] == 6
    assert "reached by 0.1 min" in str(result)


def test_the_report_has_the_first_breach_and_the_when_condition(tmp_path):
    when = {"signal": "rate", "above": "0.5 deg/s"}
    mission = spinner({"signal": "pointing_error", "below": "5.2 deg", "when": when})
    report = report_of(result := mission.run(), tmp_path)
    assert "First breach" in report and "5.5 s" in report
    study = missions.montecarlo(mission, runs=2, jobs=1)
    for text in (report, str(result), str(study), page_text(study)):
        assert "pointing_error below 5.2 deg when rate is above 0.5 deg/s" in text


@pytest.mark.parametrize(
    "limit", ["2.5 mas", "0.004 mrad", "2 µrad", pint.Quantity(3, "arcsec"), "1e-06 rad"], ids=str
)
def test_values_are_shown_in_the_unit_of_their_limit(limit, tmp_path):
    number, unit = str(limit).replace("arcsecond", "arcsec").split()
    scale = {"mas": MAS, "mrad": 1e-3, "µrad": 1e-6, "rad": 1}.get(unit, 1000 * MAS)
    mission = spinner({"signal": "pointing_error", "below": limit}, rate=scale / 20)
    result, study = mission.run(), missions.montecarlo(mission, runs=2, jobs=1)
    both = missions.compare(result, result)
    for text in (str(result), report_of(result, tmp_path), str(study), page_text(study), str(both)):
        assert f"{number} {unit}" in text
        assert re.search(rf"(?i)final pointing error +1 {unit}\b", text)
    own = Histories(result).chart("", [result.signals["pointing_error"]])
    for chart in (own, next(main_charts(both.results))):
        assert (chart.y.unit, chart.series[0].y[-1]) == (unit, pytest.approx(1))


def test_margins_are_shown_in_the_unit_of_their_limit(tmp_path):
    """The sampled loop of 2 theta'' = -0.5 theta - 1.4 omega at 0.5 s has a gain margin of 40/7."""
    asked = {"margin": "gain", "above": "6 dB"}, {"margin": "delay", "above": "100 ms"}
    result = spinner(*asked, rate=0, controller={"type": "pd", "kp": 0.5, "kd": 1.4}).run()
    for text in (str(result), report_of(result, tmp_path)):
        assert all(words in text for words in ("above 6 dB", "15.14 dB", "above 100 ms"))


def test_a_value_is_printed_on_its_own_side_of_its_limit():
    entry = {"unit": "rad/s", "shown_in": "rpm", "limit": 5999.9 * np.pi / 30}
    assert against_limit(entry, 200 * np.pi) == ("6000 rpm", "5999.9 rpm")
    random = np.random.default_rng(0)
    for _ in range(500):
        limit = float(f"{random.normal() * 10.0 ** random.integers(-9, 9):.7g}")
        value = limit * (1 + random.choice([-1, 1]) * 10 ** -random.uniform(0, 14))
        found, wanted = map(float, against_limit({"unit": "", "limit": limit}, value))
        assert wanted == limit and np.sign(found - wanted) == np.sign(value - limit)


@pytest.mark.parametrize(("written", "unit"), [("1.3 Hz", "Hz"), ("1.3 rad/s", "rad/s")])
def test_a_drawn_frequency_keeps_its_unit(command, written, unit):
    Path("m.toml").write_text(
        "duration = 5\nstep = 0.1\nspacecraft.inertia = [2, 2, 3]\ninitial.rate = [0, 0, 0.1]\n"
        f'controller = {{ type = "pd", natural_frequency = "{written}", damping = 0.1 }}\n'
        'dispersions = { "controller.natural_frequency" = { uniform = "1 %" } }'
    )
    out = command("run", "m.toml", "--case", 1, "--out", "o").out
    for text in (out, page_text(Path("o/report.html").read_text(encoding="utf-8"))):
        drawn = re.search(rf"controller.natural_frequency +([\d.]+)[\d., ]* {unit}", text)
        assert float(drawn[1]) == pytest.approx(1.3, rel=0.01)
    study = missions.montecarlo("m.toml", runs=30, jobs=1)
    chart = driver_chart(study, next(one for one in outcomes(study) if one.drivers))
    assert (chart.x.unit, chart.series[0].x.mean()) == (unit, pytest.approx(1.3, rel=0.01))


def test_a_large_attitude_error_is_drawn_as_its_angle():
    turn = {"axis": "x", "angle": "170 deg"}
    result = spinner(rate=0, attitude=turn).run()
    own = Histories(result).chart("Attitude error", [result.signals["attitude_error"]])
    for chart in (own, next(axis_charts({"a": result}))):
        assert chart.series[0].y == pytest.approx(170)
    judged = spinner({"signal": "attitude_error_x", "below": 1}, rate=0, attitude=turn).run()
    chart = Histories(judged).chart("Attitude error", [judged.signals["attitude_error"]])
    assert chart.series[0].y == pytest.approx(np.degrees(2 * np.sin(np.radians(85))))
    assert "2 sin(angle / 2)" in chart.title


def test_a_far_limit_flattens_no_curve_of_a_run_or_a_comparison():
    wheels = {"type": "reaction_wheels", "axes": "pyramid", "rotor_inertia": 0.01}
    result = spinner(
        {"signal": "wheel_speed", "below": "5000 rpm"},
        controller={"type": "pd", "kp": 1, "kd": 2},
        actuators=[wheels | {"max_speed": "6000 rpm"}],
    ).run()
    own = Histories(result).chart("Wheel speed", [result.signals["wheel_speed"]])
    [shared] = [x for x in main_charts({"a": result, "b": result}) if "Wheel speed" in x.title]
    for chart in (own, shared):
        assert np.ptp([x.y for x in chart.series if not x.guide]) > 0.8 * np.ptp(chart.y.range)
        assert "5000 rpm" in chart.off_scale
    assert "limit ±6000 rpm" in own.off_scale


def left_out(page, part):
    row = re.search(rf"<strong>{part}</strong></td><td>(.*?)</td><td>(.*?)</td>", page)
    return row[1].lower(), row[2].lower()


def test_what_a_study_varies_is_not_listed_as_left_out(tmp_path):
    mission = missions.load("dispersed_slew", {"duration": "2 min", "step": 0.5})
    study = missions.montecarlo(mission, runs=3, jobs=1)
    missions.write_report(study.replay(1), tmp_path / "r.html")
    for page in (study.report_page().html(), (tmp_path / "r.html").read_text(encoding="utf-8")):
        for part, effect in (("Sensor gyro", "bias"), ("Actuator wheels", "misalignment")):
            has, lacks = (cell.split(", ") for cell in left_out(page, part))
            assert effect in has and effect not in lacks
        assert "misalignment" in left_out(page, "Sensor gyro")[1]
    swept = missions.sweep(mission, {"actuators.wheels.coulomb_friction": [0, 1e-5]}, jobs=1)
    has, lacks = left_out(swept.report_page().html(), "Actuator wheels")
    assert "friction" in has and "friction" not in lacks and "misalignment" in lacks


NOISY = """duration = 5\nstep = 0.5\nspacecraft.inertia = [2, 2, 3]\ninitial.rate = [0, 0, 0.1]
controller = { type = "brake", gain = 0.5 }
sensors = [{ type = "gyro", angle_random_walk = "1 deg/sqrt(h)" }]
requirements = [{ name = "slow", signal = "rate", below = "4 deg/s", after = 4 }]
dispersions = { "spacecraft.inertia" = { normal = "5 %" } }
"""


@pytest.mark.parametrize(
    "arguments",
    [("montecarlo", "--runs", 6), ("sweep", "--vary", "controller.gain=0.01,2,1"), ("run",)],
    ids=lambda arguments: arguments[0],
)
def test_every_command_shown_flies_the_very_same_run_when_pasted(command, arguments, monkeypatch):
    Path("my laws").mkdir()
    Path("my laws/law.py").write_text("def brake(now, gain):\n    return -gain * now.rate\n")
    Path("m.toml").write_text(NOISY)
    verb, *options = arguments
    options += ["--seed", 7, "--set", "initial.rate=[0, 1, 5] deg/s", "--set", 'name=a "b" $c']
    options += ["--set", "sensors.gyro.bias=[0, 0, 1e-3]", "--plugin", "my laws/law.py"]
    jobs = ["--jobs", 1] * (verb != "run")
    out = command(verb, "m.toml", *options, *jobs, "--out", "o").out
    page = Path("o/report.html").read_text(encoding="utf-8")
    Path("flown.toml").write_text(html.unescape(re.search(r'(?s)"mission">(.*?)</pre>', page)[1]))
    lines = list(map(html.unescape, re.findall(r'"(?:command|replay)">(.*?)</pre>', page)))
    lines += re.findall(r"with: (attitude .*)", out)
    assert len(lines) == (2 if verb == "run" else 4)
    summary = json.loads(Path("o/summary.json").read_text())
    for number, line in enumerate(lines):
        monkeypatch.setattr("missions.file.plugins.LOADED", [])  # as in a new process
        missions.file.plugins.PLUGGED_IN.pop("brake")
        _, *words = shlex.split(line)
        done = command(*words, *jobs * (words[0] == verb), "--out", number, "--no-plots", "--json")
        assert done.status in (0, 1), done.err
        if words[0] == verb:
            table = "history.csv" if verb == "run" else "runs.csv"
            assert Path(str(number), table).read_bytes() == Path("o", table).read_bytes()
        else:
            runs = summary["requirements"][0]["worst_runs"]
            wanted = runs[0 if verb == "montecarlo" else -1]["value"]  # the worst, or the best
            assert json.loads(done.out)["requirements"][0]["value"] == wanted


def test_a_mission_changed_in_python_gets_a_true_command_or_none():
    mission = missions.load("slew", {"controller.max_rate": "2 deg/s"}).replace(seed=3)
    assert command_line(["run", *original_words(mission)]) == (
        'attitude run slew --set "controller.max_rate=2 deg/s" --seed 3'
    )
    assert original_words(mission.replace(controller=lambda now: [0, 0, 0])) is None
    assert original_words(mission.replace(requirements=None)) is None
    assert original_words(spinner()) is None


def test_a_run_commanded_from_outside_offers_no_way_to_fly_another(tmp_path):
    sim = missions.load("slew").start()
    while not sim.done:
        sim.step([0, 0, 1e-4])
    assert "attitude run" not in report_of(sim.result(), tmp_path)
    missions.save_result(sim.result(), tmp_path / "o", plots=False)
    with pytest.warns(UserWarning, match="commands given from outside"):
        assert missions.load_result(tmp_path / "o").mission is None


def test_a_sweep_crosses_failures_on_every_chart_and_names_the_best_setting():
    """The rate must be between 1 and 4 deg/s. At 2.4 the least margin is 40 %, at 1.2 only 20 %."""
    mission = spinner(
        {"name": "slow", "signal": "rate", "below": "4 deg/s"},
        {"name": "fast", "signal": "rate", "above": "1 deg/s"},
    )
    rates = ["0.5 deg/s", "1.2 deg/s", "2.4 deg/s", "5 deg/s"]
    study = missions.sweep(mission, {"initial.rate.2": rates, "duration": [10, 20]}, jobs=1)
    best = study.summary["best"]
    assert (best["values"]["initial.rate.2"], best["requirement"]) == ("2.4 deg/s", "slow")
    assert best["margin"] == pytest.approx(0.4)
    for text in (str(study), page_text(study)):
        assert "best passing setting is run 4: initial.rate.2 = 2.4 deg/s" in text
    charts = {one.name: sweep_chart(study, study.cases, one) for one in outcomes(study)}
    for chart in charts.values():
        assert chart.series[0].x.round().tolist() == [0, 0, 3, 3]
        assert chart.series[-1].x.round().tolist() == [2]
    texts = charts["Final pointing error"].marks[0].texts
    assert texts == [["5", "10"], ["12", "24"], ["24", "48"], ["50", "100"]]
    assert "No setting meets" in str(missions.sweep(mission, {"initial.rate.2": [0, 1]}, jobs=1))
