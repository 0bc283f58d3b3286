"""What a run gives back."""

import functools
import os
import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.engine.signals import Signal
from attitude.errors import InputError, suggestion
from attitude.inputs.quantities import Array
from attitude.results.derived import DERIVED, attitude_against

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure
    from scipy.spatial.transform import Rotation

    from attitude.formats import AttitudeHistory
    from attitude.simulation.scenario import Scenario


class Result:
    """A history as named arrays in SI, such as `result.rate` or `result["rate_x"]`, and a summary.

    Row k holds the state at `time[k]` and the command computed from it. The run's last step is
    always a row. `summary["status"]` is "finished", "diverged" or "interrupted".

    `kinetic_energy`, `angular_momentum`, `mrp`, `mrp_error` and `reference_rate` are read in the
    same way, and are worked out from the history when you ask for them.
    """

    def __init__(
        self,
        signals: Mapping[str, Signal],
        arrays: Mapping[str, Array],
        summary: dict[str, Any],
        mission: "Scenario | None" = None,
    ) -> None:
        self._signals, self._arrays = dict(signals), dict(arrays)
        for name, signal in signals.items():
            if signal.labels and arrays[name].dtype.kind == "f":
                self._arrays[name] = np.array(signal.labels, object)[arrays[name].astype(int)]
        self.summary, self.mission = summary, mission
        self.epoch = None if mission is None else mission.epoch  # the date of time zero, in UTC

    @property
    def signals(self) -> Mapping[str, Signal]:
        """By stem, each signal's description, with its SI `unit` and its `columns`."""
        return MappingProxyType(self._signals)

    @functools.cached_property
    def versions(self) -> dict[str, str]:
        """Of the programs that computed it."""
        from attitude.results.versions import versions

        return versions()

    @property
    def columns(self) -> dict[str, Array]:
        """Every column of history.csv, by name."""
        return {
            column: values
            for name, signal in self._signals.items()
            for column, values in zip(
                signal.columns, self._arrays[name].reshape(-1, signal.width).T, strict=True
            )
        }

    def __getitem__(self, name: str) -> Array:
        if name in self._arrays:
            return self._arrays[name]
        columns = self.columns
        if name in columns:
            return columns[name]
        for stem, (signal, compute) in DERIVED.items():
            if name == stem or name in signal.columns:
                try:
                    values = compute(self)
                except InputError as error:
                    raise KeyError(f"this run has no {stem}: {error}") from None
                return values if name == stem else values[:, signal.columns.index(name)]
        cure = suggestion(name, [*self._arrays, *columns, *DERIVED])
        if "wheel_speed" in self._arrays and re.match("(wheel|motor).*torque", name):
            cure = "for wheel_motor_torque, give the wheels record_torque = true"
        elif re.match("euler|roll|pitch|yaw", name):
            cure = 'for yaw, pitch and roll, call result.euler("321"), or with frame="orbit"'
        raise KeyError(f"this run has no signal {name!r}; {cure}")

    def __contains__(self, name: str) -> bool:
        return name in self._arrays or name in self.columns

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._arrays, *DERIVED]

    @property
    def attitude(self) -> "Rotation":
        """The turn from body to inertial coordinates, at each row."""
        from scipy.spatial.transform import Rotation

        return Rotation.from_quat(self["quaternion"], scalar_first=True)

    def euler(self, sequence: str = "321", frame: str = "inertial") -> Array:
        """Return Euler angles in the order of the turns, unwrapped so that they have no jumps.

        They are against the "inertial" axes, the "orbit" frame or the "reference".
        """
        from attitude.kinematics.euler import angles_of_quaternion, read_sequence

        turns = attitude_against(self, frame)
        return np.unwrap(angles_of_quaternion(turns, read_sequence(sequence)), axis=0)

    def plot(self, *signals: str) -> "Figure":
        """Return the overview figure, or one of only these signals or columns, without showing it.

        `result.plot("rate", "torque")` has two panels on one time axis.
        """
        from attitude.results.overview import overview, signals_figure

        return signals_figure(self, signals) if signals else overview(self)

    def to_dataframe(self) -> "pd.DataFrame":
        """Return the columns of history.csv, with their units in `attrs["units"]`."""
        from attitude.results.exports import as_dataframe

        return as_dataframe(self)

    def to_xarray(self) -> "xr.Dataset":
        """Return a variable for each signal, along `time` and with `units`."""
        from attitude.results.exports import as_dataset

        return as_dataset(self)

    def to_netcdf(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write `to_xarray()` as NetCDF 4, whole or not at all."""
        from attitude.results.exports import write_netcdf

        write_netcdf(self, path, force)

    def to_history(self) -> "AttitudeHistory":
        """Return the true attitude and rate with their dates, ready to `write` for another tool."""
        from attitude.results.exports import as_history

        return as_history(self)

    def __str__(self) -> str:
        from attitude.results.text import summary_text

        return summary_text(self.summary)

    def _repr_html_(self) -> str:
        from attitude.results.tables import run_card

        return run_card(self.summary)

    def __repr__(self) -> str:
        name, status = self.summary["name"], self.summary["status"]
        return f"<Result {name!r}, {status}: {len(self['time'])} rows of {', '.join(self._arrays)}>"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended a run. `result` holds its history up to then."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result
