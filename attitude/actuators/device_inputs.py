"""What an actuator takes when flight software commands each of its devices itself."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from attitude.engine import Record, Span
from attitude.inputs.quantities import Array


class DeviceInputs(NamedTuple):
    """One number for each device, which the actuator's DRIVE kernel finds in `port.commands`."""

    quantity: str  # what each number is, for messages
    unit: str  # SI
    axes: Array  # a row for each device, in body axes; for a thruster, its torque while open
    limits: Array | None = None  # of each number, either way
    on_times: bool = False  # each is the time from now for which a valve is open
    as_demand: bool = False  # the three numbers go to `port.demand`, or if magnetic `port.dipole`

    def bounds(self, period: float) -> tuple[Array, Array]:
        """Return the least and the greatest command that each device can follow."""
        count = len(self.axes)
        if self.on_times:
            return np.zeros(count), np.full(count, period)
        most = np.full(count, np.inf if self.limits is None else self.limits, float)
        return -most, most


class DeviceFeedback(dict[str, tuple[Sequence[Record], str]]):
    """By an actuator's name, the records and the field in which its devices report their state."""

    def addresses(self, name: str) -> list[int]:
        records, field = self.get(name, ((), ""))
        return [address for record in records for address in record.addresses(field)]


class DevicePlan(Record):
    """The torques that a planned slew gives an actuator's devices, to share the demand by."""

    torques: Span[float]
    index: int  # the step for which they hold


class DevicePlans(dict[str, Callable[[], DevicePlan]]):
    """By the name of each actuator that can follow one, what connects it and returns its record."""
