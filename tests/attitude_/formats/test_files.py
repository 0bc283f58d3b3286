import csv
import os
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude.errors import AttitudeWarning, InputError
from attitude.formats import AttitudeHistory, netcdf, read_history, read_segments, write_segments
from attitude.formats.files import SUFFIXES
from attitude.formats.rows import MAX_BYTES, MAX_ROWS
from attitude.inputs.dates import DEFAULT_EPOCH
from attitude.inputs.files import read_text

FORMATS = [(suffix, 2) for suffix in SUFFIXES] + [(".aem", 1), (".xml", 1)]


@pytest.mark.parametrize(("suffix", "version"), FORMATS)
@pytest.mark.parametrize("has_rate", [True, False])
def test_write_then_read_returns_the_attitude(tmp_path, suffix, version, has_rate):
    random = np.random.default_rng(1)
    turns = np.vstack([np.eye(4), Rotation.random(196, random).as_quat()])
    time = np.cumsum([0, *10 ** random.uniform(-3, 4, 199)])
    rate = random.normal(size=(200, 3)) if has_rate else None
    history = AttitudeHistory(time, turns, rate, "2016-12-31T01:02:03.456789")
    history.write(tmp_path / f"out{suffix}", aem_version=version)
    back = read_history((tmp_path / f"out{suffix}").rename(tmp_path / "known by content"))
    exact = suffix in (".csv", ".nc")
    np.testing.assert_allclose(
        back.quaternion, history.quaternion, rtol=0, atol=0 if exact else 1e-15
    )
    np.testing.assert_allclose(back.time, time, rtol=0, atol=1e-9 * (suffix in (".aem", ".xml")))
    assert back.epoch == history.epoch
    if has_rate:
        np.testing.assert_allclose(back.rate, rate, rtol=0, atol=0 if exact else 1e-14)
    else:
        assert back.rate is None


@pytest.mark.parametrize("suffix", [".csv", ".aem", ".xml", ".nc"])
def test_segments_frames_and_time_systems_are_kept(coning, tmp_path, suffix):
    first = replace(coning, frame="LVLH", body="IMU_FRAME_1", time_system="TAI")
    second = replace(first, rate=None, frame="ITRF-93", epoch="2026-03-20T12:00:01")
    write_segments([first, second], tmp_path / f"out{suffix}")
    for back, given in zip(read_segments(tmp_path / f"out{suffix}"), [first, second], strict=True):
        assert (back.frame, back.body, back.time_system) == (given.frame, given.body, "TAI")
        assert (back.rate is None) == (given.rate is None)
        np.testing.assert_array_equal(
            back.time + (back.epoch - given.epoch).total_seconds(), given.time
        )
    assert read_history(tmp_path / f"out{suffix}", segment=2).frame == "ITRF-93"


def test_stk_gets_utc_and_its_own_names_for_frames(coning, tmp_path):
    replace(coning, frame="TOD", time_system="GPS").write(tmp_path / "out.a")
    back = read_history(tmp_path / "out.a")
    assert (back.frame, f"{back.epoch:%X %Z}") == ("TrueOfDate", "11:59:42 UTC")
    back.write(tmp_path / "out.aem")
    assert read_history(tmp_path / "out.aem").frame == "TOD"


@pytest.mark.parametrize("suffix", [".aem", ".xml", ".a"])
def test_a_history_without_dates_gets_the_default_epoch_with_a_warning(coning, tmp_path, suffix):
    with pytest.warns(AttitudeWarning, match="default epoch"):
        replace(coning, epoch=None).write(tmp_path / f"out{suffix}")
    assert read_history(tmp_path / f"out{suffix}").epoch == DEFAULT_EPOCH


@pytest.mark.parametrize("suffix", [".aem", ".xml", ".a", ".nc"])
def test_a_name_stays_one_line_of_text(coning, tmp_path, suffix):
    replace(coning, name="a & <b>\nmeta_stop\x1b%s").write(tmp_path / f"out{suffix}")
    assert read_history(tmp_path / f"out{suffix}").name == "a & <b> meta_stop %s"


def test_a_name_is_no_formula_in_a_spreadsheet(coning, tmp_path):
    replace(coning, frame='=SUM(1,"%")').write(tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows[0]["reference_frame"] == '\'=SUM(1,"%")'
    assert read_history(tmp_path / "out.csv").frame == '=SUM(1,"%")'


def test_an_earlier_file_stays_whole_unless_it_is_replaced_whole(coning, tmp_path):
    path = tmp_path / "out.a"
    path.write_text("earlier")
    with pytest.raises(InputError, match="exists already"):
        coning.write(path)
    with pytest.raises(InputError, match="LVLH"):
        replace(coning, frame="LVLH").write(path, force=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
    coning.write(path, force=True)
    assert len(read_history(path)) == 40


def test_netcdf_has_units_and_takes_those_of_other_writers(coning, tmp_path):
    xarray = pytest.importorskip("xarray")
    coning.write(tmp_path / "out.nc")
    dataset = xarray.load_dataset(tmp_path / "out.nc").drop_attrs(deep=False)
    assert (dataset.time.units, dataset.rate_x.units) == ("s", "rad/s")
    dataset.time.attrs["units"] = "hours since 2016-12-31 23:00:00"
    dataset.rate_x.attrs["units"] = "deg/s"
    dataset.to_netcdf(tmp_path / "other.nc", engine="scipy")
    back = read_history(tmp_path / "other.nc")
    assert back.time[[7, 8]].tolist() == [3150, 3601]  # a leap second falls between them
    np.testing.assert_allclose(back.rate[:, 0], np.radians(coning.rate[:, 0]))


def test_netcdf_may_hold_a_quaternion_as_one_variable_with_labels(tmp_path):
    xarray = pytest.importorskip("xarray")
    coordinates = {"time": [0.0], "part": list("xyzw")}
    dataset = xarray.Dataset({"quaternion": (("time", "part"), [[0, 0, 0.6, 0.8]])}, coordinates)
    dataset.to_netcdf(tmp_path / "labelled.nc")
    assert read_history(tmp_path / "labelled.nc").quaternion.tolist() == [[0.8, 0, 0, 0.6]]
    dataset.drop_vars("part").to_netcdf(tmp_path / "bare.nc")
    with pytest.raises(InputError, match="no variable quaternion_w"):
        read_history(tmp_path / "bare.nc")


def test_netcdf_names_its_extra_and_its_damage(coning, tmp_path, read, monkeypatch):
    coning.write(tmp_path / "out.nc")
    with pytest.raises(InputError, match="is damaged"):
        read((tmp_path / "out.nc").read_bytes()[:2000])
    monkeypatch.setattr(netcdf, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"attitude-control\[netcdf\]"):
        read_history(tmp_path / "out.nc")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04", "workbook"),
        (b"\x81\xff\xff\xff\0", "not text"),
        (b"<a/>", "root"),
    ],
)
def test_another_kind_of_file_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_file_past_the_limits_is_refused_before_it_is_parsed(read, tmp_path):
    with pytest.raises(InputError, match="limit of 5,000,000 lines"):
        read(b"0\n" * (MAX_ROWS + 100))
    os.truncate(tmp_path / "given.dat", MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1,000,000,000 bytes"):
        read_history(tmp_path / "given.dat")
    with pytest.raises(InputError, match="limit of 10,000 segments"):
        read("time,qw,qx,qy,qz,segment\n" + "".join(f"{n},1,0,0,0,{n}\n" for n in range(10_001)))
    with pytest.raises(InputError, match="not an ordinary file"):
        read_history(tmp_path)


def test_reading_a_small_file_sets_aside_no_memory_for_the_largest(tmp_path):
    (file := tmp_path / "small.txt").write_text("a\n")
    tracemalloc.start()
    try:
        assert read_text(file, MAX_BYTES) == "a\n"
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()
