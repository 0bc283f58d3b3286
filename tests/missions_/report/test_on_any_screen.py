"""Every kind of report, on a desktop and on a phone."""

import warnings

import numpy as np
import pytest

import missions
from attitude import Spacecraft

# Words that a cell has split over two lines. A path may wrap after a dot, and a word at a hyphen.
BROKEN_WORDS = """() => [...document.querySelectorAll('td, th, dt, dd')].flatMap((cell) => {
  const walker = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT), broken = [];
  while (walker.nextNode()) {
    for (const word of walker.currentNode.data.matchAll(/\\w+/g)) {
      const range = document.createRange();
      range.setStart(walker.currentNode, word.index);
      range.setEnd(walker.currentNode, word.index + word[0].length);
      const tops = [...range.getClientRects()].map((box) => box.top);
      if (Math.max(...tops) - Math.min(...tops) > 6) broken.push(word[0]);
    }
  }
  return broken;
})"""
TOO_WIDE = """() => [document.documentElement, ...document.querySelectorAll('.scroll, pre')]
  .filter((one) => one.scrollWidth > one.clientWidth + 1).map((x) => x.innerText.slice(0, 60))"""
LEGENDS_OVER_DATA = """() => [...document.querySelectorAll('.plot:has(.legend)')].filter((x) => {
  const box = (name) => x.querySelector(name).getBoundingClientRect();
  return box('.legend').bottom > box('.nsewdrag').top + 2;
}).length"""


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    mission = missions.load("dispersed_slew", {"duration": "2 min", "step": 0.5})
    other = missions.load("dispersed_slew", {"step": 0.5, "controller.damping": 0.5})
    grid = {"controller.damping": [0.5, 0.9], "actuators.wheels.max_torque": ["3 mNm", "30 mNm"]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        study = missions.montecarlo(mission, runs=12, jobs=1)
        for kind, subject in {
            "run": study.replay(0),
            "analysis": missions.analyze(mission),
            "montecarlo": study,
            "sweep": missions.sweep(mission, grid, jobs=1),
            "comparison": missions.compare({"nominal": mission, "less damping": other}),
        }.items():
            missions.write_report(subject, folder / f"{kind}.html")
    return folder


@pytest.mark.parametrize("width", [1280, 390])
@pytest.mark.parametrize("kind", ["run", "analysis", "montecarlo", "sweep", "comparison"])
def test_a_report_fits_the_screen(opened, reports, kind, width):
    with opened(reports / f"{kind}.html", width) as page:
        assert page.evaluate(TOO_WIDE) == []
        assert page.evaluate(BROKEN_WORDS) == []
        assert page.evaluate(LEGENDS_OVER_DATA) == 0
        if width > 1000:
            assert page.locator(".stacked").count() == 0
            return
        touch = page.context.new_cdp_session(page)
        for target in page.locator(".nsewdrag").first, *page.locator("#scene").all():
            target.evaluate("one => one.scrollIntoView({block: 'center'})")
            left, top, across, height = target.bounding_box().values()
            before = page.evaluate("scrollY")
            for step, event in enumerate(["touchStart", *["touchMove"] * 4, "touchEnd"]):
                finger = [{"x": left + across / 2, "y": top + height / 2 + 25 * step}] * (step < 5)
                touch.send("Input.dispatchTouchEvent", {"type": event, "touchPoints": finger})
            page.wait_for_function(f"() => scrollY < {before - 30}", timeout=20_000)


def test_the_margins_dots_are_labelled_and_hide_with_their_curve(opened, tmp_path):
    """The sampled loop of 2 theta'' = -0.5 theta - 1.4 omega at 0.5 s has a gain margin of 40/7."""
    law = {"type": "pd", "kp": 0.5, "kd": 1.4}
    analysis = missions.analyze(missions.Mission(Spacecraft([2, 2, 2]), law, duration=9, step=0.5))
    phase = f"x: PM {np.degrees(analysis.margins[0].phase_margin):.1f} deg"
    missions.write_report(analysis, tmp_path / "r.html")
    with opened(tmp_path / "r.html") as page:
        for index, labels in enumerate([["x: GM +15.1 dB"], [phase], ["x: GM +15.1 dB", phase]]):
            plot = page.locator(".plot").nth(index)
            texts = [one.strip() for one in plot.locator(".textpoint").all_text_contents()]
            assert [one for one in texts if one.startswith("x")] == labels
            dots = plot.locator(".scatterlayer .point").count()
            plot.locator(".legendtoggle").first.click()
            plot.locator(".textpoint", has_text="x:").first.wait_for(state="detached")
            assert plot.locator(".scatterlayer .point").count() == dots - len(labels)
    assert "x: GM +15.1 dB" in [text.get_text() for text in analysis.plot().axes[0].texts]


def test_modes_are_named_and_a_link_to_an_entry_shows_that_mode(opened, tmp_path):
    """Only every third step is recorded, and only every third row would be a frame."""
    modes = [
        {"name": "first", "until": {"after": 300.1}},
        {"name": "brief", "until": {"after": 0.3}},
        {"name": "last"},
    ]
    mission = missions.Mission(Spacecraft([2, 2, 3]), modes=modes, duration=2400, step=0.1)
    result = mission.replace(record=0.3).run()
    missions.write_report(result, tmp_path / "r.html")
    with opened(tmp_path / "r.html") as page:
        for name in ("brief", "last", "first"):
            page.locator("tr:has(.swatch)", has_text=name).locator("a.moment").click()
            assert name in page.inner_text("#readout")
        assert page.locator(".key > span").all_text_contents() == ["first", "brief", "last"]
        plot = page.locator(".motion .plot").first
        assert plot.locator(".annotation-text").all_text_contents() == ["first", "last"]
        plot.evaluate("x => Plotly.relayout(x, {'xaxis.range[0]': 5, 'xaxis.range[1]': 5.01})")
        plot.locator(".annotation-text", has_text="brief").wait_for()
    assert [text.get_text() for text in result.plot().axes[1].texts] == ["first", "last"]
