"""Compare the folder of a run on another platform with that of the same run on Linux."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

TOLERANCE = 1e-11  # of a column's peak, or absolute where the peak is below 1


def compare(linux: Path, other: Path) -> float:
    """Return the largest difference of the histories, or infinity if the runs are unlike."""
    summaries = [json.loads((one / "summary.json").read_bytes()) for one in (linux, other)]
    if any(summaries[0][key] != summaries[1][key] for key in ("status", "passed", "steps")):
        return np.inf
    ours, theirs = (pd.read_csv(one / "history.csv") for one in (linux, other))
    numbers = ours.select_dtypes("number").columns
    if not ours.isna().equals(theirs.isna()):  # which also compares the columns and the rows
        return np.inf
    if not ours.drop(columns=numbers).equals(theirs.drop(columns=numbers)):
        return np.inf
    expected, found = (np.nan_to_num(one[numbers].to_numpy(float)) for one in (ours, theirs))
    return float(np.max(np.abs(found - expected) / np.maximum(np.abs(expected).max(axis=0), 1)))


if __name__ == "__main__":
    difference = compare(*map(Path, sys.argv[1:]))
    print(f"The history differs from Linux's by {difference:.1e}; the limit is {TOLERANCE:g}.")
    sys.exit(not difference <= TOLERANCE)
