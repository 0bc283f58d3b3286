"""Draws the runs of a mission from its dispersions."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from attitude.errors import InputError, located, warn
from attitude.results.result import Result
from attitude.simulation.stepped_flight import SteppedFlight
from attitude.simulation.stepping import Simulation
from controllers.design.linearizing import check_poles
from missions.dispersions.binding import bind, make_way
from missions.dispersions.dispersed import Numbers
from missions.dispersions.places import Steps, changed, reading, refuse_overlap
from missions.dispersions.streams import RandomStream

if TYPE_CHECKING:
    from missions.mission import Mission

MAX_DRAWS = 1000  # for one run
# A value drawn within these is one that the flight software is given.
SOFTWARE = ("controller", "estimator", "guidance", "modes", "dumping", "actuator", "nominal")


class DispersionSampler:
    """The truth is drawn, and the flight software keeps the mission as written for its belief."""

    def __init__(self, mission: "Mission") -> None:
        self.mission, self.dispersed = mission, []
        with located("dispersions", mission.file), reading(mission):
            for path, settings in mission.dispersions.items():
                with located(path):
                    self.dispersed.append(bind(mission, path, settings))
            routes = [_route(one) for one in self.dispersed]
            refuse_overlap(zip(mission.dispersions, routes, strict=True))
            make_way(mission, self.dispersed)
        # Each path has its own numbers, so adding a dispersion leaves the others' draws alone.
        self._streams = [".".join(map(str, route)) for route in routes]
        self.units = {column: one.unit for one in self.dispersed for column in one.columns}

    def draw(
        self, run: int, cells: dict[str, Any], fixed: Mapping[Steps, Any]
    ) -> "tuple[Mission, Mission]":
        """Return a run's truth and belief, with the `fixed` changes; put its values in `cells`."""
        for attempt in range(MAX_DRAWS):
            names = (f"{self.mission.seed} {run} {attempt} {name}" for name in self._streams)
            changes = self.changes(map(RandomStream, names), cells)
            cells["redrawn"] = attempt
            try:
                truth = changed(self.mission, {**changes, **fixed})
            except InputError as error:
                refusal = error
                continue
            return truth, self.belief_of(truth, changes)
        raise InputError(
            f"none of {MAX_DRAWS} draws is possible; narrow the spreads. The last was refused for "
            f"{refusal}"
        )

    def belief_of(self, truth: "Mission", changes: Mapping[Steps, Any]) -> "Mission":
        known = {steps[0] for steps in changes if steps[0] in SOFTWARE}
        software = {str(name): getattr(truth, str(name)) for name in known}
        return self.mission.replace(**software) if known else self.mission

    def changes(self, streams: Iterable[RandomStream], cells: dict[str, Any]) -> dict[Steps, Any]:
        """Return the values that one stream for each dispersion gives, and put them in `cells`."""
        values: dict[Steps, Any] = {}
        changes: dict[Steps, Any] = {}
        for one, stream in zip(self.dispersed, streams, strict=True):
            values[one.steps], drawn = one.draw(stream, values.get(one.steps, one.nominal))
            cells.update(zip(one.columns, drawn, strict=True))
            changes[one.steps] = one.as_given(values[one.steps])
            for steps in one.displaces:
                changes.setdefault(steps, None)
        return changes

    def start(
        self, run: int, realtime: bool | float = False, drawn: dict[str, Any] | None = None
    ) -> Simulation:
        """Set one run up to be stepped, and put its values in `drawn`."""
        cells: dict[str, Any] = {}
        with located(file=self.mission.file):
            truth, belief = self.draw(run, cells, {})
        flight = truth.as_case(self.mission, run).flight(belief, run, kind=SteppedFlight)
        facts = {"case": run, "drawn": {name: cells[name] for name in self.units}}
        flight.plan.reporters.append(lambda summary: summary.update(facts))
        if drawn is not None:
            drawn |= {name: cells[name] for name in self.units}
        return Simulation(flight, realtime)

    def replay(self, run: int, announce: Callable[[dict[str, Any]], None] | None = None) -> Result:
        """Fly one run. `announce` is given its values before it flies, in case it raises."""
        cells: dict[str, Any] = {}
        with located(file=self.mission.file):
            truth, belief = self.draw(run, cells, {})
            if announce:
                announce(cells)
            flight = truth.as_case(self.mission, run).flight(belief, run)
            flight.stable = check_poles(flight.plan)
            result = flight.run()
        result.summary |= {"case": run, "drawn": {name: cells[name] for name in self.units}}
        for text in result.summary["warnings"]:
            warn(text)
        return result


def _route(one: Any) -> Steps:
    if not isinstance(one, Numbers):
        return one.steps
    return (*one.steps, *(sorted(one.index) if one.symmetric else one.index))
