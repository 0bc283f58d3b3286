"""`calibrate`: sensors' errors from their telemetry, with no dynamics."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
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
from missions.telemetry.allan import LEAST_SAMPLES, AllanCurve, allan_curve, noise_terms
from missions.telemetry.fitted_file import dispersed, fitted_text
from missions.telemetry.loading import read_record
from missions.telemetry.outcome import Folder, TelemetryOutcome, progress_of
from missions.telemetry.readings import AttitudeTrack, sensor_of
from missions.telemetry.record import ATTITUDE, FlightRecord, Stream
from missions.telemetry.reporting import charts, text
from missions.telemetry.solving import findings
from missions.telemetry.solving.field_strength import strength_misfit, with_centred_bias
from missions.telemetry.solving.first_guess import first_guess
from missions.telemetry.solving.free_values import FreeValues
from missions.telemetry.solving.known_attitude import (
    known_model,
    mean_rates,
    stated_attitude,
    track_of,
)
from missions.telemetry.solving.least_squares import Estimate, Misfit, Uncertainty, determine, solve
from missions.telemetry.solving.prediction import rms

KEYS = {
    "magnetic_field": ("bias", "scale_error", "non_orthogonality"),
    "rate": ("bias", "scale_error", "misalignment"),
}
THERMAL = ("scale_per_kelvin", "bias_per_kelvin")
SIGNIFICANT = 16.3  # the chi-squared of three numbers that chance passes once in a thousand


@dataclass
class SensorCalibration:
    """One sensor's figures, and the errors of its rows before and after."""

    stream: Stream
    entries: dict[str, Any] = field(default_factory=dict)
    found: dict[str, Any] = field(default_factory=dict)  # by path
    changes: dict[Steps, Any] = field(default_factory=dict)
    undetermined: list[str] = field(default_factory=list)
    errors: tuple[Array, Array] | None = None
    curve: AllanCurve | None = None


def calibrate(
    mission: Mission | str | os.PathLike[str],
    *,
    out: Folder = None,
    plots: bool = True,
    force: bool = False,
    progress: bool | None = None,
) -> "Calibrated":
    """Calibrate each magnetometer by the field's strength, and each gyro by a known attitude.

    With `out`, write `calibrated.toml`, the summary and a report there.
    """
    mission = as_mission(mission)
    Calibrated._check(mission, out, plots, force)
    with located(file=mission.file), progress_of(mission.name, progress) as stages:
        stages.begin("reading", 0.1)
        record = read_record(mission)
        streams = [one for one in record.sensors.values() if one.quantity in KEYS]
        if not streams:
            raise InputError(
                "maps no magnetometer or gyro, so there is nothing to calibrate; map one",
                "telemetry",
            )
        trackers = [one for one in record.sensors.values() if one.quantity == ATTITUDE]
        known = None
        if any(one.quantity == "rate" for one in streams):
            known = stated_attitude(mission, record) or next(iter(trackers), None)
        sensors = []
        for count, one in enumerate(streams, 1):
            stages.begin(one.name, 0.1 + 0.9 * count / len(streams))
            if one.quantity == "rate":
                sensors.append(
                    _gyro(
                        mission,
                        record,
                        one,
                        track_of(mission, known) if known else None,
                        stages.tick,
                    )
                )
            else:
                sensors.append(_magnetometer(mission, record, one))
        outcome = Calibrated(mission, record, sensors, known)
    outcome._finish(out, plots, force)
    return outcome


def _free_values(mission: Mission, stream: Stream) -> FreeValues:
    sensors = mission.spacecraft.sensors
    place = [one.name for one in sensors].index(stream.name)
    keys = KEYS[stream.quantity] + THERMAL * (stream.temperature is not None)
    name = place if "." in stream.name else stream.name
    paths = [f"sensors.{name}.{key}" for key in keys if key in sensors[place].arguments]
    if "bias" not in sensors[place].arguments:
        raise InputError(
            "is of a type that has no bias to calibrate; use a gyro or a magnetometer",
            f"sensors.{name}",
        )
    return FreeValues(mission, paths)


def _solved(
    misfit: Misfit, values: FreeValues, stream: Stream, start: Estimate
) -> tuple[Estimate, Uncertainty, list[str]]:
    """Keep a term of temperature only where it shows, since one that is noise spoils the others."""
    if len(misfit.channel) < 2 * len(values.prior):
        raise InputError(
            f"has too few rows, {len(stream.time)}, for {len(values.prior)} unknown numbers; give "
            "more",
            f"telemetry.{stream.name}",
        )
    free, texts = np.ones(len(values.prior), bool), []
    while True:
        at, doubt = determine(misfit, values, start, free)
        sizes = {}
        for key in THERMAL:
            if (own := values.where(stream.name, key) & doubt.found).any():
                change = (at.x - values.prior)[own]
                sizes[key] = change @ np.linalg.solve(doubt.covariance[np.ix_(own, own)], change)
        if min(sizes.values(), default=np.inf) > SIGNIFICANT:
            break
        own = values.where(stream.name, min(sizes, key=sizes.__getitem__))
        free, start = free & ~own, Estimate(np.where(own, values.prior, at.x))
        texts.append(
            f"{values.owners[own.argmax()].path} does not show above the noise, and keeps the "
            "mission's value"
        )
    if not at.converged:
        raise InputError(
            "does not converge; check its columns and their unit, and the orbit",
            f"telemetry.{stream.name}",
        )
    return at, doubt, [*findings.undetermined(values, doubt), *texts]


def _calibration(
    values: FreeValues,
    stream: Stream,
    misfit: Misfit,
    start: Estimate,
    errors: Callable[[Array], Array],
) -> SensorCalibration:
    at, doubt, undetermined = _solved(misfit, values, stream, start)
    wild = at.outliers.reshape(len(stream.time), -1).any(axis=1)
    before, after = errors(values.prior)[~wild], errors(at.x)[~wild]
    found = {one.path: findings.finding(one, values, at, doubt) for one in values.values}
    by_key = {one.key: found[one.path] for one in values.values}
    entries = {key: one["value"] for key, one in by_key.items()} | {
        "sigma": {key: one["sigma"] for key, one in by_key.items()},
        "units": {key: one["unit"] for key, one in by_key.items()},
        "rms_before": rms(before),
        "rms_after": rms(after),
        "unit": stream.unit,
        "correlations": findings.correlations(values, doubt),
    }
    stream = stream.without(wild, "outlier")
    return SensorCalibration(
        stream, entries, found, values.changes(at.x), undetermined, (before, after)
    )


def _magnetometer(mission: Mission, record: FlightRecord, stream: Stream) -> SensorCalibration:
    values = _free_values(mission, stream)
    time = stream.time - readings.lag_of(sensor_of(mission, stream), mission.step)
    field = readings.reference(readings.surroundings(mission, record), stream, time.clip(0))
    misfit = strength_misfit(values, stream, field)
    start = Estimate(with_centred_bias(values, values.prior, stream, field))
    start = solve(
        misfit, values, start, values.where(stream.name, "bias", "scale_error"), 20, rough=True
    )

    def errors(x: Array) -> Array:
        seen = readings.corrected(sensor_of(values.applied(x), stream), stream)
        return np.linalg.norm(seen, axis=1) - np.linalg.norm(field, axis=1)

    return _calibration(values, stream, misfit, start, errors)


def _gyro(
    mission: Mission,
    record: FlightRecord,
    stream: Stream,
    track: AttitudeTrack | None,
    tick: Callable[[], None],
) -> SensorCalibration:
    own, curves = SensorCalibration(stream), []
    if track is None:
        own.undetermined.append(
            f"the bias, scale and alignment of {stream.name} need a known attitude; map a star "
            "tracker or give telemetry.attitude, or let attitude fit find them by the dynamics"
        )
    else:
        values = _free_values(mission, stream)
        model = known_model(values, record, [stream], track, tick)
        own = _calibration(
            values,
            model.streams[0],
            model.misfit(),
            first_guess(model),
            lambda x: model.departures(x, np.zeros((0, 6)))[0],
        )
    sensor = sensor_of(changed(mission, own.changes), stream)
    if track is not None:  # the motion is taken out, and the attitude's own noise comes in
        lag = readings.lag_of(sensor, mission.step)
        means = mean_rates(
            stream, track, lag, max(1, round(stream.interval / np.median(track.spans)))
        )
        true = track.at(means.time - lag, means.width)
        curves.append(allan_curve(means.time, readings.departures(sensor, means, *true, true[1])))
    assert sensor is not None
    curves.append(
        allan_curve(stream.time, stream.values - sensor.gain_and_bias(stream.temperature)[1])
    )
    if not (usable := list(filter(None, curves))):
        own.undetermined.append(
            f"the Allan deviation of {stream.name} needs {LEAST_SAMPLES} rows with no gap"
        )
        return own
    own.curve = min(usable, key=lambda one: float(np.log(one.variance + 1e-300).mean()))
    own.entries |= noise_terms(usable) | {"allan": own.curve.summary()}
    return own


class Calibrated(TelemetryOutcome):
    """`mission` has the calibrated sensors, and `summary` is what summary.json holds."""

    command, file = "calibrate", "calibrated.toml"

    def __init__(
        self,
        mission: Mission,
        record: FlightRecord,
        sensors: list[SensorCalibration],
        known: Stream | None,
    ) -> None:
        self._record, self._sensors = record, sensors
        self._changes = {steps: x for one in sensors for steps, x in one.changes.items()}
        found = {path: x for one in sensors for path, x in one.found.items()}
        self.mission = dispersed(changed(mission, self._changes), found)
        assumptions = []
        if any(one.stream.quantity == "magnetic_field" for one in sensors):
            assumptions.append(
                "the field's model and the orbit are exact, and the spacecraft's own field is "
                "steady"
            )
        if known:
            assumptions.append(f"the attitude from {known.name} has no error but white noise")
        elif any(one.curve for one in sensors):
            assumptions.append(
                "the body's rate was steady: any change of it counts as the gyro's noise"
            )
        summary = {
            "sensors": {one.stream.name: one.entries for one in sensors if one.entries},
            "undetermined": [x for one in sensors for x in one.undetermined],
            "telemetry": record.summary(
                [one.stream for one in sensors if one.stream.width is None]
            ),
            "assumptions": assumptions,
            "warnings": record.warnings,
        }
        if not summary["sensors"]:
            raise InputError(f"nothing can be calibrated: {'; and '.join(summary['undetermined'])}")
        super().__init__(mission, summary)

    def _headline(self) -> str:
        return f"Calibrated: {', '.join(self.summary['sensors'])}"

    def _sections(self) -> dict[str, list[str]]:
        return text.calibration_sections(self.summary)

    def _charts(self) -> dict[str, list[Chart]]:
        axis = charts.ArcAxis(self._record.arcs)
        drawn = {}
        for one in self._sensors:
            drawn[one.stream.name] = own = list[Chart]()
            if one.errors:
                own += charts.calibration_charts(axis, one.stream, *one.errors)
            if one.curve:
                own.append(charts.allan_chart(one.stream, one.curve))
            own += charts.correlation_charts(one.entries.get("correlations"))
        return drawn

    def _write(self, folder: Path, path: Path) -> None:
        outputs.write_text(fitted_text(self._source, self.mission, self._changes, folder), path)
