import math
import tracemalloc

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import norm

import attitude.simulation.flight
from attitude import InputError, Spacecraft
from attitude.results.text import requirement_text
from missions import Mission, Requirement
from missions.indices import quantile, watches
from missions.indices.errors import swing

RATE, SIGMA = 1e-3, 1e-4
TRACKER = {"type": "star_tracker", "noise": SIGMA}


def judge(*requirements, sensors=(), controller=None, **settings):
    """By default the error is a ramp: the body drifts about x at RATE."""
    settings = {"duration": 100, "step": 0.1, "initial": {"rate": [RATE, 0, 0]}} | settings
    mission = Mission(
        Spacecraft([2, 2, 2], sensors=list(sensors)),
        controller,
        **({"record": settings["duration"]} | settings),
        requirements=[{"below": 1} | one for one in requirements],
    )
    return mission.run().summary["requirements"]


def values(*requirements, **settings):
    return [entry["value"] for entry in judge(*requirements, **settings)]


def recording(function):
    def law(now):
        now.record("wave", function(now.time))
        return [0, 0, 0]

    return law


def test_a_ramp_has_its_closed_forms(record_property):
    cases = [
        ({"index": "APE"}, 100),
        ({"index": "APE", "confidence": "90 %"}, 90),
        ({"index": "APE", "after": 20, "before": 60, "confidence": 0.5}, 40),
        ({"index": "MPE", "window": 10}, 95),
        ({"index": "MPE", "window": 100}, 50),
        ({"index": "MPE", "window": 10, "before": 50, "confidence": 0.5}, 25),
        ({"index": "RPE", "window": 10}, 5),
        ({"index": "RPE", "window": 10, "confidence": 0.8}, 4),
        ({"index": "PDE", "window": 10}, 10),
        ({"index": "PDE", "window": 10, "separation": 60}, 60),
        ({"index": "APE", "axis": "y"}, 0),
        ({"index": "APE", "axis": [1, 1, 0]}, 100 / math.sqrt(2)),
        ({"index": "RPE", "window": 10, "line_of_sight": "x"}, 0),
        ({"index": "RPE", "window": 10, "line_of_sight": "z"}, 5),
        ({"index": "MPE", "window": 10, "signal": "rate_error", "line_of_sight": "z"}, 1),
        ({"signal": "pointing_error", "confidence": 0.25}, 25),
        ({"signal": "pointing_error", "confidence": 0.25, "below": None, "above": 0}, 75),
    ]
    requirements, seconds = zip(*cases, strict=True)
    found = values(*requirements)
    record_property(
        "error", max(abs(x / (RATE * s) - 1) for x, s in zip(found, seconds, strict=True) if s)
    )
    assert found == pytest.approx(RATE * np.array(seconds), rel=1e-10, abs=1e-15)


def test_a_sine_has_its_closed_forms(record_property):
    period, window, apart = 20, 6, 7
    half = math.pi * window / period
    kept = math.sin(half) / half
    phases = np.linspace(-half, half, 2001)
    cases = [
        ({"index": "APE"}, 1),
        ({"index": "APE", "confidence": 0.7}, math.sin(0.7 * math.pi / 2)),
        ({"index": "MPE", "window": window}, kept),
        ({"index": "MPE", "window": period}, 0),
        ({"index": "RPE", "window": period}, 1),
        ({"index": "RPE", "window": window}, abs(np.exp(1j * phases) - kept).max()),
        (
            {"index": "PDE", "window": window, "separation": apart},
            2 * kept * math.sin(math.pi * apart / period),
        ),
    ]
    found = values(
        *(one | {"signal": "wave"} for one, _ in cases),
        controller=recording(lambda time: math.sin(math.tau * time / period)),
        duration=60,
        step=0.01,
    )
    expected = [value for _, value in cases]
    assert found.pop(1) == pytest.approx(expected.pop(1), abs=1e-3)  # a quantile of the samples
    record_property("error", np.abs(np.subtract(found, expected)).max())
    assert found == pytest.approx(expected, abs=1e-5)


def test_white_noise_has_its_closed_forms(record_property):
    steps, sigmas = 10, norm.ppf(0.975)
    of_mean = (steps - 0.5) / steps**2  # the sum of the squares of the trapezoid rule's weights
    cases = [
        ({"index": "AKE", "axis": "x"}, sigmas),
        ({"index": "AKE", "line_of_sight": "z"}, math.sqrt(-2 * math.log(0.05))),  # Rayleigh
        ({"index": "MKE", "axis": "y", "window": steps}, sigmas * math.sqrt(of_mean)),
        (
            {"index": "RKE", "axis": "z", "window": steps},
            sigmas * math.sqrt(1 + of_mean - 2 / (steps + 1)),
        ),
    ]
    found = values(
        *(one | {"confidence": 0.95} for one, _ in cases),
        sensors=[TRACKER],
        duration=2e5,
        step=1,
        initial={},
    )
    record_property(
        "error", np.abs(np.divide(found, [SIGMA * value for _, value in cases]) - 1).max()
    )
    assert found == pytest.approx([SIGMA * value for _, value in cases], rel=0.015)


def test_the_drift_of_white_noise_is_that_of_two_independent_means():
    draw = np.random.default_rng(1).standard_normal
    drift = {"index": "PDE", "signal": "wave", "window": 4, "separation": 9, "confidence": 0.6827}
    found = values(drift, controller=recording(lambda _: draw()), duration=2e4, step=1, initial={})
    assert found == pytest.approx([math.sqrt(2 * 3.5 / 16)], rel=0.03)


def test_the_relative_error_is_that_of_every_sample_in_every_window(monkeypatch):
    walk = np.random.default_rng(2).standard_normal((3001, 3)).cumsum(axis=0)
    windows = np.lib.stride_tricks.sliding_window_view(walk, 201, axis=0)
    away = np.linalg.norm(windows - np.trapezoid(windows)[..., None] / 200, axis=1)
    rpe = {"index": "RPE", "signal": "wave", "window": 200}
    settings = {"controller": recording(lambda t: walk[int(t)]), "duration": 3000, "step": 1}
    worst, typical = judge(rpe, rpe | {"confidence": 0.9}, **settings)
    exact = np.quantile(away, 0.9, method="inverted_cdf")
    assert [worst["value"], typical["value"]] == pytest.approx([away.max(), exact], rel=1e-12)
    assert worst["time"] == sum(np.unravel_index(away.argmax(), away.shape))
    monkeypatch.setattr(watches, "EXACT_VALUES", 0)  # as in a long run
    assert values(rpe | {"confidence": 0.9}, **settings) == pytest.approx([exact], rel=0.005)


@pytest.mark.parametrize("exact_values", [2**20, 100])
def test_no_index_depends_on_the_chunks_or_the_record(monkeypatch, exact_values):
    monkeypatch.setattr(quantile, "EXACT_VALUES", exact_values)
    monkeypatch.setattr(watches, "EXACT_VALUES", exact_values)
    gate = {"signal": "rate_x", "above": -0.05}
    requirements = [
        {"index": index, "window": None if index[0] == "A" else 4, "when": gate} | more
        for index in ("APE", "MPE", "RPE", "PDE", "AKE", "RKE")
        for more in ({}, {"confidence": 0.9, "line_of_sight": [1, 2, 3]})
    ]
    swinging = {
        "sensors": [TRACKER],
        "controller": {"type": "pd", "kp": 0.3, "kd": 0.05},
        "initial": {"rate": [0.1, 0.02, 0.03]},
        "duration": 50,
    }
    whole = judge(*requirements, **swinging)
    assert len(whole[0]["windows"]) > 2
    assert all(entry["value"] > 0 for entry in whole)
    for chunk in (7, 100):
        monkeypatch.setattr(attitude.simulation.flight, "CHUNK", chunk)
        assert judge(*requirements, **swinging, record=0.1) == whole


def test_no_window_straddles_a_gap():
    """Each visit to "watch" lasts 19.9 s, and the ramp rises through the 10 s between them."""
    modes = [
        {"name": "watch", "until": {"after": 20}},
        {"name": "rest", "until": {"after": 10, "next": "watch"}},
    ]
    rpe, drift, too_long = judge(
        {"index": "RPE", "window": 15, "mode": "watch"},
        {"index": "PDE", "window": 5, "mode": "watch", "after": 5},
        {"index": "MPE", "window": 20, "mode": "watch"},
        modes=modes,
    )
    assert [rpe["value"], drift["value"]] == pytest.approx([7.5 * RATE, 5 * RATE])
    assert (too_long["value"], too_long["passed"]) == (None, False)
    assert "no unbroken stretch of its steps lasts 20 s" in requirement_text(too_long)


def test_a_line_of_sight_errs_by_the_angle_between_the_two_directions():
    turns, axis = Rotation.random(200, rng=3), np.array([2, -1, 2]) / 3
    least = swing(turns.as_rotvec(), axis)
    assert Rotation.from_rotvec(least).apply(axis) == pytest.approx(turns.apply(axis), abs=1e-12)
    assert least @ axis == pytest.approx(0, abs=1e-12)


def test_the_absolute_error_is_the_true_angle_however_large():
    tilted = {"attitude": {"axis": "y", "angle": "170 deg"}}
    found = values({"index": "APE"}, {"index": "APE", "axis": "y"}, initial=tilted, duration=1)
    assert found == pytest.approx(np.radians([170, 170]))


def test_an_attitude_not_yet_known_fails_a_knowledge_index():
    early, later = judge(
        {"index": "AKE"}, {"index": "AKE", "after": 2}, sensors=[TRACKER | {"delay": 2}]
    )
    assert (early["passed"], early["reason"]) == (False, "the attitude is not known at 0 s")
    assert later["value"] == pytest.approx(2 * RATE, abs=5 * SIGMA)


def test_a_quantile_of_many_values_errs_upward_by_under_a_2048th_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(quantile, "EXACT_VALUES", 10_000)
    many = np.random.default_rng(4).standard_normal((100, 10_000))
    counter = quantile.Quantile()
    tracemalloc.start()
    for batch in many:
        counter.add(batch)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < many.nbytes / 4
    for share in (0.01, 0.6, 0.9973):
        exact = np.quantile(many, share, method="inverted_cdf")
        assert 0 <= counter.at(share) - exact <= abs(exact) / 2048


def test_a_verdict_says_what_was_judged():
    rpe = {"index": "RPE", "window": 10, "axis": "x", "confidence": 0.8, "below": "900 arcsec"}
    (entry,) = judge(rpe | {"name": "jitter"})
    assert entry["passed"]
    assert requirement_text(entry) == (
        "jitter: RPE about x over 10 s below 900 arcsec for 80 % of the time; "
        "found 825.1 arcsec, and at worst 1031 arcsec"
    )


@pytest.mark.parametrize(
    ("words", "acronym"),
    [
        ("ape", "APE"),
        ("Absolute Pointing Error", "APE"),
        ("mean", "MPE"),
        ("relative_performance_error", "RPE"),
        ("drift", "PDE"),
        ("performance drift error", "PDE"),
        ("knowledge", "AKE"),
        ("absolute knowledge error", "AKE"),
    ],
)
def test_an_index_is_named_by_acronym_or_in_words(words, acronym):
    window = None if acronym[0] == "A" else 1
    assert Requirement(index=words, window=window, below=1).index == acronym


@pytest.mark.parametrize(
    ("requirement", "message"),
    [
        ({"index": "relativ"}, "index: .* did you mean 'relative'"),
        ({"index": "RPE"}, "window: is missing"),
        ({"index": "APE", "window": 1}, "window: has no meaning"),
        ({"index": "MPE", "window": 0.25}, "window: .* not a multiple"),
        ({"index": "PDE", "window": 30, "after": 50}, "window: 60 s, with the separation"),
        ({"index": "MPE", "window": 1, "separation": 2}, "separation: has no meaning"),
        ({"index": "APE", "confidence": 95}, "confidence: 95 is out of range"),
        ({"index": "APE", "axis": "x", "line_of_sight": "z"}, "line_of_sight: cannot go"),
        ({"index": "APE", "signal": "rate_x", "axis": "x"}, "axis: 'rate_x' is one number"),
        ({"index": "APE", "signal": "quaternion"}, "signal: 'quaternion' is not a vector"),
        ({"index": "AKE", "signal": "pointing_error"}, "signal: .* not the error that AKE"),
        ({"index": "APE", "below": None, "above": 1}, "above: cannot bound"),
        ({"signal": "rate", "window": 1}, "index: is missing"),
    ],
)
def test_bad_keys_are_named(requirement, message):
    with pytest.raises(InputError, match=f"requirements.0.{message}"):
        judge(requirement)


def test_an_overlong_window_is_refused_before_any_kernel_is_needed(monkeypatch):
    monkeypatch.delattr("attitude.engine.Plan.add")
    requirement = {"index": "PDE", "window": 1e6, "separation": 1e6 + 1, "below": 1}
    with pytest.raises(InputError, match=r"requirements\.0\.window: .* more than 2000000 steps"):
        values(requirement, duration=3e6, step=1, record=1e4)
