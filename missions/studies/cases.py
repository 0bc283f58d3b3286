"""The cases of a study: what each run flies, and the cells that say so in its row."""

import contextlib
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

from attitude.errors import InputError
from attitude.simulation.flight import Flight
from missions.mission import Mission

EXAMPLES = 20


class Case(NamedTuple):
    truth: Mission
    belief: Mission | None
    number: int | None  # picks the noise; None flies as `attitude run` does

    def flight(self) -> Flight:
        return self.truth.flight(self.belief, self.number)


class Cases:
    """Run K follows from this object and K alone."""

    format: ClassVar[str]
    sampled: ClassVar[int] = 0  # the first runs, whose histories go into the envelopes

    mission: Mission
    units: dict[str, str]  # the SI unit of each column that describes a case, in their order
    points: dict[int, Any] = {}  # noqa: RUF012  # a search, which chooses them, has its own

    def case(self, run: int, cells: dict[str, Any], brief: bool = False) -> Case:
        """Return a run's case, having first put what describes it in `cells`.

        A `brief` one records only the rows that the study needs, which changes no figure.
        """
        raise NotImplementedError

    def examples(self, runs: int) -> list[Mission]:
        """Return the truth of a few of the first `runs`, which between them have every effect."""
        found = []
        for run in self._typical_runs(runs):
            with contextlib.suppress(InputError), warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the study has given them
                case = self.case(run, {})
                is_drawn = case.number is not None
                found.append(case.truth.as_case(self.mission, run) if is_drawn else case.truth)
        return found

    def _typical_runs(self, runs: int) -> Iterable[int]:
        return range(min(runs, EXAMPLES))

    def check(self) -> Flight:
        """Refuse a study that cannot work, and return a run of it that is set up."""
        raise NotImplementedError

    def recipe(self) -> Mapping[str, Any]:
        """Return all that the runs depend on."""
        raise NotImplementedError
