"""The values that a fit adjusts, as one vector, and the mission that such a vector makes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from missions.dispersions.places import Place, Steps, changed, locate, refuse_overlap
from missions.mission import Mission

# By unit, a change that any engineer would call large. A value that the data leave less certain
# than this, and than its own first guess, counts as undetermined.
LARGE = {"": 0.3, "rad": 0.5, "rad/s": 0.03, "T": 2e-5, "s": 30.0, "m": 0.5}
LARGE |= {"1/K": 0.01, "rad/s/K": 3e-3, "T/K": 1e-6}
LARGE_PER_INERTIA = {"A m^2": 3.0, "N m": 1e-4, "N m s": 1e-4, "kg m^2": 2e-3}
SIZE = "overall size"
# An inertia is its size times its shape, so that the size alone can be held.
_SHAPES = {
    "xx - yy": [[1, 0, 0], [0, -1, 0], [0, 0, 0]],
    "zz": [[-0.5, 0, 0], [0, -0.5, 0], [0, 0, 1]],
    "xy": [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
    "xz": [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
    "yz": [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
}
INERTIA: Steps = ("spacecraft", "inertia")


@dataclass
class FreeValue:
    path: str
    place: Place
    prior: Array  # the whole of the key's value
    cells: Any  # which of its numbers are free, flattened; None for a whole inertia
    span: slice  # of the vector

    @property
    def sensor(self) -> str | None:
        is_sensors = self.place.steps[:2] == ("spacecraft", "sensors")
        return getattr(self.place.owner, "name", None) if is_sensors else None

    @property
    def key(self) -> str:
        return str(self.place.steps[-1])

    @property
    def parts(self) -> list[str]:
        if self.cells is None:
            return [SIZE, *_SHAPES]
        if len(self.cells) == 1:
            return [""]
        is_vector = self.prior.shape == (3,) and (-1,) not in self.place.key.shapes
        return list("xyz") if is_vector else [str(cell) for cell in self.cells]

    def whole(self, x: Array) -> Array:
        own = x[self.span]
        if self.cells is None:
            shape = np.tensordot(own[1:], list(_SHAPES.values()), 1) * np.trace(self.prior) / 3
            return math.exp(own[0]) * (self.prior + shape)
        value = self.prior.copy()
        value.flat[self.cells] = own
        return value

    def value(self, x: Array) -> Array:
        """Return what the path names."""
        return x[self.span][0] if self.place.rest else self.whole(x)


class FreeValues:
    def __init__(self, mission: Mission, paths: Sequence[str]) -> None:
        self.mission, self.values = mission, list[FreeValue]()
        columns: list[tuple[float, float, float, float]] = []
        moment = float(np.trace(mission.spacecraft.inertia)) / 3
        for path in paths:
            with located(f"fit.free: {path}"):
                one = _free_value(mission, path, len(columns))
            self.values.append(one)
            if one.cells is None:
                columns += [(0.0, 0.5, -20.0, 20.0)] * 6
                continue
            unit, bounds = one.place.key.unit, dict(one.place.key.bounds)
            large = LARGE.get(unit, moment * LARGE_PER_INERTIA.get(unit, 0))
            low = bounds.get("at least", bounds.get("above", -math.inf))
            for prior in one.prior.flat[one.cells]:
                scale = max(large, abs(prior) * (1 if unit in LARGE else 3)) or 1.0
                edge = low + 1e-6 * scale * ("above" in bounds)
                columns.append((prior, scale, edge, bounds.get("at most", math.inf)))
        with located("fit.free"):
            refuse_overlap((one.path, one.place.route) for one in self.values)
        self.prior, self.scale, self.low, self.high = np.reshape(columns, (-1, 4)).T
        self.owners = [one for one in self.values for _ in one.parts]
        self.parts = [part for one in self.values for part in one.parts]
        self.labels = [
            f"{a.path} {b}".strip() for a, b in zip(self.owners, self.parts, strict=True)
        ]
        # The others only turn the motion into readings, and need no new flight.
        self.moves = np.array([not one.sensor or one.key == "delay" for one in self.owners], bool)

    def where(self, sensor: str, *keys: str) -> Any:
        """Tell which numbers belong to a sensor, or to these keys of it."""
        found = [one.sensor == sensor and (not keys or one.key in keys) for one in self.owners]
        return np.array(found, bool)

    def applied(self, x: Array) -> Mission:
        return changed(self.mission, self.changes(x))

    def changes(self, x: Array) -> dict[Steps, Any]:
        """On its way a fit may pass an unphysical inertia, so these allow one."""
        changes: dict[Steps, Any] = {}
        for one in self.values:
            if (x[one.span] == self.prior[one.span]).all():
                continue
            steps, value = one.place.steps, one.whole(x)
            if steps in changes:  # another element of the same key
                value = np.where(value == one.prior, changes[steps], value)
            changes[steps] = np.asarray(value)
            if steps == INERTIA:
                changes["spacecraft", "allow_unphysical_inertia"] = True
            if one.key == "rotor_inertia" and "max_speed" in one.place.owner.given:
                changes[*steps[:-1], "max_momentum"] = None  # it follows from the other two
        return changes


def _free_value(mission: Mission, path: str, start: int) -> FreeValue:
    place = locate(mission, path)
    if place.steps[0] in ("initial", "duration", "step", "record", "telemetry", "fit"):
        raise InputError("cannot be fitted; remove it. Each arc's first state is always found")
    if place.key.kind != "numbers":
        cure = "free its block's misalignment" if place.key.kind == "axes" else "name one within it"
        raise InputError(f"is not a quantity; {cure}")
    if place.value is None and place.steps[-1] != "misalignment":
        raise InputError("has no value to start from; give it a first guess in the mission")
    prior = np.zeros(3) if place.value is None else np.array(place.value, float)
    if place.steps == INERTIA and not place.rest:
        return FreeValue(path, place, prior, None, slice(start, start + 6))
    cells = np.arange(prior.size)
    if place.rest:
        if not prior.ndim or place.rest not in [(str(index),) for index in range(len(prior))]:
            raise InputError(f"has no element {shown('.'.join(place.rest))}; free the whole value")
        cells = np.array([int(place.rest[0]) * (4 if place.steps == INERTIA else 1)])
        if prior.ndim > 1 and place.steps != INERTIA:
            raise InputError("is a row of a table; free the whole value")
    return FreeValue(path, place, prior, cells, slice(start, start + len(cells)))
