"""The residuals of the readings in some spans of time, each flown from a state of its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from attitude.errors import InputError
from attitude.inputs.quantities import Array
from missions.mission import Mission
from missions.telemetry import readings
from missions.telemetry.propagation import RecordedPlant, step_for
from missions.telemetry.readings import AttitudeTrack, sensor_of
from missions.telemetry.record import FlightRecord, Stream, span_of
from missions.telemetry.solving.free_values import FreeValues
from missions.telemetry.solving.least_squares import Estimate, Misfit

LEAST_NOISE = 1e-6  # of a reading's size: the integration is no better
UNNOTICED = 0.02  # of the noise


class SampledMotion(NamedTuple):
    """The motion at one stream's rows."""

    attitude: Rotation
    rate: Array
    looked_at: Array


class _Latest:
    """Keeps what was made for the last two keys: a point, and a difference from it."""

    def __init__(self) -> None:
        self.kept: dict[bytes, Any] = {}

    def get(self, key: bytes, make: Callable[[], Any]) -> Any:
        value = self.kept.pop(key) if key in self.kept else make()
        self.kept = dict([*self.kept.items()][-1:]) | {key: value}
        return value


class ArcModel:
    """A state is a rotation vector and a rate. With a `known` attitude there are none."""

    def __init__(
        self,
        values: FreeValues,
        record: FlightRecord,
        streams: Sequence[Stream],
        spans: Array,
        known: AttitudeTrack | None = None,
        tick: Callable[[], None] = lambda: None,
        coarse: bool = True,
    ) -> None:
        self.coarse = coarse
        self.values, self.record, self.spans = values, record, spans
        self.known, self.tick, mission = known, tick, values.mission
        inside = (one.rows(span_of(spans, one.time) >= 0) for one in streams)
        self.streams = [one for one in inside if len(one.time)]
        self.arcs = [span_of(spans, one.time) for one in self.streams]
        self.step = step_for(mission, record)
        # A state is that of a step before the first motion that any reading shows.
        lead = max(readings.lag_of(sensor_of(mission, one), mission.step) for one in streams)
        lead += sum(values.scale[k] for k, one in enumerate(values.owners) if one.key == "delay")
        self.first = np.floor((spans[:, 0] - lead) / self.step + 1e-9).astype(int).clip(0)
        rates = [np.abs(one.values).max() for one in streams if one.quantity == "rate"]
        self.fastest = 10 * min(max(rates, default=0.5), 50) + 0.5
        self._placing = np.array(
            [one.key == "delay" or one.place.steps[0] != "spacecraft" for one in values.owners],
            bool,
        )
        self._missions, self._plants, self._motions, self._views = (_Latest() for _ in range(4))

    def within(self, spans: Array, streams: Sequence[Stream] | None = None) -> "ArcModel":
        streams = self.streams if streams is None else streams
        return ArcModel(
            self.values, self.record, streams, spans, self.known, self.tick, self.coarse
        )

    def fine_enough(self, at: Estimate) -> "ArcModel":
        """Return it with a run's own substeps, if the coarse ones show beside the noise."""
        fine = ArcModel(
            self.values, self.record, self.streams, self.spans, self.known, self.tick, False
        )
        if self.known is not None:
            return self
        ours, exact = (one.misfit().residuals(at.x, at.states) for one in (self, fine))
        return self if (np.abs(ours - exact) < UNNOTICED * at.noise).all() else fine

    def mission(self, x: Array) -> Mission:
        return self._missions.get(x.tobytes(), lambda: self.values.applied(x))

    def plant(self, x: Array) -> RecordedPlant:
        def make() -> RecordedPlant:
            plant = RecordedPlant(self.mission(x), self.record, self.step, self.fastest)
            plant.coarse = self.coarse
            return plant

        return self._plants.get(x[self.values.moves].tobytes(), make)

    def views(self, x: Array) -> list[tuple[Array, Array]]:
        """Return, for each stream, the times that its rows show and what it looked at then."""

        def make() -> list[tuple[Array, Array]]:
            mission, views = self.mission(x), []
            scenario = readings.surroundings(mission, self.record)
            for one in self.streams:
                time = one.time - readings.lag_of(sensor_of(mission, one), mission.step)
                views.append((time, readings.reference(scenario, one, time.clip(0))))
            return views

        return self._views.get(x[self._placing].tobytes(), make)

    def motion(self, x: Array, states: Array) -> list[SampledMotion]:
        key = x[self.values.moves].tobytes() + states.tobytes()
        return self._motions.get(key, lambda: self._motion(x, states))

    def _motion(self, x: Array, states: Array) -> list[SampledMotion]:
        views = self.views(x)
        if self.known is not None:
            pairs = zip(self.streams, views, strict=True)
            return [SampledMotion(*self.known.at(t, one.width), seen) for one, (t, seen) in pairs]
        time = np.concatenate([time for time, _ in views])
        rows = self.flown(x, states, time, np.concatenate(self.arcs))
        parts = np.split(rows, np.cumsum([len(one.time) for one in self.streams])[:-1])
        return [
            SampledMotion(readings.as_rotation(part[:, :4]), part[:, 4:], seen)
            for part, (_, seen) in zip(parts, views, strict=True)
        ]

    def flown(self, x: Array, states: Array, time: Array, arc: Any) -> Array:
        """Return the quaternion and the rate at each time, as flown from its own span's state."""
        plant, rows = self.plant(x), np.empty((len(time), 7))
        order = np.lexsort((time, arc))
        edges = np.searchsorted(arc[order], np.arange(len(states) + 1))
        attitudes = readings.as_quaternions(Rotation.from_rotvec(states[:, :3]))
        for index, first in enumerate(self.first.tolist()):
            if len(own := order[edges[index] : edges[index + 1]]):
                times = time[own].clip(first * self.step)
                rows[own] = plant.fly(first, attitudes[index], states[index, 3:], times)
        if not math.isfinite(rows.sum()):
            raise InputError(
                "the model's motion runs away from the telemetry's; check the inertia, the torques "
                "and the units of the commands"
            )
        return rows

    def departures(self, x: Array, states: Array) -> list[Array]:
        mission = self.mission(x)
        return [
            readings.departures(sensor_of(mission, one), one, *motion)
            for one, motion in zip(self.streams, self.motion(x, states), strict=True)
        ]

    def misfit(self) -> Misfit:
        sizes = [np.median(np.linalg.norm(one.values, axis=1)) for one in self.streams]
        channels = [np.tile(3 * k + np.arange(3), len(arc)) for k, arc in enumerate(self.arcs)]
        return Misfit(
            lambda x, states: np.concatenate(self.departures(x, states)).ravel(),
            np.concatenate(channels),
            np.repeat(np.concatenate(self.arcs), 3),
            np.repeat(LEAST_NOISE * np.array(sizes) + 1e-12, 3),
            self.tick,
            self._shaken if self.known is not None or self.speeds() else None,
        )

    def speeds(self) -> list[Stream]:
        return [one for one in self.record.drives.values() if one.quantity == "speed"]

    def _shaken(self, _: Estimate) -> Misfit:
        known = self.known and self.known.shaken()
        drives = self.record.drives | {one.name: one.shaken() for one in self.speeds()}
        record = replace(self.record, drives=drives)
        return ArcModel(
            self.values, record, self.streams, self.spans, known, coarse=self.coarse
        ).misfit()

    def by_stream(self, entries: Array) -> list[Array]:
        """Return something that has an entry for each residual, as each stream's rows."""
        return np.split(entries.reshape(-1, 3), np.cumsum([len(arc) for arc in self.arcs])[:-1])
