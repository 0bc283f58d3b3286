"""Fuzz the readers of mission files and of quantities. Only an InputError may come out.

    pip install atheris
    python fuzz/missions_and_units.py {mission,units} -max_total_time=600

A mission that loads is also set up and flown for a few steps. Other flags are libFuzzer's. A
finding is saved as crash-* in the current folder; give it in place of the flags to replay it.
"""

import inspect
import json
import random
import re
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import missions.file.loader
from attitude.errors import AttitudeWarning, InputError
from attitude.inputs.quantities import read_numbers
from missions.library import shipped

MAX_STEPS, MAX_SUBSTEPS = 20, 20
SCRATCH = Path(tempfile.mkdtemp())
VALUES = (
    *(
        "0",
        "-0.0",
        "1",
        "-1",
        "2",
        "0.5",
        "1e-320",
        "1e-30",
        "1e-12",
        "1e9",
        "9e29",
        "-9e29",
        "1e400",
    ),
    *("nan", "inf", "true", "9" * 40, '""', '"x"', '"-z"', '"sun"', '"nadir"', '"1e29 orbits"'),
    *("[]", "[[]]", "{}", "[{}]", "[0, 0, 0]", "[1, 0, 0]", "[1e29, 1, 1e-29]", "[[1, 0, 0]]"),
    *("[1, 0, 0, 0]", '["1", [2]]', "{ type = 1 }", "{ type = [] }", '{ type = "nadir" }'),
    *(
        "0001-01-01",
        "9999-12-31T23:59:59Z",
        "1899-01-01T00:00:00",
        "10:30:00",
        '"180 deg"',
        '"1 Hz"',
    ),
)
UNITS = ("", "rad", "s", "rad/s^0.5", "N m", "kg m^2", "T")
QUANTITIES = (
    *("10 deg/s", "[1, 2.5e3, -3] mNms", "0.1 deg/√h", "−3 kg·m²", "1 slug ft^2", "5 %"),
    *("2 deg/h^(3/2)", "1 N m/(rad s)", "[[1, 0], [0, 1]] Am2", "3 nT/sqrt(Hz)", "2 orbits"),
)
TOKEN = re.compile(r'"[^"\n]*"|\[[-\d.e, ]*\]|-?\d[\w.:-]*|\{[^{}\n]*\}')
KEY = re.compile(r"\w+(?= = )")


def all_keys(kind, seen):
    for name, key in kind.arguments.items():
        yield name
        if key.family is not None and key.family not in seen:
            seen.add(key.family)
            for member in [key.family, *getattr(key.family, "types", {}).values()]:
                yield from all_keys(member, seen)


MISSIONS = [re.sub(r"#.*", "", path.read_text("utf-8")) for path in shipped(".toml").values()]
KEYS = sorted(set(all_keys(missions.Mission, set())))
LINES = sorted({line for text in MISSIONS for line in text.splitlines()})
SEEN_VALUES = sorted({value for text in MISSIONS for value in TOKEN.findall(text)})


def mutate_mission(data, max_size, seed):
    """Change a value, a key or a line, since random bytes seldom get past the TOML parser."""
    chance = random.Random(seed)
    text = chance.choice(MISSIONS) if chance.random() < 0.7 else data.decode("utf-8", "replace")
    for _ in range(chance.choice([1, 1, 2, 3])):
        value = chance.choice(chance.choice([VALUES, VALUES, SEEN_VALUES]))
        lines, way = text.splitlines(), chance.random()
        pattern, new = (TOKEN, value) if way < 0.5 else (KEY, chance.choice(KEYS))
        if way < 0.6 and (places := list(pattern.finditer(text))):
            place = chance.choice(places)
            text = text[: place.start()] + new + text[place.end() :]
        elif way < 0.95:
            at = chance.randrange(len(lines) + 1)
            added = chance.choice([[], [chance.choice(LINES)], *[[f"{new} = {value}"]] * 3])
            text = "\n".join([*lines[:at], *added, *lines[at + (not added) :]])
        else:
            return atheris.Mutate(text.encode(), max_size)
    return text.encode()[:max_size]


def try_mission(data):
    (SCRATCH / "mission.toml").write_bytes(data)
    with suppress(InputError):
        mission = missions.file.loader.load(SCRATCH / "mission.toml")
        brief = {"duration": min(mission.steps, MAX_STEPS) * mission.step, "requirements": ()}
        if mission.steps < 1e6:
            mission.flight()
        substeps = min(mission.substeps or MAX_SUBSTEPS, MAX_SUBSTEPS)
        result = mission.replace(**brief, substeps=substeps).run(progress=False)
        json.dumps(result.summary, allow_nan=False)
        str(result)


def try_quantity(data):
    for unit in UNITS:
        with suppress(InputError):
            assert np.isfinite(read_numbers(data.decode("utf-8", "replace"), unit)).all()


def trace_readers():
    """Trace function by function, since tracing whole packages would change the kernels."""
    readers = ["block", "keys", "spacecraft.mass"]
    readers += [
        f"inputs.{name}" for name in ("dates", "files", "orientation", "quantities", "units")
    ]
    for name in ["missions.file.loader", *(f"attitude.{reader}" for reader in readers)]:
        module = sys.modules[name]
        for owner in [module, *filter(inspect.isclass, vars(module).values())]:
            for member in list(vars(owner).values()):
                if inspect.isfunction(member) and member.__module__ == name:
                    atheris.instrument_func(member)


def main():
    reader, *flags = sys.argv[1:]
    trace_readers()
    warnings.simplefilter("error", RuntimeWarning)  # an overflow in NumPy is a finding too
    warnings.simplefilter("ignore", AttitudeWarning)
    corpus = SCRATCH / "corpus"
    corpus.mkdir()
    for index, text in enumerate(MISSIONS if reader == "mission" else QUANTITIES):
        (corpus / str(index)).write_text(text, "utf-8")
    if not any(Path(flag).is_file() for flag in flags):
        flags += [str(corpus), "-timeout=120", "-rss_limit_mb=4000"]
    if reader == "mission":
        atheris.Setup(
            [sys.argv[0], "-max_len=6000", *flags], try_mission, custom_mutator=mutate_mission
        )
    else:
        atheris.Setup([sys.argv[0], "-max_len=200", *flags], try_quantity)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
