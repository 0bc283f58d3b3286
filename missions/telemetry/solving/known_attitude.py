"""Sensors against an attitude that is taken as known, so that no dynamics are needed."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from attitude.errors import InputError
from attitude.inputs.quantities import Array
from missions.mission import Mission
from missions.telemetry import readings
from missions.telemetry.propagation import guidance_track
from missions.telemetry.readings import AttitudeTrack, running_sum, sensor_of
from missions.telemetry.record import ATTITUDE, FlightRecord, Stream, span_of, split_at_gaps
from missions.telemetry.solving.arc_model import ArcModel
from missions.telemetry.solving.free_values import FreeValues

LEAST_MEANS = 60  # of a gyro's readings, if it has that many


def stated_attitude(mission: Mission, record: FlightRecord) -> Stream | None:
    """Return what `telemetry.attitude` gives, as a sensor's readings would be."""
    if mission.telemetry is None or mission.telemetry.attitude != "guidance":
        return record.attitude
    track = guidance_track(mission, record)
    return Stream(ATTITUDE, ATTITUDE, "", track.time, readings.as_quaternions(track.attitude))


def track_of(mission: Mission, stream: Stream) -> AttitudeTrack:
    if len(stream.time) < 3:
        raise InputError(
            f"has {len(stream.time)} rows, too few for a motion; give more",
            f"telemetry.{stream.name}",
        )
    sensor = sensor_of(mission, stream)
    time = stream.time - readings.lag_of(sensor, mission.step)
    return AttitudeTrack(time, readings.as_rotation(readings.corrected(sensor, stream)))


def known_model(
    values: FreeValues,
    record: FlightRecord,
    streams: Sequence[Stream],
    track: AttitudeTrack,
    tick: Callable[[], None],
) -> ArcModel:
    """Return the model of the rows at whose times the attitude is known."""
    covered, usable = split_at_gaps(track.time, track.gap), []
    for one in streams:
        lag = readings.lag_of(sensor_of(values.mission, one), values.mission.step)
        if one.quantity == "rate":
            usable.append(_best_means(one, track, lag))
        else:
            usable.append(one.without(span_of(covered, one.time - lag) < 0, "no attitude then"))
        if len(usable[-1].time) < 2:
            raise InputError(
                "has next to no rows while the attitude is known; check the times of both",
                f"telemetry.{one.name}",
            )
    return ArcModel(values, record, usable, record.arcs, track, tick)


def mean_rates(gyro: Stream, track: AttitudeTrack, lag: float, every: int) -> Stream:
    """Return a gyro's means between every so many attitudes, where neither has a gap."""
    edges = track.time[::every]
    own = span_of(split_at_gaps(gyro.time, 3 * gyro.interval), np.round(edges + lag, 9))
    known = span_of(split_at_gaps(track.time, track.gap), edges)
    whole = (own[1:] >= 0) & (np.diff(own) == 0) & (np.diff(known) == 0)
    width = np.diff(edges)

    def means(values: Array) -> Array:
        return np.diff(running_sum(edges + lag, gyro.time, values), axis=0) / width[:, None]

    warmth = None if gyro.temperature is None else means(gyro.temperature[:, None])[:, 0]
    time, values = edges[1:] - width / 2 + lag, means(gyro.values)
    return replace(gyro, time=time, values=values, temperature=warmth, width=width).rows(whole)


def _best_means(gyro: Stream, track: AttitudeTrack, lag: float) -> Stream:
    """In short spans the attitude's noise hides the rate, and long ones average the motion out."""

    def clarity(means: Stream) -> float:
        true = track.at(means.time - lag, means.width)[1]
        design = np.column_stack([true, np.ones(len(true))])
        errors = means.values - design @ np.linalg.lstsq(design, means.values)[0]
        noise = float(np.quantile(np.abs(errors), 0.683)) + 1e-15
        return float(true.std(axis=0).max()) / noise

    every = max(1, round(gyro.interval / float(np.median(track.spans))))
    options = [mean_rates(gyro, track, lag, every)]
    while len((longer := mean_rates(gyro, track, lag, every := 2 * every)).time) >= LEAST_MEANS:
        options.append(longer)
    if len(options) == 1:
        return options[0]
    best = max(options, key=clarity)
    return best if clarity(best) > 3 else options[-1]  # a body at rest shows only the bias
