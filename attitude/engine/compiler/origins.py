"""Whose code a module holds: ours, a library's that we depend on, or a user's."""

import functools
import importlib
import site
import sys
import sysconfig
from types import FunctionType
from typing import Any

from attitude.errors import PACKAGES

# Numba has its own versions of these packages' functions.
_NATIVE = ("builtins", "cmath", "math", "numba", "numpy", "operator", "random", "scipy")
# Like the standard library, these are known by their versions, and their code is not followed.
_LIBRARIES = {*_NATIVE, "control", "erfa", "llvmlite", "matplotlib", "pandas", "pint", "sgp4"}


def home_of(definition: Any) -> str:
    """Return the module in which a function was written, whatever it wraps, or that of a class."""
    if isinstance(definition, FunctionType):
        return str(definition.__globals__.get("__name__"))
    return str(getattr(definition, "__module__", None))


def is_ours(module: str) -> bool:
    return module.partition(".")[0] in PACKAGES


def is_library(module: str) -> bool:
    """Tell a library from other code, such as a user's own `control.py` or `queue.py`."""
    package = module.partition(".")[0]
    if package not in _LIBRARIES and package not in sys.stdlib_module_names:
        return False
    file = _file_of(package)
    return package in sys.modules and (file is None or _is_in_installation(file))


def is_installed(module: str) -> bool:
    return (file := _file_of(module)) is not None and _is_in_installation(file)


def is_binary(module: str) -> bool:
    return (_file_of(module) or "").endswith((".so", ".pyd"))


def is_users(module: str | None) -> bool:
    """Tell whether a module is the user's own: a script, a notebook, a plug-in or a neighbour."""
    if module is None or module == "__main__" or module not in sys.modules:
        return True
    is_source = (_file_of(module) or "").endswith(".py")
    return is_source and not is_ours(module) and not is_installed(module)


def is_helper(value: Any) -> bool:
    """Tell whether a value is a plain Python function that must be compiled with its caller."""
    return isinstance(value, FunctionType) and home_of(value).partition(".")[0] not in _NATIVE


@functools.cache
def version_of(package: str) -> str:
    if package in sys.stdlib_module_names:
        return str(sys.version_info[:2])
    return str(getattr(importlib.import_module(package), "__version__", None))


def _file_of(module: str) -> str | None:
    file = getattr(sys.modules.get(module), "__dict__", {}).get("__file__")
    return file if isinstance(file, str) else None


@functools.cache
def _is_in_installation(file: str) -> bool:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return file.startswith(tuple(folders)) or "site-packages" in file or "dist-packages" in file
