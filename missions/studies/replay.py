"""One run of a study again, with its whole history."""

from collections.abc import Callable
from typing import Any

from attitude import keys
from attitude.errors import located
from attitude.results.result import Result
from missions.mission import Mission
from missions.studies.cases import Cases
from missions.studies.draws import Draws
from missions.studies.grid import Grid
from missions.studies.reporting.text import drawn_text
from missions.studies.table import MAX_RUNS

Announce = Callable[[str], None] | None


def replay(cases: Cases, run: int, announce: Announce = None) -> Result:
    """Fly a run. `announce` is told what was drawn before it flies, in case it raises."""
    last = cases.runs - 1 if isinstance(cases, Grid) else MAX_RUNS - 1
    with located("case"):
        run = keys.whole("", 0, last).read(run)
    if isinstance(cases, Draws):
        return cases.replay(
            run, announce and (lambda cells: announce(drawn_text(cases, run, cells)))
        )
    cells: dict[str, Any] = {}
    with located(file=cases.mission.file):
        result = cases.case(run, cells).flight().run()
    result.summary |= {"case": run, "drawn": {name: cells[name] for name in cases.units}}
    return result


def replay_drawn(mission: Mission, run: int, announce: Announce) -> Result:
    return replay(Draws(mission), run, announce)
