"""Flexible modes of a solar array, a boom or an antenna."""

from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.appendages.appendage import Appendage
from attitude.engine import Bus, Phase, Plan, Record, Span, State, Vector, dot, kernel, norm
from attitude.engine.vibration import Vibration
from attitude.errors import InputError
from attitude.inputs.quantities import Array

MAX_MODES = 200


class FlexibleModes(signatures.FlexibleModes, Appendage):
    """Linear modes: eta'' + 2 damping frequency eta' + frequency^2 eta + coupling . rate' = 0.

    Each holds the momentum coupling eta' against the body. The shapes have unit modal mass, so
    eta is in sqrt(kg) m.
    """

    inertia_key = "coupling"

    frequency = keys.frequency("Of each mode with the body clamped.", shapes=[(), (-1,)])
    damping = (
        keys.per_device("", "A fraction of critical, when clamped.", at_least=0)
        .default(0)
        .plausible(0.49, "%")
    )
    coupling = keys.numbers(
        "kg^0.5 m", "One row for each mode, in body axes.", shapes=[(3,), (-1, 3)]
    )
    initial_displacement = keys.per_device("kg^0.5 m", "eta at the start.").default(0)

    def check(self) -> None:
        coupling = np.atleast_2d(self.coupling)
        if len(coupling) > MAX_MODES:
            raise InputError(f"has {len(coupling)} modes; the limit is {MAX_MODES}", "coupling")
        self.derive(coupling=coupling)
        self.spread(len(coupling), "mode", "frequency", "damping", "initial_displacement")

    def modelled_effects(self) -> dict[str, bool]:
        return {"flexible modes": True}

    def free_inertia(self) -> Array:
        return self.coupling.T @ self.coupling

    def relative_motion(self, history: Any, craft: Any) -> tuple[Any, Any] | None:
        rate = history[f"{self.prefix_on(craft)}modal_rate"].reshape(-1, len(self.coupling))
        return rate @ self.coupling, np.vecdot(rate, rate) / 2

    def install(self, plan: Plan) -> None:
        prefix, rate = self.prefix(plan), plan.bus.view("rate")
        start = self.initial_displacement * (not plan.linear)
        modes = [
            FlexibleMode(
                coupling=coupling,
                stiffness=self.frequency[i] ** 2,
                friction=2 * self.damping[i] * self.frequency[i],
                position=plan.state(start[i], f"{prefix}modal_displacement_{i + 1}"),
                momentum=plan.state(coupling @ rate, f"{prefix}modal_momentum_{i + 1}"),
            )
            for i, coupling in enumerate(self.coupling)
        ]
        own = ModalModel(modes=modes)
        plan.add(Phase.FORCE, modal_dynamics, own)
        plan.add(Phase.OBSERVE, report_modes, own)
        plan.add_between_steps(report_modes, own)
        highest, quickest_decay = self._fastest(np.asarray(plan.bus.inverse))
        plan.resolve(highest, key="frequency")
        plan.resolve(quickest_decay, decays=True, key="damping")
        plan.vibrations.append(Vibration(f"the highest mode of {self.name}", lambda: highest))
        looks = {"title": "Modal displacement"}
        plan.signal(f"{prefix}modal_displacement", modes, "displacement", "kg^0.5 m", **looks)
        plan.signal(f"{prefix}modal_rate", modes, "rate", "kg^0.5 m/s")

    def _fastest(self, inverse: Array) -> tuple[float, float]:
        """Return the highest free-free frequency, and the quickest decay."""
        mobility = np.eye(len(self.coupling)) + self.coupling @ inverse @ self.coupling.T

        def greatest(weights: Array) -> float:
            return np.linalg.eigvalsh(mobility * np.outer(weights, weights) ** 0.5)[-1]

        return greatest(self.frequency**2) ** 0.5, greatest(2 * self.damping * self.frequency)


class FlexibleMode(Record):
    coupling: Vector
    stiffness: float
    friction: float
    position: State
    momentum: State  # eta' + coupling . rate, whose slope needs no acceleration
    displacement: float
    rate: float


class ModalModel(Record):
    modes: Span[FlexibleMode]


@kernel
def modal_dynamics(self: ModalModel, bus: Bus) -> None:
    stored, exchange = bus.stored, bus.exchange
    for mode in self.modes:
        rate = mode.momentum.value - dot(mode.coupling, bus.rate)
        force = -mode.friction * rate - mode.stiffness * mode.position.value
        mode.position.slope, mode.momentum.slope = rate, force
        stored += mode.momentum.value * mode.coupling
        exchange += force * mode.coupling
    bus.stored, bus.exchange = stored, exchange


@kernel
def report_modes(self: ModalModel, bus: Bus) -> None:
    for mode in self.modes:
        mode.displacement, mode.rate = mode.position.value, mode.position.slope
        bus.stored_size += abs(mode.momentum.value) * norm(mode.coupling)
