"""What ten times the work costs in CPU time and in peak memory. It needs Linux.

    python benchmarks/scaling.py [CASE]...

Each pair of sizes is flown in a process of its own. The whole takes a few minutes.
"""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import missions
from attitude import AttitudeWarning

warnings.filterwarnings("ignore", "wheel .* saturated", AttitudeWarning)  # as they are meant to

REPEATS = 5
MISSIONS = Path(__file__).with_name("mission_files")
LAW = {"type": "pd", "natural_frequency": 0.1, "damping": 0.9}


def slew(craft: dict[str, Any] | None = None, **settings: Any) -> missions.Mission:
    usual = {"duration": 600, "step": 0.1, "record": 10, "controller": LAW}
    start = {"attitude": {"axis": [1, 2, 3], "angle": 1}, "rate": [0.01, -0.02, 0.015]}
    body = {"inertia": [12, 15, 9]} | (craft or {})
    return missions.Mission(body, initial=start, **(usual | settings))


def wheel_set(count: int, **flaws: Any) -> dict[str, Any]:
    """The same authority in all, shared among wheels of which no two are alike."""
    random = np.random.default_rng(1)
    axes = random.normal(size=(count, 3))
    return {
        "type": "reaction_wheels",
        "axes": (axes / np.linalg.norm(axes, axis=1, keepdims=True)).tolist(),
        "rotor_inertia": 0.08 / count,
        "max_torque": 0.4 / count,
        "initial_speed": random.uniform(-10, 10, count).tolist(),
        **flaws,
    }


def duration(seconds: int) -> None:
    slew({"actuators": [wheel_set(4)]}, duration=seconds, record=1000).run()


def wheels(count: int) -> None:
    slew({"actuators": [wheel_set(count)]}).run()


def rough_wheels(count: int) -> None:
    """Dry friction and a speed limit, at which the wheels stop, reverse and saturate."""
    slew({"actuators": [wheel_set(count, coulomb_friction=0.004 / count, max_speed=20)]}).run()


def flexible_modes(count: int) -> None:
    array = {
        "type": "flexible_modes",
        "frequency": f"{np.linspace(1, 2, count).tolist()} rad/s",
        "damping": 0.02,
        "coupling": (np.random.default_rng(1).normal(size=(count, 3)) / count**0.5).tolist(),
    }
    slew({"appendages": [array]}).run()


def joints(count: int, **settings: Any) -> None:
    """One boom of the same length and mass, in a chain of links, at one substep a step."""
    links = [
        {
            "type": "hinged_body",
            "name": f"link {i}",
            "parent": f"link {i - 1}" if i else None,
            "mass": 2 / count,
            "inertia": [0.01, 0.01, 0.01],
            "hinge": [0, 0.5 + i / count, 0],
            "center_of_mass": [0, 0.5 + (i + 0.5) / count, 0],
            "axis": "xz"[i % 2],
            "stiffness": 0.05,
            "viscosity": 0.01,
        }
        for i in range(count)
    ]
    slew({"mass": 100, "appendages": links}, substeps=1, **settings).run()


def free_joints(count: int) -> None:
    """With no law there are no poles to check."""
    joints(count, controller=None)


def mission_modes(count: int) -> None:
    modes = [
        {
            "name": f"mode {i}",
            "controller": LAW | {"damping": 0.8 + 0.1 * i / count},
            "until": {"after": 4, "next": f"mode {(i + 1) % count}"},
        }
        for i in range(count)
    ]
    slew({"actuators": [wheel_set(4)]}, controller=None, modes=modes).run()


def runs(count: int) -> None:
    mission = slew(duration=60, dispersions={"spacecraft.inertia": {"normal": "5 %"}})
    missions.montecarlo(mission, runs=count, jobs=1, progress=False)


# The work, and the larger size of each pair.
CASES: dict[str, tuple[Callable[[int], None], list[int]]] = {
    "duration": (duration, [100_000]),
    "wheels": (wheels, [100, 1000]),
    "rough_wheels": (rough_wheels, [100, 1000]),
    "flexible_modes": (flexible_modes, [20, 200]),
    "joints": (joints, [20, 200]),
    "free_joints": (free_joints, [20, 200]),
    "mission_modes": (mission_modes, [100, 1000]),
    "runs": (runs, [1000]),
}


def cpu_time(work: Callable[[int], None], size: int) -> float:
    start = time.process_time()
    work(size)
    return time.process_time() - start


def cost(work: Callable[[int], None], size: int) -> tuple[float, ...]:
    """Return the CPU time, its ratio to a tenth of the size, and the peak memory in MB at each.

    The two sizes take turns, so that other load on the machine bears on both.
    """
    work(size // 10)  # imports, and loads the kernels
    before = peak_memory(resource.getrusage(resource.RUSAGE_SELF))
    times = np.array([[cpu_time(work, n) for n in (size // 10, size)] for _ in range(REPEATS)])
    after = peak_memory(resource.getrusage(resource.RUSAGE_SELF))
    return np.median(times[:, 1]), np.median(times[:, 1] / times[:, 0]), before, after


def peak_memory(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss * 1024 / 1e6


def scale(name: str) -> None:
    work, sizes = CASES[name]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(work, (sizes[0] // 10,))  # compiling takes memory, so it has a process to itself
        for size in sizes:
            seconds, ratio, before, after = pool.apply(cost, (work, size))
            print(
                f"{name:15}{size // 10:6} to {size:<7}{seconds:7.3f} s, {ratio:4.1f} times"
                f"{after:6.0f} MB, {after / before:.2f} times",
                flush=True,
            )


def year() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "missions", "run", str(MISSIONS / "year.toml")]
        child = subprocess.Popen([*command, "--out", folder], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"The year ended with the status {child.returncode}")
    seconds, megabytes = usage.ru_utime + usage.ru_stime, peak_memory(usage)
    print(f"{'year':32}{seconds:7.3f} s{megabytes:18.0f} MB")


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    known = [*CASES, "year"]
    if not set(sys.argv[1:]) <= set(known):
        sys.exit(f"The cases are {', '.join(known)}")
    for name in sys.argv[1:] or known:
        year() if name == "year" else scale(name)


if __name__ == "__main__":
    main()
