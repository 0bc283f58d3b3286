"""A flight in which recorded readings take the sensors' place, and only the estimator matters."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from attitude.engine import Bus, Phase, Port, Record, Span, Vector, Versor, kernel
from attitude.engine.bus import FINISHED, RUNNING
from attitude.engine.loop import advance
from attitude.engine.recording import HistoryTable
from attitude.engine.values import ZERO
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.sensors.sampling import Reading, deliver
from attitude.sensors.sensor import FittedSensors
from attitude.simulation.flight import CHUNK
from attitude.simulation.scenario import Scenario
from missions.telemetry.propagation import ArcFlight, RecordedPlant
from missions.telemetry.record import Stream

PATIENCE = 3.2  # usual intervals, after which a sensor counts as silent
RATE = "estimated_rate"


class RecordedReadings(Record):
    reading: Reading
    times: Span[float]
    values: Span[Versor]  # a vector is a quaternion's vector part
    patience: float
    next: int


@kernel
def play_readings(self: RecordedReadings, bus: Bus) -> None:
    reading = self.reading
    reading.fresh = False
    while self.next < len(self.times) and self.times[self.next] <= bus.time + 1e-6 * bus.step:
        deliver(reading, self.values[self.next], True, bus.index, self.times[self.next])
        self.next += 1
    if reading.known:
        reading.age = max(bus.time - reading.time, 0.0)
    reading.valid = reading.valid and reading.age <= self.patience


class RecordedTachometers(Record):
    momentum: Span[Vector]  # for each step
    first: int


@kernel
def hold_truth(self: RecordedTachometers, bus: Bus) -> None:
    """The truth is not known, and is kept still so that it costs nothing."""
    bus.rate = ZERO
    bus.known_wheel_momentum += self.momentum[bus.index - self.first]


class Playback(ArcFlight):
    """`streams` hold corrected readings at the times that they show."""

    def __init__(self, scenario: Scenario, streams: Mapping[str, Stream]) -> None:
        self.streams = streams
        super().__init__(scenario)

    def _install_control(self, ports: list[Port]) -> None:
        super()._install_control(ports)
        plan, self.players, fitted = self.plan, {}, self.plan.shared(FittedSensors)
        for sensor, reading in fitted:
            variance = sensor.noise_figures().lasting_error ** 2
            white = float(np.mean(np.square(sensor.noise_figures().noise)))
            if sensor.channel_count:  # no channels were recorded to tell each reading's own
                reading.set(
                    covariance=np.eye(3) * (white + variance) * 2 / 3, lasting_variance=variance
                )
            patience = PATIENCE * (sensor.period or plan.step)
            self.players[sensor.name] = RecordedReadings(reading=reading, patience=patience)
        if len(plan.tables[Phase.SENSE]) - len(fitted) not in (0, 1):  # one blends sun sensors
            raise InputError(
                "has a sensor that samples in its own way, and cannot be replayed", "sensors"
            )
        plan.tables[Phase.SENSE][: len(fitted)] = map(play_readings.on, self.players.values())
        self.tachometers = RecordedTachometers()
        plan.tables[Phase.SENSE].insert(0, hold_truth.on(self.tachometers))
        plan.signal(RATE, plan.bus, "known_rate", "rad/s", onboard=True)

    def play(
        self, plant: RecordedPlant, start: float, stop: float
    ) -> Iterator[tuple[Any, dict[str, Array]]]:
        """Yield chunks of steps, with all that the estimator shows at each."""
        plan, step = self.plan, self.plan.step
        first, last = (math.ceil(time / step - 1e-6) for time in (start, stop))
        for name, player in self.players.items():
            one = self.streams[name]
            rows = slice(np.searchsorted(one.time, start), np.searchsorted(one.time, stop, "right"))
            values = np.pad(one.values[rows], ((0, 0), (4 - one.values.shape[1], 0)))
            player.set(times=one.time[rows], values=values)
        self.shown = [name for name in plan.signals if self._is_estimators(name)]
        plan.watched.update(self.shown)
        self.tap = HistoryTable(plan, self.shown, min(CHUNK, last - first + 1))
        loop = self.ready()
        plan.bus.set(index=first, entry_index=first, status=RUNNING)
        plant.give_commands(self, first, stop + step)
        while (begin := plan.bus.index) <= last and plan.bus.status == RUNNING:
            loop.stop, self.tap.recorder.filled = min(begin + CHUNK, last + 1), 0
            steps = np.arange(begin, loop.stop)
            self.tachometers.set(momentum=plant.momentum_at(steps * step), first=begin)
            for prepare in plan.before_chunk:
                prepare(begin, loop.stop)
            plan.user_columns.begin(begin, loop.stop)
            advance(loop, plan.bus, keep_lock=plan.uses_python)
            plan.raise_if_raised()
            if plan.bus.status not in (RUNNING, FINISHED):
                raise InputError("drive the model past any rate; check their units", "telemetry")
            yield steps, {name: np.array(one) for name, one in self.tap.arrays().items()}

    def _is_estimators(self, name: str) -> bool:
        """Tell the estimate and the readings from the truth, which means nothing here."""
        words = ("estimat", "sigma", "innovation", "_nis", "_valid", "_age", "measured_")
        return name == "time" or (any(x in name for x in words) and not name.endswith("_error"))
