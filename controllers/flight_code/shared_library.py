"""A law in a shared library, as a controller whose keys are the law's parameters."""

import dataclasses
import functools
import math
import os
import types
from typing import Any, ClassVar

import numpy as np

from attitude import keys
from attitude.engine import Phase, Plan
from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RATE, SUN
from attitude.environment import use
from attitude.errors import InputError, located, shown
from attitude.keys import Key
from attitude.onboard.controller import Controller, Design
from attitude.onboard.device_commands import DeviceBoard
from controllers.flight_code.c_devices import device_pointers, install_readings, install_telemetry
from controllers.flight_code.c_law import CCall, CInput, call_c_law
from controllers.flight_code.library import (
    FIELD_MODEL,
    ORBIT,
    READINGS,
    SUN_MODEL,
    LawParameter,
    Library,
    load_library,
)

SPARE_WORDS = 128  # behind a law's memory, where a small overrun is seen and does no harm
MESSAGE_WORDS = 25  # attitude_output.message

# Each need by its name in the header, and the inputs that are NaN without it.
_INPUTS = {
    ATTITUDE: ("ATTITUDE", ("quaternion", "error_quaternion", "attitude_error")),
    RATE: ("RATE", ("rate", "rate_error")),
    MAGNETIC_FIELD: ("MAGNETIC_FIELD", ("magnetic_field",)),
    SUN: ("SUN", ("sun",)),
}
# The same for the onboard models, each with its part of the surroundings.
_MODELS = {
    ORBIT: ("ORBIT", ("position", "velocity"), "orbit"),
    FIELD_MODEL: ("FIELD_MODEL", ("inertial_magnetic_field",), "magnetic_field"),
    SUN_MODEL: ("SUN_MODEL", ("inertial_sun", "sunlight"), "sun"),
}


class SharedLibrary(Controller, listed=False):
    """A law in C, built against attitude_law.h: `SharedLibrary("law.so", kp=0.5)`.

    It takes the parameters that the library declares, and every controller's keys. The library
    runs in this process with all its rights, so load only one that you trust.
    """

    library: ClassVar[Library]

    # The path is no key, so that no table of a file can load a library.
    def __new__(cls, path: str | os.PathLike[str] | None = None, /, **values: Any) -> Any:
        if cls is not SharedLibrary:
            return object.__new__(cls)
        if path is None:
            raise InputError('needs its file first, without a name: SharedLibrary("law.so")')
        return object.__new__(type_of(load_library(path)))

    def __init__(self, path: str | os.PathLike[str] | None = None, /, **values: Any) -> None:
        super().__init__(**values)

    def check(self) -> None:
        if self.commands_devices and self.filters:
            raise InputError(
                f"act on a torque, and {shown(self.type_name)} commands each device; remove them",
                "filters",
            )
        if (designed := self.library.period) is None:
            return
        if self.period is not None and not math.isclose(self.period, designed, rel_tol=1e-9):
            raise InputError(
                f"is {self.period:g} s, but {shown(self.type_name)} was built for {designed:g} s; "
                "leave it out, or build the law again for this period",
                "period",
            )
        self.derive(period=self.period or designed)

    def reads(self, design: Design) -> int:
        return self.needs | design.error_inputs(False, bool(self.needs & RATE))

    def install(self, plan: Plan, design: Design) -> None:
        library = self.library
        for need, quantity in ((MAGNETIC_FIELD, "magnetic_field"), (SUN, "sun")):
            if library.needs & need:
                use(plan, quantity)
        now = CInput(step=design.step, inertia=design.craft.inertia)
        withheld = [inputs for need, inputs in _INPUTS.items() if not library.needs & need]
        for need, (flag, names, quantity) in _MODELS.items():
            if library.extras & need:
                use(plan, quantity)
            else:
                withheld.append((flag, names))
        unturned = () if library.needs else ("reference_rate", "reference_acceleration")
        for name in (*unturned, *(name for _, names in withheld for name in names)):
            now.view(name)[:] = math.nan
        words = -(-library.memory_size // 8)
        memory, output = np.zeros(words + SPARE_WORDS, np.int64), np.zeros(5 + MESSAGE_WORDS)
        telemetry = install_telemetry(plan, library, SPARE_WORDS)
        board = plan.shared(DeviceBoard)
        devices = device_pointers(plan) if library.commands_devices else 0
        output.view(np.int64)[-2:] = devices, telemetry.ctypes.data
        if library.extras & READINGS:
            install_readings(plan, now, design.step)
        values = [np.ravel(getattr(self, one.name)) for one in library.parameters]
        own = CCall(
            now=now,
            needs=library.needs,
            extras=library.extras,
            devices=[board.row] if devices else [],
            function=library.update,
            parameters=np.concatenate([*values, [0.0]]),
            memory=memory[:words],
            output=output,
        )
        arrays = own.parameters, memory, output
        own.set(arguments=[now.address, *(np.asarray(one).ctypes.data for one in arrays)])
        plan.add(Phase.CONTROL, call_c_law, own)

        flags = " or ".join(f"ATTITUDE_NEEDS_{flag}" for flag, _ in withheld)
        hint = flags and f"if it reads an input that comes with {flags}, add that to its .needs"

        def raise_if_failed() -> None:
            if own.status:
                text = output[3:-2].tobytes().partition(b"\0")[0].decode(errors="replace")
                said = f": {' '.join(text.split())!r}" if text.strip() else ""
                raise self._fault(f"returned error {own.status} at {now.time:g} s{said}")
            for name, place in board.places.items() if own.broken else ():
                if place.start <= own.broken < place.stop:
                    raise self._fault(
                        f"gave device {own.broken - place.start + 1} of {shown(name)} a command "
                        f"that is not finite at {now.time:g} s; {hint or 'check its arithmetic'}"
                    )

        def report(summary: dict[str, Any]) -> None:
            if memory[words:].any():
                raise self._fault(
                    f"wrote past the {library.memory_size} bytes of its memory; "
                    "set .memory_size to the size of its state"
                )
            if withheld and np.isnan(output[:3]).any():
                summary["warnings"].append(f"{self.name} commanded NaN; {hint}")
            if telemetry[-SPARE_WORDS:].any():
                raise self._fault("wrote past its telemetry; declare all of it in .telemetry")

        plan.replays.append(raise_if_failed)
        plan.reporters.append(report)

    def _fault(self, problem: str) -> InputError:
        return InputError(f"the law in {self.library.path.name} {problem}", self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unfilled, (self.library,), self.__getstate__()

    def __repr__(self) -> str:
        arguments = super().__repr__().removeprefix(f"{type(self).__name__}(")
        comma = ", " if self.given else ""
        return f"SharedLibrary({str(self.library.path)!r}{comma}{arguments}"


def _unfilled(library: Library) -> SharedLibrary:
    return object.__new__(type_of(library))


@functools.cache
def type_of(library: Library) -> type[SharedLibrary]:
    """Return the class of a library's law. Its name tells a stored run which build it flew."""
    members: dict[str, Any] = {
        "__module__": f"attitude_plugin_{library.digest[:12]}",
        "library": library,
        "needs": library.needs,
        "magnetic": library.commands_dipole,
        "commands_dipole": library.commands_dipole,
        "commands_devices": library.commands_devices,
    }
    if library.extras & READINGS:
        members["nonlinear"] = "it works from raw readings, and not from the errors"
    for one in library.parameters:
        if one.name in {*members, *dir(SharedLibrary), "type", "given"}:
            raise InputError(
                f"the parameter name {shown(one.name)} is taken; rename it", file=str(library.path)
            )
        with located(one.name, str(library.path)):
            members[one.name] = _key(one)
    return types.new_class(
        f"{library.name} in {library.path.name}, sha256 {library.digest[:12]}",
        (SharedLibrary,),
        {"listed": False, "type_name": library.name},
        lambda namespace: namespace.update(members),
    )


def _key(parameter: LawParameter) -> Key[Any]:
    _, unit, shape, default = parameter
    meaning = "A parameter of the library."
    shapes = [(), shape] if len(shape) == 1 else [shape]
    is_gain = unit in ("N m", "N m s", "N m/s")
    declared = keys.numbers(
        unit, meaning, shapes=shapes, also=keys.gain(unit, "").also if is_gain else ()
    )
    if parameter.name == "frequency" and unit == "rad/s":
        declared = keys.frequency(meaning, shapes)
    key = dataclasses.replace(declared, read=lambda value: declared.read(value) * np.ones(shape))
    if default is None:
        return key
    if not np.isfinite(default).all():
        raise InputError(f"its default is {shown(default)}; give finite numbers, or NULL")
    # With its unit, since a bare frequency or a bare angle of several turns is refused.
    key = key.default(f"{default} {unit}" if unit in ("rad", "rad/s") else default)
    key.read(key.unset)
    return key
