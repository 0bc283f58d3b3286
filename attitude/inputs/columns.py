"""How a mission names the columns of a table: by heading, or by position from 1."""

from typing import Any

from attitude.errors import InputError, shown

LONGEST = 10_000


def read_column(value: Any) -> str:
    if (type(value) is int and 0 < value <= LONGEST) or (
        isinstance(value, str) and 0 < len(value.strip()) <= LONGEST
    ):
        return str(value)
    raise InputError(
        f"{shown(value)} is no column; give its name in quotes, or its position from 1"
    )


def read_columns(value: Any) -> tuple[str, ...]:
    """Read a list of columns, or one text with commas between them."""
    listed = value if isinstance(value, list | tuple) else read_column(value).split(",")
    return tuple(map(read_column, listed))
