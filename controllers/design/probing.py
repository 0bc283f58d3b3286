"""The linear law of a controller that does not state one, found by asking it."""

from collections.abc import Callable

import numpy as np

from attitude.engine import Plan, Port, Vector, Versor, rotate, unrotate
from attitude.engine.values import from_rotation_vector
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array
from attitude.linear.differences import jacobian
from attitude.linear.error_model import OperatingPoint
from attitude.onboard.control_loop import install_control_loop, run_control_law
from attitude.onboard.controller import Controller, Design, LinearLaw

AGREEMENT = 1e-4  # between slopes, over the largest of them
COARSE, FINE = 2.0**-10, 2.0**-16  # `jacobian` steps by a thousandth of these


class NotLinear(InputError):
    """A law, or the loop around it, has no constant linear model."""


def refusal(controller: Controller, reason: str) -> NotLinear:
    return NotLinear(f"the law {shown(_name_of(controller))} cannot be linearized: {reason}")


def _name_of(controller: Controller) -> str:
    if "name" in controller.given or (function := controller.given.get("function")) is None:
        return controller.name
    return getattr(function, "__name__", type(function).__name__)


def probed_law(
    controller: Controller, design: Design, point: OperatingPoint, may_be_flat: bool = False
) -> LinearLaw:
    """Differentiate a law that is smooth, constant and without memory, and refuse any other."""
    # Angles, rates and momenta of one size, so that their slopes can be compared.
    sizes = np.repeat([1.0, 1.0, np.trace(design.craft.inertia)], 3)

    def fresh() -> Callable[[Array, float], Array]:
        ask = _asker(controller, design, point)
        return lambda x, time: ask(x * sizes, time)

    nudge, answers = np.linspace(1e-4, 2e-4, 9), []
    for past in (nudge, -nudge):
        ask = fresh()
        for index in range(3):
            ask(past, index * design.step)
        answers.append(ask(nudge / 2, 3 * design.step))
    if not np.array_equal(answers[0], answers[1]):
        raise refusal(
            controller,
            "its command depends on earlier steps; give it as a python-control system, or as a "
            "Controller with a linear_law",
        )

    def slopes(time: float, scale: float) -> Array:
        return jacobian(lambda x: ask(x, time), np.zeros(9), scale)

    found, stride = slopes(0.0, COARSE), FINE * 2.0**-10
    # A term may have no slope at all, as rate x J rate has none, so the others' set the scale.
    stated = [law for term in design.controller.terms() if (law := term.linear_law(design))]
    largest = np.abs([found, *(law.widened().D * sizes for law in stated)]).max()
    limit = AGREEMENT * largest
    ahead = np.column_stack([ask(stride * row, 0.0) for row in np.eye(9)])
    one_sided = (ahead - ask(np.zeros(9), 0.0)[:, None]) / stride
    if max(np.abs(one - found).max() for one in (one_sided, slopes(0.0, FINE))) > 10 * limit:
        raise refusal(
            controller, "its torque has a jump, a corner or no slope at zero error; smooth it there"
        )
    for part in (0.0131, 0.382, 1.0):
        if np.abs(slopes(part * design.belief.duration, COARSE) - found).max() > limit:
            raise refusal(
                controller,
                "its gains change with the time, the orbit, the field or the Sun; analyze it "
                "with them frozen",
            )
    if not (may_be_flat or found[:, :6].any()):
        raise refusal(
            controller,
            "small errors do not change its torque, as in a dead band or an open loop; judge it "
            "by simulation",
        )
    found[np.abs(found) < 1e-9 * largest] = 0  # what is left of the differences
    return LinearLaw.static(found / sizes)


def _asker(
    controller: Controller, design: Design, point: OperatingPoint
) -> Callable[[Array, float], Array]:
    """Set the law up as for a run, and return its command for given errors and a time."""
    plan = Plan(design.belief, linear=True)
    loop = install_control_loop(plan, controller.replace(filters=None, delay=None), design, Port())
    bus, reference, turn = plan.bus, Versor.of(point.attitude), Vector.of(point.rate)
    bus.reference, bus.reference_rate = reference, rotate(reference, turn)
    bus.index = 1  # past the entry into the mode, where a law would forget
    plan.user_columns.begin(0, 1)

    def ask(x: Array, time: float) -> Array:
        error = from_rotation_vector(Vector.of(x[:3]))
        bus.known_attitude = reference @ error
        bus.known_rate = Vector.of(x[3:6]) + unrotate(error, turn)
        wandering = from_rotation_vector(
            Vector(0.3, 0.5, 0.7) * (3 * time / design.belief.duration)
        )
        bus.known_sun = rotate(wandering, Vector(0.6, 0.0, 0.8))
        bus.known_magnetic_field = rotate(wandering, Vector(1e-5, 2e-5, -3e-5))
        bus.sun = rotate(reference, bus.known_sun)
        bus.magnetic_field = rotate(reference, bus.known_magnetic_field)
        if (orbit := design.belief.orbit) is not None:
            radius = orbit.semi_major_axis
            bus.position = rotate(wandering, Vector(radius, 0.0, 0.0))
            bus.velocity = rotate(wandering, Vector(0.0, radius * orbit.mean_motion, 0.0))
            bus.sunlight = float(time < design.belief.duration / 4)
        bus.set(time=time, known_wheel_momentum=point.wheel_momentum + x[6:])
        loop.wait = 0
        run_control_law(loop, bus)
        plan.raise_if_raised()
        if not np.isfinite(command := np.asarray(bus.command)).all():
            raise refusal(controller, "its torque is not finite near zero error; guard it there")
        return command

    return ask
