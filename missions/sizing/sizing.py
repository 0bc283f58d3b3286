"""`size`: a mission's disturbance and actuator budgets."""

import dataclasses
import functools
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from attitude.errors import InputError, located
from attitude.results.cards import card, from_lines
from attitude.results.markup import mark, tag
from attitude.results.summary import strict
from controllers.modes.windows import mode_windows
from missions.file.loader import as_mission
from missions.mission import Mission
from missions.sizing.agility import agility_chart, agility_figures
from missions.sizing.budget import Line, ModeBudget, sheds_momentum, storage_radii
from missions.sizing.text import sizing_lines, sizing_text
from missions.sizing.trial import Trial, fly_trial, mission_warnings
from missions.sizing.verdict import SizingVerdict, judge

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def size(mission: Mission | str | os.PathLike[str]) -> "Sizing":
    """Return the budgets of a mission, given as such, as a file or by its shipped name.

    The budgets hold the body on each mode's reference, so they need no controller. If there is
    one, asking for the verdict also flies the mission, to see what the law really takes.
    """
    mission, budgets = as_mission(mission), []
    windows = mode_windows(mission, functools.partial(sheds_momentum, mission))
    for index, window in enumerate(windows):
        try:
            with located(file=mission.file):
                budgets.append(ModeBudget(mission, index, window))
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

    @property
    def enough(self) -> bool:
        """False where the actuators are too small, and also where the verdict is not sure."""
        return self._verdict.enough

    @property
    def verdict(self) -> str:
        """The same in words, with the reason."""
        return self._verdict.text

    @functools.cached_property
    def _trial(self) -> Trial | None:
        return fly_trial(self._mission) if self._mission.designs else None

    @functools.cached_property
    def _verdict(self) -> SizingVerdict:
        return judge(self._mission, self._modes, self._trial)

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
            "enough": self.enough,
            "verdict": self.verdict,
            "caveats": self._verdict.caveats,
            "warnings": mission_warnings(mission),
            "flight": self._trial and dataclasses.asdict(self._trial),
            "orbit_period": mission.orbit.period if mission.orbit else None,
            "wheels": {
                name: {kind: radii._asdict() for kind, radii in kinds.items()}
                for name, kinds in stores.items()
                if kinds and kinds["momentum"].shared_one_failed is not None
            },
            "agility": self._agility,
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

    @functools.cached_property
    def _agility(self) -> dict[str, Any] | None:
        return agility_figures(self._mission)

    def plot(self) -> "Figure":
        """Return a figure of the slew time against the angle, about the best and the worst axis."""
        from attitude.plots.figures import draw_charts
        from attitude.plots.showing import new_figure

        if self._agility is None:
            raise InputError(
                "has no slew times to draw; give it an actuator with a limited torque about every "
                "axis",
                file=self._mission.file,
            )
        return draw_charts(new_figure(7, 4.5, dpi=110), [agility_chart(self._agility)], 1)

    def lines(self) -> list[str]:
        """Return the report, from its title to its verdict."""
        return sizing_lines(self._figures)

    def __str__(self) -> str:
        return sizing_text(self._figures)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        title, *lines, verdict = self.lines()
        return card(title, tag("p", mark(self.enough, verdict)), from_lines(lines))


def _entries(lines: dict[str, Line]) -> dict[str, Any]:
    return {
        name: dataclasses.asdict(line) | {"margin": line.margin} for name, line in lines.items()
    }
