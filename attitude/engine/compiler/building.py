"""From a kernel's function to machine code: by our own route if that works, or else by Numba's."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any

from attitude.engine.compiler.reach import Reach
from attitude.engine.records import Record
from attitude.errors import InputError, warn

_CURE = "reinstall attitude with pip, which chooses versions of Numba and llvmlite that suit it"
_causes: list[str] = []  # of the failures of our own route in this process


def machine_code(function: FunctionType, own: type[Record], reach: Reach, keep: bool) -> Any:
    """Return what holds a kernel's machine code, and has its `address`."""
    cause = None
    try:
        if (linked := _by_our_route(function, own, reach, keep)) is not None:
            return linked
    except Exception as error:
        cause = _gist(error)
    with _compiling():  # a mistake in the kernel fails here too, and comes out with no warning
        try:
            from attitude.engine.compiler.lowering.fallback import by_numba_alone
        except (ImportError, AttributeError) as error:
            problem = f"kernels cannot be compiled with {_versions()} ({_gist(error)})"
            raise InputError(f"{problem}; {_CURE}") from None
        callback = by_numba_alone(function, own, reach)
    if cause is not None:
        _causes.append(cause)
        if len(_causes) == 1:
            warn(
                f"attitude's own compiler failed with {_versions()} ({cause}). Numba alone "
                f"compiles the kernels instead, so each start and each run is slower; {_CURE}"
            )
    return callback


def _by_our_route(function: FunctionType, own: type[Record], reach: Reach, keep: bool) -> Any:
    """Return None if the kernel needs objects of this process, as `print` does."""
    from attitude.engine.compiler import cache, linking

    def build() -> Any:
        with _compiling():
            if not reach.has_users_code:
                from attitude.engine.compiler.lowering import direct

                with suppress(direct.Untranslatable):
                    return direct.object_code(function, own)
            from attitude.engine.compiler.lowering.emission import object_code

            return object_code(function, own, reach)

    linking.linker()  # if there is none, compile nothing in vain
    if keep and not reach.unknown and Path(function.__code__.co_filename).is_file():
        # The code names the module of any exception that it raises.
        code = cache.cached(function.__name__, f"{reach.digest} {function.__module__}", build)
    else:
        code = build()
    if code is None:
        return None
    if code.runtime:
        from attitude.engine.compiler.lowering.translation import start_runtime

        start_runtime()
    return linking.link(code)


@contextmanager
def _compiling() -> Iterator[None]:
    collecting = gc.isenabled()
    gc.disable()  # the compiler's many small objects would cost a tenth of its time
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _gist(error: Exception) -> str:
    lines = [line for line in str(error).splitlines() if not line.startswith("Failed in nopython")]
    return f"{type(error).__name__}: {' '.join(' '.join(lines).split())[:300]}"


def _versions() -> str:
    from importlib import metadata

    return f"Numba {metadata.version('numba')} and llvmlite {metadata.version('llvmlite')}"
