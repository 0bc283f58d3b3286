"""Exports that are imported when first used, so that the command starts quickly."""

import importlib
from collections.abc import Callable
from typing import Any

from attitude.aliases import moved_names


def lazy_exports(package: str, homes: dict[str, str]) -> Callable[[str], Any]:
    """Return a package's `__getattr__`, given the module that each of its names lives in."""

    def find(name: str) -> Any:
        if name not in homes:
            return moved_names(package)(name)
        return getattr(importlib.import_module(f"{package}.{homes[name]}"), name)

    return find
