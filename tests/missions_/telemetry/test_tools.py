"""`calibrate`, `fit` and `replay` on simulated telemetry, whose truth is known."""

import json
from pathlib import Path

import numpy as np
import pytest

import missions
from attitude import InputError
from missions.telemetry.allan import allan_curve
from tests.missions_.telemetry import simulated
from tests.missions_.telemetry.simulated import GYRO, INERTIA, MAGNETOMETER, ORBIT, TRACKER

pytestmark = pytest.mark.filterwarnings("ignore::attitude.errors.AttitudeWarning")
BODY = {"spacecraft": {"inertia": INERTIA}}
SPIN = {"initial": {"rate": [0.03, -0.02, 0.04]}}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "pass.csv"


@pytest.mark.parametrize("case", ["tumble", "slew", "sensors"])
def test_the_truth_is_found_within_its_stated_sigmas(case, file):
    mission, truth = getattr(simulated, case)(file, 1000)
    values = simulated.found(mission)
    errors = np.concatenate(list(simulated.errors_in_sigmas(values, truth).values()))
    assert np.abs(errors).max() < 4
    assert 0.3 < np.sqrt(np.mean(errors**2)) < 1.8  # so the sigmas are not merely wide


def with_noisy_wheels(file, seed, noise):
    mission, _ = simulated.slew(file, seed)
    header, *rows = (line.split(",") for line in file.read_text().splitlines())
    random = np.random.default_rng(1)
    for row in rows:
        row[-3:] = [str(float(cell) + random.normal(0, noise)) for cell in row[-3:]]
    file.write_text("\n".join(map(",".join, [header, *rows])))
    return missions.fit(mission).summary


def test_the_sigmas_allow_for_noisy_wheels_making_the_body_seem_heavier(file):
    found = with_noisy_wheels(file, 1, 0.5)["values"]["spacecraft.inertia"]
    assert (abs(np.diagonal(found["value"] - INERTIA)) < 3 * np.diagonal(found["sigma"])).all()


@pytest.mark.parametrize(("seed", "noise"), [(1000, 2), (3, 4)])
def test_wheels_too_noisy_to_give_the_inertia_are_refused(file, seed, noise):
    with pytest.raises(InputError, match="change too little"):
        with_noisy_wheels(file, seed, noise)


def test_free_motion_gives_only_ratios_and_fitted_toml_flies_as_a_study(command):
    Path("guess.toml").write_text(
        "duration = 5\nstep = 1\nspacecraft.inertia = [0.2, 0.2, 0.08]\n"
        'telemetry.file = "pass.csv"\n'
        'sensors = [{ type = "gyro", period = 5, angle_random_walk = 3e-4 }]\n'
        'fit.free = ["spacecraft.inertia", "sensors.0.bias", "sensors.gyro.bias_per_kelvin"]\n'
        '[dispersions]\n"sensors.0.bias" = { normal = 1 }\n'
        '"spacecraft.inertia" = { normal = "5 %" }\n'
        '"sensors.0.scale_error" = { normal = 0.01 }\n'
    )
    simulated.recorded("pass.csv", duration=400, sensors=[GYRO], **BODY, **SPIN)
    done = command("fit", "guess.toml", "--out", "found", "--json", "--no-plots")
    summary = json.loads(done.out)
    assert "only ratios" in summary["undetermined"][0]
    held = summary["values"]["sensors.gyro.bias_per_kelvin"]  # no temperature was recorded
    assert (held["value"], held["sigma"]) == ([0, 0, 0], [None] * 3)
    assert summary["prediction"]["gyro"]["rms"] < 0.1 * summary["prediction"]["gyro"]["baseline"]
    fitted = missions.load("found/fitted.toml")
    assert 'extends = "../guess.toml"' in Path("found/fitted.toml").read_text()
    assert np.trace(fitted.spacecraft.inertia) == pytest.approx(0.48)
    assert fitted.spacecraft.inertia == pytest.approx(2 * INERTIA, abs=4e-3)
    assert {"sensors.gyro.bias", "sensors.0.scale_error"} <= set(fitted.dispersions)
    assert not {"sensors.0.bias", "spacecraft.inertia"} & set(fitted.dispersions)
    assert (
        command("montecarlo", "found/fitted.toml", "--runs", 3, "--jobs", 1, "--no-plots").status
        == 0
    )
    assert "read from" in command("fit", "found/fitted.toml", "--out", "found").err

    changes = "--set", 'fit.free=["sensors.gyro.bias"]', "--set", "sensors.gyro.range=3"
    assert command("fit", "found/fitted.toml", *changes, "--out", "a/b", "--no-plots").status == 0
    again = missions.load("a/b/fitted.toml")
    assert again.spacecraft.sensors[0].range == 3
    assert again.telemetry.file[0].samefile("pass.csv")


def test_recorded_commands_give_the_inertia_itself_despite_outliers(file):
    rng, lines = np.random.default_rng(0), ["t [s],wx,wy,wz,a,b,c"]
    tables = {"actuators": [simulated.WHEELS], "sensors": [GYRO | {"period": 1}]}
    sim = missions.Mission(duration=60, step=1, **BODY, **tables).start()
    while not sim.done:
        rate = np.array(sim.now.readings["gyro"].value) + 0.5 * (len(lines) in (9, 40))
        torques = rng.normal(0, 5e-4, 3)
        lines.append(",".join(map(str, [sim.now.time, *rate, *torques])))
        sim.step(devices={"wheels": torques})
    file.write_text("\n".join(lines))
    telemetry = {
        "file": str(file),
        "time": {"column": "t"},
        "gyro": {"columns": [2, 3, 4], "unit": "rad/s"},
        "wheels": {"columns": [5, 6, 7], "unit": "N m"},
    }
    first = {"spacecraft": {"inertia": [0.2, 0.2, 0.1]}, "telemetry": telemetry}
    summary = missions.fit(simulated.guess(file, ["spacecraft.inertia"], **first, **tables)).summary
    assert summary["values"]["spacecraft.inertia"]["value"] == pytest.approx(INERTIA, abs=1e-3)
    assert summary["undetermined"] == []
    assert summary["telemetry"]["blocks"]["gyro"]["left_out"] == {"outlier": 2}


def test_a_fit_that_fails_says_why_and_writes_nothing(file, tmp_path):
    simulated.recorded(file, duration=20, sensors=[GYRO], **BODY, **SPIN)
    mission = simulated.guess(file, ["spacecraft.inertia"], sensors=[GYRO], **BODY)
    with pytest.raises(InputError, match="too few rows"):
        missions.fit(mission)
    tables = {"sensors": [GYRO], "initial": {"rate": [0.003, 0.1, 0.003]}}
    simulated.recorded(file, duration=500, **BODY, **tables)
    ball = simulated.guess(
        file, ["sensors.gyro.bias"], sensors=[GYRO], spacecraft={"inertia": [1, 1, 1]}
    )
    with pytest.raises(InputError, match="does not converge"):
        missions.fit(ball, out=tmp_path / "found")
    assert not (tmp_path / "found").exists()


def test_a_gyro_at_rest_gives_its_bias_and_noise_but_no_scale(file):
    noise = {"angle_random_walk": 1e-4, "rate_random_walk": 5e-6}
    gyro = {"type": "gyro", "bias": [2e-2, 0, -1e-2], **noise}
    simulated.recorded(file, duration=8000, sensors=[gyro, TRACKER], **BODY)
    mission = simulated.guess(file, sensors=[{"type": "gyro"}, TRACKER], **BODY)
    found = missions.calibrate(mission).summary["sensors"]["gyro"]
    assert found["bias"] == pytest.approx(gyro["bias"], abs=1e-3)  # it wanders by 4e-4
    assert found["sigma"]["scale_error"] == found["sigma"]["misalignment"] == [None] * 3
    assert found["angle_random_walk"] == pytest.approx([1e-4] * 3, rel=0.05)
    assert found["rate_random_walk"] == pytest.approx([5e-6] * 3, rel=0.3)
    assert found["bias_instability"] == [None] * 3


def test_the_allan_deviation_of_a_ramp_is_its_slope_times_tau_over_root_two():
    time = np.arange(1000) * 0.5
    curve = allan_curve(time, np.outer(time, [1, 2, 3]))
    assert np.sqrt(curve.variance) == pytest.approx(np.outer(curve.tau, [1, 2, 3]) / 2**0.5)


def test_a_magnetometer_that_sees_one_direction_is_not_calibrated(file):
    tables = {"environment": {"magnetic_field": [2e-5, 1e-5, 2e-5]}, **BODY}
    simulated.recorded(file, duration=2000, sensors=[MAGNETOMETER | {"bias": 1e-6}], **tables)
    summary = missions.calibrate(simulated.guess(file, sensors=[MAGNETOMETER], **tables)).summary
    sigmas = np.array(list(summary["sensors"]["magnetometer"]["sigma"].values()), float)
    assert np.isfinite(sigmas).sum() <= 1  # one length is one number


def test_temperature_moves_gain_and_bias_in_a_run_and_in_each_run_of_a_study():
    warm = {"temperature": "50 degC", "scale_error": 0.1, "scale_per_kelvin": "-0.5 %/K"}
    sensors = [
        {"type": "gyro", "bias_per_kelvin": 1e-4, **warm},
        {"type": "magnetometer", "bias_per_kelvin": "10 nT/K", **warm},
    ]
    tables = {"environment": {"magnetic_field": [2e-5, 0, 0]}, "sensors": sensors, **BODY, **SPIN}
    result = missions.Mission(duration=1, step=1, **tables).run()
    gain = 1.1 * (1 - 0.005 * 30)
    assert result["measured_rate"][0] == pytest.approx(gain * result.rate[0] + 3e-3)
    assert result["measured_magnetic_field"][0] == pytest.approx([gain * 2e-5 + 3e-7, 3e-7, 3e-7])
    study = missions.montecarlo(
        missions.Mission(
            duration=1,
            step=1,
            sensors=sensors[:1],
            dispersions={"sensors.gyro.temperature": {"normal": "10 K"}},
            requirements=[{"name": "read", "signal": "measured_rate_x", "below": 1}],
            **BODY,
        ),
        runs=6,
        jobs=1,
    )
    warming = study.table["sensors.gyro.temperature"].to_numpy() - 293.15
    assert warming.std() > 3
    assert study.table["requirements.read"].to_numpy() == pytest.approx(np.abs(1e-4 * warming))


@pytest.mark.parametrize("with_gyro", [True, False])
def test_a_replay_of_a_run_gives_that_runs_own_estimate(file, with_gyro):
    gyro = GYRO | {"period": 1}
    tables = {
        "orbit": ORBIT,
        "estimator": {"type": "mekf"},
        "actuators": [simulated.WHEELS],
        **BODY,
    }
    law = {"controller": {"type": "pd", "kp": 2e-4, "kd": 4e-3}}
    true = [gyro | {"bias": 1e-3}] * with_gyro + [TRACKER]
    result = simulated.recorded(file, duration=300, sensors=true, **tables, **law, **SPIN)
    replayed = missions.replay(
        simulated.guess(file, sensors=[gyro] * with_gyro + [TRACKER], **tables)
    )
    history = replayed.history
    assert history["estimated_quaternion"] == pytest.approx(
        result["estimated_quaternion"], abs=1e-7
    )
    assert not {"quaternion", "rate", "knowledge_error"} & set(history)
    assert replayed.summary["starts_given"] == 0


def test_a_replay_judges_the_stated_noise(file):
    tables = {"estimator": {"type": "mekf", "adaptive": False}, **BODY}
    gyro = {"type": "gyro", "angle_random_walk": 1e-6}
    simulated.recorded(file, duration=400, sensors=[gyro, TRACKER], **tables)
    for factor, word in ((1, "consistent"), (0.3, "overconfident"), (3, "cautious")):
        stated = [gyro, TRACKER | {"noise": factor * TRACKER["noise"]}]
        summary = missions.replay(simulated.guess(file, sensors=stated, **tables)).summary
        own = summary["innovations"]["star_tracker"]
        assert own["consistency"] == word
        assert own["median"] == pytest.approx(1.538e-4, rel=0.15)  # of a Maxwell distribution


def test_a_slow_gyro_is_integrated_as_well_in_short_steps_as_in_long_ones():
    def error(step):
        sensors = [{"type": "gyro", "period": 4}]
        estimator = {"type": "mekf", "initial_attitude": [1, 0, 0, 0]}
        mission = missions.Mission(
            duration=200, step=step, sensors=sensors, estimator=estimator, **BODY, **SPIN
        )
        return mission.run()["knowledge_error"][-1]

    assert error(0.5) == pytest.approx(error(4), rel=0.1)


def test_a_coupled_orbit_is_taken_as_prescribed_and_that_is_said(tmp_path):
    tables = {
        "orbit": simulated.ORBIT | {"coupled": True},
        "spacecraft": {"inertia": simulated.INERTIA, "mass": 4},
        "sensors": [simulated.GYRO, simulated.MAGNETOMETER, simulated.TRACKER],
        "estimator": {"type": "mekf"},
    }
    simulated.recorded(tmp_path / "pass.csv", duration=100, **tables)
    summary = missions.replay(simulated.guess(tmp_path / "pass.csv", **tables)).summary
    assert summary["innovations"]["magnetometer"]["median"] < 0.03  # 200 nT across 20 uT
    assert any("without thrust or drag" in text for text in summary["warnings"])
