"""What sensors and the estimator supply, and what flight software reads of the truth instead."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from attitude import keys
from attitude.adapters.reads import accesses, functions_below
from attitude.block import is_shipped
from attitude.engine import Phase, Plan
from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RATE, SUN
from attitude.engine.compiler.origins import home_of, is_ours
from attitude.engine.truth import IDEAL, TruthReaders
from attitude.sensors import Sensor

if TYPE_CHECKING:
    from attitude.onboard.controller import Design
    from attitude.simulation.scenario import Scenario

IDEAL_KEY = keys.choices(
    "What flight software may read from the truth, where no sensor supplies it; anything else is "
    "refused. Without this key all is allowed, with a warning if the mission has a sensor.",
    *IDEAL,
).optional()

# Fields of the bus, for users' kernels.
_KNOWN = {
    "known_attitude": ATTITUDE,
    "known_rate": RATE,
    "known_magnetic_field": MAGNETIC_FIELD,
    "known_sun": SUN,
}
_ERRORS = {"error": ATTITUDE, "attitude_error": ATTITUDE, "rate_error": RATE}
_TRUE = {"attitude": ATTITUDE, "rate": RATE, "acceleration": RATE}


def truth_readers(scenario: "Scenario", sensors: Sequence[Sensor]) -> TruthReaders:
    """Return a list with no reader but the estimator, which knows what the sensors supply."""
    measured = sum({IDEAL.get(sensor.measures, 0) for sensor in sensors})
    truth = TruthReaders(scenario.ideal, measured)
    if (estimator := scenario.estimator) is not None:
        truth.note("the estimator", estimator.reads(measured))
        truth.supplied = measured & ~(ATTITUDE | RATE) | estimator.estimates(measured)
    return truth


def note_design(truth: TruthReaders, design: "Design", flown: bool) -> None:
    """Note what a law, its guidance and its actuator read. A `flown` function notes its own."""
    law = design.controller
    laws = [law]
    for one in laws:  # which grows
        laws += one.terms()
        if not (one.terms() or (flown and one.calls_function)):
            truth.note("the controller", one.reads(design))
    # Where a mode has no attitude, the law is refused if it follows the guidance at all.
    if law.implied_guidance() is None:  # otherwise the guidance only judges it
        truth.note("the guidance", design.guidance.reads() & ~truth.never_known())
    if design.coils and not (law.commands_dipole or law.commands_devices):
        truth.note("the coils' allocation", MAGNETIC_FIELD)


def loop_truth(scenario: "Scenario", design: "Design") -> TruthReaders:
    """Return the readers of the truth in one control loop, without setting up a run."""
    truth = truth_readers(scenario, scenario.spacecraft.sensors)
    note_design(truth, design, flown=False)
    truth.check_allowed()
    return truth


def judge_truth(plan: Plan) -> None:
    """Refuse what `ideal` forbids. Without that key, warn if the mission looks like a real one."""
    plan.truth.check_allowed()
    if plan.craft.sensors and (text := plan.truth.warning()):
        plan.warn(text)


@contextmanager
def watching_kernels(plan: Plan, phase: Phase, block: Any, reader: str) -> Iterator[None]:
    """Note what the kernels that a user's block adds read of the bus, whatever it declares."""
    count = len(plan.tables[phase])
    yield
    if is_shipped(type(block)) or getattr(block, "in_python", False):
        return
    kernels = [call.kept.get("kernel") for call in plan.tables[phase][count:]]
    known = true = stored = 0
    for function in (
        one for kernel in kernels if kernel for one in functions_below(kernel.function)
    ):
        code, ours = function.__code__, is_ours(home_of(function))
        hints = function.__annotations__.items()
        buses = {"bus", *(name for name, hint in hints if getattr(hint, "__name__", hint) == "Bus")}
        for variable, field, stores in accesses(code):
            if stores:
                stored |= _KNOWN.get(field, 0)
            elif not ours and variable in buses:
                known |= (_KNOWN | _ERRORS).get(field, 0) & ~stored
                true |= _TRUE.get(field, 0)
    if phase == Phase.ESTIMATE:  # the attitude and rate are the truth until it sets them
        true |= known & (ATTITUDE | RATE)
        plan.truth.supplied &= stored | ~(ATTITUDE | RATE)
    plan.truth.note(reader, known)
    plan.truth.note_truth(reader, true)
