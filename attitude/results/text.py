"""A run's summary in words, in the units that people read."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from attitude.inputs.text import printable
from attitude.inputs.units import for_people

# The figures shown, with their SI unit and, where it is not the usual one, their unit for people.
FIGURES: dict[str, tuple[str, str | None]] = {
    "final_pointing_error": ("rad", None),
    "settling_time": ("s", None),
    "overshoot": ("", "%"),
    "peak_rate": ("rad/s", None),
    "peak_torque": ("N m", None),
    "effort": ("N m s", None),
    "peak_wheel_speed": ("rad/s", "rpm"),
    "peak_needed_torque": ("N m", None),
    "peak_needed_momentum": ("N m s", None),
    "needed_torque_share": ("", "%"),
    "needed_speed_share": ("", "%"),
    "peak_gimbal_rate": ("rad/s", None),
    "thruster_pulses": ("", None),
    "thruster_impulse": ("N s", None),
    "propellant_used": ("kg", None),
    "momentum_error": ("", None),
}
MAX_EVENTS = 12


def title_of(name: str) -> str:
    words = name.replace("_", " ")
    return words[:1].upper() + words[1:]


def aligned(rows: Sequence[Sequence[str]], sides: str = "l", indent: str = "  ") -> list[str]:
    """Return a table as lines. `sides` has "l" or "r" for each column; its last serves the rest."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if side == "r" else str.ljust for side in sides.ljust(len(widths), sides[-1])]
    return [
        indent
        + "  ".join(
            pad(x, width) for pad, x, width in zip(pads, row, widths, strict=False)
        ).rstrip()
        for row in rows
    ]


def display_unit(si_unit: str, shown_in: str | None = None) -> tuple[str, float]:
    """Return the unit for people, and the factor into it."""
    if shown_in is None:
        return for_people(si_unit)
    arcs = {"arcmin": 10800 / math.pi, "arcsec": 648000 / math.pi}
    return shown_in, {"rpm": 30 / math.pi, "%": 100.0, **arcs}[shown_in]


def quantity_text(value: float | None, si_unit: str, shown_in: str | None = None) -> str:
    if value is None:
        return "none"
    unit, factor = display_unit(si_unit, shown_in)
    scaled = value * factor
    return f"{scaled:{'.0f' if 1e3 <= abs(scaled) < 1e7 else '.4g'}} {unit}".strip()


def figure_lines(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the name and the text of each figure that the run has."""
    lines = []
    for key, units in FIGURES.items():
        if summary.get(key) is not None:
            lines.append((key.replace("_", " "), quantity_text(summary[key], *units)))
        elif key == "settling_time" and summary.get("overshoot") is not None:
            lines.append(("settling time", "not settled"))
    return lines


def requirement_text(entry: Mapping[str, Any]) -> str:
    value, limit = (
        quantity_text(entry[key], entry["unit"], entry.get("shown_in"))
        for key in ("value", "limit")
    )
    if entry["signal"] is None:
        wanted, found = f"{entry['mode']} by {limit}", entry["reason"] or f"reached at {value}"
    else:
        where = f" in {entry['mode']}" if entry["mode"] else ""
        wanted = f"{entry['signal']} {entry['bound']} {limit}{where}"
        found = entry["reason"] or f"worst {value} at {entry['time']:.6g} s"
        if entry.get("confidence", 1) < 1:
            wanted += f" for {100 * entry['confidence']:.10g} % of the time"
            worst = quantity_text(entry["worst"], entry["unit"], entry.get("shown_in"))
            found = entry["reason"] or f"{value}, and at worst {worst}"
    return printable(f"{entry['name']}: {wanted}; {found}")


def verdict(summary: Mapping[str, Any]) -> str:
    if summary["status"] != "finished":
        return f"{summary['status'].upper()} at {summary['duration']:.6g} s"
    if not (entries := summary["requirements"]):
        return "Finished; no requirements were set"
    met = sum(entry["passed"] for entry in entries)
    return f"{'PASS' if met == len(entries) else 'FAIL'}: {met} of {len(entries)} requirements met"


def assumption_lines(summary: Mapping[str, Any]) -> list[str]:
    """Return the idealisations that a verdict rests on, to stand just above it."""
    return [printable(f"Assumes that {text}") for text in summary.get("assumptions", ())]


def summary_text(summary: Mapping[str, Any]) -> str:
    lines = [
        printable(f"{summary['name']}: {summary['duration']:.10g} s, {summary['steps']} steps")
    ]
    lines += [f"  {name:<22}{text}" for name, text in figure_lines(summary)]
    if events := summary["events"]:
        lines.append("Events")
        lines += [f"  {e['time']:>9.6g} s  {printable(e['text'])}" for e in events[:MAX_EVENTS]]
        if len(events) > MAX_EVENTS:
            lines.append(f"  and {len(events) - MAX_EVENTS} more, in the summary's events")
    if entries := summary["requirements"]:
        lines.append("Requirements")
        lines += [f"  {'pass' if e['passed'] else 'FAIL'}  {requirement_text(e)}" for e in entries]
    return "\n".join([*lines, *assumption_lines(summary), verdict(summary)])
