"""A study's summary in words, in the units that people read."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from attitude.results.text import (
    FIGURES,
    aligned,
    assumption_lines,
    display_unit,
    printable,
    quantity_text,
)
from missions.studies.draws import Draws
from missions.studies.grid import Grid

MAX_ROWS = 50
SWEPT_FIGURES = ("final_pointing_error", "settling_time", "overshoot", "peak_torque")


def percent(share: float) -> str:
    """Return a share with enough digits that one short of 100 % never reads as 100 %."""
    digits = next(n for n in range(4, 17) if share == 1 or f"{100 * share:.{n}g}" != "100")
    return f"{100 * share:.{digits}g} %"


def heading(summary: Mapping[str, Any]) -> str:
    text = f"{summary['runs']} runs, {summary['failed']} diverged or raised"
    if "varied" in summary:
        return text
    return f"{text}, {summary['redrawn']} impossible draws replaced, seed {summary['seed']}"


def verdict(summary: Mapping[str, Any]) -> str:
    if summary["status"] != "finished":
        return f"INTERRUPTED after {summary['runs']} runs"
    if not (entries := summary["requirements"]):
        return "Finished; no requirements were set"
    met = sum(entry["passed"] for entry in entries)
    word = "PASS" if met == len(entries) else "FAIL"
    return f"{word}: {met} of {len(entries)} requirements reach their pass rate"


def rate_text(entry: Mapping[str, Any], runs: int, interval: bool = True) -> str:
    low, high = map(percent, entry["interval"])
    text = f"{entry['name']}: {entry['passes']} of {runs} runs, {percent(entry['pass_rate'])}"
    text += f" (95 % interval {low} to {high})" * interval
    return printable(f"{text}; needs {percent(entry['required_pass_rate'] or 1)}")


def drivers_text(drivers: Sequence[Mapping[str, Any]], most: int) -> str:
    return ", ".join(f"{one['parameter']} ({100 * one['share']:.0f} %)" for one in drivers[:most])


def evidence(entry: Mapping[str, Any]) -> list[str]:
    stated, needed = entry["required_pass_rate"], entry["runs_needed"]
    if stated is None or stated <= entry["interval"][0]:
        return []
    if needed is None:
        return [f"no number of runs can show {percent(stated)}; state a lower pass_rate"]
    text = f"{percent(stated)} is not shown: that takes {needed} runs if no more fail"
    if (at_this_rate := entry["runs_needed_at_this_rate"]) and at_this_rate != needed:
        text += f", or {at_this_rate} at this rate"
    elif at_this_rate is None:
        text += ", and at this rate no number would do"
    return [text]


def _requirement_lines(entry: Mapping[str, Any], summary: Mapping[str, Any]) -> list[str]:
    def amount(value: float | None) -> str:
        if value is None:
            return "no value"
        return quantity_text(value, entry["unit"] or "", entry["shown_in"])

    sampled = "varied" not in summary
    worst = ", ".join(f"{one['run']} ({amount(one['value'])})" for one in entry["worst_runs"][:3])
    limit = "" if entry["limit"] is None else f"must be {entry['bound']} {amount(entry['limit'])}; "
    details = [*(evidence(entry) if sampled else ()), f"{limit}worst runs {worst}"]
    if entry["drivers"]:
        details.append(f"driven by {drivers_text(entry['drivers'], 3)}")
    first = f"  {'pass' if entry['passed'] else 'FAIL'}  "
    first += rate_text(entry, summary["runs"], interval=sampled)
    return [first, *(f"        {printable(line)}" for line in details)]


def figure_rows(summary: Mapping[str, Any], levels: Sequence[str]) -> list[list[str]]:
    """Return each figure's name, its value at each level, its largest run and its main driver."""
    rows = []
    for name, figure in summary["figures"].items():
        if name in FIGURES and figure["runs"]:
            cells = [
                "not settled"
                if figure[level] is None and name == "settling_time"
                else quantity_text(figure[level], figure["unit"], figure["shown_in"])
                for level in levels
            ]
            run, driver = str(figure["largest_runs"][0]), drivers_text(figure["drivers"], 1)
            rows.append([name.replace("_", " "), *cells, run, driver])
    return rows


def _figure_lines(summary: Mapping[str, Any]) -> list[str]:
    rows = figure_rows(summary, ("median", "p95", "max"))
    return (
        aligned([["", "median", "95 %", "largest", "in run", "main driver"], *rows]) if rows else []
    )


def grid_rows(grid: Grid, columns: Mapping[str, np.ndarray], most: int) -> list[list[str]]:
    """Return the headings, and a row for each of the first runs."""
    names = [x for x in SWEPT_FIGURES if x in columns and not np.isnan(columns[x]).all()]
    rows = [["run", *(axis.path for axis in grid.axes), *(x.replace("_", " ") for x in names), ""]]
    for at, run in enumerate(columns["run"][:most]):
        status = columns["status"][at]
        values = [axis.labels[i] for axis, i in zip(grid.axes, grid.point(run), strict=True)]
        figures = [
            "-"
            if status != "finished" or np.isnan(columns[name][at])
            else quantity_text(columns[name][at], *FIGURES[name])
            for name in names
        ]
        if status == "finished":
            missed = [
                name.removeprefix("requirements.").removesuffix(".passed")
                for name in columns
                if name.endswith(".passed") and not columns[name][at]
            ]
            judged = "pass" if grid.mission.requirements else ""
            status = f"FAIL: {', '.join(missed)}" if missed else judged
        rows.append([str(run), *values, *figures, status])
    return rows


def _grid_lines(grid: Grid, columns: Mapping[str, np.ndarray]) -> list[str]:
    rows, more = grid_rows(grid, columns, MAX_ROWS), len(columns["run"]) - MAX_ROWS
    return aligned(rows) + [f"  and {more} more, in the table"] * (more > 0)


def failure_lines(summary: Mapping[str, Any]) -> list[str]:
    lines = []
    if summary["failed"]:
        runs = ", ".join(map(str, summary["first_failed_runs"]))
        more = " and more" * (summary["failed"] > len(summary["first_failed_runs"]))
        cause = drivers_text(summary["failure_drivers"], 3)
        lines.append(f"Diverged or raised: {runs}{more}" + f"; driven by {cause}" * bool(cause))
    return lines


def study_text(summary: Mapping[str, Any], columns: Mapping[str, np.ndarray], cases: Any) -> str:
    lines = [printable(f"{summary['name']}: {heading(summary)}")]
    lines += _grid_lines(cases, columns) if isinstance(cases, Grid) else _figure_lines(summary)
    lines += failure_lines(summary)
    if summary["requirements"]:
        lines.append("Requirements")
    for entry in summary["requirements"]:
        lines += _requirement_lines(entry, summary)
    return "\n".join([*lines, *assumption_lines(summary), verdict(summary)])


def drawn_unit(path: str, si_unit: str) -> tuple[str, float]:
    """Return the unit for people of a drawn value, and the factor into it."""
    return display_unit(si_unit, "rpm" if "_speed" in path and si_unit == "rad/s" else None)


def drawn_text(draws: Draws, run: int, cells: Mapping[str, Any]) -> str:
    rows = []
    for one in draws.dispersed:
        unit, factor = drawn_unit(one.path, one.unit)
        values = [cells[column] for column in one.columns]
        texts = (x if isinstance(x, str) else f"{x * factor:.5g}" for x in values)
        rows.append([one.path, f"{', '.join(texts)} {unit}"])
    return "\n".join([f"Run {run} of seed {draws.mission.seed}", *aligned(rows)])
