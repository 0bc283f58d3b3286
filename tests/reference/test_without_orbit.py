"""Outside results, reproduced through the command at its default accuracy."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

BASILISK_CASES = [
    "constant_torque",
    "free_tumble",
    "pd_slew",
    "wheels_friction",
    "wheels_open_loop",
    "wheels_saturated",
    "wheels_slew",
]


def attitudes(history):
    columns = [history[f"quaternion_{part}"] for part in "wxyz"]
    return Rotation.from_quat(np.column_stack(columns), scalar_first=True)


@pytest.mark.parametrize("case", BASILISK_CASES)
def test_history_agrees_with_basilisk(case, command, read_csv, record_property):
    source = Path(__file__).with_name("basilisk") / case
    assert command("run", source.with_suffix(".toml"), "--out", "o", "--no-plots").status == 0
    ours, theirs = read_csv("o/history.csv"), read_csv(source.with_suffix(".csv"))
    error = (attitudes(ours).inv() * attitudes(theirs)).magnitude().max()
    record_property("error", error)
    assert error < 1e-7
    for column in theirs.dtype.names:  # quaternions too: their sign is continuous in both
        assert ours[column] == pytest.approx(theirs[column], abs=1e-7, rel=1e-7), column


@pytest.mark.parametrize("simulation", ["01", "04"])
def test_tumbling_brick_agrees_with_nasa(
    simulation, shared, command, read_csv, tmp_path, record_property
):
    folder = shared / "reference" / "outside" / "nesc"
    case = json.loads((folder / "atmos_02.json").read_text())
    (tmp_path / "brick.toml").write_text(
        f"duration = {case['duration_s']}\nstep = 0.1\n"
        f"spacecraft.inertia = {case['inertia_kg_m2']}\n"
        f"initial.rate = {case['initial_rate_body_rad_s']}\n"
    )
    assert command("run", "brick.toml", "--out", "o", "--no-plots").status == 0
    ours = read_csv("o/history.csv")
    theirs = np.loadtxt(folder / f"atmos_02_sim_{simulation}.csv", delimiter=",", skiprows=1)
    rates = np.degrees(np.column_stack([ours[f"rate_{axis}"] for axis in "xyz"]))
    record_property("error", np.abs(rates - theirs[:, 1:]).max())
    assert rates == pytest.approx(theirs[:, 1:], abs=1e-6)
