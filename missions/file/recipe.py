"""A mission, from a file or from objects, as the text of a file that flies the same."""

import contextlib
import functools
import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, time
from pathlib import Path
from typing import Any

import numpy as np

from attitude.block import Block, Typed, is_shipped
from attitude.errors import InputError
from attitude.keys import Key
from attitude.results.result import Result
from attitude.results.text import printable
from attitude.simulation.scenario import Scenario
from missions.file import plugins
from missions.file.loader import from_tables
from missions.file.toml_text import toml_text, value_text
from missions.paths import DEVICES, as_in_file

STEPPED = "sim.step"  # stands for a path, in what a stepped run's recipe is missing
NO_TYPE = "python_code"  # no block has it, so a file that lacks its code cannot fly without it


@dataclass
class Recipe:
    """What it takes to fly a mission again."""

    text: str
    missing: dict[str, str] = field(default_factory=dict)  # by path, what the text cannot hold
    inputs: dict[str, Path] = field(default_factory=dict)  # files read, by their names in the text
    plugins: list[str] = field(default_factory=list)
    case: int | None = None  # the run of its Monte Carlo


class Tables:
    """A mission's arguments in SI, as a file's tables, and what such a file cannot hold.

    A flight needs none of the telemetry's files, so that table is left out unless asked for.
    """

    def __init__(self, mission: Scenario, with_telemetry: bool = False) -> None:
        self._skipped = () if with_telemetry else ("telemetry",)
        self.missing: dict[str, str] = {}
        self.inputs: dict[str, Path] = {}
        self.reads_files: set[str] = set()  # the top-level keys under which one is named
        self.tables = {"name": mission.name} | self._block(mission, "")  # else it is the file's

    def _block(self, block: Block, path: str) -> dict[str, Any]:
        if any(isinstance(value, Path) for value in block.given.values()):
            self.reads_files.add(path.partition(".")[0])
        if not is_shipped(type(block)):
            self.missing[as_in_file(path) or "mission"] = _name_of(type(block))
        table = {"type": block.type_name} if isinstance(block, Typed) else {}
        given = block.__getstate__()["given"] if is_shipped(type(block)) else block.given
        for name, value in given.items():
            if not path and name in self._skipped:
                continue
            try:
                plain = self._plain(value, f"{path}.{name}".lstrip("."))
                table[name] = _readable(plain, value, block.arguments[name])
            except TypeError:
                self.missing[as_in_file(path) or name] = _name_of(value)
                table |= {"type": NO_TYPE, name: _name_of(value)}
        return table

    def _plain(self, value: Any, path: str) -> Any:
        if isinstance(value, Block):
            return self._block(value, path)
        if isinstance(value, Path):
            known = {file: name for name, file in self.inputs.items()}
            name = known.get(value, f"input_{len(known) + 1}{value.suffix[:10]}")
            self.inputs[name] = value
            return name
        if isinstance(value, Mapping):
            return {str(key): self._plain(one, f"{path}.{key}") for key, one in value.items()}
        if isinstance(value, list | tuple):
            return [self._plain(one, f"{path}.{index}") for index, one in enumerate(value)]
        return as_written(value)


def as_written(value: Any) -> Any:
    """Return data in TOML's types, or raise TypeError."""
    if hasattr(value, "units") and hasattr(value, "magnitude"):
        return f"{value_text(as_written(value.magnitude))} {value.units}"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_written(one) for key, one in value.items() if one is not None}
    if isinstance(value, list | tuple):
        return [as_written(one) for one in value]
    if not isinstance(value, str | int | float | date | time):
        raise TypeError(type(value))
    return value


def _readable(plain: Any, value: Any, key: Key[Any]) -> Any:
    """Add the unit where a key refuses a bare number, as a frequency does."""
    if key.kind == "numbers" and isinstance(value, float | np.ndarray):
        try:
            key.read(plain)
        except InputError:
            return f"{value_text(plain)} {key.unit}"
    return plain


def _name_of(code: Any) -> str:
    while isinstance(code, functools.partial):
        code = code.func
    return str(getattr(code, "__name__", type(code).__name__))


def file_layout(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return tables with the spacecraft's lists at the top, right after it."""
    laid_out: dict[str, Any] = {}
    for name, value in tables.items():
        laid_out[name] = value
        if name == "spacecraft":
            laid_out[name] = {key: one for key, one in value.items() if key not in DEVICES}
            laid_out |= {key: one for key, one in value.items() if key in DEVICES}
    return laid_out


def recipe_of(mission: Scenario) -> Recipe:
    """Keep the user's own words and units where they still hold, and check what is written."""
    mission, case = getattr(mission, "drawn_from", None) or (mission, None)
    exact = Tables(mission)
    written = {k: v for k, v in getattr(mission, "written", {}).items() if k in exact.tables}
    worded = {}
    for name in written.keys() - exact.reads_files:
        with contextlib.suppress(TypeError):
            worded[name] = as_written(written[name])
    tables = {"name": mission.name} | written | exact.tables  # in the file's order
    missing, text = dict(exact.missing), toml_text(file_layout(tables | worded))
    if not missing and not _flies_the_same(text, exact):
        text = toml_text(file_layout(tables))
        if not _flies_the_same(text, exact):
            missing["mission"] = "values that do not read back exactly"
    notes = ["The mission as it was flown, with every change applied. Copy it to edit it."]
    if case is not None:
        notes.append(f"The run was case {case} of its Monte Carlo: pass --case {case}.")
    notes += [f"Not stored: {what}, in {path}." for path, what in missing.items()]
    heading = "".join(f"# {printable(note)}\n" for note in notes)
    used = [path.name for path in plugins.LOADED] if exact.missing else []
    return Recipe(heading + text, missing, exact.inputs, used, case)


def recipe_for(result: Result) -> Recipe | None:
    if "recipe" in vars(result):  # one read from a folder keeps the text that was stored
        return vars(result)["recipe"]
    if result.mission is None:
        return None
    recipe = recipe_of(result.mission)
    if result.summary.get("outside_steps"):
        recipe.missing[STEPPED] = "the commands given from outside"
        recipe.text = f"# Not stored: {recipe.missing[STEPPED]}.\n{recipe.text}"
    return recipe


def _flies_the_same(text: str, exact: Tables) -> bool:
    def relinked(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: relinked(one) for key, one in value.items()}
        if isinstance(value, list):
            return list(map(relinked, value))
        return str(exact.inputs.get(value, value)) if isinstance(value, str) else value

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they were given when the mission was made
            again = Tables(from_tables(relinked(tomllib.loads(text)), Path(), ""))
    except ValueError:
        return False
    return again.tables == exact.tables and not again.missing
