"""Users' Python files and shared libraries, whose contents become types of block."""

import hashlib
import importlib.util
import inspect
import sys
import traceback
from pathlib import Path

from attitude.block import PLUGGED_IN, Block, snake_case
from attitude.errors import PACKAGES, InputError
from attitude.inputs.files import read_text
from attitude.shadowing import HOME
from controllers.flight_code.build_hints import build_first
from controllers.flight_code.library import is_library, load_library
from controllers.flight_code.shared_library import type_of

MAX_BYTES = 10_000_000
LOADED: list[Path] = []


def load_plugin(path: Path) -> None:
    """Run a file. Its blocks register themselves; its other callables are listed here."""
    if is_library(path):
        _load_law(path)
        return
    if path.suffix.lower() in (".c", ".cc", ".cpp", ".h"):
        raise InputError(f"is source code; {build_first()}", file=str(path))
    source, path = read_text(path, MAX_BYTES), path.resolve()
    if path in LOADED:
        return
    LOADED.append(path)
    name = f"attitude_plugin_{hashlib.sha256(source.encode()).hexdigest()[:12]}"
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None))
    module.__file__, sys.modules[name] = str(path), module
    sys.path.append(str(path.parent))  # so that it can import its neighbours
    try:
        code = compile(source, str(path), "exec")
    except SyntaxError as error:
        raise InputError(f"line {error.lineno}: {error.msg}; mend it", file=str(path)) from None
    exec(code, vars(module))
    for label, value in vars(module).items():
        if label.startswith("_") or getattr(value, "__module__", None) != name:
            continue
        if inspect.isclass(value):
            if not issubclass(value, Block) and "__call__" in dir(value):
                PLUGGED_IN[snake_case(label)] = value
        elif callable(value):
            PLUGGED_IN[snake_case(label)] = value


def _load_law(path: Path) -> None:
    kind = type_of(load_library(path))
    kind.types[kind.type_name] = kind
    if path.resolve() not in LOADED:
        LOADED.append(path.resolve())


def blame(error: BaseException) -> str | None:
    """Return the line of a plug-in that an exception came through, or None if it came from none."""
    frames = traceback.extract_tb(error.__traceback__)
    for frame in reversed(frames):
        if Path(frame.filename) in LOADED:
            place = f"{frame.filename}: line {frame.lineno}, in {frame.name}"
            problem = f"{place}: {frame.line!r} raised {type(error).__name__}: {error}"
            return problem + _name_clash(error, Path(frame.filename).parent)
    return None


def _name_clash(error: BaseException, folder: Path) -> str:
    """Return the cure if a plug-in meant its neighbour, and got our package of the same name."""
    if isinstance(error, ImportError):
        package = (error.name or "").partition(".")[0]
    else:  # an AttributeError knows the module that lacked the name
        package = getattr(getattr(error, "obj", None), "__name__", "")
    if package in PACKAGES and folder != Path(HOME):
        for own in (folder / f"{package}.py", folder / package):
            if own.exists():
                return (
                    f"; your {own} has the name of attitude's package {package!r}, which was "
                    f"imported in its place; rename it, for example to my_{own.name}"
                )
    return ""
