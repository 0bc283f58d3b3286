"""Where the missions of several runs differ."""

import hashlib
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from attitude.results.result import Result
from missions.file.recipe import Recipe, Tables, file_layout
from missions.file.toml_text import value_text


def differences(
    results: Mapping[str, Result], recipes: Mapping[str, Recipe | None]
) -> dict[str, list[str | None]]:
    """Return each run's value as written, or None, at every path where they are not all alike.

    Values are compared in SI where the missions are at hand, so "1 min" is the same as 60.
    """
    known = [recipe for recipe in recipes.values() if recipe is not None]
    if len(known) < len(recipes):
        return {}
    written = [_by_path(tomllib.loads(recipe.text)) | _beside(recipe) for recipe in known]
    missions = [result.mission for result in results.values() if result.mission is not None]
    exact = written
    if len(missions) == len(known):
        nominal = [(getattr(one, "drawn_from", None) or [one])[0] for one in missions]
        exact = [_by_path(file_layout(Tables(one).tables)) for one in nominal]
    found = {}
    for path in dict.fromkeys(path for one in written for path in one):
        values = [one.get(path) for one in written]
        read = {_within(one, path) for one in exact}
        same = len(set(values)) == 1 or (len(read) == 1 and None not in read)
        if not same and path not in ("name", "description"):
            found[path] = values
    return found


def _within(tables: Mapping[str, str], path: str) -> str | None:
    """An attitude is a table in the file and one value once read, so look to the parents too."""
    while path and path not in tables:
        path = path.rpartition(".")[0]
    return tables.get(path)


def _beside(recipe: Recipe) -> dict[str, str]:
    """Return what tells runs apart that their missions' text does not."""
    facts = {} if recipe.case is None else {"--case": str(recipe.case)}
    for name, source in recipe.inputs.items():
        with suppress(OSError), source.open("rb") as stream:
            facts[f"content of {name}"] = hashlib.file_digest(stream, "sha256").hexdigest()[:12]
    return facts


def _by_path(value: Any, path: str = "") -> dict[str, str]:
    if isinstance(value, list) and any(isinstance(one, dict) for one in value):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {path: value if isinstance(value, str) else value_text(value)}
    parts = (_by_path(one, f"{path}.{key}".lstrip(".")) for key, one in value.items())
    return {inner: text for part in parts for inner, text in part.items()}
