"""Paths into a mission file: keys joined by dots, with a list's entry by name or by index."""

import tomllib
from collections.abc import Mapping
from typing import Any

from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.units import split_quantity

# The spacecraft's lists, which a file has at its top.
DEVICES = ("actuators", "sensors", "disturbances", "appendages", "burns")


def read_value(text: str) -> Any:
    """Return what a value typed on the command line means: TOML if it is that, or else text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def read_assignment(text: str) -> tuple[str, Any]:
    path, equals, value = text.partition("=")
    if not equals or not path.strip():
        raise InputError(f"{shown(text)} is not PATH=VALUE; write it like controller.kp=0.5")
    return path.strip(), read_value(value)


def with_value(table: Any, path: str, value: Any) -> Any:
    """Return a copy of a file's tables with one value set."""
    if not path:
        return value
    key, _, rest = path.partition(".")
    if key == "dispersions" and rest and isinstance(table, dict):  # its keys are paths themselves
        return table | {key: flattened(table.get(key, {})) | flattened({rest: value})}
    if isinstance(table, str) and table.lstrip().startswith("["):  # "[1, 2, 3] deg"
        numbers, unit = split_quantity(table)
        table = [f"{entry} {unit}" for entry in numbers]
    if isinstance(table, list):
        index = entry_index([_name_of(entry) for entry in table], key)
        with located(key):
            return [*table[:index], with_value(table[index], rest, value), *table[index + 1 :]]
    if not isinstance(table, dict):
        raise InputError(f"is {shown(table)}, which has no part {key!r}; set the whole value")
    if key.isdigit():
        raise InputError(f"has no entry {key} in this file; set the whole list")
    with located(key):
        return table | {key: with_value(table.get(key, {}), rest, value)}


def flattened(table: Any) -> dict[str, Any]:
    """Return each value within nested tables under its whole path."""
    if not isinstance(table, Mapping):
        raise InputError(f"{shown(table)} is not a table; give one")
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            flat |= {f"{key}.{rest}": one for rest, one in flattened(value).items()}
        else:
            flat[str(key)] = value
    return flat


def entry_index(names: list[Any], key: str) -> int:
    """Return the place in a list that a path's key means."""
    if key in names:
        return names.index(key)
    if key.isdecimal() and len(key) < 9 and int(key) < len(names):
        return int(key)
    choices = [name for name in names if isinstance(name, str)] + list(map(str, range(len(names))))
    raise InputError(f"has no entry {shown(key)}; {suggestion(key, choices)}")


def _name_of(entry: Any) -> Any:
    return entry.get("name", entry.get("type")) if isinstance(entry, dict) else None


def as_in_file(path: str) -> str:
    """Return a path with the spacecraft's lists at the top, where a file has them."""
    inner = path.removeprefix("spacecraft.")
    return inner if inner.startswith(DEVICES) else path
