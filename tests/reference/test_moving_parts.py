"""Moving parts against histories from Basilisk; multibody/README.md says how they were made."""

from pathlib import Path

import numpy as np
import pytest

import missions
from attitude import Quaternion

FOLDER = Path(__file__).parent / "multibody"
TOLERANCES = {"wheel_speed": 1e-6, "position": 1e-3, "velocity": 1e-6}


@pytest.mark.parametrize("case", sorted(file.stem for file in FOLDER.glob("*.toml")))
def test_default_accuracy_agrees_with_basilisk(case, record_property):
    expected = np.genfromtxt(FOLDER / f"{case}.csv", delimiter=",", names=True)
    result = missions.load(FOLDER / f"{case}.toml").run()
    theirs = Quaternion(np.column_stack([expected[f"quaternion_{part}"] for part in "wxyz"]))
    apart = np.asarray(theirs.conjugate() * Quaternion(result["quaternion"]))[:, 1:]
    record_property("error", error := 2 * np.linalg.norm(apart, axis=1).max())
    assert error < 2e-8
    for name in expected.dtype.names[5:]:
        tolerance = TOLERANCES.get(name.rpartition("_")[0], 1e-7)
        assert np.abs(result[name] - expected[name]).max() < tolerance, name
    assert result.summary["momentum_error"] < 1e-8
