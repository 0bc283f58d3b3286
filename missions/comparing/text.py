"""A comparison's one table: in SI for programs, and in words for people."""

from collections.abc import Mapping, Sequence
from typing import Any

from attitude.results.amounts import against_limit
from attitude.results.text import FIGURES, aligned, figure_lines, verdict
from missions.outputs import text_cell

Summary = Mapping[str, Any]
MAX_DIFFERENCES, MAX_CELL = 20, 32


def requirements(runs: Sequence[Summary]) -> dict[str, list[Summary | None]]:
    """Return each run's entry under each name. A name used again in one run is numbered."""
    found: dict[str, list[Summary | None]] = {}
    for place, run in enumerate(runs):
        for entry in run["requirements"]:
            name, count = entry["name"], 1
            while found.setdefault(name, [None] * len(runs))[place] is not None:
                count += 1
                name = f"{entry['name']}_{count}"
            found[name][place] = entry
    return found


def columns(runs: Sequence[Summary]) -> dict[str, list[Any]]:
    """Return every plain value of the summaries. What a run lacks is None."""
    names = dict.fromkeys(
        ["run", "name", "status", "passed", *(key for run in runs for key in run)]
    )
    table = {
        name: [run.get(name) for run in runs]
        for name in names
        if not any(isinstance(run.get(name), list | dict) for run in runs)
    }
    for name, entries in requirements(runs).items():
        for key, suffix in (("value", ""), ("limit", ".limit"), ("passed", ".passed")):
            table[f"requirements.{name}{suffix}"] = [x and x[key] for x in entries]
    return table


def csv_text(runs: Sequence[Summary]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            return text_cell(value)
        return "" if value is None else str(value).lower()

    table = columns(runs)
    rows = [list(table), *zip(*table.values(), strict=True)]
    return "".join(",".join(map(cell, row)) + "\n" for row in rows)


def figure_rows(runs: Sequence[Summary]) -> list[list[str]]:
    entries = [entry for run in runs for entry in run["requirements"]]
    lines = [dict(figure_lines(run, entries)) for run in runs]
    names = [name.replace("_", " ") for name in FIGURES]
    rows = [["duration", *(f"{run['duration']:.10g} s" for run in runs)]]
    return rows + [
        [name, *(one.get(name, "-") for one in lines)]
        for name in names
        if any(name in one for one in lines)
    ]


def judged(entry: Summary) -> str:
    """Return what was found and what was wanted."""
    value, limit = against_limit(entry, entry["value"])
    return f"{value} (limit {limit})"


def short_verdict(run: Summary) -> str:
    return verdict(run).removesuffix(" requirements met").partition(";")[0]


def comparison_text(summary: Summary) -> str:
    runs, different = summary["runs"], list(summary["differences"].items())
    groups = {
        "": [["verdict", *map(short_verdict, runs)], *figure_rows(runs)],
        "Requirements": [
            [name, *(f"{'pass' if x['passed'] else 'FAIL'} {judged(x)}" if x else "-" for x in row)]
            for name, row in requirements(runs).items()
        ],
        "Differences in the missions": [
            [path, *(_cut(value or "-") for value in values)]
            for path, values in different[:MAX_DIFFERENCES]
        ],
    }
    groups[""].insert(0, ["", *(run["run"] for run in runs)])
    table = iter(aligned([row for rows in groups.values() for row in rows]))
    lines = []
    for heading, rows in groups.items():
        lines += [heading] if heading and rows else []
        lines += [next(table) for _ in rows]
    if len(different) > MAX_DIFFERENCES:
        lines.append(f"  and {len(different) - MAX_DIFFERENCES} more, in the summary")
    return "\n".join(lines)


def _cut(text: str) -> str:
    return text if len(text) <= MAX_CELL else f"{text[: MAX_CELL - 3]}..."
