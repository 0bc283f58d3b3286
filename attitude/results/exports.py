"""A result as the objects and files of other tools."""

import json
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.errors import InputError, warn
from attitude.formats import AttitudeHistory, netcdf
from attitude.formats.history import BODY, INERTIAL, MAX_RATE
from attitude.formats.rows import one_line
from attitude.inputs.files import refuse_existing, replacing
from attitude.inputs.orientation import ROUNDING

if TYPE_CHECKING:
    from attitude.results.result import Result

_DIMENSIONS = {"vector": "axis", "quaternion": "component"}


def as_dataframe(result: "Result") -> Any:
    import pandas as pd

    frame = pd.DataFrame(result.columns)
    frame.attrs["units"] = {
        column: signal.unit for signal in result.signals.values() for column in signal.columns
    }
    return frame


def as_dataset(result: "Result") -> Any:
    xarray = netcdf.import_xarray()
    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}
    for name, signal in result.signals.items():
        dimensions, about = ["time"], {} if signal.labels else {"units": signal.unit or "1"}
        if signal.kind != "scalar":
            dimension = _DIMENSIONS.get(signal.kind, f"{name}_number")
            while dimension in result.signals:  # users' code may record under any name
                dimension += "_"
            labels = [column.removeprefix(f"{name}_") for column in signal.columns]
            coordinates[dimension] = list(map(int, labels)) if signal.kind == "list" else labels
            dimensions.append(dimension)
        if signal.kind == "quaternion":
            about["comment"] = netcdf.CONVENTION
        (coordinates if name == "time" else variables)[name] = (
            dimensions,
            result[name].copy(),
            about,
        )
    # NetCDF's attributes hold neither tables nor long integers, so those go in as JSON.
    attributes = {
        "name": one_line(result.summary["name"]),
        "time_system": "UTC",
        "reference_frame": INERTIAL,
        "body_frame": BODY,
        "attitude_history_version": netcdf.FORMAT_VERSION,
        "summary": json.dumps(result.summary),
        "versions": json.dumps(result.versions),
    }
    if result.epoch is not None:
        attributes["epoch"] = result.epoch.isoformat()
    return xarray.Dataset(variables, coordinates, attributes)


def write_netcdf(result: "Result", path: str | os.PathLike[str], force: bool) -> None:
    refuse_existing(path, force)
    content = as_dataset(result).to_netcdf(engine="h5netcdf")
    with replacing(path) as draft:
        draft.write_bytes(content)


def as_history(result: "Result") -> AttitudeHistory:
    time, quaternion, rate = (result[name] for name in ("time", "quaternion", "rate"))
    with np.errstate(all="ignore"):
        sound = np.abs(np.linalg.norm(quaternion, axis=1) - 1) < ROUNDING
        sound &= (np.abs(rate) <= MAX_RATE).all(axis=1)
    sound[1:] &= np.diff(time) > 0
    rows = len(time) if sound.all() else int(sound.argmin())
    if rows == 0:
        raise InputError("the run ended before its first row, so it has no attitude history")
    if (status := result.summary["status"]) != "finished":
        warn(f"the attitude history ends at {time[rows - 1]:.6g} s, since the run is {status}")
    name = result.summary["name"]
    return AttitudeHistory(time[:rows], quaternion[:rows], rate[:rows], result.epoch, name)
