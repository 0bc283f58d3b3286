"""A run's summary as HTML tables, for its report and for a notebook."""

from collections.abc import Callable, Mapping
from typing import Any

from attitude.results.amounts import against_limit, margin_of
from attitude.results.cards import card, folded, outcome_of, verdict_block
from attitude.results.markup import mark, table, tag
from attitude.results.text import condition_text, figure_lines, first_breach, title_of, verdict

Entry = Mapping[str, Any]


def run_card(summary: Entry) -> str:
    seconds = "{:.7g} s".format
    figures = [[title_of(name), text] for name, text in figure_lines(summary)]
    events = [[seconds(event["time"]), event["text"]] for event in summary["events"]]
    return card(
        f"{summary['name']}: {summary['duration']:.10g} s in {summary['steps']:,} steps",
        verdict_block(verdict(summary), outcome_of(summary), summary),
        requirements_table(summary, seconds) if summary["requirements"] else None,
        table(["Figure", "Value"], figures, "lr"),
        folded(f"Events ({len(events)})", table(["Time", "Event"], events, "rl", "the summary"))
        if events
        else None,
    )


def requirements_table(summary: Entry, moment: Callable[[float], Any]) -> Any:
    """Return a run's requirements, the failed ones first. `moment` writes a time."""
    entries = sorted(summary["requirements"], key=lambda entry: entry["passed"])
    rows = [_row(entry, moment) for entry in entries]
    headings = ["", "Requirement", "Must hold", "Found", "Margin", "At", "First breach"]
    if all(first_breach(entry) is None for entry in entries):
        headings, rows = headings[:-1], [row[:-1] for row in rows]
    return table(headings, rows, "lllr")


def _row(entry: Entry, moment: Callable[[float], Any]) -> list[Any]:
    value, margin, condition = entry["value"], "–", condition_text(entry)
    if value is not None and entry["limit"] and not entry["reason"]:
        room = margin_of(entry, value)
        digits = "2f" if 0.99 <= abs(room) < 1.01 else "0f" if 1 < abs(room) < 1e4 else "3g"
        margin = f"{100 * room:+.{digits}} %"
    if entry["signal"] is not None and (windows := entry["windows"]):
        several = f" in {len(windows)} windows" if len(windows) > 1 else ""
        condition += f", judged from {windows[0][0]:.7g} to {windows[-1][1]:.7g} s{several}"
    condition += f"; it is least {entry['where']}" if entry.get("where") else ""
    reason = entry["reason"] and tag("div.reason", f"Fails because {entry['reason']}.")
    timed = entry["time"] is not None and entry.get("confidence", 1) == 1
    breach = first_breach(entry)
    return [
        mark(entry["passed"]),
        tag("strong", entry["name"]),
        [condition, reason],
        "–" if value is None else against_limit(entry, value)[0],
        margin,
        moment(entry["time"]) if timed else "–",
        "–" if breach is None else moment(breach),
    ]
