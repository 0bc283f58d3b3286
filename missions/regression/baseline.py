"""The figures that a team has accepted, and how far a new run may stray from them."""

import fnmatch
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from attitude import keys
from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.files import check_writable, replacing
from attitude.results.amounts import display_unit
from attitude.results.text import FIGURES
from missions import outputs
from missions.file.finding import FoundFile
from missions.regression.flying import figures_of
from missions.stored.folder import check_version, read_json, read_summary

NAME, FORMAT, FORMAT_VERSION = "baseline.json", "attitude baseline", 1
RESULTS_FORMAT = "attitude test"
DEFAULT_TOLERANCE = "0.1 %"
FLOOR = 1e-12  # in SI; a smaller difference is rounding, even in a figure that is zero

Figures = dict[str, dict[str, Any]]


class Baseline:
    """A folder's baseline.json, or else the results of `attitude test` or `run` that it holds."""

    def __init__(self, folder: Path, files: Sequence[FoundFile], updating: bool) -> None:
        self.path = folder / NAME
        self.missions: dict[str, Figures] = {}
        self.tolerances: dict[str, Any] = {}
        if updating:
            check_writable(self.path)
        if self.path.exists():
            self._read(self.path, FORMAT)
        elif not updating and (folder / "summary.json").exists():
            self._read(folder / "summary.json", RESULTS_FORMAT)
        elif not updating:
            for one in files:
                if (folder / one.name / "summary.json").exists():
                    self.missions[one.name] = figures_of(read_summary(folder / one.name))
            if not self.missions:
                cure = "write one first, by adding --update-baseline"
                raise InputError(f"holds no baseline; {cure}", file=str(folder))
        self.names = self._matched(files)

    def _read(self, path: Path, kind: str) -> None:
        stored = read_json(path)
        with located(file=str(path)):
            if stored.get("format") != kind:
                found = shown(stored.get("format"))
                raise InputError(f"is {found}, not {kind!r}; name another folder", "format")
            check_version(stored, FORMAT_VERSION)
            try:
                self.tolerances = dict(stored.get("tolerances", {}))
                for entry in stored["missions"]:
                    self.missions[str(entry["name"])] = {
                        name: {"value": _number(one["value"]), "unit": str(one["unit"])}
                        for name, one in entry["figures"].items()
                    }
            except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
                problem = f"is damaged at {shown(str(error))}; restore it, or write it afresh"
                raise InputError(problem) from None

    def _matched(self, files: Sequence[FoundFile]) -> dict[str, str]:
        """Return each mission's name here, which may hold more of its path than this run's does."""
        names: dict[str, str] = {}
        taken: set[str] = set()
        for one in sorted(files, key=lambda one: one.name not in self.missions):
            parts = one.path.resolve().with_suffix("").parts
            endings = ["/".join(parts[at:]) for at in range(len(parts))]
            known = (name for name in endings if name in self.missions and name not in taken)
            name = next(known, one.name)
            names[one.name] = name if name not in taken else one.path.resolve().as_posix()
            taken.add(names[one.name])
        return names

    def set_tolerances(self, given: Mapping[str, Any], figures: Sequence[Figures]) -> None:
        """Add to those that are stored, and refuse one that fits none of these figures."""
        kept = {name: one for name, one in self.tolerances.items() if name not in given}
        self.tolerances = kept | dict(given)
        units = {(name, one["unit"]) for each in figures for name, one in each.items()}
        for pattern in given:
            if not any(_matches(name, pattern) for name, _ in units):
                cure = suggestion(pattern, {name for name, _ in units})
                raise InputError(f"{shown(pattern)} is no figure; {cure}", "--tolerance")
        for name, unit in sorted(units):
            self._allowed(name, 0, unit)

    def _allowed(self, name: str, value: float, unit: str) -> float:
        """A figure's own tolerance wins over a pattern's, and the longest pattern over the rest."""
        fitting = [one for one in self.tolerances if _matches(name, one)]
        pattern = max(fitting, key=lambda one: (one == name, len(one)), default="*")
        tolerance = self.tolerances.get(pattern, DEFAULT_TOLERANCE)
        with located(f"tolerance of {name}"):
            if isinstance(tolerance, str) and tolerance.strip().endswith("%"):
                return max(keys.number("", "", at_least=0).read(tolerance) * abs(value), FLOOR)
            if pattern == "*" and tolerance not in (0, "0"):
                raise InputError(f'{shown(tolerance)} cannot suit every unit; give a share: "1 %"')
            return max(keys.number(unit, "", at_least=0).read(tolerance), FLOOR)

    def changes(self, name: str, figures: Figures) -> list[dict[str, Any]] | None:
        """Return the figures past their tolerance, or None for a mission that is not here."""
        if not (accepted := self.missions.get(self.names[name])):
            return None
        found = []
        for figure, was in accepted.items():
            old, new = was["value"], figures.get(figure, {}).get("value")
            allowed = self._allowed(figure, old or 0, was["unit"])
            if old != new and (old is None or new is None or not abs(new - old) <= allowed):
                change = {"figure": figure, "baseline": old, "value": new, "tolerance": allowed}
                found.append(change | {"unit": was["unit"]})
        return found

    def write(self, flown: Mapping[str, Figures]) -> None:
        """Accept these figures. Missions that were not flown keep theirs."""
        every = self.missions | {self.names[name]: one for name, one in flown.items()}
        stored = {"format": FORMAT, "format_version": FORMAT_VERSION, "tolerances": self.tolerances}
        stored["missions"] = [{"name": name, "figures": every[name]} for name in sorted(every)]
        with replacing(self.path) as draft:
            outputs.write_text(outputs.json_text(stored) + "\n", draft)


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatch.fnmatchcase(name, pattern)


def _number(value: Any) -> float | None:
    if value is not None and (type(value) not in (int, float) or not math.isfinite(value)):
        raise ValueError(value)
    return value


def change_text(change: Mapping[str, Any], requirements: Sequence[Mapping[str, Any]]) -> str:
    units = {f"requirements.{one['name']}": one.get("shown_in") for one in requirements}
    usual = change["unit"], units.get(change["figure"])
    unit, factor = display_unit(*FIGURES.get(change["figure"], usual))
    new, old, allowed = (
        "none" if change[key] is None else f"{change[key] * factor:.{digits}g} {unit}".strip()
        for key, digits in (("value", 7), ("baseline", 7), ("tolerance", 3))
    )
    return f"{change['figure']} is {new}, and was {old}; the tolerance is {allowed}"
