"""`now`: what a controller, sensor or torque written in Python is called with."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from attitude.adapters.readings import RawReadings, ReadingTable
from attitude.adapters.reads import quantities_of_now
from attitude.engine import Plan, Vector, Versor
from attitude.engine.bus import RUNNING
from attitude.engine.compiler.bytecode import names_below
from attitude.engine.compiler.origins import is_helper
from attitude.engine.snapshot import NOW_FIELDS, Snapshot
from attitude.environment import use
from attitude.environment.surroundings import Surroundings
from attitude.errors import InputError
from attitude.inputs.quantities import Array

# The fields that are computed only if something uses them, each with its part of the surroundings.
SURROUNDINGS = {
    "magnetic_field": "magnetic_field",
    "sun": "sun",
    "position": "orbit",
    "velocity": "orbit",
    "sunlight": "sun",
    "inertial_magnetic_field": "magnetic_field",
    "inertial_sun": "sun",
}


class Now:
    """One instant. A controller gets what the spacecraft knows; a torque or a sensor, the truth.

    Vectors are in SI and in body axes, except for `position`, `velocity` and those whose names
    begin with `inertial`. Every array is safe to keep.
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
    mrp_error: Array
    position: Array
    velocity: Array
    inertial_magnetic_field: Array
    inertial_sun: Array
    reference: Array
    sunlight: float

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
        return f"Now({', '.join(f'{name}={getattr(Now, name).fget(self)}' for name in names)})"


def snapshot_rows(snapshot: Snapshot) -> Array:
    """Return the fields of `now` in rows of three, on the snapshot's own memory."""
    return snapshot.words[: 3 * math.ceil(Snapshot.layout["answer"].start / 3)].reshape(-1, 3)


class Caller:
    """The run and the block that a `Now` belongs to."""

    def __init__(self, plan: Plan, name: str) -> None:
        self.plan, self.generator = plan, plan.generator(name)
        self.readings = plan.shared(ReadingTable)

    def has(self, field: str) -> bool:
        return field not in SURROUNDINGS or SURROUNDINGS[field] in self.plan.shared(Surroundings)


def watched_now(plan: Plan, reader: str, moving: bool) -> type[Now]:
    """Return the class for flight software's `now`, which notes the first use of any truth."""
    truth, mode, bus = plan.truth, plan.truth.mode, plan.bus
    lacking = ~truth.supplied

    def noting(name: str, quantities: int) -> property:
        def read(now: Now) -> Any:
            value = getattr(Now, name).fget(now)
            if bus.status == RUNNING:
                truth.note(reader, quantities, mode)
                truth.note_truth(reader, quantities & lacking, mode)
                truth.check_allowed()
                delattr(type(now), name)  # from here on it costs nothing
            return value

        return property(read)

    watched = {
        name: noting(name, quantities)
        for name, quantities in quantities_of_now(moving).items()
        if quantities & (lacking | truth.doubtful | truth.lacking.get(mode, (0, {}))[0])
    }
    return type("Now", (Now,), {"__slots__": (), **watched}) if watched else Now


def names_read(function: Any) -> set[str]:
    """Return the names in a function's code, or in its class's, and in what that calls."""
    inner = getattr(function, "func", function)  # of a functools.partial
    owner = type(getattr(inner, "__self__", inner))
    methods = [member for kind in owner.__mro__[:-1] for member in vars(kind).values()]
    return names_below(getattr(inner, "__wrapped__", None), inner, *filter(is_helper, methods))


def provide_surroundings(plan: Plan, function: Any, certain: bool) -> frozenset[str]:
    """Compute the surroundings that a function names, and return the fields that stay unknown.

    Such a name may be the user's own, so the run is refused only where `now`'s is read. A compiled
    function is `certain` to be searched, since it cannot be stopped on reading.
    """
    if plan.scenario.orbit is None and not certain:
        return frozenset()
    names, lacking = names_read(function), set()
    for name, quantity in SURROUNDINGS.items():
        if name in names:
            try:
                use(plan, quantity)
            except InputError:
                lacking.add(name)
    return frozenset(lacking)


def not_computed(name: str) -> InputError:
    quantity = SURROUNDINGS[name]
    orbit = "an Earth orbit" if quantity == "magnetic_field" else "an orbit"
    more = "" if quantity == "orbit" else f', and environment = {{ record = ["{quantity}"] }}'
    return InputError(f"now.{name} is not computed in this run; it needs {orbit}{more}")


def _checked(name: str, read: Callable[[Now], Any]) -> Callable[[Now], Any]:
    def read_if_computed(now: Now) -> Any:
        if not now._caller.has(name):
            raise not_computed(name)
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
