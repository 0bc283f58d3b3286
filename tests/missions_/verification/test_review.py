"""`review`: its verdict follows from its parts, and its document from both."""

import json
import re

import pytest

import missions
from attitude import InputError
from missions.studies.execution.job import Job

pytestmark = pytest.mark.filterwarnings("ignore::attitude.errors.AttitudeWarning")
# A torque T leaves the error T / kp, which is 1 mrad as written.
HELD = """
name = "<b>Held</b>"
duration = 20
step = 0.1
spacecraft = { inertia = [1, 1, 1] }
controller = { type = "pd", kp = 1, kd = 2 }
disturbances = [{ type = "constant_torque", torque = [1e-3, 0, 0] }]
requirements = [{ name = "near", signal = "pointing_error", below = "2 mrad", after = 18 }]
"""
DRAWN = '[dispersions]\n"disturbances.0.torque.0" = { normal = 1e-4 }\n'
FEW = {"runs": 40, "search_runs": 40, "jobs": 1, "progress": False}
WORDS = ("review", "held.toml", "--runs", 40, "--search-runs", 40, "--jobs", 1)


@pytest.fixture
def held(tmp_path):
    def load(changes=None, text=HELD + DRAWN):
        (tmp_path / "held.toml").write_text(text)
        return missions.load(tmp_path / "held.toml", changes)

    return load


def states(review):
    return {name: part["status"] for name, part in review.summary["parts"].items()}


def test_the_margin_is_that_of_the_worst_evidence(held):
    review = missions.review(held(), **FEW)
    (entry,) = review.summary["requirements"]
    assert review.passed
    assert entry["evidence"]["run"]["value"] == pytest.approx(1e-3, rel=1e-4)
    assert entry["margin"] == pytest.approx(1 - 1.3e-3 / 2e-3, rel=1e-3)


def test_a_worst_case_alone_fails_it_unless_a_pass_rate_allows_that(held):
    tight = {"requirements.0.below": "1.29 mrad"}
    review = missions.review(held(tight), **FEW)
    assert (review.passed, review.summary["status"]) == (False, "fail")
    assert (states(review)["montecarlo"], states(review)["worstcase"]) == ("pass", "fail")

    review = missions.review(held(tight | {"requirements.0.pass_rate": 0.9}), **FEW)
    assert review.passed
    assert "broken in its worst case" in review.summary["warnings"][0]
    kept = review.summary["requirements"][0]["evidence"]["montecarlo"]["value"]
    assert kept == pytest.approx(1e-3 + 1.28e-4, abs=8e-5)  # a normal's 90th percentile


def test_a_pass_rate_that_is_reached_but_not_demonstrated_is_open(held):
    tight = {"requirements.0.below": "1.1 mrad"}
    (found,) = missions.montecarlo(held(tight), runs=40, jobs=1).summary["requirements"]
    review = missions.review(held(tight | {"requirements.0.pass_rate": found["pass_rate"]}), **FEW)
    assert review.parts["montecarlo"].result.summary["passed"]
    assert (review.passed, review.summary["status"]) == (False, "open")


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        ({"controller.kd": 0.04, "requirements.0.below": "5 mrad"}, "analyze"),  # it grows slowly
        (
            {
                "actuators": [{"type": "ideal_torque", "max_torque": 0.01}],
                "sizing": {"slew_angle": "90 deg", "slew_time": 5},
            },
            "size",
        ),
    ],
)
def test_no_pass_stands_against_a_part_that_fails(held, changes, part):
    review = missions.review(held(changes, HELD), jobs=1)
    assert review.summary["requirements"][0]["passed"]
    assert (review.passed, states(review)[part]) == (False, "fail")
    assert str(review).splitlines()[-1].startswith("FAIL")


def test_a_run_that_diverges_fails_it(held):
    review = missions.review(held({"controller.kp": -10, "divergence_rate": 1}, HELD), jobs=1)
    (entry,) = review.summary["requirements"]
    assert (review.passed, entry["passed"]) == (False, False)
    assert entry["margin"] is None or entry["margin"] < 0
    assert "the run did not finish" in review.report_page().html()


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"requirements": []}, {}, "nothing to verify"),
        ({"requirements.0.pass_rate": 0.95}, {"runs": 50}, "runs: 50 is too few.*at least 72"),
        ({}, {"search_runs": 5}, "search_runs: 5 is too few"),
        ({}, {"sigma": 0}, "sigma"),
    ],
)
def test_bad_input_is_refused_before_any_run(held, monkeypatch, changes, options, message):
    monkeypatch.delattr("attitude.simulation.flight.Flight.fly")
    with pytest.raises(InputError, match=message):
        missions.review(held(changes), **options)


def test_it_goes_on_after_an_interruption_unchanged(held, command, tmp_path, monkeypatch):
    held()
    whole = command(*WORDS[:-1], 2, "--out", "whole", "--json")
    assert (whole.status, json.loads(whole.out)["passed"]) == (0, True)
    page = (tmp_path / "whole/report.html").read_text("utf-8")
    first = ["Compliance matrix", "Assumptions", "Open warnings"]
    assert re.findall("<h2>(.*?)</h2>", page)[:3] == first
    assert "<b>Held" not in page
    assert len([*(tmp_path / "whole").rglob("*.html")]) == 1

    flown, fly = [], Job.fly

    def counted(job, runs, *more):
        if len(flown) >= 20 and "stopped" not in flown:
            flown.append("stopped")
            raise KeyboardInterrupt
        flown.extend((job.cases.format, run) for run in runs)
        return fly(job, runs, *more)

    monkeypatch.setattr(Job, "fly", counted)
    assert command(*WORDS, "--out", "parts").status == 130
    assert not (tmp_path / "parts/report.html").exists()
    monkeypatch.delattr("missions.reviewing.parts.budget")  # that is kept too
    assert command(*WORDS, "--out", "parts", "--json").out == whole.out
    assert len(flown) == len(set(flown))
    assert (tmp_path / "parts/report.html").read_text("utf-8") == page

    changed = command(*WORDS, "--out", "parts", "--set", "controller.kp=0.4")
    assert changed.status == 2
    assert "--force" in changed.err


def test_force_replaces_the_review_of_another_design(held, command):
    held()
    assert command(*WORDS).status == 0
    assert command(*WORDS, "--set", "controller.kp=0.4", "--force").status == 1


def test_it_names_the_modes_not_analyzed_and_a_study_of_noise_alone(held):
    modes = [
        {"name": "hold", "until": {"after": 19}},
        {"name": "push", "controller": {"type": "constant", "torque": [0, 0, 0]}},
    ]
    parts = missions.review(held({"modes": modes}, HELD), runs=2, jobs=1).summary["parts"]
    assert parts["analyze"]["text"] == "Stable in hold; not analyzed in push"
    assert parts["montecarlo"]["text"].endswith("differ only in their noise")


def test_a_source_is_not_blamed_for_the_initial_transient(held):
    early = {"initial.rate": [0.1, 0, 0], "requirements.0.after": 0}
    for changes, blamed in (({}, False), (early, True)):
        parts = missions.review(held(changes, HELD), jobs=1).summary["parts"]
        assert ("transients add more to near" in parts["budget"]["text"]) is blamed
