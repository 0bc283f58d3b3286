"""Attitude histories in NetCDF, with the names of the CSV's columns and with units."""

import json
import re
from collections.abc import Sequence
from importlib.util import find_spec
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from attitude.errors import InputError, shown
from attitude.formats import clocks
from attitude.formats.csv_text import QUATERNION, RATE
from attitude.formats.history import BODY, INERTIAL, AttitudeHistory, offsets
from attitude.formats.rows import MAX_ROWS, MAX_SEGMENTS, check_count, one_line
from attitude.inputs.quantities import Array
from attitude.inputs.units import conversion

SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02")
FORMAT_VERSION = 1
CONVENTION = "Hamilton, scalar first; turns body_frame coordinates into reference_frame ones"


def import_xarray() -> Any:
    if not all(find_spec(name) for name in ("xarray", "h5netcdf", "h5py")):
        raise InputError("NetCDF needs an extra; install attitude-control[netcdf]")
    import xarray

    return xarray


def read(path: Path, classic: bool) -> list[AttitudeHistory]:
    """Return the segments of a file. `classic` tells NetCDF 3 from NetCDF 4."""
    xarray = import_xarray()
    engine = {"engine": "scipy"} if classic else {"engine": "h5netcdf", "phony_dims": "sort"}
    try:
        with xarray.open_dataset(
            path, decode_times=False, decode_timedelta=False, create_default_indexes=False, **engine
        ) as dataset:
            return _segments(dataset)
    except InputError:
        raise
    except Exception as error:  # HDF5 and xarray raise many kinds on a damaged file
        raise InputError(
            f"is damaged, or is not an attitude history ({shown(str(error))}); get it again"
        ) from None


def _segments(dataset: Any) -> list[AttitudeHistory]:
    for stem, names in (("quaternion", QUATERNION), ("rate", RATE)):
        # One variable may hold a whole vector, if its components are labelled.
        if stem in dataset.variables and dataset[stem].shape[1:] == (len(names),):
            labels = dataset[dataset[stem].dims[1]].values.astype(str)
            dataset = dataset.assign(
                {f"{stem}_{label}": dataset[stem].variable[:, i] for i, label in enumerate(labels)}
            )
    missing = [name for name in ("time", *QUATERNION) if name not in dataset.variables]
    if missing:
        raise InputError(f"has no variable {missing[0]}; it needs time and {', '.join(QUATERNION)}")
    attributes = dataset.attrs
    if attributes.get("attitude_history_version", 1) > FORMAT_VERSION:
        raise InputError("was written by a later version of attitude-control; upgrade it")
    # CF's conventions put the epoch in the unit.
    unit, *since = re.split(r"\s+since\s+", dataset["time"].attrs.get("units", "s"))
    time = _values(dataset, "time", "s", unit)
    quaternion = np.column_stack([_values(dataset, name, "", "") for name in QUATERNION])
    rate = None
    if all(name in dataset.variables for name in RATE):
        rate = np.column_stack([_values(dataset, name, "rad/s") for name in RATE])
    system = str(attributes.get("time_system", "UTC")).upper()
    epoch = None
    if dates := since or [attributes.get("epoch")] * ("epoch" in attributes):
        epoch, rest = clocks.read_dates([str(dates[0])], system)
        time = time + rest[0]
        _check_calendar(
            dataset["time"].attrs.get("calendar", "standard"), epoch.year if since else 9999
        )
        if since:  # such a count leaves leap seconds out
            time = clocks.with_leap_seconds(epoch, time, system)
    parts = json.loads(attributes.get("segments", "[{}]"))
    check_count(len(parts), MAX_SEGMENTS, "segments")
    bounds = [0, *accumulate(part.get("rows", 0) for part in parts[:-1]), len(time)]
    return [
        AttitudeHistory(
            time[start:stop],
            quaternion[start:stop],
            None if rate is None or np.isnan(rate[start:stop]).all() else rate[start:stop],
            epoch,
            str(stated.get("name", "")),
            frame=str(stated.get("reference_frame", INERTIAL)),
            body=str(stated.get("body_frame", BODY)),
            time_system=system,
            metadata={
                key: str(text) for key, text in json.loads(stated.get("keywords", "{}")).items()
            },
        )
        for part, (start, stop) in zip(parts, pairwise(bounds), strict=True)
        for stated in [attributes | part]
    ]


def _check_calendar(calendar: str, year: int) -> None:
    """CF's standard calendar is the Julian one before October 1582, and ours never is."""
    name = str(calendar).strip().lower()
    if name != "proleptic_gregorian" and (name not in ("standard", "gregorian") or year < 1583):
        raise InputError(
            f"counts in the calendar {shown(name)}, whose dates are not all those of UTC; convert "
            "it to proleptic_gregorian, as with xarray's convert_calendar",
            "time",
        )


def _values(dataset: Any, name: str, si_unit: str, unit: str | None = None) -> Array:
    variable = dataset[name]
    check_count(variable.size, MAX_ROWS, "rows")
    if variable.ndim != 1 or variable.dims != dataset["time"].dims:
        raise InputError(
            f"has dimensions {shown(variable.dims)}; give one value for each time", name
        )
    unit = variable.attrs.get("units", si_unit) if unit is None else unit
    factor = conversion(unit, si_unit)
    if factor is None:
        raise InputError(f"is in {shown(unit)}; give it in {si_unit}", name)
    return np.asarray(variable.values, float) * factor


def write(path: Path, segments: Sequence[AttitudeHistory]) -> None:
    """Write the segments one after another along `time`."""
    xarray = import_xarray()
    first = segments[0]
    starts = offsets(segments)
    time = np.concatenate([part.time + start for part, start in zip(segments, starts, strict=True)])
    quaternion = np.concatenate([part.quaternion for part in segments])
    variables = {
        name: ("time", values, {"units": "1", "comment": CONVENTION})
        for name, values in zip(QUATERNION, quaternion.T, strict=True)
    }
    if any(part.rate is not None for part in segments):
        rates = [np.full((len(p), 3), np.nan) if p.rate is None else p.rate for p in segments]
        variables |= {
            name: ("time", values, {"units": "rad/s"})
            for name, values in zip(RATE, np.concatenate(rates).T, strict=True)
        }
    attributes = {
        "attitude_history_version": FORMAT_VERSION,
        "time_system": one_line(first.time_system),
        **_description(first),
    }
    if first.epoch:
        attributes["epoch"] = first.epoch.isoformat()
    if len(segments) > 1:
        attributes["segments"] = json.dumps([{"rows": len(p), **_description(p)} for p in segments])
    dataset = xarray.Dataset(variables, {"time": ("time", time, {"units": "s"})}, attributes)
    # HDF5 does not recover from a failed write, so it writes to memory and Python to the disk.
    path.write_bytes(dataset.to_netcdf(engine="h5netcdf"))


def _description(history: AttitudeHistory) -> dict[str, str]:
    return {
        "name": one_line(history.name),
        "reference_frame": one_line(history.frame),
        "body_frame": one_line(history.body),
        "keywords": json.dumps(history.metadata),
    }
