"""A review's summary in words."""

from collections.abc import Mapping
from typing import Any

from attitude.results.amounts import against_limit
from attitude.results.text import aligned, assumption_lines, printable

Entry = Mapping[str, Any]
TITLES = {
    "check": "Mission file",
    "run": "Nominal run",
    "size": "Actuator sizing",
    "analyze": "Stability",
    "budget": "Pointing budget",
    "jitter": "Wheel jitter",
    "montecarlo": "Monte Carlo",
    "worstcase": "Worst case",
}
_WORDS = {"pass": "pass", "fail": "FAIL", "open": "OPEN", "note": "note", "skipped": "n/a"}


def verdict(summary: Entry) -> str:
    entries = summary["requirements"]
    met = sum(one["passed"] for one in entries)
    text = f"{summary['status'].upper()}: {met} of {len(entries)} requirements verified"
    against = [
        TITLES[name] for name, x in summary["parts"].items() if x["status"] in ("fail", "open")
    ]
    if against and met == len(entries):
        text += f", but see {' and '.join(against)}"
    if count := len(summary["warnings"]):
        text += f"; {count} open warning{'s' * (count > 1)}"
    return text


def sources_of_evidence(summary: Entry) -> list[str]:
    return [*dict.fromkeys(name for one in summary["requirements"] for name in one["evidence"])]


def value_text(entry: Entry, source: str) -> str:
    found = entry["evidence"].get(source)
    return "–" if found is None else against_limit(entry, found["value"])[0]


def margin_text(entry: Entry) -> str:
    if (margin := entry["margin"]) is None:
        return "–"
    return f"{100 * margin:+.{'3g' if abs(margin) < 0.999 or abs(margin) > 1e4 else '1f'}} %"


def _limit_text(entry: Entry) -> str:
    bound = "at least" if entry["condition"].startswith("at least ") else entry["bound"]  # a count
    return f"{bound} {against_limit(entry, None)[1]}"


def review_lines(summary: Entry) -> list[str]:
    sources = sources_of_evidence(summary)
    rows = [
        [
            _WORDS[one["status"]],
            one["name"],
            _limit_text(one),
            *(value_text(one, source) for source in sources),
            margin_text(one),
        ]
        for one in summary["requirements"]
    ]
    heads = ["", "Requirement", "Limit", *(TITLES[name] for name in sources), "Margin"]
    parts = [[_WORDS[x["status"]], TITLES[name], x["text"]] for name, x in summary["parts"].items()]
    return [
        printable(f"{summary['name']}: design review"),
        *aligned([heads, *rows], "lllr"),
        "",
        *aligned(parts),
        "",
        *assumption_lines(summary),
        verdict(summary),
    ]
