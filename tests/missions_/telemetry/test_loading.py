"""Telemetry as it comes: its units, its faults, and what is said of bad input."""

import numpy as np
import pytest

import missions
from attitude import InputError
from missions.telemetry.loading import read_record
from tests.missions_.telemetry import simulated

EPOCH = 1774008000  # the default one, in Unix time
GYRO = {"columns": ["wx", "wy", "wz"], "unit": "deg/s"}
CLOCK = {"column": "t", "unit": "unix"}


def record(tmp_path, text, **telemetry):
    (tmp_path / "pass.csv").write_text(text, "utf-8")
    table = {"file": str(tmp_path / "pass.csv"), "time": CLOCK, "gyro": GYRO} | telemetry
    return read_record(
        missions.Mission(
            duration=1,
            step=1,
            orbit=simulated.ORBIT,
            spacecraft={"inertia": [1, 1, 1]},
            sensors=[{"type": "gyro"}],
            actuators=[simulated.WHEELS],
            telemetry=table,
        )
    )


def rows(*lines, header="t,wx,wy,wz"):
    return "\n".join([header, *(f"{EPOCH + time},{cells}" for time, cells in lines)])


def test_faulty_rows_are_left_out_and_counted_and_a_gap_begins_an_arc(tmp_path):
    text = rows(
        (3, "3,0,0"), (1, "1,0,0"), (1, "1,0,0"), (2, "-999,0,0"), (4, "x,0,0"),
        (5, "1e9,0,0"), (500, "5,0,0"), (507, "6,0,0"),
    )  # fmt: skip
    read = record(tmp_path, text, fill=-999, gap=60)
    gyro = read.sensors["gyro"]
    assert gyro.time.tolist() == [1, 3, 500, 507]
    assert np.degrees(gyro.values[:, 0]) == pytest.approx([1, 3, 5, 6])
    assert gyro.left_out == {
        "repeated time": 1,
        "fill value": 1,
        "no number": 1,
        "impossibly large": 1,
    }
    assert read.arcs.tolist() == [[1, 3], [500, 507]]


def test_several_files_with_their_own_clocks_and_units_meet_in_si(tmp_path):
    (tmp_path / "wheels.csv").write_text("date;a;b;c\n2026-03-20 12:00:39;60,0;0;-30,5\n", "utf-8")
    wheels = {"file": str(tmp_path / "wheels.csv"), "columns": [2, 3, 4], "unit": "rpm"}
    wheels["time"] = {"column": "date", "system": "tai"}
    text = rows((1, "0,0,0,212"), (3, "0,0,0,32"), header="t,wx,wy,wz,board [degF]")
    read = record(tmp_path, text, wheels=wheels, gyro=GYRO | {"temperature": {"column": "board"}})
    assert read.sensors["gyro"].temperature == pytest.approx([373.15, 273.15])
    assert read.drives["wheels"].time.tolist() == [2]  # TAI is 37 s ahead
    assert read.drives["wheels"].values[0] == pytest.approx(np.array([60, 0, -30.5]) * np.pi / 30)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gyro": GYRO | {"columns": ["wx", "wy", "wzz"]}}, "telemetry.gyro.*'wzz'.*'wz'"),
        ({"gyro": GYRO | {"unit": "nT"}}, "telemetry.gyro.unit.*wrong kind.*rad/s"),
        ({"gyro": {"columns": GYRO["columns"]}}, "telemetry.gyro.unit: is missing"),
        ({"gyro": GYRO | {"columns": ["wx", "wy"]}}, "has 2 names; give 3"),
        ({"gyros": GYRO}, "telemetry.gyros.*'gyro'"),
        ({"time": CLOCK | {"unit": "unix ms"}}, "days before the orbit's epoch"),
        ({"start": "2030-01-01"}, "no usable row"),
        ({"file": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_input_names_its_key_and_the_cure(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        record(tmp_path, rows((1, "1,2,3"), (2, "1,2,3")), **changes)


def test_a_run_writes_readings_that_read_back_to_the_same_doubles(tmp_path):
    gyro = simulated.GYRO | {"period": 1, "temperature": "5 degC"}
    tables = {"spacecraft": {"inertia": [1, 2, 2]}, "sensors": [gyro, simulated.TRACKER]}
    result = simulated.recorded(tmp_path / "pass.csv", duration=10, **tables)
    read = read_record(simulated.guess(tmp_path / "pass.csv", **tables))
    assert np.array_equal(read.sensors["gyro"].values, result["measured_rate"])
    assert read.sensors["gyro"].temperature == pytest.approx(278.15)
    assert read.sensors["star_tracker"].time.tolist() == [0, 2, 4, 6, 8, 10]
    with pytest.raises(InputError, match="exists already"):
        missions.write_telemetry(result, tmp_path / "pass.csv")


def test_no_row_comes_before_an_orbit_begins(tmp_path):
    with pytest.raises(InputError, match=r"0\.5 s before the orbit's epoch"):
        record(tmp_path, rows((-0.5, "1,0,0"), (9, "1,0,0")))
    assert record(tmp_path, rows((-3e-7, "1,0,0"), (9, "1,0,0"))).arcs[0, 0] == 0
