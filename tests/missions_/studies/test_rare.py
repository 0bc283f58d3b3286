"""Rare failures, against closed forms."""

import json
import math

import numpy as np
import pytest
from scipy.stats import kstest, norm

import missions
from attitude import InputError
from missions.studies.execution.job import Job
from missions.studies.search.rare import RareSpace
from tests.missions_.studies.search_problems import RARE, estimated

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")

# After 1 s the rate about x is the torque over 10 kg m^2: normal, with a sigma of 1 mrad/s.
DRIFT = """
duration = 1
step = 1
spacecraft.inertia = [10, 12, 8]
disturbances = [{ type = "constant_torque", torque = [0, 0, 0] }]
requirements = [{ name = "still", signal = "rate", below = 0.0049, pass_rate = "99.999 %" }]
[dispersions]
"disturbances.0.torque.0" = { normal = 0.01 }
"initial.attitude" = { rotation = 1 }
"""


@pytest.fixture
def drift(tmp_path):
    (path := tmp_path / "drift.toml").write_text(DRIFT)
    return path


@pytest.mark.parametrize(
    "name", ["two regions of 100", "an edge with no warning, of 10", "a third impossible"]
)
def test_one_in_a_million_is_found_within_a_half(name):
    dimension, function, truth = RARE[name]
    found = estimated(dimension, function, seed=0)
    assert found.interval[0] < truth < found.interval[1] < 1.5 * truth < 2.25 * found.interval[0]


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (RARE["all from noise"][1], norm.sf(4.75)),
        (lambda u, _: np.minimum(u[:, 0], 1) - 2, 0),  # saturated
        (lambda u, _: u[:, 0] - 14, norm.sf(14)),
    ],
)
def test_with_no_failure_there_is_a_bound_and_no_zero(function, truth):
    found = estimated(2, function, seed=0, runs=4000)
    assert found.method == "bound" and found.interval == (0, found.probability)
    assert truth < found.probability < 0.01


@pytest.mark.parametrize("distance", [-9, 0, 2])
def test_a_common_failure_is_estimated_too(distance):
    found = [estimated(3, lambda u, _: u[:, 0] - distance, seed, 2000) for seed in range(60)]
    low, high = np.transpose([one.interval for one in found])
    assert (
        (low <= norm.sf(distance)) & (norm.sf(distance) <= high)
    ).sum() >= 52  # 95 % would give 57, give or take 2
    assert (high < 2.5 * low).all()


def test_normal_points_give_each_dispersion_its_distribution(slew):
    spreads = {
        "initial.attitude": {"rotation": 2.5},
        "initial.rate.0": {"uniform": [1, 3]},
        "controller.delay": {"choice": [0, 0.1, 0.2]},
        "initial.rate.1": {"normal": 0},
    }
    space = RareSpace(slew.replace(initial={}, dispersions=spreads))
    assert space.dimension == 5
    drawn = [space.values_at(point) for point in np.random.default_rng(0).normal(size=(1000, 5))]
    angles = np.array([2 * math.acos(one["initial.attitude"][0]) for one in drawn])
    assert kstest((angles - np.sin(angles)) / (2.5 - math.sin(2.5)), "uniform").pvalue > 0.01
    assert kstest([one["initial.rate.0"] for one in drawn], "uniform", (1, 2)).pvalue > 0.01
    assert 280 < sum(one["controller.delay"] == 0.2 for one in drawn) < 390


def test_the_command_on_two_regions(drift, command, tmp_path):
    done = command("montecarlo", drift, "--rare", "--runs", 3000, "--jobs", 1, "--json")
    summary = json.loads(done.out)
    (entry,) = summary["requirements"]
    assert done.status == 0 and summary["runs"] <= 3000
    assert entry["interval"][0] < 2 * norm.sf(4.9) < entry["interval"][1] < 1e-5
    assert [one["parameter"] for one in entry["drivers"]] == ["disturbances.0.torque.0"]
    folder = tmp_path / "results" / "drift-rare"
    assert "Sensor noise" in (folder / "report.html").read_text(encoding="utf-8")
    stored = missions.load_study(folder)
    assert stored.summary == summary and "fails with probability" in str(stored)
    again = command("run", folder / entry["file"], "--case", entry["case"], "--json", "--no-plots")
    value = json.loads(again.out)["requirements"][0]["value"]
    assert again.status == 1 and value == stored.table[entry["column"]][entry["run"]]
    assert "another study" in command("montecarlo", drift, "--runs", 2, "--out", folder).err


def test_a_run_that_diverges_fails_and_any_jobs_agree(drift):
    mission = missions.load(drift, {"divergence_rate": 0.002})
    alone, shared = (missions.montecarlo(mission, runs=500, rare=True, jobs=n) for n in (1, 2))
    assert alone.summary == shared.summary and not alone.summary["passed"]
    np.testing.assert_equal(alone.columns, shared.columns)
    low, high = alone.summary["requirements"][0]["interval"]
    assert low < 2 * norm.sf(2) < high


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"dispersions": None}, {}, "dispersions: is missing"),
        ({"requirements": None}, {}, "requirements: is missing"),
        ({}, {"runs": 499}, "runs: 499 is too few .* at least 500"),
        ({}, {"rare": False, "requirements": "slow"}, "needs --rare"),
    ],
)
def test_bad_input_is_refused_before_any_run(push, monkeypatch, changes, options, message):
    monkeypatch.setattr(Job, "fly", None)
    with pytest.raises(InputError, match=message):
        missions.montecarlo(push.replace(**changes), **{"runs": 2000, "rare": True} | options)
