"""`fit`: the values of a mission that explain its telemetry, and how well they predict it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from attitude.errors import InputError, located
from attitude.inputs.quantities import Array
from attitude.plots.chart import Chart
from missions import outputs
from missions.dispersions.places import Steps, changed
from missions.file.loader import as_mission
from missions.mission import Mission
from missions.telemetry import readings
from missions.telemetry.allan import allan_curve
from missions.telemetry.fitted_file import dispersed, fitted_text
from missions.telemetry.loading import read_record
from missions.telemetry.outcome import Folder, TelemetryOutcome, progress_of
from missions.telemetry.record import ATTITUDE, FlightRecord, span_of
from missions.telemetry.reporting import charts, text
from missions.telemetry.solving import findings
from missions.telemetry.solving.arc_model import ArcModel
from missions.telemetry.solving.first_guess import first_guess
from missions.telemetry.solving.free_values import FreeValues
from missions.telemetry.solving.known_attitude import known_model, stated_attitude, track_of
from missions.telemetry.solving.least_squares import Estimate, Uncertainty, determine
from missions.telemetry.solving.prediction import LEAST_TIMES, predict, rms

LEAST_ROWS = 5  # of all sensors, in an arc: it has six unknowns of its own
PER_UNKNOWN = 2  # numbers that the telemetry must hold
# Residuals past these shares of the readings' spread and of their size show that nothing was found.
UNEXPLAINED, GROSS = 0.5, 0.3
MANY_OUTLIERS = 0.1
LOUD = 2.0  # residuals over the stated noise, from which on that is worth a warning
ALIKE = 3.0  # successive residuals that count as one, from which on the model lacks something
UNPHYSICAL: Steps = ("spacecraft", "allow_unphysical_inertia")


def fit(
    mission: Mission | str | os.PathLike[str],
    *,
    out: Folder = None,
    plots: bool = True,
    force: bool = False,
    progress: bool | None = None,
) -> "Fit":
    """Find the values that `[fit]` frees from the mission's `[telemetry]`.

    With `out`, write `fitted.toml`, the summary and a report there.
    """
    mission = as_mission(mission)
    Fit._check(mission, out, plots, force)
    with located(file=mission.file), progress_of(mission.name, progress) as stages:
        values = FreeValues(mission, mission.fit.free)
        stages.begin("reading", 0.05)
        model = _model(values, read_record(mission), stages.tick)
        stages.begin("looking for a start", 0.55)
        start = first_guess(model)
        stages.begin("fitting", 0.8)
        model = model.fine_enough(start)
        at, doubt = determine(model.misfit(), values, start)
        _require_convergence(model, at)
        stages.begin("predicting", 1.0)
        outcome = Fit(model, at, doubt)
    outcome._finish(out, plots, force)
    return outcome


def _model(values: FreeValues, record: FlightRecord, tick: Callable[[], None]) -> ArcModel:
    """A stated attitude is exact if only sensors are fitted, and otherwise one more measurement."""
    attitude, streams = stated_attitude(values.mission, record), list(record.sensors.values())
    for one in values.values:
        if one.sensor and one.sensor not in record.sensors:
            raise InputError(
                f"{one.path} belongs to a sensor that [telemetry] does not map; map it, or remove "
                "this",
                "fit.free",
            )
    if attitude and streams and all(one.sensor for one in values.values):
        model = known_model(values, record, streams, track_of(values.mission, attitude), tick)
    else:
        streams += filter(None, [attitude])
        spans = record.arcs
        arcs = np.concatenate([span_of(spans, one.time) for one in streams])
        spans = spans[np.bincount(arcs[arcs >= 0], minlength=len(spans)) >= LEAST_ROWS]
        streams = [
            one.without(span_of(spans, one.time) < 0, "in too short an arc") for one in streams
        ]
        if not len(spans):
            raise InputError(
                f"has too few rows: no arc has {LEAST_ROWS}; give more telemetry, or a longer gap",
                "telemetry",
            )
        _require_speeds(record, spans)
        model = ArcModel(values, record, streams, spans, None, tick)
    numbers = 3 * sum(len(one.time) for one in model.streams)
    own = 6 * len(model.spans) * (model.known is None)
    if numbers < PER_UNKNOWN * (len(values.prior) + own):
        raise InputError(
            f"has too few rows: they hold {numbers} numbers for {len(values.prior)} free ones and "
            f"{own} of the arcs' first states, and {PER_UNKNOWN} for each are the least; give more "
            "telemetry, or free fewer values",
            "telemetry",
        )
    return model


def _require_speeds(record: FlightRecord, spans: Array) -> None:
    for name, drive in record.drives.items():
        covered = span_of(spans + np.array([-1, 1]) * drive.interval, drive.time)
        lacking = np.setdiff1d(np.arange(len(spans)), covered)
        if drive.quantity == "speed" and len(lacking):
            raise InputError(
                f"has no rows in the arc from {record.date(spans[lacking[0], 0])}; give them, or "
                "choose other arcs with start and stop",
                f"telemetry.{name}",
            )


def _require_convergence(model: ArcModel, at: Estimate) -> None:
    problem = "" if at.converged else "its values were still moving when it stopped"
    mission = model.mission(at.x)
    for one, own in zip(model.streams, model.by_stream(at.residuals), strict=True):
        if one.quantity == ATTITUDE:
            size = spread = 1.0
        else:
            size = float(np.median(np.linalg.norm(one.values, axis=1)))
            spread = rms(one.values - np.median(one.values, axis=0)) * 3**0.5
        left = float(np.median(np.linalg.norm(own, axis=1)))
        steps = (
            float(np.median(np.linalg.norm(np.diff(own, axis=0), axis=1))) if len(own) > 1 else 0
        )
        is_noise = left < max(
            steps * (one.quantity == "rate"), 3 * readings.stated_noise(mission, one)
        )
        if left > UNEXPLAINED * spread and left > GROSS * size and not is_noise:
            problem = (
                f"the best motion that it found misses {one.name} by {left / size:.0%} of a reading"
            )
    if problem:
        raise InputError(
            f"does not converge: {problem}. Check the columns' order, signs and units, free what "
            "the mission has wrong, such as a misalignment or a bias, or shorten the arcs with "
            "telemetry.gap, start and stop",
            "fit",
        )


def physical(values: FreeValues, x: Array) -> tuple[dict[Steps, Any], list[str]]:
    """Return the changes, and a warning if they must allow an unphysical inertia."""
    changes = values.changes(x)
    strict = {steps: value for steps, value in changes.items() if steps != UNPHYSICAL}
    try:
        changed(values.mission, strict)
    except InputError:
        return changes, ["no body has the fitted inertia: one moment exceeds the sum of the others"]
    return strict, []


class Fit(TelemetryOutcome):
    """`mission` is the fitted one, with its dispersions. `summary` is what summary.json holds."""

    command, file = "fit", "fitted.toml"

    def __init__(self, model: ArcModel, at: Estimate, doubt: Uncertainty) -> None:
        values, record, source = model.values, model.record, model.values.mission
        self._model, self._at = model, at
        self._predicted = predict(model, at, doubt.found, source.fit.horizon)
        found = {one.path: findings.finding(one, values, at, doubt) for one in values.values}
        self._changes, unphysical = physical(values, at.x)
        self.mission = dispersed(changed(source, self._changes), found)
        wild = [one.any(axis=1) for one in model.by_stream(at.outliers)]
        kept = [x.without(y, "outlier") for x, y in zip(model.streams, wild, strict=True)]
        residuals = {}
        for k, (one, own) in enumerate(zip(kept, model.by_stream(at.residuals), strict=True)):
            curve = allan_curve(one.time, own[~wild[k]])
            residuals[one.name] = {
                "rms": rms(own[~wild[k]]),
                "unit": one.error_unit,
                "stated_noise": readings.stated_noise(source, one),
                "rows": len(one.time),
                "outliers": int(wild[k].sum()),
                "correlated_rows": float(doubt.correlation_times[3 * k : 3 * k + 3].max()),
                "allan": curve and curve.summary(),
            }
        summary = {
            "values": found,
            "undetermined": findings.undetermined(values, doubt),
            "residuals": residuals,
            "prediction": {name: one.summary() for name, one in self._predicted.items()},
            "horizon": source.fit.horizon,
            "correlations": findings.correlations(values, doubt),
            "states": self._states(),
            "telemetry": record.summary([x for x in kept if x.width is None]),
            "assumptions": _assumptions(model),
        }
        doubts = [*unphysical, *findings.at_bounds(values, at, doubt), *_doubts(summary)]
        if source.designs and model.known is None:
            doubts += [
                f"the mission has a controller, but {one.name} has no telemetry; if it was in use, "
                "the values are wrong"
                for one in source.spacecraft.actuators
                if one.name not in record.drives
            ]
        super().__init__(source, summary | {"warnings": [*record.warnings, *doubts]})

    def _states(self) -> list[dict[str, Any]]:
        """Return each arc's last state, from which a prediction would go on."""
        model, at = self._model, self._at
        if model.known is not None:
            return []
        rows = model.flown(at.x, at.states, model.spans[:, 1], np.arange(len(model.spans)))
        is_seen = any(one.quantity != "rate" for one in model.streams)
        return [
            {
                "date": model.record.date(time),
                "attitude": row[:4] if is_seen else None,
                "rate": row[4:],
            }
            for time, row in zip(model.spans[:, 1].tolist(), rows.tolist(), strict=True)
        ]

    def _headline(self) -> str:
        found, count = len(self.summary["correlations"]["labels"]), len(self._at.x)
        return f"Fitted: {found} of {count} free numbers are determined"

    def _sections(self) -> dict[str, list[str]]:
        return text.fit_sections(self.summary)

    def _charts(self) -> dict[str, list[Chart]]:
        return charts.fit_charts(
            self._model, self._at, self._predicted, self.summary["correlations"]
        )

    def _write(self, folder: Path, path: Path) -> None:
        outputs.write_text(fitted_text(self._source, self.mission, self._changes, folder), path)


def _assumptions(model: ArcModel) -> list[str]:
    mission, drives = model.values.mission, model.record.drives
    texts = [
        "the values that are not free are exact, and that the model lacks nothing: no sigma "
        "allows for either"
    ]
    if model.known is not None:
        return [*texts, "the attitude is exactly as telemetry.attitude gives it"]
    for one in mission.spacecraft.actuators:
        if one.name not in drives:
            texts.append(f"{one.name}, for which there is no telemetry, did nothing")
        elif drives[one.name].quantity == "speed":
            texts.append(f"the speeds of {one.name} are exact, and linear from row to row")
        elif one.stores_momentum:
            texts.append(f"each arc begins with the momentum that {one.name} has in the mission")
    if mission.spacecraft.appendages:
        texts.append("each arc begins with the appendages as the mission has them at time zero")
    return texts


def _doubts(summary: dict[str, Any]) -> list[str]:
    texts = []
    for name, own in summary["residuals"].items():
        if own["outliers"] > MANY_OUTLIERS * (own["rows"] + own["outliers"]):
            texts.append(
                f"{own['outliers']} rows of {name} do not fit and are left out; look at its "
                "residuals"
            )
        if 0 < own["stated_noise"] < own["rms"] / LOUD:
            texts.append(
                f"the residuals of {name} are {own['rms'] / own['stated_noise']:.3g} times its "
                "stated noise, so either that is too low or the model lacks something"
            )
        if own["correlated_rows"] > ALIKE:
            texts.append(
                f"the residuals of {name} stay alike for {own['correlated_rows']:.0f} rows, so the "
                "model lacks something; the sigmas are widened for that, and may still be too small"
            )
    for name, own in summary["prediction"].items():
        if own["rms"] > max(own["baseline"], 2 * summary["residuals"][name]["rms"]):
            texts.append(f"the fit predicts {name} worse than the naive guess does")
    if not summary["prediction"]:
        texts.append(
            f"the fit is not tested by a prediction, which needs an arc of {2 * LEAST_TIMES} rows "
            "that flies on"
        )
    return texts
