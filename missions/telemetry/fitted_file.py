"""A mission file that extends the user's with found values, and their sigmas as dispersions."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from attitude.results.amounts import display_unit
from missions.dispersions.places import Place, Steps, changed, locate
from missions.file.commands import original_words
from missions.file.recipe import Tables, as_written, file_layout
from missions.file.toml_text import toml_text, value_text
from missions.library import find_mission
from missions.mission import Mission
from missions.paths import as_in_file
from missions.telemetry.solving.free_values import INERTIA

Findings = Mapping[str, Mapping[str, Any]]  # by path: value and sigma


def dispersed(fitted: Mission, findings: Findings) -> Mission:
    """Return it with a dispersion for each found number, in place of the user's own of that."""
    spreads: dict[str, Any] = {}
    for path, found in findings.items():
        place = locate(fitted, path)
        sigma = np.nan_to_num(np.array(found["sigma"], float))
        named = _named(fitted, place.route)
        if place.steps == INERTIA:  # by elements, since moments alone would leave the axes exact
            matrix = np.diag(np.eye(3)[int(place.rest[0])] * sigma) if place.rest else sigma
            parts = {
                f"spacecraft.inertia.{i}.{j}": matrix[i, j]
                for i, j in zip(*np.triu_indices(3), strict=True)
            }
        elif sigma.ndim == 1 and not sigma.all():
            parts = {f"{named}.{index}": one for index, one in enumerate(sigma)}
        else:
            parts = {named: sigma}
        spreads |= {
            name: {"normal": _quantity(x, place, 3)} for name, x in parts.items() if np.any(x)
        }
    routes = [_route(fitted, path) for path in spreads]

    def is_found(path: str) -> bool:
        own = _route(fitted, path)
        return any(own[: len(one)] == one[: len(own)] for one in routes)

    kept = {path: one for path, one in fitted.dispersions.items() if not is_found(path)}
    return changed(fitted, {("dispersions",): kept | spreads})


def _route(mission: Mission, path: str) -> Steps:
    place = locate(mission, path)
    rest = [str("xyz".index(part)) if part in ("x", "y", "z") else part for part in place.rest]
    if place.steps == INERTIA:
        rest = sorted(rest * 2 if len(rest) == 1 else rest)
    return (*place.steps, *rest)


def _named(mission: Mission, route: Steps) -> str:
    """Return a path that names its blocks, and so outlives a change of their order."""
    parts = list(map(str, route))
    for at, step in enumerate(route):
        if isinstance(step, int):
            name = getattr(locate(mission, ".".join(parts[: at + 1])).value, "name", None)
            parts[at] = name if name and "." not in name else parts[at]
    return as_in_file(".".join(parts))


def _quantity(value: Any, place: Place, digits: int) -> Any:
    unit, factor = display_unit(place.key.unit)
    numbers = value_text((np.asarray(value, float) * factor).tolist(), digits)
    if unit and np.ndim(value) < 2:
        return f"{numbers} {unit.replace('µ', 'u')}"
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"))(np.asarray(value, float)).tolist()


def fitted_text(
    source: Mission, fitted: Mission, changes: Mapping[Steps, Any], folder: Path
) -> str:
    """Extend the source's file. A mission that no file holds as it is, is written out whole."""
    words = original_words(source) or []
    heading = "# Found from telemetry. Each dispersion is 1 sigma, and is drawn by itself.\n"
    if not words or {"--set", "--seed"} & set(words) or not _reads_same_telemetry(source):
        return heading + _whole(fitted, folder)
    base, own = str(source.file), find_mission(source.file)
    tables: dict[str, Any] = {"extends": _relative(own, folder) if Path(base).is_file() else base}
    removed = [
        f"dispersions.{x}" for x, y in source.dispersions.items() if fitted.dispersions.get(x) != y
    ]
    for steps, value in changes.items():
        name = _named(fitted, steps)
        if value is None:
            removed += [name] if steps[-1] in locate(source, name).owner.given else []
        elif not _put(tables, fitted, steps, value):
            return heading + _whole(fitted, folder)
    spreads = {x: y for x, y in fitted.dispersions.items() if source.dispersions.get(x) != y}
    tables |= {"name": source.name} | ({"remove": removed} if removed else {})
    return heading + toml_text(file_layout(tables) | ({"dispersions": spreads} if spreads else {}))


def _reads_same_telemetry(source: Mission) -> bool:
    from missions.file.loader import load

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return repr(load(str(source.file)).telemetry) == repr(source.telemetry)


def _put(tables: dict[str, Any], fitted: Mission, steps: Steps, value: Any) -> bool:
    """Set a value, and tell whether merging would find its block: only a named one can be found."""
    holder: Any = tables
    for at, step in enumerate(steps[:-1]):
        if isinstance(step, str):
            holder = holder.setdefault(step, [] if isinstance(steps[at + 1], int) else {})
            continue
        name = getattr(locate(fitted, ".".join(map(str, steps[: at + 1]))).value, "name", None)
        if not name:
            return False
        if not any(one["name"] == name for one in holder):
            holder.append({"name": name})
        holder = next(one for one in holder if one["name"] == name)
    place = locate(fitted, ".".join(map(str, steps)))
    holder[steps[-1]] = _quantity(value, place, 10) if isinstance(value, np.ndarray) else value
    return True


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def _whole(fitted: Mission, folder: Path) -> str:
    exact = Tables(fitted, with_telemetry=True)

    def linked(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: linked(one) for key, one in value.items()}
        if isinstance(value, list):
            return list(map(linked, value))
        is_file = isinstance(value, str) and value in exact.inputs
        return _relative(exact.inputs[value], folder) if is_file else value

    notes = "".join(
        f"# {value_text(path)} needs {what}, which no file can hold.\n"
        for path, what in exact.missing.items()
    )
    return notes + toml_text(file_layout(linked(as_written(exact.tables))))
