from datetime import UTC, datetime

import numpy as np
import pytest

from attitude.errors import AttitudeWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "time,qw,qx,qy,qz\n"
CLEAN = HEADER + "0,1,0,0,0\n0.5,0.8,0,0,0.6\n1,0.6,0,-0.8,0\n"
QUATERNION = [[1, 0, 0, 0], [0.8, 0, 0, 0.6], [0.6, 0, -0.8, 0]]
LAST = "time,q1,q2,q3,q4\n0,0,0,0,1\n0.5,0,0,0.6,0.8\n1,0,-0.8,0,0.6\n"
NOON = datetime(2026, 3, 20, 12, tzinfo=UTC)


def timed(name, *times):
    cells = (",".join(map(str, row)) for row in QUATERNION)
    return f"{name},qw,qx,qy,qz\n" + "".join(
        f"{t},{q}\n" for t, q in zip(times, cells, strict=True)
    )


def with_rates(names, cells):
    header, *rows = CLEAN.splitlines()
    return f"{header},{names}\n" + "".join(f"{row},{cells}\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode("utf-16"),
        ("Télémétrie\n" + CLEAN).encode("cp1252"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "# " + CLEAN.replace(",", "   ").replace("time", "time [s]"),
        CLEAN.replace(",", " , ").replace("-", "−"),
        CLEAN.replace("0.5,0.8,0,0,0.6", '"0,5","0,8",0,0,"0,6"').replace(
            "0.6,0,-0.8", '"0,6",0,"-0,8"'
        ),
        'Pass 12 "north,,,,\n,,,,\n\n' + CLEAN.replace("\n", "\n\n,,,,\n"),
        "# columns: time, qw, qx, qy, qz\n# made on the ground\n" + CLEAN + "# end\n",
        CLEAN.replace("\n0.5", f"\n{HEADER}0.5"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(HEADER, "Time (s),Q_W [-],Q_X [-],Q_Y [-],Q_Z [-]\n"),
        CLEAN.replace(HEADER, "t_sec,q0,q1,q2,q3\n"),
        CLEAN.replace(HEADER, '"Time\n(s)",attQuatW,attQuatX,attQuatY,attQuatZ\n'),
        LAST.replace("q1,q2,q3,q4", "qx,qy,qz,qw"),
        LAST.replace("q4", "QC"),
        LAST.replace("q4", "q4 (scalar)"),
        CLEAN.replace(HEADER, "time [s],qw [1],qx [1],qy [1],qz [1]\n"),
        with_rates("a", "0").replace("a\n", "a\ns,1,1,1,1,m s-2\n"),
        timed("time_ms", 0, 500, 1000),
        timed("Time [ms]", 0, 500, '"1,000.0"'),
        timed("time", 0, 500, 1000).replace("qz\n", "qz\nms,-,-,-,-\n"),
        timed("time", "00:00:00", "00:00:00.5", "0:00:01"),
        HEADER + "".join(CLEAN.splitlines(keepends=True)[:0:-1]),
        with_rates("frame,reference_w,reference_x,reference_y,reference_z,mode", "7,0,1,0,0,safe"),
    ],
)
def test_a_table_as_people_save_it_gives_the_clean_result(read, text):
    history = read(text)
    assert history.time.tolist() == [0, 0.5, 1]
    assert history.quaternion.tolist() == QUATERNION
    assert (history.epoch, history.frame) == (None, "ICRF")


@pytest.mark.parametrize(
    "text",
    [
        timed(
            "time", "2026-03-20T12:00:00Z", "2026-03-20T12:00:00.500Z", "2026-03-20T13:00:01+01:00"
        ),
        timed("UTC", "2026-079T12:00:00", "2026-079T12:00:00.5", "2026-079T12:00:01"),
        timed("Time (UTCG)", *(f"20 Mar 2026 12:00:{s}" for s in ("00.0", "00.5", "01.0"))),
        timed("date", *(f"3/20/2026 12:00:{s} PM" for s in ("00", "00.5", "01"))),
        timed("Date,Time", *(f"20.03.2026,12:00:{s}" for s in ("00", "00.5", "01"))),
        timed("date,time", *(f"2026-03-20 12:00,{s}" for s in (0, 0.5, 1))),
        timed("gps_time", *(f"2026-03-20 12:00:{s}" for s in ("18", "18.5", "19"))),
        timed("unix_time", 1774008000, 1774008000.5, 1774008001),
        timed("unix_ms", 1774008000000, 1774008000500, 1774008001000),
        "Epoch: 2026-03-20 12:00:37\nTime system: TAI\n" + CLEAN,
        timed("time", *(f"2026-03-20 12:00:{s}" for s in ("00", "00.5", "01"))).replace(",", " "),
    ],
)
def test_dates_in_any_spelling_give_the_same_instants(read, text):
    history = read(text).to_inertial()
    assert (history.epoch, history.time.tolist()) == (NOON, [0, 0.5, 1])


ANGLES = "time,roll,pitch,yaw\n0,0,0,0\n1,0,0,1\n2,0,0,2\n"
DAYS = timed("time", "01/02/2026 00:00", "01/02/2026 00:01", "01/02/2026 00:02")
THOUSAND = timed("time", 0, 0.5, '"1,000"')


@pytest.mark.parametrize(
    ("text", "question", "answer", "check"),
    [
        (LAST, "where the scalar is", {"scalar": "last"}, lambda h: h.quaternion[1, 0] == 0.8),
        (LAST, "--scalar", {"scalar": "first"}, lambda h: h.quaternion[1, 3] == 0.8),
        (
            LAST.replace("q1,q2,q3,q4", "q[0],q[1],q[2],q[3]"),
            "--scalar",
            {"scalar": "last"},
            lambda h: h.quaternion[0, 0] == 1,
        ),
        (DAYS, "line 2: .*--date-order", {"date_order": "dmy"}, lambda h: h.epoch.month == 2),
        (DAYS, "1 February or 2 January", {"date_order": "mdy"}, lambda h: h.epoch.month == 1),
        (THOUSAND, "line 4: .*--decimal", {"decimal": "point"}, lambda h: h.time[2] == 1000),
        (
            timed("timestamp", 1774008000, 1774008001, 1774008002),
            "--time-unit",
            {"time_unit": "unix"},
            lambda h: h.epoch == NOON,
        ),
        (
            timed("time", 46101.5, 46101.51, 46101.52),
            "--time-unit",
            {"time_unit": "excel"},
            lambda h: (h.epoch, h.time[1]) == (NOON, 864),
        ),
        (CLEAN.replace("time", "Zeit"), "--time-column", {"time_column": "zeit"}, len),
        (
            CLEAN.replace("time", "time (ticks)"),
            "--time-unit",
            {"time_unit": "min"},
            lambda h: h.time[1] == 30,
        ),
        (
            CLEAN.replace(",q", ",q_lvlh_"),
            "--frame",
            {"frame": "LVLH"},
            lambda h: h.frame == "LVLH",
        ),
        (
            with_rates("q_cmd_w,q_cmd_x,q_cmd_y,q_cmd_z", "0,1,0,0"),
            "several quaternions",
            {"columns": "q_cmd_x,q_cmd_y,q_cmd_z,q_cmd_w"},
            lambda h: h.quaternion[0, 1] == 1,
        ),
        (
            ANGLES,
            "--sequence",
            {"sequence": "321", "angle_unit": "deg"},
            lambda h: h.quaternion[2, 3] == pytest.approx(np.sin(np.pi / 180)),
        ),
    ],
)
def test_an_ambiguity_is_named_and_an_option_settles_it(read, text, question, answer, check):
    with pytest.raises(InputError, match=question):
        read(text)
    assert check(read(text, **answer))


def test_one_clear_date_settles_the_order_of_all(read):
    history = read(timed("time", "12/02/2026 00:00", "13/02/2026 00:00", "01/03/2026 00:00"))
    assert history.time.tolist() == [0, 86400, 17 * 86400]


def test_times_of_day_run_on_past_midnight(read):
    assert read(timed("time", "23:59:59", "00:00:00", "00:00:02")).time.tolist() == [
        86399,
        86400,
        86402,
    ]


def test_yaw_pitch_and_roll_turn_in_the_order_given_whatever_their_columns(read):
    text = "time;Roll [°];Yaw (deg);pitch_deg\n0;10;40;25,0\n"
    expected = [0.920379, 0.006213, 0.231715, 0.314916]
    np.testing.assert_allclose(read(text, sequence="321").quaternion[0], expected, atol=1e-6)
    with pytest.raises(InputError, match="--angle-unit"):
        read(ANGLES, sequence="321")


def test_the_conjugate_turns_the_other_way(read):
    assert read(CLEAN, conjugate=True).attitude[1].apply([1, 0, 0]) == pytest.approx(
        [0.28, -0.96, 0]
    )


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("rate_x,rate_y,rate_z", f"0,0,{np.pi}"),
        ("wz [deg/s],wy [deg/s],wx [deg/s]", "180,0,0"),
        ("ω_x (°/s),ω_y (°/s),ω_z (°/s)", "0,0,180"),
        ("gyro_x_dps,gyro_y_dps,gyro_z_dps", "0,0,180"),
        ("rate_x_deg_s,rate_y_deg_s,rate_z_deg_s", "0,0,180"),
        ("rate_x [deg/s],rate_y,rate_z", "0,0,180"),
        ("Omega1 [RPM],Omega2 [RPM],Omega3 [RPM]", "0,0,30"),
    ],
)
def test_rates_take_the_unit_of_their_header(read, names, cells):
    assert read(with_rates(names, cells)).rate[0] == pytest.approx([0, 0, np.pi])


def test_rates_without_a_unit_are_not_guessed(read):
    with pytest.warns(AttitudeWarning, match="left out.*--rate-unit"):
        assert read(with_rates("wx,wy,wz", "0,0,180")).rate is None
    assert read(with_rates("wx,wy,wz", "0,0,180"), rate_unit="deg/s").rate[0, 2] == np.pi
    with pytest.warns(AttitudeWarning, match="as if they were deg/s"):
        read(with_rates("rate_x,rate_y,rate_z", "0,0,200"))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0.7,,,,", "'' in 'qw' is not a finite number"),
        ("0.7,1,NaN,0,0", "'NaN' in 'qx'"),
        ('0.7,1,"1,5 deg",0,0', "'1,5 deg' in 'qx'"),
        ("0.7,1,0", "has 3 cells"),
        ("0.5,1,0,0,0", "repeats"),
        ("#N/A,1,0,0,0", "is not a time"),
        (",1,0,0,0", "is not a time"),
    ],
)
def test_a_damaged_row_gets_its_line_or_is_left_out_when_asked(read, row, cause):
    text = CLEAN.replace("\n1,", f"\n{row}\n1,")
    with pytest.raises(InputError, match=f"line 4: .*{cause}"):
        read(text)
    with pytest.warns(AttitudeWarning, match="left out"):
        assert read(text, tidy=True).quaternion.tolist() == QUATERNION


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace(".", ","), "line 3: .*decimal commas need semicolons"),
        (CLEAN.replace("0.8,0,0", "8,0,0"), "line 3: its quaternion has length"),
        (CLEAN.removeprefix(HEADER), "no row near its top names attitude columns"),
        (HEADER, "line 1: no rows of data"),
        (with_rates("qx", "0"), "line 1: .*more than 4"),
        (timed("time (local)", *(f"2026-03-20 12:0{m}" for m in "012")), "may not be in UTC"),
        (timed("date,time", *(f"2026-03-20,4320{s}" for s in "012")), "from the midnight"),
        (timed("time", 20260320, 20260321, 20260322), "line 2: .*ambiguous"),
        (timed("time", "00:00.0", "00:00.5", "00:01.0"), "line 2: .*not clear"),
        (HEADER + "0,1,0,0,0\n" + "1" * 200_000, "line 3: is longer than the limit"),
        ("time,qw,qx,qy,qz" + ",a" * 6000 + "\n0,1,0,0,0", "limit of 5000 columns"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_footer_is_left_out_with_a_warning(read):
    with pytest.warns(AttitudeWarning, match="line 5"):
        assert len(read(CLEAN + "Total,2.4,0,-0.8,0.6\n")) == 3


def test_dates_win_over_a_count_that_disagrees(read):
    with pytest.warns(AttitudeWarning, match="disagrees"):
        history = read(timed("utc,t", *(f"2026-03-20T12:00:0{s},{1000 * s}" for s in (0, 1, 2))))
    assert history.time.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("name", "seconds"),
    [("time_msec", 1e-3), ("millis", 1e-3), ("uptime_usec", 1e-6), ("t_µs", 1e-6), ("Hrs", 3600)],
)
def test_a_time_column_named_by_the_user_keeps_the_unit_in_its_name(read, name, seconds):
    history = read(CLEAN.replace("time", name), time_column=name)
    assert history.time[-1] == pytest.approx(seconds)


def test_titles_in_other_words_are_not_passed_over(read):
    history = read("# Coordinate frame: ECEF\nTime unit: ms\nTime zone: UTC+0\n" + CLEAN)
    assert (history.frame, history.time[-1]) == ("ECEF", 1e-3)
    assert read("Time (TAIG),qw,qx,qy,qz\n1 Jan 2026 12:00:00,1,0,0,0").time_system == "TAI"


@pytest.mark.parametrize(
    ("text", "options", "cure"),
    [
        ("Time zone: CET\n" + HEADER + "2026-03-20 12:00,1,0,0,0", {}, "--time-system"),
        ("local,qw,qx,qy,qz\n2026-03-20 12:00,1,0,0,0", {"time_column": "local"}, "--time-system"),
        ("JD2000,qw,qx,qy,qz\n9575.5,1,0,0,0", {"time_column": "JD2000"}, "--epoch"),
        (
            "t,lvlh_w,lvlh_x,lvlh_y,lvlh_z\n0,1,0,0,0",
            {"columns": "lvlh_w,lvlh_x,lvlh_y,lvlh_z", "scalar": "first"},
            "--frame",
        ),
    ],
)
def test_another_clock_or_frame_is_never_taken_for_the_default(read, text, options, cure):
    with pytest.raises(InputError, match=cure):
        read(text, **options)
