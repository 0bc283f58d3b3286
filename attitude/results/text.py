"""A run's summary in words, in the units that people read."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from attitude.inputs.text import printable
from attitude.results.amounts import against_limit, quantity_text, signal_units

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
    "delta_v": ("m/s", None),
    "reentry_time": ("s", None),
    "energy_generated": ("J", "Wh"),
    "energy_used": ("J", "Wh"),
    "depth_of_discharge": ("", "%"),
    "images_taken": ("", None),
    "momentum_error": ("", None),
}
# A figure of a signal is shown in the unit of the requirements on that signal.
_SIGNAL_OF = {
    "final_pointing_error": "pointing_error",
    "peak_rate": "rate",
    "peak_torque": "torque",
    "peak_wheel_speed": "wheel_speed",
}
MAX_EVENTS, MAX_IMAGES = 12, 40


def title_of(name: str) -> str:
    words = name.replace("_", " ")
    return words[:1].upper() + words[1:]


class TableLine(str):
    """A line of an aligned table. It keeps its cells, so that a notebook can draw the table."""

    cells: Sequence[str]
    sides: str


def aligned(rows: Sequence[Sequence[str]], sides: str = "l", indent: str = "  ") -> list[str]:
    """Return a table as lines. `sides` has "l" or "r" for each column; its last serves the rest."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if side == "r" else str.ljust for side in sides.ljust(len(widths), sides[-1])]
    lines: list[str] = []
    for row in rows:
        cells = (pad(x, width) for pad, x, width in zip(pads, row, widths, strict=False))
        lines.append(line := TableLine(indent + "  ".join(cells).rstrip()))
        line.cells, line.sides = row, sides
    return lines


def figure_units(entries: Iterable[Mapping[str, Any]]) -> dict[str, tuple[str, str | None]]:
    """Return FIGURES, with the units that these requirements were written in."""
    written = signal_units(entries)
    return {
        name: (unit, written.get(_SIGNAL_OF.get(name, ""), usual))
        for name, (unit, usual) in FIGURES.items()
    }


def figure_lines(
    summary: Mapping[str, Any], entries: Iterable[Mapping[str, Any]] | None = None
) -> list[tuple[str, str]]:
    """Return the name and the text of each figure, in the units of `entries` or of its own."""
    lines = []
    for key, units in figure_units(summary["requirements"] if entries is None else entries).items():
        if summary.get(key) is not None:
            lines.append((key.replace("_", " "), quantity_text(summary[key], *units)))
        elif key == "settling_time" and summary.get("overshoot") is not None:
            lines.append(("settling time", "not settled"))
    return lines


def condition_text(entry: Mapping[str, Any]) -> str:
    """Return what a requirement asks for, with its limit, mode and `when`."""
    limit = against_limit(entry, None)[1]
    if entry["signal"] is None:
        return f"mode {entry['mode']} reached by {limit}"
    if entry["signal"] == "images_taken":
        listed = f" of {entry['targets']}" if "targets" in entry else ""  # a study has no count
        return f"at least {limit}{listed} targets imaged"
    words = f"{entry['signal']} {entry['bound']} {limit}"
    words += f" in {entry['mode']}" if entry["mode"] else ""
    words += f" when {entry['when']}" if entry.get("when") else ""
    if entry.get("confidence", 1) < 1:
        words += f" for {100 * entry['confidence']:.10g} % of the time"
    return words


def first_breach(entry: Mapping[str, Any]) -> float | None:
    """Return when a failed requirement was first broken. Older summaries do not say."""
    return None if entry["passed"] else entry.get("first_breach")


def requirement_text(entry: Mapping[str, Any]) -> str:
    value = against_limit(entry, entry["value"])[0]
    if entry["reason"]:
        found = entry["reason"]
    elif entry["signal"] is None:
        found = f"reached at {value}"
    elif "targets" in entry:
        found = f"found {value}"
    elif "margin" in entry:
        found = f"found {value} {entry['where']}" if entry["where"] else "it has no limit"
    elif entry.get("confidence", 1) < 1:
        found = f"found {value}, and at worst {against_limit(entry, entry['worst'])[0]}"
    else:
        found = f"worst {value} at {entry['time']:.7g} s"
    if entry["signal"] is not None and (breach := first_breach(entry)) is not None:
        found += f", first broken at {breach:.7g} s"
    return printable(f"{entry['name']}: {condition_text(entry)}; {found}")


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


def slew_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """Return a table of the slews, under its headings."""
    rows = [["Start", "Duration", "Path", "Clearance", "Method"]]
    for slew in summary.get("slews", ()):
        times = [f"{slew[key]:.6g} s" for key in ("start", "duration")]
        angles = [
            f"{math.degrees(slew[key]):.4g} deg" if key in slew else "-"
            for key in ("angle", "clearance")
        ]
        rows.append([*times, *angles, slew["method"].replace("_", "-")])
    return rows


def slew_lines(summary: Mapping[str, Any], most: int = MAX_EVENTS) -> list[str]:
    rows = slew_rows(summary)
    more = [f"  and {len(rows) - 1 - most} more, in the summary's slews"] * (len(rows) - 1 > most)
    return ["Slews", *aligned(rows[: most + 1], "rrrrl"), *more] if len(rows) > 1 else []


def image_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """Return a table of the images, under its headings. Each figure is the worst of its image."""
    rows = [["Start", "Target", "Duration", "Off nadir", "Pointing error", "On the ground", ""]]
    unit = signal_units(summary["requirements"]).get("pointing_error")
    for image in summary.get("images", ()):
        miss = image["ground_error"]
        rows.append(
            [
                f"{image['start']:.7g} s",
                image["name"],
                f"{image['stop'] - image['start']:.4g} s",
                f"{math.degrees(image['off_nadir']):.1f} deg",
                quantity_text(image["pointing_error"], "rad", unit),
                "-" if miss is None else f"{miss:.3g} m" if miss < 999 else f"{miss / 1e3:.3g} km",
                "" if image["on_target"] else "off target",
            ]
        )
    return rows


def omission_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """Return each target that was left out, with the reason. The most important come first."""
    entries = sorted(summary.get("targets_left_out", ()), key=lambda one: -one["priority"])
    return [[one["name"], f"{one['reason']}: {one['detail']}"] for one in entries]


def image_lines(summary: Mapping[str, Any], most: int = MAX_IMAGES) -> list[str]:
    lines, (heads, *images) = [], image_rows(summary)
    for title, key, first, rows, sides in (
        ("Images", "images", [heads], images, "rlrrrrl"),
        ("Targets left out", "targets_left_out", [], omission_rows(summary), "l"),
    ):
        lines += [title, *aligned(first + rows[:most], sides)] if rows else []
        lines += [f"  and {len(rows) - most} more, in the summary's {key}"] * (len(rows) > most)
    return lines


def summary_text(summary: Mapping[str, Any]) -> str:
    lines = [
        printable(f"{summary['name']}: {summary['duration']:.10g} s, {summary['steps']} steps")
    ]
    lines += [f"  {name:<22}{text}" for name, text in figure_lines(summary)]
    lines += slew_lines(summary) + image_lines(summary)
    if events := summary["events"]:
        lines.append("Events")
        lines += [f"  {e['time']:>9.6g} s  {printable(e['text'])}" for e in events[:MAX_EVENTS]]
        if len(events) > MAX_EVENTS:
            lines.append(f"  and {len(events) - MAX_EVENTS} more, in the summary's events")
    if entries := summary["requirements"]:
        lines.append("Requirements")
        lines += [f"  {'pass' if e['passed'] else 'FAIL'}  {requirement_text(e)}" for e in entries]
    return "\n".join([*lines, *assumption_lines(summary), verdict(summary)])
