import json
import pickle
import shutil
import tomllib
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import missions
from attitude import AttitudeWarning, InputError, Spacecraft, simulate
from attitude.actuators import ReactionWheels
from attitude.appendages import FlexibleModes
from attitude.block import PLUGGED_IN
from attitude.formats import read_history
from attitude.inputs.orientation import read_attitude
from attitude.inputs.quantities import read_direction
from attitude.sensors import Gyro
from controllers import PD, Notch
from missions.file.recipe import Tables, file_layout, recipe_of
from missions.file.toml_text import toml_text
from missions.library import shipped

FORMAT_1 = Path(__file__).with_name("format_1")
ISS = """1 25544U 98067A   08264.51782528 -.00002182  00000-0 -11606-4 0  2927
2 25544  51.6416 247.4627 0006703 130.5360 325.0288 15.72125391563537
"""


def assert_same(one, other):
    assert list(one.columns) == list(other.columns)
    for name, signal in one.signals.items():
        assert one[name].shape == other[name].shape
        np.testing.assert_array_equal(one[name], other[name])
        assert signal == other.signals[name]
    assert one.summary == other.summary
    assert one.epoch == other.epoch


@pytest.fixture
def spinner():
    return missions.Mission(Spacecraft([2, 2, 3]), rate=[0, 0, 0.5], duration=2, step=0.5)


def test_a_folder_loads_back_with_the_changes_that_were_flown(command):
    change = "controller.max_rate=2 deg/s"
    command("run", "slew", "--out", "o", "--no-plots", "--set", change, "--seed", 2**100)
    flown = missions.load("slew", {"controller.max_rate": "2 deg/s", "seed": 2**100}).run()
    stored = missions.load_result("o")
    assert_same(stored, flown)
    assert_same(stored.mission.run(), flown)
    assert_same(pickle.loads(pickle.dumps(stored)), flown)
    assert stored.versions["numpy"] == np.__version__
    assert 'max_rate = "2 deg/s"' in Path("o/flown.toml").read_text()
    before = Path("o/history.csv").read_bytes()
    command("run", "o/flown.toml", "--out", "o", "--no-plots")
    assert Path("o/history.csv").read_bytes() == before


@pytest.mark.parametrize("name", shipped(".toml"))
def test_every_shipped_mission_is_written_exactly_in_its_own_words_and_in_si(name):
    mission = missions.load(name)
    assert not recipe_of(mission).missing
    mission.derive(written={})
    assert not recipe_of(mission).missing


def test_a_mission_built_from_objects_flies_again_to_the_last_digit(tmp_path):
    random = np.random.default_rng(1)
    craft = Spacecraft(
        [10, 12, 8],
        actuators=[ReactionWheels(axes=random.normal(size=(5, 3)), rotor_inertia=0.01)],
        sensors=[Gyro(angle_random_walk="0.1 deg/sqrt(h)")],
        appendages=[FlexibleModes(frequency="0.7 Hz", damping=0.01, coupling=[[0.3, 0, 0.1]])],
    )
    law = PD(kp=0.5, kd=4, filters=[Notch(frequency="0.7 Hz")])
    target = Rotation.random(rng=random)
    flown = simulate(craft, law, target=target, duration=5, step=0.1, seed=4)
    missions.save_result(flown, tmp_path, plots=False)
    assert_same(missions.load_result(tmp_path).mission.run(), flown)


def test_reading_a_direction_or_an_attitude_twice_changes_no_digit():
    for row in np.random.default_rng(2).normal(size=(500, 4)):
        once = read_direction(row[:3])
        assert (read_direction(once.tolist()) == once).all()
        for form in (row / np.linalg.norm(row) * 1.0001, {"axis": row[:3], "angle": row[3]}):
            once = read_attitude(form)
            assert (read_attitude(once.tolist()) == once).all()


def test_a_monte_carlo_case_flies_again_with_its_own_draws_belief_and_noise(command):
    command("run", "dispersed_slew", "--case", 7, "--out", "o", "--no-plots")
    stored = missions.load_result("o")
    assert_same(stored.mission.run(), stored)
    nominal = missions.load("dispersed_slew")
    assert not np.array_equal(stored.mission.spacecraft.inertia, nominal.spacecraft.inertia)


def test_awkward_names_of_modes_come_back_as_they_were(tmp_path, spinner):
    names = ["=1+1", 'a, "b"\r\nc', " é\x7f# ", "nan"]
    modes = [{"name": name, "until": {"after": 0.5}} for name in names[:-1]] + [{"name": "nan"}]
    flown = spinner.replace(modes=modes, name='"""\\').run()
    missions.save_result(flown, tmp_path, plots=False)
    stored = missions.load_result(tmp_path)
    assert list(dict.fromkeys(stored.mode)) == names
    assert_same(stored.mission.run(), flown)


def test_a_folder_does_not_need_the_file_of_its_orbit(tmp_path, spinner):
    (tmp_path / "iss.tle").write_text(ISS)
    flown = spinner.replace(orbit={"type": "tle", "file": tmp_path / "iss.tle"}).run()
    missions.save_result(flown, tmp_path / "o", plots=False)
    (tmp_path / "iss.tle").unlink()
    assert_same(missions.load_result(tmp_path / "o").mission.run(), flown)


def test_a_folder_keeps_a_copy_of_the_attitude_file_that_guidance_follows(tmp_path, spinner):
    spinner.run().to_history().write(tmp_path / "plan.aem")
    flown = spinner.replace(guidance={"type": "ephemeris", "file": tmp_path / "plan.aem"}).run()
    missions.save_result(flown, tmp_path / "o", plots=False)
    (tmp_path / "plan.aem").unlink()
    stored = missions.load_result((tmp_path / "o").rename(tmp_path / "moved"))
    missions.save_result(stored, tmp_path / "moved", plots=False)
    assert_same(missions.load_result(tmp_path / "moved").mission.run(), flown)


def test_a_plugins_law_flies_again_only_where_the_plugin_is_loaded(command, monkeypatch):
    Path("law.py").write_text("def stored_brake(now, gain):\n    return -gain * now.rate\n")
    law = 'controller={ type = "stored_brake", gain = 0.25 }'
    command("run", FORMAT_1 / "flown.toml", "--plugin", "law.py", "--set", law, "--no-plots")
    with pytest.warns(AttitudeWarning, match="stands in"):
        stored = missions.load_result("results/flown")
    assert_same(stored.mission.run(), stored)
    monkeypatch.delitem(PLUGGED_IN, "stored_brake")
    with pytest.warns(AttitudeWarning, match="'stored_brake' in controller"):
        assert missions.load_result("results/flown").mission is None


def test_python_code_is_named_and_never_silently_dropped(tmp_path, spinner):
    def my_law(now):
        if now.time > 0:
            now.record("axis", [now.time, 1.0])
        return -now.rate

    flown = spinner.replace(controller=my_law).run()
    with pytest.warns(AttitudeWarning, match="'my_law' in controller"):
        missions.save_result(flown, tmp_path, plots=False)
    with pytest.warns(AttitudeWarning, match="Python code"):
        stored = missions.load_result(tmp_path)
    assert stored.mission is None
    assert_same(stored, flown)
    assert stored.to_xarray()["axis"].shape == (5, 2)
    with pytest.raises(InputError, match="python_code"):
        missions.load(tmp_path / "flown.toml")


def test_a_users_own_files_in_the_folder_are_left_alone(command):
    command("new", "free_tumble", "mission.toml")
    mine = Path("mission.toml").read_bytes()
    again = ("run", "mission.toml", "--out", ".", "--no-plots")
    assert command(*again).status == command(*again).status == 0
    assert Path("mission.toml").read_bytes() == mine
    edited = Path("flown.toml").read_text() + "# mine now\n"
    Path("flown.toml").write_text(edited)
    assert "has been edited" in command(*again).err
    assert Path("flown.toml").read_text() == edited
    with pytest.warns(AttitudeWarning, match="edited"):
        assert missions.load_result(".").mission is None


def test_format_1_still_opens():
    """A sphere spun up by 0.2 N m about z from 0.1 rad/s, with J = 2, in two modes."""
    stored = missions.load_result(FORMAT_1)
    time = np.arange(5) * 0.5
    for result in (stored, stored.mission.run()):
        np.testing.assert_allclose(result.rate[:, 2], 0.1 + 0.1 * time, rtol=1e-14)
        half = (0.1 * time + 0.05 * time**2) / 2
        np.testing.assert_allclose(result["quaternion_z"], np.sin(half), atol=1e-10)
        assert list(result.mode) == ["first"] * 2 + ["second, last"] * 3
        assert result.summary["passed"]
    assert stored.signals["rate"].unit == "rad/s"
    assert stored.epoch == datetime(2027, 1, 2, 3, 4, 5, tzinfo=UTC)


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("summary.json", lambda t: t.replace('_version": 1', '_version": 2'), "is 2.*upgrade"),
        ("summary.json", lambda t: t.replace("attitude run", "attitude sweep"), "attitude sweep"),
        ("summary.json", lambda t: t[:60], "line 4"),
        ("stored.json", lambda t: t.replace('"vector"', '"tensor"'), "damaged"),
        ("stored.json", lambda t: "[]", "not the table"),
        ("history.csv", lambda t: t.replace("\n1.5,", "\nx,"), "line 5: 'x' is not a value"),
        ("history.csv", lambda t: t.replace("first", "third"), "line 2: 'third'"),
        ("history.csv", lambda t: t[: t.rindex("\n2.0") + 1], "4 rows, and the run had 5"),
        ("history.csv", lambda t: t[:-2], "line 6"),
        ("history.csv", lambda t: t.replace(",", ";"), "line 1"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused_by_name(tmp_path, file, damage, message):
    folder = shutil.copytree(FORMAT_1, tmp_path / "run")
    (folder / file).write_text(damage((folder / file).read_text()))
    with pytest.raises(InputError, match=message) as refusal:
        missions.load_result(folder)
    assert file in str(refusal.value)


def test_a_folder_survives_windows_line_ends(tmp_path):
    for file in FORMAT_1.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    stored = missions.load_result(tmp_path)
    assert stored.mission is not None
    assert_same(stored, missions.load_result(FORMAT_1))


def test_toml_reads_back_to_the_same_tables():
    doubles = np.random.default_rng(3).normal(size=40) * 10.0 ** np.arange(-200, 200, 10)
    tables = {"a": doubles.tolist(), "b": [{"c.d": {"e": "\0\x7f\"'\n𝛼"}, "f": {}}], "g": []}
    tables |= file_layout(Tables(missions.load("earth_observer")).tables)
    assert tomllib.loads(toml_text(tables)) == tables


def test_tables_and_netcdf_carry_the_values_and_their_units(tmp_path):
    import xarray

    result = missions.load_result(FORMAT_1)
    frame = result.to_dataframe()
    assert list(frame) == list(result.columns)
    assert frame.attrs["units"]["rate_z"] == "rad/s"
    result.to_netcdf(tmp_path / "run.nc")
    with xarray.open_dataset(tmp_path / "run.nc") as dataset:
        assert dataset.rate.sel(axis="z", time=2.0) == pytest.approx(0.3, abs=1e-15)
        assert (dataset.rate.units, dataset.time.units) == ("rad/s", "s")
        assert list(dataset["mode"].values) == list(result.mode)
        assert json.loads(dataset.attrs["summary"]) == result.summary
    with pytest.raises(InputError, match="exists already"):
        result.to_netcdf(tmp_path / "run.nc")


def test_exports_hold_the_attitude_at_the_missions_epoch(command):
    names = [f"to/plan{suffix}" for suffix in (".aem", ".xml", ".a", ".csv", ".nc")]
    flags = [word for name in names for word in ("--export", name)]
    arguments = ("run", FORMAT_1 / "flown.toml", "--out", "o", "--no-plots")
    assert command(*arguments, *flags).status == 0
    flown = missions.load_result("o")
    for name in names:
        history = read_history(name)
        assert history.epoch == datetime(2027, 1, 2, 3, 4, 5, tzinfo=UTC)
        np.testing.assert_allclose(history.time, flown.time, atol=1e-12)
        np.testing.assert_allclose(history.quaternion, flown.quaternion, atol=1e-12)
        np.testing.assert_allclose(history.rate, flown.rate, atol=1e-12)
    for name in (names[0], "plan.txt", "o/history.csv"):
        done = command(*arguments, "--export", name)
        assert (done.status, done.out) == (2, "")
    assert command(*arguments, "--export", "o/history.csv", "--force").status == 2


def test_a_diverged_run_is_stored_and_exported_as_far_as_it_got(tmp_path, spinner):
    with pytest.warns(AttitudeWarning):
        flown = spinner.replace(controller={"type": "pd", "kp": 1, "kd": 1e9}).run()
    missions.save_result(flown, tmp_path, plots=False)
    assert_same(missions.load_result(tmp_path), flown)
    with pytest.warns(AttitudeWarning, match="diverged"):
        assert len(flown.to_history()) >= 1


@pytest.mark.parametrize("has_digest", [True, False])
def test_a_history_that_was_sorted_or_rounded_says_so(tmp_path, spinner, has_digest):
    flown = spinner.run()
    missions.save_result(flown, tmp_path, plots=False)
    if not has_digest:  # as release 0.2.0 stored it
        record = json.loads((tmp_path / "stored.json").read_text())
        del record["history_sha256"]
        (tmp_path / "stored.json").write_text(json.dumps(record))
    path = tmp_path / "history.csv"
    header, *rows = path.read_text().splitlines()

    def load(rows, digits):
        rows = [",".join(f"{float(cell):.{digits}g}" for cell in row.split(",")) for row in rows]
        path.write_text("\n".join([header, *rows, ""]))
        return missions.load_result(tmp_path)

    assert_same(load(rows, 17), flown)
    with pytest.raises(InputError, match="was changed"):
        load(rows[::-1], 17)
    says = pytest.raises(InputError, match="was changed")
    with says if has_digest else pytest.warns(AttitudeWarning, match="was changed"):
        load(rows, 6)
