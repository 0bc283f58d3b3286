"""The widget that `explore` returns. Only this module needs ipywidgets."""

import base64
import io
import math
import time
import warnings
from collections.abc import Sequence
from typing import Any

import ipywidgets
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from attitude.errors import AttitudeWarning, InputError
from attitude.plots.figures import draw_charts
from attitude.results.cards import card, outcome_of, verdict_block
from attitude.results.charts import Histories
from attitude.results.markup import mark, tag
from attitude.results.result import Result
from attitude.results.tables import requirements_table
from attitude.results.text import figure_lines, verdict
from missions.exploring.ranges import ChoiceList, SliderRange
from missions.mission import Mission
from missions.studies.grid import Grid

POSITIONS = 100  # at least, along a slider
MAX_PANELS = 4  # by default, since each takes longer to draw than a run takes to fly
LIVE_SECONDS = 1.5  # a slower redraw waits until the slider is let go


class Explorer(ipywidgets.VBox):
    """`sliders` holds a widget for each path. `values`, `mission` and `result` follow them.

    `mission` and `result` are None while the sliders stand at values that cannot be flown.
    """

    def __init__(
        self,
        mission: Mission,
        ranges: Sequence[SliderRange | ChoiceList],
        signals: Sequence[str] | None,
    ) -> None:
        self._nominal, self._ranges, self._signals = mission, ranges, signals
        self.sliders = {one.path: _control(one) for one in ranges}
        self.verdict = ipywidgets.HTML()
        self.picture = ipywidgets.Image(layout={"max_width": "100%", "align_self": "flex-start"})
        self.mission: Mission | None = None
        self.result: Result | None = None
        Grid(mission, {one.path: one.extremes for one in ranges}).check()
        self._redraw(refusing=True)
        super().__init__([*self.sliders.values(), self.picture, self.verdict])
        for slider in self.sliders.values():
            slider.observe(self._moved, "value")

    @property
    def values(self) -> dict[str, Any]:
        """By path, as `missions.load` takes its changes."""
        return {one.path: one.value(self.sliders[one.path].value) for one in self._ranges}

    def _moved(self, _: Any) -> None:
        if self.values != self._flown:
            self._redraw()

    def _redraw(self, refusing: bool = False) -> None:
        """The old verdict must never stay beside new values, whatever goes wrong."""
        begun, self._flown = time.monotonic(), self.values
        self.mission = self.result = None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AttitudeWarning)  # they stand beside the verdict
                point = Grid(self._nominal, {path: [x] for path, x in self.values.items()})
                mission = point.case(0, {}).truth
                result = mission.run(progress=False)
            self.verdict.value = _verdict_card(result.summary)  # at once, as drawing takes longer
            picture = self._drawn(result)
        except (Exception, KeyboardInterrupt) as error:
            if refusing and not (isinstance(error, InputError) and error.key != "signals"):
                raise
            why = str(error) if isinstance(error, InputError) else repr(error)
            self.verdict.value = card("Not flown", tag("p", mark(False, why)))
            self.picture.layout.visibility = "hidden"
            return
        self.mission, self.result = mission, result
        self.picture.value, self.picture.layout.visibility = picture, "visible"
        is_quick = refusing or time.monotonic() - begun < LIVE_SECONDS  # the first may compile
        for slider in self.sliders.values():
            if slider.has_trait("continuous_update"):
                slider.continuous_update = is_quick

    def _drawn(self, result: Result) -> bytes:
        histories = Histories(result)
        charts = histories.named(self._signals or _usual_signals(result))
        columns = min(len(charts), 2)
        height = 2.5 * math.ceil(len(charts) / columns) + 0.3
        # Fixed margins draw faster than a fitted layout, and keep the axes still.
        figure = Figure(figsize=(9, height), dpi=100)
        figure.set_layout_engine("none")
        figure.subplots_adjust(0.09, 0.5 / height, 0.98, 1 - 0.6 / height, 0.24, 0.5)
        canvas = FigureCanvasAgg(draw_charts(figure, charts, columns))  # unknown to pyplot
        canvas.print_png(png := io.BytesIO(), pil_kwargs={"compress_level": 1})
        return png.getvalue()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """A viewer with no kernel, such as GitHub's, shows the present plots and verdict."""
        picture = base64.b64encode(self.picture.value).decode()
        still = f'<img alt="plots" src="data:image/png;base64,{picture}">' * bool(self.result)
        return super()._repr_mimebundle_(**options) | {"text/html": still + self.verdict.value}

    def __repr__(self) -> str:
        return f"<Explorer of {self._nominal.name!r} at {self.values}>"


def _usual_signals(result: Result) -> list[str]:
    """Return what requirements bound, and then the main signals."""
    required = [x["signal"] for x in result.summary["requirements"] if x["signal"] in result]
    controlled = ("pointing_error", "rate", "torque", "wheel_speed")
    main = controlled if "command" in result else ("quaternion", "rate")
    return list(dict.fromkeys([*required, *(x for x in main if x in result)]))[:MAX_PANELS]


def _verdict_card(summary: dict[str, Any]) -> str:
    return card(
        summary["name"],
        verdict_block(verdict(summary), outcome_of(summary), summary),
        requirements_table(summary, "{:.7g} s".format) if summary["requirements"] else None,
        tag("p.note", " · ".join(f"{name} {text}" for name, text in figure_lines(summary))),
    )


def _control(one: SliderRange | ChoiceList) -> Any:
    looks: dict[str, Any] = {"description": one.path, "value": one.start}
    looks |= {"style": {"description_width": "20em"}, "layout": {"width": "min(100%, 900px)"}}
    if isinstance(one, ChoiceList):
        return ipywidgets.Dropdown(options=[(x, at) for at, x in enumerate(one.labels)], **looks)
    if one.is_whole:
        return ipywidgets.IntSlider(min=one.low, max=one.high, **looks)
    looks |= {"description": one.path + f" [{one.unit}]" * bool(one.unit), "readout_format": ".4g"}
    kind, (low, start, high) = ipywidgets.FloatSlider, (one.low, one.start, one.high)
    if one.is_logarithmic:
        kind, (low, start, high) = ipywidgets.FloatLogSlider, map(math.log10, (low, start, high))
    # The browser moves a slider to its nearest step, so the mission's own value must be one.
    step = 10.0 ** math.floor(math.log10((high - low) / POSITIONS))
    if start > low:
        step = float(f"{(start - low) / max(round((start - low) / step), 1):.14g}")
    return kind(min=low, max=high, step=step, **looks)
