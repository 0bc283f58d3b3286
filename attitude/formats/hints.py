"""What a user may say about a CSV file that the file itself leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.dates import read_epoch
from attitude.inputs.orientation import euler_axes

_CHOICES = {
    "scalar": ("first", "last"),
    "date_order": ("dmy", "mdy"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True, kw_only=True)
class Hints:
    """Each field is an option of `attitude convert`, and is described in the manual."""

    columns: Sequence[str] | None = None
    scalar: str | None = None
    conjugate: bool = False
    sequence: str | None = None
    angle_unit: str | None = None
    rate_columns: Sequence[str] | None = None
    rate_unit: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    time_system: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    frame: str | None = None
    tidy: bool = False
    epoch: Any = None
    body_frame: str | None = None

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if (value := getattr(self, key)) not in (None, *choices):
                raise InputError(f"cannot be {shown(value)}; {suggestion(value, choices)}", key)
        if self.sequence is not None:
            with located("sequence"):
                object.__setattr__(self, "sequence", euler_axes(self.sequence))
        if self.epoch is not None:
            with located("epoch"):
                object.__setattr__(self, "epoch", read_epoch(self.epoch))
        if self.time_column is not None:
            object.__setattr__(self, "time_column", str(self.time_column))
        for key in ("columns", "rate_columns"):
            if (names := getattr(self, key)) is not None:
                names = names.split(",") if isinstance(names, str) else names
                object.__setattr__(self, key, list(map(str, names)))
        if self.rate_columns is not None and not 3 == len(set(self.rate_columns)) == len(
            self.rate_columns
        ):
            raise InputError(
                f"{shown(self.rate_columns)} is not a rate; name three columns: x, y and z",
                "rate_columns",
            )
        if self.columns is not None and len(set(self.columns)) not in {3, 4} & {len(self.columns)}:
            raise InputError(
                f"{shown(self.columns)} is not an attitude; name four quaternion columns, or three "
                "of Euler angles in the order of the turns",
                "columns",
            )

    @property
    def day_first(self) -> bool | None:
        return None if self.date_order is None else self.date_order == "dmy"
