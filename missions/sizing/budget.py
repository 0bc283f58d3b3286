"""The budget of one mode: what it needs of the actuators, against what they have."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from attitude.actuators import Actuator
from attitude.actuators.ratings import Radii, Ratings
from attitude.errors import InputError, located
from attitude.inputs.quantities import Array, read_numbers
from attitude.onboard.axis_split import Share
from attitude.simulation.scenario import Scenario
from attitude.spacecraft.spacecraft import fitted_actuators
from controllers.modes.dumping import START_SHARE, Dumping
from controllers.modes.windows import ModeWindow
from missions.mission import Mission
from missions.sizing import formulas, momentum
from missions.sizing.slews import deadline, turns_of
from missions.sizing.survey import LONGEST_ORBIT, extremes, largest, survey
from missions.sizing.unloading import unload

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

    @property
    def has_limit(self) -> bool:
        return self.margin is not None and self.margin < math.inf


class ModeBudget:
    """Making one works out `disturbances`, `slews`, `lines`, `notes` and `doubts`."""

    # The defaults are for pickles of release 0.2.0.
    doubts: tuple[str, ...] = ()  # why its margins cannot show that the actuators are enough
    lacks_axes = False  # the law works about fewer than three
    others: Sequence[Share] = ()  # the shares of a split command, beside the holder's
    jets_keep_up = False  # those that can dump outdo the mean disturbance
    window = ModeWindow(0.0, math.inf, 0.0)

    def __init__(self, mission: Mission, index: int, window: ModeWindow) -> None:
        self.window = window
        self.mission, self.stage = mission, mission.stages[index]
        self.craft, self.first = mission.spacecraft.locked, index == 0
        self.name = mission.modes[index].name if mission.modes else None
        self.dumping = mission.modes[index].dumping if mission.modes else mission.dumping
        self.holder, self.survey = _holder(self.stage), survey(self.stage, window)
        law = self.stage.controller
        # A mission without any law is taken as one whose law is still to be designed.
        self.held = not law.commands_dipole if law else not mission.designs
        self.lines: dict[str, Line] = {}
        self.slews: list[dict[str, Any]] = []
        self.notes = list(self.survey.warnings)
        self.impulse = sum(self.survey.impulses.values(), np.zeros((len(self.survey.time), 3)))
        self.disturbances, self.total = self._disturbances()
        ratings = self.holder.ratings(self.craft)
        self.radii = storage_radii(ratings)
        self.projector = ratings.torque.projector() if law and ratings.torque else np.eye(3)
        self.share = Share(fitted_actuators(self.stage.spacecraft).index(self.holder))
        if self.stage.actuator is not None:
            self.share, *self.others = self.stage.command_shares(self.stage.actuator)
        if self.others:
            self.projector = self.share.projector
        self.lacks_axes = bool(np.trace(self.projector) < 2.5)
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
            if source.name in seen.unmet:
                worst = 0.0
                self.notes.append(f"{source.name} acts only at other times")
            found[source.name] = figures(worst, torque, seen.impulses[source.name])
        together = sum(seen.body_torques.values(), np.zeros_like(self.impulse))
        worst = sum(one["worst_case"] for one in found.values())
        return found, figures(worst, together, self.impulse)

    def _add(self, name: str, need: float, have: float | None, unit: str, of: Any) -> None:
        actuator = None if have is None else of.name
        self.lines[name] = Line(float(need), have, unit, actuator, self.name)

    def _add_sum(self, kind: str, unit: str, parts: dict[str, float], have: float | None) -> None:
        total = sum(parts.values())
        # However well dumping or the modes' timing does away with a need, its line stays.
        kept = ["stored", "gyroscopic"] * bool(self.dumping) + ["disturbance"] * bool(
            self.survey.unmet
        )
        for name, need in parts.items():
            if need > NEGLIGIBLE * total or name in kept:
                self._add(f"{name}_{kind}", need, have, unit, self.holder)
        self._add(f"total_{kind}", total, have, unit, self.holder)
        if kind in self.radii and not self.lacks_axes:
            variants = "envelope", "one_failed", "envelope_one_failed"
            for name, radius in zip(variants, self.radii[kind][1:], strict=True):
                if radius is not None:
                    self._add(f"total_{kind}_{name}", total, radius, unit, self.holder)

    def _add_holding(self) -> None:
        seen, inertia, stores = self.survey, self.craft.inertia, self.holder.stores_momentum
        strength, capacity = self._ratings()
        idle = sum(
            (one.initial_momentum() for one in self.craft.actuators if one is not self.holder),
            np.zeros(3),
        )
        carried = inertia @ self.stage.guidance.steady_spin() + idle
        slew = self._add_slews(carried)
        # The turns of such guidance are among the slews, and may fall between the samples.
        moving = self.stage.guidance.slew_plan() is None
        rate, turned = moving * seen.rate, seen.inertial_from_body
        spin, push = np.einsum(
            "tij,ktj->kti", turned @ inertia @ turned.mT, [rate, moving * seen.acceleration]
        )
        spin = spin + turned @ idle
        stored, gyroscopic, crosswise, unloading = self._stored(rate, spin, capacity)
        torques = {
            "disturbance": self.total["worst_case"],
            "tracking": largest(self._within_reach(push + np.cross(rate, spin))),
            "gyroscopic": stores * (gyroscopic + slew["rate"] * (stored + largest(carried))),
            "slew": slew["torque"],
            "detumbling": self._detumbling(rate[0], self.projector),
            "unloading": unloading,
        }
        self._add_sum("torque", "N m", torques, strength)
        for share in self.others:
            along = turned @ share.projector @ turned.mT
            tracking = largest(np.einsum("tij,tj->ti", along, push + np.cross(rate, spin)))
            turning = crosswise + slew["rate"] * (stored + largest(carried)) + slew["torque"]
            detumbling = self._detumbling(rate[0], share.projector)
            self._add_share(share, torques["disturbance"] + tracking + turning + detumbling)
        orbit = self.stage.orbit
        if self.craft.disturbances and orbit is not None and orbit.period <= LONGEST_ORBIT:
            rule = formulas.quarter_orbit_momentum(torques["disturbance"], orbit.period)
            self._add("quarter_orbit_momentum", rule, capacity, "N m s", self.holder)
        if self.craft.disturbances and seen.period_samples is not None:
            for name in ("cyclic_momentum", "secular_momentum"):
                self._add(name, self.total[name], capacity, "N m s", self.holder)
        self._add_sum("momentum", "N m s", {"stored": stored, "slew": slew["momentum"]}, capacity)
        if not (self.first or self.slews):
            self.notes.append("the turn into this mode is not known; give one under [sizing]")
        if stores:
            self._add_thrust(stored)

    def _add_share(self, share: Share, need: float) -> None:
        actuator = self.craft.actuators[share.place]
        have = self._strength(actuator, share)
        self._add(f"torque_about_{'_and_'.join(share.axes)}", need, have, "N m", actuator)

    def _strength(self, actuator: Actuator, share: Share) -> float | None:
        """Return the mean torque about a share's axes of an actuator that states no momentum."""
        strength, torque = None, actuator.ratings(self.craft).torque
        if torque and not actuator.stores_momentum:  # a store must state its momentum too
            radius = torque.radius_about(share.projector) if self.others else torque.radius()
            strength = actuator.step_timing().duty_cycle * radius
        if (dipole := self._dipole(actuator)) is not None and (field := self._weakest_field()):
            self.notes.append(f"{actuator.name} give their torque only across the field")
            strength = dipole * field
        if strength is None:
            self._doubt(f"the limits of {actuator.name} are not known")
        return strength

    def _add_slews(self, carried: Array) -> dict[str, float]:
        """List the turns, and return the greatest rate, torque and momentum among them."""
        inertia, stores = self.craft.inertia, self.holder.stores_momentum
        for turn in turns_of(self.mission, self.stage, self.survey):
            if not (turn.planned or stores):
                turn = turn.eased(inertia, carried)
            torque, held = turn.torque(inertia, stores, carried), turn.momentum(inertia)
            self.slews.append(
                {"reason": turn.reason, "angle": turn.angle, "time": turn.time, "rate": turn.rate}
                | {"torque": torque, "momentum": held}
            )
        return {
            key: max((one[key] for one in self.slews), default=0.0)
            for key in ("rate", "torque", "momentum")
        }

    def _detumbling(self, reference_rate: Array, projector: Array) -> float:
        """Return the steady torque that brings the first rate to the reference's in time."""
        if not self.first:
            return 0.0
        wanted = reference_rate @ self.survey.inertial_from_body[0]
        excess = projector @ self.craft.inertia @ (self.mission.initial_state()[1] - wanted)
        return largest(excess) / deadline(self.mission, self.stage)[1]

    def _within_reach(self, vectors: Array) -> Array:
        """Return the part of each row of the survey that lies along the holder's axes."""
        if not self.lacks_axes:
            return vectors
        turned = self.survey.inertial_from_body
        return np.einsum("tij,tj->ti", turned @ self.projector @ turned.mT, vectors)

    def _ratings(self) -> tuple[float | None, float | None]:
        """Return the torque and the momentum that the holder has in every direction."""
        holder, ratings = self.holder, self.holder.ratings(self.craft)
        if ratings.caveat:
            self.notes.append(f"{holder.name} {ratings.caveat}")
        if self.lacks_axes and ratings.torque:
            few = f"{holder.name} do not span three axes; only the needs along theirs are counted"
            split = f"the totals are for {holder.name}, about {' and '.join(self.share.axes)}"
            self.notes.append(split if self.others else few)
            held = ratings.momentum.projected_radius() if ratings.momentum else None
            return ratings.torque.radius_about(self.projector), held
        if self.radii:
            return self.radii["torque"].shared, self.radii["momentum"].shared
        strength = self._strength(holder, self.share)
        if not holder.stores_momentum:
            self.notes.append("no wheels hold the attitude; the momentum is what they would need")
        return strength, None

    def _doubt(self, text: str) -> None:
        self.notes.append(text)
        self.doubts += (text,)

    def _stored(self, rate: Array, spin: Array, capacity: float | None) -> tuple[float, ...]:
        """Return the most momentum held, the torque that turns it, about the holder's axes and
        about all, and the torque that unloads it.
        """
        seen, end = self.survey, self.stage.steps * self.stage.step
        at_start, tumble = self._entry(spin[0])
        stored = self._within_reach(at_start + self.impulse - (spin - spin[0]))
        need = unloading = 0.0
        growth = largest(self.impulse[-1])  # in each further span of the survey
        if self.dumping is not None:
            self._dumper(self.dumping)
            try:
                dumped = unload(self.stage, self.dumping, self.share, seen, stored)
            except InputError as error:
                self._doubt(f"dumping cannot fly as it is ({error}), and is left out")
            else:
                stored, rows = dumped.stored, seen.time <= end
                need, unloading = dumped.peak[rows].max(), dumped.torque[rows].max()
                growth = momentum.late_growth(dumped.peak)
                self._note_late_start(self.dumping, need)
                if capacity and need < capacity < dumped.peak.max():
                    full = seen.time[np.argmax(dumped.peak > capacity)]
                    self.notes.append(
                        f"in a longer mission the wheels could saturate at {full:.6g} s"
                    )
        need = tumble + max(need, largest(momentum.until(seen, stored, end)))
        if (beyond := end / seen.time[-1] - 1) > 1e-9:
            need += beyond * growth
            if beyond > 0.01:
                self.notes.append(f"past {seen.time[-1]:.6g} s the momentum is extrapolated")
        turning = largest(momentum.until(seen, self._within_reach(np.cross(rate, stored)), end))
        whole = largest(momentum.until(seen, np.cross(rate, stored), end))
        return need, turning + largest(rate) * tumble, whole + largest(rate) * tumble, unloading

    def _note_late_start(self, dumping: Dumping, need: float) -> None:
        """The default threshold goes by the data sheet, which knows of no bias and no failure."""
        if (held := self.holder.ratings(self.craft).momentum) is None:
            return
        bias, start, radii = largest(dumping.target), dumping.start, held.radii()
        if start is None and not self._dumper(dumping).magnetic:
            start = START_SHARE * (held.rated_radius() - bias)
        for room, case in ((radii.shared, ""), (radii.shared_one_failed, " for a failed wheel")):
            if room and room < min(need, bias + (start or 0.0)):
                self.notes.append(f"dumping may begin too late{case}; lower dumping.start")
                return

    def _entry(self, spin: Array) -> tuple[Array, float]:
        """Return what the holder takes up on entry: a known vector, and an unknown one's size."""
        mission, inertia = self.mission, self.craft.inertia
        opener = _holder(mission.stages[0])
        if self.first or (opener.stores_momentum and mission.modes[0].dumping is None):
            attitude, rate = mission.initial_state()
            total = inertia @ rate + sum(one.initial_momentum() for one in self.craft.actuators)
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
        self.jets_keep_up = torque > self.total["mean"]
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


def sheds_momentum(mission: Mission, index: int) -> bool:
    """Whether a mode gets rid of the momentum that it takes up, by dumping or by its own law."""
    stage = mission.stages[index]
    dumps = mission.modes[index].dumping is not None
    return stage.controller is not None and (dumps or not _holder(stage).stores_momentum)


def _holder(stage: Scenario) -> Actuator:
    fitted = fitted_actuators(stage.spacecraft)
    if stage.controller is not None or stage.actuator is not None:
        return fitted[stage.actuator_index(stage.actuator)]
    return max(fitted, key=lambda one: (one.stores_momentum, not one.magnetic))
