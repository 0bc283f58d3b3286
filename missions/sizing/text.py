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
    "_envelope_one_failed": "best sharing, one wheel failed",
    "_one_failed": "one wheel failed",
    "_envelope": "best sharing",
}


def sizing_text(figures: Mapping[str, Any]) -> str:
    period = figures["orbit_period"]
    lines = [f"{figures['name']}: " + (f"an orbit of {period:.0f} s" if period else "no orbit")]
    for name, wheels in figures["wheels"].items():
        heads = [
            f"Least reach of {name}",
            "as shared",
            "envelope",
            "one failed: shared",
            "envelope",
        ]
        rows = [
            [f"  {kind} [{unit}]", *map(_number, wheels[kind].values())]
            for kind, unit in (("torque", "N m"), ("momentum", "N m s"))
        ]
        lines += ["", *_table([heads, *rows])]
    for mode in figures["modes"]:
        if mode["name"] is not None:
            lines += ["", f"Mode {mode['name']}"]
        lines += [*_disturbances(mode), *_slews(mode["slews"]), *_budget(mode)]
        lines += [f"  Note: {note}" for note in mode["notes"]]
    return "\n".join(map(printable, [*lines, "", _verdict(figures["budget"])]))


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


def _title(name: str, dumps: bool) -> str:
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
            f"  {_title(name, mode['dumps'])}",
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


def _verdict(budget: Mapping[str, Any]) -> str:
    def short(ending: str) -> list[str]:
        totals = [f"total_torque{ending}", f"total_momentum{ending}"]
        names = (
            totals if ending else [*totals, "dumping_dipole", "dumping_thrust", "dumping_torque"]
        )
        return [name for name in names if name in budget and _is_short(budget[name])]

    if names := short(""):
        envelopes = [budget.get(f"{name}_envelope") for name in names]
        near = all(line and not _is_short(line) for line in envelopes)
        words = "Within the envelope, but not sure to be reached" if near else "Too small"
        return f"{words}: {', '.join(_title(name, False) for name in names)}"
    if not any(
        line["margin"] is not None and line["margin"] < math.inf for line in budget.values()
    ):
        return "No need meets a limit here"
    return "Large enough" + (", but not with one wheel failed" if short("_one_failed") else "")
