"""Orbits from mean elements, as a TLE or an OMM gives them, by SGP4."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from attitude import keys, signatures
from attitude.engine import Plan
from attitude.environment.bodies import DAY, EARTH, J2000, turned, universal_days
from attitude.environment.orbits import Orbit, earth_only
from attitude.environment.paths import Path
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.keys import Key

if TYPE_CHECKING:
    from attitude.formats.orbits.element_sets import Entry

Elements = tuple[Any, ...]  # a TLE's two lines, or an OMM's epoch and numbers

_SGP4_ZERO = datetime(1949, 12, 31, tzinfo=UTC)
MAX_BYTES = 100_000_000
STALE = 14 * DAY
LINE_LENGTH = 69

_ANGLE, _POWER = r"[ \d]{2}\d\.\d{4}", r"[-+ ][ \d]{5}[-+ ]\d"
_LAYOUTS = (
    rf"1 [ \w]{{5}}[ A-Z] .{{8}} \d\d[ \d]{{3}}\.\d{{8}} [-+ 0]\.\d{{8}} {_POWER} {_POWER} "
    r"[ \d] [ \d]{4}\d?",
    rf"2 [ \w]{{5}} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d?",
)
_CURE = "copy both lines again from their source, with every space"


def read_lines(value: Any) -> tuple[str, str]:
    """Return the two lines of one element set, which a title may come before."""
    parts = [value] if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or not all(isinstance(part, str) for part in parts):
        raise InputError(f"{shown(value)} is not a TLE; give its two lines as a list of texts")
    plain = "\n".join(parts).replace("\xa0", " ").replace("−", "-")
    lines = [line.strip() for line in plain.splitlines() if line.strip()]
    if (sets := sum(line.startswith("2 ") and len(line) > 40 for line in lines)) > 1:
        raise InputError(f"holds {sets} element sets; keep only the one to fly, or use file")
    if len(lines) not in (2, 3):
        raise InputError(f"has {len(lines)} lines; give the two of one TLE, with or without title")
    first, second = lines[-2:]
    unchecked = len(first) == len(second) == LINE_LENGTH - 1
    for number, line in enumerate((first, second), start=1):
        if len(line) != LINE_LENGTH and not unchecked:
            problem = f"has {len(line)} characters, not {LINE_LENGTH}"
        elif not re.fullmatch(_LAYOUTS[number - 1], line, re.ASCII):
            problem = f"is not laid out as a TLE's line {number}"
        elif not unchecked and (tally := _checksum(line)) != int(line[-1]):
            problem = f"fails its checksum: it ends in {line[-1]}, but its digits give {tally}"
        else:
            continue
        raise InputError(f"the TLE is damaged: line {number}, {shown(line)}, {problem}; {_CURE}")
    if first[2:7] != second[2:7]:
        raise InputError(f"the lines are of two satellites, {first[2:7]}, {second[2:7]}; {_CURE}")
    if first[62] not in " 023":
        kind = "4 (SGP4-XP)" if first[62] == "4" else first[62]
        raise InputError(
            f"the TLE's ephemeris type is {kind}, and SGP4 needs 0; "
            "get a set for SGP4, or an ephemeris"
        )
    return first, second


def _checksum(line: str) -> int:
    from sgp4.io import compute_checksum

    return int(compute_checksum(line))


def _satellite(elements: Elements) -> Any:
    """Return a fresh propagator, since one keeps state between calls."""
    from sgp4.api import WGS72, Satrec

    if len(elements) == 2:
        return Satrec.twoline2rv(*(line.ljust(LINE_LENGTH, "0") for line in elements))
    epoch, turns_a_day, eccentricity, *degrees, drag = elements
    tilt, node, periapsis, anomaly = map(math.radians, degrees)
    days, motion = (epoch - _SGP4_ZERO) / timedelta(1), turns_a_day * math.tau / 1440
    satellite = Satrec()
    satellite.sgp4init(
        WGS72, "i", 0, days, drag, 0.0, 0.0, eccentricity, periapsis, tilt, anomaly, motion, node
    )
    return satellite


def _read_object(value: Any) -> str:
    return str(value) if type(value) is int else keys.text("").read(value)


class TLE(signatures.TLE, Orbit):
    """An Earth orbit from a TLE or an OMM. The mission's epoch defaults to the latest set's."""

    lines = Key(read_lines, "The set itself.", "two lines of text", "text").derived()
    file = keys.path(
        "Or a file of one set or many: TLEs, or OMM in text, XML, JSON or CSV."
    ).optional()
    object = Key(
        _read_object,
        "The one to fly, where the file has several. Of its sets, that nearest the epoch is taken.",
        "a name, a catalogue number or an international designator",
        "text",
    ).optional()
    body = earth_only()

    epoch: datetime  # of the set that is flown
    elements: Elements
    sets: Sequence[tuple[datetime, "Entry"]] = ()  # the object's in the file, latest first

    def check(self) -> None:
        if (self.lines is None) == (self.file is None):
            problem = "is missing" if self.file is None else "cannot go with file"
            raise InputError(f"{problem}; give either lines or file", "lines")
        if self.file is None:
            if self.object is not None:
                raise InputError("chooses among the sets in a file; remove it", "object")
            self._take(self.lines)
            return
        from attitude.formats.once import read_once, text_of
        from attitude.formats.orbits.element_sets import sets_of

        file, wanted = self.file, self.object
        sets, _ = read_once(
            file,
            ("element sets", wanted),
            lambda: sets_of(text_of(file, MAX_BYTES), wanted),
            ("object",),
            MAX_BYTES,
        )
        self.derive(sets=sets)
        self._choose(*sets[0])

    def _choose(self, date: datetime, entry: "Entry") -> None:
        try:
            elements = read_lines(entry.lines) if entry.lines else (date, *entry.mean_elements())
        except InputError as error:
            place = error.key or f"line {entry.line}"
            raise InputError(f"{self.file}: {place}: {error.problem}", "file") from None
        self._take(elements)

    def _take(self, elements: Elements) -> None:
        satellite, is_tle = _satellite(elements), len(elements) == 2
        if satellite.error or not satellite.no_kozai > 0:
            raise InputError(
                f"SGP4 cannot start from this TLE: {_fault(satellite.error)}", self._key
            )
        year = satellite.epochyr + (2000 if satellite.epochyr < 57 else 1900)
        date = datetime(year, 1, 1, tzinfo=UTC) + timedelta(satellite.epochdays - 1)
        self.derive(elements=elements, lines=elements if is_tle else None)
        self.derive(epoch=date if is_tle else elements[0])
        self.derive(central_body=EARTH, mu=EARTH.mu, inclination=satellite.inclo)
        self._set_size(
            (self.mu * (60 / satellite.no_kozai) ** 2) ** (1 / 3), satellite.ecco, self._key
        )

    def near(self, epoch: datetime) -> Self:
        if len(self.sets) < 2:
            return self
        chosen = self._copy()
        chosen._choose(*min(self.sets, key=lambda one: abs(one[0] - epoch)))
        return chosen

    def __getstate__(self) -> dict[str, Any]:
        """Carry a lone TLE's lines, since another machine may lack the file."""
        if len(self.sets) > 1 or self.object is not None or self.lines is None:
            return super().__getstate__()
        kept = {name: value for name, value in self.given.items() if name != "file"}
        return {"given": kept | {"lines": self.lines}}

    @property
    def _key(self) -> str:
        return "lines" if self.file is None else "file"

    @property
    def default_epoch(self) -> datetime:
        return self.sets[0][0] if len(self.sets) > 1 else self.epoch

    def path(self, epoch: datetime) -> "Sgp4Path":
        near = self.near(epoch)
        age = (epoch - near.epoch).total_seconds()
        return Sgp4Path(EARTH, near.periapsis_rate, near.elements, epoch, age)

    def modelled_effects(self) -> dict[str, bool]:
        return {"SGP4": True, "manoeuvres": False}

    def check_run(self, plan: Plan) -> None:
        near = self.near(plan.scenario.epoch)
        if near.lines and len(near.lines[0]) < LINE_LENGTH:
            plan.warn("the TLE has no checksums, so a wrong digit would not be noticed")
        plan.check_span(lambda end: near._check_until(plan, end))

    def _check_until(self, plan: Plan, end: float) -> None:
        path = self.path(plan.scenario.epoch)
        with located(self._key):
            path.check_flying(end)
        if (farthest := max(abs(path.age), abs(path.age + end))) > STALE:
            plan.warn(
                f"the run reaches {farthest / DAY:.0f} days from the TLE's epoch, "
                f"{self.epoch:%Y-%m-%d}, and SGP4 drifts by kilometres a day; use a nearer TLE"
            )


def _fault(code: int) -> str:
    if code in (0, 1, 6):  # drag has taken the eccentricity out of range, or the orbit underground
        return "the satellite has decayed; use a TLE from before that, and dates near its epoch"
    return f"its elements are out of range (error {code}); use a TLE nearer to the mission's date"


@dataclass(frozen=True)
class Sgp4Path(Path):
    """SGP4, turned from TEME into GCRS."""

    elements: Elements
    epoch: datetime
    age: float  # of the elements at time zero

    def _teme(self, ages: Array) -> tuple[Array, Array, Array]:
        satellite = _satellite(self.elements)
        days, rest = np.divmod(ages, DAY)
        return satellite.sgp4_array(satellite.jdsatepoch + days, satellite.jdsatepochF + rest / DAY)

    def sample(self, times: Array) -> list[Array]:
        import erfa

        codes, position, velocity = self._teme(self.age + times)
        # A tile runs on past the end of the run, where the satellite may have decayed.
        position[codes != 0], velocity[codes != 0] = (7e3, 0, 0), (0, 7, 0)
        # TEME moves so slowly against GCRS that hourly dates give it within 1e-10 rad.
        count = min(len(times), 2 + int((times[-1] - times[0]) / 3600))
        coarse = np.linspace(times[0], times[-1], count)
        sidereal = erfa.gmst82(J2000, universal_days(self.epoch, coarse))
        turns = EARTH.fixed_from_inertial(self.epoch, coarse).mT @ erfa.rz(sidereal, np.eye(3))
        entries = [np.interp(times, coarse, entry) for entry in turns.reshape(-1, 9).T]
        gcrs_from_teme = np.transpose(entries).reshape(-1, 3, 3)
        return [1e3 * turned(gcrs_from_teme, position), 1e3 * turned(gcrs_from_teme, velocity)]

    @functools.lru_cache(maxsize=16)  # noqa: B019  (paths are small values)
    def check_flying(self, end: float) -> None:
        """Refuse a run that ends after the decay. Long after it, SGP4 gives orbits again."""
        last = self.age + end + 8 * self.spacing
        ages = np.concatenate(
            [
                np.linspace(min(self.age, 0), max(last, 0), 1000),
                np.linspace(max(self.age, last - math.tau / self.pace * 4), last, 400),
            ]
        )
        codes = self._teme(ages)[0]
        if codes.any():
            at = np.where(codes != 0, np.abs(ages), np.inf).argmin()
            raise InputError(
                f"SGP4 fails {ages[at] / DAY:.4g} days from the TLE's epoch, "
                f"{self.epoch - timedelta(seconds=self.age):%Y-%m-%d}: {_fault(codes[at])}"
            )
