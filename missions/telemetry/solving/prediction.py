"""How well a fit predicts rows that it has not seen, beside a guess that needs no model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from attitude.errors import InputError
from attitude.inputs.quantities import Array
from missions.telemetry import readings
from missions.telemetry.record import ATTITUDE, Stream, span_of
from missions.telemetry.solving.arc_model import ArcModel
from missions.telemetry.solving.least_squares import Estimate, solve

FOLDS = 3  # the arcs take turns at having their second halves withheld
LEAST_TIMES = 10  # in a first half


@dataclass
class Predicted:
    """The withheld rows of one stream, each less the prediction and less the naive guess."""

    stream: Stream
    errors: Array
    naive_errors: Array
    last_seen: Array  # the reading that ended its first half
    outliers: Any  # by the fit to all rows

    def summary(self) -> dict[str, Any]:
        sound = ~self.outliers
        figures = {"rms": rms(self.errors[sound]), "baseline": rms(self.naive_errors[sound])}
        if self.stream.quantity not in ("rate", ATTITUDE):
            seen = self.stream.values
            for name, guess in (("median", seen - self.errors), ("baseline", self.last_seen)):
                figures[f"direction_{name}"] = float(
                    np.median(readings.angles_between(seen, guess))
                )
        return figures | {"rows": int(sound.sum()), "unit": self.stream.error_unit}


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def predict(model: ArcModel, at: Estimate, found: Any, horizon: float) -> dict[str, Predicted]:
    """Fit again without the second halves of some arcs, and fly on into those."""
    time = np.unique(np.concatenate([one.time for one in model.streams]))
    first = np.searchsorted(time, model.spans[:, 0])
    half = (np.searchsorted(time, model.spans[:, 1], side="right") - first) // 2
    tested = np.flatnonzero(half >= LEAST_TIMES)
    cut, resumed = time[(first + half - 1).clip(0)], time[(first + half).clip(max=len(time) - 1)]
    errors = [np.full((len(one.time), 3), np.nan) for one in model.streams]
    for fold in filter(len, (tested[start::FOLDS] for start in range(FOLDS))):
        seen, ahead = model.spans.copy(), model.spans.copy()
        seen[fold, 1] = cut[fold]
        ahead[fold, 1] = np.minimum(resumed[fold] + horizon, ahead[fold, 1])
        try:
            refit = solve(model.within(seen).misfit(), model.values, at, found)
            longer = model.within(ahead)
            departures = longer.departures(refit.x, refit.states)
        except InputError:
            return {}
        for one, rows in zip(longer.streams, departures, strict=True):
            index = [whole.name for whole in model.streams].index(one.name)
            unseen = span_of(seen, one.time) < 0
            errors[index][np.searchsorted(model.streams[index].time, one.time[unseen])] = rows[
                unseen
            ]
    predicted = {}
    parts = zip(model.streams, model.arcs, errors, model.by_stream(at.outliers), strict=True)
    for one, arc, own, outliers in parts:
        start, last = np.searchsorted(arc, arc), np.searchsorted(one.time, cut[arc], "right") - 1
        rows, wild = ~np.isnan(own[:, 0]) & (last >= start), np.asarray(outliers.any(axis=1))
        if (rows & ~wild).any():
            naive = _naive_errors(one, ~wild, start[rows], last[rows], rows)
            predicted[one.name] = Predicted(
                one.rows(rows), own[rows], naive, one.values[last[rows]], wild[rows]
            )
    return predicted


def _naive_errors(stream: Stream, sound: Any, start: Any, last: Any, rows: Any) -> Array:
    """The guess is the mean of the first half, or for an attitude the last of it."""
    if stream.quantity == ATTITUDE:
        held = readings.as_rotation(stream.values[last])
        return (held.inv() * readings.as_rotation(stream.values[rows])).as_rotvec()
    counted = np.column_stack([stream.values, np.ones(len(sound))]) * sound[:, None]
    sums = np.vstack([np.zeros(4), np.cumsum(counted, axis=0)])
    own = sums[last + 1] - sums[start]
    return stream.values[rows] - own[:, :3] / np.maximum(own[:, 3:], 1)
