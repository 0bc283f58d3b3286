"""Three spacecraft's own telemetry, against an independent analysis of the same files."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import missions
from missions.telemetry.loading import read_record

pytestmark = pytest.mark.filterwarnings("ignore::attitude.errors.AttitudeWarning")


@pytest.fixture
def flight(shared):
    def case(name):
        folder = shared / "reference" / "flight" / name
        return folder, json.loads((folder / "expected.json").read_text("utf-8"))["figures"]

    return case


def near(found, figure, factor=1.0):
    return (np.abs(np.multiply(found, factor) - figure["value"]) <= figure["tolerance"]).all()


def test_lightsails_magnetometer_is_calibrated_by_the_fields_strength(flight):
    folder, figures = flight("lightsail2-tumble")
    found = missions.calibrate(folder / "mission.toml").summary["sensors"]["magnetometer"]
    wanted = figures["magnetometer_magnitude"]["plusX"]
    assert near(found["rms_before"], wanted["rms_raw"], 1e6)
    assert found["rms_after"] * 1e6 < wanted["rms_with_temperature"]["at_most"]
    assert near(found["bias"], wanted["bias"], 1e6)
    assert near(np.mean(found["scale_per_kelvin"]), wanted["k"])


def test_lightsails_tumble_is_fitted_predicted_and_replayed(flight):
    folder, figures = flight("lightsail2-tumble")
    fit, wanted = missions.fit(folder / "mission.toml"), figures["dynamics"]
    craft, summary = fit.mission.spacecraft, fit.summary
    least, middle, greatest = np.linalg.eigvalsh(craft.inertia)
    assert near(least / greatest, wanted["smallest_over_largest_moment"])
    assert near(middle / greatest, wanted["middle_over_largest_moment"])
    assert near(craft.disturbances[1].dipole / craft.inertia[1, 1], wanted["dipole_over_Jyy"])
    gyro, magnetometer = craft.sensors
    assert near(np.degrees(gyro.bias), wanted["gyro_bias_at_20C"])
    assert near(np.degrees(gyro.bias_per_kelvin[2]), wanted["gyro_z_bias_slope"])
    assert near(magnetometer.bias, wanted["magnetometer_bias"], 1e6)
    mounting = Rotation.from_rotvec(np.array(magnetometer.misalignment)).as_matrix().T
    assert near(mounting, wanted["magnetometer_mounting_body_to_sensor"])
    assert np.degrees(summary["residuals"]["gyro"]["rms"]) < wanted["gyro_residual_rms"]["at_most"]
    assert "only ratios" in summary["undetermined"][0]
    ahead, wanted = summary["prediction"], figures["prediction"]
    assert np.degrees(ahead["gyro"]["rms"]) < wanted["gyro_rms"]["at_most"]
    assert (
        np.degrees(ahead["magnetometer"]["direction_median"])
        < wanted["field_direction_median"]["at_most"]
    )
    median = missions.replay(fit.mission).summary["innovations"]["magnetometer"]["median"]
    assert (
        np.degrees(median)
        < figures["estimator_replay"]["innovation_median_over_steps_to_8_s"]["at_most"]
    )


@pytest.mark.parametrize("index", range(3))
def test_the_rotors_share_of_lightsails_inertia_is_found_in_each_pass(flight, index):
    folder, figures = flight("lightsail2-wheel")
    wanted = figures["passes"][index]
    wheel = {
        "type": "reaction_wheels",
        "name": "wheel",
        "axes": [[0, -1, 0]],
        "rotor_inertia": 1e-4,
    }
    mission = missions.Mission(
        duration=1,
        step=1,
        spacecraft={"inertia": [0.1, 0.1, 0.03]},
        actuators=[wheel],
        sensors=[{"type": "gyro"}],
        telemetry={
            "file": str(folder / "beacons.csv"),
            "time": {"column": "RTC", "unit": "unix"},
            "start": wanted["start"],
            "stop": wanted["start"][:11] + "23:59:59Z",
            "gyro": {"columns": [f"Intrepid Gyro {axis}" for axis in "XYZ"]},
            "wheel": {"columns": ["Wheel Speed"]},
        },
        fit={"free": ["actuators.wheel.rotor_inertia", "sensors.gyro.bias"]},
    )
    rotor = missions.fit(mission).mission.spacecraft.actuators[0].rotor_inertia
    assert near(rotor / 0.1, wanted["rotor_over_Jyy"])


def test_the_stations_magnetometer_is_calibrated_fitted_and_predicted(flight):
    folder, figures = flight("iss-magnetometer")
    mission = missions.load(folder / "mission.toml")
    found = missions.calibrate(mission).summary["sensors"]["magnetometer"]
    assert near(found["rms_before"], figures["magnitude"]["rms_raw"], 1e6)
    assert found["rms_after"] * 1e6 < figures["magnitude"]["rms_bias_and_matrix"]["at_most"]
    # The other analysis fits a whole matrix, and predicts the whole second half.
    free = [*mission.fit.free, "sensors.magnetometer.non_orthogonality"]
    summary = missions.fit(mission.replace(fit={"free": free, "horizon": "1 d"})).summary
    assert near(
        summary["values"]["sensors.magnetometer.bias"]["value"], figures["vector"]["bias"], 1e6
    )
    residuals = summary["residuals"]["magnetometer"]
    assert residuals["rms"] * 1e6 < figures["vector"]["residual_rms"]["at_most"]
    assert (
        summary["prediction"]["magnetometer"]["rms"] * 1e6 < figures["prediction"]["rms"]["at_most"]
    )
    wanted = figures["allan_deviation_of_vector_residual"]["xyz"]["value"][0]
    assert np.multiply(residuals["allan"]["deviation"][0], 1e6) == pytest.approx(wanted, rel=0.1)


def test_opssats_export_is_read_less_its_fill_values(flight):
    folder, figures = flight("opssat-quaternions")
    attitude = {
        "columns": [f"CADC100{n}" for n in range(2, 6)],
        "scalar": "first",
        "conjugate": True,
    }
    telemetry = {"file": str(folder / "O_Q_FB_FI_EST.csv"), "attitude": attitude}
    mission = missions.Mission(
        duration=1, step=1, spacecraft={"inertia": [1, 1, 1]}, telemetry=telemetry
    )
    read, wanted = read_record(mission).attitude, figures["O_Q_FB_FI_EST.csv"]
    assert read.left_out["fill value"] == wanted["rows_exactly_1_0_0_0"]
    assert len(read.time) + read.left_out.total() == wanted["rows"]
