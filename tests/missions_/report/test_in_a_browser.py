import shlex
from pathlib import Path

import numpy as np
import pytest

import missions
from attitude import Spacecraft

MARKUP = '</script><img src=x onerror="alert(1)"><b>&amp;'
TIP = "id => ['x2', 'y2'].map(end => +document.querySelector(`#${id} line`).getAttribute(end))"
RANGES = "[...document.querySelectorAll('.js-plotly-plot')].map(one => one.layout.xaxis.range)"


def drawn(page):
    places = page.locator(".plot:visible")
    assert places.count() == page.locator(".plot:visible:has(.main-svg)").count()
    return places.count()


def test_a_runs_report_shows_the_turn_of_the_body_and_keeps_names_as_text(opened, tmp_path):
    """A box spins about z at a quarter turn in 10 s, so its x goes to where its y was."""
    mission = missions.Mission(
        Spacecraft([2, 2, 3], box=[0.3, 0.3, 0.1]),
        name=MARKUP,
        rate=[0, 0, np.pi / 20],
        orbit={"type": "kepler", "altitude": "500 km", "inclination": "50 deg"},
        modes=[{"name": "<b>a</b>", "until": {"after": 10}}, {"name": MARKUP}],
        requirements=[{"name": "<i>slow</i>", "signal": "rate", "below": 0.1}],
        duration=20,
        step=0.5,
    )
    result = mission.run()
    missions.write_report(result, tmp_path / "report.html")
    with opened(tmp_path / "report.html") as page:
        assert page.inner_text("h1") == MARKUP
        assert page.inner_text("#verdict").startswith("FAIL")
        assert page.locator("main img, main b, main i").count() == 0
        assert "<i>slow</i>" in page.locator(".legendtext").all_text_contents()
        assert "<b>a</b>" in page.locator(".ytick").all_text_contents()
        assert page.locator("#sun, #nadir, #field, #reference-x").count() == 4
        assert drawn(page) == 3

        x, y, z = (page.evaluate(TIP, f"body-{axis}") for axis in "xyz")
        assert z[1] < 0 == pytest.approx(z[0])  # up
        assert x[0] * y[1] - x[1] * y[0] < 0  # from above, x turns anticlockwise to y
        box = page.inner_html("#body")
        page.fill("#slider", "20")
        assert page.evaluate(TIP, "body-x") == pytest.approx(y, abs=1e-3)
        assert page.evaluate(TIP, "body-z") == pytest.approx(z, abs=1e-3)
        assert page.inner_html("#body") != box
        assert "90 deg" in page.inner_text("#readout")
        page.select_option("#camera", "body")
        assert page.evaluate(TIP, "body-x") == pytest.approx(x, abs=1e-3)
        page.select_option("#camera", "orbit")
        assert page.evaluate(TIP, "nadir") == pytest.approx([0, -z[1] / 0.8], abs=1e-3)

        page.click("#play")
        page.wait_for_function("() => document.getElementById('slider').value > 20")
        page.fill("#slider", "0")
        assert page.inner_text("#play") == "Play"

        area = page.locator(".nsewdrag").nth(1)
        area.scroll_into_view_if_needed()
        left, top, width, height = area.bounding_box().values()
        page.mouse.move(left + width / 4, top + height / 2)
        page.mouse.down()
        page.mouse.move(left + width / 2, top + height / 2, steps=2)
        page.mouse.up()
        page.wait_for_function(f"() => {RANGES}.every(([from]) => from > 0)")
        np.testing.assert_allclose(page.evaluate(RANGES), [[5, 10]] * 3, atol=0.1)
        page.click("text=Other signals")
        page.wait_for_function(f"() => {RANGES}.length > 3 && {RANGES}.every(([from]) => from > 0)")
        area.dblclick()
        page.wait_for_function(f"() => {RANGES}.every(([from, to]) => from == 0 && to == 20)")
        page.click("a.moment >> text=10 s")
        assert page.input_value("#slider") == "20"

        with page.expect_download() as download:
            page.click("button.save")
        download.value.save_as(tmp_path / "again.toml")
        again = missions.load(tmp_path / "again.toml").run()
        assert (again.quaternion == result.quaternion).all()
        assert page.pdf().startswith(b"%PDF")


def test_an_analysis_reports_its_margins(opened, tmp_path):
    """The sampled loop of 2 theta'' = -0.5 theta - 1.4 omega at 0.5 s has a gain margin of 40/7."""
    law = {"type": "pd", "kp": 0.5, "kd": 1.4}
    mission = missions.Mission(Spacecraft([2, 2, 2]), law, duration=10, step=0.5)
    missions.write_report(missions.analyze(mission), tmp_path / "report.html")
    with opened(tmp_path / "report.html") as page:
        assert page.inner_text("#verdict").startswith("STABLE")
        assert "5.7143 (+15.1 dB)" in page.inner_text("main")
        assert drawn(page) == 6
        phase = page.locator(".plot").nth(1)
        phase.evaluate("place => Plotly.relayout(place, {'yaxis.range': [-130, -110]})")
        phase.locator(".ytick").nth(2).wait_for()  # the usual step, 15 deg or more, gives one


@pytest.mark.parametrize(
    "arguments",
    [
        ("montecarlo", "--runs", 30),
        ("sweep", "--vary", "initial.rate.2=0.1,0.2,0.4", "--vary", "duration=1 s,2 s"),
    ],
    ids=["montecarlo", "sweep"],
)
def test_a_studys_report_has_the_command_that_repeats_it(opened, command, monkeypatch, arguments):
    monkeypatch.setattr("missions.outputs.save_figure", lambda _, path: path.touch())
    Path("spin.toml").write_text(
        "duration = 2\nstep = 0.5\nspacecraft.inertia = [2, 2, 3]\ninitial.rate = [0, 0, 0.2]\n"
        'requirements = [{ name = "<b>slow", signal = "rate", below = 0.25 }]\n'
        'dispersions = { "initial.rate.2" = { uniform = [0.1, 0.4] } }\n'
    )
    verb, *options = arguments
    assert command(verb, "spin.toml", *options, "--jobs", 1, "--out", "o").status == 1
    with opened(Path("o/report.html")) as page:
        assert page.inner_text("#verdict").startswith("FAIL")
        assert drawn(page) >= 2
        assert page.locator("main b").count() == 0
        Path("flown.toml").write_text(page.text_content(".mission"))
        words = shlex.split(page.text_content(".command"))
    command(*words[1:], "--jobs", 1, "--out", "again", "--no-plots")
    assert Path("again/runs.csv").read_bytes() == Path("o/runs.csv").read_bytes()


def test_a_comparison_with_a_diverged_run_draws(opened, tmp_path):
    def spinner(kd):
        law = {"type": "pd", "kp": 1, "kd": kd}
        return missions.Mission(Spacecraft([2, 2, 3]), law, rate=[0, 0, 0.1], duration=9, step=0.5)

    with pytest.warns(UserWarning):
        missions.compare({"<b>$calm": spinner(2), MARKUP: spinner(100)}, out=tmp_path)
    with opened(tmp_path / "report.html") as page:
        assert "DIVERGED" in page.inner_text("table")
        assert "<b>$calm" in page.locator(".legendtext").all_text_contents()
        assert drawn(page) == 4


def test_the_view_moves_a_chain_of_bodies_and_a_sloshing_mass(opened, tmp_path):
    """On a heavy hub two rods open from folded to straight along z, whose tip is then 3 m out."""
    rod = {"type": "hinged_body", "mass": 1, "inertia": [1 / 12, 1 / 12, 1e-6], "axis": "x"}
    parts = [
        rod | {"name": "a", "hinge": [0, 0, 1], "center_of_mass": [0, 0, 1.5], "latch": 0},
        rod | {"name": "b", "hinge": [0, 0, 2], "center_of_mass": [0, 0, 2.5], "parent": "a"},
        {"type": "spring_slosh", "mass": 1, "position": [0, 0, 0], "axis": "z", "stiffness": 0},
    ]
    parts[1] |= {"initial_angle": np.pi, "drive": {"rate": -np.pi / 10}}
    parts[2] |= {"initial_velocity": 0.1}
    hub = {"inertia": [1e9] * 3, "mass": 1e9, "box": [2, 2, 2]}
    result = missions.Mission(hub, appendages=parts, duration=10, step=1).run()
    missions.write_report(result, tmp_path / "report.html")
    tops = "[...document.querySelectorAll('.hinged')].map(one => -one.getBBox().y)"
    with opened(tmp_path / "report.html") as page:
        folded = page.evaluate(tops)
        page.fill("#slider", "10")
        metre = -float(page.get_attribute(".slosh circle", "cy"))
        assert np.divide(folded, metre) == pytest.approx([2, 2], abs=0.02)
        assert np.sort(page.evaluate(tops)) / metre == pytest.approx([2, 3], abs=0.02)


def test_the_view_draws_a_mesh_in_its_own_proportions(opened, tmp_path):
    """A ball is round from any side, however few of its triangles are kept."""
    pytest.importorskip("trimesh").creation.icosphere(4).export(tmp_path / "ball.stl")
    craft = {"inertia": [40] * 3, "mesh": {"file": tmp_path / "ball.stl", "unit": "m"}}
    missions.write_report(missions.Mission(craft, duration=1, step=1).run(), tmp_path / "r.html")
    with opened(tmp_path / "r.html") as page:
        assert 300 < page.locator("#body polygon").count() < 1500
        box = page.evaluate("(b => [b.width, b.height])(document.querySelector('#body').getBBox())")
        assert box == pytest.approx([2 * 142 * 0.55 * 1.3 / 3**0.5] * 2, rel=0.02)
