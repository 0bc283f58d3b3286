"""The sensors' raw readings by name, as `now.readings` and flight software in C get them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from attitude.engine import Bus, Phase, Plan, kernel
from attitude.engine.loop import Recorder, write_row
from attitude.errors import InputError, shown, suggestion
from attitude.inputs.quantities import Array


class RawReading(NamedTuple):
    """A sensor's last valid reading. Until there is one, it is zero or the aligned attitude."""

    value: Array  # SI, in body axes; for an attitude, a quaternion
    valid: bool  # the latest sample to arrive was valid
    age: float  # seconds since `value` was taken; until there is one, since the start
    fresh: bool  # it arrived in this step


class ReadingTable:
    """One array with each sensor's valid, age, fresh and value. It is filled only if wanted."""

    def __init__(self) -> None:
        self.places: dict[str, slice] = {}
        self.values = np.zeros(0)
        self._sources: list[int] = []
        self._complete = self._wanted = False

    def add(self, name: str, addresses: Sequence[int]) -> None:
        self.places[name] = slice(len(self._sources), len(self._sources) + len(addresses))
        self._sources += addresses

    def complete(self, plan: Plan) -> None:
        """Note that every sensor is in the plan."""
        self._complete = True
        self._install(plan)

    def want(self, plan: Plan) -> "ReadingTable":
        if not self._wanted:
            self._wanted = True
            self._install(plan)
        return self

    def _install(self, plan: Plan) -> None:
        if self._complete and self._wanted and self._sources:
            self.values = np.zeros(len(self._sources))
            own = Recorder(sources=self._sources, values=self.values)
            plan.add(Phase.SENSE, gather_readings, own)


@kernel
def gather_readings(self: Recorder, bus: Bus) -> None:
    self.filled = 0
    write_row(self)


class UnknownSensor(InputError, KeyError):
    __str__ = InputError.__str__  # KeyError would put the message in quotes


class RawReadings(Mapping[str, RawReading]):
    """Each sensor's reading at one step, by the sensor's name."""

    __slots__ = ("_numbers", "_places")

    def __init__(self, places: dict[str, slice], numbers: Array) -> None:
        self._places, self._numbers = places, numbers

    def __getitem__(self, name: str) -> RawReading:
        if (place := self._places.get(name)) is None:
            cure = suggestion(str(name), self._places) if self._places else "none is fitted"
            raise UnknownSensor(f"{shown(name)} is not a sensor; {cure}", "now.readings")
        part = self._numbers[place]
        valid, age, fresh = part[:3].tolist()
        return RawReading(part[3:].copy(), valid != 0.0, age, fresh != 0.0)

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        return repr(dict(self))
