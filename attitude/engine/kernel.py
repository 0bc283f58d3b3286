"""Kernels: functions `f(own record, bus)`, compiled when first used and kept on disk."""

import ctypes
import functools
import threading
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Generic

from attitude.engine.bus import Bus, Call, raised
from attitude.engine.compiler.reach import Reach
from attitude.engine.records import Own, Record
from attitude.interrupts import keeping_interrupts

_SIGNATURE = None, ctypes.c_void_p, ctypes.c_void_p

_compiling = threading.RLock()
_waiting: ContextVar[list[Call] | None] = ContextVar("waiting", default=None)


class Kernel(Generic[Own]):
    """A function that the loop can call by its address."""

    def __init__(self, function: Callable[[Own, Bus], None], keep: bool = True) -> None:
        self.function, self.keep = function, keep

    @functools.cached_property
    def own_kind(self) -> type[Record]:
        return typing.get_type_hints(self.function)[self.function.__code__.co_varnames[0]]

    @functools.cached_property
    def address(self) -> int:
        with _compiling, keeping_interrupts():
            if "machine_code" not in vars(self):
                self.machine_code = _compile(self.function, self.own_kind, self.keep)
        return int(self.machine_code.address)

    @functools.cached_property
    def _entries(self) -> list[Callable[[int, int], None]]:
        return [kind(*_SIGNATURE)(self.address) for kind in (ctypes.CFUNCTYPE, ctypes.PYFUNCTYPE)]

    def on(self, own: Own) -> Call:
        """Return the table entry that runs this kernel on a record."""
        if not isinstance(own, self.own_kind):
            raise TypeError(f"{self.function.__name__} takes a {self.own_kind.__name__}")
        call = Call(own=own.address)
        call.kept.update(kernel=self, record=own)
        if "address" in vars(self) or (waiting := _waiting.get()) is None:
            call.function = self.address
        else:
            waiting.append(call)
        return call

    def __call__(self, own: Own, bus: Bus, keep_lock: bool = False) -> None:
        """Run the machine code. Keeping the interpreter lock makes calls to Python quicker."""
        _compile_waiting()
        self._entries[keep_lock](own.address, bus.address)
        if raised and (error := raised.pop(bus.address, None)) is not None:
            raise error


@contextmanager
def compiling_last() -> Iterator[None]:
    """Put off compiling until something runs, so that bad input is refused without that wait."""
    token = _waiting.set([])
    try:
        yield
        _compile_waiting()
    finally:
        _waiting.reset(token)


def _compile_waiting() -> None:
    while waiting := _waiting.get():
        call = waiting.pop()
        call.function = call.kept["kernel"].address


def kernel(function: Callable[[Own, Bus], None]) -> Kernel[Own]:
    """Declare a kernel. Plain functions that it calls are compiled into it."""
    return Kernel(function)


def _compile(function: Callable[..., None], own_kind: type[Record], keep: bool) -> Any:
    """Return what holds the kernel's machine code, and has its `address`."""
    from attitude.engine.compiler.cache import cached
    from attitude.engine.compiler.linking import link

    reach = Reach(function, own_kind, Bus)

    def build() -> Any:
        from attitude.engine.compiler.lowering import object_code

        return object_code(function, own_kind, reach)

    source = Path(function.__code__.co_filename)
    if keep and source.is_file():
        code = cached(function.__name__, reach.digest.encode() + source.read_bytes(), build)
    else:
        code = build()
    if code is not None and (linked := link(code)) is not None:
        return linked
    from attitude.engine.compiler.lowering import by_numba_alone

    return by_numba_alone(function, own_kind, reach)
