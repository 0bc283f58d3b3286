"""The data of a page's charts, packed and thinned to fit it."""

import base64
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from attitude.inputs.quantities import Array
from attitude.plots.chart import MAX_BUCKETS, Chart
from attitude.plots.web import plotly_figure

MAX_DATA = 3_000_000  # bytes; plotly.js takes 4.8 MB of the 10


class PlacedChart(NamedTuple):
    chart: Chart
    height: int  # pixels
    weight: float  # its share of the points, against other charts


class Pool:
    """Arrays as base 64, each once however many traces use it."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}

    def add(self, value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value.item()  # a NumPy scalar
        values = np.where(np.isfinite(value), value, np.nan).astype("<f8").ravel()
        single = _suffices_as_single(values)
        packed = values.astype("<f4") if single else values
        text = f"{packed.itemsize}{base64.b64encode(packed.tobytes()).decode()}"
        return {"$": self.places.setdefault(text, len(self.places))}


def _suffices_as_single(values: Array) -> bool:
    """Tell whether 7 digits leave a thousandth of a typical change between points."""
    known = values[~np.isnan(values)]
    if len(known) < 100 or not 1e-30 < (size := np.abs(known).max()) < 1e30:
        return False
    return bool(np.median(np.abs(np.diff(known))) > 6e-5 * size)


def script_data(charts: Sequence[PlacedChart], view: Any) -> str:
    """Return JSON for a script element, thinned until it fits."""
    buckets = MAX_BUCKETS
    while True:
        pool, described = Pool(), []
        shapes: dict[str, int] = {}  # each list once, since a run's charts have the same
        for chart, height, weight in charts:
            traces, layout = plotly_figure(chart, max(1, int(buckets * weight)))
            place = shapes.setdefault(json.dumps(layout.pop("shapes"), default=float), len(shapes))
            layout["height"] = height
            described.append(
                {"group": chart.group, "traces": traces, "layout": layout, "shapes": place}
            )
        content = {"charts": described, "shapes": list(map(json.loads, shapes)), "view": view}
        body = json.dumps(content, default=pool.add, separators=(",", ":"))
        text = f'{{"arrays":{json.dumps(list(pool.places))},{body[1:]}'.replace("<", r"\u003c")
        if len(text) <= MAX_DATA or buckets == 1:
            return text
        buckets = max(1, int(buckets * min(0.85, MAX_DATA / len(text))))
