"""Fuzz `[telemetry]` and its file together. Only a sound record or an InputError may come out.

    pip install atheris
    python fuzz/telemetry_tables.py -max_total_time=600

An input is the table, a line of dashes, and the file. Other flags are libFuzzer's. A finding is
saved as crash-* in the current folder, and is replayed by giving that file in place of the flags.
"""

import random
import re
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path

import atheris
import erfa  # noqa: F401  Libraries are loaded first, so that only our own code is traced.
import numpy as np
import pint  # noqa: F401

sys.path.insert(0, str(Path(__file__).parents[1]))

with atheris.instrument_imports(include=["missions.telemetry", "missions.telemetry_tables"]):
    from attitude.errors import AttitudeWarning, InputError
    from missions import Mission
    from missions.telemetry.loading import read_record

MISSION = Mission(
    duration=10,
    step=1,
    orbit={"type": "kepler", "altitude": "500 km"},
    spacecraft={"inertia": [1, 1, 1]},
    sensors=[{"type": "gyro"}, {"type": "magnetometer"}],
    actuators=[
        {"type": "reaction_wheels", "name": "wheel", "axes": [[0, 1, 0]], "rotor_inertia": 1e-4}
    ],
)
DIVIDER = "\n---\n"
SAMPLES = (
    'time = { column = "t", unit = "unix" }\ngap = "5 s"\nfill = [-999]\n'
    'gyro = { columns = ["x", "y", "z"], unit = "deg/s", temperature = { column = "T" } }\n'
    f'wheel = {{ columns = [6], unit = "rpm" }}{DIVIDER}t,x,y,z,T [degC],w\n'
    "1774008002,1,2,3,20,100\n1774008001,1,-999,3,21,90\n1774008020,1,2,3,22,80\n",
    'start = "2026-03-20T12:00:01Z"\ndecimal = "comma"\ntime = { column = 1, system = "tai" }\n'
    'attitude = { columns = ["a", "b", "c", "d"], scalar = "last", conjugate = true }\n'
    f'magnetometer = {{ columns = ["a", "b", "c"], unit = "uT" }}{DIVIDER}date;a;b;c;d\n'
    "2026-03-20 12:01:00;0,6;0;0,8;0\n2026-03-20 12:01:01;0;0;0;1\n2026-03-20 12:01:01;x;0;0;1\n",
    f'attitude = "guidance"{DIVIDER}date,gyro_x [rad/s],gyro_y [rad/s],gyro_z [rad/s],'
    "gyro_temperature [K],wheel_speed_1 [rad/s]\n"
    "2026-03-20T12:00:00Z,0.1,0.2,0.3,290,5\n2026-03-20T12:00:01Z,,,,,6\n",
)
EXTREMES = (
    *(
        "",
        "0",
        "-1",
        "1e-320",
        "1e18",
        "9e29",
        "-9e29",
        "1e400",
        "nan",
        "inf",
        "1,234",
        "9999",
        "true",
    ),
    *(
        "0001",
        "{}",
        "[]",
        "2026-03-20",
        "unix ms",
        "mjd",
        "jd",
        "s",
        "ms",
        "degF",
        "K",
        "N m",
        "nT",
    ),
    *("gyro", "wheel", "attitude", "blocks", "time", "columns", "unit", "stop", "fill", "\x1b"),
)


def mutate(data: bytes, max_size: int, seed: int) -> bytes:
    """Change bytes as libFuzzer does, or else whole words and values, which keeps the form."""
    chance = random.Random(seed)
    if chance.random() < 0.3:
        return atheris.Mutate(data, max_size)
    pieces = re.split(rb'([\s,;="\[\]{}]+|[-:T](?=\d))', data)
    other = chance.choice([chance.choice(EXTREMES).encode(), chance.choice(pieces[::2])])
    pieces[chance.randrange(0, len(pieces), 2)] = other
    return b"".join(pieces)[:max_size]


def check(file: Path, data: bytes) -> None:
    text, _, rows = data.partition(DIVIDER.encode())
    try:
        table = tomllib.loads(text.decode())
    except ValueError:
        return
    if b"file" in text:  # only the fuzzer's own is read
        return
    file.write_bytes(rows)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", AttitudeWarning)
        try:
            record = read_record(MISSION.replace(telemetry=table | {"file": str(file)}))
        except InputError as error:
            assert len(str(error)) < 1000, str(error)
            return
        record.summary()
    assert (record.arcs >= 0).all()
    for one in record.streams():
        assert np.isfinite(one.values).all() and (np.diff(one.time) > 0).all()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus, tempfile.TemporaryDirectory() as scratch:
        for number, sample in enumerate(SAMPLES):
            Path(corpus, str(number)).write_text(sample, encoding="utf-8")
        folders = [] if any(Path(word).is_file() for word in sys.argv[1:]) else [corpus]
        flags = [sys.argv[0], "-timeout=20", "-max_len=2000", *folders, *sys.argv[1:]]
        atheris.Setup(
            flags, lambda data: check(Path(scratch, "pass.csv"), data), custom_mutator=mutate
        )
        atheris.Fuzz()
