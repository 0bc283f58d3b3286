"""What devices tell the power budget."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from attitude import keys
from attitude.engine import Plan, Record
from attitude.errors import InputError

POWER = (
    keys.number("W", "What it draws all the time that it is on, from [power].", at_least=0)
    .default(0)
    .plausible(500, "mW")
)


def steady_power(device: Any) -> float:
    """Return a device's `power`. A user's class may have its own key of that name."""
    return float(device.power) if device.arguments["power"] is POWER else 0.0


def active_power(meaning: str) -> keys.Key[Any]:
    """Declare what each device of a set draws beside `power`, at its full output."""
    return keys.per_device("W", meaning, at_least=0).default(0).plausible(500, "mW")


class VaryingLoad(Record):
    """watts |x / full|^exponent, for the number x at an address."""

    source: int
    full: float
    exponent: float
    watts: float


class VaryingLoads(list[VaryingLoad]):
    """Those of a run."""


def draw_power(
    plan: Plan, devices: Sequence[Record], field: str, full: Any, watts: Any, exponent: float = 1
) -> None:
    """From within `install`: make each device draw `watts` when its field is at `full`."""
    if not np.any(watts):
        return
    if full is None:
        raise InputError("is the power at the device's limit; give that limit too", "active_power")
    count = len(devices)
    if np.shape(watts) not in ((), (count,)):
        raise InputError(f"has {len(watts)} values; give one, or {count}", "active_power")
    for one, most, each in zip(devices, np.full(count, full), np.full(count, watts), strict=True):
        load = VaryingLoad(source=one.addresses(field)[0], full=most, exponent=exponent, watts=each)
        plan.shared(VaryingLoads).append(load)
