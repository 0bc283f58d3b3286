import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

from attitude.block import PLUGGED_IN
from attitude.onboard.controller import Controller
from missions.file.schema import mission_schema

ROOT = Path(__file__).resolve().parents[2]
MISSIONS = sorted([*ROOT.glob("missions/library/*.toml"), *ROOT.glob("benchmarks/**/*.toml")])
LEAST = "duration = 1\nstep = 0.1\nspacecraft.inertia = [2, 2, 3]\n"


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(json.dumps(mission_schema(), allow_nan=False))
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


@pytest.mark.parametrize("file", MISSIONS, ids=lambda file: file.stem)
def test_every_mission_validates(validator, file):
    validator.validate(tomllib.loads(file.read_text("utf-8")))


def test_the_reference_missions_validate(validator):
    files = list(ROOT.glob("tests/reference/basilisk/*.toml"))
    assert files
    for file in files:
        validator.validate(tomllib.loads(file.read_text("utf-8")))


def test_the_manuals_missions_validate(validator):
    pages = "\n".join(page.read_text("utf-8") for page in ROOT.glob("docs/**/*.md"))
    files = re.findall(r"(?ms)^```toml\n(# [\w-]+\.toml\n.*?)^```", pages)
    assert files
    for text in files:
        if "--plugin" not in text:
            validator.validate(tomllib.loads(text))


def misspellings(value):
    """Yield copies with one key, or one type, misspelt."""
    if isinstance(value, list):
        for at, entry in enumerate(value):
            yield from ([*value[:at], wrong, *value[at + 1 :]] for wrong in misspellings(entry))
    elif isinstance(value, dict):
        for key, entry in value.items():
            yield {name + "x" * (name == key): one for name, one in value.items()}
            wrongs = [entry + "x"] if key == "type" else misspellings(entry)
            yield from (value | {key: wrong} for wrong in wrongs)


def test_every_misspelt_key_and_type_is_caught(validator):
    tables = tomllib.loads((ROOT / "missions/library/mars_relay.toml").read_text("utf-8"))
    for name, table in tables.items():
        rest = tomllib.loads(LEAST)
        validator.validate(rest | {name: table})
        for wrong in misspellings({name: table}):
            assert not validator.is_valid(rest | wrong), wrong


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ('controller = { type = "pd", kp = 1, kd = 1 }', ("pd", "lqr")),
        ('controller = { type = "pd", error = "mrp" }', ("mrp", "mpr")),
        ('controller = { type = "pd", feedforward = true }', ("true", "1")),
        ('initial.rate = [1, 2, "3 rad/s"]', ("2,", "")),
        (
            'initial.attitude = { euler = "[1, 2, 3] deg", sequence = 321 }',
            (", sequence = 321", ""),
        ),
        ("record = 1", ("1", "-1")),
        ("epoch = 2026-03-20T12:00:00Z", ("2026-03-20T12:00:00Z", "2026")),
        ('guidance = { type = "pointing", toward = "nadir" }', ("nadir", "nadr")),
        ('guidance = { type = "spin", rate = 1, axis = "-x" }', ("-x", "w")),
        ('guidance = { type = "ephemeris", file = "a.aem" }', (', file = "a.aem"', "")),
        ('actuators = [{ type = "reaction_wheels", axes = "pyramid" }]', ("pyramid", "piramid")),
        ('dispersions.spacecraft.inertia = { normal = "5 %" }', ("normal", "nromal")),
    ],
)
def test_wrong_values_are_caught(validator, right, wrong):
    validator.validate(tomllib.loads(LEAST + right))
    assert not validator.is_valid(tomllib.loads(LEAST + right.replace(*wrong)))


def test_keys_come_with_their_meaning_and_unit(validator):
    torque = validator.schema["definitions"]["Actuator.reaction_wheels"]["properties"]["max_torque"]
    assert torque["x-unit"] == "N m"
    assert "Of the motor" in torque["description"] and "in N m" in torque["description"]


def test_the_command_includes_plugins_and_spares_other_files(command, monkeypatch, request):
    monkeypatch.setattr(Controller, "types", dict(Controller.types))
    request.addfinalizer(lambda: PLUGGED_IN.pop("schema_brake"))
    Path("mine.py").write_text(
        "from attitude import keys\nfrom controllers import Controller\nprint('loading')\n"
        "def schema_brake(now, gain, floor=0): ...\n"
        "class SchemaSpring(Controller):\n    stiffness = keys.number('N m', 'Of the spring.')\n"
    )
    validator = jsonschema.Draft7Validator(json.loads(command("schema", "--plugin", "mine.py").out))
    for kind, key in (("schema_brake", "gain"), ("schema_spring", "stiffness")):
        for name in (key, key + "x"):
            text = f'{LEAST}controller = {{ type = "{kind}", {name} = 1, delay = 0.1 }}'
            assert validator.is_valid(tomllib.loads(text)) == (name == key)
    assert [command("schema", "--out", "s.json").status for _ in range(2)] == [0, 0]
    assert json.loads(Path("s.json").read_text()) == validator.schema
    assert command("schema", "--out", "mine.py").status == 2
    assert "schema_brake" in Path("mine.py").read_text()
