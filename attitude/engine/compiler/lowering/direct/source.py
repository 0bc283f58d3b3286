"""The syntax tree of a function of ours, once it is known to be what Python has loaded."""

import ast
import functools
from pathlib import Path
from types import CodeType
from typing import Any


class Untranslatable(Exception):
    """The kernel is not in the part of Python that we translate, so Numba is to compile it."""


def definition_of(code: CodeType) -> ast.FunctionDef:
    """A file may be edited after its import, and the cache's key is of the imported code."""
    if (definition := _definitions(code.co_filename).get(code)) is None:
        raise Untranslatable(f"{code.co_qualname} is not a function at the top of its file")
    return definition


@functools.cache
def settled_names(definition: ast.FunctionDef) -> set[str]:
    """Return the variables that are set in one place, which every use of them must pass first."""
    stores: dict[str, list[range]] = {}  # the lines on which each assignment is sure to be known
    for node in ast.walk(definition):
        if isinstance(node, ast.arg):
            stores.setdefault(node.arg, []).append(_after(definition.lineno, definition.body))
        for suite in getattr(node, "body", []), getattr(node, "orelse", []):
            for one in suite if isinstance(suite, list) else []:
                lines = _after(one.end_lineno, suite) if isinstance(one, ast.Assign) else range(0)
                lines = _after(one.lineno, one.body) if isinstance(one, ast.For) else lines
                for target in getattr(one, "targets", [getattr(one, "target", None)]):
                    for name in _names(target, ast.Store) if target else []:
                        stores.setdefault(name.id, []).append(lines)
    once = {name: places[0] for name, places in stores.items() if len(places) == 1}
    loads = _names(definition, ast.Load)
    return once.keys() - {name.id for name in loads if name.lineno not in once.get(name.id, ())}


def _after(line: Any, suite: list[Any]) -> range:
    return range(line + 1, suite[-1].end_lineno + 1)


def _names(tree: ast.AST, use: type) -> list[ast.Name]:
    return [one for one in ast.walk(tree) if isinstance(one, ast.Name) and type(one.ctx) is use]


@functools.cache
def _definitions(file: str) -> dict[CodeType, ast.FunctionDef]:
    try:
        tree = ast.parse(Path(file).read_bytes())
        # Imports stay, since a call of a module's function has bytecode of its own.
        tree.body = [one for one in tree.body if not isinstance(one, ast.ClassDef)]
        constants = compile(tree, file, "exec", dont_inherit=True).co_consts
    except (OSError, SyntaxError, ValueError):
        return {}
    functions = {one.name: one for one in tree.body if isinstance(one, ast.FunctionDef)}
    codes = (one for one in constants if isinstance(one, CodeType))
    return {code: functions[code.co_name] for code in codes if code.co_name in functions}
