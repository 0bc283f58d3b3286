"""Times attitude beside Basilisk, in one run and at equal work, and prints a Markdown table.

Basilisk (PyPI `bsk`, with scipy and mujoco) needs its own environment: see `make benchmark`.
Run it on a quiet machine. Each figure is the best of several laps, in wall time. On a busy one,
`--cpu` counts the processor's time in the rows that fly one mission.
"""

import argparse
import functools
import importlib.util
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import missions
from attitude import compiled
from controllers import SharedLibrary, c_include
from missions.library import programs

HERE = Path(__file__).resolve().parent
RIGID, LEO, SLEW = (
    HERE / "mission_files" / f"{n}.toml" for n in ("rigid_pd", "leo_wheels", "short_slew")
)
PARTS = HERE / "mission_files" / "panels_slosh.toml"
COILS = HERE / "mission_files" / "coils_filter.toml"
COMMAND = [sys.executable, "-m", "missions"]
DISPERSIONS = {"spacecraft.inertia": {"normal": "5 %"}, "initial.attitude": {"rotation": "180 deg"}}
EVERY_DISTURBANCE = {
    "spacecraft.box": [1.0, 0.8, 1.2],
    "spacecraft.center_of_mass": [0.02, -0.01, 0.03],
    "disturbances": [
        {"type": "gravity_gradient"},
        {"type": "drag"},
        {"type": "solar_pressure"},
        {"type": "residual_dipole", "dipole": [0.1, 0.2, -0.1]},
    ],
    "duration": 86400,
}
# A duty cycle splits each step in two.
EQUAL_WORK = {"duration": 86400, "step": 0.1, "substeps": 1, "actuators.rods.duty_cycle": 1}
LAPS = 10
CLOCKS = {"wall": time.perf_counter, "cpu": time.process_time}

Row = tuple[str, str, str, float, str]  # work, ours, Basilisk's, ratio, agreement


def law_in_floats(now: Any) -> tuple[float, float, float]:
    """The law of rigid_pd.toml, as one would write it for speed in plain Python."""
    rate = now.rate
    ex, ey, ez = now.attitude_error.tolist()
    x, y, z = rate.tolist()
    hx, hy, hz = now.inertia.dot(rate).tolist()
    kp = 0.6 / (1 + math.sqrt(1 - 0.25 * (ex * ex + ey * ey + ez * ez)))
    return (
        y * hz - z * hy - kp * ex - 3.2 * x,
        z * hx - x * hz - kp * ey - 3.2 * y,
        x * hy - y * hx - kp * ez - 3.2 * z,
    )


def law_in_numpy(now: Any) -> Any:
    """The same law, as one would first write it."""
    error = now.attitude_error
    four_mrp = 2 * error / (1 + np.sqrt(1 - error @ error / 4))
    return -0.3 * four_mrp - 3.2 * now.rate_error + np.cross(now.rate, now.inertia @ now.rate)


def two_term_law(now: Any) -> Any:
    """Plain PD in NumPy, which is less work than Basilisk's law."""
    return -0.3 * now.attitude_error - 3.2 * now.rate_error


def step_through(mission: missions.Mission) -> Any:
    """Fly it from outside, under the law on floats."""
    simulation = mission.start()
    while not simulation.done:
        simulation.step(law_in_floats(simulation.now))
    return simulation.result()


def run_through(mission: missions.Mission) -> Any:
    return mission.run(progress=False)


def best_seconds(work: Callable[[], object], repeats: int = 3, clock: str = "wall") -> float:
    def once() -> float:
        begun = CLOCKS[clock]()
        work()
        return CLOCKS[clock]() - begun

    return min(once() for _ in range(repeats))


def output_of(*command: object, **environment: str) -> str:
    settings = os.environ | {"PYTHONPATH": str(HERE.parent)} | environment
    words = list(map(str, command))
    return subprocess.run(words, check=True, capture_output=True, text=True, env=settings).stdout


class Bench:
    def __init__(self, basilisk: str, scratch: Path, laps: int = LAPS, clock: str = "wall") -> None:
        self.basilisk, self.scratch, self.laps, self.clock = basilisk, scratch, laps, clock
        self.peer, self.runs = [basilisk, HERE / "basilisk_peer.py"], 0

    def agreement(self, file: Path, fly: Callable[..., Any] = run_through, **changes: Any) -> str:
        """Compare attitudes without the sensors, whose noise differs between the two."""
        quiet = self.scratch / "quiet.toml"
        quiet.write_text(re.sub(r"(\[\[sensors\]\]|\[estimator\])\n(.+\n)+", "", file.read_text()))
        gaps, _ = self.gaps(quiet, fly(missions.load(quiet, changes)))
        return f"{gaps.max():.0e} rad"

    def gaps(self, file: Path, ours: Any) -> tuple[Any, Any]:
        """Return the angle between the two attitudes at each row, and Basilisk's history."""
        theirs = np.genfromtxt(output_of(*self.peer, file).splitlines(), delimiter=",", names=True)
        quaternions = np.column_stack([theirs[f"quaternion_{part}"] for part in "wxyz"])
        turn = ours.attitude.inv() * Rotation.from_quat(quaternions, scalar_first=True)
        return turn.magnitude(), theirs

    def speed(self, name: Any, changes: dict[str, Any], fly: Any = run_through) -> float:
        """Return the steps a second of a whole run, with its set-up and summary."""
        # Another epoch each time, so that no run finds its field or its Sun ready.
        self.runs += 1
        mission = missions.load(
            name, changes | {"epoch": f"2026-03-10T00:00:{self.runs / 100:05.2f}"}
        )
        return mission.steps / best_seconds(functools.partial(fly, mission), 1, self.clock)

    def race(
        self,
        file: Path,
        entries: list[tuple[str, Any, dict[str, Any], str]],
        fly: Callable[..., Any] = run_through,
    ) -> Iterator[Row]:
        """Time whole runs, with set-up and summary, in turn with Basilisk's run of `file`."""
        peer, ours = 0.0, [0.0] * len(entries)
        for _ in range(self.laps):
            timing = json.loads(output_of(*self.peer, file, "--time", 1))
            peer = max(peer, timing[f"steps_per_second_{self.clock}"])
            for index, (_, name, changes, _) in enumerate(entries):
                ours[index] = max(ours[index], self.speed(name, changes, fly))
        for (work, _, _, agreement), speed in zip(entries, ours, strict=True):
            yield work, f"{speed:,.0f} steps/s", f"{peer:,.0f} steps/s", speed / peer, agreement

    def rigid(self) -> Iterator[Row]:
        entries = [("`rigid_pd.toml`", RIGID, {"duration": 3e5}, self.agreement(RIGID))]
        for work, law, duration in (
            ("Its law in plain Python, on floats", law_in_floats, 2e4),
            ("Its law in plain Python, with `np.cross`", law_in_numpy, 2e3),
            ("`compiled(f)` of that NumPy law", compiled(law_in_numpy), 1e5),
        ):
            changes: dict[str, Any] = {"controller": law, "duration": duration}
            entries.append((work, RIGID, changes, self.agreement(RIGID, controller=law)))
        changes = {"controller": two_term_law, "duration": 2e4}
        entries.append(("A two-term NumPy law in plain Python", RIGID, changes, ""))
        return self.race(RIGID, entries)

    def orbit(self) -> Iterator[Row]:
        return self.race(
            LEO,
            [
                ("`leo_wheels.toml`", LEO, {"duration": 1e5}, self.agreement(LEO)),
                ("A day of it with every disturbance and IGRF", LEO, EVERY_DISTURBANCE, ""),
                ("`cubesat` as shipped, against `leo_wheels.toml`", "cubesat", {}, ""),
                ("A day of it at the same step, with one RK4 substep", "cubesat", EQUAL_WORK, ""),
            ],
        )

    def coils(self) -> Iterator[Row]:
        """Each flies its own filter on its own noise, so that comparison is of settled errors."""
        ours = run_through(missions.load(COILS))
        gaps, theirs = self.gaps(COILS, ours)
        settled = ours.time > 300
        speeds = np.column_stack([theirs[f"wheel_speed_{number}"] for number in range(1, 5)])
        wheels = np.abs(ours.wheel_speed - speeds).max() / np.abs(speeds).max()
        agreement = (
            f"{self.agreement(COILS)}; with the filters, {np.mean(gaps[settled] ** 2) ** 0.5:.0e} "
            f"rad rms, and wheel speeds to {wheels:.1%}"
        )
        return self.race(COILS, [("`coils_filter.toml`", COILS, {"duration": 17100}, agreement)])

    def lag(self) -> Iterator[Row]:
        """Basilisk's wheels have no lag, so the ratio here is our cost with one, against none."""
        lagged = {"actuators.0.torque_lag": 0.02}
        laps = [[self.speed("cubesat", one) for one in (lagged, {})] for _ in range(self.laps)]
        slow, plain = np.max(laps, axis=0)
        work = "`cubesat` with a 20 ms wheel lag: its cost against none"
        yield work, f"{slow:,.0f} steps/s", "", plain / slow, ""

    def moving_parts(self) -> Iterator[Row]:
        yield from self.race(PARTS, [("`panels_slosh.toml`", PARTS, {}, self.agreement(PARTS))])
        python = sys.executable if importlib.util.find_spec("mujoco") else self.basilisk
        mission, mujoco = missions.load(PARTS), [python, HERE / "mujoco_peer.py", PARTS]
        ours = peer = 0.0
        for _ in range(self.laps):
            peer = max(peer, json.loads(output_of(*mujoco))["steps_per_second_wall"])
            ours = max(ours, mission.steps / best_seconds(lambda: run_through(mission), 1))
        # MuJoCo's RK4 is of the second order in a free body's attitude, so 20 s are compared.
        theirs = json.loads(output_of(*mujoco, 400))["attitude"]
        free = run_through(mission.replace(controller=None, guidance=None, duration=20)).attitude
        gap = (free[-1].inv() * Rotation.from_quat(theirs, scalar_first=True)).magnitude()
        work = "The same, against MuJoCo with no controller"
        yield work, f"{ours:,.0f} steps/s", f"{peer:,.0f} steps/s", ours / peer, f"{gap:.0e} rad"

    def stepping(self) -> Iterator[Row]:
        work = "`rigid_pd.toml` stepped from Python, with the law on floats"
        entry = work, RIGID, {"duration": 2e4}, self.agreement(RIGID, step_through)
        return self.race(RIGID, [entry], step_through)

    def flight_software(self) -> Iterator[Row]:
        source, library = programs()["flight_software"], self.scratch / "flight_software.so"
        output_of("cc", "-O2", "-shared", "-fPIC", "-I", c_include(), source, "-o", library, "-lm")
        wheels = tomllib.loads(LEO.read_text())["actuators"][0] | {"name": "wheels"}
        sensors = [*tomllib.loads(LEO.read_text())["sensors"], {"type": "magnetometer"}]
        in_leo = {
            "controller": SharedLibrary(library, rotor_inertia=wheels["rotor_inertia"]),
            "actuators": [wheels, {"type": "magnetorquers", "name": "rods", "max_dipole": 10}],
            "sensors": sensors,
            "duration": 1e5,
        }
        own = {"controller": SharedLibrary(library, rotor_inertia=1.47e-5)}
        mission = source.with_suffix(".toml")
        return self.race(
            LEO,
            [
                ("`leo_wheels.toml` under the example in C, with rods and IGRF", LEO, in_leo, ""),
                (
                    "The example's own mission as shipped, against `leo_wheels.toml`",
                    mission,
                    own,
                    "",
                ),
            ],
        )

    def study(self) -> Iterator[Row]:
        mission, runs = missions.load(SLEW), 5000

        def ours(jobs: int) -> float:
            work = functools.partial(missions.montecarlo, runs=runs, jobs=jobs)
            return runs / best_seconds(lambda: work(mission, DISPERSIONS), 1)

        def theirs() -> float:
            timing = output_of(self.basilisk, HERE / "basilisk_study.py", SLEW, 200, 2)
            return json.loads(timing)["runs_per_second"]

        peer, two, one = np.max([(theirs(), ours(2), ours(1)) for _ in range(LAPS // 2)], axis=0)
        work = "5,000 dispersed runs of `short_slew.toml`, two cores each"
        yield work, f"{two:,.0f} runs/s", f"{peer:.1f} runs/s", two / peer, self.agreement(SLEW)
        yield (
            "The same, against our own on one core",
            f"{one:,.0f} runs/s on one",
            "",
            two / one,
            "",
        )

    def commands(self) -> Iterator[Row]:
        def seconds(*command: object) -> float:
            return best_seconds(lambda: output_of(*command), 4)

        peer = seconds(*self.peer, SLEW, "--csv", self.scratch / "peer.csv")
        ours = seconds(*COMMAND, "run", SLEW, "--no-plots", "--out", self.scratch / "run")
        yield (
            "The whole command on `short_slew.toml`",
            f"{ours:.2f} s",
            f"{peer:.2f} s",
            peer / ours,
            "",
        )
        yield "`attitude --help`", f"{seconds(*COMMAND, '--help'):.2f} s", "", math.nan, ""
        for name in ("slew", "cubesat"):
            run, cache = (
                [*COMMAND, "run", name, "--out", self.scratch / "run"],
                str(self.scratch / name),
            )
            first = best_seconds(
                lambda run=run, cache=cache: output_of(*run, ATTITUDE_CACHE=cache), 1
            )
            yield (
                f"First run of `{name}`, with compilation and report",
                f"{first:.1f} s",
                "",
                math.nan,
                "",
            )


def main() -> None:
    groups = ["rigid", "orbit", "coils", "lag", "moving_parts", "stepping", "flight_software"]
    groups += ["study", "commands"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--basilisk", required=True, help="the Python that has Basilisk")
    parser.add_argument("--only", choices=groups, action="append")
    parser.add_argument("--laps", type=int, default=LAPS)
    parser.add_argument("--cpu", action="store_const", dest="clock", const="cpu", default="wall")
    options = parser.parse_args()
    print("| Work | attitude | Basilisk | Ratio | Attitudes agree to |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.basilisk, Path(scratch), options.laps, options.clock)
        for group in options.only or groups:
            for work, ours, theirs, ratio, agreement in getattr(bench, group)():
                times = "" if math.isnan(ratio) else f"{ratio:.3g}"
                print(f"| {work} | {ours} | {theirs} | {times} | {agreement} |", flush=True)


if __name__ == "__main__":
    main()
