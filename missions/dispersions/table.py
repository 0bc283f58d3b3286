"""The `[dispersions]` table as it is written: paths, each with its distribution."""

from typing import Any

from attitude.errors import InputError, shown, suggestion
from attitude.keys import Key
from missions.paths import flattened

SIZES = ("normal", "uniform", "choice")  # these draw the value
TURNS = ("rotation", "misalignment", "direction")  # these turn it
MAX_DISPERSIONS = 1000


def read_dispersions(table: Any) -> dict[str, dict[str, Any]]:
    """Return each path's distributions. Paths may be in quotes, or TOML's own dotted keys."""
    dispersions: dict[str, dict[str, Any]] = {}
    for whole, setting in flattened(table).items():
        path, _, name = whole.rpartition(".")
        if not path or name not in SIZES + TURNS:
            raise InputError(
                f"{shown(name)}, set to {shown(setting)}, is not a distribution; "
                f'{suggestion(name, SIZES + TURNS)} (as in "PATH" = {{ normal = "5 %" }})',
                whole,
            )
        names = dispersions.setdefault(path.strip(), {})
        names[name] = setting
        for group in (SIZES, TURNS):
            if len(both := [one for one in group if one in names]) > 1:
                raise InputError(f"has both {' and '.join(both)}; keep one", path)
    if len(dispersions) > MAX_DISPERSIONS:
        raise InputError(f"has {len(dispersions)} entries; the limit is {MAX_DISPERSIONS}")
    return dispersions


DISPERSIONS = Key(
    read_dispersions,
    "What a Monte Carlo draws: each key is a path, and each value a table with normal, uniform, "
    "choice, rotation, misalignment or direction.",
    "a table of paths",
).default({})
