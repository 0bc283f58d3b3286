"""The budget of one mode: what it needs of the actuators, against what they have."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from attitude.actuators import Actuator
from attitude.actuators.ratings import Radii, Ratings
from attitude.errors import located
from attitude.inputs.quantities import Array, read_numbers
from attitude.simulation.scenario import Scenario
from attitude.spacecraft.spacecraft import fitted_actuators
from controllers.modes.dumping import START_SHARE, Dumping
from missions.mission import Mission
from missions.sizing import formulas, momentum
from missions.sizing.slews import turns_of
from missions.sizing.survey import extremes, largest, survey

NEGLIGIBLE = 1e-4  # of a total: a smaller part of it gets no line


@dataclass(frozen=True)
class Line:
    """In SI. `have` is infinite for an actuator without limits, and None if there is none."""

    need: float
    have: float | None
    unit: str
    actuator: str | None
    mode: str | None

    @property
    def margin(self) -> float | None:
        """have / need - 1, so that below zero is too little."""
        if self.have is None:
            return None
        return math.inf if self.need == 0 or self.have == math.inf else self.have / self.need - 1


class ModeBudget:
    """Making one works out `disturbances`, `slews`, `lines` and `notes`."""

    def __init__(self, mission: Mission, index: int) -> None:
        self.mission, self.stage = mission, mission.stages[index]
        self.craft, self.first = mission.spacecraft, index == 0
        self.name = mission.modes[index].name if mission.modes else None
        self.dumping = mission.modes[index].dumping if mission.modes else mission.dumping
        self.holder, self.survey = _holder(self.stage), survey(self.stage)
        law = self.stage.controller
        # A mission without any law is taken as one whose law is still to be designed.
        self.held = not law.commands_dipole if law else not mission.designs
        self.lines: dict[str, Line] = {}
        self.slews: list[dict[str, Any]] = []
        self.notes = list(self.survey.warnings)
        self.impulse = sum(self.survey.impulses.values(), np.zeros((len(self.survey.time), 3)))
        self.disturbances, self.total = self._disturbances()
        self.radii = storage_radii(self.holder.ratings(self.craft))
        if self.held:
            self._add_holding()
        else:
            self.notes.append("no attitude is held, so only the worst-case torques apply")
        if self.held or law is not None:
            self._add_dipoles()

    def _disturbances(self) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
        seen, found = self.survey, {}
        around = extremes(self.stage, seen)

        def figures(worst: float, torque: Array, impulse: Array) -> dict[str, Any]:
            gain = momentum.buildup(seen, impulse)
            along = {
                "peak": largest(torque),
                "mean": float(np.linalg.norm(torque, axis=1).mean()),
                "secular_momentum": gain.secular,
                "cyclic_momentum": gain.cyclic,
            }
            return {"worst_case": worst} | (along if self.held else dict.fromkeys(along))

        for source in self.craft.disturbances:
            torque = seen.body_torques[source.name]
            if (worst := source.worst_case_torque(self.craft, around)) is None or math.isnan(worst):
                worst = 0.0
                self.notes.append(
                    f"the worst case of {source.name} is only its peak on the reference attitude"
                )
            worst = max(worst, largest(torque))
            found[source.name] = figures(worst, torque, seen.impulses[source.name])
        together = sum(seen.body_torques.values(), np.zeros_like(self.impulse))
        worst = sum(one["worst_case"] for one in found.values())
        return found, figures(worst, together, self.impulse)

    def _add(self, name: str, need: float, have: float | None, unit: str, of: Any) -> None:
        actuator = None if have is None else of.name
        self.lines[name] = Line(float(need), have, unit, actuator, self.name)

    def _add_sum(self, kind: str, unit: str, parts: dict[str, float], have: float | None) -> None:
        total = sum(parts.values())
        for name, need in parts.items():
            if need > NEGLIGIBLE * total:
                self._add(f"{name}_{kind}", need, have, unit, self.holder)
        self._add(f"total_{kind}", total, have, unit, self.holder)
        if kind in self.radii:
            variants = "envelope", "one_failed", "envelope_one_failed"
            for name, radius in zip(variants, self.radii[kind][1:], strict=True):
                if radius is not None:
                    self._add(f"total_{kind}_{name}", total, radius, unit, self.holder)

    def _add_holding(self) -> None:
        seen, inertia, stores = self.survey, self.craft.inertia, self.holder.stores_momentum
        strength, capacity = self._ratings()
        self.slews = [
            {"reason": turn.reason, "angle": turn.angle, "time": turn.time, "rate": turn.rate}
            | {"torque": turn.torque(inertia, stores), "momentum": turn.momentum(inertia)}
            for turn in turns_of(self.mission, self.stage, seen)
        ]
        slew = {
            key: max((one[key] for one in self.slews), default=0.0)
            for key in ("rate", "torque", "momentum")
        }
        # The turns of such guidance are among the slews, and may fall between the samples.
        moving = self.stage.guidance.slew_plan() is None
        rate, turned = moving * seen.rate, seen.inertial_from_body
        spin, push = np.einsum(
            "tij,ktj->kti", turned @ inertia @ turned.mT, [rate, moving * seen.acceleration]
        )
        stored, gyroscopic = self._stored(rate, spin, capacity)
        torques = {
            "disturbance": self.total["worst_case"],
            "tracking": largest(push + np.cross(rate, spin)),
            "gyroscopic": stores * (gyroscopic + slew["rate"] * stored),
            "slew": slew["torque"],
        }
        self._add_sum("torque", "N m", torques, strength)
        if self.craft.disturbances and self.stage.orbit is not None:
            rule = formulas.quarter_orbit_momentum(torques["disturbance"], self.stage.orbit.period)
            self._add("quarter_orbit_momentum", rule, capacity, "N m s", self.holder)
        if self.craft.disturbances and seen.period_samples is not None:
            for name in ("cyclic_momentum", "secular_momentum"):
                self._add(name, self.total[name], capacity, "N m s", self.holder)
        self._add_sum("momentum", "N m s", {"stored": stored, "slew": slew["momentum"]}, capacity)
        if not (self.first or self.slews):
            self.notes.append("the turn into this mode is not known; give one under [sizing]")
        if stores:
            self._add_thrust(stored)

    def _ratings(self) -> tuple[float | None, float | None]:
        """Return the torque and the momentum that the holder has in every direction."""
        holder, ratings = self.holder, self.holder.ratings(self.craft)
        if ratings.caveat:
            self.notes.append(f"{holder.name} {ratings.caveat}")
        if self.radii:
            return self.radii["torque"].shared, self.radii["momentum"].shared
        strength = None
        if ratings.torque and not holder.stores_momentum:  # a store must state its momentum too
            strength = holder.step_timing().duty_cycle * ratings.torque.radius()
        if (dipole := self._dipole(holder)) is not None and (field := self._weakest_field()):
            self.notes.append(f"{holder.name} give their torque only across the field")
            strength = dipole * field
        if strength is None:
            self.notes.append(f"the limits of {holder.name} are not known")
        if not holder.stores_momentum:
            self.notes.append("no wheels hold the attitude; the momentum is what they would need")
        return strength, None

    def _stored(self, rate: Array, spin: Array, capacity: float | None) -> tuple[float, float]:
        """Return the most momentum that the holder carries, and the torque that turns it."""
        seen, dumping = self.survey, self.dumping
        at_start, tumble = self._entry(spin[0])
        stored = at_start + self.impulse - (spin - spin[0])
        if dumping is None:
            end = self.stage.steps * self.stage.step
            need = tumble + largest(momentum.until(seen, stored, end))
            if (beyond := end / seen.time[-1] - 1) > 1e-9:
                need += beyond * largest(self.impulse[-1])
                if beyond > 0.01:
                    self.notes.append(f"past {seen.time[-1]:.6g} s the momentum is extrapolated")
            turning = largest(momentum.until(seen, np.cross(rate, stored), end))
            return need, turning + largest(rate) * tumble
        bias, threshold = largest(dumping.target), dumping.start
        if self._dumper(dumping).magnetic:
            threshold = (dumping.stop or 0.0) if threshold is None else threshold
            change = momentum.swing(seen, stored)
        else:
            room = 0.0 if capacity in (None, math.inf) else max((capacity or 0.0) - bias, 0.0)
            threshold = START_SHARE * room if threshold is None else threshold
            change = momentum.swing(seen, spin)
        need = max(largest(at_start) + tumble, bias + threshold) + change
        steady = largest(np.cross(rate, seen.inertial_from_body @ dumping.target))
        return need, steady + largest(rate) * (need - bias)

    def _entry(self, spin: Array) -> tuple[Array, float]:
        """Return what the holder takes up on entry: a known vector, and an unknown one's size."""
        mission, inertia = self.mission, self.craft.inertia
        opener = _holder(mission.stages[0])
        if self.first or (opener.stores_momentum and mission.modes[0].dumping is None):
            attitude, rate = mission.initial_state()
            total = inertia @ rate + opener.initial_momentum()
            return Rotation.from_quat(attitude, scalar_first=True).apply(total) - spin, 0.0
        rates = [
            float(read_numbers(way.below, "rad/s", shapes=[()]))
            for index, mode in enumerate(mission.modes)
            for way in mode.until
            if way.signal in ("rate", "measured_rate")
            and way.below is not None
            and mission.modes[mission.destination(index, way)].name == self.name
        ]
        kept = self.dumping.target if self.dumping else self.holder.initial_momentum()
        tumble = max(rates, default=0.0) * float(np.linalg.eigvalsh(inertia)[-1])
        return self.survey.inertial_from_body[0] @ kept, tumble

    def _dumper(self, dumping: Dumping) -> Actuator:
        with located("dumping"):
            return self.craft.actuators[dumping.dumper_index(self.craft)]

    def _chosen(self, suits: Callable[[Ratings], Any]) -> Any:
        """Return the set of a kind that this mode uses, or else the first that is fitted."""
        used = [self.holder, *([self._dumper(self.dumping)] if self.dumping else [])]
        fitted = [*used, *self.craft.actuators]
        return next((one for one in fitted if suits(one.ratings(self.craft))), None)

    def _dipole(self, coils: Actuator) -> float | None:
        """Return the mean dipole over a step that they give along any direction."""
        dipole = coils.ratings(self.craft).dipole
        return None if dipole is None else coils.step_timing().duty_cycle * dipole.radius()

    def _weakest_field(self) -> float | None:
        field = self.survey.surroundings.get("magnetic_field")
        return None if field is None else float(np.linalg.norm(field, axis=1).min())

    def _add_dipoles(self) -> None:
        coils, field = self._chosen(lambda ratings: ratings.dipole), self._weakest_field()
        if field is None or not self.craft.disturbances:
            return
        have = None if coils is None else self._dipole(coils)
        if have == 0:
            self.notes.append(f"{coils.name} do not span three axes, so they count as none")
        need = formulas.dipole_for(self.total["worst_case"], field)
        self._add("disturbance_dipole", need, have, "A m^2", coils)
        if self.held:
            need = momentum.dumping_dipole(self.survey, self.impulse)
            self._add("dumping_dipole", need, have, "A m^2", coils)
            if need == math.inf:
                self.notes.append("no dipole can dump the momentum that builds along the field")

    def _add_thrust(self, stored: float) -> None:
        if (jets := self._chosen(lambda ratings: ratings.dumps and not ratings.dipole)) is None:
            return
        ratings, time = jets.ratings(self.craft), self.mission.sizing.dump_time
        if ratings.torque is None:
            self.notes.append(f"the limits of {jets.name} are not known")
            return
        torque = jets.step_timing().duty_cycle * ratings.torque.radius()
        if (thrust := ratings.thrust) is None:
            self._add("dumping_torque", stored / time, torque, "N m", jets)
        else:
            need = formulas.dump_thrust(stored, torque / thrust, time)
            self._add("dumping_thrust", need, thrust, "N", jets)


def storage_radii(ratings: Ratings) -> dict[str, Radii]:
    """Return those of the torque and the momentum, for an actuator that states both."""
    if ratings.torque is None or ratings.momentum is None:
        return {}
    return {"torque": ratings.torque.radii(), "momentum": ratings.momentum.radii()}


def _holder(stage: Scenario) -> Actuator:
    fitted = fitted_actuators(stage.spacecraft)
    if stage.controller is not None or stage.actuator is not None:
        return fitted[stage.actuator_index(stage.actuator)]
    return max(fitted, key=lambda one: (one.stores_momentum, not one.magnetic))
