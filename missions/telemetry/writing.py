"""A run's own readings as a telemetry file, which `[telemetry]` reads with no map of columns."""

import os

import numpy as np

from attitude.engine.signals import stem_of
from attitude.errors import InputError
from attitude.formats import clocks
from attitude.inputs.files import refuse_existing, replacing
from attitude.inputs.quantities import Array
from attitude.results.result import Result
from attitude.sensors.sensor import QUANTITIES
from attitude.simulation.scenario import Scenario
from missions.outputs import text_cell, write_text
from missions.telemetry.record import naive, own_columns


def check_target(mission: Scenario | None, path: str | os.PathLike[str], force: bool) -> Scenario:
    if mission is None or not mission.spacecraft.sensors:
        raise InputError("the mission has no readings to write as telemetry; add [[sensors]]")
    refuse_existing(path, force)
    return mission


def write_telemetry(result: Result, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write the sensors' valid readings, when they arrived, and the wheels' speeds, as CSV."""
    mission = check_target(result.mission, path, force)
    craft = mission.spacecraft
    columns: dict[str, tuple[Array, Array]] = {}
    for sensor in craft.sensors:
        stem, unit = stem_of(sensor.name), QUANTITIES[sensor.measures][1]
        signal = "measured_" + sensor.measures.replace("attitude", "quaternion")
        is_first = sensor is next(one for one in craft.sensors if one.measures == sensor.measures)
        valid = result[f"{stem}_valid"] > 0
        arrival = np.round(result.time - result[f"{stem}_age"] + sensor.delay, 9)[valid]
        time, rows = np.unique(arrival, return_index=True)
        values = result[signal if is_first else f"{stem}_{signal}"][valid][rows]
        for name, value in zip(own_columns(sensor.name, sensor.measures), values.T, strict=True):
            columns[f"{name} [{unit}]" if unit else name] = time, value
        if temperature := getattr(sensor, "temperature", None):
            columns[f"{stem}_temperature [K]"] = time, np.full(len(time), temperature)
    first = 0
    for actuator in craft.actuators:
        if rotors := actuator.ratings(craft).rotors:
            speeds = result["wheel_speed"].reshape(len(result.time), -1)
            for name in own_columns(actuator.name, "speed", len(rotors.axes)):
                columns[f"{name} [rad/s]"] = np.round(result.time, 9), speeds[:, first]
                first += 1
    time = np.unique(np.concatenate([own for own, _ in columns.values()]))
    if not len(time):
        raise InputError("no sensor gave a valid reading, so there is no telemetry to write")
    cells = np.full((len(time), 1 + len(columns)), "", object)
    epoch = naive(mission.epoch)
    cells[:, 0] = [f"{date}Z" for date in clocks.write_dates(epoch, time, "UTC")]
    for index, (own, value) in enumerate(columns.values(), 1):
        cells[np.searchsorted(time, own), index] = list(map(repr, value.tolist()))
    lines = [",".join(["date", *map(text_cell, columns)]), *map(",".join, cells.tolist())]
    with replacing(path) as draft:
        write_text("\n".join(lines) + "\n", draft)
