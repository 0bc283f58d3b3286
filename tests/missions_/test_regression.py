import json
import math
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import missions
from attitude import InputError
from attitude.block import PLUGGED_IN

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
RELEASED = Path(__file__).resolve().parents[1] / "released" / "0.2.0"
# A spin about a principal axis keeps its rate.
FILES = {
    "sat.toml": 'step = 0.5\nspacecraft.from = "parts/body.toml"\n'
    'requirements = [{ name = "slow", signal = "rate", below = 0.2 }]',
    "parts/body.toml": "inertia = [4, 5, 3]",
    "spin.toml": 'extends = "sat.toml"\nduration = 2\ninitial.rate = [0, 0.1, 0]',
    "more/spin.toml": 'extends = "../spin.toml"\ninitial.rate = [0, 0.15, 0]',
}
BASE = "--baseline", "base"


def write(files):
    for name, text in files.items():
        Path("t", name).parent.mkdir(parents=True, exist_ok=True)
        Path("t", name).write_text(text, "utf-8")


def spin(rate):
    write({"spin.toml": FILES["spin.toml"].replace("0.1", str(rate))})


def statuses(regression):
    return {one["name"]: one["status"] for one in regression.summary["missions"]}


@pytest.fixture(autouse=True)
def team(command):
    write(FILES)


def test_only_missions_fly_and_no_broken_one_is_skipped(command):
    others = {
        "pyproject.toml": '[project]\nname = "x"',
        "parts/spare.toml": 'type = "gyro"',
        "other_sat.toml": "spacecraft.inertia = [1, 1, 1]",
        "_drafts/a.toml": "duration =",
    }
    broken = {
        "syntax.toml": "duration =",
        "empty.toml": "",
        "no_duration.toml": 'extends = "sat.toml"',
        "misspelt.toml": 'extend = "sat.toml"',
        "orphan.toml": 'extends = "gone.toml"',
        "hen.toml": 'extends = "egg.toml"',
        "egg.toml": 'extends = "hen.toml"',
    }
    write(others | broken)
    command("run", "t/spin.toml", "--out", "t/results", "--no-plots")
    regression = missions.test("t", jobs=2)
    errors = {name.removesuffix(".toml"): "error" for name in broken}
    assert statuses(regression) == errors | {"spin": "pass", "more/spin": "pass"}
    skipped = {Path(one["file"]) for one in regression.summary["skipped"]}
    assert skipped == {Path("t", name) for name in [*others, "sat.toml", "parts/body.toml"]}
    assert all(str(file) in str(regression) for file in skipped) and not regression.passed
    assert [command("test", path).status for path in ("t/parts", "gone", "t/sat.toml")] == [2, 2, 1]


def test_the_report_counts_as_the_table_does(command):
    fast = 'extends = "spin.toml"\n[[requirements]]\nname = "<&\\u0001é"\n'
    fast += 'signal = "rate"\nbelow = 0.05'
    write({"fast.toml": fast, "bad.toml": "duration = 1"})
    for _ in range(2):
        done = command("test", "t", "--junit", "r.xml", "--jobs", 1)
        assert done.status == 1 and "2 of 4 missions passed, 1 failed, 1 could not" in done.out
    (suite,) = ElementTree.parse("r.xml").getroot()
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["4", "1", "1"]
    assert "<&\\x01é" in suite.find("*[@name='fast']/failure").get("message")
    assert "bad.toml" in suite.find("*[@name='bad']/error").text
    assert command("test", "t", "--junit", "t/sat.toml").status == 2
    assert Path("t/sat.toml").read_text() == FILES["sat.toml"]


@pytest.mark.parametrize("forks", [True, False])
def test_a_mission_that_kills_its_worker_fails_alone(command, monkeypatch, request, forks):
    monkeypatch.setattr("missions.file.plugins.LOADED", [])
    request.addfinalizer(lambda: PLUGGED_IN.pop("fatal_law"))
    ending = "os._exit(1)" if forks else "raise SystemExit(1)"  # new interpreters are slow to start
    if not forks:
        monkeypatch.setattr("missions.studies.execution.processes.can_fork", lambda: False)
    Path("law.py").write_text(f"import os\ndef fatal_law(now):\n    {ending}\n")
    write({"fatal.toml": 'extends = "spin.toml"\ncontroller.type = "fatal_law"'})
    summary = json.loads(command("test", "t", "--plugin", "law.py", "--jobs", 2, "--json").out)
    assert [one["status"] for one in summary["missions"]] == ["error", "pass", "pass"]


def test_figures_are_held_within_their_tolerances(command):
    assert command("test", "t", *BASE).status == 2
    assert command("test", "t", *BASE, "--update-baseline").status == 0
    spin(0.10009)
    assert missions.test("t", baseline="base", jobs=1).passed
    spin(0.099)
    regression = missions.test("t", baseline="base", jobs=1)
    assert statuses(regression) == {"spin": "changed", "more/spin": "pass"}
    changes = {one["figure"]: one for one in regression.summary["missions"][0]["changes"]}
    assert [changes["peak_rate"][key] for key in ("baseline", "value")] == pytest.approx(
        [0.1, 0.099]
    )
    for margin, passed in ((1.01, True), (0.99, False)):
        tolerances = {"*": "2 %", "peak_rate": f"{math.degrees(0.001) * margin} deg/s"}
        assert missions.test("t", baseline="base", tolerances=tolerances, jobs=1).passed == passed
    for wrong in ("peak_rat=1%", "peak_rate=1 kg", "0.01", "-1%", "nan%"):
        assert command("test", "t", *BASE, f"--tolerance={wrong}").status == 2, wrong
    assert command("test", "t/more/spin.toml", *BASE).status == 0
    write({"more/spin.toml": FILES["more/spin.toml"] + "\nrequirements = []"})
    assert "requirements.slow is none" in command("test", "t/more", *BASE).out
    write({"new/spin.toml": 'extends = "../spin.toml"'})
    assert "is not in the baseline" in command("test", "t", *BASE, "--tolerance", "2%").out


def test_a_baseline_is_written_only_on_purpose_and_from_a_pass(command):
    command("test", "t", *BASE, "--update-baseline", "--tolerance", "5%")
    before = Path("base/baseline.json").read_bytes()
    spin(0.3)
    for words, status in (
        (["--update-baseline"], 1),
        (["--update-baseline", "--set", "seed=1"], 2),
        (["--out", "base"], 2),
    ):
        assert command("test", "t", *BASE, *words).status == status
        assert Path("base/baseline.json").read_bytes() == before
    spin(0.12)
    assert "Accepted for spin" in command("test", "t/spin.toml", *BASE, "--update-baseline").out
    spin(0.124)
    assert command("test", "t", *BASE).status == 0
    Path("base/baseline.json").write_bytes(before.replace(b'"value"', b'"v"'))
    assert "damaged" in command("test", "t", *BASE, "--update-baseline").err


def test_stored_results_serve_as_a_baseline(command):
    command("test", "t/spin.toml", "--out", "tested")
    command("run", "t/spin.toml", "--out", "runs/spin", "--no-plots")
    for rate, passed in ((0.1, True), (0.11, False)):
        spin(rate)
        for folder in ("tested", "runs"):
            assert missions.test("t/spin.toml", baseline=folder).passed == passed


def test_a_stored_study_is_the_study_that_ran():
    small, quick = RELEASED / "inputs" / "small.toml", {"jobs": 1, "plots": False}
    vary = {"controller.damping": [0.7, 0.9], "description": ["=a", "b, c"]}
    for folder, study in (
        ("m", missions.montecarlo(small, runs=3, out="m", **quick)),
        ("s", missions.sweep(small, vary, out="s", **quick)),
    ):
        stored = missions.load_study(folder)
        assert stored.summary == study.summary
        pd.testing.assert_frame_equal(stored.table, study.table, check_exact=True)
        pd.testing.assert_frame_equal(stored.envelopes, study.envelopes, check_exact=True)


@pytest.mark.parametrize(("kind", "runs"), [("montecarlo", 4), ("sweep", 2)])
def test_a_released_study_opens_and_a_damaged_one_is_refused(kind, runs):
    folder = Path(shutil.copytree(RELEASED / "folders" / kind, kind))
    study, text = missions.load_study(folder), (folder / "runs.csv").read_text("utf-8")
    assert study.table["passed"].tolist() == [True] * runs and "PASS" in str(study)
    assert study.table["effort"].max() == study.summary["figures"]["effort"]["max"]
    assert study.envelopes.empty == (kind == "sweep")
    cut = text[: text.rindex("\n", 0, -1) + 1]
    for damaged in ("", text[:-5], cut, text.replace(",", ";"), text.replace(",40,", ",x,")):
        (folder / "runs.csv").write_text(damaged, "utf-8")
        with pytest.raises(InputError, match=r"runs\.csv"):
            missions.load_study(folder)
    with pytest.raises(InputError, match="load_result"):
        missions.load_study(RELEASED / "folders" / "run")
