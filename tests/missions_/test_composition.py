import json
import math
import pickle
import random
import re
import tomllib
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import missions
from attitude import AttitudeWarning, InputError
from missions import library
from missions.file.recipe import Tables
from missions.file.schema import mission_schema
from missions.file.toml_text import toml_text

pytestmark = pytest.mark.usefixtures("command")  # for its empty folder
RELEASED = Path(__file__).resolve().parents[1] / "released" / "0.2.0"
WHEEL = 'type = "reaction_wheels"\nmax_torque = 0.03\nrotor_inertia = 1e-3\ncoulomb_friction = 1e-5'
SATELLITE = """
step = 0.5
actuator = "wheels"
spacecraft.inertia = [4, 5, 3]
initial.attitude = { axis = "x", angle = 0.1 }
actuators = [{ name = "wheels", from = "parts/wheel.toml", axes = "pyramid", max_torque = 0.02 }]
sensors = [{ type = "gyro" }, { type = "star_tracker", noise = 1e-5 }, { type = "star_tracker" }]
controller = { type = "pd", natural_frequency = 0.2, damping = 0.9 }
requirements = [{ signal = "rate", below = 1 }, { name = "0.1 rad", signal = "rate", below = 2 }]
dispersions.spacecraft.inertia = { normal = "5 %", misalignment = 0.01 }
"""
CHILD = 'extends = "shared/sat.toml"\nduration = 2\n'
FLYING = 'remove = "sensors.star_tracker_2"'


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, "utf-8")
    return name


def load(text="", changes=None, satellite=SATELLITE, wheel=WHEEL):
    write("shared/sat.toml", satellite)
    write("shared/parts/wheel.toml", wheel)
    return missions.load(write("m.toml", CHILD + text), changes)


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        load(*arguments, **options).flight()
    return caught.value


def test_tables_merge_by_key_and_blocks_by_name():
    mission = load("""
        controller.damping = 0.7
        initial.attitude = { mrp = [0, 0, 1] }
        spacecraft.actuators = [{ name = "wheels", axes = "orthogonal" }]
        sensors = [{ name = "star_tracker_2", noise = 3e-5 }, { type = "Gyro", bias = 1e-6 }]
        requirements = [{ signal = "rate", below = 3 }, { name = "0.1 rad", below = 4 }]
        dispersions."spacecraft.inertia".uniform = "1 %"
    """)
    (wheels,), (gyro, first, second) = mission.spacecraft.actuators, mission.spacecraft.sensors
    assert wheels.max_torque.tolist() == [0.02] * 3 and wheels.rotor_inertia[0] == 1e-3
    assert (gyro.bias[0], first.noise[0], second.noise[0]) == (1e-6, 1e-5, 3e-5)
    assert np.all(mission.controller.damping == 0.7)
    assert np.all(mission.controller.natural_frequency == 0.2)
    assert abs(mission.initial.attitude[3]) == 1
    assert [one.below for one in mission.requirements] == [1, 4, 3]
    assert mission.dispersions == {"spacecraft.inertia": {"uniform": "1 %", "misalignment": 0.01}}


def test_remove_counts_in_what_was_inherited_and_keeps_names():
    paths = ["sensors.0", "sensors.1", "requirements.0.1 rad", "dispersions.spacecraft"]
    mission = load(f"remove = {[*paths, 'actuators.wheels.coulomb_friction']}")
    assert [one.name for one in mission.spacecraft.sensors] == ["star_tracker_2"]
    assert (len(mission.requirements), mission.dispersions) == (1, {})
    assert not mission.spacecraft.actuators[0].coulomb_friction.any()
    with pytest.raises(InputError, match="matches nothing"):
        missions.load(write("again.toml", 'extends = "m.toml"\nremove = "sensors.gyro"'))
    assert not load(changes={"remove": "sensors"}).spacecraft.sensors
    assert not load("sensors = []").spacecraft.sensors
    counted = SATELLITE + 'dispersions."sensors.1.noise".normal = "1 %"'
    assert "would move the block" in refusal('remove = ["sensors.gyro"]', satellite=counted).problem


def test_later_files_win_and_a_shared_base_undoes_nothing():
    load()
    write("a.toml", 'extends = "m.toml"\nseed = 1\nduration = 3\nremove = "sensors.gyro"')
    write("b.toml", 'extends = "m.toml"\nseed = 2\nremove = "sensors.gyro"')
    both = missions.load(write("c.toml", 'extends = ["a.toml", "b.toml"]'))
    assert (both.seed, both.duration, len(both.requirements)) == (2, 3, 2)
    assert missions.load("c.toml", {"extends": ["a.toml", "m.toml"]}).duration == 2


@pytest.mark.parametrize("seed", range(10))
def test_a_mission_dealt_among_files_is_the_same_mission(seed):
    pick, whole = random.Random(seed), RELEASED / "missions" / "imager.toml"
    files = [{}, {}, {}]
    for key, value in tomllib.loads(whole.read_text("utf-8")).items():
        if isinstance(value, dict):
            for inner, one in value.items():
                pick.choice(files).setdefault(key, {})[inner] = one
        elif isinstance(value, list):
            for block in value:
                first = {name: block.pop(name) for name in ("name", "type") if name in block}
                for file in files:
                    file.setdefault(key, []).append(dict(first))
                for inner, one in block.items():
                    pick.choice(files)[key][-1][inner] = one
        else:
            pick.choice(files)[key] = value
    write("x/0.toml", toml_text(files[0]))
    write("x/y/1.toml", toml_text({"extends": "../0.toml"} | files[1]))
    write("2.toml", toml_text({"extends": "x\\y\\1.toml"} | files[2]))
    assert Tables(missions.load("2.toml")).tables == Tables(missions.load(whole)).tables


def test_another_part_takes_the_place_of_the_first():
    for mission in (
        load('actuators = [{ name = "wheels", from = "wheels_500kg" }]'),
        load(changes={"actuators.wheels.from": "wheels_500kg"}),
    ):
        (wheels,) = mission.spacecraft.actuators
        assert wheels.max_torque[0] == pytest.approx(0.05) and not wheels.coulomb_friction.any()
        assert wheels.rotor_inertia[0] == pytest.approx(6 / (200 * math.pi))


def test_a_second_block_of_an_inherited_type_gets_a_warning():
    with pytest.warns(AttitudeWarning, match='adds a second reaction_wheels.*name = "wheels"'):
        assert len(load('[[actuators]]\nfrom = "wheels_6u"').spacecraft.actuators) == 2


@pytest.mark.parametrize(
    ("text", "options", "file", "key", "words"),
    [
        ("", {"wheel": WHEEL + "\nmax_sped = 1"}, "wheel", "max_sped", "as used by m.toml"),
        ("", {"wheel": WHEEL + "\ntorque_lag = -1"}, "wheel", "torque_lag", "beside its from"),
        ("[controller]\nseed = 1", {}, "m", "controller.seed", "above the file's first"),
        ("", {"wheel": "[[actuators]"}, "wheel", "", "not valid TOML"),
        ("", {"wheel": 'from = "wheel.toml"'}, "wheel", "from", "cycle"),
        ("", {"satellite": 'extends = "../m.toml"'}, "sat", "extends", "cycle"),
        ("", {"satellite": 'extends = "gone.toml"'}, "sat", "extends", "no file 'gone.toml'"),
        ("", {"satellite": "extends = 1"}, "sat", "extends", "not text"),
        ("", {"satellite": SATELLITE + "sead = 1"}, "sat", "sead", "'seed'"),
        (
            'remove = "sensors.gyro"',
            {"satellite": SATELLITE.replace("noise = 1e-5", "period = 0.7")},
            *("sat", "sensors.1.period", "multiple"),
        ),
        ('sensors = [{ name = "star_tracker", noise = -1 }]', {}, "m", "sensors.0.noise", "-1"),
        ("", {"changes": {"controller.damping": -1}}, "m", "controller.damping", "-1"),
        ("", {"changes": {"actuators.wheels.x": 1}}, "m", "actuators.0.x", "unknown"),
        ('remove = ["sensors.gyros"]', {}, "m", "remove", "did you mean 'gyro'"),
        ('remove = ["step.x"]', {}, "m", "remove", "matches nothing"),
        ('actuators = [{ name = "wheel" }]', {}, "m", "actuators.0.name", "mean 'wheels'"),
        ("actuators = [{ max_torque = 1 }]", {}, "m", "actuators.0.name", "wheels"),
        ('actuators = [{ from = "wheels_5kg" }]', {}, "m", "actuators.0.from", "wheels_50kg"),
        ('controller.type = "bdot"', {}, "sat", "controller.natural_frequency", "remove = ["),
    ],
)
def test_an_error_names_the_file_that_holds_the_key(text, options, file, key, words):
    error = refusal(text, **options)
    assert (Path(error.file).stem, error.key) == (file, key)
    assert words in error.problem


def test_a_copy_knows_its_files_but_for_what_changed():
    mission = load(satellite=SATELLITE.replace("noise = 1e-5", "period = 0.7"))
    with pytest.raises(InputError, match=r"^shared.sat.toml: sensors"):
        pickle.loads(pickle.dumps(mission)).replace(seed=1).flight()
    with pytest.raises(InputError, match=r"^m.toml: sensors"):
        mission.replace(spacecraft=mission.spacecraft).flight()


def test_depth_and_size_have_limits():
    for index in range(25):
        write(f"{index}.toml", f'extends = "{index + 1}.toml"')
        write(f"p{index}.toml", "\n".join(f'{key}.from = "p{index + 1}.toml"' for key in "abc"))
    with pytest.raises(InputError, match="more than 20 files"):
        missions.load("0.toml")
    write("p12.toml", "a = 1")
    assert "1000 files" in refusal('guidance.from = "p0.toml"').problem


def test_paths_count_from_their_file_and_what_is_stored_stands_alone(command):
    write("shared/data/a.aem", (RELEASED / "inputs" / "small.aem").read_text("utf-8"))
    mission = load(
        FLYING, satellite=SATELLITE + 'guidance = { type = "ephemeris", file = "data/a.aem" }'
    )
    assert mission.guidance.file.samefile("shared/data/a.aem")
    write("elsewhere/flat.toml", command("check", "m.toml", "--merged").out)
    flat = missions.load("elsewhere/flat.toml")
    assert Tables(flat).tables == Tables(mission).tables
    assert command("run", "m.toml", "--out", "o", "--no-plots").status == 0
    Path("shared").rename("gone")
    stored = missions.load_result("o")
    assert np.array_equal(stored.mission.run()["quaternion"], stored["quaternion"])


def test_a_study_follows_every_file(command):
    words = "montecarlo", "m.toml", "--runs", 2, "--jobs", 1, "--no-plots"
    for wheel, status in ((WHEEL, 0), (WHEEL + " # a note", 0), (WHEEL.replace("e-5", "e-4"), 2)):
        load(FLYING, wheel=wheel)
        assert command(*words).status == status


def test_check_goes_through_many_files(command):
    load(FLYING)
    write("bad.toml", CHILD + "sead = 1")
    done = command("check", ".", "free_tumble")
    assert (done.status, done.out.count("is valid"), "bad.toml: sead" in done.err) == (2, 2, True)
    reports = json.loads(command("check", "m.toml", "shared/sat.toml", "--json").out)
    assert (reports[0]["steps"], reports[1]["skipped"]) == (4, "shared")
    assert "sead = 1" in command("check", "bad.toml", "--merged").out


@pytest.mark.parametrize("name", library.shipped(".toml"))
def test_a_copy_of_a_shipped_mission_is_whole(name, command):
    assert command("new", name).status == 0
    text, original = Path(f"{name}.toml").read_text("utf-8"), library.shipped(".toml")[name]
    assert "extends" not in tomllib.loads(text)
    assert Tables(missions.load(f"{name}.toml")).tables == Tables(missions.load(original)).tables
    assert all(remark in text for remark in re.findall("#.*", original.read_text("utf-8")))


@pytest.mark.parametrize("name", library.parts())
def test_a_generic_part_loads_and_states_its_source(name):
    listed = "actuators" if name.startswith(("wheels", "magnetorquers")) else "sensors"
    block = {"name": "new", "from": name}
    assert getattr(load(toml_text({listed: [block]})).spacecraft, listed)[-1].name == "new"
    assert "# Source: " in library.parts()[name].read_text("utf-8")
    assert f"`{name}`" in (RELEASED.parents[2] / "docs" / "teams.md").read_text("utf-8")


def test_the_schema_checks_partial_files():
    mission, part = (jsonschema.Draft7Validator(mission_schema(one)) for one in (False, True))
    override = CHILD + 'actuators = [{ name = "wheels", max_torque = 1 }]\ncontroller.damping = 1'
    whole = "duration = 1\n" + SATELLITE
    for validator, text, wrong in (
        (mission, SATELLITE, ("noise", "nose")),
        (mission, override, ("max_torque", "max_torq")),
        (mission, override, ("extends", "extend")),
        (mission, whole, ('from = "parts/wheel.toml",', "")),
        (mission, whole, ("step = 0.5", "")),
        (part, WHEEL, ("max_torque", "noise")),
    ):
        validator.validate(tomllib.loads(text))
        assert not validator.is_valid(tomllib.loads(text.replace(*wrong))), wrong


def test_a_shipped_mission_is_given_files_from_the_current_folder():
    Path("mine.csv").write_text("name,latitude,longitude\nVienna,48.21,16.37\n")
    Path("gyro.toml").write_text('type = "gyro"\nangle_random_walk = 3e-6\n')
    changes = {"guidance.targets": "mine.csv", "sensors.gyro.from": "gyro.toml", "name": "mine.csv"}
    changes |= {"duration": 1, "requirements": [{"images": 1}]}
    mission = missions.load("agile_imager", changes)
    assert mission.name == "mine.csv"
    assert mission.written["spacecraft"]["sensors"][0]["angle_random_walk"] == 3e-6
    study = missions.sweep(mission, {"requirements.0.images": [1, 2]}, jobs=1)
    assert study.summary["requirements"][0]["limit"] is None
    assert [one["name"] for one in study.replay(0).summary["targets_left_out"]] == ["Vienna"]
