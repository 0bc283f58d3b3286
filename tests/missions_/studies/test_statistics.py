import math

import numpy as np
import pytest
from scipy import stats

from missions.studies.reporting.text import percent
from missions.studies.statistics import (
    Parameter,
    clopper_pearson,
    drivers,
    percentiles,
    runs_to_show,
)


@pytest.mark.parametrize(("passes", "runs"), [(0, 7), (7, 7), (1, 1), (3, 10), (4990, 5000)])
def test_the_interval_is_the_exact_binomial_one(passes, runs):
    wanted = stats.binomtest(passes, runs).proportion_ci(0.95, "exact")
    assert clopper_pearson(passes, runs) == pytest.approx(tuple(wanted), abs=1e-10)


def test_the_runs_needed_are_the_fewest_that_show_the_rate():
    assert runs_to_show(0.99, 50, lambda _: 0) == math.ceil(math.log(0.025) / math.log(0.99))
    needed = runs_to_show(0.99, 50, lambda _: 2)
    assert stats.binom.cdf(2, needed, 0.01) <= 0.025 < stats.binom.cdf(2, needed - 1, 0.01)
    assert runs_to_show(1, 50, lambda _: 0) is None
    assert runs_to_show(0.99, 50, lambda runs: runs * 0.02) is None


def test_percentiles_are_numpys():
    values = np.random.default_rng(1).normal(size=(40, 6))
    values[values > 1.2] = np.nan
    levels = [0, 5, 50, 95, 100]
    assert percentiles(values, levels) == pytest.approx(np.nanpercentile(values, levels, axis=0))
    assert list(percentiles(np.array([1, 2, np.inf]), [25, 50, 100])) == [1.5, 2, np.inf]


def test_drivers_include_an_effect_to_both_sides_and_leave_out_chance():
    a, b, *idle = np.random.default_rng(2).normal(size=(12, 3000))
    parameters = {name: Parameter(x) for name, x in zip("abcdefghijkl", [a, b, *idle], strict=True)}
    (found,) = drivers(a**2, parameters)
    assert found["parameter"] == "a" and found["share"] > 0.95
    assert abs(found["rank_correlation"]) < 0.1
    # Spearman's correlation of normal pairs is 6 / pi asin(rho / 2).
    found = drivers(0.8 * a - 0.6 * b, parameters)
    wanted = [6 / math.pi * math.asin(rho / 2) for rho in (0.8, -0.6)]
    assert [one["rank_correlation"] for one in found] == pytest.approx(wanted, abs=0.04)
    assert [one["share"] for one in found] == pytest.approx(np.square(wanted), abs=0.05)


def test_a_rate_short_of_one_never_reads_as_100_percent():
    assert [percent(x) for x in (1, 0.999999, 0.95)] == ["100 %", "99.9999 %", "95 %"]
