import csv
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import missions
from attitude import InputError
from attitude.environment.track import tile
from controllers.laws import lqr

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
INERTIA = "spacecraft.inertia.0"


def test_each_row_verdict_and_envelope_follow_from_the_drawn_inertia(push):
    study = missions.montecarlo(push.replace(step=0.001), runs=120, jobs=1)
    table, (entry,) = study.table, study.summary["requirements"]
    rates = 0.2 / table[INERTIA].to_numpy()
    assert list(table["run"]) == list(range(120))
    assert table["peak_rate"].to_numpy() == pytest.approx(rates, rel=1e-12)
    passes = int((rates < 0.021).sum())
    assert entry["pass_rate"] == passes / 120 and not study.summary["passed"]
    exact = stats.binomtest(passes, 120).proportion_ci()
    assert entry["interval"] == pytest.approx(list(exact), abs=1e-10)
    assert [one["run"] for one in entry["worst_runs"]] == list(np.argsort(-rates)[:5])
    assert entry["drivers"] == [{"parameter": INERTIA, "share": 1, "rank_correlation": -1}]
    assert study.summary["figures"]["peak_rate"]["p95"] == pytest.approx(np.percentile(rates, 95))
    time = study.envelopes["time"].to_numpy()
    assert len(time) == 500 and (time[0], time[-1]) == (0, 1)
    for name, level in {"min": 0, "p5": 5, "median": 50, "max": 100}.items():
        wanted = np.percentile(rates, level) * time
        assert study.envelopes[f"rate_{name}"].to_numpy() == pytest.approx(wanted, rel=1e-6)


def test_the_controller_keeps_its_nominal_gains(push):
    law = {"type": "pd", "natural_frequency": 0.5, "damping": 1}
    mission = push.replace(controller=law, initial={"attitude": {"axis": "x", "angle": 0.2}})
    table = missions.montecarlo(mission, runs=10, jobs=1).table
    assert table["peak_command"].to_numpy() == pytest.approx(0.5**2 * 10 * 2 * np.sin(0.1))
    # A dispersion within the controller is one that it is given.
    table = missions.montecarlo(
        mission, {"controller.natural_frequency.0": {"normal": "5 %"}}, runs=10, jobs=1
    ).table
    wanted = table["controller.natural_frequency.0"].to_numpy() ** 2 * 10 * 2 * np.sin(0.1)
    assert table["peak_command"].to_numpy() == pytest.approx(wanted)


def test_lqr_is_designed_once(slew, monkeypatch):
    designs, design = [], lqr.design_lqr
    monkeypatch.setattr(lqr, "design_lqr", lambda *given: designs.append(1) or design(*given))
    law = {"type": "lqr", "max_angle": 0.2, "max_rate": 0.02, "max_torque": 0.1}
    assert missions.montecarlo(slew.replace(controller=law), runs=5, jobs=1).summary["failed"] == 0
    assert len(designs) == 1


def test_runs_share_an_orbit_and_guidance_knows_a_drawn_one(push):
    mission = push.replace(
        orbit={"type": "kepler", "altitude": "512 km"},
        initial={"frame": "orbit"},
        guidance={"type": "nadir"},
        controller={"type": "pd", "kp": 1, "kd": 5},
    )
    missions.montecarlo(mission, runs=1, jobs=1)
    made = tile.cache_info().misses
    missions.montecarlo(mission, runs=10, jobs=1)
    assert tile.cache_info().misses == made
    orbits = {"orbit.raan": {"uniform": [0, "360 deg"]}, "orbit.altitude": {"normal": "30 km"}}
    table = missions.montecarlo(mission, orbits, runs=5, jobs=1).table
    assert table["peak_pointing_error"].max() < 1e-9
    mean_motion = (3.986004418e14 / (6378137 + table["orbit.altitude"].to_numpy()) ** 3) ** 0.5
    assert table["peak_rate"].to_numpy() == pytest.approx(mean_motion, rel=1e-8)


def test_a_run_is_the_same_whatever_the_runs_or_jobs_and_replays_exactly(slew_file, command):
    study = missions.montecarlo(slew_file, runs=30, jobs=1, seed=4)
    fewer = missions.montecarlo(slew_file, runs=11, jobs=2, seed=4)
    pd.testing.assert_frame_equal(study.table[:11], fewer.table, check_exact=True)
    done = command("run", slew_file, "--case", 17, "--seed", 4, "--json", "--no-plots")
    replayed, row = json.loads(done.out), study.table.iloc[17]
    for name in ("final_pointing_error", "peak_rate", "effort", "momentum_error"):
        assert replayed[name] == row[name] == study.replay(17).summary[name]
    assert replayed["drawn"] == {name: row[name] for name in study.table if "." in name}
    other = missions.montecarlo(slew_file, {}, runs=30, jobs=1, seed=5).table["effort"]
    noise_alone = missions.montecarlo(slew_file, {}, runs=30, jobs=1, seed=4).table["effort"]
    assert len({*other, *noise_alone}) == 60


def test_runs_that_diverge_or_raise_fail_and_stay_in_the_table(push):
    def law(now):
        if now.rate[0] > 0.5:
            raise RuntimeError("=too fast")
        return np.full(3, np.nan if now.rate[0] < -0.5 else 0.0)

    wide = [{"signal": "rate", "below": 10}]
    mission = push.replace(controller=law, requirements=wide)
    study = missions.montecarlo(mission, {"initial.rate.0": {"uniform": [-1, 1]}}, runs=60, jobs=1)
    rates = study.table["initial.rate.0"]
    wanted = np.where(rates > 0.5, "raised", np.where(rates < -0.5, "diverged", "finished"))
    assert list(study.table["status"]) == list(wanted)
    assert study.summary["failed"] == (failed := (wanted != "finished").sum())
    assert study.summary["requirements"][0]["pass_rate"] == (60 - failed) / 60
    assert study.summary["failure_drivers"][0]["parameter"] == "initial.rate.0"
    assert study.envelopes["runs"].iloc[-1] == 60 - failed
    assert any("RuntimeError: =too fast" in text for text in study.summary["warnings"])
    with pytest.raises(RuntimeError, match="too fast"):
        study.replay(int(rates.argmax()))
    assert len(study.plot().axes) == 3 and study.plot_drivers().axes


def test_the_exit_status_follows_the_pass_rate(push_file, command):
    def study(*changes):
        settings = [word for change in changes for word in ("--set", f"requirements.0.{change}")]
        return command("montecarlo", push_file, "--runs", 50, "--no-plots", "--force", *settings)

    assert study().status == 1  # 62 % of the inertias are large enough
    assert study("pass_rate=30 %").status == 0
    done = study("pass_rate=0.99", "below=1")
    assert done.status == 0 and "368 are needed" in done.out  # 0.99^368 < 0.025 < 0.99^367
    assert study("pass_rate=95").status == 2


def test_the_folder_holds_the_table_to_the_last_digit(slew_file, command, tmp_path):
    done = command("montecarlo", slew_file, "--runs", 12, "--json")
    folder = tmp_path / "results" / "slew-montecarlo"
    stored = json.loads((folder / "summary.json").read_text())
    assert done.status == 0 and json.loads(done.out).items() <= stored.items()
    assert (stored["format"], stored["format_version"]) == ("attitude montecarlo", 1)
    assert {one.name for one in folder.iterdir()} == {*stored["files"], "journal.bin"}
    assert (folder / "drivers.png").read_bytes()[1:4] == b"PNG"
    table = missions.montecarlo(slew_file, runs=12, jobs=1).table.select_dtypes("number")
    with (folder / "runs.csv").open(newline="") as stream:
        read = [[float(row[name]) for name in table.columns] for row in csv.DictReader(stream)]
    assert np.array_equal(read, table, equal_nan=True)


def test_users_text_stays_text(push, tmp_path):
    names = ["=1+1", '@a,"b"\n$\\frac$', "=1+1"]
    mission = push.replace(
        name="$\\x$\x1b[2J",
        requirements=[{"name": name, "signal": "rate", "below": 1} for name in names],
    )
    study = missions.sweep(mission, {"description": ["=2+2", "-x"]}, jobs=1, out=tmp_path / "out")
    with (tmp_path / "out" / "runs.csv").open(newline="") as stream:
        header, *rows = csv.reader(stream)
    assert len(set(header)) == len(header) == len(rows[0])
    assert [row[1] for row in rows] == ["'=2+2", "'-x"]
    assert not any(cell.startswith(("=", "@")) for cell in header)
    assert "\x1b" not in str(study)


def test_memory_grows_by_no_more_than_the_table(push, monkeypatch):
    monkeypatch.setattr("missions.studies.draws.Draws.sampled", 10)
    monkeypatch.setattr(
        "missions.studies.execution.backlog.MAX_BATCH", 2
    )  # so that speed does not size them
    # Enough to fill the free lists of CPython, which keep up to 2,000 tuples of each length.
    missions.montecarlo(push, runs=2000, jobs=1)
    peaks = []
    for runs in (60, 600):
        tracemalloc.start()
        study = missions.montecarlo(push, runs=runs, jobs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 2 * 600 * 8 * len(study.table.columns)


@pytest.mark.parametrize("wrong", [{"runs": 0}, {"runs": 1e12}, {"runs": 2, "jobs": 0}])
def test_counts_out_of_range_are_refused(push, wrong):
    with pytest.raises(InputError, match="out of range"):
        missions.montecarlo(push, **wrong)


def test_a_bad_dispersion_leaves_no_folder_and_check_finds_it(push_file, command, tmp_path):
    push_file.write_text(push_file.read_text().replace("[8, 12]", '"[8, 12] deg"'))
    for done in (command("montecarlo", push_file, "--runs", 5), command("check", push_file)):
        assert done.status == 2 and "dispersions.spacecraft.inertia.0" in done.err
    assert not (tmp_path / "results").exists()


def test_the_shipped_study_meets_its_pass_rates():
    summary = missions.montecarlo("dispersed_slew", runs=150).summary
    assert summary["passed"] and summary["redrawn"] == 0
    assert summary["requirements"][0]["drivers"][0]["parameter"] == "sensors.gyro.bias (length)"


def test_a_requirement_has_the_same_name_in_a_study_as_in_a_run(push):
    mission = push.replace(requirements=[{"index": "RPE", "window": push.step, "below": 1}])
    (entry,) = missions.montecarlo(mission, runs=2, jobs=1).summary["requirements"]
    assert entry["name"] == mission.run().summary["requirements"][0]["name"]
    assert entry["name"].startswith("RPE over")


@pytest.mark.parametrize("path", ["modes.wait.until.after", "modes.0.until.0.after"])
def test_a_lone_exit_is_dispersed_by_the_path_that_the_file_shows(push, path):
    modes = [{"name": "wait", "until": {"after": 0}}, {"name": "go"}]
    mission = push.replace(step=0.1, modes=modes, requirements=[{"mode": "go", "reached_by": 1}])
    table = missions.montecarlo(mission, {path: {"choice": [0.2, 0.5]}}, runs=8, jobs=1).table
    assert list(table["requirements.go reached"]) == pytest.approx(list(table[path]))
