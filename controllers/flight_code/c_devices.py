"""What version 2 of the header adds for a library: readings, actuators, devices and telemetry."""

from typing import Any

import numpy as np

from attitude.actuators.device_inputs import DeviceFeedback
from attitude.engine import Phase, Plan
from attitude.engine.loop import Recorder
from attitude.engine.records import WORD
from attitude.engine.signals import Kind, Signal
from attitude.errors import InputError, shown
from attitude.onboard.device_commands import DeviceBoard
from attitude.sensors.sampling import raw_addresses
from attitude.sensors.sensor import FittedSensors
from attitude.spacecraft.spacecraft import fitted_actuators
from controllers.flight_code.c_law import READING_WORDS, CInput, CReadings, gather_for_c
from controllers.flight_code.library import Library

_KINDS: dict[int, Kind] = {1: "scalar", 3: "vector"}
_RESERVED = {"mode", "mode_time"}  # the columns of a mission's modes


class CMemory(list[np.ndarray]):
    """The arrays that a run's libraries have pointers to."""

    def pointer(self, values: Any, dtype: type = float) -> int:
        self.append(np.ascontiguousarray(values, dtype))
        return self[-1].ctypes.data

    def text(self, text: str) -> int:
        return self.pointer([*text.encode(), 0], np.uint8)


class TelemetryArrays(dict[str, np.ndarray]):
    """By a library's digest, so that modes which fly one library share its columns."""


def install_readings(plan: Plan, now: CInput, period: float) -> None:
    """Describe the sensors and actuators in `now`, and refresh their numbers before each call."""
    memory, fitted = plan.shared(CMemory), plan.shared(FittedSensors)
    table = np.zeros((len(fitted), READING_WORDS), np.int64)
    for row, (sensor, reading) in zip(table, fitted, strict=True):
        value = raw_addresses(reading)[3:]
        row[:4] = memory.text(sensor.name), memory.text(sensor.measures), value[0], len(value)
    names = [one.name for one in fitted_actuators(plan.craft)]
    sources = [plan.shared(DeviceFeedback).addresses(name) for name in names]
    feedback = np.zeros(sum(map(len, sources)))
    actuators, at = [], feedback.ctypes.data
    for name, nominal, own in zip(names, fitted_actuators(plan.nominal), sources, strict=True):
        inputs = nominal.device_inputs(plan.nominal)
        texts = memory.text(name), memory.text(nominal.type_name)
        arrays = memory.pointer(inputs.axes), memory.pointer(inputs.bounds(period)[1])
        actuators.append([*texts, len(inputs.axes), *arrays, at if own else 0])
        at += WORD * len(own)
    now.set(readings=table.ctypes.data, reading_count=len(fitted))
    now.set(actuators=memory.pointer(actuators, np.int64), actuator_count=len(actuators))
    gathering = CReadings(
        readings=[reading for _, reading in fitted],
        shown=np.full(len(fitted), np.nan),
        entries=table,
        numbers=table.view(float),
        feedback=Recorder(sources=[one for own in sources for one in own], values=feedback),
    )
    plan.add(Phase.CONTROL, gather_for_c, gathering)


def device_pointers(plan: Plan) -> int:
    """Return `attitude_output.devices`."""
    board = plan.shared(DeviceBoard)
    starts = [board.asked[place].ctypes.data for place in board.places.values()]
    return plan.shared(CMemory).pointer(starts, np.int64)


def install_telemetry(plan: Plan, library: Library, spare_words: int) -> np.ndarray:
    """Return the array for a library's telemetry, each part of which is a signal."""
    arrays = plan.shared(TelemetryArrays)
    if library.digest not in arrays:
        length = sum(one.length for one in library.telemetry)
        at = arrays.setdefault(library.digest, np.zeros(length + spare_words)).ctypes.data
        for name, unit, count in library.telemetry:
            kind = _KINDS.get(count, "list")
            taken = {text for one in plan.signals.values() for text in (one.name, *one.columns)}
            if {name, *Signal(name, kind, count, unit).columns} & (taken | _RESERVED):
                raise InputError(
                    f"the telemetry name {shown(name)} is taken by a column of the run; rename it "
                    f"in the source of {library.path.name}"
                )
            title = name.replace("_", " ").capitalize()
            sources = list(range(at, at := at + WORD * count, WORD))
            plan.signal_at(name, sources, kind, unit, title=title, onboard=True)
    return arrays[library.digest]
