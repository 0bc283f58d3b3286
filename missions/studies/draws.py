"""The cases of a Monte Carlo."""

from collections.abc import Mapping
from typing import Any

from attitude.errors import InputError, located
from attitude.simulation.flight import Flight
from missions.dispersions.places import Steps
from missions.dispersions.sampler import DispersionSampler
from missions.studies.cases import Case, Cases
from missions.studies.envelopes import ENVELOPE_RUNS, stride

TRIALS = 20  # runs that must all be refused before the study is


class Draws(DispersionSampler, Cases):
    format, sampled = "attitude montecarlo", ENVELOPE_RUNS

    def recipe(self) -> Mapping[str, Any]:
        return {"mission": self.mission, "dispersed": self.dispersed}

    def _record(self, run: int) -> float:
        steps = self.mission.steps
        return (stride(steps) if run < self.sampled else steps) * self.mission.step

    def case(self, run: int, cells: dict[str, Any], brief: bool = False) -> Case:
        record: dict[Steps, Any] = {("record",): self._record(run)} if brief else {}
        return Case(*self.draw(run, cells, record), run)

    def check(self) -> Flight:
        self.mission.replace(record=self._record(0)).flight(self.mission, 0)
        with located("dispersions", self.mission.file):
            for run in range(TRIALS):
                case = self.case(run, {}, brief=True)
                try:
                    return case.flight()
                except InputError as error:
                    refusal = f"{error.key}: {error.problem}"
            cure = ". To draw whole steps, list them: { choice = [...] }" * ("multiple" in refusal)
            raise InputError(f"none of the first {TRIALS} draws can be flown: {refusal}{cure}")
