"""The cases of a sweep: every combination of the listed values, the last path changing fastest."""

import dataclasses
import itertools
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from attitude.errors import AttitudeWarning, InputError, located, shown
from attitude.inputs.files import read_text
from attitude.inputs.quantities import Array
from attitude.simulation.flight import Flight
from missions.dispersions.choices import column_names, in_si, labels_of, read_list, si_unit_of
from missions.dispersions.places import Steps, changed, locate, reading, refuse_overlap
from missions.file.plugins import LOADED, MAX_BYTES
from missions.mission import Mission
from missions.studies.cases import EXAMPLES, Case, Cases
from missions.studies.table import MAX_RUNS

TRIALS = 100  # combinations with a value that must all be refused before the value is


@dataclasses.dataclass
class Axis:
    """One path of a grid."""

    path: str
    route: Steps
    values: list[Any]
    labels: list[str]  # the values as they were written
    unit: str
    columns: list[str]
    cells: list[list[Any]]

    @property
    def numbers(self) -> Array | None:
        """The values in SI, if each is one number."""
        single = len(self.columns) == 1 and not isinstance(self.cells[0][0], str)
        return np.array(self.cells)[:, 0] if single else None


def read_axis(mission: Mission, path: str, listed: Any) -> Axis:
    place, values = locate(mission, path), read_list(listed)
    if place.route[0] == "dispersions" or place.route[::2] in (
        ("requirements",),
        ("requirements", "name"),
    ):
        raise InputError("cannot be swept; vary a quantity, such as requirements.0.below")
    labels, unit = labels_of(values), place.key.unit or si_unit_of(values)
    is_text = place.key.kind in ("text", "choice", "attitude", "direction") and not place.rest
    key = dataclasses.replace(place.key, unit=unit)
    numbers = None if is_text or place.rest == ("sequence",) else in_si(values, key)
    cells: list[list[Any]] = [[label] for label in labels]
    columns = [path]
    if numbers is not None and np.abs(numbers).max() < (2**53 if path == "seed" else math.inf):
        cells = numbers.reshape(len(values), -1).tolist()
        columns = column_names(path, numbers.shape[1:], place.key)
    seen: set[tuple[Any, ...]] = set()
    for label, row in zip(labels, map(tuple, cells), strict=True):
        if row in seen:
            raise InputError(
                f"has {shown(label)} twice; list each value once, and write decimals with a point"
            )
        seen.add(row)
    return Axis(path, place.route, values, labels, unit, columns, cells)


class Grid(Cases):
    """Each point flies as `attitude run` would with those values set: the same seed, no draws."""

    format = "attitude sweep"

    def __init__(self, mission: Mission, vary: Mapping[str, Any]) -> None:
        if not isinstance(vary, Mapping) or not vary:
            raise InputError(f"{shown(vary)} lists nothing to vary; give paths and their values")
        self.mission, self.axes = mission, []
        one_orbit = not any(str(path).startswith("orbit") for path in vary)
        with located(file=str(mission.file)), reading(mission, orbits=one_orbit):
            for path, listed in vary.items():
                with located(str(path)):
                    self.axes.append(read_axis(mission, path, listed))
            refuse_overlap((axis.path, axis.route) for axis in self.axes)
        self._in_orbits: dict[Steps, Any] = {
            (name,): table
            for name, table in mission.written.items()
            if re.search(r"\d\s*orbit", repr(table)) and name not in ("name", "description")
        }
        self.shape = tuple(len(axis.values) for axis in self.axes)
        self.runs = math.prod(self.shape)
        if self.runs > MAX_RUNS:
            raise InputError(f"the grid has {self.runs} points; the limit is {MAX_RUNS}")
        self.units = {column: axis.unit for axis in self.axes for column in axis.columns}

    def recipe(self) -> Mapping[str, Any]:
        may_name_types = any(axis.numbers is None for axis in self.axes)
        plugins = [read_text(path, MAX_BYTES) for path in LOADED if may_name_types]
        return {"mission": self.mission, "axes": self.axes, "also": [self._in_orbits, plugins]}

    def point(self, run: int) -> list[int]:
        """Return a run's place along each axis."""
        indices = []
        for count in reversed(self.shape):
            run, index = divmod(run, count)
            indices.append(index)
        return indices[::-1]

    def _typical_runs(self, runs: int) -> Iterable[int]:
        """Return the runs along each axis from the first, and the last."""
        along = {
            int(index) * math.prod(self.shape[at + 1 :])
            for at, count in enumerate(self.shape)
            for index in np.linspace(0, count - 1, min(count, EXAMPLES)).round()
        }
        return sorted(run for run in along | {runs - 1} if run < runs)

    def case(self, run: int, cells: dict[str, Any], brief: bool = False) -> Case:
        return self._case(self.point(run), cells, brief)

    def _case(self, point: Any, cells: dict[str, Any], brief: bool) -> Case:
        changes = {}
        for axis, index in zip(self.axes, point, strict=True):
            cells.update(zip(axis.columns, axis.cells[index], strict=True))
            changes[axis.route] = axis.values[index]
        mission = self._with(changes)
        if brief:
            mission = mission.replace(record=mission.steps * mission.step)
        return Case(mission, None, None)

    def _with(self, changes: dict[Steps, Any]) -> Mission:
        """The orbit goes first, and the times that the file gives in orbits follow it."""
        first = {route: changes[route] for route in changes if route[0] in ("orbit", "step")}
        if not first:
            return changed(self.mission, changes)
        mission = changed(self.mission, self._in_orbits | first)
        mission.derive(written=self.mission.written)
        return changed(mission, {route: changes[route] for route in changes if route not in first})

    def check(self) -> Flight:
        """Refuse a value that works with none of the others. A bad combination is a failed run."""
        working: set[tuple[int, int]] = set()
        for which, axis in enumerate(self.axes):
            for index in range(len(axis.values)):
                if (which, index) not in working:
                    point, flight = self._first_working(which, index)
                    working.update(enumerate(point))
        return flight

    def _first_working(self, which: int, index: int) -> tuple[tuple[int, ...], Flight]:
        ranges = [[index] if at == which else range(size) for at, size in enumerate(self.shape)]
        refusals = []
        for point in itertools.islice(itertools.product(*ranges), TRIALS):
            try:
                with warnings.catch_warnings(), located(file=self.mission.file):
                    warnings.simplefilter("ignore", AttitudeWarning)
                    return point, self._case(point, {}, brief=True).flight()
            except InputError as error:
                refusals.append(error)
        raise refusals[0]
