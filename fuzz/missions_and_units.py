"""Fuzz the readers of mission files and of quantities. Only an InputError may come out.

    pip install atheris
    python fuzz/missions_and_units.py {mission,composed,units} -max_total_time=600

A composed input is a mission, the files that it extends and a part, between lines of dashes. A
single mission that loads is also set up and flown for a few steps. Other flags are libFuzzer's. A
finding is saved as crash-* in the current folder; give it in place of the flags to replay it.
"""

import inspect
import itertools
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
from missions.library import bases, parts, shipped

MAX_STEPS, MAX_SUBSTEPS = 20, 20
SCRATCH = Path(tempfile.mkdtemp())
FILES = ("mission.toml", "base.toml", "other.toml", "part.toml")
DIVIDER = "\n---\n"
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
    chance = random.Random(seed)
    text = chance.choice(MISSIONS) if chance.random() < 0.7 else data.decode("utf-8", "replace")
    return mutate_text(chance, text, max_size)


def mutate_text(chance, text, max_size):
    """Change a value, a key or a line, since random bytes seldom get past the TOML parser."""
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


def composing_line(chance, text):
    """Return a line that names a file, or removes something of `text` or of a shipped file."""
    files = [*FILES, "./base.toml", "nothing.toml", ".", "", *bases(), *parts()]
    named = [json.dumps(chance.choice(files)) for _ in range(chance.choice([1, 1, 2, 3]))]
    words = re.findall(r"[a-z_]+", text) or ["a"]
    tops = re.findall(r"^\[+([a-z_.]+)", text, re.MULTILINE) or words
    path = ".".join(
        [chance.choice(tops), *chance.choices([*words, "0", "1"], k=chance.randrange(3))]
    )
    return chance.choice(
        [
            f"extends = {named[0]}",
            f"extends = [{', '.join(named)}]",
            f"from = {named[0]}",
            f'remove = ["{path}"]',
            f'name = "{chance.choice(words)}"',
            f"{chance.choice(['extends', 'from', 'remove'])} = {chance.choice(VALUES)}",
        ]
    )


def mutate_composed(data, max_size, seed):
    chance = random.Random(seed)
    texts = data.decode("utf-8", "replace").split(DIVIDER)
    if len(texts) != len(FILES) or chance.random() < 0.4:
        texts = composed_sample(chance)
    at = chance.randrange(len(texts))
    if chance.random() < 0.6:
        lines = texts[at].splitlines()
        place = chance.choice([0, chance.randrange(len(lines) + 1)])
        lines[place : place + chance.randrange(2)] = [composing_line(chance, "\n".join(texts))]
        texts[at] = "\n".join(lines)
    else:
        texts[at] = mutate_text(chance, texts[at], max_size).decode("utf-8", "replace")
    return DIVIDER.join(texts).encode()[:max_size]


def composed_sample(chance):
    """Return a few tables of any mission, laid over a whole one and a second set of tables."""

    def over(*names):
        tables = re.split(r"\n(?=\[)", chance.choice(MISSIONS))[1:]
        kept = [one for one in tables if chance.random() < 0.15]
        return "\n".join([f"extends = {json.dumps(names)}", *kept])

    part = chance.choice(list(parts().values())).read_text("utf-8")
    return [over("other.toml", "base.toml"), chance.choice(MISSIONS), over("base.toml"), part]


def try_composed(data):
    texts = data.split(DIVIDER.encode())[: len(FILES)]
    for name, text in itertools.zip_longest(FILES, texts, fillvalue=b""):
        (SCRATCH / name).write_bytes(text)
    with suppress(InputError):
        missions.file.loader.load(SCRATCH / FILES[0])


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
    loaders = [f"missions.file.{name}" for name in ("loader", "composition", "merging")]
    for name in [*loaders, *(f"attitude.{reader}" for reader in readers)]:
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
    composed = [DIVIDER.join(composed_sample(random.Random(seed))) for seed in range(20)]
    samples, check, mutator, length = {
        "mission": (MISSIONS, try_mission, {"custom_mutator": mutate_mission}, 6000),
        "composed": (composed, try_composed, {"custom_mutator": mutate_composed}, 12000),
        "units": (QUANTITIES, try_quantity, {}, 200),
    }[reader]
    for index, text in enumerate(samples):
        (corpus / str(index)).write_text(text, "utf-8")
    if not any(Path(flag).is_file() for flag in flags):
        flags += [str(corpus), "-timeout=120", "-rss_limit_mb=4000"]
    atheris.Setup([sys.argv[0], f"-max_len={length}", *flags], check, **mutator)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
