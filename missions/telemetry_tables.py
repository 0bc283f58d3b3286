"""The `[telemetry]` and `[fit]` tables of a mission. A run ignores both."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar

from attitude import keys, signatures
from attitude.block import Block, table
from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.columns import read_column
from attitude.keys import Key

_PATH, _TEXT, _NUMBER = keys.path(""), keys.text(""), keys.number("", "")
MAX_FREE = 100


def _one_or_more(read: Callable[[Any], Any], value: Any) -> tuple[Any, ...]:
    return tuple(map(read, value if isinstance(value, list | tuple) else [value]))


def _read_files(value: Any) -> tuple[Path, ...]:
    return _one_or_more(_PATH.read, value)


def _read_texts(value: Any) -> tuple[str, ...]:
    return _one_or_more(_TEXT.read, value)


def _read_columns(value: Any) -> tuple[str, ...]:
    return _one_or_more(read_column, value)


def _column() -> Key[str]:
    return Key(read_column, "Its name, or its position counted from 1.", "text or a number")


def _read_fill(value: Any) -> tuple[float, ...]:
    return _one_or_more(_NUMBER.read, value)


def _files(meaning: str) -> Key[Any]:
    return Key(_read_files, meaning, "a path, or a list of them").optional()


def _fill_values(meaning: str) -> Key[tuple[float, ...]]:
    return Key(_read_fill, meaning, "a number, or a list of them").default(())


class TelemetryTime(signatures.TelemetryTime, Block):
    """Which column of a telemetry file holds the time."""

    column = _column()
    unit = keys.text(
        'Of a count: "unix", "unix ms", "jd", "mjd", or one such as "s" from the mission\'s epoch.'
    ).optional()
    system = keys.choice("The clock. The default is UTC.", "utc", "tai", "gps", "tt").optional()
    date_order = keys.choice("For dates such as 03/04/2026.", "dmy", "mdy").optional()


class TelemetryTemperature(signatures.TelemetryTemperature, Block):
    """Which column holds a sensor's temperature."""

    column = _column()
    unit = keys.text("degC, degF or K. The default is the one in the column's name.").optional()


class TelemetryColumns(signatures.TelemetryColumns, Block):
    """Where the readings of one sensor or actuator are, or the attitude."""

    columns = Key(
        _read_columns,
        "For x, y and z, for a quaternion, or for each device.",
        "a list of names or positions",
    )
    unit = keys.text(
        "The default is the one in the columns' names. It tells wheels' speeds from their commands."
    ).optional()
    temperature = table(TelemetryTemperature, "The sensor's own.").optional()
    file = _files("If they are not in the telemetry's own.")
    time = table(TelemetryTime, "If it differs from the telemetry's own.").optional()
    fill = _fill_values("What stands for no reading, beside the telemetry's own.")
    scalar = keys.choice("Where a quaternion has its scalar part.", "first", "last").optional()
    conjugate = keys.flag("The quaternion turns inertial coordinates into the body's.").default(
        False
    )


def _read_attitude(value: Any) -> TelemetryColumns | str:
    if isinstance(value, str):
        return keys.choice("", "guidance").read(value)
    return TelemetryColumns.read(value)


def _read_blocks(value: Any) -> dict[str, TelemetryColumns]:
    if not isinstance(value, Mapping):
        raise InputError(f"{shown(value)} is not a table of blocks' names; give one")
    return {str(name): TelemetryColumns.read(one) for name, one in value.items()}


class Telemetry(signatures.Telemetry, Block):
    """Recorded readings. Any other key is a sensor's or an actuator's name, with its columns."""

    other_keys: ClassVar = {
        "*": table(TelemetryColumns, "The columns of the block of this name.").optional()
    }

    file = _files("The table of readings. Several files are read as one.")
    time = table(TelemetryTime, "The default is the column called time or date.").optional()
    gap = keys.number(
        "s",
        "A longer one begins a new arc. The default is 50 times the usual interval.",
        above=0,
    ).optional()
    start = keys.text("The date of the first row to use, in UTC.").optional()
    stop = keys.text("The date of the last row to use, in UTC.").optional()
    fill = _fill_values("What stands for no reading in any column, such as -999.")
    decimal = keys.choice(
        "The decimal mark, if the file leaves it open.", "point", "comma"
    ).optional()
    attitude = Key(
        _read_attitude,
        "The attitude, if it is known: that of the guidance, or a quaternion's columns.",
        '"guidance", or a table of columns',
        other_families=(TelemetryColumns,),
    ).optional()
    blocks = Key(
        _read_blocks, "The same tables by name, for a name that is a key here.", "a table of tables"
    ).default({})

    def _fill(self, kept: dict[str, Any], values: Mapping[str, Any]) -> None:
        own = {name: value for name, value in values.items() if name in self.arguments}
        named = {}
        for name in values:
            if name not in own and values[name] is not None:
                if not isinstance(values[name], Mapping | TelemetryColumns):
                    cure = suggestion(name, self.arguments)
                    raise InputError(f"unknown key, set to {shown(values[name])}; {cure}", name)
                with located(name):
                    named[name] = TelemetryColumns.read(values[name])
        if named:
            own["blocks"] = {**_read_blocks(own.get("blocks", kept.get("blocks", {}))), **named}
        for name in ("start", "stop"):  # TOML has dates of its own
            if hasattr(own.get(name), "isoformat"):
                own[name] = own[name].isoformat()
        super()._fill(kept, own)


class FitSettings(signatures.FitSettings, Block):
    """What `attitude fit` adjusts, and how it tests the result."""

    free = Key(_read_texts, "The values to find.", "a list of paths").default(())
    horizon = keys.number(
        "s", "How much of each arc's second half is predicted from its first.", above=0
    ).default(300)

    def check(self) -> None:
        if len(self.free) > MAX_FREE:
            raise InputError(f"has {len(self.free)} paths; the limit is {MAX_FREE}", "free")
