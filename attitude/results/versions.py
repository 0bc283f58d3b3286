"""The versions on which a result's last digits depend."""

import functools
import platform
from importlib import metadata

_DISTRIBUTIONS = (
    *("attitude-control", "numpy", "scipy", "numba", "llvmlite", "control"),
    *("pint", "pyerfa", "ppigrf", "sgp4", "pymsis"),
)


@functools.cache
def _installed() -> tuple[tuple[str, str], ...]:
    found = []
    for name in _DISTRIBUTIONS:
        try:
            found.append((name, metadata.version(name)))
        except metadata.PackageNotFoundError:
            if name == "attitude-control":
                found.append((name, "from source, not installed"))
    system = f"{platform.system()} {platform.machine()}"
    return (*found, ("python", platform.python_version()), ("platform", system))


def versions() -> dict[str, str]:
    return dict(_installed())
