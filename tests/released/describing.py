"""Turns the installed code and its results into plain data, alike for pinning and for testing."""

import ast
import csv
import enum
import inspect
import json
import math
import re
import sys
import types
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation
from typer.main import get_command
from typer.testing import CliRunner

from attitude import Result
from missions.cli import app

PACKAGES = ("attitude", "controllers", "missions")
EXAMPLE = re.compile(r"^```(python|toml|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SAMPLES = 9  # of a long array


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def is_ours(value):
    return str(getattr(value, "__module__", "")).partition(".")[0] in PACKAGES


def is_block(kind):
    return isinstance(kind, type) and hasattr(kind, "arguments") and hasattr(kind, "replace")


# Calls


class _Source(str):
    __repr__ = str.__str__


def default_text(value):
    """Return a default as a literal, or "..." if it has none."""
    try:
        plain = json.loads(json.dumps(value, default=lambda array: array.tolist()))
        return repr(ast.literal_eval(repr(plain)))
    except (AttributeError, TypeError, ValueError):
        return repr(value) if isinstance(value, float) else "..."


def call_text(function):
    """Return a callable's arguments as they would stand in a `def`, without annotations."""
    parameters = [
        one.replace(
            annotation=one.empty,
            default=one.empty if one.default is one.empty else _Source(default_text(one.default)),
        )
        for one in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def member_names(kind):
    """Return a class's public attributes and annotated fields."""
    own = [base for base in kind.__mro__ if is_ours(base)]
    names = {name for base in own for name in [*vars(base), *inspect.get_annotations(base)]}
    if issubclass(kind, enum.Enum):
        names = set(kind.__members__)
    return sorted(name for name in names if not name.startswith("_"))


# The command and the mission file


def commands():
    """Return each command's positional arguments, in order, and its flags."""
    found = {}
    for name, command in get_command(app).commands.items():
        arguments, flags = [], {}
        for one in command.params:
            words = ["required" if one.required else f"default {default_text(one.default)}"]
            words += ["repeats"] * (one.multiple or one.nargs == -1)
            words += ["no value"] * getattr(one, "is_flag", False)
            if one.param_type_name == "argument":
                arguments.append(", ".join(words))
            else:
                flags |= dict.fromkeys([*one.opts, *one.secondary_opts], ", ".join(words))
        found[name] = {"arguments": arguments, "flags": flags}
    return found


def file_keys(repeats=True):
    """Return the keys of each table, by a path such as `actuators[cmgs].failures`.

    Without `repeats`, a table that can stand in several places is listed at the first alone.
    """
    schema = json.loads(invoke("schema").stdout)
    tables, seen = {}, set()

    def forms(node, within):
        if link := node.get("$ref"):
            if link not in within and (repeats or link not in seen):
                seen.add(link)
                yield from forms(schema["definitions"][link.rpartition("/")[2]], (*within, link))
            return
        yield node, within
        inner = [one for word in ("oneOf", "anyOf", "allOf") for one in node.get(word, [])]
        for one in [*inner, *([node["items"]] if "items" in node else [])]:
            yield from forms(one, within)

    queue = [(schema, "", ())]
    for node, path, within in queue:  # breadth first, so that the first place is the plainest
        for form, links in forms(node, within):
            keys = form.get("properties", {})
            here = f"{path}[{form['title']}]" if path and "title" in form else path
            for name, key in keys.items():
                facts = {"unit": key.get("x-unit"), "default": key.get("default")}
                choices = [x for one in [key, *key.get("anyOf", [])] for x in one.get("enum", [])]
                facts |= {"choices": choices or None, "required": name in form.get("required", [])}
                if name != "type" or here == path:
                    tables.setdefault(here, {})[name] = {
                        fact: value
                        for fact, value in facts.items()
                        if value is not None and (fact != "required" or value)
                    }
                # The schema allows an attitude's table wherever it cannot judge a value.
                unsure = () if name == "attitude" else ("#/definitions/attitude_table",)
                inner = (*(one for one in links if "attitude_table" not in one), *unsure)
                queue.append((key, f"{here}.{name}".lstrip("."), inner))
    return tables


def declarations(header):
    """Return a C header's numeric and function-like macros, and each struct's fields in order."""
    text = re.sub(r"/\*.*?\*/", "", header.read_text("utf-8"), flags=re.DOTALL)
    structs = {
        name: [" ".join(field.split()) for field in body.split(";")[:-1]]
        for body, name in re.findall(r"typedef struct \w+ \{(.*?)\} (\w+);", text, re.DOTALL)
    }
    return dict(re.findall(r"#define (\w+(?:\(\w+\))?) *(\d\w*)?", text)), structs


# Results


def contents(value, depth=0):
    """Return what an object's public attributes hold, with long arrays sampled."""

    def inner(one):
        return contents(one, depth + 1)

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, np.ndarray):
        flat = np.sort_complex(value.ravel().round(9)) if value.dtype.kind == "c" else value.ravel()
        return {"shape": list(value.shape), "values": inner(list(flat[spaced(flat.size, SAMPLES)]))}
    if isinstance(value, Mapping):
        return {str(name): inner(one) for name, one in value.items()}
    if isinstance(value, list | tuple):
        return list(map(inner, value))
    if isinstance(value, Path | date):
        return value.name if isinstance(value, Path) else value.isoformat()
    if isinstance(value, Rotation):
        return inner(value.as_matrix())
    if isinstance(value, pd.DataFrame):
        return {name: inner(value[name].to_numpy()[-1]) for name in value}
    if isinstance(value, Result):
        last = {name: column[-1] for name, column in value.columns.items()}
        units = {name: signal.unit for name, signal in value.signals.items()}
        return inner({"summary": value.summary, "epoch": value.epoch, "last": last, "units": units})
    if is_block(type(value)):
        names = inspect.signature(type(value)).parameters
        return {
            name: inner(one) for name in names if (one := getattr(value, name, None)) is not None
        }
    if hasattr(value, "state_labels"):
        return {"inputs": value.ninputs, "outputs": value.noutputs, "states": value.nstates}
    if callable(value) or not is_ours(type(value)) or depth > 4:
        return None
    names = {*member_names(type(value)), *getattr(value, "__dict__", ())} - {"mission", "modes"}
    found = {name: getattr(value, name) for name in sorted(names) if not name.startswith("_")}
    return {name: inner(one) for name, one in found.items() if not inspect.isroutine(one)}


def spaced(length, count):
    """Return about `count` indices from the first to the last."""
    return np.unique(np.linspace(0, length - 1, min(count, length)).round().astype(int))


def differences(released, today, path="", rel=1e-6, near_zero=1e-9):
    """Yield where `today` departs from `released`. Keys may be added, and prose reworded."""
    if path.endswith((".momentum_error.largest_runs", ".momentum_error.drivers")):
        return  # these rank rounding errors
    if path.endswith(".poles") and isinstance(released, list):  # equal ones come in any order
        released, today = (sorted(one, key=_place_of_pole) for one in (released, today))
    if isinstance(released, dict) and isinstance(today, dict):
        for name, value in released.items():
            if name in today:
                yield from differences(value, today[name], f"{path}.{name}", rel, near_zero)
            else:
                yield f"{path}.{name} has gone"
    elif isinstance(released, list) and isinstance(today, list):
        if len(released) == len(today):
            for index, pair in enumerate(zip(released, today, strict=True)):
                yield from differences(*pair, f"{path}.{index}", rel, near_zero)
        elif not (today and all(map(_is_prose, released + today))):
            yield f"{path} had {len(released)} entries and has {len(today)}"
    elif isinstance(released, float) and isinstance(today, int | float):
        both_nan = math.isnan(released) and math.isnan(today)
        if not (both_nan or math.isclose(released, today, rel_tol=rel, abs_tol=near_zero)):
            yield f"{path} was {released!r} and is {today!r}"
    elif released != today and not (_is_prose(released) and _is_prose(today)):
        yield f"{path} was {released!r} and is {today!r}"


def _place_of_pole(pole):
    return round(pole["real"], 6), round(pole["imaginary"], 6)


def _is_prose(value):
    return isinstance(value, str) and value.count(" ") >= 5


def read_columns(path):
    """Return a CSV file's columns, as numbers where they are."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    with path.open(encoding="utf-8", newline="") as stream:
        return {
            name: list(map(cell, cells)) for name, *cells in zip(*csv.reader(stream), strict=True)
        }


def write_thinned(result, path, rows):
    columns = result.columns
    kept = spaced(len(result.time), rows)
    with path.open("w", encoding="utf-8", newline="") as stream:
        table = zip(*(column[kept].tolist() for column in columns.values()), strict=True)
        csv.writer(stream, lineterminator="\n").writerows([columns, *table])


def run_examples(page):
    """Run a page's examples in the current folder, and return the results that each one makes."""
    module = sys.modules["released_page"] = types.ModuleType("released_page")
    found, seen = {}, []
    for index, (language, text) in enumerate(EXAMPLE.findall(page.read_text("utf-8"))):
        if saved := re.match(r"# (\w+\.(?:toml|py))\n", text):
            Path(saved[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), vars(module))
            for name, value in vars(module).items():
                if isinstance(value, Result) and not any(value is one for one in seen):
                    seen.append(value)
                    found[f"{index} {name}"] = contents(value)
        elif language == "console":
            (line,) = re.findall(r"^\$ attitude (.*)", text, re.MULTILINE)
            found[f"{index} command"] = json.loads(invoke(*line.split(), "--json").stdout)
    return found
