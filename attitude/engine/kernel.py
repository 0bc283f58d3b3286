"""Kernels: functions `f(own record, bus)`, compiled when first used and kept on disk."""

import ctypes
import functools
import threading
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Generic

from attitude.engine.bus import Bus, Call, raised
from attitude.engine.compiler.building import machine_code
from attitude.engine.compiler.origins import home_of, is_ours
from attitude.engine.compiler.reach import Reach
from attitude.engine.records import Own, Record
from attitude.engine.tracing import TRACE
from attitude.interrupts import keeping_interrupts

_SIGNATURE = None, ctypes.c_void_p, ctypes.c_void_p

_compiling = threading.RLock()
_waiting: ContextVar[list[Call] | None] = ContextVar("waiting", default=None)


class MachineCode:
    """One compilation of a kernel. It stays loaded for as long as this is kept."""

    def __init__(self, holder: Any, reach: Reach) -> None:
        self.holder, self.address = holder, int(holder.address)
        self.key, self._unknown = reach.key, reach.unknown  # whose ids are in the key
        kinds = ctypes.CFUNCTYPE, ctypes.PYFUNCTYPE
        self.entries = [kind(*_SIGNATURE)(self.address) for kind in kinds]


class Kernel(Generic[Own]):
    """A function that the loop can call by its address."""

    def __init__(self, function: Callable[[Own, Bus], None], keep: bool = True) -> None:
        self.function, self.keep = function, keep
        self._is_ours = is_ours(home_of(function))
        self._latest: MachineCode | None = None

    @functools.cached_property
    def own_kind(self) -> type[Record]:
        return typing.get_type_hints(self.function)[self.function.__code__.co_varnames[0]]

    def machine_code(self) -> MachineCode:
        """Compile, unless that is done. A user's kernel is compiled again if it has changed."""
        if self._is_ours and self._latest is not None:
            return self._latest
        function: Any = self.function
        with _compiling:
            reach = Reach(function, self.own_kind, Bus)
            if self._latest is None or self._latest.key != reach.key:
                with keeping_interrupts():
                    holder = machine_code(function, self.own_kind, reach, self.keep)
                self._latest = MachineCode(holder, reach)
            return self._latest

    @property
    def address(self) -> int:
        return self.machine_code().address

    def on(self, own: Own) -> Call:
        """Return the table entry that runs this kernel on a record."""
        if not isinstance(own, self.own_kind):
            raise TypeError(f"{self.function.__name__} takes a {self.own_kind.__name__}")
        call = Call(own=own.address)
        call.kept.update(kernel=self, record=own)
        if self._latest is not None or (waiting := _waiting.get()) is None:
            _link(call)
        else:
            waiting.append(call)
        return call

    def __call__(self, own: Own, bus: Bus, keep_lock: bool = False) -> None:
        """Run the machine code. Keeping the interpreter lock makes calls to Python quicker."""
        _compile_waiting()
        if (trace := TRACE.get()) is not None:
            trace.note_kernel()
        code = self.machine_code()
        code.entries[keep_lock](own.address, bus.address)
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
        _link(waiting.pop())


def _link(call: Call) -> None:
    code = call.kept["code"] = call.kept["kernel"].machine_code()
    call.function = code.address


def kernel(function: Callable[[Own, Bus], None]) -> Kernel[Own]:
    """Declare a kernel. Plain functions that it calls are compiled into it."""
    return Kernel(function)
