"""Users' functions of `now`, called from the loop as they are or compiled."""

import copy
import functools
import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from attitude.adapters.now import (
    Caller,
    Now,
    not_computed,
    provide_surroundings,
    snapshot_rows,
    watched_now,
)
from attitude.adapters.reads import read_by
from attitude.engine import Plan, Vector
from attitude.engine.bus import RAISED, Bus, Call
from attitude.engine.compiler.reach import Reach
from attitude.engine.kernel import Kernel
from attitude.engine.snapshot import (
    NOW_FIELDS,
    FunctionCall,
    Snapshot,
    call_with_estimate,
    call_with_truth,
)
from attitude.errors import InputError, shown, suggestion
from attitude.inputs.orientation import read_attitude
from attitude.inputs.quantities import Array


class Compiled:
    """A function that runs as machine code in the loop, and as itself elsewhere."""

    def __init__(self, function: FunctionType) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._latest: tuple[Any, Kernel[Snapshot]] | None = None

    def __call__(self, now: Any) -> Any:
        return self.function(now)

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self.function,)

    def __deepcopy__(self, memo: Any) -> "Compiled":
        return self

    def kernel(self, lacking: frozenset[str] = frozenset()) -> Kernel[Snapshot]:
        """Compile, unless the code and every constant that it reads are as they last were.

        Its `now` is without the fields that are `lacking`, so reading one fails to compile.
        """
        reach = Reach(self.function)
        if self._latest is None or self._latest[0][:2] != (reach.key, lacking):
            try:
                self._latest = (reach.key, lacking, reach), _kernel_of(self.function, lacking)
            except InputError as error:
                for name in sorted(lacking):
                    if f"attribute '{name}'" in error.problem:
                        raise not_computed(name) from None
                raise
        return self._latest[1]


def _kernel_of(function: FunctionType, lacking: frozenset[str]) -> Kernel[Snapshot]:
    """Return a kernel that puts the function's three numbers in the snapshot's `answer`."""
    from attitude.engine.compiler.users_code import explaining, jitted, viewer

    fields = {name: field for name, field in NOW_FIELDS.items() if name not in lacking}
    law, as_now = jitted(function), viewer(fields)

    def answer(self: Snapshot, bus: Bus) -> None:
        inertia, self.answered = self.inertia, False
        try:
            value = law(as_now(self))
            if len(value) == 3:
                self.answer, self.answered = Vector(value[0], value[1], value[2]), True
        except Exception:
            pass
        self.inertia = inertia  # the function may have written to it
        if not self.answered:
            bus.status = RAISED

    kernel = Kernel(answer, keep=False)
    with explaining(function):
        kernel.machine_code()
    return kernel


def compiled(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Return a function of `now` that the loop runs at full speed.

    It may use NumPy as far as Numba does, call other plain functions, and read outer variables,
    which count as constants within a run. It has no memory, `now.record` or `now.random`.
    """
    if isinstance(function, Compiled):
        return function
    if not isinstance(function, FunctionType):
        raise InputError(
            f"{shown(function)} is not a plain function; compiled() takes a def or a lambda, "
            "and an object with memory runs without it"
        )
    return Compiled(function)


class UsersCode:
    """For families of blocks whose subclasses may simply define `__call__`."""

    name: Any

    def fresh_callable(self) -> Callable[..., Any]:
        """Return what one run calls."""
        if not callable(self):
            raise InputError(f"{type(self).__name__} does nothing; give it __call__ or install")
        return self


class Adapter(UsersCode):
    """For the blocks that stand for a function, or for an object with memory."""

    function: Any

    def fresh_callable(self) -> Callable[..., Any]:
        try:
            return copy.deepcopy(self.function)
        except (TypeError, copy.Error) as error:
            raise InputError(
                f"{shown(self.function)} cannot be copied for the run ({error}); "
                "keep files and locks outside it, or wrap it in a function"
            ) from None


def returned_attitude(value: Any, time: float, name: str, more: str = "") -> Array:
    """Return the quaternion of an attitude that a function gave, or say what it should give."""
    try:
        return read_attitude(value)
    except InputError as error:
        detail = "" if "is not a" in error.problem else f" ({error})"
        raise InputError(
            f"returned {shown(value)} at {time:g} s; return an attitude, as a unit quaternion "
            f"[w, x, y, z] or a Rotation{more}{detail}",
            name,
        ) from None


def _require_one_argument(function: Any) -> None:
    if isinstance(function, FunctionType):
        signature = inspect.signature(function, follow_wrapped=False)
        try:
            signature.bind(None)
        except TypeError:
            raise InputError(
                f"{function.__name__}{signature} must take one argument, now, which holds "
                "now.time, now.quaternion, now.rate and the rest"
            ) from None


def install_function(
    plan: Plan,
    block: UsersCode,
    wanted: str,
    *,
    truth: bool,
    may_abstain: bool = False,
    receive: Callable[[Any], None] | None = None,
    needs: int = 0,
    reader: str = "the controller",
    moving: bool = True,
) -> tuple[Snapshot, Call]:
    """Return a snapshot, and the table entry that fills it and leaves the function's answer there.

    `wanted` names the answer: "an attitude", or any other words for three numbers. Or `receive`
    gets it in Python, and then the function is not called while the quantities in `needs` are
    unknown. Unless it gets the `truth`, it is flight software, which messages call `reader`.
    """
    function, name = block.fresh_callable(), block.name
    _require_one_argument(function)
    lacking = provide_surroundings(plan, function, certain=isinstance(function, Compiled))
    craft = plan.craft if truth else plan.nominal
    snapshot = Snapshot(step=plan.step, inertia=craft.locked.inertia, answered=True)
    rows = snapshot_rows(snapshot)
    answer, caller = snapshot.view("answer"), Caller(plan, name)

    def take(value: Any) -> None:
        if receive is not None:
            receive(value)
            return
        snapshot.answered = value is not None
        if value is None and may_abstain:
            return
        if wanted == "an attitude":
            snapshot.set(answered_attitude=returned_attitude(value, snapshot.time, name))
            return
        try:
            array = np.asarray(value)
        except ValueError:
            array = np.zeros(0)
        if array.shape != (3,) or array.dtype.kind not in "iuf":
            raise InputError(
                f"returned {shown(value)} at {snapshot.time:g} s; return {wanted} as 3 numbers",
                name,
            )
        answer[:] = array

    cells, array_type, always_vector = answer.data, np.ndarray, not (may_abstain or receive)
    readings = caller.readings

    kind = Now
    if not truth and isinstance(function, Compiled):
        plan.truth.note(reader, read_by(function, moving))
    elif not truth:
        plan.truth.expect(reader, read_by(function, moving))
        kind = watched_now(plan, reader, moving)

    def ask() -> None:
        now = kind()
        now._rows, now._caller, now._readings = rows.copy(), caller, readings.values.tobytes()
        try:
            value = function(now)
        except AttributeError as error:
            if error.obj is now:
                error.add_note(f"For a field of now, {suggestion(error.name, NOW_FIELDS)}")
            raise
        if always_vector:  # the usual answers, in half the time that `take` needs
            if type(value) is array_type:
                value = value.tolist()
            if type(value) is list or type(value) is tuple:
                try:
                    cells[0], cells[1], cells[2] = value
                    return
                except (TypeError, ValueError):
                    pass
        take(value)

    def ask_if_known() -> None:
        if not bus.unknown & needs:
            ask()

    bus = plan.bus
    if isinstance(function, Compiled) and wanted != "an attitude" and receive is None:
        entry = function.kernel(lacking).on(snapshot)
        # Machine code has no traceback, so a failure is repeated in Python.
        plan.replays.append(lambda: None if snapshot.answered else ask())
    else:
        entry = plan.python(ask_if_known if needs else ask)
        plan.uses_python = True
        readings.want(plan)

    def restart() -> None:
        nonlocal function
        function = block.fresh_callable()

    restarts = [] if truth else [plan.python(restart)]
    question = FunctionCall(snapshot=snapshot, function=entry, motion=plan.motion, restart=restarts)
    return snapshot, (call_with_truth if truth else call_with_estimate).on(question)
