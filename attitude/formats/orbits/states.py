"""Tables of states as a file gives them, and their turn into GCRS axes and UTC."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from attitude.errors import InputError, shown
from attitude.formats import clocks, frames
from attitude.formats.rows import MAX_SEGMENTS, check_count, line_error
from attitude.inputs.quantities import Array

MAX_STATES = 1_000_000
OBLIQUITY = math.radians(84381.448 / 3600)  # IAU 1976, which defines JPL's ecliptic of J2000
SAME_TIME = 1e-6  # s

_ECLIPTIC = re.compile(r"ECLIPJ2000|J2000ECLIPTIC|EMO2000|MJ2000EC|MEANECLPJ2000")
_CENTERS = {
    "luna": "moon",
    "sol": "sun",
    "ssb": "solar system barycenter",
    "emb": "earth-moon barycenter",
    "earth barycenter": "earth-moon barycenter",
    "earth moon barycenter": "earth-moon barycenter",
    "mars barycenter": "mars",  # 0.2 m apart
}


@dataclass(frozen=True)
class StateTable:
    """One segment of an ephemeris, in SI. Nothing is interpolated from one into the next."""

    epoch: datetime | None
    time: Array
    states: Array  # rows of position, and then velocity if the file has it
    lines: Any  # of each row, in the file
    center: str  # empty if the file does not say
    frame: str
    time_system: str
    useable: tuple[float, float] = (-math.inf, math.inf)


def center_name(written: str) -> str:
    """Return a body's name in lower case, without the number that Horizons adds."""
    name = " ".join(written.partition("(")[0].replace("_", " ").lower().split())
    name = name.replace("centre", "center")
    return _CENTERS.get(name, name)


def is_inertial(frame: str) -> bool:
    """Tell whether a frame is tied to GCRS without a date."""
    return frames.is_inertial(frame) or _is_ecliptic(frame)


def _is_ecliptic(frame: str) -> bool:
    return bool(_ECLIPTIC.fullmatch(re.sub(r"[-_ ]", "", frame.upper())))


def is_frame(name: str) -> bool:
    """Tell whether states against a frame can be turned into GCRS."""
    return _is_ecliptic(name) or frames.kind_of(name) is not None


def split(table: StateTable, boundaries: Iterable[float] = ()) -> list[StateTable]:
    """Return segments in rising time, cut at each boundary and where a time has two states."""
    check_count(len(table.time), MAX_STATES, "rows")
    if table.time[-1] < table.time[0]:  # propagated backward
        table = _rows(table, slice(None, None, -1))
    steps = np.diff(table.time)
    for row in np.flatnonzero(steps < -SAME_TIME)[:1]:
        raise line_error(
            table.lines[row + 1], "its time is out of order; mend it, or sort the rows"
        )
    repeated = (steps <= SAME_TIME) & (table.states[1:] == table.states[:-1]).all(axis=1)
    table = _rows(table, np.append(True, ~repeated))
    cuts = (np.flatnonzero(np.diff(table.time) <= SAME_TIME) + 1).tolist()
    marks = np.unique(list(boundaries))
    check_count(max(len(cuts), len(marks)), MAX_SEGMENTS, "segments")
    parts = []
    for start, stop in pairwise([0, *cuts, len(table.time)]):
        time = table.time[start:stop]
        for mark in marks[(marks > time[0] + SAME_TIME) & (marks < time[-1] - SAME_TIME)]:
            # A row on the boundary belongs to both sides.
            before = np.searchsorted(table.time, mark + SAME_TIME)
            parts.append(_rows(table, slice(start, before)))
            start = int(np.searchsorted(table.time, mark - SAME_TIME))
        parts.append(_rows(table, slice(start, stop)))
    return [part for part in parts if len(part.time)]


def _rows(table: StateTable, rows: Any) -> StateTable:
    lines = np.asarray(table.lines)[rows]
    return replace(table, time=table.time[rows], states=table.states[rows], lines=lines)


def in_gcrs(table: StateTable, center: str) -> StateTable:
    """Return a table about `center` with the axes of GCRS, and its times from a UTC epoch."""
    if table.epoch is not None:
        ends = np.clip(table.useable, table.time[0], table.time[-1])
        epoch, time = clocks.to_utc(table.epoch, np.append(table.time, ends), table.time_system)
        table = replace(table, epoch=epoch, time=time[:-2], useable=(time[-2], time[-1]))
    frame, vectors = table.frame, table.states.reshape(len(table.time), -1, 3)
    if not is_frame(frame):
        raise InputError(
            f"the frame {shown(frame)} cannot be turned into GCRS from the file alone; export the "
            "orbit in ICRF, EME2000, the ecliptic of J2000, MOD, TOD, TEME, GTOD or ITRF"
        )
    if _is_ecliptic(frame):
        c, s = math.cos(OBLIQUITY), math.sin(OBLIQUITY)
        vectors = vectors @ np.array([[1, 0, 0], [0, c, s], [0, -s, c]])
    elif not frames.is_inertial(frame):
        if center != "earth":
            raise InputError(
                f"the frame {shown(frame)} is known for the Earth but not for "
                f"{shown(center.title())}; export the orbit in ICRF"
            )
        if table.epoch is None:
            raise InputError(f"the frame {shown(frame)} moves, so the rows need dates; add them")
        rotation, rate = frames.inertial_from_frame(frame, table.epoch, table.time)
        vectors = vectors.copy()
        vectors[:, 1:] += np.cross(rate, vectors[:, :1])
        vectors = vectors @ rotation.as_matrix().mT
    states = vectors.reshape(table.states.shape)
    return replace(table, states=states, center=center, frame="GCRS", time_system="UTC")
