"""What a notebook shows, in a real kernel; and the sliders and plots that it offers."""

import html
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import missions
from attitude import InputError, Spacecraft

ROOT = Path(missions.__file__).parent.parent
START = f"""
import sys, warnings
sys.path.insert(0, {str(ROOT)!r})
warnings.simplefilter("ignore")
import control, matplotlib.pyplot as plt
import attitude, controllers, missions
from attitude.mechanics import FreeMotion
from attitude.plots import mechanics
from IPython.display import display
plt.rcParams["figure.dpi"] = 40
craft, law = attitude.Spacecraft([2, 2, 2]), controllers.PD(kp=0.5, kd=1.4)
mission = missions.Mission(
    craft, law, name="<b>$a$", rate=[0, 0, "3 deg/s"], duration=10, step=0.5,
    requirements=[dict(name="slow", signal="rate", below="2.5 deg/s")],
)
result, analysis = mission.run(), missions.analyze(mission)
study = missions.montecarlo(mission, {{"initial.rate.2": dict(normal="10 %")}}, runs=5, jobs=1)
sweep = missions.sweep(mission, {{"initial.rate.2": ["1 deg/s", "3 deg/s"]}}, jobs=1)
both = missions.compare({{"one": result, "two": sweep.replay(0)}})
motion = FreeMotion([2, 2, 3], [0.1, 0, 1])
"""
FIGURES = [
    "result.plot()",
    'figure = result.plot("rate")',
    'result.plot("rate"); plt.show()',
    'display(result.plot("rate"))',
    'analysis.plot("step")',
    "study.plot()",
    "both.plot()",
    "mechanics.plot_cones(motion)",
    "mechanics.plot_rates(motion, plt.subplots()[1])",
    "import runpy; runpy.run_module('missions.lessons.precession');",
]
# The loop of 2 theta'' = -0.5 theta - 1.4 omega at 0.5 s has a gain margin of 40/7, or 15.1 dB.
TABLES = {
    "result": ["<b>$a$", "FAIL", "rate below 2.5 deg/s", "First breach"],
    "analysis": ["STABLE", "+15.1 dB"],
    "analysis.margins": ["+15.1 dB"],
    "analysis.margins[0]": ["+15.1 dB"],
    "controllers.loop_margins(control.tf(1, [1, 0]))": ["90 deg"],
    "controllers.tune(mission)": ["kp", "Phase margin"],
    "controllers.design_lqr(control.ss(0, 1, 1, 0), Q=1, R=1, step=1)": ["0.61803"],
    "missions.size('disturbance_rejection')": ["Budget", "margin"],
    "study": ["of 5", "Median"],
    "sweep": ["best passing setting is run 0"],
    "both": ["one", "two", "initial.rate"],
}
SLOW = """
import attitude.engine.supervision as run, missions.studies.execution.progress as studies
run.QUIET_SECONDS = studies.QUIET_SECONDS = 0
mission.replace(duration=50_000, record=1000).run()
missions.montecarlo(mission, runs=5, jobs=1);
"""
EXPLORE = 'explorer = missions.explore(mission, {"initial.rate.2": (0, "5 deg/s")})\nexplorer'
MOVE = 'explorer.sliders["initial.rate.2"].value = 2\nassert "PASS" in explorer.verdict.value'


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    """The outputs of each cell by its source, and every progress bar that was ever sent."""
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    bars = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, cell, index):
            if "<progress" in (page := message["content"].get("data", {}).get("text/html", "")):
                bars.append(page)
            return super().process_message(message, cell, index)

    sources = [START, *FIGURES, *TABLES, SLOW, EXPLORE, MOVE]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND")
        Client(notebook, timeout=600).execute(cwd=tmp_path_factory.mktemp("notebook"))
    return {cell.source: cell.outputs for cell in notebook.cells}, bars


def formats(outputs, kind):
    return [one.data[kind] for one in outputs if kind in one.get("data", {})]


@pytest.mark.parametrize("source", FIGURES)
def test_a_figure_shows_once(executed, source):
    assert len(formats(executed[0][source], "image/png")) == 1


@pytest.mark.parametrize("source", TABLES)
def test_it_displays_as_a_table(executed, source):
    [page] = formats(executed[0][source], "text/html")
    assert "<table>" in page and "<b>" not in page
    text = html.unescape(re.sub(r"<[^>]*>", " ", page))
    assert [words for words in TABLES[source] if words not in text] == []


def test_progress_bars_show_and_leave_nothing_behind(executed):
    outputs, bars = executed[0][SLOW], executed[1]
    assert any("%, " in bar for bar in bars) and any("of 5 runs" in bar for bar in bars)
    assert all(bar.startswith("&lt;b&gt;") for bar in bars)
    assert [set(one.get("data", {"": "text"}).values()) for one in outputs] == [{""}, {""}]


def test_the_explorer_is_one_widget_and_moving_it_adds_no_output(executed):
    [shown] = executed[0][EXPLORE]
    assert "application/vnd.jupyter.widget-view+json" in shown.data
    assert "<img" in shown.data["text/html"] and "FAIL" in shown.data["text/html"]
    assert executed[0][MOVE] == []


@pytest.fixture
def spinner():
    """It turns steadily about z, so its last pointing error is the rate times the duration."""
    return missions.Mission(Spacecraft([2, 2, 3]), rate=[0, 0, "1 deg/s"], duration=20, step=0.5)


@pytest.fixture
def explore():
    pytest.importorskip("ipywidgets")
    return missions.explore


def test_a_slider_flies_the_mission_at_its_value_in_its_unit(explore, spinner):
    explorer = explore(spinner, {"initial.rate.2": (0, "5 deg/s"), "duration": [10, 20, 40]})
    assert explorer.values == {"initial.rate.2": "1.0 deg/s", "duration": 20}
    before = explorer.picture.value
    explorer.sliders["initial.rate.2"].value = 3
    explorer.sliders["duration"].label = "10"
    assert np.degrees(explorer.result.pointing_error[-1]) == pytest.approx(30)
    assert (explorer.mission.run().quaternion == explorer.result.quaternion).all()
    assert "30 deg" in explorer.verdict.value and explorer.picture.value != before


def test_sliders_start_at_the_missions_own_values(explore):
    starts = {
        "controller.natural_frequency": (("0.001 Hz", "0.1 Hz"), 0.1 / (2 * np.pi)),
        "controller.damping": ((1, 2), 1),  # 0.9 lies outside
        "initial.attitude.angle": (("170 deg", "10 deg"), 60),
        "spacecraft.inertia.1": ((4, 6), 4.8),
        "actuators.wheels.max_torque": (("5 mNm", "0.1 N m"), 30),
        "requirements.0.below": (("1 arcmin", "10 arcmin"), 4.8),
        "seed": ((0, 9), 1),
    }
    ranges = {path: ends for path, (ends, _) in starts.items()}
    explorer = explore("dispersed_slew", ranges, signals="rate")
    for path, (_, start) in starts.items():
        assert explorer.sliders[path].value == pytest.approx(start), path
    for slider in explorer.sliders.values():  # a browser would move it to the nearest step
        at = np.log10(slider.value) if hasattr(slider, "base") else slider.value
        assert (at - slider.min) / slider.step == pytest.approx(
            round((at - slider.min) / slider.step)
        )
    kinds = [type(slider).__name__ for slider in explorer.sliders.values()]
    assert kinds == ["FloatLogSlider", *["FloatSlider"] * 5, "IntSlider"]
    again = missions.load("dispersed_slew", explorer.values).run()
    assert again.summary == explorer.result.summary


def test_values_that_cannot_fly_leave_no_old_verdict(explore, spinner):
    def law(now):
        return [0, 0, 0] if now.rate[2] < 0.05 else 1 / 0

    ranges = {"spacecraft.inertia.2": (2, 4), "spacecraft.inertia.0": (1, 2)}
    explorer = explore(spinner.replace(controller=law), ranges | {"initial.rate.2": (0, 0.1)})
    for path, value, words in (
        ("spacecraft.inertia.0", 1.5, None),
        ("spacecraft.inertia.2", 4, "spacecraft.inertia"),
        ("spacecraft.inertia.2", 2, None),
        ("initial.rate.2", 0.1, "ZeroDivisionError"),
    ):
        explorer.sliders[path].value = value
        assert (words or "Finished") in explorer.verdict.value
        assert (explorer.result is None) == (explorer.picture.layout.visibility == "hidden")
        assert (explorer.result is None) == bool(words)


@pytest.mark.parametrize(
    ("ranges", "signals", "words"),
    [
        ({}, None, "has no ranges"),
        ({"durasion": (1, 2)}, None, "duration"),
        ({"duration": 5}, None, "duration: 5 is not a range"),
        ({"duration": (-1, 2)}, None, "duration"),
        ({"duration": ("1 deg", "2 deg")}, None, "duration"),
        ({"duration": (1, 2)}, ["rates"], "rate"),
    ],
)
def test_a_bad_range_is_refused_by_name(explore, spinner, ranges, signals, words):
    with pytest.raises(InputError, match=words):
        explore(spinner, ranges, signals=signals)


def test_the_missing_extra_is_named_with_its_install_command(spinner, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(InputError, match=re.escape('pip install "attitude-control[notebook]"')):
        missions.explore(spinner, {"duration": (1, 2)})


def test_a_plot_has_only_the_signals_named(spinner):
    result = spinner.replace(duration=170).run()
    rate, error, energy = result.plot("rate", "attitude_error_z", "kinetic_energy").axes
    assert [line.get_ydata()[-1] for line in rate.lines] == pytest.approx([0, 0, 1])
    assert error.lines[0].get_ydata()[-1] == pytest.approx(170)
    assert energy.lines[0].get_ydata() == pytest.approx(1.5 * np.radians(1) ** 2)
    assert rate.get_shared_x_axes().joined(rate, energy)
    assert len(result.plot(["rate", "attitude"]).axes) == 2
    for name, words in (("rates", "'rate'"), ("torque", "no signal 'torque'"), (3, "not a name")):
        with pytest.raises(InputError, match=words):
            result.plot(name)
