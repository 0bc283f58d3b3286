"""Where the time goes: a step with its parts taken away in turn, and the stages of whole runs."""

import time
from pathlib import Path
from typing import Any

import numpy as np

import missions
from attitude.linear.pole_check import check_stability

FOLDER = Path(__file__).with_name("mission_files")
DISPERSIONS = {"spacecraft.inertia": {"normal": "5 %"}, "initial.attitude": {"rotation": "180 deg"}}
BRIEF = {"duration": 1600}
LEO: dict[str, dict[str, Any]] = {
    "`leo_wheels.toml`": BRIEF,
    "less its gyro and star tracker": {"sensors": []},
    "less the gravity gradient": {"disturbances": []},
    "less nadir guidance and the orbit": {"guidance": {"type": "inertial"}, "orbit": None},
    "less the wheels": {"actuators": []},
}
CUBESAT: dict[str, dict[str, Any]] = {
    "`cubesat`": {},
    "at 0.1 s, with one substep and no duty cycle": {
        "step": 0.1,
        "substeps": 1,
        "actuators.rods.duty_cycle": 1,
    },
    "less its four disturbances": {"disturbances": []},
    "less its filter, sun sensor and gyro": {
        "estimator": None,
        "sensors": [{"type": "magnetometer", "noise": 1e-7}],
    },
}


def nanoseconds_a_step(mission: missions.Mission, laps: int) -> float:
    """Return the best time of the loop alone, with its noise."""
    times = []
    for _ in range(laps):
        flight = mission.flight(case=0).prepare(progress=False)
        begun = time.perf_counter()
        flight.fly()
        times.append(time.perf_counter() - begun)
    return min(times) / mission.steps * 1e9


def stages_of_cubesat(lap: int) -> np.ndarray:
    """Return the seconds of the set-up, of the check of the poles, of the loop and of the rest."""
    # Another epoch each time, so that no run finds its field or its Sun ready.
    mission = missions.load("cubesat", {"epoch": f"2026-03-10T00:00:{lap:02}"})
    marks = [time.perf_counter()]
    flight = mission.flight(case=0)  # as a study's run, which skips the check
    marks.append(time.perf_counter())
    check_stability(flight.plan)
    marks.append(time.perf_counter())
    flight.prepare(progress=False).fly()
    marks.append(time.perf_counter())
    flight.result()
    return np.diff([*marks, time.perf_counter()])


def stages_of_a_dispersed_run(runs: int = 1000) -> tuple[float, float]:
    """Return the seconds of one run in a study on one core: of its loop, and of the rest."""
    mission = missions.load(FOLDER / "short_slew.toml")
    begun = time.perf_counter()
    study = missions.montecarlo(mission, DISPERSIONS, runs=runs, jobs=1, progress=False)
    whole = (time.perf_counter() - begun) / runs
    drawn = [study.cases.case(run, {}).truth for run in range(20)]
    loop = np.mean([nanoseconds_a_step(one, 5) for one in drawn]) * mission.steps / 1e9
    return loop, whole - loop


if __name__ == "__main__":
    print("| Mission | ns a step |\n| --- | --- |")
    for source, parts, laps in ((FOLDER / "leo_wheels.toml", LEO, 200), ("cubesat", CUBESAT, 8)):
        changes: dict[str, Any] = {}
        for label, change in parts.items():
            changes |= change
            print(f"| {label} | {nanoseconds_a_step(missions.load(source, changes), laps):.0f} |")

    print("\n| Stage | ms |\n| --- | --- |")
    stages = np.min([stages_of_cubesat(lap) for lap in range(10)], axis=0)
    names = "set-up", "check of the poles", "loop, environment and requirements", "summary"
    for name, seconds in zip(names, stages, strict=True):
        print(f"| `cubesat`: {name} | {seconds * 1e3:.0f} |")
    stages = np.min([stages_of_a_dispersed_run() for _ in range(3)], axis=0)
    for name, seconds in zip(("loop", "draw, set-up and summary"), stages, strict=True):
        print(f"| A dispersed run: {name} | {seconds * 1e3:.2f} |")
