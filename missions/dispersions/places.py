"""Paths into a mission that is already built, and copies of it with values changed there."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.adapters.functions import Adapter
from attitude.block import Block, Typed
from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.files import BASE_FOLDER
from attitude.inputs.quantities import ORBIT_PERIOD
from attitude.keys import Key
from controllers.modes.modes import Exit
from missions.paths import DEVICES, as_in_file, entry_index, with_value

if TYPE_CHECKING:
    from missions.mission import Mission

Steps = tuple[str | int, ...]


@dataclass(frozen=True)
class Place:
    """Where a path leads: the last key or entry of a list that it names, and what is left of it."""

    steps: Steps
    rest: tuple[str, ...]
    owner: Block  # the block that has the key
    key: Key[Any]
    value: Any
    written: Any  # the value as the file has it, or None

    @property
    def route(self) -> Steps:
        """The whole path, the same however it was spelt."""
        return self.steps + self.rest


def locate(mission: "Mission", path: str) -> Place:
    parts = [part.strip() for part in path.split(".")] if isinstance(path, str) else [""]
    if not all(parts):
        raise InputError(f"{shown(path)} is not a path; write it like spacecraft.inertia")
    if parts[0] in DEVICES:
        parts.insert(0, "spacecraft")
    steps: list[str | int] = []
    node: Any = mission
    written: Any = mission.written
    while len(steps) < len(parts):
        part = parts[len(steps)]
        if isinstance(node, Block) and part in node.arguments:
            owner, key, node = node, node.arguments[part], getattr(node, part)
            steps.append(part)
        elif isinstance(node, tuple) and key.kind == "tables":
            if len(node) == 1 and isinstance(node[0], Exit) and part in Exit.arguments:
                parts.insert(len(steps), part := "0")  # a lone exit is written without a list
            names = [getattr(one, "name", None) or getattr(one, "signal", None) for one in node]
            steps.append(index := entry_index(names, part))
            node = node[index]
        elif isinstance(node, Block) and not _only_in_table(node, part, written):
            choices = [*node.arguments, *(() if steps else DEVICES)]
            raise InputError(f"there is no key {shown(part)} here; {suggestion(part, choices)}")
        else:
            break
        written = part_of(written, steps[-1])
    return Place(tuple(steps), tuple(parts[len(steps) :]), owner, key, node, written)


def _only_in_table(block: Block, name: str, written: Any) -> bool:
    """A table has its `type`, and a plain plug-in's own arguments, which its block does not."""
    if isinstance(block, Adapter):
        return written is not None
    return name == "type" and isinstance(block, Typed)


def part_of(written: Any, step: str | int) -> Any:
    if isinstance(written, Mapping):
        return written if step == 0 else written.get(step)
    return written[step] if isinstance(written, list) and isinstance(step, int) else None


def refuse_overlap(routes: Iterable[tuple[str, Steps]]) -> None:
    """Refuse two paths to one value, or to a value and a part of it."""
    ordered = sorted((tuple(map(str, route)), path) for path, route in routes)
    for (outer, first), (inner, second) in itertools.pairwise(ordered):
        if inner[: len(outer)] == outer:
            raise InputError(f"sets what {shown(first)} sets too; keep one of them", second)


def changed(mission: "Mission", changes: Mapping[Steps, Any]) -> "Mission":
    """Return a mission with values set, all at once. The blocks off their routes are shared."""
    try:
        with reading(mission):
            return _changed(mission, changes, mission.written) if changes else mission
    except InputError as error:
        if (key := as_in_file(error.key)) != error.key:
            raise InputError(error.problem, key) from None
        raise


@contextlib.contextmanager
def reading(mission: "Mission", orbits: bool = True) -> Iterator[None]:
    """Read files' paths and times in orbits as the mission's own were read."""
    folder = BASE_FOLDER.set(mission.folder)
    period = ORBIT_PERIOD.set(mission.orbit.period if orbits and mission.orbit else None)
    try:
        yield
    finally:
        BASE_FOLDER.reset(folder)
        ORBIT_PERIOD.reset(period)


def _changed(node: Any, changes: Mapping[Steps, Any], written: Any) -> Any:
    groups: dict[Any, dict[Steps, Any]] = {}
    for steps, value in changes.items():
        groups.setdefault(steps[0], {})[steps[1:]] = value

    def entry(step: str | int, old: Any) -> Any:
        if () in groups[step]:
            return groups[step][()]
        with located(str(step)):
            return _changed(old, groups[step], part_of(written, step))

    if isinstance(node, Block) and groups.keys() <= node.arguments.keys():
        return node.replace(**{name: entry(name, getattr(node, name)) for name in groups})
    if isinstance(node, tuple) and all(isinstance(step, int) for step in groups):
        return [entry(at, one) if at in groups else one for at, one in enumerate(node)]
    table = _as_table(node, written, next(iter(changes)))
    for steps, value in changes.items():
        table = with_value(table, ".".join(map(str, steps)), value)
    return table


def _as_table(node: Any, written: Any, steps: Steps) -> Any:
    """Return a value in the form that paths into a file expect."""
    if isinstance(written, list | dict) or (isinstance(written, str) and "[" in written):
        return written
    if isinstance(node, Typed):
        return {"type": node.type_name, **node.given}
    if isinstance(node, np.ndarray):
        if node.shape == (4,) and not str(steps[0]).isdecimal():  # an attitude, in a new form
            return {}
        return (node.diagonal() if len(steps) == 1 and is_diagonal(node) else node).tolist()
    return {} if node is None else node


def is_diagonal(array: np.ndarray) -> bool:
    return array.shape == (3, 3) and not (array - np.diag(array.diagonal())).any()
