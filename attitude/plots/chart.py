"""What a chart shows, in no library's terms. `figures` draws it with Matplotlib, `web` with Plotly.

Numbers are in the units of their axes. Text is plain, and may be a user's: the renderers escape it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from attitude.inputs.quantities import Array
from attitude.plots.style import COLORS, FAIL, MUTED, PASS, Dash, peak_rows, time_unit

MAX_BUCKETS = 3000  # each gives a curve two points
LIMIT_REACH = 1.0  # a limit farther from the data than this many times their span is off scale
CONSTANT = 1e-7  # data that vary by less than this share show only the error of integration
Marker = Literal["dot", "ring", "cross", "plus"]


@dataclass
class ChartAxis:
    label: str = ""
    unit: str = ""
    log: bool = False
    range: tuple[float, float] | None = None  # None fits the marks
    names: Sequence[str] = ()  # if any, 0, 1, 2 and so on stand for them
    tick_step: float | None = None
    linear_within: float | None = None  # and logarithmic to both sides; Plotly stays linear

    @property
    def title(self) -> str:
        return f"{self.label} [{self.unit}]".lstrip() if self.unit else self.label

    def ticks(self, most: int) -> dict[int, str]:
        """Return evenly spaced names, by their places."""
        return dict(list(enumerate(self.names))[:: -(-len(self.names) // most)])


@dataclass
class Series:
    """A line, markers, or both. Like any mark, it is in the legend only if it has a name."""

    x: Array
    y: Array
    name: str = ""
    color: str = COLORS[0]
    dash: Dash | None = "solid"  # None for no line
    width: float = 1.2
    marker: Marker | None = None
    size: float = 6
    held: bool = False  # each value lasts until the next
    guide: bool = False  # a limit or a landmark, not data: zooming and hovering ignore it
    group: str = ""  # the series of a group have one entry in the legend, and hide together
    tips: Sequence[str] = ()  # names each point on hovering
    label: str = ""  # is written beside each point, and hides with it
    label_side: Literal["left", "right"] = "right"
    label_line: int = 1  # how many lines of text above the point, or below if negative

    def thinned(self, buckets: int) -> "Series":
        """Return a curve with only the least and the greatest point of each stretch."""
        if self.guide or not self.dash or len(rows := peak_rows(self.y, buckets)) == len(self.y):
            return self
        return replace(self, x=self.x[rows], y=self.y[rows], held=False)


@dataclass
class Area:
    """The area between two curves."""

    x: Array
    low: Array
    high: Array
    name: str = ""
    color: str = COLORS[0]
    opacity: float = 1.0
    guide: bool = False


@dataclass
class Bars:
    """Horizontal bars on one row of a y axis that has names."""

    row: int
    spans: Array  # a start and a stop for each
    color: str = COLORS[0]


@dataclass
class HeatMap:
    """`values[i, j]` colours the cell at x = i and y = j. A cell of NaN is grey."""

    values: Array
    scale: ChartAxis  # the colours' unit, and whether they are logarithmic
    texts: Sequence[Sequence[str]] = ()  # written in the cells, indexed like the values


@dataclass
class Rule:
    """A line right across the chart, at a level of x or y."""

    axis: Literal["x", "y"]
    level: float
    dash: Dash = "solid"


@dataclass
class Shading:
    """Spans of x behind the marks, from the top down to a share of the chart's height."""

    spans: Array
    color: str
    opacity: float
    bottom: float = 0.0
    name: str = ""
    label: str = ""  # is written in each span that is wide enough


@dataclass
class Limit:
    """What a chart remembers of a limit that it has drawn, to choose its scale."""

    axis: Literal["x", "y"]
    level: float
    name: str
    broken: bool


Mark = Series | Area | Bars | HeatMap | Rule | Shading


@dataclass
class Chart:
    title: str
    x: ChartAxis = field(default_factory=ChartAxis)
    y: ChartAxis = field(default_factory=ChartAxis)
    marks: list[Mark] = field(default_factory=list)
    group: str = ""  # the charts of a group share their x axis
    note: str = ""  # follows the title where there is room, as in a page
    equal_scales: bool = False  # so that a circle is round
    limits: list[Limit] = field(default_factory=list)
    _fitted: bool = False  # the range was set for the limits' sake, and may be set again

    def add(self, *marks: Mark) -> None:
        self.marks += marks

    def line(self, x: ArrayLike, y: ArrayLike, name: str = "", **looks: Any) -> None:
        """Add a series. A long curve is thinned at once, so that a chart is always small."""
        series = Series(np.asarray(x, float), np.asarray(y, float), name, **looks)
        if series.group and any(one.name == name for one in self.series):
            series.name = ""
        self.add(series.thinned(MAX_BUCKETS))

    def points(self, x: ArrayLike, y: ArrayLike, name: str = "", **looks: Any) -> None:
        self.line(x, y, name, **{"dash": None, "marker": "dot", **looks})

    def limit(
        self, windows: ArrayLike, level: float, passed: bool | None, name: str, **looks: Any
    ) -> None:
        """Add a requirement's limit over its windows of x, or with no verdict a device's.

        Add the data first. A limit so far from them that it would flatten them is left off the
        scale, unless it was broken, and the heading then gives its value.
        """
        x = np.insert(np.reshape(windows, (-1, 2)).astype(float), 2, np.nan, axis=1).ravel()
        color, dash = (MUTED, "dot") if passed is None else (PASS if passed else FAIL, "dash")
        self.line(x, x * 0 + level, name, color=color, dash=dash, guide=True, group=name, **looks)
        self._fit(Limit("y", level, name, passed is False))

    def limit_rule(self, axis: Literal["x", "y"], level: float, broken: bool) -> None:
        """Add a limit right across the chart. The scale is chosen as for `limit`."""
        self.add(Rule(axis, level, "dash"))
        self._fit(Limit(axis, level, "limit", broken))

    def _fit(self, new: Limit) -> None:
        axis: ChartAxis = getattr(self, new.axis)
        is_ours = any(one.axis == new.axis for one in self.limits) and self._fitted
        self.limits.append(new)
        values = self._data(new.axis)
        if axis.log or (axis.range and not is_ours) or not len(values) or not np.ptp(values):
            return
        low, high = values.min(), values.max()
        reach = LIMIT_REACH * (high - low)
        limits = [one for one in self.limits if one.axis == new.axis]
        near = [x.level for x in limits if x.broken or low - reach <= x.level <= high + reach]
        if len(near) < len(limits):
            low, high = min([low, *near]), max([high, *near])
            axis.range, self._fitted = (low - (high - low) / 20, high + (high - low) / 20), True

    def _data(self, axis: Literal["x", "y"]) -> Array:
        """Return the finite values of all that is not a limit's line."""
        data = [getattr(one, axis) for one in self.series if not (one.guide and one.dash)]
        for one in self.marks:
            if isinstance(one, Area):
                data += [one.x] if axis == "x" else [one.low, one.high]
        values = np.concatenate([np.zeros(0), *data])
        return values[np.isfinite(values)]

    def _is_in_sight(self, limit: Limit) -> bool:
        span = getattr(self, limit.axis).range
        return not span or span[0] <= limit.level <= span[1]

    def legend_name(self, mark: Mark) -> str:
        """Return a mark's name, or nothing for a limit of which no line is in sight."""
        name = getattr(mark, "name", "")
        own = [one for one in self.limits if one.name == name and getattr(mark, "guide", False)]
        return name if not own or any(map(self._is_in_sight, own)) else ""

    @property
    def off_scale(self) -> str:
        """The limits that lie outside the scale, as words to follow the title."""
        levels: dict[str, dict[float, None]] = {}
        for one in self.limits:
            if not self._is_in_sight(one):
                levels.setdefault(one.name, {})[one.level] = None
        unit = getattr(self, self.limits[0].axis).unit if levels else ""
        parts = [
            f"{name} {'±' * (x > 0 and -x in own)}{x:.6g} {unit}".strip()
            for name, own in levels.items()
            for x in own
            if x >= 0 or -x not in own
        ]
        return f"off scale: {', '.join(parts)}" if parts else ""

    @property
    def series(self) -> list[Series]:
        return [mark for mark in self.marks if isinstance(mark, Series)]

    def hide_rounding(self) -> None:
        """Draw a conserved quantity as the flat line that it is, on a scale that includes zero."""
        values = self._data("y")
        if len(values) and 0 < np.ptp(values) < CONSTANT * abs(values[0]):
            low, high = sorted((0.0, 1.1 * float(values[0])))
            self.y.range, self._fitted = (low, high), False

    def prefer_log(self) -> None:
        """Use a log scale where the data span decades, down to a ten-millionth of the peak."""
        data = [one.y for one in self.series if not one.guide]
        data += [y for one in self.marks if isinstance(one, Area) for y in (one.low, one.high)]
        values = np.concatenate([np.zeros(0), *data])
        positive = values[(values > 0) & np.isfinite(values)]
        if (values < 0).any() or not len(positive):
            return
        if positive.max() < 30 * np.percentile(positive, 25):
            return
        limits = [one.y[0] for one in self.series if one.guide and one.dash and one.y[0] > 0]
        low = min([max(np.percentile(positive, 0.5), positive.max() * 1e-7), *limits])
        self.y.log, self.y.range = True, (low / 2, max([positive.max(), *limits]) * 2)


def time_chart(title: str, unit: str, duration: float) -> Chart:
    """Return an empty chart over a run, whose x is in the unit that `time_unit` gives."""
    name, seconds = time_unit(duration)
    time = ChartAxis("Time", name, range=(0, duration / seconds or 1))
    return Chart(title, time, ChartAxis(unit=unit), group="time")
