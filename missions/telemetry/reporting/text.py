"""The tables that a terminal, a notebook and a report share."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from attitude.results.amounts import display_unit, quantity_text
from attitude.results.text import aligned

Summary = Mapping[str, Any]
STRONG, MAX_PAIRS = 0.95, 5
_NOISE = {
    "angle_random_walk": ("rad/s^0.5", "deg/h^0.5"),
    "bias_instability": ("rad/s", "deg/h"),
    "rate_random_walk": ("rad/s^1.5", "deg/h^1.5"),
}


def _with_sigma(value: float, sigma: float | None, factor: float) -> str:
    """Give the value to the second digit of its sigma."""
    if sigma is None:
        return f"{value * factor:.4g} (held)"
    value, sigma = value * factor, sigma * factor
    digits = math.floor(math.log10(max(abs(value), sigma))) - math.floor(math.log10(sigma)) + 2
    return (
        f"{round(value, 1 - math.floor(math.log10(sigma))) + 0.0:.{min(digits, 9)}g} ± {sigma:.2g}"
    )


def _value_table(values: Mapping[str, tuple[Any, Any, str]]) -> list[str]:
    rows = []
    for name, (value, sigma, si_unit) in values.items():
        unit, factor = display_unit(
            si_unit, {"": "%", "1/K": "%/K"}.get(si_unit) if "scale" in name else None
        )
        pairs = zip(np.ravel(value), np.ravel(np.array(sigma, object)), strict=True)
        cells = [_with_sigma(*pair, factor) for pair in pairs]
        for start in range(0, len(cells), 3):
            own = [*cells[start : start + 3], "", ""][:3]
            rows.append([name, *own, unit] if not start else ["", *own, ""])
    return aligned([["Value ± 1 sigma", "", "", "", ""], *rows], "lrrrl") if rows else []


def _strongest(correlations: Summary) -> list[str]:
    labels = correlations["labels"]
    matrix = np.triu(np.reshape(correlations["matrix"], (len(labels), len(labels))), 1)
    pairs = sorted(np.argwhere(np.abs(matrix) > STRONG).tolist(), key=lambda at: -abs(matrix[*at]))
    rows = [[labels[i], labels[j], f"{matrix[i, j]:+.3f}"] for i, j in pairs[:MAX_PAIRS]]
    return aligned([["This", "trades against", "Correlation"], *rows], "llr") if rows else []


def _sentences(texts: list[str]) -> list[str]:
    return [f"  {one}." for one in texts]


def _telemetry(summary: Summary) -> list[str]:
    arcs, rows = summary["telemetry"]["arcs"], [["Block", "Rows used", "Out of order", "Left out"]]
    for name, own in summary["telemetry"]["blocks"].items():
        reasons = ", ".join(f"{reason}: {count}" for reason, count in own["left_out"].items())
        rows.append([name, str(own["rows"]), str(own["out_of_order"]), reasons or "none"])
    minutes = sum(one["duration"] for one in arcs) / 60
    count = f"{len(arcs)} arc{'s' * (len(arcs) > 1)}"
    return [f"  {count} from {arcs[0]['start']}, {minutes:.4g} min in all.", *aligned(rows, "lrrl")]


def fit_sections(summary: Summary) -> dict[str, list[str]]:
    rows = [["RMS on one axis", "Fitted", "Predicted", "Naive guess"]]
    for name, own in summary["residuals"].items():
        ahead = summary["prediction"].get(name, {})
        figures = own["rms"], ahead.get("rms"), ahead.get("baseline")
        rows.append([name, *(quantity_text(one, own["unit"]) for one in figures)])
    how = f"  The prediction is of each arc's second half, for up to {summary['horizon']:g} s."
    values = {path: (x["value"], x["sigma"], x["unit"]) for path, x in summary["values"].items()}
    return {
        "Values": _value_table(values),
        "Not determined": _sentences(summary["undetermined"]),
        "Strongest correlations": _strongest(summary["correlations"]),
        "Residuals and prediction": [*aligned(rows, "lr"), *[how] * bool(summary["prediction"])],
        "Telemetry": _telemetry(summary),
    }


def calibration_sections(summary: Summary) -> dict[str, list[str]]:
    sections = {}
    for name, own in summary["sensors"].items():
        lines = _value_table(
            {key: (own[key], own["sigma"][key], x) for key, x in own.get("units", {}).items()}
        )
        if "rms_after" in own:
            before, after = (
                quantity_text(own[x], own["unit"]) for x in ("rms_before", "rms_after")
            )
            what = "field's strength" if own["unit"] == "T" else "mean rate"
            lines.append(f"  The RMS error of the {what} goes from {before} to {after}.")
        rows = [["Noise, by the Allan deviation", "x", "y", "z", ""]]
        for key, units in _NOISE.items() if "allan" in own else ():
            unit, factor = display_unit(*units)
            rows.append(
                [key, *("not seen" if x is None else f"{x * factor:.3g}" for x in own[key]), unit]
            )
        sections[f"Sensor {name}"] = lines + (aligned(rows, "lrrrl") if len(rows) > 1 else [])
    return sections | {
        "Not determined": _sentences(summary["undetermined"]),
        "Telemetry": _telemetry(summary),
    }


def replay_sections(summary: Summary) -> dict[str, list[str]]:
    rows = [["Sensor", "Readings", "Median", "If held", "Mean NIS", "Within 95 %", "The filter is"]]
    for name, own in summary["innovations"].items():
        angles = [quantity_text(own[key], "rad") for key in ("median", "baseline")]
        judged = ["-", "-", "-"]
        if own["nis"] is not None:
            judged = [f"{own['nis']:.3g}", f"{100 * own['within_95']:.0f} %", own["consistency"]]
        rows.append([name, str(own["count"]), *angles, *judged])
    lines = aligned(rows, "lrrrrrl")
    if (sigma := summary["median_attitude_sigma"]) is not None:
        lines.append(
            f"  By its own account the attitude is known to {quantity_text(sigma, 'rad')} (1 "
            "sigma, median)."
        )
    if (apart := summary["median_angle_from_attitude"]) is not None:
        lines.append(
            f"  Its median angle from telemetry.attitude is {quantity_text(apart, 'rad')}."
        )
    return {"Innovations": lines, "Telemetry": _telemetry(summary)}
