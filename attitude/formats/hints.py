"""What a user may say about a CSV file that the file itself leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass

from attitude.errors import InputError, located, shown, suggestion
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
    rate_unit: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    time_system: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    frame: str | None = None
    tidy: bool = False

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if (value := getattr(self, key)) not in (None, *choices):
                raise InputError(f"cannot be {shown(value)}; {suggestion(value, choices)}", key)
        if self.sequence is not None:
            with located("sequence"):
                object.__setattr__(self, "sequence", euler_axes(self.sequence))
        if isinstance(self.columns, str):
            object.__setattr__(self, "columns", self.columns.split(","))
        if self.columns is not None and len(set(self.columns)) not in {3, 4} & {len(self.columns)}:
            raise InputError(
                f"{shown(self.columns)} is not an attitude; name four quaternion columns, or three "
                "of Euler angles in the order of the turns",
                "columns",
            )

    @property
    def day_first(self) -> bool | None:
        return None if self.date_order is None else self.date_order == "dmy"
