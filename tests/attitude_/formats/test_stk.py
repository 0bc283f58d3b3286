import json
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude.errors import InputError
from attitude.formats import read_history

EPOCH = "ScenarioEpoch 20 Mar 2026 12:00:00.25\n"


def stk(form, times, numbers, keywords=EPOCH):
    rows = zip(times, np.column_stack(numbers).tolist(), strict=True)
    table = "".join(f"{time} {' '.join(map(repr, row))}\n" for time, row in rows)
    return f"stk.v.12.0\nBEGIN Attitude\n{keywords}AttitudeTime{form}\n{table}END Attitude\n"


def test_every_outside_file_reads_to_its_expected_values(shared, record_property):
    folder = shared / "reference/outside/stk"
    files = json.loads((folder / "expected.json").read_text())["files"]
    assert len(files) == len(list(folder.glob("*.a")))
    for name, expected in files.items():
        history = read_history(folder / name)
        epoch = datetime.strptime(expected["scenario_epoch"].split(".")[0], "%d %b %Y %H:%M:%S")
        assert history.epoch == epoch.replace(tzinfo=UTC)
        assert (len(history), history.time[-1]) == (expected["rows"], expected["last_time_s"])
        assert history.frame == expected["coordinate_axes"]
        for row, wanted in expected["quaternion_body_to_reference"].items():
            found = history.quaternion[int(row[4:]) - 1]
            record_property("error", np.abs(found * np.sign(found @ wanted) - wanted).max())
            np.testing.assert_allclose(found * np.sign(found @ wanted), wanted, rtol=0, atol=1e-12)
        if mismatch := expected.get("median_rate_mismatch_deg_s_if_rates_in_body_axes"):
            turns = (history.attitude[:-1].inv() * history.attitude[1:]).as_rotvec()
            error = (
                turns / np.diff(history.time)[:, None] - (history.rate[1:] + history.rate[:-1]) / 2
            )
            assert np.degrees(np.median(np.linalg.norm(error, axis=1))) < 2 * mismatch


def test_every_form_of_row_gives_one_motion(read, coning):
    def angles(letters):
        at = [(coning.attitude * Rotation.from_rotvec(coning.rate * h)) for h in (-1e-5, 0, 1e-5)]
        before, now, after = (turn.as_euler(letters, degrees=True) for turn in at)
        return now, (after - before) / 2e-5

    rate = np.degrees(coning.rate)
    body_from_frame = coning.attitude.inv().as_matrix().reshape(-1, 9)
    # Roll, pitch and yaw about fixed axes are yaw, pitch and roll about moving ones.
    for form, sequence, numbers in [
        ("QuatScalarFirst", "", [coning.quaternion]),
        ("QuatAngVels", "", [coning.attitude.as_quat(), rate]),
        ("EulerAnglesAndRates", "312", angles("ZXY")),
        ("YPRAnglesAndRates", "123", angles("ZYX")),
        ("YPRAngles", "321", [angles("XYZ")[0][:, ::-1]]),
        ("DCMAngVels", "", [body_from_frame, rate]),
    ]:
        history = read(stk(form, coning.time, numbers, f"{EPOCH}Sequence {sequence}\n"))
        assert (history.attitude * coning.attitude.inv()).magnitude().max() < 1e-12
        if len(numbers) == 2:
            np.testing.assert_allclose(history.rate, coning.rate, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("time_format", "times"),
    [
        ("EpMin", [0, 360]),
        ("UTCG", ["20 Mar 2026 12:00:00.000", "20 Mar 2026 18:00:00.000"]),
        ("TAIG", ["20 Mar 2026 12:00:37", "20 Mar 2026 18:00:37"]),
        ("ISO-YD", ["2026-079T12:00:00", "2026-079T18:00:00"]),
        ("JDate", [2461120.0, 2461120.25]),
        ("ModJDate", [61119.5, 61119.75]),
    ],
)
def test_every_form_of_time_gives_the_same_instants(read, time_format, times):
    keywords = f"ScenarioEpoch 20 Mar 2026 12:00:00\nTimeFormat {time_format}\n"
    history = read(stk("Quaternions", times, [np.eye(4)[:2]], keywords)).to_inertial()
    assert history.epoch == datetime(2026, 3, 20, 12, tzinfo=UTC)
    assert history.time.tolist() == [0, 21600]


@pytest.mark.parametrize(
    ("keywords", "name"),
    [
        ("CentralBody Mars\nCoordinateAxes Fixed\n", "Mars Fixed"),
        ("CentralBody Moon\n", "Moon Inertial"),
        ("CoordinateAxes AWB VVLH Satellite/One\n", "AWB VVLH Satellite/One"),
        ("CoordinateAxes TrueOfEpoch\nCoordinateAxesEpoch 1 Jan 2020\n", "TrueOfEpoch 1 Jan 2020"),
    ],
)
def test_other_axes_are_kept_and_never_taken_for_the_earths(read, tmp_path, keywords, name):
    history = read(stk("Quaternions", [0, 1], [np.eye(4)[:2]], EPOCH + keywords))
    history.write(tmp_path / "again.a")
    assert read_history(tmp_path / "again.a").frame == name
    with pytest.raises(InputError, match=name):
        history.to_inertial()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("BEGIN Attitude", "BEGIN Ephemeris", "line 2: .* BEGIN Attitude belongs"),
        ("ScenarioEpoch", "ScenarioEpok", "line 3: .* did you mean 'ScenarioEpoch'"),
        ("20 Mar", "32 Mar", "line 3: .* is not a date"),
        (EPOCH, "NumberOfAttitudePoints 0\n", "line 3: .* give the count of rows"),
        ("Quaternions", "AngVels", "line 4: .* export quaternions"),
        ("Quaternions", "QuatAngVels", "line 5: .* the 7 numbers"),
        ("\n1 0.0", "\n1 nan", "line 6: 'nan' is not a finite number"),
        ("\n1 0.0", "\n0 0.0", "line 6: its time is not later"),
        ("END Attitude", "", "line 6: .* no END Attitude"),
    ],
)
def test_a_damaged_file_gets_its_line_and_cause(read, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(stk("Quaternions", [0, 1], [np.eye(4)[:2]]).replace(old, new))
