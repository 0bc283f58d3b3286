"""A digest of all that a study's runs depend on, which tells one study from another."""

import contextlib
import functools
import hashlib
from collections.abc import Iterable
from pathlib import Path
from types import FunctionType
from typing import Any

import attitude
from attitude.adapters.functions import Compiled
from attitude.block import Block
from attitude.engine.compiler.origins import home_of, is_library, is_ours
from attitude.engine.compiler.reach import Reach
from attitude.engine.kernel import Kernel
from attitude.errors import PACKAGES
from attitude.keys import Key

# These change how runs are judged or described, and no run.
_IGNORED = ("description", "pass_rate")


@functools.cache
def product_digest() -> str:
    """Return a digest of this installation's own source."""
    digest, root = hashlib.sha256(), Path(attitude.__file__).parent.parent
    for package in PACKAGES:
        for file in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


class Identity(Reach):
    """The reach of a study. Our own code counts as a whole, and a block by its keys and files."""

    interpreted = True

    def __init__(self, recipe: Any) -> None:
        self.files: list[Path] = []  # those that the blocks read
        self._readers: set[int] = set()  # the methods of those blocks
        super().__init__(product_digest(), recipe)
        self.digest = self.digest[:32]

    def is_fixed(self, module: str) -> bool:
        return is_ours(module) or is_library(module)

    def is_plain_data(self, value: Any) -> bool:
        return isinstance(value, Block) or super().is_plain_data(value)

    def may_read_files(self, function: FunctionType) -> bool:
        return id(function) in self._readers or super().may_read_files(function)

    def parts_of(self, value: Any) -> Iterable[Any]:
        if isinstance(value, Block):
            return self._block(value)
        if isinstance(value, Key):
            return value.unit, value.unset, value.read
        if isinstance(value, Compiled):
            return [value.function]
        if isinstance(value, Kernel):
            reach = Reach(value.function, value.own_kind)
            self.unknown |= reach.unknown
            return [reach.digest]
        if _is_system(value):  # python-control numbers its systems' names as it goes
            linear = hasattr(value, "A") or hasattr(value, "num")
            names = ("A", "B", "C", "D", "num", "den") if linear else ("updfcn", "outfcn", "params")
            return [getattr(value, name, None) for name in (*names, "dt", "input_labels")]
        return super().parts_of(value)

    def _block(self, block: Block) -> Iterable[Any]:
        kind = type(block)
        yield kind
        yield sorted(item for item in block.given.items() if item[0] not in _IGNORED)
        if not is_ours(home_of(kind)):  # its `check` may have derived them from anything
            yield {name: value for name, value in vars(block).items() if _is_derived(block, name)}
        for file in (one for one in block.given.values() if isinstance(one, Path)):
            self.files.append(file)
            self._readers.update(id(one) for base in kind.__mro__ for one in vars(base).values())
            with contextlib.suppress(OSError), file.open("rb") as stream:
                yield hashlib.file_digest(stream, "sha256").digest()


def _is_derived(block: Block, name: str) -> bool:
    return name != "given" and name not in block.given and name not in _IGNORED


def _is_system(value: Any) -> bool:
    if not home_of(type(value)).startswith("control.") or not hasattr(value, "input_labels"):
        return False
    return any(hasattr(value, name) for name in ("A", "num")) or not hasattr(value, "syslist")
