"""The summary of a study, from its table."""

import collections
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from attitude.inputs.quantities import Array
from attitude.results.amounts import margin_of
from attitude.results.text import FIGURES
from missions.studies.draws import Draws
from missions.studies.grid import Grid
from missions.studies.stability import stability_summary, stability_warnings
from missions.studies.statistics import (
    Parameter,
    clopper_pearson,
    drivers,
    percentiles,
    runs_to_show,
)
from missions.studies.table import Table

Columns = Mapping[str, np.ndarray]
WORST, MAX_WARNINGS = 5, 10
DRIVER_RUNS = 20_000  # enough to find a share of 0.2 %
OFTEN_REDRAWN = 0.1
_LEVELS = {"min": 0, "p5": 5, "median": 50, "p95": 95, "p99": 99, "max": 100}
_UNITS = {"peak_pointing_error": "rad", "peak_command": "N m", "duration": "s"}


def summarize(table: Table, columns: Columns) -> dict[str, Any]:
    cases, runs = table.job.cases, columns["run"]
    broken = columns["status"] != "finished"
    parameters = {
        name: Parameter(values) for name, values in parameter_values(table, columns).items()
    }
    requirements = [
        _requirement(table, columns, index, parameters)
        for index in range(len(table.job.requirements))
    ]
    summary = {
        "name": cases.mission.name,
        "status": "finished" if table.count == table.runs else "interrupted",
        "runs": table.count,
        "failed": int(broken.sum()),
        "redrawn": int(np.sum(columns.get("redrawn", 0))),
        "seed": cases.mission.seed,
        "passed": table.count == table.runs and all(one["passed"] for one in requirements),
        "requirements": requirements,
        "assumptions": sorted(table.assumptions),
        **stability_summary(table),
        "first_failed_runs": runs[broken][:WORST].tolist(),
        "failure_drivers": drivers(broken[:DRIVER_RUNS].astype(float), parameters),
        "figures": {
            name: _figure(name, figure_values(columns, name), runs, parameters)
            for name in table.figures
            if name not in ("steps", "duration", "flown_duration")
        },
    }
    if isinstance(cases, Grid):
        summary["varied"] = {axis.path: axis.labels for axis in cases.axes}
        summary["best"] = _best_setting(cases, columns, requirements)
    doubts = [*table.job.slips, *stability_warnings(summary)]
    return summary | {"warnings": doubts + _warnings(table, columns, summary)}


def _best_setting(
    grid: Grid, columns: Columns, requirements: list[dict[str, Any]]
) -> dict[str, Any] | None:
    """Return the passing run whose smallest margin is largest. The next smallest breaks a tie."""
    if not requirements or not len(passing := np.flatnonzero(columns["passed"])):
        return None
    at, margin, tightest = 0, None, None
    if limited := [entry for entry in requirements if entry["limit"]]:
        margins = np.array([margin_of(x, columns[x["column"]][passing]) for x in limited])
        at = int(np.lexsort(-np.sort(margins, axis=0)[::-1])[0])
        margin, tightest = _finite(margins[:, at].min()), limited[margins[:, at].argmin()]["name"]
    run = int(columns["run"][passing[at]])
    values = {x.path: x.labels[i] for x, i in zip(grid.axes, grid.point(run), strict=True)}
    return {"run": run, "values": values, "margin": margin, "requirement": tightest}


def parameter_values(table: Table, columns: Columns) -> dict[str, np.ndarray]:
    """Return what may drive a figure: the drawn or varied values, and their lengths and angles."""
    cases = table.job.cases
    values = {name: columns[name][:DRIVER_RUNS] for name in cases.units}
    for one in cases.dispersed if isinstance(cases, Draws) else ():
        values |= one.sizes(np.column_stack([values[name] for name in one.columns]))
    return values


def figure_values(columns: Columns, name: str) -> Array:
    """Return a figure, with NaN for a run that did not finish. Never settled is infinite."""
    values = np.where(columns["status"] == "finished", columns[name], np.nan)
    if name == "settling_time":
        values[np.isnan(values) & ~np.isnan(figure_values(columns, "overshoot"))] = np.inf
    return values


def badness(columns: Columns, column: str, bound: str | None) -> Array:
    """Return a requirement's values such that larger is worse, and a run with none is worst."""
    values = figure_values(columns, column) * (-1 if bound == "above" else 1)
    return np.where(np.isnan(values) & ~columns[f"{column}.passed"], np.inf, values)


def _requirement(
    table: Table, columns: Columns, index: int, parameters: Mapping[str, Parameter]
) -> dict[str, Any]:
    column, name = list(table.job.requirements.items())[index]
    stated = table.job.cases.mission.requirements[index].pass_rate
    about = dict.fromkeys(("limit", "bound", "unit", "shown_in"))
    about |= table.requirements[index] if index < len(table.requirements) else {}
    runs, passes = table.count, int(columns[f"{column}.passed"].sum())
    interval = clopper_pearson(passes, runs)
    needed = at_this_rate = None
    if isinstance(cases := table.job.cases, Grid):
        varied = {str(x.route[2]) for x in cases.axes if x.route[:2] == ("requirements", index)}
        if varied & {about["bound"], "images", "image_share"}:
            about["limit"] = None
        about |= dict.fromkeys(varied & {"when", "mode", "confidence"})
    elif stated is not None and stated > interval[0]:
        needed = runs_to_show(stated, runs, lambda _: runs - passes)
        at_this_rate = runs_to_show(stated, runs, lambda count: count * (runs - passes) / runs)
    worse = badness(columns, column, about["bound"])
    worst = _largest(worse)
    return {
        "name": name,
        "pass_rate": passes / runs,
        "interval": list(interval),
        "passes": passes,
        "required_pass_rate": stated,
        "passed": passes / runs >= (stated or 1) - 1e-12,
        "runs_needed": needed,
        "runs_needed_at_this_rate": at_this_rate,
        **about,
        "column": column,
        "worst_runs": [
            {"run": int(columns["run"][at]), "value": _finite(columns[column][at], worse[at])}
            for at in worst.tolist()
        ],
        "drivers": drivers(worse[:DRIVER_RUNS], parameters),
    }


def _figure(
    name: str, values: Array, runs: np.ndarray, parameters: Mapping[str, Parameter]
) -> dict[str, Any]:
    levels = percentiles(values, list(_LEVELS.values()))
    known = values[~np.isnan(values)]
    plain = len(known) > 1 and np.isfinite(known).all()
    unit, shown_in = FIGURES.get(name) or (_UNITS.get(name, ""), None)
    return {
        "unit": unit,
        "shown_in": shown_in,
        "runs": len(known),
        **{label: _finite(level) for label, level in zip(_LEVELS, levels, strict=True)},
        "mean": _finite(known.mean()) if plain else None,
        "standard_deviation": _finite(known.std(ddof=1)) if plain else None,
        "largest_runs": runs[_largest(values)].tolist(),
        "drivers": drivers(values[:DRIVER_RUNS], parameters),
    }


def _largest(values: Array) -> np.ndarray:
    """Return where the largest values are, the earlier run first among equals."""
    edge = -np.partition(-values, min(WORST, len(values)) - 1)[:WORST]
    places = np.flatnonzero(values >= np.min(edge[~np.isnan(edge)], initial=np.inf))
    return places[np.argsort(-values[places], kind="stable")[:WORST]]


def _finite(value: float, *others: float) -> float | None:
    return float(value) if all(map(math.isfinite, (value, *others))) else None


def message_warnings(columns: Columns) -> list[str]:
    """Return each kind of message once, with how many runs gave it and the first that did."""
    counts: collections.Counter[str] = collections.Counter()
    examples: dict[str, str] = {}
    for at in np.flatnonzero(columns["message"] != ""):
        texts = {re.sub(r"-?\d[\d.e+-]*", "#", x): x for x in columns["message"][at].split(" | ")}
        counts.update(texts.keys())
        for kind, text in texts.items():
            examples.setdefault(kind, f"run {columns['run'][at]}: {text}")
    found = [
        f"{count} runs, such as {examples[kind]}" if count > 1 else examples[kind]
        for kind, count in counts.most_common(MAX_WARNINGS)
    ]
    if len(counts) > MAX_WARNINGS:
        found.append(f"the table's column `message` has {len(counts) - MAX_WARNINGS} more kinds")
    return found


def _warnings(table: Table, columns: Columns, summary: Mapping[str, Any]) -> list[str]:
    found = message_warnings(columns)
    if summary["redrawn"] > OFTEN_REDRAWN * table.count:
        share = summary["redrawn"] / (summary["redrawn"] + table.count)
        found.append(
            f"{share:.0%} of the draws were impossible and were replaced, so the runs follow a "
            "narrower distribution than the one stated"
        )
    results = (columns[name] for name in (*table.figures, *table.job.requirements))
    alike = all(np.isnan(one).all() or (one == one[0]).all() for one in results)
    if alike and table.count > 1 and not summary["failed"]:
        cure = "add [dispersions], or noise" if not table.job.cases.units else "check the paths"
        found.append(f"every run gave the same figures; {cure}")
    return found
