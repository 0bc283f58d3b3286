"""The vibration of wheels in a run. It acts from outside, and does not react on the rotors."""

import math
from typing import Any

import numpy as np

from attitude.actuators.pacing import follow
from attitude.actuators.wheel_kernels import Wheel, speed_of
from attitude.actuators.wheel_vibration import ShakingRotor
from attitude.engine import Bus, Matrix, Phase, Plan, Record, Span, State, Vector, cross, kernel
from attitude.engine.paces import Pace
from attitude.engine.values import ZERO
from attitude.engine.vibration import Vibration
from attitude.multibody.structure import tree_of
from attitude.multibody.tree import Tree

SHAKING = ("harmonics", "dynamic_imbalance", "static_imbalance")  # the keys that make it


class RunningTone(Record):
    angle: State
    order: float
    force: float
    axial_force: float
    torque: float


class MountSpring(Record):
    """One direction of an isolator. Its state is the load in the spring."""

    load: State
    rate: State
    natural: float
    damping: float


class VibratingWheel(Record):
    wheel: Wheel
    tones: Span[RunningTone]
    frame: Matrix
    arm: Vector
    springs: Span[MountSpring]  # three for forces and two for torques, or none
    whirl: float
    pace: float  # its fastest motion for each rad/s of speed


class WheelVibration(Record):
    wheels: Span[VibratingWheel]
    trees: Span[Tree]  # the run's, if forces matter in it
    torque: Vector


def install_vibration(plan: Plan, actuator: Any, wheels: list[Wheel]) -> None:
    if not (rotors := actuator.shaking_rotors(plan.craft)):
        return
    each = [_vibrating(plan, rotor, wheels[rotor.place]) for rotor in rotors]
    tree = tree_of(plan)
    own = WheelVibration(wheels=each, trees=[] if tree is None else [tree])
    plan.add(Phase.FORCE, shake_body, own)
    if plan.scenario.substeps is None:
        plan.add(Phase.HOLD, follow_rotors, own)
        key = next(one for one in SHAKING if one in actuator.given)
        plan.paces.append(Pace(lambda: max(one.pace * abs(one.wheel.speed) for one in each), key))
    plan.vibrations.append(_vibration(plan, actuator.name, rotors, wheels))
    speeds = {abs(rotor.initial_speed) for rotor in rotors}
    if len(speeds) < len(rotors) and "initial_angle" not in actuator.given:
        plan.assumptions.append(
            f"the rotors of {actuator.name} start in phase at equal speeds, where their vibrations "
            "may cancel; give initial_angle, or see `attitude jitter`"
        )
    actuator.record(plan, "imbalance_torque", own, "torque", "N m", title="Imbalance torque")


def _vibrating(plan: Plan, rotor: ShakingRotor, wheel: Wheel) -> VibratingWheel:
    tones = [
        RunningTone(
            angle=plan.state(tone.phase),
            order=tone.order,
            force=tone.force,
            axial_force=tone.axial_force,
            torque=tone.torque,
        )
        for tone in rotor.tones
    ]
    return VibratingWheel(
        wheel=wheel,
        tones=tones,
        frame=rotor.frame,
        arm=rotor.arm,
        springs=_springs(plan, rotor, wheel.speed),
        whirl=rotor.whirl,
        pace=max(rotor.whirl, *(tone.order for tone in rotor.tones)),
    )


def _springs(plan: Plan, rotor: ShakingRotor, speed: float) -> list[MountSpring]:
    """They start on their steady motion, as under a wheel that has long been turning."""
    if rotor.isolator is None:
        return []
    phasors = np.vstack([rotor.deflections(tone, np.array([speed])) for tone in rotor.tones])
    paces = 1j * speed * np.array([tone.order for tone in rotor.tones])
    loads, rates = phasors.sum(axis=0).real, (paces @ phasors).real
    natural, damping = rotor.natural(), rotor.isolator.damping
    plan.resolve(float(natural.max()), key="isolator.frequency")
    plan.resolve(2 * damping * float(natural.max()), decays=True, key="isolator.damping")
    return [
        MountSpring(
            load=plan.state(loads[i]),
            rate=plan.state(rates[i]),
            natural=natural[i],
            damping=damping,
        )
        for i in range(5)
    ]


def _vibration(plan: Plan, name: str, rotors: list[ShakingRotor], wheels: list[Wheel]) -> Vibration:
    """Describe their shaking of a rigid body: the steady answer of J0 w' = h x w + torque."""
    ripple, steady_rate, inertia = 0.0, np.zeros(3), plan.craft.core_inertia
    gyroscopic = np.cross(plan.craft.initial_wheel_momentum(), np.eye(3)).T
    tones = [(rotor, tone, wheels[rotor.place]) for rotor in rotors for tone in rotor.tones]
    for rotor, tone, wheel in tones:
        if pace := tone.order * wheel.speed:
            torque = rotor.loads(tone, np.array([wheel.speed]))[0, 3:]
            rate = np.linalg.lstsq(1j * pace * inertia - gyroscopic, torque, rcond=None)[0]
            steady_rate += rate.real
            ripple += math.sqrt((np.vdot(rate, rate).real + abs(rate @ rate)) / 2) / abs(pace)

    def fastest() -> float:
        return max(tone.order * max(abs(one.speed), one.peak_speed) for _, tone, one in tones)

    return Vibration(f"the imbalance of {name}", fastest, True, ripple, Vector.of(-steady_rate))


def transmitted(spring: MountSpring, load: float, gyroscopic: float) -> float:
    """Move one direction of an isolator, and return what its spring and damper pass on."""
    passed = spring.load.value + 2.0 * spring.damping / spring.natural * spring.rate.value
    spring.load.slope = spring.rate.value
    spring.rate.slope = spring.natural * spring.natural * (load - passed) + gyroscopic
    return passed


@kernel
def shake_body(self: WheelVibration, bus: Bus) -> None:
    total = ZERO
    for one in self.wheels:
        speed, force, torque = speed_of(one.wheel, bus.rate), ZERO, ZERO
        for tone in one.tones:
            tone.angle.slope = tone.order * speed
            cosine, sine = math.cos(tone.angle.value), math.sin(tone.angle.value)
            force += Vector(tone.force * cosine, tone.force * sine, tone.axial_force * cosine)
            torque += Vector(tone.torque * cosine, tone.torque * sine, 0.0)
        force, torque = speed * speed * force, speed * speed * torque
        if len(one.springs) > 0:
            springs, spin = one.springs, one.whirl * speed
            force = Vector(
                transmitted(springs[0], force.x, 0.0),
                transmitted(springs[1], force.y, 0.0),
                transmitted(springs[2], force.z, 0.0),
            )
            torque = Vector(
                transmitted(springs[3], torque.x, -spin * springs[4].rate.value),
                transmitted(springs[4], torque.y, spin * springs[3].rate.value),
                0.0,
            )
        force = force @ one.frame
        total += cross(one.arm, force) + torque @ one.frame
        for tree in self.trees:
            tree.hub.force += force
    self.torque = total
    bus.torque += total


@kernel
def follow_rotors(self: WheelVibration, bus: Bus) -> None:
    fastest = 0.0
    for one in self.wheels:
        for tone in one.tones:
            tone.angle.value %= math.tau  # so that a long run keeps its digits
        wheel = one.wheel
        gain = 2.0 * math.sqrt(abs(wheel.motor) * wheel.mobility)
        fastest = max(fastest, one.pace * (abs(speed_of(wheel, bus.rate)) + gain))
    follow(fastest, bus)
