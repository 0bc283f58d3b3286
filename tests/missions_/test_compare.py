import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import missions
from attitude import AttitudeWarning, InputError, Spacecraft
from missions.comparing.charts import angle_between

SPIN = """duration = {duration}
step = {step}
spacecraft.inertia = [2, 2, 3]
initial.rate = [0, 0, {rate}]
requirements = [{{ name = "=slow", signal = "rate", below = 0.3 }}]
"""


def spinner(rate, step=0.5, **more):
    return missions.Mission(Spacecraft([2, 2, 3]), rate=[0, 0, rate], duration=6, step=step, **more)


def test_a_folder_and_a_mission_go_in_one_table(command):
    Path("a.toml").write_text(SPIN.format(duration=6, step=0.5, rate=0.2))
    Path("b.toml").write_text(SPIN.format(duration='"0.1 min"', step=0.5, rate=0.4))
    command("run", "a.toml", "--out", "=first", "--no-plots")
    done = command("compare", "=first", "b.toml", "--out", "o", "--json", "--no-plots")
    assert (done.status, done.err) == (0, "")
    summary = json.loads(done.out)
    assert [(run["run"], run["passed"]) for run in summary["runs"]] == [
        ("=first", True),
        ("b", False),
    ]
    assert summary["differences"] == {"initial.rate": ["[0, 0, 0.2]", "[0, 0, 0.4]"]}
    table = pd.read_csv("o/compare.csv")
    assert list(table["run"]) == ["'=first", "b"]
    assert list(table["requirements.=slow"]) == pytest.approx([0.2, 0.4])
    assert list(table["requirements.=slow.passed"]) == [True, False]
    assert "FAIL 22.92 deg/s" in command("compare", "a.toml", "b.toml", "--no-plots").out


def test_two_spins_drift_apart_at_the_difference_of_their_rates():
    time, angle = angle_between(spinner(0.1, step=0.1).run(), spinner(0.9, step=0.3).run())
    np.testing.assert_allclose(time, np.arange(21) * 0.3)
    np.testing.assert_allclose(angle, np.pi - np.abs(np.pi - 0.8 * time), atol=1e-8)


def test_runs_of_one_name_stay_apart_and_may_differ_in_what_they_have():
    limited = spinner(0.1, requirements=[{"signal": "rate", "below": x} for x in (1, 0.01)])
    with pytest.warns(AttitudeWarning, match="durations differ"):
        comparison = missions.compare(limited, spinner(0.2).replace(duration=3).run())
    table = comparison.table
    assert list(table.index) == ["simulation (1)", "simulation (2)"]
    assert list(table["peak_rate"]) == pytest.approx([0.1, 0.2])
    assert list(table["requirements.rate_2.passed"]) == [False, None]


@pytest.mark.parametrize(
    ("runs", "message"),
    [(["slew"], "compare 2 to"), (["slew", "."], "summary.json"), (["slew", "slwe"], "'slew'")],
)
def test_what_cannot_be_compared_is_named(command, runs, message):
    done = command("compare", *runs)
    assert done.status == 2
    assert message in done.err


def test_a_comparison_does_not_replace_a_run(tmp_path):
    missions.save_result(spinner(0.1).run(), tmp_path, plots=False)
    with pytest.raises(InputError, match=r"summary\.json exists"):
        missions.compare(tmp_path, spinner(0.2), out=tmp_path)
