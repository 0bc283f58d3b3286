"""The error vector that an index is taken of: whole, about an axis, or across a line of sight."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.engine import Phase, Plan
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.onboard.estimator import EstimateError, find_estimate_error
from attitude.results.measures import Measure
from missions.indices.names import KNOWLEDGE, PERFORMANCE
from missions.indices.windows import sizes
from missions.watch import Gauge

if TYPE_CHECKING:
    from missions.requirements import Requirement


class ErrorGauge(Gauge):
    """Gives three numbers for each step, whose norm is the error that counts."""

    def __init__(self, requirement: "Requirement", key: str) -> None:
        super().__init__(requirement, key)
        self.axis, self.sight = requirement.axis, requirement.line_of_sight
        self.turn = requirement.signal in (*PERFORMANCE, *KNOWLEDGE)
        self.knowledge = requirement.signal.startswith(KNOWLEDGE)

    def attach(self, plan: Plan) -> list[str]:
        if self.knowledge and "estimate_error" not in plan.signals:
            _score_readings(plan)
        names = super().attach(plan)
        if self.knowledge:
            return [*names, "estimate_error", "estimate_valid"]
        return [*names, *PERFORMANCE] if self.turn else names

    def bind(self, measure: Measure | None, plan: Plan) -> Measure:
        measure, name = super().bind(measure, plan), shown(self.condition.signal)
        kind = "scalar" if measure.column is not None else measure.signal.kind
        with located(self.key):
            if kind not in ("scalar", "vector"):
                column = shown(measure.signal.columns[0])
                raise InputError(
                    f"{name} is not a vector; name one column, as in {column}", "signal"
                )
            if kind == "scalar" and not self.turn and not (self.axis is self.sight is None):
                raise InputError(
                    f"{name} is one number, and has no axes; name a vector, or remove this key",
                    "axis" if self.sight is None else "line_of_sight",
                )
        return measure

    def values(self, plan: Plan, signals: Mapping[str, Array], rows: Any) -> Array:
        errors = self._whole(plan, signals, rows)
        if self.knowledge:
            errors = np.where(signals["estimate_valid"][rows, None] > 0, errors, np.nan)
        if self.axis is not None:
            return _along(errors, self.axis) * self.axis
        if self.sight is None:
            return errors
        if self.turn:
            return swing(errors, self.sight)
        return errors - _along(errors, self.sight) * self.sight

    def _whole(self, plan: Plan, signals: Mapping[str, Array], rows: Any) -> Array:
        if self.turn and self.knowledge:
            return signals["estimate_error"][rows]
        if self.turn:  # the rotation vector, where attitude_error has twice the half angle's sine
            return _with_size(signals["attitude_error"][rows], signals["pointing_error"][rows])
        measure = self.found(plan)
        if measure.column is None and measure.signal.kind == "vector":
            return signals[measure.signal.name][rows]
        return np.outer(super().values(plan, signals, rows), [1.0, 0.0, 0.0])


def swing(turns: Array, axis: Array) -> Array:
    """Return the least turns that carry an axis to where these rotation vectors carry it."""
    half = sizes(turns) / 2
    w, vector = np.cos(half)[:, None], _with_size(turns, np.sin(half))
    twist = _along(vector, axis)
    across = vector - twist * axis
    angle = 2 * np.arctan2(sizes(across), np.hypot(w, twist)[:, 0])
    return _with_size(w * across + twist * np.cross(axis, across), angle)


def _along(vectors: Array, axis: Array) -> Array:
    # A matrix product may round a row differently in a batch of another length.
    return vectors[:, :1] * axis[0] + vectors[:, 1:2] * axis[1] + vectors[:, 2:] * axis[2]


def _with_size(vectors: Array, size: Array) -> Array:
    return vectors * (size / np.maximum(sizes(vectors), 1e-300))[:, None]


def _score_readings(plan: Plan) -> None:
    """Without an estimator, the knowledge is the attitude sensor's last reading."""
    if not any(sensor.measures == "attitude" for sensor in plan.craft.sensors):
        plan.warn(
            "the knowledge error is zero, since an ideal sensor supplies the attitude; add a "
            "star tracker or an estimator"
        )
    score = EstimateError()
    plan.add(Phase.OBSERVE, find_estimate_error, score)
    plan.signal("estimate_valid", score, "valid", "")
    plan.signal("estimate_error", score, "error", "rad", onboard=False)
    plan.signal("knowledge_error", score, "angle", "rad", title="Knowledge error", onboard=False)
