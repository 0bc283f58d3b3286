"""The command that builds a law on this system, for messages."""

import re
import shlex
import shutil
import sys
from pathlib import PurePath

from controllers.flight_code.header import HEADER


def library_suffix() -> str:
    return {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")


def build_command(source: PurePath, include: PurePath | None = None) -> str:
    """Return a command that turns a file of C into a shared library in the current folder."""
    headers = ["-I", str(include)] if include else []
    if sys.platform != "win32":
        flags = ["-O2", "-shared", "-fPIC", *headers]
        return shlex.join(["cc", *flags, str(source), "-o", source.stem + library_suffix(), "-lm"])
    if shutil.which("gcc") and not shutil.which("cl"):
        words = ["gcc", "-O2", "-shared", *headers, str(source), "-o", f"{source.stem}.dll"]
    else:  # Visual Studio's, which names the library after the source
        words = ["cl", "/O2", "/LD", *headers, str(source)]
    return " ".join(word if re.fullmatch(r"[\w./\\:-]+", word) else f'"{word}"' for word in words)


def build_first() -> str:
    """Return the cure for source code given in place of a library."""
    return f"build it first, as in: {build_command(PurePath('law.c'), HEADER.parent)}"
