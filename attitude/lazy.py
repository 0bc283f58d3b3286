"""Exports and blocks that are imported when first used, so that the command starts quickly."""

import importlib
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from attitude.aliases import moved_names
from attitude.errors import suggestion, warn
from attitude.shadowing import shadowing

# Importing these registers every shipped block. They are our own plug-ins: nothing here uses a name
# of theirs, and they are loaded only when a user asks for a type or a key that is not yet known.
_BLOCK_MODULES = ("controllers", "missions.mission")


def registering_blocks() -> Iterator[None]:
    """Yield at once, and again after each further package has registered its blocks."""
    yield
    for module in _BLOCK_MODULES:
        package = module.partition(".")[0]
        if shadowing(package):  # `import attitude` has warned, and the user's file must not run
            return
        importlib.import_module(module)
        yield


def unknown_cure(word: object, choices: Iterable[str]) -> str:
    """Return the cure for a type or a key that `registering_blocks` did not bring."""
    hidden = shadowing("controllers") or shadowing("missions")
    cure = suggestion(word, choices)
    return f"{cure} (others may be missing, since {hidden})" if hidden else cure


def warn_of_shadows() -> None:
    """Say which packages a user's files hide. It is no error, since a program may not need them."""
    if "missions" in sys.modules and not shadowing("missions"):
        return  # ours is being imported, and raises an error itself
    for problem in filter(None, map(shadowing, ("controllers", "missions"))):
        warn(problem)


def lazy_exports(package: str, homes: dict[str, str]) -> Callable[[str], Any]:
    """Return a package's `__getattr__`, given the module that each of its names lives in."""

    def find(name: str) -> Any:
        if name not in homes:
            return moved_names(package)(name)
        return getattr(importlib.import_module(f"{package}.{homes[name]}"), name)

    return find
