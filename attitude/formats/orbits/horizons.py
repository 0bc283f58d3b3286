"""Vector tables from JPL Horizons: with or without labels, as CSV, or inside the API's JSON."""

import json
import re
from contextlib import suppress

from attitude.errors import InputError, shown
from attitude.formats import clocks
from attitude.formats.orbits.states import StateTable, center_name, split
from attitude.formats.rows import Rows, at_lines, line_error, lines_of

_AU = 149597870700.0
_UNITS = {"KM-S": (1e3, 1.0), "KM-D": (1e3, clocks.DAY), "AU-D": (_AU, clocks.DAY)}
_PARTS = ("X", "Y", "Z", "VX", "VY", "VZ")
_DATE = re.compile(r"A\.D\. +(\d{4}-\w{3}-\d\d +[\d:.]+)")
_LABEL = re.compile(r"[A-Za-z_]+ ?=")
_ECLIPTIC = ("ecliptic of j2000", "ecliptic and mean equinox of reference epoch")
_EQUATOR = ("icrf", "j2000", "earth mean equator and equinox of reference epoch")


def read(text: str) -> list[StateTable]:
    """Return the table between $$SOE and $$EOE."""
    if text.lstrip().startswith("{"):
        with suppress(ValueError, KeyError, RecursionError):
            text = str(json.loads(text)["result"])
    head, _, rest = text.replace("\xa0", " ").partition("$$SOE")
    data, ended, tail = rest.partition("$$EOE")
    if not ended or "$$SOE" in tail:
        problem = "has several tables" if ended else "has no $$EOE, so it is cut short"
        raise InputError(f"{problem}; save one whole table from Horizons")
    titles = {
        " ".join(key.lower().split()): value.strip(' ,"\t')
        for key, colon, value in (line.strip('"').partition(":") for line in lines_of(head))
        if colon
    }
    names, system = _columns(head)
    length, seconds = _checked_units(titles)
    rows = _read_rows(data, head.count("\n") + 1, names)
    states = rows.numbers() * length
    states[:, 3:] /= seconds
    with at_lines(rows.lines):
        epoch, time = clocks.read_dates(rows.times, system)
    center = center_name(_title(titles, "center body name"))
    return split(StateTable(epoch, time, states, rows.lines, center, _frame(titles), system))


def _title(titles: dict[str, str], key: str) -> str:
    if key not in titles:
        raise InputError(f"has no line {shown(key.capitalize())}; keep Horizons' whole header")
    return titles[key]


def _columns(head: str) -> tuple[list[str], str]:
    """Return the names above the table, which stand between the last two rules, and the clock."""
    legend = "".join(re.split(r"\*{20,}", head)[-2:]).strip()
    clock = re.search(r"\bJD(TDB|TT|UT|CT)", legend)
    legend = legend[clock.start() :] if clock else legend
    is_csv = "Calendar" in legend
    names = [name.strip() for name in (legend.split(",") if is_csv else legend.split())]
    if not clock or not {"X", "Y", "Z"} <= set(names):
        raise InputError(
            "is from Horizons, but is not a table of positions; ask for the ephemeris type "
            '"Vector Table", with the state vector'
        )
    return names, {"UT": "UTC", "CT": "TDB"}.get(clock[1], clock[1])


def _checked_units(titles: dict[str, str]) -> tuple[float, float]:
    if not (kind := titles.get("output type", "GEOMETRIC")).upper().startswith("GEOMETRIC"):
        raise InputError(f"holds {shown(kind)}; ask Horizons for geometric states")
    site = titles.get("center-site name", "BODY CENTER")
    if site.upper() not in ("BODY CENTER", "GEOCENTRIC"):
        raise InputError(f"is seen from the site {shown(site)}; ask for a body's centre, 500@399")
    units = _title(titles, "output units").upper()
    if units[:4] not in _UNITS:
        raise InputError(f"the units {shown(units)} are not known; ask Horizons for KM-S")
    return _UNITS[units[:4]]


def _frame(titles: dict[str, str]) -> str:
    """Older tables name the system on one line and the plane on another."""
    system = _title(titles, "reference frame")
    plane = titles.get("coordinate systm") or titles.get("coordinate system", system)
    if not system.lower().startswith(_ECLIPTIC + _EQUATOR):
        return system
    if plane.lower().startswith(_ECLIPTIC):
        return "ECLIPJ2000"
    return "ICRF" if plane.lower().startswith(_EQUATOR) else plane


def _read_rows(data: str, first_line: int, names: list[str]) -> Rows:
    records: list[tuple[int, str, list[str]]] = []
    is_csv = any(name.startswith("Calendar") for name in names)
    for number, line in enumerate(lines_of(data), start=first_line):
        if date := _DATE.search(line):
            records.append((number, date[1], line.split(",") if is_csv else []))
        elif records and not is_csv:
            records[-1][2].extend(_LABEL.sub(" ", line).split())
        elif line.strip(" ,\t"):
            raise line_error(number, f"{shown(line.strip())} has no calendar date; mend the row")
    if not records:
        raise line_error(first_line, "no rows follow $$SOE; get the file again")
    names = names if is_csv else names[names.index("X") :]
    places = [names.index(part) for part in _PARTS[: 6 if set(_PARTS) <= set(names) else 3]]
    rows = Rows(len(places))
    for number, date_text, cells in records:
        if len(cells) <= max(places) or len(cells) != len(records[0][2]):
            raise line_error(number, "the row lacks numbers, or has too many; get the file again")
        rows.add(number, date_text, [cells[place] for place in places])
    return rows
