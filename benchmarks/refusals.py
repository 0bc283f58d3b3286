"""What it costs the command to refuse input just past each limit. It needs Linux.

Each trial has 1 GB of address space and an empty kernel cache. The status is 1 if one gets by.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

CAP = 10**9  # bytes
BODY = "spacecraft.inertia = [10, 12, 8]\n"
SHORT = BODY + "duration = 10\nstep = 0.1\n"
WHEELS = '[[actuators]]\ntype = "reaction_wheels"\nrotor_inertia = 1e-4\n'
LAW = 'controller = { type = "pd", kp = 0.1, kd = 1 }\n'
DISPERSED = SHORT + 'dispersions."spacecraft.inertia" = { normal = "5 %" }\n'
GAINS = ",".join(map(str, range(1, 3164)))
RUN, STUDY, FIT = "run m.toml", "montecarlo m.toml --runs", "calibrate m.toml"


def rows(count: int) -> list[list[float]]:
    return [[1.0, 0.0, 0.0]] * count


def orbit(kind: str, file: str) -> str:
    return SHORT + f'orbit = {{ type = "{kind}", file = "{file}" }}\n'


def telemetry(file: str) -> str:
    gyro = 'gyro = { columns = ["x", "y", "z"], unit = "deg/s" }'
    return SHORT + f'sensors = [{{ type = "gyro" }}]\n[telemetry]\nfile = "{file}"\n{gyro}\n'


def imaging(file: str) -> str:
    guidance = f'guidance = {{ type = "imaging", targets = "{file}" }}\n'
    return SHORT + 'orbit = { type = "kepler", altitude = 5e5 }\n' + guidance


def mesh(file: str) -> str:
    return SHORT + f'spacecraft.mesh = {{ file = "{file}", unit = "m" }}\n'


OEM = "CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2026-01-01T00:00:00\nORIGINATOR = A\n"
SEGMENT = (
    "META_START\nOBJECT_NAME = A\nOBJECT_ID = A\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\n"
    "TIME_SYSTEM = UTC\nSTART_TIME = 2026-01-01T00:00:00\nSTOP_TIME = 2026-01-02T00:00:00\n"
    "META_STOP\n"
)
STATE = "2026-01-01T00:00:00 7000 0 0 0 7.5 0\n"
TLE = (
    "1 00001U 26001A   26001.00000000  .00000000  00000-0  00000-0 0  9990\n"
    "2 00001  50.0000   0.0000 0010000   0.0000   0.0000 15.00000000    10\n"
)
# Files that are all zeros, by their sizes.
EMPTY = {
    "large.py": 10**7 + 1,
    "large.aem": 10**9 + 1,
    "large.oem": 5 * 10**8 + 1,
    "large.stl": 10**8 + 1,
}

# The mission or all the files, the command line, and words of the message.
TRIALS: dict[str, tuple[str | dict[str, str], str, str]] = {
    "file size": (SHORT + "#" * 1_000_000, RUN, "1 MB"),
    "nesting": (SHORT + "a." * 20 + "a = 1", RUN, "20"),
    "deep brackets": (SHORT + "name = " + "[" * 400_000 + "]" * 400_000, RUN, "too deeply"),
    "dotted keys": (SHORT + "a." * 400_000 + "a = 1", RUN, "20"),
    "text": (SHORT + f'name = "{"a" * 10_001}"', RUN, "10000"),
    "unit": (SHORT + f'record = "1 {"s " * 31}s"', RUN, "cannot be read"),
    "blocks": (SHORT + '[[sensors]]\ntype = "gyro"\n' * 1001, RUN, "1000"),
    "wheels": (SHORT + WHEELS + f"axes = {rows(1001)}", RUN, "1000"),
    "thrusters": (
        SHORT + '[[actuators]]\ntype = "thrusters"\nthrust = 1\n'
        f"directions = {rows(65)}\npositions = {rows(65)}",
        RUN,
        "64",
    ),
    "flexible modes": (
        SHORT
        + f'[[appendages]]\ntype = "flexible_modes"\nfrequency = "1 Hz"\ncoupling = {rows(201)}',
        RUN,
        "200",
    ),
    "mission modes": (
        SHORT + "".join(f'[[modes]]\nname = "m{i}"\n' for i in range(1001)),
        RUN,
        "1000",
    ),
    "steps": (BODY + "duration = 1.001e12\nstep = 1\nrecord = 1e11", RUN, "limit"),
    "substeps": (SHORT + "substeps = 1_000_001", RUN, "substeps"),
    "rows": (BODY + "duration = 2e6\nstep = 1", RUN, "record"),
    "rows of wheels": (
        BODY + "duration = 4e4\nstep = 1\n" + WHEELS + f"axes = {rows(1000)}",
        RUN,
        "record",
    ),
    "initial rate": (SHORT + "initial.rate = [10001, 0, 0]", RUN, "10000"),
    "window": (
        BODY
        + "duration = 3e6\nstep = 1\nrecord = 1e4\n"
        + LAW
        + 'requirements = [{ index = "RPE", window = 2_000_001, below = 1 }]',
        RUN,
        "2000000",
    ),
    "dispersions": (
        SHORT + "".join(f"dispersions.a{i} = {{ normal = 1 }}\n" for i in range(1001)),
        f"{STUDY} 2",
        "1000",
    ),
    "runs": (DISPERSED, f"{STUDY} 10000001", "1e+07"),
    "jobs": (DISPERSED, f"{STUDY} 2 --jobs 1025", "1024"),
    "points of a sweep": (
        SHORT + LAW,
        f"sweep m.toml --vary controller.kp={GAINS} --vary controller.kd={GAINS}",
        "10000000",
    ),
    "runs compared": (SHORT, "compare" + " m.toml" * 29, "28"),
    "plugin size": (SHORT, RUN + " --plugin large.py", "10 MB"),
    "attitude file size": ("", "convert large.aem out.csv", "limit"),
    "attitude file rows": (
        "time,q0,q1,q2,q3\n" + "0,1,0,0,0\n" * 5_001_000,
        "convert m.toml out.aem",
        "limit",
    ),
    "chain of files": (
        {"m.toml": 'extends = "0.toml"'}
        | {f"{i}.toml": f'extends = "{i + 1}.toml"' for i in range(21)},
        RUN,
        "20 files",
    ),
    "part files": (
        {"m.toml": SHORT + '[[sensors]]\nfrom = "g.toml"\n' * 1000, "g.toml": 'type = "gyro"'},
        RUN,
        "1000 files",
    ),
    "files, doubling": (
        {"m.toml": SHORT + 'controller.from = "0.toml"', "18.toml": "a = 1"}
        | {f"{i}.toml": f'a.from = "{i + 1}.toml"\nb.from = "{i + 1}.toml"' for i in range(18)},
        RUN,
        "1000 files",
    ),
    "ephemeris size": (orbit("ephemeris", "large.oem"), RUN, "500 MB"),
    "ephemeris rows": (
        {"m.toml": orbit("ephemeris", "a.oem"), "a.oem": OEM + SEGMENT + STATE * 1_001_000},
        RUN,
        "1,000,000",
    ),
    "ephemeris segments": (
        {"m.toml": orbit("ephemeris", "a.oem"), "a.oem": OEM + (SEGMENT + STATE) * 10_001},
        RUN,
        "10,000",
    ),
    "catalogue size": (orbit("tle", "large.stl"), RUN, "100 MB"),
    "element sets": ({"m.toml": orbit("tle", "a.tle"), "a.tle": TLE * 200_001}, RUN, "200,000"),
    "mesh size": (mesh("large.stl"), RUN, "100 MB"),
    "triangles": (
        {"m.toml": mesh("a.obj"), "a.obj": "v 0 0 0\nv 1 0 0\nv 0 1 0\n" + "f 1 2 3\n" * 200_001},
        RUN,
        "200,000",
    ),
    "target list size": (imaging("large.py"), RUN, "5 MB"),
    "imaging targets": (
        {"m.toml": imaging("a.csv"), "a.csv": "lat,lon\n" + "48,11\n" * 5001},
        RUN,
        "5,000",
    ),
    "telemetry size": (telemetry("large.aem"), FIT, "limit"),
    "telemetry rows": (
        {"m.toml": telemetry("a.csv"), "a.csv": "time,x,y,z\n" + "0,1,0,0\n" * 5_001_000},
        FIT,
        "5,000,000",
    ),
    "telemetry columns": (
        {"m.toml": telemetry("a.csv"), "a.csv": "time,x,y,z" + ",a" * 5000 + "\n0" + ",1" * 5003},
        FIT,
        "5000 columns",
    ),
}


def cap() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))


def trial(files: str | dict[str, str], line: str) -> tuple[int, float, str]:
    """Return the command's status, its CPU time and its message."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (files if isinstance(files, dict) else {"m.toml": files}).items():
            Path(folder, name).write_text(text)
        for name, size in EMPTY.items():
            with Path(folder, name).open("wb") as sparse:
                sparse.truncate(size)
        start = os.times()
        done = subprocess.run(
            [sys.executable, "-m", "missions", *line.split()],
            cwd=folder,
            env=os.environ | {"ATTITUDE_CACHE": str(Path(folder, "cache"))},
            preexec_fn=cap,
            capture_output=True,
            text=True,
            check=False,
        )
        return done.returncode, sum(os.times()[2:4]) - sum(start[2:4]), done.stderr


def main() -> int:
    missed = False
    for name in sys.argv[1:] or TRIALS:
        files, line, words = TRIALS[name]
        status, seconds, message = trial(files, line)
        refused = status == 2 and words in message and "Traceback" not in message
        missed |= not refused
        verdict = "refused" if refused else f"MISSED with the status {status}"
        print(
            f"{name:20}{seconds:5.2f} s  {verdict}: {' '.join(message.split())[-150:]}", flush=True
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
