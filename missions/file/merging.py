"""Lays one file's tables over another's, and keeps where each value was written."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from attitude.block import snake_case
from attitude.errors import InputError, shown, suggestion, warn
from attitude.inputs.orientation import FORMS
from missions.dispersions.table import SIZES, TURNS
from missions.paths import as_in_file


@dataclass(frozen=True)
class SourceFile:
    path: Path
    label: str  # for messages
    is_part: bool = False


@dataclass
class Written:
    """A value with its place in a file. A table, and a list of tables, hold more of these."""

    value: Any
    source: SourceFile
    key: str
    misfit: str = ""  # set on a key that outlived its block's type
    part: SourceFile | None = None  # set on a table with `from`

    @property
    def is_table(self) -> bool:
        return isinstance(self.value, dict)

    @property
    def entries(self) -> list["Written"]:
        """The tables of a list of them, and otherwise none."""
        is_listed = isinstance(self.value, list) and self.value
        return self.value if is_listed and isinstance(self.value[0], Written) else []

    def text(self, key: str) -> str | None:
        found = self.value.get(key)
        return found.value if found and isinstance(found.value, str) else None

    def plain(self) -> Any:
        if self.is_table:
            return {key: one.plain() for key, one in self.value.items()}
        return [one.plain() for one in self.entries] or self.value


def merged(old: Written | None, new: Written, path: str = "") -> Written:
    """Tables merge by key and lists of blocks by name. Any other value is replaced."""
    if old is None:
        return new
    if old.is_table and new.is_table:
        kept = _inherited(old, new, path)
        for key, one in new.value.items():
            kept[key] = merged(kept.get(key), one, f"{path}.{key}".lstrip("."))
        return replace(new, value=kept)
    if old.entries and new.entries and ("." not in path or all(block_names(old.entries))):
        return replace(new, value=_merged_blocks(old.entries, new.entries, path))
    return new


def _inherited(old: Written, new: Written, path: str) -> dict[str, Written]:
    """Return the keys of a table that still hold under an override."""
    kept: dict[str, Written] = dict(old.value)
    if path.startswith("dispersions."):  # a value has one distribution of each kind
        for kinds in (SIZES, TURNS):
            if new.value.keys() & set(kinds):
                kept = {key: one for key, one in kept.items() if key not in kinds}
        return kept
    is_attitude = kept.keys() <= {*FORMS, "sequence", "angle"}
    if is_attitude and (new.value.keys() & FORMS.keys()) - kept.keys():
        return {}
    typed = new.value.get("type")
    if new.part and typed and typed.source.is_part:  # or one wheel would keep another's friction
        kept = {key: one for key, one in kept.items() if key == "name" or not one.source.is_part}
    before, after = _type_of(old), _type_of(new)
    if before and after and before != after:
        for key in kept.keys() - {"type", "name"}:
            misfit = (
                f"It was written for the type {before!r}, which {new.source.label} changes to "
                f'{after!r}; there, add remove = ["{path}.{key}"], or remove = ["{path}"] to '
                "start that block afresh"
            )
            kept[key] = replace(kept[key], misfit=misfit)
    return kept


def _type_of(block: Written) -> str | None:
    kind = block.text("type")
    return kind and re.sub(r"[-\s]", "_", snake_case(kind))


def block_names(blocks: list[Written]) -> list[str | None]:
    """Return each block's name as a run has it: its own, or its type, numbered if that is taken."""
    names = [block.text("name") for block in blocks]
    taken, counts = set(names), dict[str, int]()
    for index, block in enumerate(blocks):
        if names[index] is None and (kind := _type_of(block)):
            name = kind
            while name in taken:
                counts[kind] = counts.get(kind, 1) + 1
                name = f"{kind}_{counts[kind]}"
            names[index] = name
            taken.add(name)
    return names


def _merged_blocks(old: list[Written], new: list[Written], path: str) -> list[Written]:
    """A block with no name, such as a bare requirement, is added: it never weakens another."""
    blocks, names = list(old), block_names(old)
    places = {name: at for at, name in reversed(list(enumerate(names))) if name}
    by_type = {_type_of(block): block.text("name") for block in old}
    seen = {(block.source, block.key) for block in old}
    given = block_names(new)
    for name, block in zip(given, new, strict=True):
        kind = _type_of(block)
        if name in places:
            at = places.pop(name)  # so that a name given twice in one file is still refused
            blocks[at] = merged(blocks[at], block, f"{path}.{name}")
        elif not kind and all(map(_type_of, old)):
            found = f"{shown(name)} is not inherited" if name else "is missing"
            cure = suggestion(name, filter(None, names))
            problem = f"{found}, and a new block needs a type. To change an inherited one, {cure}"
            raise InputError(problem, f"{block.key}.name", block.source.label)
        elif (block.source, block.key) not in seen:
            other = by_type.get(kind) if kind and not block.text("name") else None
            if other and other not in given:
                warn(
                    f"{block.source.label}: {block.key} adds a second {kind} beside the inherited "
                    f'{other!r}; write name = "{other}" to change that one, or give it its own name'
                )
            blocks.append(block)
    return blocks


def find(root: Written, path: str) -> list[tuple[Written, Written]]:
    """Return what a path means, each with the table or list that holds it."""
    holder, rest = root, as_in_file(path.strip())
    while True:
        children = _children(holder)
        if rest in children:
            return [(holder, children[rest])]
        within = [one for key, one in children.items() if key.startswith(f"{rest}.")]
        if within and holder is root.value.get("dispersions"):  # its keys are paths themselves
            return [(holder, one) for one in within]
        heads = [key for key in children if rest.startswith(f"{key}.")]  # a name may hold dots
        if not heads:
            cure = suggestion(rest.partition(".")[0], children)
            raise InputError(f"{shown(path)} matches nothing that is inherited; {cure}")
        head = max(heads, key=len)
        holder, rest = children[head], rest[len(head) + 1 :]


def _children(holder: Written) -> dict[str, Written]:
    if holder.is_table:
        return dict(holder.value)
    children = {str(at): one for at, one in enumerate(holder.entries)}
    for name, one in zip(block_names(holder.entries), holder.entries, strict=True):
        if label := name or one.text("signal"):
            children.setdefault(label, one)
    return children


def drop(root: Written, found: list[tuple[Written, Written]]) -> None:
    """Take values out of their holders. Blocks that stay keep their names, and so their noise."""
    for holder, gone in sorted(found, key=lambda pair: not pair[0].is_table):
        if holder.is_table:
            holder.value = {key: one for key, one in holder.value.items() if one is not gone}
            continue
        _refuse_shift(root, holder, gone)
        named = zip(block_names(holder.entries), holder.entries, strict=True)
        staying = [(name, one) for name, one in named if one is not gone]
        holder.value = [one for _, one in staying]
        for (name, one), now in zip(staying, block_names(holder.value), strict=True):
            if name != now:
                one.value["name"] = Written(name, one.source, f"{one.key}.name")


def _refuse_shift(root: Written, holder: Written, gone: Written) -> None:
    """A dispersion that counts along a list would land on another block."""
    top = next((key for key, one in root.value.items() if one is holder), None)
    place = next((at for at, one in enumerate(holder.entries) if one is gone), len(holder.value))
    dispersions = root.value.get("dispersions")
    for path, one in dispersions.value.items() if dispersions and dispersions.is_table else ():
        counted = re.match(rf"{top}\.(\d{{1,9}})(\.|$)", as_in_file(path))
        if counted and int(counted[1]) >= place:
            raise InputError(
                f"would move the block that the dispersion {shown(path)} of {one.source.label} "
                "means; name the block there in place of its number, or remove that dispersion too"
            )
