"""A mission from several files: `extends`, `remove`, and part files by `from`."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from attitude.block import Block, Typed
from attitude.errors import ComposedFile, InputError, Origin, located, shown, suggestion
from attitude.keys import Key
from attitude.spacecraft.spacecraft import Spacecraft
from missions import library
from missions.file.merging import SourceFile, Written, drop, find, merged
from missions.file.toml_reading import MAX_BYTES, check_nesting, read_tables
from missions.mission import Mission
from missions.paths import DEVICES, flattened, with_value

MAX_DEPTH = 20  # files that name one another in a chain
MAX_FILES = 1000  # counting a part each time that it is used, as MAX_BYTES does

Chain = tuple[SourceFile, ...]


class Composition:
    """Reads a mission's file and those that it names.

    The files apply in order, each after those that it extends. One that is reached by two routes
    applies once, so that it cannot undo what the first route changed.
    """

    def __init__(self, path: Path, label: str) -> None:
        self.top = SourceFile(path, label)
        self.files: list[SourceFile] = []  # those read so far, even if an error followed
        self._bytes = 0
        self._applied: set[Path] = set()
        self._removed: set[str] = set()
        self._root = Written({}, self.top, "")

    def tables(
        self, changes: Mapping[str, Any], anywhere: bool = False
    ) -> tuple[dict[str, Any], str]:
        """Return the merged tables with `changes` set, and the file's name for errors.

        Relative paths count from the mission's folder. With `anywhere`, none is left relative.
        """
        with located(file=self.top.label):
            try:
                return self._tables(dict(changes), anywhere)
            except RecursionError:
                raise InputError("is nested too deeply; check that it is a mission file") from None

    def _tables(self, changes: dict[str, Any], anywhere: bool) -> tuple[dict[str, Any], str]:
        for path in changes:
            check_nesting(path)
        own = self._read(self.top)
        if "extends" in changes:
            own["extends"] = changes.pop("extends")
        names_parts = _names_part(own) or _names_part(changes)
        if not (anywhere or names_parts or {*own, *changes} & {"extends", "remove"}):
            return _with_changes(own, changes), self.top.label
        self._apply((self.top,), own)
        self._remove(changes.pop("remove", []), set())
        for path, value in list(changes.items()):
            if path.endswith(".from"):
                self._swap_part(path.removesuffix(".from"), changes.pop(path))
            elif _names_part(value):
                changes[path] = self._written(value, (self.top,), path).plain()
        for one in _paths(self._root, Mission.arguments | Spacecraft.arguments):
            if anywhere or one.source.path.parent != self.top.path.parent:
                one.value = _anchored(one.value, one.source.path.parent)
        tables = _with_changes(self._root.plain(), changes)
        file = ComposedFile(self.top.label)
        file.origins = {
            top: dict(self._origins(self._root.value.get(top), value, top))
            for top, value in tables.items()
        }
        return tables, file

    def _read(self, source: SourceFile) -> dict[str, Any]:
        self.files.append(source)
        with located(file=source.label):
            tables = read_tables(source.path)
        self._bytes += source.path.stat().st_size
        if len(self.files) > MAX_FILES or self._bytes > MAX_BYTES:
            raise InputError(
                f"draws on more than the limit of {MAX_FILES} files or {MAX_BYTES / 1e6:g} MB in "
                "all, counting a part each time that it is used; use fewer",
                file=self.top.label,
            )
        return tables

    def _apply(self, chain: Chain, tables: dict[str, Any]) -> None:
        source = chain[-1]
        with located(file=source.label):
            if "from" in tables:
                raise InputError("belongs in a block; to build on a file, write extends", "from")
            earlier, removed = set(self._applied), set(self._removed)
            for name in _texts(tables.pop("extends", []), "extends", '"satellite.toml"'):
                with located("extends"):
                    base = _named_file(name, chain, is_part=False)
                if base.path.resolve() not in earlier:
                    self._apply((*chain, base), self._read(base))
            self._applied.add(source.path.resolve())
            self._remove(tables.pop("remove", []), removed)
            self._root = merged(self._root, self._written(_one_layout(tables), chain, ""))

    def _remove(self, listed: Any, agreed: set[str]) -> None:
        """`agreed` is what was removed by files that this one does not extend."""
        paths, found = _texts(listed, "remove", '["sensors.gyro"]'), []
        with located("remove"):
            for path in paths:
                try:
                    found += find(self._root, path)
                except InputError:
                    if path not in agreed:
                        raise
            drop(self._root, found)
        self._removed.update(paths)

    def _written(self, value: Any, chain: Chain, key: str) -> Written:
        """Return a value with its place, and with each part file's keys in place of its `from`."""

        def inner(name: object, one: Any) -> Written:
            return self._written(one, chain, f"{key}.{name}".lstrip("."))

        source = chain[-1]
        if isinstance(value, list) and all(isinstance(one, dict) for one in value):
            return Written([inner(*pair) for pair in enumerate(value)], source, key)
        if not isinstance(value, dict):
            return Written(value, source, key)
        table = Written({k: inner(k, one) for k, one in value.items() if k != "from"}, source, key)
        if "from" not in value:
            return table
        with located(f"{key}.from".lstrip("."), source.label):
            if not isinstance(value["from"], str):
                raise InputError(f"{shown(value['from'])} is not a file; name one, in quotes")
            part = _named_file(value["from"], chain, is_part=True)
        keys = self._read(part)
        for name in sorted(keys.keys() & {"extends", "remove", "spacecraft"}):
            problem = "has no place in a part file, which holds one block's keys with no heading"
            raise InputError(f"{problem}; a whole mission is used by extends", name, part.label)
        return replace(merged(self._written(keys, (*chain, part), ""), table, key), part=part)

    def _swap_part(self, path: str, name: Any) -> None:
        new = self._written({"from": name}, (self.top,), path)
        if "." not in path and path not in self._root.value:
            self._root.value[path] = new
            return
        for _, block in find(self._root, path):
            block.value = merged(block, new, path).value

    def _origins(self, was: Written | None, value: Any, path: str) -> Iterator[tuple[str, Origin]]:
        """Yield where each key was written. One that `changes` set counts as the mission's own."""
        children: dict[Any, Written] = {}
        if was and isinstance(value, dict | list):
            children = was.value if was.is_table else dict(enumerate(was.entries))
        if was is None or not (children or was.value is value):
            yield path, Origin(self.top.label, path)
            return
        yield path, Origin(was.source.label, was.key, was.misfit, was.source.is_part)
        if children:
            for name, one in value.items() if isinstance(value, dict) else enumerate(value):
                yield from self._origins(children.get(name), one, f"{path}.{name}")


def _with_changes(tables: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    for path, value in changes.items():
        tables = with_value(tables, path, value)
    return tables


def _names_part(value: Any) -> bool:
    if isinstance(value, dict):
        return any(f".{key}".endswith(".from") or _names_part(one) for key, one in value.items())
    return isinstance(value, list) and any(map(_names_part, value))


def _texts(value: Any, key: str, example: str) -> list[str]:
    listed = value if isinstance(value, list) else [value]
    if not all(isinstance(one, str) and one.strip() for one in listed):
        raise InputError(
            f"{shown(value)} is not text or a list of it; write {key} = {example}", key
        )
    return listed


def _named_file(name: str, chain: Chain, is_part: bool) -> SourceFile:
    """Return the file that the last of a chain names. A user's own wins over a shipped name."""
    naming, relative = chain[-1], name.strip().replace("\\", "/")  # as written on Windows
    path = naming.path.parent / relative
    if os.path.isfile(path):  # noqa: PTH113  (never raises)
        source = SourceFile(path, os.path.normpath(path), is_part)
    elif name in (shipped := library.parts() if is_part else library.bases()):
        source = SourceFile(shipped[name], name, is_part)
    else:
        nearby = path.parent.glob("*.toml") if os.path.isdir(path.parent) else []  # noqa: PTH112
        choices = [(Path(relative).parent / one.name).as_posix() for one in nearby]
        choices += [] if path.suffix else list(shipped)
        choices = [one for one in choices if one != naming.path.name]
        cure = suggestion(relative, choices) if choices else "paths count from this file's folder"
        raise InputError(f"there is no file {shown(name)} (looked for {shown(str(path))}); {cure}")
    if any(one.path.samefile(source.path) for one in chain):
        route = " -> ".join(one.label for one in (*chain, source))
        raise InputError(f"{shown(name)} closes a cycle, {route}; take one link out")
    if len(chain) >= MAX_DEPTH:
        raise InputError(f"makes a chain of more than {MAX_DEPTH} files, the limit; merge some")
    return source


def _one_layout(tables: dict[str, Any]) -> dict[str, Any]:
    """Return tables in one of the layouts that a file may use, so that two files' keys meet."""
    craft = tables.get("spacecraft")
    for name in DEVICES if isinstance(craft, dict) else ():
        if name in tables["spacecraft"] and name not in tables:
            tables[name] = tables["spacecraft"].pop(name)
    if isinstance(tables.get("dispersions"), dict):
        by_path: dict[str, Any] = {}
        for whole, value in flattened(tables["dispersions"]).items():
            path, _, distribution = whole.rpartition(".")
            if not path:
                return tables  # it is no dispersion, as the mission will say
            by_path.setdefault(path, {})[distribution] = value
        tables["dispersions"] = by_path
    return tables


def _paths(table: Written, arguments: Mapping[str, Key[Any]]) -> Iterator[Written]:
    """Yield the values that name files, as the blocks' own keys declare them."""
    for name, one in table.value.items():
        if (key := arguments.get(name, arguments.get("*"))) is None:
            continue
        if name == "dispersions" and one.is_table:
            drawn = (x for path, x in one.value.items() if path.endswith(".file") and x.is_table)
            yield from (choices for x in drawn for choices in x.value.values())
        elif "a path" in key.takes and not (one.is_table or one.entries):
            yield one
        for family in dict.fromkeys(filter(None, (key.family, *key.other_families))):
            for block in [one] if one.is_table else one.entries:
                yield from _paths(
                    block, {**_arguments(family, block.text("type")), **family.other_keys}
                )


def _arguments(family: type[Block], type_name: str | None) -> Mapping[str, Key[Any]]:
    kind = family._find_type(type_name) if issubclass(family, Typed) and type_name else None
    return (kind or family).arguments


def _anchored(value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return [_anchored(one, folder) for one in value]
    return str((folder / value).absolute()) if isinstance(value, str) else value
