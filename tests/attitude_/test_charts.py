"""One description of a chart gives the same picture in Matplotlib and in Plotly."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from attitude.plots.chart import Area, Bars, Chart, ChartAxis, HeatMap, Rule, time_chart
from attitude.plots.figures import blank_sheet, draw_charts
from attitude.plots.web import plotly_figure
from attitude.results.text import aligned


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def both(chart):
    figure = draw_charts(blank_sheet(3), [chart], 1)
    figure.draw_without_rendering()
    return figure.axes[0], *plotly_figure(chart)


def test_a_long_curve_keeps_every_spike_and_is_no_longer_drawn_as_held():
    random = np.random.default_rng(0)
    values, spikes = random.normal(size=100_000), np.arange(1, 10) * 9973
    values[spikes] = 100 * (-1) ** np.arange(9)
    chart = Chart("")
    chart.line(np.arange(len(values)), values, held=True)
    ax, [trace], _ = both(chart)
    for x, y in (ax.lines[0].get_data(), (trace["x"], trace["y"])):
        assert len(x) < 7000 and list(x[np.abs(y) == 100]) == list(spikes)
    assert (ax.lines[0].get_drawstyle(), trace["line"]["shape"]) == ("default", "linear")


def test_a_log_scale_keeps_a_limit_in_sight():
    chart = time_chart("Error", "deg", 10)
    chart.line(np.linspace(0, 10, 100), np.geomspace(100, 0.01, 100))
    chart.limit([[0, 2], [5, 10]], 2e-6, False, "tight")
    chart.prefer_log()
    ax, traces, layout = both(chart)
    assert ax.get_yscale() == layout["yaxis"]["type"] == "log"
    assert ax.get_ylim() == pytest.approx((1e-6, 200))
    assert layout["yaxis"]["range"] == pytest.approx(np.log10([1e-6, 200]))
    for x in (ax.lines[1].get_xdata(), traces[1]["x"]):
        np.testing.assert_array_equal(x, [0, 2, np.nan, 5, 10, np.nan])


@pytest.mark.parametrize(
    ("level", "passed", "in_sight"), [(1.5, True, True), (50, True, False), (-50, False, True)]
)
def test_a_far_limit_is_left_off_the_scale_unless_it_is_broken(level, passed, in_sight):
    chart = time_chart("Speed", "rpm", 10)
    chart.line([0, 10], [0, 1])
    chart.limit([0, 10], 600, None, "motor")
    chart.limit([0, 10], level, passed, "asked")
    ax, _, layout = both(chart)
    low, high = ax.get_ylim()
    assert [low, high] == layout["yaxis"]["range"] and low < 0 and 1 < high < 5
    assert (low < level < high) == in_sight == ("asked" not in chart.off_scale)
    assert "off scale: motor 600 rpm" in ax.get_title("left")
    assert ax.get_legend_handles_labels()[1] == ["asked"] * in_sight


@pytest.mark.parametrize("curves", [2, 12])
def test_a_legend_covers_no_data(curves):
    chart = Chart("A title of some length")
    for index in range(curves):
        chart.line([0, 1], [index, 0], f"the curve with number {index}")
    ax = both(chart)[0]
    assert ax.get_legend().get_window_extent().y0 >= ax.bbox.y1


def test_a_cell_of_a_heat_map_lies_at_its_own_x_and_y():
    values = np.array([[1.0, 2, 3], [4, 5, np.nan]])
    ax, [trace], _ = both(Chart("", marks=[HeatMap(values, ChartAxis())]))
    assert ax.images[0].origin == "lower"
    assert ax.images[0].get_array().tolist() == trace["z"] == [[1, 4], [2, 5], [3, None]]


def test_bars_areas_and_rules_span_the_same_values():
    x = np.array([0.0, 1])
    marks = [Bars(1, np.array([[2.0, 5]])), Area(x, x - 1, x + 1), Rule("x", 4)]
    ax, (bar, low, high), layout = both(Chart("", y=ChartAxis(names=["a", "b"]), marks=marks))
    boxes = [one.get_paths()[0].get_extents().extents for one in ax.collections]
    np.testing.assert_allclose(boxes, [[2, 0.65, 5, 1.35], [0, -1, 1, 2]])
    assert (bar["base"], bar["x"], bar["y"]) == (2, 3, 1)
    assert (list(low["y"]), list(high["y"]), high["fill"]) == ([-1, 0], [1, 2], "tonexty")
    assert ax.lines[0].get_xdata()[0] == layout["shapes"][0]["x0"] == 4


def test_users_text_is_neither_mathematics_nor_markup():
    words = r"<b>$\no$" + "\n"
    chart = Chart(words, ChartAxis(words, names=[words]))
    chart.points([0], [1], words, tips=[words])
    _, [trace], layout = both(chart)  # Matplotlib would refuse \no as mathematics
    texts = {trace["name"], *trace["text"], *layout["xaxis"]["ticktext"]}
    assert texts == {layout["xaxis"]["title"]["text"]} == {r"&lt;b&gt;$\no$\n"}


def test_a_common_legend_takes_only_the_names_that_charts_share():
    charts, long = [Chart("a"), Chart("b")], "x" * 50
    for chart in charts:
        for name in (f"{long}1", f"{long}2", chart.title):
            chart.line([0, 1], [0, 1], name)
    figure = draw_charts(blank_sheet(3), charts, 2, common_legend=True)
    assert len(figure.legends[0].texts) == 2
    assert [x.get_text() for ax in figure.axes for x in ax.get_legend().texts] == ["a", "b"]


def test_a_tables_last_side_serves_for_the_remaining_columns():
    rows = [["a", "1", "22"], ["bcd", "333", "4"]]
    assert aligned(rows, "lr", indent="") == ["a      1  22", "bcd  333   4"]
    assert aligned(rows) == ["  a    1    22", "  bcd  333  4"]
