"""The check of a study's poles, in as many of its runs as a small share of its time allows."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from attitude.engine import Plan
from attitude.errors import InputError
from controllers.design.linearizing import check_poles
from missions.studies.table import Table

# The sample's size must not depend on the machine, so times are counted in compiled steps.
CHECK, CHECK_WITH_ESTIMATOR = 25_000, 60_000  # of one mode
SHARE = 0.025  # of the time on one core, which leaves room for the runs to share four
FEWEST, MOST = 8, 200
FEWEST_OF_MANY_MODES = 3  # where eight would take as long as twenty plain ones
# What is drawn under these changes the loop. The rest does so only through the stored momentum.
IN_THE_LOOP = (
    "spacecraft.inertia",
    "spacecraft.parts",
    "spacecraft.mass",
    "burns",
    "appendages",
    "actuators",
    "controller",
)
IN_THE_LOOP_KEYS = ("period", "delay", "scale_error", "bandwidth", "controller")


def check_sample(table: Table) -> None:
    """Check the poles of the most suspect runs, of those that did not check their own."""
    cases, poles = table.job.cases, table.poles
    designs = [one for one in cases.mission.designs if not one.controller.nonlinear]
    if not designs or (poles != "").all():
        return
    cost = sum(CHECK_WITH_ESTIMATOR if one.belief.estimator else CHECK for one in designs)
    fewest = FEWEST if FEWEST * cost < 20 * CHECK else FEWEST_OF_MANY_MODES
    count = min(max(int(SHARE * table.count * table.job.cost / cost), fewest), MOST)
    for run in itertools.islice(_by_suspicion(table), count):
        try:
            case = cases.case(run, {}, brief=True)
            stable = check_poles(Plan(case.truth, case.belief, case.number or 0))
        except InputError:  # it could not fly either, and its row says why
            continue
        if stable is None and not (poles != "").any():
            return  # no law of this mission can be checked
        poles[run] = "" if stable is None else "stable" if stable else "unstable"


def _by_suspicion(table: Table) -> Iterator[int]:
    """Yield each unchecked run once: the one that ended worst, the extreme draws, and the rest."""
    columns, units = table.columns(), table.job.cases.units
    open_rows = np.flatnonzero(
        (table.poles[columns["run"]] == "") & np.isin(columns["status"], ("finished", "diverged"))
    )
    if not len(open_rows):
        return
    ends = columns.get("final_pointing_error", np.zeros(table.count))[open_rows]
    worst = np.argsort(-np.where(columns["status"][open_rows] == "finished", ends, np.inf))
    drawn = {name: columns[name][open_rows] for name in units}
    extremes = (row for name in _by_weight(drawn) for row in _extremes(drawn[name]))
    seen = set()
    for row in itertools.chain(worst[:1], extremes, worst):
        if row not in seen:
            seen.add(row)
            yield int(columns["run"][open_rows[row]])


def _by_weight(drawn: Mapping[str, np.ndarray]) -> list[str]:
    """Return the columns that shape the loop first, and of those the most widely spread."""

    def order(name: str) -> tuple[bool, float]:
        values = drawn[name]
        shapes = name.startswith(IN_THE_LOOP) or any(key in name for key in IN_THE_LOOP_KEYS)
        if values.dtype == object:
            return not shapes, -1.0
        # An error about zero, such as a misalignment, counts by its own size.
        size = abs(values.mean())
        return not shapes, -values.std() / (size if size > values.std() else 1.0)

    return sorted(drawn, key=order)


def _extremes(values: np.ndarray) -> list[int]:
    if values.dtype == object:
        return np.unique(values, return_index=True)[1].tolist()
    return [int(values.argmin()), int(values.argmax())]


def stability_summary(table: Table) -> dict[str, Any]:
    unstable = np.flatnonzero(table.poles == "unstable")
    return {
        "checked": int(np.count_nonzero(table.poles != "")),
        "unstable": len(unstable),
        "first_unstable_runs": unstable[:5].tolist(),
    }


def stability_warnings(summary: Mapping[str, Any]) -> list[str]:
    if not summary["unstable"]:
        return []
    runs = ", ".join(map(str, summary["first_unstable_runs"]))
    cure = '. To judge every run, add a requirement such as { margin = "phase", above = "30 deg" }'
    return [
        f"{summary['unstable']} of the {summary['checked']} runs whose poles were checked are "
        f"unstable, among them {runs}; a short flight may not show it"
        + cure
        * (summary["checked"] + summary["failed"] < summary["runs"])
    ]
