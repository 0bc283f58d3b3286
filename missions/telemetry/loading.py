"""Reads a mission's telemetry into SI, and leaves out the rows that cannot be readings."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from attitude.engine.signals import stem_of
from attitude.errors import AttitudeWarning, InputError, located, shown, suggestion
from attitude.formats import clocks
from attitude.formats.csv_header import Column
from attitude.formats.hints import Hints
from attitude.formats.once import text_of
from attitude.formats.rows import MAX_BYTES
from attitude.formats.table import TableFile
from attitude.inputs.dates import read_epoch
from attitude.inputs.files import within_memory
from attitude.inputs.quantities import Array
from attitude.inputs.units import conversion
from attitude.sensors.sensor import QUANTITIES
from attitude.sensors.thermal import COLDEST, in_kelvin
from missions.mission import Mission
from missions.telemetry.record import (
    ATTITUDE,
    FlightRecord,
    Stream,
    naive,
    own_columns,
    split_at_gaps,
)
from missions.telemetry_tables import Telemetry, TelemetryColumns, TelemetryTime

DAY = 86400.0
STALE, FAR = 14 * DAY, 60 * DAY  # from an orbit's epoch: a warning, and an error
LONGEST = 1e4 * DAY
ROUNDING = 1e-6  # s; of a Unix time
GAP_INTERVALS = 50
NORM_TOLERANCE = 0.05  # of a quaternion
LARGEST = {"rate": 100.0, "magnetic_field": 0.01}  # that a reading can be; of any other, 1e6
_MAP = (
    "add a table with a sensor's name, such as "
    'gyro = { columns = ["wx", "wy", "wz"], unit = "deg/s" }'
)
_OPTIONS = {
    "--time-column": "time.column",
    "--time-unit": "time.unit",
    "--time-system": "time.system =",
    "--date-order": "time.date_order =",
    "--decimal": "decimal =",
    "--epoch": "the mission's epoch",
}


def read_record(mission: Mission) -> FlightRecord:
    if mission.telemetry is None:
        raise InputError(
            'is missing; add it, with the recorded readings: [telemetry] file = "pass.csv"',
            "telemetry",
        )
    with located("telemetry"):
        return _Reader(mission, mission.telemetry).record()


class _Cells(NamedTuple):
    """One file's rows that have a time, with the wanted columns by the names that were given."""

    time: Array
    columns: dict[str, Column]
    numbers: dict[str, Array]  # NaN where a cell holds no number
    untimed: int


def _names(mapped: TelemetryColumns) -> list[str]:
    return [*mapped.columns, *([mapped.temperature.column] if mapped.temperature else [])]


def _in_keys(problem: str) -> str:
    """Name this table's keys in place of the options of `attitude convert`."""
    return re.sub(r"--[a-z-]+", lambda one: _OPTIONS.get(one[0], one[0]), problem)


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    try:
        with within_memory():
            yield
    except InputError as error:
        where = ", ".join(filter(None, [str(file), error.key]))
        raise InputError(f"in {where}: {_in_keys(error.problem)}") from None


class _Reader:
    def __init__(self, mission: Mission, table: Telemetry) -> None:
        self.mission, self.table = mission, table
        self.sensors = {one.name: one for one in mission.spacecraft.sensors}
        self.actuators = {one.name: one for one in mission.spacecraft.actuators}
        self.wanted: dict[tuple[Path, str], list[str]] = {}  # by file and clock, as is the next
        self.cells: dict[tuple[Path, str], _Cells] = {}
        self.warnings: list[str] = []
        self.zero: datetime | None = None  # of the times read so far; near them, to keep digits

    def record(self) -> FlightRecord:
        table = self.table
        mapped = dict(table.blocks)
        if not mapped and not isinstance(table.attitude, TelemetryColumns):
            mapped = self._own_format()
        for name in mapped.keys() - self.sensors.keys() - self.actuators.keys():
            cure = suggestion(name, [*self.sensors, *self.actuators] or ["a name in [[sensors]]"])
            raise InputError(f"is not the name of a sensor or an actuator; {cure}", name)
        if isinstance(table.attitude, TelemetryColumns):
            if ATTITUDE in mapped:
                raise InputError("is also a block's name; rename the block", ATTITUDE)
            mapped[ATTITUDE] = table.attitude
        for columns in mapped.values():
            for path in columns.file or table.file or ():
                source = path, repr(columns.time or table.time)
                self.wanted.setdefault(source, []).extend(_names(columns))
        streams = {}
        for name, columns in mapped.items():
            with located(name):
                streams[name] = self._stream(name, columns)
        attitude = streams.pop(ATTITUDE) if isinstance(table.attitude, TelemetryColumns) else None
        sensors = {name: one for name, one in streams.items() if name in self.sensors}
        drives = {name: one for name, one in streams.items() if name not in self.sensors}
        if not (measured := [*sensors.values(), *filter(None, [attitude])]):
            raise InputError(f"maps no sensor's readings; {_MAP}")
        everything = [*measured, *drives.values()]
        epoch, shift = self._clock(np.concatenate([one.time for one in measured]))
        for one in everything:
            one.time = np.round(one.time + shift, 9)
        time = np.unique(np.concatenate([one.time for one in measured]))
        gap = table.gap or GAP_INTERVALS * max(min(one.interval for one in measured), 1.0)
        return FlightRecord(
            epoch, sensors, drives, attitude, split_at_gaps(time, gap), self.warnings
        )

    def _clock(self, time: Array) -> tuple[datetime, float]:
        """Return the record's epoch, and what takes the times read so far onto its clock."""
        mission, orbit = self.mission, self.mission.orbit
        first, last = float(time.min()), float(time.max())
        if max(-first, last) > LONGEST:
            raise InputError(
                f"has rows {max(-first, last) / DAY:.4g} days from the first, or from the epoch; "
                "check time.unit, or choose rows with start and stop"
            )
        shift = -self._since_zero(mission.epoch)
        if orbit is not None:
            if orbit.coupled:
                self.warnings.append(
                    "the orbit is coupled, but is taken here without thrust or drag, so the "
                    "position may be off; give the orbit as it was flown, from an ephemeris"
                )
            own = orbit.default_epoch or mission.epoch
            ends = np.array([first, last]) - self._since_zero(own)
            worst = float(ends[np.abs(ends).argmax()])
            if is_early := orbit.default_epoch is None and ends[0] < -ROUNDING:
                worst = float(ends[0])
            apart = f"{abs(worst):.4g} s" if abs(worst) < DAY else f"{abs(worst) / DAY:.4g} days"
            problem = (
                f"has rows {apart} {'before' if worst < 0 else 'after'} the orbit's epoch, "
                f"{own:%Y-%m-%dT%H:%M:%SZ}"
            )
            if abs(worst) > FAR or is_early:
                raise InputError(
                    f"{problem}, where the position is not known; give an orbit and an epoch from "
                    "the time of the first row, check time.unit, or choose rows with start and stop"
                )
            if abs(worst) > STALE:
                self.warnings.append(f"the telemetry {problem}, so the position may be far off")
            if orbit.default_epoch is None:
                return mission.epoch, max(shift, -first)
        if 0 <= first + shift <= DAY:
            return mission.epoch, shift
        assert self.zero is not None
        epoch = (self.zero + timedelta(seconds=first)).replace(microsecond=0, tzinfo=UTC)
        return epoch, -self._since_zero(epoch)

    def _since_zero(self, date: datetime) -> float:
        self.zero = self.zero or naive(date)
        return clocks.seconds_between(self.zero, naive(date), "UTC")

    def _read(self, path: Path, clock: TelemetryTime | None) -> _Cells:
        """Read all that any block wants of a file, in one pass."""
        if (source := (path, repr(clock))) in self.cells:
            return self.cells[source]
        stated: dict[str, Any] = {} if clock is None else clock.given
        hints = Hints(
            time_column=stated.get("column"),
            time_unit=stated.get("unit"),
            time_system=stated.get("system", "").upper() or None,
            date_order=stated.get("date_order"),
            decimal=self.table.decimal,
            tidy=True,
        )
        names = list(dict.fromkeys(self.wanted[source]))
        with _reading(path), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AttitudeWarning)
            file = TableFile(text_of(path, MAX_BYTES), hints, names)
            columns = {name: file.column(name) for name in names}
            cells = file.read(list(columns.values()))
            rows = np.arange(len(cells.lines))
            rows = cells.whole_rows(rows, [file.times.count], True) if file.times.count else rows
            epoch, time, system = file.read_times(cells, rows)
            if epoch is not None:
                epoch, time = clocks.to_utc(epoch, time, system)
        self.warnings += [f"{path.name}: {_in_keys(str(one.message))}" for one in caught]
        numbers = {name: cells.numbers[column][rows] for name, column in columns.items()}
        time = time + self._since_zero(epoch or self.mission.epoch)
        self.cells[source] = _Cells(time, columns, numbers, len(cells.lines) - len(rows))
        return self.cells[source]

    def _own_format(self) -> dict[str, TelemetryColumns]:
        """Map the columns that have the names which a run gives them."""
        wanted = {name: own_columns(name, one.measures) for name, one in self.sensors.items()}
        for name, one in self.actuators.items():
            if rotors := one.ratings(self.mission.spacecraft).rotors:
                wanted[name] = own_columns(name, "speed", len(rotors.axes))
        if not (self.table.file and wanted):
            return {}
        firsts = {names[0] for names in wanted.values()}

        def stems(columns: list[Column]) -> set[str]:
            return {column.name.partition(" [")[0] for column in columns}

        with _reading(self.table.file[0]):
            file = TableFile(
                text_of(self.table.file[0], MAX_BYTES),
                Hints(),
                recognises=lambda columns: not firsts.isdisjoint(stems(columns)),
                unrecognised=f"has no column {shown(min(firsts))}, as a run would write; {_MAP}",
            )
        present = stems(file.columns)
        mapped = {}
        for name, names in wanted.items():
            if present.issuperset(names):
                warmth = f"{stem_of(name)}_temperature"
                temperature = {"column": warmth} if warmth in present else None
                mapped[name] = TelemetryColumns(columns=names, temperature=temperature)
        return mapped

    def _stream(self, name: str, mapped: TelemetryColumns) -> Stream:
        files, clock = mapped.file or self.table.file, mapped.time or self.table.time
        if not files:
            raise InputError("is missing; give the file here, or in [telemetry]", "file")
        names, fill, count = _names(mapped), [*self.table.fill, *mapped.fill], len(mapped.columns)
        times, parts, untimed = [], [], 0
        for path in files:
            read = self._read(path, clock)
            columns = [read.columns[one] for one in names]
            if len(set(columns)) < len(columns):
                raise InputError(f"{shown(names)} names a column twice; give each once")
            numbers = np.column_stack([read.numbers[one] for one in names])
            numbers[np.isin(numbers, fill)] = np.inf
            quantity, unit, factors = self._meaning(name, mapped, columns[:count])
            numbers[:, :count] *= factors
            if quantity == ATTITUDE:
                numbers[:, :4] = _scalar_first(numbers[:, :4], mapped, columns[:4])
            if mapped.temperature:
                with located("temperature.unit"):
                    numbers[:, -1] = in_kelvin(
                        numbers[:, -1], mapped.temperature.unit or columns[-1].unit
                    )
            times.append(read.time)
            parts.append(numbers)
            untimed += read.untimed
        time, numbers = np.concatenate(times), np.vstack(parts)
        temperature = numbers[:, -1] if mapped.temperature else None
        stream = Stream(name, quantity, unit, time, numbers[:, :count], temperature)
        stream.left_out += Counter({"no time": untimed})
        stream = _cleaned(self._within_dates(stream), sparse=not self.table.blocks)
        if not len(stream.time):
            reasons = ", ".join(f"{reason}: {rows}" for reason, rows in stream.left_out.items())
            raise InputError(f"has no usable row ({reasons}); check its columns and their unit")
        return stream

    def _within_dates(self, stream: Stream) -> Stream:
        for key, sign in (("start", -1), ("stop", 1)):
            if (date := getattr(self.table, key)) is not None:
                try:
                    edge = self._since_zero(read_epoch(date))
                except InputError as error:
                    raise InputError(f"telemetry.{key}: {error.problem}") from None
                stream = stream.without(sign * (stream.time - edge) > 0, "outside start and stop")
        return stream

    def _meaning(
        self, name: str, mapped: TelemetryColumns, columns: list[Column]
    ) -> tuple[str, str, list[float]]:
        """Return the quantity, its SI unit, and each column's factor into that."""
        if name in self.actuators and name not in self.sensors:
            craft, actuator = self.mission.spacecraft, self.actuators[name]
            inputs = actuator.device_inputs(craft)
            count, options = len(inputs.axes), {"command": inputs.unit}
            if actuator.ratings(craft).rotors:
                options = {"speed": "rad/s"} | options
        else:
            measures = self.sensors[name].measures if name in self.sensors else ATTITUDE
            count, options = 3 + (measures == ATTITUDE), {measures: QUANTITIES[measures][1]}
        if len(columns) != count:
            raise InputError(f"has {len(columns)} names; give {count}", "columns")
        units = [mapped.unit or column.unit * any(options.values()) for column in columns]
        for quantity, si_unit in options.items():
            with located("unit"):
                factors = [
                    conversion(unit, si_unit) if unit or not si_unit else None for unit in units
                ]
            if all(factors):
                return quantity, si_unit, [float(one or 1) for one in factors]
        wanted = " or ".join(f"one like {unit}" if unit else "none" for unit in options.values())
        problem = f"{shown(units[0])} is the wrong kind of unit" if all(units) else "is missing"
        raise InputError(f"{problem}; for {shown(name)} give {wanted}", "unit")


def _scalar_first(numbers: Array, mapped: TelemetryColumns, columns: list[Column]) -> Array:
    """Return quaternions from the body to inertial axes, with the scalar first."""
    named = {"first": columns[0], "last": columns[3]}
    shown_by_name = (at for at, one in named.items() if re.search(r"(^|_|q)(w|scalar)$", one.key))
    scalar = mapped.scalar or next(shown_by_name, None)
    if scalar is None:
        raise InputError(
            'is missing, and the names do not show the scalar part; give "first" or "last"',
            "scalar",
        )
    return np.roll(numbers, int(scalar == "last"), axis=1) * [1, *[1 - 2 * mapped.conjugate] * 3]


def _cleaned(stream: Stream, sparse: bool) -> Stream:
    """In a `sparse` file, such as a run writes, a block has cells only in the rows of its own."""
    stream = stream.rows(~np.isnan(stream.values).all(axis=1)) if sparse else stream
    stream = stream.without(np.isnan(stream.values).any(axis=1), "no number")
    stream = stream.without(np.isinf(stream.values).any(axis=1), "fill value")
    most = LARGEST.get(stream.quantity, 1e6)
    stream = stream.without((np.abs(stream.values) > most).any(axis=1), "impossibly large")
    if stream.temperature is not None:
        usable = (stream.temperature >= COLDEST) & (stream.temperature < 600)
        stream = stream.without(~usable, "no temperature")
    if stream.quantity in ("magnetic_field", "sun", "nadir", ATTITUDE):
        stream = stream.without(~stream.values.any(axis=1), "all zero")
    if stream.quantity == ATTITUDE:
        # Exactly no turn at all, among attitudes that are far from that, is a placeholder.
        is_unity = (stream.values == [1, 0, 0, 0]).all(axis=1)
        others = np.abs(stream.values[~is_unity, 0])
        stream = stream.without(
            is_unity & bool(len(others) and np.median(others) < 0.99), "fill value"
        )
        length = np.linalg.norm(stream.values, axis=1)
        stream = stream.without(np.abs(length - 1) > NORM_TOLERANCE, "not of unit length")
    if stream.quantity in ("sun", "nadir", ATTITUDE):
        stream.values = stream.values / np.linalg.norm(stream.values, axis=1, keepdims=True)
    stream.reordered = int((np.diff(stream.time) < 0).sum())
    stream = stream.rows(np.argsort(stream.time, kind="stable"))
    return stream.without(np.diff(stream.time, prepend=-np.inf) == 0, "repeated time")
