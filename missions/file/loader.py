"""Reads mission files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from attitude.errors import InputError, located, shown
from attitude.inputs.files import BASE_FOLDER
from missions.file.composition import Composition
from missions.library import FOLDER, find_mission
from missions.mission import Mission
from missions.paths import DEVICES

# TOML gives a key to the heading above it, so these often land in a table.
_MISPLACED = {"duration", "step", "record", "substeps", "seed", "epoch", "ideal", "description"}


def load(mission: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Mission:
    """Return the mission in a file, or a shipped one by its name.

    `changes` sets values by their paths, as `--set` does: `{"controller.kp": 0.5}`.
    """
    path = find_mission(mission)
    if changes and path.parent == FOLDER:
        changes = _from_here(changes)
    tables, file = Composition(path, str(mission)).tables(changes or {})
    with located(file=file):
        return from_tables({"name": path.stem} | tables, path.parent, file)


def _from_here(value: Any, key: str = "") -> Any:
    """Make whole the paths of files in the current folder: a user has none among the shipped."""
    if isinstance(value, Mapping):
        return {name: _from_here(one, str(name)) for name, one in value.items()}
    if isinstance(value, list):
        return [_from_here(one, key) for one in value]
    is_text = key.rpartition(".")[2] in ("name", "description")
    if isinstance(value, str) and not is_text and "." in value and os.path.isfile(value):  # noqa: PTH113
        return str(Path(value).absolute())
    return value


def as_mission(mission: Mission | str | os.PathLike[str]) -> Mission:
    """Return a mission as it is, or load it from a file or by its shipped name."""
    if isinstance(mission, str | os.PathLike):
        return load(mission)
    if not isinstance(mission, Mission):
        raise InputError(f"{shown(mission)} is not a Mission; give one, or its file")
    return mission


def from_tables(tables: Mapping[str, Any], folder: Path, file: str) -> Mission:
    """Return the mission that a file's tables describe. Relative paths start from `folder`."""
    for key in tables.keys() & {"target", "attitude", "rate", "self"}:  # Python's shorthands
        cure = "set [guidance] instead" if key == "target" else "move it under [initial]"
        raise InputError(f"unknown key, set to {shown(tables[key])}; {cure}", key)
    token = BASE_FOLDER.set(folder)
    try:
        mission = Mission(**tables)
    except InputError as error:
        table, _, key = error.key.rpartition(".")
        if table and key in _MISPLACED and error.problem.startswith("unknown key"):
            stop = "" if error.problem.endswith("?") else "."
            error.problem += f"{stop} The mission's own {key} goes above the file's first [heading]"
        raise
    finally:
        BASE_FOLDER.reset(token)
    written = dict(tables)
    devices = {name: written.pop(name) for name in DEVICES if name in written}
    written["spacecraft"] = written["spacecraft"] | devices
    mission.derive(file=file, folder=folder.absolute(), written=written)
    return mission
