"""What a release wrote can still be used, and the same commands still write all of it."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import missions
from attitude.formats import read_history

from .describing import differences, read_columns
from .fixtures import for_each, read_json

STUDIES = ["montecarlo", "sweep"]
RUNS = ["run", "case", "with_input"]
# These describe the installation or the text of flown.toml, and may hold other values.
FREE = {"versions", "sha256", "study", "files"}
# Figures that a release had wrong. `size` once left the dumping law out of the stored momentum.
CORRECTED = {
    "size in_orbit.toml": r"(\.modes\.2)?\.budget\.(stored|total)_momentum\S* was "
    r"|\.modes\.2\.budget\.(gyroscopic|total)_torque\S* was "
}

pytestmark = [
    pytest.mark.usefixtures("workspace"),
    pytest.mark.filterwarnings("ignore:.*does not resolve the acceleration"),
]


def commands(release):
    return read_json(release / "commands.json")["folders"]


def snapshot(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


@for_each(commands)
def test_a_command_replaces_its_folder_with_all_that_it_wrote(
    release, case, command, assert_same_history
):
    released, folder = release / "folders" / case, Path(case)
    names = read_json(released / "summary.json")["files"]
    for name in names:  # the pictures too, which are not kept
        (folder / name).touch()
    words = shlex.split(commands(release)[case])
    exports = [Path(words[i + 1]) for i, word in enumerate(words) if word == "--export"]
    for file in exports:
        file.unlink()

    done = command(*words, "--out", case, *["--force"] * (case in STUDIES))
    assert done.status == 0, done.err
    assert set(names) <= set(read_json(folder / "summary.json")["files"])
    assert all((folder / name).stat().st_size for name in [*names, *snapshot(released)])
    for file in released.glob("*.json"):
        old, new = read_json(file), read_json(folder / file.name)
        assert old.keys() <= new.keys()
        assert list(differences({key: old[key] for key in old.keys() - FREE}, new)) == []
    for file in released.glob("*.csv"):
        assert_same_history(read_columns(file), read_columns(folder / file.name))
    for file in exports:
        old, new = read_history(release / "inputs" / file), read_history(file)
        assert old.epoch == new.epoch
        np.testing.assert_allclose(new.quaternion, old.quaternion, atol=1e-9)


@for_each(lambda release: read_json(release / "commands.json")["printed"])
def test_a_command_prints_the_same_json(release, case, command):
    released = read_json(release / "commands.json")["printed"][case]
    today = json.loads(command(*case.split(), "--json").out)
    assert set(released.pop("columns", ())) <= set(today.get("columns", ()))
    corrected = re.compile(CORRECTED.get(case, "$"))
    assert [text for text in differences(released, today) if not corrected.match(text)] == []


@pytest.mark.parametrize("folder", RUNS)
def test_a_run_loads_and_flies_again(folder, assert_same_history):
    stored, history = missions.load_result(folder), read_columns(Path(folder, "history.csv"))
    assert {name: column.tolist() for name, column in stored.columns.items()} == history
    summary = read_json(Path(folder, "summary.json"))
    assert stored.summary == {key: summary[key] for key in stored.summary}
    assert summary.keys() - stored.summary.keys() == {"format", "format_version", "files"}
    assert stored.versions == read_json(Path(folder, "stored.json"))["versions"]
    assert_same_history(history, stored.mission.run().columns)

    missions.save_result(stored, "copy", plots=False)
    assert_same_history(history, missions.load_result("copy").mission.run().columns)


def test_a_run_is_reported():
    missions.write_report(missions.load_result("with_input"), "report.html")
    assert "Follows a file" in Path("report.html").read_text("utf-8")


def test_a_run_is_compared_with_a_new_one():
    comparison = missions.compare("run", "small.toml")
    assert not comparison.summary["differences"]
    old, new = comparison.table["final_pointing_error"]
    assert new == pytest.approx(old, rel=1e-6)


def test_the_flown_file_is_a_mission_file(command, assert_same_history):
    assert command("run", "case/flown.toml", "--case", 2, "--out", "o", "--no-plots").status == 0
    assert_same_history(read_columns(Path("case/history.csv")), read_columns(Path("o/history.csv")))


def test_a_run_of_a_monte_carlo_replays_to_its_row(command):
    row = {name: cells[3] for name, cells in read_columns(Path("montecarlo/runs.csv")).items()}
    summary = json.loads(command("run", "small.toml", "--case", 3, "--no-plots", "--json").out)
    replayed = summary | summary["drawn"]
    assert summary["drawn"]
    for name in [*summary["drawn"], "final_pointing_error", "effort"]:
        assert replayed[name] == pytest.approx(row[name], rel=1e-6), name


def test_an_edited_run_is_not_replaced(command):
    with Path("run/flown.toml").open("a", encoding="utf-8") as stream:
        stream.write("# My note.\n")
    before = snapshot("run")
    done = command("run", "small.toml", "--out", "run", "--no-plots")
    assert (done.status, "has been edited" in done.err) == (2, True)
    assert snapshot("run") == before


@pytest.mark.parametrize("folder", ["analysis", "comparison", *STUDIES])
def test_a_run_does_not_replace_another_kind(folder, command):
    before = snapshot(folder)
    assert command("run", "small.toml", "--out", folder, "--no-plots").status == 2
    assert snapshot(folder) == before


@pytest.mark.parametrize("journal", [True, False], ids=["with journal", "without"])
@pytest.mark.parametrize("folder", STUDIES)
def test_only_the_code_that_began_a_study_goes_on_with_it(release, folder, journal, command):
    words = [*shlex.split(commands(release)[folder]), "--no-plots"]
    if not journal:
        Path(folder, "journal.bin").unlink()
    assert command(*words, "--out", "fresh").status == 0
    old, new = (read_json(Path(one, "summary.json"))["study"] for one in (folder, "fresh"))
    before = snapshot(folder)
    done = command(*words, "--out", folder)
    if old == new:
        assert done.status == 0
    else:
        assert (done.status, "--force" in done.err) == (2, True)
        assert snapshot(folder) == before
