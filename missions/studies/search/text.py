"""A search's summary in words."""

from collections.abc import Mapping
from typing import Any

from attitude.results.amounts import against_limit
from attitude.results.text import assumption_lines, printable
from missions.studies.reporting.text import asked, drivers_text

Entry = Mapping[str, Any]
MAX_DRIVERS = 5
NOT_PROOF = "A search is evidence and not proof: a worse case may lie where it did not look."
ONE_NOISE = "Every run has the same sensor noise, that of a single run with this seed."

OWN_NOISE = (
    "Sensor noise is drawn afresh as the runs go, and counts in the probability. Only the "
    "dispersed values are steered toward failure."
)
UNSEEN = "A way to fail that no run came near is in neither the estimate nor its interval."
OWED_TO_NOISE = (
    "the worst runs owe much to unlucky noise, which cannot be steered, so it is less precise"
)


def is_rare(summary: Entry) -> bool:
    return "sigma" not in summary


def heading(summary: Entry) -> str:
    count = summary["dimension"]
    text = f"{summary['runs']} runs with seed {summary['seed']}, over {count} dispersed number"
    text += "s" * (count > 1)
    if not is_rare(summary):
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
    text += "reach their pass rate" if is_rare(summary) else "hold in the worst cases found"
    if summary["unstable"]:
        text += f"; {summary['unstable']} of {summary['checked']} runs checked are UNSTABLE"
    return text


def caveats(summary: Entry) -> list[str]:
    return [OWN_NOISE, UNSEEN] if is_rare(summary) else [NOT_PROOF, ONE_NOISE]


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


def chance(probability: float) -> str:
    return (
        f"{probability:.3g}" if probability >= 1e-3 else f"{probability:.2e}".replace("e-0", "e-")
    )


def probability_text(entry: Entry) -> str:
    return "below " * entry["is_bound"] + chance(entry["failure_probability"])


def allowed_text(entry: Entry) -> str:
    allowed = 1 - (entry["required_pass_rate"] or 1)
    return chance(allowed) if allowed else "none"


def rare_notes(entry: Entry) -> list[str]:
    allowed = 1 - (entry["required_pass_rate"] or 1)
    if entry["is_bound"]:
        notes = [f"{entry['runs']} runs gave no estimate; this is a bound at 97.5 % confidence"]
    else:
        notes = [f"by {entry['method']}, from {entry['runs']} runs"]
    notes += [OWED_TO_NOISE] * entry["owed_to_noise"]
    if not entry["passed"] and not allowed:
        notes.append('it has no pass_rate, so no failure is allowed; state one, as in "99.999 %"')
    elif not entry["passed"] and entry["interval"][0] <= allowed:
        notes.append("the interval reaches past what is allowed; more runs may settle it")
    if entry["drivers"]:
        notes.append(f"driven by {drivers_text(entry['drivers'], 3)}")
    return notes


def _rare_lines(entry: Entry) -> list[str]:
    first = f"{entry['name']}: fails with probability {probability_text(entry)}"
    if not entry["is_bound"]:
        first += f" (95 % interval {' to '.join(map(chance, entry['interval']))})"
    return [f"{first}; {allowed_text(entry)} is allowed", *asked(entry), *rare_notes(entry)]


def search_text(summary: Entry) -> str:
    lines = [f"{summary['name']}: {heading(summary)}", "Requirements"]
    for entry in summary["requirements"]:
        first, *details = (_rare_lines if is_rare(summary) else _worst_case_lines)(entry)
        lines.append(f"  {'pass' if entry['passed'] else 'FAIL'}  {first}")
        lines += [f"        {line}" for line in details]
    lines += [*caveats(summary), *assumption_lines(summary), verdict(summary)]
    return "\n".join(map(printable, lines))
