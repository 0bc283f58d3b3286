"""`size`: a mission's disturbance and actuator budgets."""

import dataclasses
import functools
import os
from dataclasses import dataclass
from typing import Any

from attitude.errors import InputError, located
from attitude.results.summary import strict
from missions.file.loader import as_mission
from missions.mission import Mission
from missions.sizing.budget import Line, ModeBudget, storage_radii
from missions.sizing.text import sizing_text


def size(mission: Mission | str | os.PathLike[str]) -> "Sizing":
    """Return the budgets of a mission, given as such, as a file or by its shipped name.

    Nothing is flown: the body is held on each mode's reference, so no controller is needed yet.
    """
    mission, budgets = as_mission(mission), []
    for index in range(len(mission.stages)):
        try:
            with located(file=mission.file):
                budgets.append(ModeBudget(mission, index))
        except InputError as error:
            in_mode = mission.modes and error.key.startswith(("guidance", "dumping", "actuator"))
            with located(f"modes.{index}" if in_mode else ""):
                raise
    return Sizing(mission, budgets)


@dataclass(frozen=True, eq=False, repr=False)
class Sizing:
    """Print it for the report."""

    _mission: Mission
    _modes: list[ModeBudget]

    @functools.cached_property
    def budget(self) -> dict[str, Line]:
        """Each line's `need`, `have` and `margin`, from the mode in which it is tightest."""

        def tightness(line: Line) -> tuple[bool, float, float]:
            return line.margin is None, line.margin or 0.0, -line.need

        names = dict.fromkeys(name for mode in self._modes for name in mode.lines)
        return {
            name: min((one.lines[name] for one in self._modes if name in one.lines), key=tightness)
            for name in names
        }

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """Everything, as `attitude size --json` prints it: what is unlimited is None."""
        return strict(self._figures)

    @functools.cached_property
    def _figures(self) -> dict[str, Any]:
        mission, craft = self._mission, self._mission.spacecraft
        stores = {one.name: storage_radii(one.ratings(craft)) for one in craft.actuators}
        return {
            "name": mission.name,
            "orbit_period": mission.orbit.period if mission.orbit else None,
            "wheels": {
                name: {kind: radii._asdict() for kind, radii in kinds.items()}
                for name, kinds in stores.items()
                if kinds and kinds["momentum"].shared_one_failed is not None
            },
            "budget": _entries(self.budget),
            "modes": [
                {
                    "name": mode.name,
                    "span": float(mode.survey.time[-1]),
                    "per_orbit": mode.survey.period_samples is not None,
                    "dumps": mode.dumping is not None,
                    "disturbances": mode.disturbances,
                    "total": mode.total,
                    "slews": mode.slews,
                    "budget": _entries(mode.lines),
                    "notes": mode.notes,
                }
                for mode in self._modes
            ],
        }

    def __str__(self) -> str:
        return sizing_text(self._figures)

    __repr__ = __str__


def _entries(lines: dict[str, Line]) -> dict[str, Any]:
    return {
        name: dataclasses.asdict(line) | {"margin": line.margin} for name, line in lines.items()
    }
