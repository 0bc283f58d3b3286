"""A sizing in words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from attitude.results.text import aligned, printable, quantity_text

MAX_SLEWS = 5
_TITLES = {
    "disturbance_torque": "disturbance torque, worst case",
    "secular_momentum": "secular momentum in an orbit",
    "quarter_orbit_momentum": "momentum by the quarter-orbit rule",
    "disturbance_dipole": "dipole to match the worst torque",
    "dumping_dipole": "dipole for dumping",
    "dumping_thrust": "thrust for dumping",
}
_VARIANTS = {
    "_envelope_one_failed": "envelope, one wheel failed",
    "_one_failed": "one wheel failed",
    "_envelope": "whole envelope",
}


def sizing_text(figures: Mapping[str, Any]) -> str:
    return "\n".join(map(printable, sizing_lines(figures)))


def sizing_lines(figures: Mapping[str, Any]) -> list[str]:
    """Return the text's lines, from its title to its verdict."""
    period = figures["orbit_period"]
    lines = [f"{figures['name']}: " + (f"an orbit of {period:.0f} s" if period else "no orbit")]
    for name, wheels in figures["wheels"].items():
        heads = [
            f"Least capacity of {name}",
            "pseudo-inverse",
            "envelope",
            "one failed: pseudo-inverse",
            "envelope",
        ]
        rows = [
            [f"  {kind} [{unit}]", *map(_number, wheels[kind].values())]
            for kind, unit in (("torque", "N m"), ("momentum", "N m s"))
        ]
        lines += ["", *_table([heads, *rows])]
    lines += _agility(figures.get("agility"))
    for mode in figures["modes"]:
        if mode["name"] is not None:
            lines += ["", f"Mode {mode['name']}"]
        lines += [*_disturbances(mode), *_slews(mode["slews"]), *_budget(mode)]
        lines += [f"  Note: {note}" for note in mode["notes"]]
    lines += [*_flight(figures["flight"]), ""]
    lines += [f"Note: {caveat}" for caveat in figures["caveats"]]
    return [*lines, figures["verdict"]]


def _agility(agility: Mapping[str, Any] | None) -> list[str]:
    if agility is None:
        return []
    rows = [["Slew time [s] for", *(f"{math.degrees(one):.0f} deg" for one in agility["angle"])]]
    rows += [
        [f"  {key} axis", *(f"{time:.{int(time < 1000)}f}" for time in agility[key]["time"])]
        for key in ("best", "worst")
    ]
    limits = [f"{100 * agility['margin']:g} % of {agility['actuator']} kept for feedback"]
    if agility["max_rate"]:
        limits.append(f"at up to {quantity_text(agility['max_rate'], 'rad/s')}")
    if agility["max_acceleration"]:
        limits.append(
            f"accelerating at up to {math.degrees(agility['max_acceleration']):.4g} deg/s^2"
        )
    note = f"  Note: from rest to rest with no momentum stored, and {', '.join(limits)}"
    return ["", *_table(rows), note]


def _flight(flight: Mapping[str, Any] | None) -> list[str]:
    if flight is None or not flight["duration"]:
        return []
    seeds = f", with {flight['seeds']} seeds" if flight["seeds"] > 1 else ""
    lines = [
        f"  {name}: asked for {100 * share:.0f} % of the {limit} limit"
        for name, use in flight["use"].items()
        for limit, share in use.items()
        if share is not None
    ]
    lines += [f"  {text}" for text in flight["limits_met"] + flight["doubts"]]
    if not (flight["limits_met"] or flight["doubts"] or flight["clipped_by_design"]):
        lines.append("  no saturation")
    return ["", f"Flown for {flight['duration']:.6g} s{seeds}", *lines]


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return "unlimited" if value == math.inf else f"{value:.4g}"


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    return aligned(rows, "lr", indent="")


def _disturbances(mode: Mapping[str, Any]) -> list[str]:
    if not (sources := list(mode["disturbances"].items())):
        return ["", "No disturbances are listed"]
    if len(sources) > 1:
        sources.append(("together", mode["total"]))
    heads = [f"Disturbances over {mode['span']:.0f} s", "worst case", "peak", "mean"]
    gain = "N m s/orbit" if mode["per_orbit"] else "N m s"
    units = ["", "N m", "N m", "N m", gain, "N m s"]
    rows = [[f"  {name}", *map(_number, figures.values())] for name, figures in sources]
    return ["", *_table([[*heads, "secular", "cyclic"], units, *rows])]


def _slews(slews: Sequence[Mapping[str, Any]]) -> list[str]:
    hardest = sorted(slews, key=lambda slew: -slew["momentum"])[:MAX_SLEWS]
    lines = [
        f"Slew {slew['reason']}: {quantity_text(slew['angle'], 'rad')} in {slew['time']:.4g} s, "
        f"at up to {quantity_text(slew['rate'], 'rad/s')}"
        for slew in hardest
    ]
    if len(slews) > MAX_SLEWS:
        lines.append(f"and {len(slews) - MAX_SLEWS} smaller ones")
    return ["", *lines] if lines else []


def line_title(name: str, dumps: bool) -> str:
    if name == "stored_momentum":
        return f"stored momentum, {'with dumping' if dumps else 'never dumped'}"
    for ending, words in _VARIANTS.items():
        if name.endswith(ending):
            return f"  {words}"
    return _TITLES.get(name, name.replace("_", " "))


def _margin(margin: float | None) -> str:
    if margin is None or margin == math.inf:
        return "-"
    if margin > 998:
        return "ample"
    return f"{100 * margin:+.0f} %" if margin < 9 else f"{margin + 1:.3g} x"


def _budget(mode: Mapping[str, Any]) -> list[str]:
    rows = [
        [
            f"  {line_title(name, mode['dumps'])}",
            _number(line["need"]),
            _number(line["have"]),
            line["unit"].ljust(5),
            _margin(line["margin"]),
            "SHORT" if _is_short(line) else "",
        ]
        for name, line in mode["budget"].items()
    ]
    return ["", *_table([["Budget", "need", "have", "", "margin", ""], *rows])] if rows else []


def _is_short(line: Mapping[str, Any]) -> bool:
    return line["margin"] is not None and line["margin"] < 0
