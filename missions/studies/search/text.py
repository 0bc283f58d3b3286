"""A search's summary in words."""

from collections.abc import Mapping
from typing import Any

from attitude.results.amounts import against_limit
from attitude.results.text import assumption_lines, printable
from missions.studies.reporting.text import asked

Entry = Mapping[str, Any]
MAX_DRIVERS = 5
NOT_PROOF = "A search is evidence and not proof: a worse case may lie where it did not look."
ONE_NOISE = "Every run has the same sensor noise, that of `attitude run` with this seed."


def heading(summary: Entry) -> str:
    count = summary["dimension"]
    text = f"{summary['runs']} runs with seed {summary['seed']}, over {count} dispersed number"
    text += "s" * (count > 1)
    if "sigma" in summary:
        text += f", with normal ones to {summary['sigma']:g} sigma"
    if summary["failed"]:
        text += f"; {summary['failed']} diverged or stopped with an error"
    if summary["impossible"]:
        text += f"; {summary['impossible']} were impossible"
    return text


def verdict(summary: Entry) -> str:
    entries = summary["requirements"]
    met = sum(entry["passed"] for entry in entries)
    text = f"{'PASS' if summary['passed'] else 'FAIL'}: {met} of {len(entries)} requirements "
    text += "hold in the worst cases found"
    if summary["unstable"]:
        text += f"; {summary['unstable']} of {summary['checked']} runs checked are UNSTABLE"
    return text


def caveats(summary: Entry) -> list[str]:
    return [NOT_PROOF, ONE_NOISE]


def worst_value(entry: Entry) -> str:
    if entry["reason"]:
        return str(entry["reason"])
    return "no limit" if entry["value"] is None else against_limit(entry, entry["value"])[0]


def middle_value(entry: Entry) -> str:
    return against_limit(entry, entry["middle_value"])[0]


def share_text(entry: Entry, share: float) -> str:
    return "needed for it" if entry["reason"] else f"{100 * share:.0f} %"


def _worst_case_lines(entry: Entry) -> list[str]:
    middle = f"{middle_value(entry)} with every value in the middle of its range"
    lines = [f"{entry['name']}: {worst_value(entry)}", "; ".join([*asked(entry), middle])]
    for one in entry["drivers"][:MAX_DRIVERS]:
        value = entry["values_in_words"][one["parameter"]]
        value = value if len(value) < 70 else value[:60].rpartition(",")[0] + ", ..."
        lines.append(f"{one['parameter']} = {value} ({share_text(entry, one['share'])})")
    more = len(entry["drivers"]) - MAX_DRIVERS
    return lines + [f"and {more} more values"] * (more > 0)


def search_text(summary: Entry) -> str:
    lines = [f"{summary['name']}: {heading(summary)}", "Requirements"]
    for entry in summary["requirements"]:
        first, *details = _worst_case_lines(entry)
        lines.append(f"  {'pass' if entry['passed'] else 'FAIL'}  {first}")
        lines += [f"        {line}" for line in details]
    lines += [*caveats(summary), *assumption_lines(summary), verdict(summary)]
    return "\n".join(map(printable, lines))
