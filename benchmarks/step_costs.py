"""Where a step's time goes: the missions of the benchmark, with their parts taken away in turn."""

import time
from pathlib import Path
from typing import Any

import missions

FOLDER = Path(__file__).with_name("mission_files")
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


if __name__ == "__main__":
    print("| Mission | ns a step |\n| --- | --- |")
    for source, stages, laps in ((FOLDER / "leo_wheels.toml", LEO, 200), ("cubesat", CUBESAT, 8)):
        changes: dict[str, Any] = {}
        for label, change in stages.items():
            changes |= change
            print(f"| {label} | {nanoseconds_a_step(missions.load(source, changes), laps):.0f} |")
