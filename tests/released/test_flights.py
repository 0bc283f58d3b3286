"""A release's missions, and the code that users wrote for it, fly to the same numbers."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import controllers
import missions

from .describing import differences, read_columns, run_examples, spaced
from .fixtures import for_each, read_json


@pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
@for_each(lambda release: sorted(file.stem for file in release.glob("missions/*.toml")))
def test_a_shipped_mission_gives_its_history(release, case, assert_same_history):
    released = read_columns(release / "missions" / f"{case}.csv")
    result = missions.load(release / "missions" / f"{case}.toml").run()
    rows = spaced(len(result.time), len(released["time"]))
    assert_same_history(released, {name: column[rows] for name, column in result.columns.items()})
    assert result.summary["passed"]


@pytest.mark.parametrize("header", ["released", "current"])
def test_a_law_in_c_gives_its_history(release, header, workspace, command, assert_same_history):
    if not (compiler := shutil.which("cc")):
        pytest.skip("there is no C compiler called cc")
    if header == "current":
        shutil.copy(controllers.c_include() / "attitude_law.h", workspace)
    subprocess.run([compiler, "-std=c99", "-shared", "-fPIC", "law.c", "-o", "law.so"], check=True)
    done = command("run", "c_law.toml", "--plugin", "law.so", "--out", "o", "--no-plots")
    assert done.status == 0, done.err
    assert_same_history(read_columns(release / "c_law.csv"), read_columns(Path("o/history.csv")))


def test_users_own_blocks_give_the_same_results(release, workspace):
    today = run_examples(release / "extending.md")
    for text in differences(read_json(release / "extending.json"), today):
        # Corrected since: a peak now sees between the steps, which miss at most 0.5 % of this one.
        peak = re.fullmatch(r".*\.peak_pointing_error was (\S+) and is (\S+)", text)
        assert peak and 1 < float(peak[2]) / float(peak[1]) < 1.005, text
