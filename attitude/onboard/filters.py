"""What every filter on a law's command provides, and the kernel that runs them all."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from attitude import signatures
from attitude.block import Typed
from attitude.engine import Bus, Phase, Plan, Record, Vector, kernel
from attitude.engine.bus import is_entry
from attitude.engine.motion import flushed
from attitude.engine.values import ZERO, scaled_by
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.keys import Key


def _read_axes(value: Any) -> str:
    names = value if isinstance(value, list | tuple) else [value]
    letters = "".join(name if isinstance(name, str) else "?" for name in names).lower()
    wanted = set(letters) - set(", ")
    if not wanted or not wanted <= set("xyz"):
        raise InputError(f'{shown(value)} does not name body axes; give "x", "yz" or the like')
    return "".join(sorted(wanted))


class Filter(signatures.Filter, Typed, family=True):
    """A linear filter on the torque that a law commands. A subclass defines `sections`."""

    axes = Key(
        _read_axes, "The body axes whose torque is filtered.", 'axes, such as "x" or "yz"', "text"
    ).default("xyz")

    def sections(self, period: float) -> Array:
        """Return rows [b0, b1, b2, a1, a2] of (b0 + b1/z + b2/z^2) / (1 + a1/z + a2/z^2)."""
        raise InputError(f"{type(self).__name__} does nothing; give it a method called sections")

    def tustin_constant(self, period: float) -> float:
        """Return k in s = k (z - 1) / (z + 1), the rule by which it was sampled."""
        return 2 / period


def undo_tustin(system: Sequence[Array], constant: float) -> tuple[Array, Array, Array, Array]:
    """Return the continuous A, B, C and D that s = constant (z - 1) / (z + 1) made discrete."""
    a, b, c, d = system
    one = np.eye(len(a))
    try:
        undo = np.linalg.inv(one + a)
    except np.linalg.LinAlgError:
        raise InputError("the law has a pole at z = -1, and so no continuous form") from None
    return constant * undo @ (a - one), 2 * constant * undo @ b, c @ undo, d - c @ undo @ b


def cascade(filters: Sequence[Filter], period: float) -> list[Array]:
    """Return every section in order, as its five coefficients by the three axes."""
    passing, found = np.eye(5)[:, :1], []
    for index, one in enumerate(filters):
        with located(f"filters.{index}"):
            rows = np.asarray(one.sections(period), dtype=float)
            if rows.ndim != 2 or rows.shape[1] != 5 or not np.isfinite(rows).all():
                raise InputError(f"its sections are {shown(rows)}; return rows of 5 finite numbers")
        chosen = [axis in one.axes for axis in "xyz"]
        found += [np.where(chosen, row[:, None], passing) for row in rows]
    return found


def section_matrices(section: Array) -> tuple[Array, Array, Array, Array]:
    """Return A, B, C and D of one section, without the states that always stay at zero."""
    b0, b1, b2, a1, a2 = map(np.diag, section)
    one, zero = np.eye(3), np.zeros((3, 3))
    a, b = np.block([[-a1, one], [-a2, zero]]), np.vstack([b1 - a1 * b0, b2 - a2 * b0])
    used = np.concatenate([section[1:].any(axis=0), section[2::2].any(axis=0)])
    return a[np.ix_(used, used)], b[used], np.hstack([one, zero])[:, used], b0


def install_filters(plan: Plan, filters: Sequence[Filter], period: float) -> None:
    """Add the filters behind a law's own kernels."""
    for b0, b1, b2, a1, a2 in cascade(filters, period):
        plan.add(Phase.CONTROL, filter_command, Section(b0=b0, b1=b1, b2=b2, a1=a1, a2=a2))


class Section(Record):
    b0: Vector
    b1: Vector
    b2: Vector
    a1: Vector
    a2: Vector
    first: Vector  # the two states of the transposed direct form
    second: Vector


@kernel
def filter_command(self: Section, bus: Bus) -> None:
    if is_entry(bus):
        self.first = self.second = ZERO
    raw = bus.command
    out = bus.command = flushed(scaled_by(self.b0, raw) + self.first)
    self.first = scaled_by(self.b1, raw) - scaled_by(self.a1, out) + self.second
    self.second = scaled_by(self.b2, raw) - scaled_by(self.a2, out)
