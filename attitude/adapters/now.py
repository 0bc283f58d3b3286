"""`now`: what a controller, sensor or torque written in Python is called with."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from attitude.adapters.readings import RawReadings, ReadingTable
from attitude.engine import Plan, Vector, Versor
from attitude.engine.compiler.bytecode import names_below
from attitude.engine.compiler.origins import is_helper
from attitude.engine.snapshot import NOW_FIELDS
from attitude.environment import use
from attitude.environment.surroundings import Surroundings
from attitude.errors import InputError
from attitude.inputs.quantities import Array

SURROUNDINGS = ("magnetic_field", "sun")  # computed only if something uses them


class Now:
    """One instant. A controller gets what the spacecraft knows; a torque or a sensor, the truth.

    Vectors are in body axes and SI, and every array is safe to keep.
    """

    # Whoever makes one sets these, since an __init__ would cost a tenth of a step.
    __slots__ = ("_caller", "_readings", "_rows")
    _caller: "Caller"
    _readings: bytes  # a copy of the table of readings
    _rows: Array  # a copy of the snapshot

    time: float
    step: float
    quaternion: Array
    rate: Array
    attitude_error: Array
    rate_error: Array
    reference_rate: Array
    reference_acceleration: Array
    inertia: Array
    wheel_momentum: Array
    magnetic_field: Array
    sun: Array

    def record(self, name: str, value: Any) -> None:
        """Add a number, or a list of them, to this step's row of the history."""
        self._caller.plan.user_columns.write(name, value)

    @property
    def readings(self) -> RawReadings:
        """Each sensor's raw reading by its name, with `value`, `valid`, `age` and `fresh`."""
        return RawReadings(self._caller.readings.places, np.frombuffer(self._readings))

    @property
    def random(self) -> np.random.Generator:
        """This block's own random numbers, which follow from the run's seed."""
        return self._caller.generator

    def __repr__(self) -> str:
        names = (name for name in NOW_FIELDS if self._caller.has(name))
        return f"Now({', '.join(f'{name}={getattr(self, name)}' for name in names)})"


class Caller:
    """The run and the block that a `Now` belongs to."""

    def __init__(self, plan: Plan, name: str) -> None:
        self.plan, self.generator = plan, plan.generator(name)
        self.readings = plan.shared(ReadingTable)

    def has(self, field: str) -> bool:
        return field not in SURROUNDINGS or field in self.plan.shared(Surroundings)


def provide_surroundings(plan: Plan, function: Any, certain: bool) -> None:
    """Compute those of the surroundings whose names are in a function's code, or in its class's.

    Plain Python is not `certain` to mean `now`'s by such a name, so it is refused only on reading.
    """
    if plan.scenario.orbit is None and not certain:
        return
    inner = getattr(function, "func", function)  # of a functools.partial
    owner = type(getattr(inner, "__self__", inner))
    methods = [member for kind in owner.__mro__[:-1] for member in vars(kind).values()]
    names = names_below(getattr(inner, "__wrapped__", None), inner, *filter(is_helper, methods))
    for name in SURROUNDINGS:
        with suppress(*(() if certain else (InputError,))):
            if name in names:
                use(plan, name)


def _checked(name: str, read: Callable[[Now], Any]) -> Callable[[Now], Any]:
    def read_if_computed(now: Now) -> Any:
        if not now._caller.has(name):
            orbit = "an orbit" if name == "sun" else "an Earth orbit"
            raise InputError(
                f"now.{name} is not computed in this run; it needs {orbit}, "
                f'and environment = {{ record = ["{name}"] }}'
            )
        return read(now)

    return read_if_computed


def _reader(kind: Any, start: int, stop: int) -> Callable[[Now], Any]:
    if kind is float:
        return lambda now: now._rows.item(start)
    if kind is Versor:
        return lambda now: now._rows.ravel()[start:stop]
    part = start // 3 if kind is Vector else slice(start // 3, stop // 3)  # a row is quickest
    return lambda now: now._rows[part]


for _name, _field in NOW_FIELDS.items():
    _read = _reader(_field.kind, _field.start, _field.stop)
    setattr(Now, _name, property(_checked(_name, _read) if _name in SURROUNDINGS else _read))
