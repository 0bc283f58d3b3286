"""STK's ephemeris file, `.e`."""

import numpy as np

from attitude.errors import InputError, shown, suggestion, warn
from attitude.formats import stk
from attitude.formats.orbits.states import StateTable, center_name, split
from attitude.formats.rows import Rows, at_lines, line_error, read_number
from attitude.inputs.units import conversion

# The numbers that follow the time in a row.
_WIDTHS = {"ephemeristimepos": 3, "ephemeristimeposvel": 6, "ephemeristimeposvelacc": 9}
_KEYWORDS = (
    *("NumberOfEphemerisPoints", "ScenarioEpoch", "CentralBody", "CoordinateSystem"),
    *("CoordinateSystemEpoch", "DistanceUnit", "TimeFormat", "TimeScale", "InterpolationMethod"),
    *("InterpolationOrder", "InterpolationSamplesM1", "BlockingFactor", "MessageLevel"),
    *("ComputeVelocity", "SmoothData"),
)
_SPELLINGS = {word.lower(): word for word in _KEYWORDS}
_DISTANCES = {"meters": "m", "kilometers": "km", "feet": "ft"}


def read(text: str) -> list[StateTable]:
    """Return the segments of a file. Accelerations and covariances are passed over."""
    lines = stk.worded_lines(text.replace('"', " "))
    keywords, boundaries, width = _read_keywords(lines)
    time_format, system, time_words = stk.read_time_format(keywords)
    rows = _read_rows(lines, width, time_words, keywords)
    states = rows.numbers() * _metres(keywords)
    with at_lines(rows.lines):
        epoch, time = stk.read_times(rows.times, time_format, system, keywords)
    if epoch is None:
        raise InputError("has no ScenarioEpoch, so its times have no date; add that line")
    if "TimeScale" in keywords:
        line, scale = keywords["TimeScale"]
        raise line_error(line, f"TimeScale {shown(scale)} is not read; export the file without it")
    if boundaries and time_format != "EPSEC":
        raise InputError("has SegmentBoundaryTimes, which are read with TimeFormat EpSec only")
    center = center_name(keywords.get("CentralBody", (0, "Earth"))[1])
    if "CoordinateSystem" not in keywords:
        warn("names no CoordinateSystem, so it is taken as Fixed, as STK takes it")
    frame = keywords.get("CoordinateSystem", (0, "Fixed"))[1]
    if frame.lower() == "inertial" and center not in ("earth", "sun"):
        frame = f"{center.title()} {frame}"  # those axes follow the body's own equator
    return split(StateTable(epoch, time, states, rows.lines, center, frame, system), boundaries)


def _read_keywords(lines: stk.Lines) -> tuple[stk.Keywords, list[float], int]:
    keywords: stk.Keywords = {}
    boundaries: list[float] = []
    section, number = "", 1
    for number, (word, *values) in lines:
        key, value = word.lower(), " ".join(values)
        if key in ("begin", "end"):
            section = value.lower() if key == "begin" else "ephemeris"
        elif section == "segmentboundarytimes":
            boundaries += map(read_number, [word, *values])
            if np.isnan(boundaries[-1 - len(values) :]).any():
                raise line_error(number, f"the boundary {shown(word)} is not in seconds; mend it")
        elif section != "ephemeris" or "covariance" in key:
            continue
        elif key in _WIDTHS:
            return keywords, boundaries, _WIDTHS[key]
        elif key not in _SPELLINGS:
            is_form = key.startswith("ephemeris") or not key[0].isalpha()
            cure = "export EphemerisTimePosVel" if is_form else suggestion(word, _KEYWORDS)
            raise line_error(number, f"{shown(word)} is not read here; {cure}")
        elif (name := _SPELLINGS[key]) in keywords:
            raise line_error(number, f"{name} was given on line {keywords[name][0]}; delete one")
        else:
            keywords[name] = number, value
    raise line_error(number, "the file ends before its rows; it may be cut short, so get it again")


def _read_rows(lines: stk.Lines, width: int, time_words: int, keywords: stk.Keywords) -> Rows:
    rows, number = Rows(min(width, 6)), 1
    line, count = keywords.get("NumberOfEphemerisPoints", (0, ""))
    most = read_number(count)
    if line and not most >= 1:
        raise line_error(line, f"NumberOfEphemerisPoints cannot be {shown(count)}; mend it")
    for number, words in lines:
        first = words[0].lower()
        if rows.lines and (first == "end" or first.startswith(("covariance", "stateerror"))):
            if len(rows.lines) < most:
                warn(f"NumberOfEphemerisPoints is {count}, but there are {len(rows.lines)} rows")
            return rows
        if len(rows.lines) >= most:  # STK reads no more than it is told
            warn(f"only the first {count} rows are read, as NumberOfEphemerisPoints says")
            return rows
        if len(words) != time_words + width:
            raise line_error(
                number, f"{shown(' '.join(words))} is not a time and {width} numbers; mend the row"
            )
        rows.add(number, " ".join(words[:time_words]), words[time_words:][:6])
    if len(rows.lines) != most:
        raise line_error(number, "the file ends with no END Ephemeris; if it is whole, add that")
    return rows


def _metres(keywords: stk.Keywords) -> float:
    line, unit = keywords.get("DistanceUnit", (0, "Meters"))
    if (symbol := _DISTANCES.get(unit.lower(), unit.lower())) not in _DISTANCES.values():
        raise line_error(line, f"DistanceUnit {shown(unit)} is not read; export it in Meters")
    return conversion(symbol, "m") or 1.0
