"""On-off thrusters: their description, and how a run is set up with them."""

import functools
import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from attitude import keys, signatures
from attitude.actuators import thruster_valves as valves
from attitude.actuators.actuator import Actuator
from attitude.actuators.device_inputs import DeviceInputs
from attitude.actuators.layout import FLAT, directions_key
from attitude.actuators.ratings import Authority, PushCapacity, Ratings, StepTiming
from attitude.actuators.thruster_forces import (
    JetForces,
    OffPulsing,
    PulsedBurn,
    off_pulse,
    push_with_thrusters,
)
from attitude.actuators.thruster_sharing import Jet, ThrustAllocation, allocate_thrust
from attitude.block import tables
from attitude.engine import Bus, Phase, Plan, Port
from attitude.environment import loads
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.multibody.poses import Push
from attitude.multibody.structure import Structure, add_tank, tree_of

if TYPE_CHECKING:
    from attitude.spacecraft.spacecraft import Spacecraft

STANDARD_GRAVITY = 9.80665  # m/s^2
MAX_THRUSTERS = 64


class Thrusters(signatures.Thrusters, Actuator):
    """On-off thrusters, each on for a first part of the step that gives the command as its mean.

    The command is shared out for the least propellant. The net force moves hinged bodies,
    slosh and a coupled orbit.
    """

    device_name = "thruster"
    linear_caveat = (
        "The pulses' width and min_pulse: each is an impulse at the step's start, however small. "
        "Where opposed thrusters differ, their mean is taken."
    )

    positions = keys.numbers(
        "m",
        "One row for each thruster, from the same origin as center_of_mass.",
        shapes=[(3,), (-1, 3)],
    ).plausible(100, "mm")
    directions = directions_key("The direction of each thruster's force, opposite to its exhaust.")
    thrust = keys.per_device("N", "While the valve is open.", above=0).plausible(
        100, "mN", per_inertia=True
    )
    min_pulse = (
        keys.per_device(
            "s", "The least time for which a valve opens. It may be more than a step.", at_least=0
        )
        .default(0)
        .plausible(4, "ms")
    )
    short_pulses = keys.choice(
        "Drop a pulse below min_pulse, or add it to the next until one can be fired.",
        "skip",
        "carry",
    ).default("skip")
    specific_impulse = keys.per_device("s", "With it, propellant is counted.", above=0).optional()
    active_power = loads.active_power("Of each valve while it is open.")
    propellant = keys.number("kg", "In the tank. Then the thrusters stop.", above=0).optional()
    off_pulsing = tables(OffPulsing, "Burns that these thrusters make themselves.")

    def check(self) -> None:
        positions, count = np.atleast_2d(self.positions), len(self.directions)
        if count > MAX_THRUSTERS:
            raise InputError(f"has {count} thrusters; the limit is {MAX_THRUSTERS}", "directions")
        if len(positions) != count:
            raise InputError(
                f"has {len(positions)} rows for {count} directions; give one of each for every "
                "thruster",
                "positions",
            )
        if self.propellant is not None and self.specific_impulse is None:
            raise InputError("is missing; propellant needs it, in s", "specific_impulse")
        self.derive(positions=positions, axes=self.directions)
        self.spread(count, "thruster", "thrust", "min_pulse", "specific_impulse")
        self.check_faults(count)
        for index, burn in enumerate(self.off_pulsing):
            with located(f"off_pulsing.{index}"):
                burn.places(count)

    def pushes(self, craft: "Spacecraft") -> list[Push]:
        found = []
        for burn in self.off_pulsing:
            own, impulse = burn.places(len(self.directions)), self.specific_impulse
            forces = self.thrust[own, None] * self.directions[own]
            spread = np.ptp(np.cross(self.positions[own] - craft.center_of_mass, forces), axis=0)
            flow = 0 if impulse is None else (self.thrust / impulse)[own].sum() / STANDARD_GRAVITY
            late = tuple(np.flatnonzero(spread > 1e-3 * spread.max()).tolist())
            stop = burn.start + burn.duration
            found.append(Push(forces.sum(axis=0), burn.start, stop, flow, late_axes=late))
        return found

    def ratings(self, craft: "Spacecraft") -> Ratings:
        torques = PushCapacity(self._torques(craft.locked.center_of_mass, self.directions))
        return Ratings(torque=torques, dumps=True, thrust=float(self.thrust.max()))

    def device_inputs(self, craft: "Spacecraft") -> DeviceInputs:
        torques = self._torques(craft.locked.center_of_mass, self.directions)
        return DeviceInputs("on-time", "s", torques, on_times=True)

    def torque_share(self, craft: "Spacecraft", commands: Array) -> float:
        return PushCapacity(self._torques(craft.locked.center_of_mass, self.directions)).share(
            commands
        )

    def step_timing(self) -> StepTiming:
        return StepTiming(pulsed=True, skips_short_pulses=self.short_pulses == "skip")

    def check_three_axes(self) -> None:
        self._check_torques(self._torques(np.zeros(3), self.directions))

    def check_reach(self, craft: "Spacecraft") -> None:
        self._check_torques(self._torques(craft.locked.center_of_mass, self.directions))

    def can_give(self, craft: "Spacecraft", torque: Array) -> bool:
        from scipy.optimize import nnls

        torques = self._torques(craft.locked.center_of_mass, self.directions)
        duties, missed = nnls(torques.T, torque)
        if missed > FLAT * math.hypot(*torque):
            nearest = [float(f"{one:.4g}") for one in (duties @ torques).round(15) + 0.0]
            raise InputError(
                f"the thrusters cannot give the torque {shown(torque)} N m, since each can only "
                f"push; the nearest is {shown(nearest)}. Ask for that, or add a thruster, and "
                "check that directions are those of the forces",
                "directions",
            )
        return True

    def _check_torques(self, torques: Array) -> None:
        if (missing := _out_of_reach(torques.tobytes())) is not None:
            raise InputError(
                f"the thrusters give no torque about {shown(missing)}, since each can only push; "
                "add one that does, and check that directions are those of the forces",
                "directions",
            )

    def _torques(self, center: Array, directions: Array) -> Array:
        return np.cross(self.positions - center, directions) * self.thrust[:, None]

    def _flows(self) -> Array:
        return self.thrust / (STANDARD_GRAVITY * self.given.get("specific_impulse", math.inf))

    def _sharing(self, craft: "Spacecraft", port: Port, kind: type[Jet] = Jet) -> ThrustAllocation:
        fuel = self.thrust if self.specific_impulse is None else self._flows()
        leverage = self._torques(craft.locked.center_of_mass, self.directions) / fuel[:, None]
        best = np.linalg.norm(leverage, axis=1).max() or 1.0
        alike = abs(leverage[:, None] - leverage).max(axis=2) <= 1e-12 * best
        jets = [
            kind(leverage=leverage[i] / best, fuel=fuel[i] * best, family=family)
            for i, family in enumerate(alike.argmax(axis=1).tolist())
        ]
        return ThrustAllocation(
            port=port, jets=jets, max_duty=1, members=[0] * 3, columns=np.eye(3)
        )

    def authority(self, craft: "Spacecraft", step: float) -> Authority:
        port = Port()
        sharing, bus = self._sharing(craft, port), Bus()
        beyond = 2 * sum(jet.fuel for jet in sharing.jets)
        least, most = np.zeros(6), np.zeros(6)
        for index, direction in enumerate(np.vstack([np.eye(3), -np.eye(3)])):
            port.set(demand=beyond * direction)
            allocate_thrust(sharing, bus)
            most[index] = beyond - port.view("shortfall") @ direction
            port.set(demand=(small := 1e-6 * beyond) * direction)
            allocate_thrust(sharing, bus)
            duty = np.array([jet.duty for jet in sharing.jets])
            firing = duty > FLAT * duty.max()
            least[index] = small * (self.min_pulse[firing] / step / duty[firing]).max(initial=0)
        return Authority(np.minimum(least, most), most)

    def install(self, plan: Plan, port: Port, nominal: Self) -> None:
        sharing = nominal._sharing(plan.nominal, port, valves.Thruster)
        thrusters = list(sharing.jets)
        torques = self._torques(plan.craft.locked.center_of_mass, self.mounted(self.directions))
        for i, (one, flow) in enumerate(zip(thrusters, self._flows(), strict=True)):
            one.set(gain=1 + self.scale_error[i], thrust=self.thrust[i], torque=torques[i])
            one.set(flow=flow, min_pulse=self.min_pulse[i])
        own = valves.Valves(
            sharing=sharing,
            thrusters=thrusters,
            carry=nominal.short_pulses == "carry",
            tank=self.propellant or math.inf,
            propellant=plan.state(0),
            impulse=plan.state(0),
            saturated=plan.flag(f"{self.name} saturated: on for the whole step"),
            skipped=plan.flag(f"{self.name} skipped pulses shorter than min_pulse"),
        )
        self.add_failures(plan, thrusters)
        plan.add(Phase.DRIVE, allocate_thrust, sharing)
        if plan.linear:
            sharing.max_duty = math.inf
            plan.add(Phase.HOLD, valves.mean_thruster_torque, own)
            self._install_forces(plan, own)
            return
        for index, burn in enumerate(self.off_pulsing):
            first = plan.whole_steps(burn.start, f"off_pulsing.{index}.start")
            stop = first + plan.whole_steps(burn.duration, f"off_pulsing.{index}.duration")
            burning = [thrusters[place] for place in burn.places(len(thrusters))]
            plan.add(Phase.DRIVE, off_pulse, PulsedBurn(thrusters=burning, first=first, stop=stop))

        loads.draw_power(plan, thrusters, "on_time", plan.step, self.active_power)
        plan.add(Phase.DRIVE, valves.time_pulses, own)
        plan.add(Phase.HOLD, valves.fire_thrusters, own)
        plan.add(Phase.OBSERVE, valves.report_thrusters, own)
        self._install_forces(plan, own)
        self._record(plan, own)

    def _install_forces(self, plan: Plan, own: valves.Valves) -> None:
        if (tree := tree_of(plan)) is None:
            return
        forces = self.thrust[:, None] * self.mounted(self.directions)
        jets = JetForces(valves=own, tree=tree, forces=forces, linear=plan.linear)
        plan.add(Phase.HOLD, push_with_thrusters, jets)
        if not plan.linear:
            own.tank = self.propellant or plan.shared(Structure).spare_propellant
            add_tank(plan, plan.craft.center_of_mass, own.propellant)

    def _record(self, plan: Plan, own: valves.Valves) -> None:
        self.record(plan, "thruster_on_time", list(own.thrusters), "on_time", "s", onboard=True)
        totals = {"thruster_impulse": own.impulse}
        if self.specific_impulse is None:
            self.record(plan, "thruster_impulse", own.impulse, "value", "N s", title="Impulse")
        else:
            totals["propellant_used"] = own.propellant
            self.record(plan, "thruster_impulse", own.impulse, "value", "N s")
            self.record(
                plan,
                "propellant_used",
                own.propellant,
                "value",
                "kg",
                title="Propellant",
                onboard=True,
            )

        def report(summary: dict[str, Any]) -> None:
            for name, state in totals.items():
                summary[name] = summary.get(name, 0.0) + state.value
            unflown = own.pulses - own.earlier_pulses if summary["status"] == "finished" else 0
            summary["thruster_pulses"] = summary.get("thruster_pulses", 0) + own.pulses - unflown
            for burn in self.off_pulsing:
                if burn.start < summary["duration"]:
                    text = f"{self.name} begin a burn of {burn.duration:g} s, off-pulsing"
                    summary["events"].append({"time": burn.start, "text": text})
            if own.empty:
                text = f"{self.name} ran out of propellant"
                summary["events"].append({"time": own.empty_time, "text": text})
                summary["warnings"].append(f"{text} at {own.empty_time:.6g} s")

        plan.reporters.append(report)


@functools.lru_cache(maxsize=64)
def _out_of_reach(packed: bytes) -> list[float] | None:
    """Return a direction along which no torque has a part, if there is one.

    Such directions make a cone, whose edges are across two of the torques, unless all of those lie
    on a line.
    """
    torques = np.frombuffer(packed).reshape(-1, 3)
    sizes = np.linalg.norm(torques, axis=1, keepdims=True)
    units = torques / np.where(sizes > 1e-9 * sizes.max(), sizes, math.inf)
    others = np.vstack([units, np.eye(3)])
    edges = np.vstack([np.eye(3), -np.eye(3), np.cross(others[:, None], others).reshape(-1, 3)])
    lengths = np.linalg.norm(edges, axis=1, keepdims=True)
    edges = edges[lengths[:, 0] > 1e-9] / lengths[lengths[:, 0] > 1e-9]
    unreached = (edges @ units.T).max(axis=1) <= FLAT
    return (edges[unreached.argmax()].round(4) + 0.0).tolist() if unreached.any() else None
