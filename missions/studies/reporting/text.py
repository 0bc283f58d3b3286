"""A study's summary in words, in the units that people read."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from attitude.results.amounts import against_limit, quantity_text
from attitude.results.text import (
    FIGURES,
    aligned,
    assumption_lines,
    condition_text,
    figure_units,
    printable,
)
from missions.dispersions.wording import drawn_rows
from missions.file.commands import typed
from missions.studies.draws import Draws
from missions.studies.grid import Grid

MAX_ROWS = 50
SWEPT_FIGURES = ("final_pointing_error", "settling_time", "overshoot", "peak_torque")


def percent(share: float) -> str:
    """Return a share with enough digits that one short of 100 % never reads as 100 %."""
    digits = next(n for n in range(4, 17) if share == 1 or f"{100 * share:.{n}g}" != "100")
    return f"{100 * share:.{digits}g} %"


def heading(summary: Mapping[str, Any]) -> str:
    text = f"{summary['runs']} runs" + f" with seed {summary['seed']}" * ("varied" not in summary)
    if summary["failed"]:
        text += f", of which {summary['failed']} diverged or stopped with an error"
    if summary["redrawn"]:
        text += f"; {summary['redrawn']} impossible draws were replaced"
    return text


def verdict(summary: Mapping[str, Any]) -> str:
    if summary["status"] != "finished":
        return f"INTERRUPTED after {summary['runs']} runs"
    doubt = ""
    if unstable := summary.get("unstable"):
        doubt = f"; {unstable} of {summary['checked']} runs checked are UNSTABLE"
    if not (entries := summary["requirements"]):
        return f"Finished; no requirements were set{doubt}"
    met = sum(entry["passed"] for entry in entries)
    word = "PASS" if met == len(entries) else "FAIL"
    return f"{word}: {met} of {len(entries)} requirements reach their pass rate{doubt}"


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
        return [f"no number of runs can demonstrate {percent(stated)}; state a lower pass_rate"]
    text = f"too few runs to demonstrate {percent(stated)}: {needed} are needed if no more fail"
    if (at_this_rate := entry["runs_needed_at_this_rate"]) and at_this_rate != needed:
        text += f", or {at_this_rate} at the present pass rate"
    elif at_this_rate is None:
        text += ", and at the present pass rate no number is enough"
    return [text]


def asked(entry: Mapping[str, Any]) -> list[str]:
    """Return what a requirement asks of each run, if that is known and the same for all."""
    if entry["limit"] is None or "signal" not in entry:
        return []
    return [condition_text({**entry, "confidence": entry["confidence"] or 1})]


def worst_runs(entry: Mapping[str, Any]) -> list[tuple[int, str]]:
    return [
        (one["run"], "no value" if one["value"] is None else against_limit(entry, one["value"])[0])
        for one in entry["worst_runs"][:3]
    ]


def _requirement_lines(entry: Mapping[str, Any], summary: Mapping[str, Any]) -> list[str]:
    sampled = "varied" not in summary
    worst = ", ".join(f"{run} ({value})" for run, value in worst_runs(entry))
    details = [*(evidence(entry) if sampled else ())]
    details.append("; ".join([*asked(entry), f"worst runs {worst}"]))
    if entry["drivers"]:
        details.append(f"driven by {drivers_text(entry['drivers'], 3)}")
    first = f"  {'pass' if entry['passed'] else 'FAIL'}  "
    first += rate_text(entry, summary["runs"], interval=sampled)
    return [first, *(f"        {printable(line)}" for line in details)]


def figure_rows(summary: Mapping[str, Any], levels: Sequence[str]) -> list[list[str]]:
    """Return each figure's name, its value at each level, its largest run and its main driver."""
    rows, units = [], figure_units(summary["requirements"])
    for name, figure in summary["figures"].items():
        if name in FIGURES and figure["runs"]:
            cells = [
                "not settled"
                if figure[level] is None and name == "settling_time"
                else quantity_text(figure[level], *units[name])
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


def grid_rows(
    summary: Mapping[str, Any], grid: Grid, columns: Mapping[str, np.ndarray], most: int
) -> list[list[str]]:
    """Return the headings, and a row for each of the first runs."""
    units = figure_units(summary["requirements"])
    names = [x for x in SWEPT_FIGURES if x in columns and not np.isnan(columns[x]).all()]
    rows = [["run", *(axis.path for axis in grid.axes), *(x.replace("_", " ") for x in names), ""]]
    for at, run in enumerate(columns["run"][:most]):
        status = columns["status"][at]
        values = [axis.labels[i] for axis, i in zip(grid.axes, grid.point(run), strict=True)]
        figures = [
            "-"
            if status != "finished" or np.isnan(columns[name][at])
            else quantity_text(columns[name][at], *units[name])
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


def best_text(summary: Mapping[str, Any]) -> str:
    """Return a sentence on a sweep's best setting, or nothing if there are no requirements."""
    if "varied" not in summary or not summary["requirements"]:
        return ""
    if not (best := summary.get("best")):
        return "No setting meets every requirement."
    values = ", ".join(f"{path} = {value}" for path, value in best["values"].items())
    if best["margin"] is None:
        return f"The first passing setting is run {best['run']}: {values}."
    return (
        f"The best passing setting is run {best['run']}: {values}. Its smallest margin is "
        f"{100 * best['margin']:.3g} %, on {best['requirement']}."
    )


def _grid_lines(
    summary: Mapping[str, Any], grid: Grid, columns: Mapping[str, np.ndarray]
) -> list[str]:
    rows, more = grid_rows(summary, grid, columns, MAX_ROWS), len(columns["run"]) - MAX_ROWS
    return aligned(rows) + [f"  and {more} more, in the table"] * (more > 0)


def failure_lines(summary: Mapping[str, Any]) -> list[str]:
    lines = []
    if summary["failed"]:
        runs = ", ".join(map(str, summary["first_failed_runs"]))
        more = " and more" * (summary["failed"] > len(summary["first_failed_runs"]))
        cause = drivers_text(summary["failure_drivers"], 3)
        line = f"Runs that diverged or stopped with an error: {runs}{more}"
        lines.append(line + f"; driven by {cause}" * bool(cause))
    return lines


def study_text(summary: Mapping[str, Any], columns: Mapping[str, np.ndarray], cases: Any) -> str:
    lines = [printable(f"{summary['name']}: {heading(summary)}")]
    lines += (
        _grid_lines(summary, cases, columns) if isinstance(cases, Grid) else _figure_lines(summary)
    )
    lines += failure_lines(summary)
    if summary["requirements"]:
        lines.append("Requirements")
    for entry in summary["requirements"]:
        lines += _requirement_lines(entry, summary)
    lines += filter(None, [printable(best_text(summary))])
    return "\n".join([*lines, *assumption_lines(summary), verdict(summary)])


def drawn_text(draws: Draws, run: int, cells: Mapping[str, Any]) -> str:
    return "\n".join(
        [f"Run {run} of seed {draws.mission.seed}", *aligned(drawn_rows(draws, cells))]
    )


def run_to_replay(summary: Mapping[str, Any]) -> tuple[int, str]:
    """Return the run of a Monte Carlo that most deserves a look, and why."""
    if summary["first_failed_runs"]:
        return summary["first_failed_runs"][0], "which did not finish"
    entries = [entry for entry in summary["requirements"] if entry["worst_runs"]]
    if not entries:
        return 0, "the first"
    entry = min(entries, key=lambda entry: (entry["passed"], entry["pass_rate"]))
    return entry["worst_runs"][0]["run"], printable(f"the worst for {entry['name']}")


def best_words(summary: Mapping[str, Any], grid: Grid) -> list[str] | None:
    """Return the options that fly a sweep's best setting, unless one of its values is code."""
    if not (best := summary.get("best")):
        return None
    try:
        places = zip(grid.axes, grid.point(best["run"]), strict=True)
        return [
            x for axis, at in places for x in ("--set", f"{axis.path}={typed(axis.values[at])}")
        ]
    except TypeError:
        return None
