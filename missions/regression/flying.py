"""What a worker does in a regression run: load and fly a mission, and say how it went."""

import json
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from attitude.errors import AttitudeWarning, InputError
from attitude.results.text import FIGURES, requirement_text, verdict
from missions.file.loader import load
from missions.file.plugins import blame
from missions.studies.draws import Draws

# The seed is an input, and the momentum's error is rounding.
_NOT_FIGURES = ("seed", "momentum_error", "format_version", "case")
_UNITS = {"peak_pointing_error": "rad", "peak_command": "N m", "duration": "s"}


@dataclass
class MissionFlights:
    """The work that the studies' workers share out. Each mission is a run."""

    files: list[str]
    changes: Mapping[str, Any]

    def fly(self, runs: Sequence[int], failure: str | None = None) -> bytes:
        return json.dumps([(run, self._entry(self.files[run], failure)) for run in runs]).encode()

    def _entry(self, file: str, failure: str | None) -> dict[str, Any]:
        entry: dict[str, Any] = {"status": "error", "problems": [failure], "figures": {}}
        entry |= {"requirements": [], "assumptions": []}
        begun = time.perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AttitudeWarning)
            try:
                entry |= {} if failure else self._flown(file)
            except (Exception, SystemExit) as error:
                known = str(error) if isinstance(error, InputError) else blame(error)
                entry["problems"] = [known or f"{type(error).__name__}: {error}"]
        texts = [str(one.message) for one in caught if one.category is AttitudeWarning]
        entry["warnings"] = list(dict.fromkeys([*texts, *entry.get("warnings", ())]))
        return entry | {"seconds": round(time.perf_counter() - begun, 3)}

    def _flown(self, file: str) -> dict[str, Any]:
        mission = load(file, self.changes)
        if mission.dispersions:
            Draws(mission).check()
        # Verdicts and figures see every step, so the history can be two rows.
        summary = mission.replace(record=mission.steps * mission.step).run(progress=False).summary
        problems = [requirement_text(one) for one in summary["requirements"] if not one["passed"]]
        if summary["status"] != "finished":
            problems = [verdict(summary)]
        return {
            "status": "pass" if summary["passed"] and not problems else "fail",
            "problems": problems,
            "figures": figures_of(summary),
            "requirements": summary["requirements"],
            "assumptions": summary.get("assumptions", []),
            "warnings": summary["warnings"],
        }


def figures_of(summary: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the numbers in a run's summary, each with its SI unit, by their columns in a study."""
    figures = {}
    for name, value in summary.items():
        inner = value.items() if isinstance(value, dict) and name != "drawn" else ()
        for column, one in [(name, value), *((f"{name}.{key}", one) for key, one in inner)]:
            if (one is None or type(one) in (int, float)) and name not in _NOT_FIGURES:
                unit = FIGURES[name][0] if name in FIGURES else _UNITS.get(name, "")
                figures[column] = {"value": one, "unit": unit}
    for entry in summary["requirements"]:
        column, count = f"requirements.{entry['name']}", 1
        while column in figures:
            count += 1
            column = f"requirements.{entry['name']} ({count})"
        figures[column] = {"value": entry["value"], "unit": entry["unit"] or ""}
    return figures
