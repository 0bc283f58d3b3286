"""Values as text, in the unit that the user wrote and with the digits that a verdict needs."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from attitude.errors import InputError
from attitude.inputs.units import bare_unit, conversion, for_people, split_quantity

Entry = Mapping[str, Any]  # a requirement in a summary
# These need no Pint, which is slow to load.
_FACTORS = {"rpm": 30 / math.pi, "%": 100.0, "arcmin": 10800 / math.pi, "arcsec": 648000 / math.pi}


def display_unit(si_unit: str, shown_in: str | None = None) -> tuple[str, float]:
    """Return the unit for people, and the factor into it. One that does not fit is passed over."""
    if shown_in in _FACTORS:
        return shown_in, _FACTORS[shown_in]
    with contextlib.suppress(InputError):
        if shown_in and (factor := conversion(shown_in, si_unit)):
            return shown_in, 1 / factor
    return for_people(si_unit)


def written_unit(written: Any, si_unit: str, usual: str | None = None) -> str | None:
    """Return the first unit of this kind in a value, list or table, or else the `usual` one."""
    for unit in _units_in(written):
        with contextlib.suppress(InputError):
            if factor := conversion(unit, si_unit):
                is_usual = math.isclose(factor * display_unit(si_unit, usual)[1], 1)
                return usual if is_usual else unit
    return usual


def _units_in(written: Any) -> Iterator[str]:
    if isinstance(written, str):
        with contextlib.suppress(InputError):
            yield from filter(None, [bare_unit(split_quantity(written)[1])])
    elif hasattr(written, "magnitude") and hasattr(written, "units"):  # a Pint quantity
        yield str(written.units)
    elif isinstance(written, Mapping | list | tuple):
        for part in written.values() if isinstance(written, Mapping) else written:
            yield from _units_in(part)


def signal_units(entries: Iterable[Entry]) -> dict[str, str | None]:
    """Return, for each signal with a requirement, the unit of the first one."""
    units: dict[str, str | None] = {}
    for entry in entries:
        if name := entry.get("signal"):
            is_pointing = entry.get("index") in ("APE", "MPE", "RPE", "PDE")
            name = "pointing_error" if is_pointing and entry["unit"] == "rad" else name
            units.setdefault(name, entry.get("shown_in"))
    return units


def _number(value: float, digits: int) -> str:
    """Thousands keep all their digits, where "g" would write 1.235e+04."""
    whole = len(f"{abs(value):.0f}") if 1e3 <= abs(value) < 1e7 else 0
    return f"{value:.{max(digits, whole)}g}"


def number_beside(value: float, limit: float | None, digits: int = 4) -> str:
    """Return a number with enough digits to show on which side of the limit it lies."""
    if limit is None or not math.isfinite(value):
        return _number(value, digits)
    shown, side = float(_number(limit, 12)), (value > limit, value < limit)
    if value == limit:
        return _number(value, 12)
    texts = (_number(value, count) for count in range(digits, 18))
    return next((x for x in texts if (float(x) > shown, float(x) < shown) == side), repr(value))


def quantity_text(value: float | None, si_unit: str, shown_in: str | None = None) -> str:
    if value is None:
        return "none"
    unit, factor = display_unit(si_unit, shown_in)
    return f"{_number(value * factor, 4)} {unit}".strip()


def _limit_text(limit: float, value: float | None) -> str:
    """A limit keeps the digits that were written. One that was computed, as from orbits, has 7."""
    is_written = _number(limit, 12) == _number(limit, 10)
    is_close = value is not None and math.isclose(value, limit, rel_tol=1e-3)
    return _number(limit, 12 if is_written or is_close else 7)


def against_limit(entry: Entry, value: float | None) -> tuple[str, str]:
    """Return a value and its requirement's limit, such that the two can be told apart."""
    if entry.get("shown_in") == "dB" and entry["limit"]:  # a gain margin, kept as a factor
        levels = {"unit": "dB", "limit": 20 * math.log10(entry["limit"])}
        return against_limit(levels, 20 * math.log10(value) if value else None)
    unit, factor = display_unit(entry["unit"] or "", entry.get("shown_in"))
    limit = None if entry["limit"] is None else float(entry["limit"] * factor)
    found = None if value is None else number_beside(float(value * factor), limit)
    wanted = (
        None if limit is None else _limit_text(limit, None if value is None else value * factor)
    )
    return f"{found} {unit}".strip() if found else "none", (
        f"{wanted} {unit}".strip() if wanted else "none"
    )


def margin_of(entry: Entry, value: Any) -> Any:
    """Return how far values lie on the good side of a limit, as a share of that limit."""
    room = value - entry["limit"] if entry["bound"] == "above" else entry["limit"] - value
    return room / abs(entry["limit"])
