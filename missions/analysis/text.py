"""An analysis in words and tables, in the units that people read."""

import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from attitude.results.text import assumption_lines, printable, requirement_text
from controllers.design.margins import Margins
from controllers.design.tuning import Tuning
from missions.file.toml_text import value_text

Summary = Mapping[str, Any]
MAX_POLES, MAX_FREQUENCIES, WIDTH = 16, 8, 100
MAX_CONFIGURATIONS = 12
BY_CONFIGURATION = ("gain_margin", "phase_margin", "delay_margin", "disk_margin")


def title(name: str, mode: str | None, case: int | None = None) -> str:
    name += "" if case is None else f", run {case}"
    return printable(name if mode is None else f"{name}, mode {mode}")


def report(summary: Summary) -> str:
    parts = [_loop_text(one) for one in summary.get("modes", {"": summary}).values()]
    parts += [
        "\n".join(_wrapped(f"{title(summary['name'], mode)}: {reason}", ""))
        for mode, reason in summary.get("skipped", {}).items()
    ]
    return "\n\n".join(parts)


def _loop_text(summary: Summary) -> str:
    lines = [
        f"{title(summary['name'], summary['mode'], summary.get('case'))}: "
        f"{printable(summary['controller'])} on {printable(summary['actuator'])}, "
        f"every {summary['period']:.6g} s",
        *model_lines(summary),
        "Gain K in torque = -K x, in SI",
        " " * 4 + "".join(f"{f'{s} {axis}':>12}" for s in ("angle", "rate") for axis in "xyz"),
        *(
            f"  {axis} " + "".join(f"{cleaned(value, row):>12.5g}" for value in row[:6])
            for axis, row in zip("xyz", summary["K"], strict=True)
        ),
        *_pole_lines(summary["poles"]),
        *margin_lines(summary["margins"]),
        *_configuration_lines(summary.get("configurations", [])),
    ]
    for heading, key in (("Notes", "notes"), ("Left out of the linear model", "left_out")):
        if summary[key]:
            lines += [heading, *(line for one in summary[key] for line in _wrapped(f"- {one}"))]
    if entries := summary.get("requirements"):
        lines.append("Requirements")
        lines += [f"  {'pass' if e['passed'] else 'FAIL'}  {requirement_text(e)}" for e in entries]
    lines += [
        line for one in summary.get("warnings", ()) for line in _wrapped(f"Warning: {one}", "")
    ]
    return "\n".join(
        [*lines, *assumption_lines(summary), verdict(summary["verdict"], summary["growth_rate"])]
    )


def verdict(word: str, growth: float) -> str:
    if word == "unstable":
        return (
            f"UNSTABLE: small errors double every {math.log(2) / growth:.3g} s; it has no margins"
        )
    if word == "marginal":
        return "MARGINAL: some errors never fade"
    return "STABLE"


def _wrapped(sentence: str, indent: str = "  ") -> list[str]:
    return textwrap.wrap(
        printable(sentence), WIDTH, initial_indent=indent, subsequent_indent=indent + "  "
    )


def cleaned(value: float, row: Sequence[float]) -> float:
    return value if abs(value) > 1e-10 * max(map(abs, row)) else 0.0


def model_lines(summary: Summary) -> list[str]:
    point, count = summary["operating_point"], len(summary["states"])
    rate, stored = math.hypot(*point["rate"]), math.hypot(*point["wheel_momentum"])
    where = f"turning at {math.degrees(rate):.4g} deg/s" if rate else "at rest"
    where += f", with {stored:.4g} N m s stored" if stored > 1e-12 else ""
    steered = summary["controllable_states"]
    lines = [
        f"Plant {where}: {count} states, {'all' if steered == count else steered} controllable"
    ]
    if ringing := summary["plant_frequencies"]:
        listed = ", ".join(f"{one / math.tau:.4g}" for one in ringing[:MAX_FREQUENCIES])
        more = " and above" if len(ringing) > MAX_FREQUENCIES else ""
        lines.append(f"  without control it rings at {listed} Hz{more}")
    return lines


def pole_kind(pole: Summary) -> tuple[str, float]:
    """Return "pair" or "real", and the frequency less any rounding."""
    size = 0 if pole["neutral"] and abs(pole["imaginary"]) < 1e-7 else pole["frequency"]
    return "pair" if pole["imaginary"] > 1e-6 * size > 0 else "real", size


def _pole_lines(poles: Sequence[Summary]) -> list[str]:
    upper = [pole for pole in poles if pole["imaginary"] >= -1e-9 * pole["frequency"]]
    # What grows or rings must not be crowded out by what is merely slow.
    first = sorted(range(len(upper)), key=lambda i: (upper[i]["damping"] > 0.1, i))[:MAX_POLES]
    lines = [f"{'Poles':<14}{'rad/s':>12}{'Hz':>12}{'damping':>12}{'|z|':>14}"] if poles else []
    for pole in (upper[index] for index in sorted(first)):
        kind, size = pole_kind(pole)
        state = "neutral" if pole["neutral"] else "UNSTABLE" if pole["real"] > 0 else ""
        lines.append(
            f"  {kind:<12}{size:>12.5g}{size / math.tau:>12.5g}{pole['damping']:>12.4g}"
            f"{pole['radius']:>14.8g}  {state}".rstrip()
        )
    if len(upper) > MAX_POLES:
        lines.append(f"  and {len(upper) - MAX_POLES} more, in the JSON")
    return lines


def _factor(value: float) -> str:
    return f"{value:.5g} ({20 * math.log10(value):+.1f} dB)"


def _degrees(value: float) -> str:
    return f"{math.degrees(value):.5g} deg"


def _rate(value: float) -> str:
    return f"{value:.5g} rad/s"


MARGIN_ROWS: dict[str, tuple[str, Callable[[Any], str], str]] = {
    "gain_margin": ("gain, up", _factor, "no limit"),
    "gain_margin_frequency": ("  at", _rate, ""),
    "gain_margin_down": ("gain, down", _factor, "no limit"),
    "gain_margin_down_frequency": ("  at", _rate, ""),
    "phase_margin": ("phase", _degrees, "no limit"),
    "phase_margin_frequency": ("  at", _rate, ""),
    "crossover_frequencies": ("  crossovers", lambda found: str(len(found)), ""),
    "delay_margin": ("delay", "{:.5g} s".format, "no limit"),
    "disk_margin": ("disk", "{:.5g}".format, "no limit"),
    "disk_gain_margin": ("  its gain", _factor, "no limit"),
    "disk_phase_margin": ("  its phase", _degrees, ""),
    "bandwidth": ("bandwidth", _rate, "none"),
}


def margin_cells(key: str, margins: Sequence[Summary]) -> list[str]:
    """Return one row of the table of margins."""
    label, show, absent = MARGIN_ROWS[key]
    return [
        ("" if label.startswith(" ") else "no loop")
        if not one.get("has_loop", True)
        else (absent if one[key] is None else show(one[key]))
        for one in margins
    ]


def margin_lines(margins: Sequence[Summary]) -> list[str]:
    if not margins:
        return []
    lines = [f"{'Margins':<14}" + "".join(f"{axis:>24}" for axis in "xyz")]
    for key, (label, _, _) in MARGIN_ROWS.items():
        if key in margins[0]:
            cells = margin_cells(key, margins)
            if any(cells):
                lines.append((f"  {label:<12}" + "".join(f"{cell:>24}" for cell in cells)).rstrip())
    return lines


def configuration_cells(row: Summary) -> list[str]:
    """Return the least margins of one configuration."""
    if row["verdict"] != "stable" and all(row[key] is None for key in BY_CONFIGURATION):
        return [row["verdict"], "", "", ""]
    return [margin_cells(key, [row])[0] for key in BY_CONFIGURATION]


def _configuration_lines(rows: Sequence[Summary]) -> list[str]:
    def line(cells: Sequence[str], label: str) -> str:
        widths = 20, 12, 12, 10
        return "".join(map(str.rjust, cells, widths)) + f"  {printable(label)}"

    if not rows:
        return []
    weakest = [row for row in rows if len(rows) <= MAX_CONFIGURATIONS or row["verdict"] != "stable"]
    weakest = weakest[:MAX_CONFIGURATIONS]
    weakest += [min(rows, key=lambda row: row[key] or math.inf) for key in BY_CONFIGURATION]
    lines = ["Least margins by configuration", line(["gain, up", "phase", "delay", "disk"], "")]
    lines += [line(configuration_cells(x), x["configuration"]) for x in rows if x in weakest]
    if rest := sum(row not in weakest for row in rows):
        lines.append(f"  and {rest} more, in the JSON and the report")
    return [one.rstrip() for one in lines]


def margins_table(axis: str, margins: Margins) -> dict[str, Any]:
    crossovers = list(margins.crossover_frequencies)
    return {"axis": axis, **vars(margins), "crossover_frequencies": crossovers}


def tuning_summary(name: str, tuning: Tuning) -> dict[str, Any]:
    return {
        "name": name,
        "mode": tuning.mode,
        "speed": tuning.speed,
        "limited_by": tuning.limited_by,
        "changes": {key: value.tolist() for key, value in tuning.changes.items()},
        "torque_used": tuning.torque_used,
        "margins": list(map(margins_table, "xyz", tuning.margins)),
        "assumptions": list(tuning.assumptions),
    }


def tuning_report(summary: Summary) -> str:
    used = summary["torque_used"]
    lines = [
        f"{title(summary['name'], summary['mode'])}: the law can run at {summary['speed']:.4g} "
        f"times its speed, limited by {summary['limited_by']}",
        *margin_lines(summary["margins"]),
        "Torque was not limited; give --angle, and --max-torque if the actuator has none"
        if used is None
        else f"The command peaks at {100 * used:.4g} % of its limit",
        *assumption_lines(summary),
        "Put these in the controller's table:",
    ]
    for key, value in summary["changes"].items():
        unit = _UNITS.get(key)
        text = value_text(_collapsed(value), digits=7)
        lines.append(f'{key} = "{text} {unit}"' if unit else f"{key} = {text}")
    return "\n".join(lines)


_UNITS = {"natural_frequency": "rad/s", "max_angle": "rad", "max_rate": "rad/s"}


def _collapsed(value: Any) -> Any:
    """Return one number in place of three equal ones."""
    if not isinstance(value, list):
        return value
    if len(value) == 3 and not isinstance(value[0], list) and len(set(value)) == 1:
        return value[0]
    return list(map(_collapsed, value))
