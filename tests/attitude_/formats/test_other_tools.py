"""Files laid out as other tools write them. Most hold a yaw of 40, 50 and 60 deg, 10 s apart."""

import json
import warnings
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from attitude.errors import AttitudeWarning, InputError
from attitude.formats import read_history, read_segments

pytestmark = pytest.mark.filterwarnings("error::attitude.errors.AttitudeWarning")

START = datetime(2025, 3, 5, 8, tzinfo=UTC)
TIMES, YAWS = [0, 10, 20], [40, 50, 60]
ISO = "2025-03-05T08:00:{t:02}"
SINCE_2000 = (START - datetime(2000, 1, 1, tzinfo=UTC)).total_seconds()
SINCE_1941 = (START - datetime(1941, 1, 5, 12, tzinfo=UTC)).total_seconds()


def rows(layout, times=TIMES, yaws=YAWS):
    return "".join(
        layout.format(
            t=t,
            w=np.cos(np.radians(yaw) / 2),
            z=np.sin(np.radians(yaw) / 2),
            mjd2000=(SINCE_2000 + t) / 86400,
            gmat=(SINCE_1941 + t) / 86400,
            gps=int(SINCE_2000) - 43200 + 18 + t,
        )
        + "\n"
        for t, yaw in zip(times, yaws, strict=True)
    )


def assert_yaws(history, count=3):
    history = history.to_inertial(START)
    np.testing.assert_allclose(history.time, TIMES[:count], atol=1e-5)
    expected = np.outer(YAWS[:count], [0, 0, 1])
    np.testing.assert_allclose(history.attitude.as_rotvec(degrees=True), expected, atol=1e-9)


def aem(data, **changes):
    keywords = {
        "OBJECT_NAME": "DEMO",
        "REF_FRAME_A": "J2000",
        "REF_FRAME_B": "SC_BODY_1",
        "TIME_SYSTEM": "UTC",
        "ATTITUDE_TYPE": "QUATERNION",
    }
    metadata = "".join(f"{key} = {value}\n" for key, value in (keywords | changes).items())
    return f"CCSDS_AEM_VERS = 2.0\nMETA_START\n{metadata}META_STOP\nDATA_START\n{data}DATA_STOP\n"


def stk(count, epoch="5 Mar 2025 08:00:00.000"):
    return (
        f"stk.v.12.0\nBEGIN Attitude\nNumberOfAttitudePoints {count}\nScenarioEpoch {epoch}\n"
        f"CoordinateAxes J2000\nAttitudeTimeQuaternions\n{rows('{t} 0 0 {z} {w}')}END Attitude\n"
    )


GMAT = "    Sat.Q1    Sat.Q2    Sat.Q3    Sat.Q4  \n"
LAST = {"scalar": "last"}
ARCHIVE = ",".join(f"P{n} - AVG [DEMO]" for n in range(4))
EXPORT = f"# Parameter List:\n{ARCHIVE}\n# Number:\n4\n\n# DATE TIME,{ARCHIVE}\n"
GPS_SECONDS = {"time_unit": "s", "time_system": "GPS", "epoch": "2000-01-01T12:00:00"}
TABLES = {
    "MJD2000": ("MJD2000,qx,qy,qz,qw\n", "{mjd2000},0,0,{z},{w}", {}),
    "days": (
        "t,qx,qy,qz,qw\n",
        "{mjd2000},0,0,{z},{w}",
        {"time_unit": "d", "epoch": "2000-01-01"},
    ),
    "GMAT's days": ("Sat.UTCModJulian" + GMAT, "{gmat}    0    0    {z}    {w}  ", LAST),
    "GMAT's dates": ("Sat.UTCGregorian" + GMAT, "05 Mar 2025 08:00:{t:02}.0  0  0  {z}  {w}", LAST),
    "one digit": ("time[UTC],qx,qy,qz,qw,\n", "2025/03/05 08:00:{t}.000,0,0,{z},{w},", {}),
    "no padding": ("date,time,qx,qy,qz,qw\n", "2025-3-5,8:0:{t},0,0,{z},{w}", {}),
    "two names": ("Date  Time (UTC)  qx qy qz qw\n", "2025-03-05 08:00:{t:02} 0 0 {z} {w}", {}),
    "ctime": ("Date/Time,qx,qy,qz,qw\n", "Wed Mar 5 08:00:{t:02} 2025 UTC,0,0,{z},{w}", {}),
    "date": ("time qx qy qz qw\n", "Wed Mar  5 08:00:{t:02} UTC 2025 0 0 {z} {w}", {}),
    "archive": (EXPORT, ISO + ",0,0,{z},{w}", {"columns": "P0,P1,P2,P3", **LAST}),
    "archive by position": (EXPORT, ISO + ",0,0,{z},{w}", {"columns": "2,3,4,5", **LAST}),
    "no header": (
        "",
        "{t:e} 0 0 {z} {w}",
        {"columns": [2, 3, 4, 5], "time_column": 1, "epoch": START, **LAST},
    ),
    "YAML above": (
        "header:\n  dimensions:\n    num_records: 3\n# End of YAML header\n",
        "{gps} C 23 {w} 0 0 {z} 1.2e-06 00000000",
        {"columns": "4,5,6,7", "scalar": "first", "time_column": "1", **GPS_SECONDS},
    ),
}


@pytest.mark.parametrize(("header", "layout", "options"), TABLES.values(), ids=TABLES)
def test_a_table_is_read_as_its_tool_wrote_it(read, header, layout, options):
    assert_yaws(read(header + rows(layout), **options))


@pytest.mark.parametrize(
    ("name", "ahead"),
    [("OBC_GPSTime", 18), ("time_tai", 37), ("Sat.TAIGregorian", 37), ("Epoch (TT)", 69.184)],
)
def test_a_clock_within_a_name_is_honoured(read, name, ahead):
    history = read(f"{name},qx,qy,qz,qw\n" + rows(ISO + ",0,0,{z},{w}"))
    np.testing.assert_allclose(history.to_inertial(START).time, np.subtract(TIMES, ahead))


@pytest.mark.parametrize(
    ("time", "stem", "option"),
    [
        ("localtime", "q", "--time-"),
        ("time", "q_itrs_", "--frame"),
        ("time", "q_bo_", "--frame"),
        ("time", "qLVLH_", "--frame"),
        ("time", "q_body2orbit_", "--frame"),
        ("time", "attitude_ecef2body_", "--frame"),
    ],
)
def test_another_clock_or_frame_within_a_name_is_asked_about(read, time, stem, option):
    header = ",".join([time, *(stem + part for part in "xyzw")])
    with pytest.raises(InputError, match=option):
        read(f"{header}\n" + rows(ISO + ",0,0,{z},{w}"))


@pytest.mark.parametrize("name", ["LocalTime", "ephemeris_time", "time_bdt", "Beijing Time"])
def test_naming_the_time_column_does_not_vouch_for_its_clock(read, name):
    with pytest.raises(InputError, match="may not be in UTC"):
        read(f"{name},qx,qy,qz,qw\n" + rows(ISO + ",0,0,{z},{w}"), time_column=name)


@pytest.mark.parametrize("origin", ["gmat", "mjd2000"])
def test_days_called_mjd_that_would_precede_spaceflight_are_asked_about(read, origin):
    text = "MJD,qx,qy,qz,qw\n" + rows("{" + origin + "},0,0,{z},{w}")
    with pytest.raises(InputError, match=f"--time-unit .*{origin}"):
        read(text)
    assert_yaws(read(text, time_unit=origin))


def test_a_list_of_parameters_does_not_stand_in_for_a_header_that_lacks_one(read):
    text = EXPORT.replace("TIME,P0", "TIME,P9") + rows(ISO + ",0,0,{z},{w}")
    with pytest.raises(InputError, match="no column is called 'P0'"):
        read(text, columns="P0,P1,P2,P3", time_column=1, **LAST)


def test_rates_with_a_prefix_are_read(read):
    rates = ",".join(f"spacecraft_angular_velocity_b_{axis}[deg/s]" for axis in "xyz")
    history = read(f"time,{rates},qx,qy,qz,qw\n" + rows(ISO + ",0,0,1,0,0,{z},{w}"))
    np.testing.assert_allclose(np.degrees(history.rate), [[0, 0, 1]] * 3)


def test_tidy_counts_and_leaves_out_quaternions_that_are_not_of_unit_length(read):
    text = "time,w,x,y,z\n" + rows(ISO + ",{w},0,0,{z}")
    text += "2025-03-05T08:00:05,0,0,0,0\n2025-03-05T08:00:15,0.85,0,0,0.43\n"
    with pytest.raises(InputError, match=r"line 5: .* --tidy"):
        read(text)
    with pytest.warns(AttitudeWarning) as caught:
        assert_yaws(read(text, tidy=True))
    assert "2 of 5 rows" in str(caught[0].message)


def test_a_run_of_a_fill_value_is_told_from_a_hold(read):
    def table(yaws):
        return "time,w,x,y,z\n" + rows("{t},{w},0,0,{z}", range(len(yaws)), yaws)

    filled = table([40, 41, 42, 0, 0, 0, 46, 47])
    with pytest.warns(AttitudeWarning, match="3 of 8 rows seem to hold a fill"):
        assert len(read(filled)) == 8
    with pytest.warns(AttitudeWarning, match="left out"):
        assert read(filled, tidy=True).time.tolist() == [0, 1, 2, 6, 7]
    assert len(read(table([3, 2, 1, 0, 0, 0, 1, 2]), tidy=True)) == 8


def test_rates_that_fit_the_conjugate_are_reported(read):
    text = "time,w,x,y,z,wx [deg/s],wy,wz\n" + rows(ISO + ",{w},0,0,-{z},0,0,1")
    with pytest.warns(AttitudeWarning, match="add --conjugate"):
        read(text)
    assert_yaws(read(text, conjugate=True))


def test_stks_count_is_a_maximum_and_its_epoch_may_be_quoted(read):
    assert_yaws(read(stk(3, '"5 Mar 2025 08:00:00.00000"')))
    for count in (2, 5):
        with pytest.warns(AttitudeWarning, match=f"NumberOfAttitudePoints is {count}"):
            assert_yaws(read(stk(count)), min(count, 3))
    with pytest.raises(InputError, match="after 3 of 5 rows"):
        read(stk(5).replace("END Attitude", ""))


def test_an_extended_type_is_read_from_its_quaternion_on(read):
    data = rows(ISO + " 21198{t:02}.0 0 0 {z} {w} 0 0 1 10.0 90.0 EKF")
    with pytest.warns(AttitudeWarning, match="columns 3 to 9"):
        history = read(aem(data, ATTITUDE_TYPE="QUATERNION/RATE/SPIN/NUTATION"))
    assert_yaws(history)
    np.testing.assert_allclose(np.degrees(history.rate), [[0, 0, 1]] * 3)


def test_a_blank_may_stand_for_an_underscore(read):
    data = rows(ISO + " 0 0 {z} {w} 0 0 1")
    assert_yaws(read(aem(data, ATTITUDE_TYPE="QUATERNION/ANGVEL", ANGVEL_FRAME="SC BODY 1")))


def test_an_option_names_the_body_frame_on_either_side(read):
    text = aem(rows(ISO + " 0 0 {z} {w}"), REF_FRAME_B="BCS")
    with pytest.raises(InputError, match="--body-frame BCS"):
        read(text).to_inertial()
    assert_yaws(read(text, body_frame="bcs"))
    backward = aem(rows(ISO + " 0 0 -{z} {w}"), REF_FRAME_A="BCS", REF_FRAME_B="J2000")
    assert_yaws(read(backward, body_frame="BCS"))


def two_segments(first, second, stop, start):
    """The second segment's rows before its useable start are 5 deg off."""
    layout = ISO + " 0 0 {z} {w}"
    one = aem(rows(layout, first, first), USEABLE_STOP_TIME=ISO.format(t=stop))
    yaws = [t + 5 * (t < stop) for t in second]
    other = aem(rows(layout, second, yaws), USEABLE_START_TIME=ISO.format(t=start))
    return one + other.partition("\n")[2]


def test_useable_times_say_where_overlapping_segments_meet(read):
    history = read(two_segments([0, 10, 20, 30], [10, 20, 30, 40], 20, 20))
    assert history.time.tolist() == [0, 10, 20, 30, 40]
    np.testing.assert_allclose(np.degrees(history.attitude.magnitude()), history.time, atol=1e-12)
    with pytest.warns(AttitudeWarning, match="gap of 20 s in their useable times"):
        read(two_segments([0, 10, 20], [20, 30, 40], 10, 30))


@pytest.mark.parametrize("suffix", [".csv", ".nc", ".xml"])
def test_another_planets_frame_keeps_its_centre(read, tmp_path, suffix):
    history = read(aem(rows(ISO + " 0 0 {z} {w}"), REF_FRAME_A="TOD", CENTER_NAME="MARS"))
    history.write(tmp_path / f"out{suffix}")
    with pytest.raises(InputError, match="MARS"):
        read_history(tmp_path / f"out{suffix}").to_inertial()


def test_a_netcdf_calendar_without_leap_years_is_refused_by_name(coning, tmp_path):
    import xarray

    coning.write(tmp_path / "ours.nc")
    dataset = xarray.load_dataset(tmp_path / "ours.nc", decode_times=False)
    dataset["time"].attrs = {"units": "days since 2000-01-01", "calendar": "noleap"}
    dataset.to_netcdf(tmp_path / "theirs.nc")
    with pytest.raises(InputError, match="noleap"):
        read_history(tmp_path / "theirs.nc")


def test_a_written_aem_has_the_standards_root_and_no_mixed_case(coning, tmp_path):
    replace(coning, name="Demo Sat").write(path := tmp_path / "out.xml")
    assert 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"' in path.read_text()
    values = [node.text for node in ElementTree.parse(path).iter()]
    assert "DEMO SAT" in values
    assert all(text in (text.upper(), text.lower()) for text in filter(None, values))


def test_the_command_takes_columns_by_position(command):
    Path("in.txt").write_text(rows("{w} 0 0 {z} {t}"))
    options = ["--columns", "1,2,3,4", "--time-column", 5, "--scalar", "first", "--epoch", START]
    assert command("convert", "in.txt", "out.aem", *options).status == 0
    assert_yaws(read_history("out.aem"))


def test_flight_files_give_the_rows_that_their_notes_count(shared):
    flight = shared / "reference/flight"
    figures = json.loads((flight / "opssat-quaternions/expected.json").read_text())["figures"]

    def tidied(name, **options):
        with warnings.catch_warnings(action="ignore"):
            (history,) = read_segments(flight / name, tidy=True, **options)
        return history

    name = "O_Q_FB_FI_EST.csv"
    columns = [f"CADC100{n}" for n in range(2, 6)]
    export = tidied(f"opssat-quaternions/{name}", columns=columns, scalar="first")
    assert len(export) == figures[name]["usable_rows"]
    for name in (name for name in figures if name.startswith("data")):
        options = {"columns": "17,18,19,20", "time_column": 1, "time_unit": "unix ms"}
        log, noted = tidied(f"opssat-quaternions/{name}", scalar="first", **options), figures[name]
        broken = noted["rows_with_x"] + noted["rows_with_norm_off_by_over_1_percent"]
        assert len(log) == noted["rows"] - broken
        assert log.epoch == datetime.fromisoformat(noted["first_complete_row"] + "Z")
    beacons = tidied("lightsail2-tumble/beacons.csv", time_column="Observed at", **LAST)
    lines = (flight / "lightsail2-tumble/beacons.csv").read_text().splitlines()[1:]
    dates = [datetime.strptime(line.split(",")[1], "%a %b %d %X %Y UTC") for line in lines]
    assert beacons.epoch == min(dates).replace(tzinfo=UTC)
    station = tidied("iss-magnetometer/astro_pi.csv", sequence="321", angle_unit="deg")
    assert station.epoch == datetime(2022, 1, 31, 12, 21, 15, tzinfo=UTC)
