"""The shipped missions and scripts. Each file in this folder is one, under its own name."""

import ast
import os
import tomllib
from pathlib import Path

from attitude.errors import InputError, suggestion

FOLDER = Path(__file__).parent

# The lessons in teaching order.
COURSE = {
    "Kinematics": (
        "coriolis",
        "euler_angles",
        "quaternions",
        "rodrigues_parameters",
        "integrators",
    ),
    "Dynamics": ("inertia", "lagrangian", "precession", "poinsot", "heavy_top"),
    "Stability": ("fixed_points", "intermediate_axis", "dual_spin", "gravity_gradient"),
    "Control laws": ("pd_and_lqr", "cart_pendulum", "lyapunov", "unwinding", "windup"),
    "Real spacecraft": (
        "momentum_dumping",
        "cmg_singularities",
        "phase_plane",
        "fastest_slew",
        "detumbling",
        "flexible_modes",
        "vectors_and_filter",
    ),
}


def shipped(suffix: str, folder: Path = FOLDER) -> dict[str, Path]:
    """Return the missions (".toml") or the scripts (".py") by name."""
    files = sorted(folder.glob(f"*{suffix}"))
    return {path.stem: path for path in files if not path.name.startswith("_")}


def parts() -> dict[str, Path]:
    """Return the generic parts, which `from` takes by name."""
    return shipped(".toml", FOLDER / "parts")


def programs() -> dict[str, Path]:
    """Return the flight software in C. Each has a mission of the same name beside it."""
    return shipped(".c", FOLDER / "flight_code")


def bases() -> dict[str, Path]:
    """Return what `extends` takes by name: the missions, and the spacecraft that they share."""
    return shipped(".toml") | shipped(".toml", FOLDER / "spacecraft")


def lessons() -> dict[str, Path]:
    """Return the scripts of `missions.lessons` by name, in teaching order and then any others."""
    scripts = shipped(".py", FOLDER.with_name("lessons"))
    return {name: scripts[name] for part in COURSE.values() for name in part} | scripts


def description_of(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".toml":
        return str(tomllib.loads(text).get("description") or text.splitlines()[0].strip("# ."))
    return (ast.get_docstring(ast.parse(text)) or "").partition("\n")[0]


def find_mission(mission: str | os.PathLike[str]) -> Path:
    """Return the file that a path or a shipped mission's name means. A user's own file wins."""
    path, missions = Path(mission), shipped(".toml")
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110  (never raises)
        return path
    if str(mission) in missions:
        return missions[str(mission)]
    nearby = [file.name for file in Path().glob("*.toml")]
    cure = suggestion(path.name, [*missions, *nearby])
    raise InputError(f"is neither a file nor a shipped mission; {cure}", file=str(mission))
