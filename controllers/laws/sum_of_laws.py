"""A controller whose command is the sum of several laws'."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from attitude import signatures
from attitude.block import tables
from attitude.engine import Bus, Phase, Plan, Port, Record, Span, Vector, kernel
from attitude.engine.bus import Call, call
from attitude.engine.values import ZERO
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.onboard.control_loop import ControlLoop, run_control_law
from attitude.onboard.controller import Controller, Design, LinearLaw
from attitude.onboard.filters import install_filters
from attitude.onboard.knowledge import watching_kernels


class SumOfLaws(signatures.SumOfLaws, Controller):
    """Commands the sum of several laws' torques. In Python it is written `law + law`.

    Each term keeps its own filters, period and delay. Every term that has feedforward adds it, so
    turn it off in all but one.
    """

    laws = tables(Controller, "The terms.")

    shared_timing: bool  # all the terms run together, at the period and delay of the sum

    def check(self) -> None:
        if not self.laws:
            raise InputError("is missing; list the laws to add up", "laws")
        first, needs = self.laws[0], 0
        for index, law in enumerate(self.laws):
            needs |= law.needs
            if law.commands_devices:
                raise InputError(
                    f"{shown(law.name)} commands each device, not a torque; fly it alone",
                    f"laws.{index}",
                )
            if law.commands_dipole != first.commands_dipole:
                raise InputError(
                    f"{shown(first.name)} and {shown(law.name)} cannot be added, since one "
                    "commands a dipole and the other a torque; fly them in separate modes",
                    f"laws.{index}",
                )
        self._check_timing()
        reasons = [f"of its term {shown(x.name)}, {x.nonlinear}" for x in self.laws if x.nonlinear]
        if not self.shared_timing:
            reasons.append("its terms have different periods or delays")
        self.derive(
            needs=needs,
            nonlinear=next(iter(reasons), ""),
            commands_dipole=first.commands_dipole,
            three_axis=any(law.three_axis for law in self.laws),
            magnetic=any(law.magnetic for law in self.laws),
        )

    def _check_timing(self) -> None:
        timings = {(law.period, law.delay) for law in self.laws}
        for key in ("period", "delay"):
            own = [law for law in self.laws if getattr(law, key)]
            if own and key in self.given:
                raise InputError(
                    f"is given for the sum and for its term {shown(own[0].name)}; keep one", key
                )
            if own and len(timings) == 1:
                self.derive(**{key: getattr(own[0], key)})
        self.derive(shared_timing=len(timings) == 1)

    def terms(self) -> Sequence[Controller]:
        return self.laws

    def fixed_torque(self) -> Array | None:
        torques = [torque for law in self.laws if (torque := law.fixed_torque()) is not None]
        return np.sum(torques, axis=0) if len(torques) == len(self.laws) else None

    def modelled_effects(self) -> dict[str, bool]:
        effects: dict[str, bool] = {}
        for law in self.laws:
            effects |= {
                k: has or effects.get(k, False) for k, has in law.modelled_effects().items()
            }
        return effects

    def nonlinear_effects(self) -> list[str]:
        return list(dict.fromkeys(words for law in self.laws for words in law.nonlinear_effects()))

    def feedback_torques(self, design: Design) -> Array | None:
        rows = []
        for law in self.laws:
            torque = law.fixed_torque()
            if (own := law.feedback_torques(design) if torque is None else torque) is None:
                return None
            rows.append(own)
        return np.vstack(rows)

    def linear_law(self, design: Design) -> LinearLaw | None:
        if self.nonlinear:
            return None
        found = []
        for law in self.laws:
            if law.fixed_torque() is None:
                if (linear := law.linear_law(design)) is None:
                    return None
                found.append(linear.filtered(law.filters, design.step))
        return LinearLaw.total(found) if found else None

    def install(self, plan: Plan, design: Design) -> None:
        terms = []
        for index, law in enumerate(self.laws):
            with located(f"laws.{index}"):
                terms.append(self._term(plan, design, law))
        plan.add(Phase.CONTROL, add_commands, LawTerms(terms=terms))

    def _term(self, plan: Plan, design: Design, law: Controller) -> "LawTerm":
        period, delay = (None, 0.0) if self.shared_timing else (law.period, law.delay)
        own = replace(design, step=period) if period else design
        with plan.gathering(Phase.CONTROL) as calls:
            with watching_kernels(plan, Phase.CONTROL, law, "the controller"):
                law.install(plan, own)
            install_filters(plan, law.filters, own.step)
        loop = ControlLoop(
            law=calls,
            port=Port(),
            moving=design.guidance.moving,
            period=_in_periods(plan, design, own.step, "period"),
            delayed=np.zeros((_in_periods(plan, design, delay, "delay"), 3)),
        )
        return LawTerm(run=run_control_law.on(loop), port=loop.port)


def _in_periods(plan: Plan, design: Design, seconds: float, key: str) -> int:
    count, rest = divmod(plan.whole_steps(seconds, key), plan.whole_steps(design.step, "period"))
    if rest and seconds <= plan.steps * plan.step:
        raise InputError(
            f"{seconds:g} s is not a multiple of the sum's period, {design.step:g} s; make it one",
            key,
        )
    return count + bool(rest)


class LawTerm(Record):
    run: Call
    port: Port
    command: Vector  # its latest, which it holds between its own periods


class LawTerms(Record):
    terms: Span[LawTerm]


@kernel
def add_commands(self: LawTerms, bus: Bus) -> None:
    total, shortfall = ZERO, bus.shortfall
    for term in self.terms:
        bus.command, term.port.shortfall = term.command, shortfall
        call(term.run, bus)
        term.command = bus.command
        total += term.port.demand
    bus.command = total
