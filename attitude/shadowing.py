"""Finds a user's file or folder that Python would import in place of one of our packages.

It imports nothing of ours, since it is also run by its path when `attitude` itself is hidden.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec

# os.path, since pathlib is slow to import.
HOME = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
# A folder in each package, by which another installation of it is known.
_MARKS = {"attitude": "engine", "controllers": "flight_code", "missions": "lessons"}


def _foreign_path(spec: ModuleSpec | None) -> str | None:
    """Return the file or folder of a module that has a package's name, unless it is ours."""
    if spec is None:
        return None
    folders = list(spec.submodule_search_locations or ())
    if not folders:
        return spec.origin
    is_ours = os.path.dirname(os.path.abspath(folders[0])) == HOME
    if spec.origin and (is_ours or os.path.isdir(os.path.join(folders[0], _MARKS[spec.name]))):
        return None
    return folders[0]


def shadowing(package: str) -> str | None:
    """Return what hides a package and the cure, or None if nothing does."""
    try:
        path = _foreign_path(find_spec(package))
    except ValueError:  # a module that a program made by hand
        return None
    if path is None:
        return None
    kind, suffix = ("folder", "") if os.path.isdir(path) else ("file", ".py")
    return (
        f"your {kind} {path} shadows attitude's package {package!r}, so Python imports it in "
        f"place of ours; rename it, for example to my_{package}{suffix}"
    )


def refuse_shadows(*packages: str, command: bool = False) -> None:
    """Raise ImportError if one of these is hidden. A command exits as for any bad input."""
    for package in packages:
        if problem := shadowing(package):
            # While `python -m missions` imports the package, the first argument is "-m".
            if command or (sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] == "missions"):
                print(f"error: {problem}", file=sys.stderr)
                raise SystemExit(2)
            raise ImportError(problem, name=package) from None


def worker_search_path() -> list[str]:
    """Return a `sys.path` on which a new process finds the packages that this one has imported.

    Since they were imported, a plug-in or a change of folder may have put a user's file first.
    """
    paths = [str(path) for path in sys.path]
    hidden = any(_foreign_path(PathFinder.find_spec(package, paths)) for package in _MARKS)
    return [HOME, *paths] if hidden else paths
