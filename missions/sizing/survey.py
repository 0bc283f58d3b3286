"""The disturbances and the surroundings, with the body held exactly on its reference."""

import collections
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from attitude.disturbances.disturbance import Extremes
from attitude.disturbances.solar_pressure import SPEED_OF_LIGHT
from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, cross, kernel, unrotate
from attitude.engine.bus import RUNNING, Call, call_all
from attitude.engine.loop import Recorder, write_row
from attitude.engine.recording import HistoryTable
from attitude.engine.values import ZERO
from attitude.environment.bodies import ASTRONOMICAL_UNIT, DAY, EARTH, SUN
from attitude.environment.surroundings import Surroundings, install_surroundings, use
from attitude.errors import InputError, located
from attitude.inputs.quantities import Array
from attitude.multibody.dynamics import clear_held_force, place_parts
from attitude.multibody.structure import begin_tree, finish_tree, tree_of
from attitude.multibody.tree import Tree
from attitude.simulation.scenario import Scenario
from controllers.modes.windows import ModeWindow

MAX_SAMPLES = 200_000
ORBIT_SAMPLES = 1440  # on a circle: a quarter of a degree apart
LONGEST_ORBIT = 60 * DAY  # past this, as about the Sun, no momentum is left to cancel in one
SPIN_PHASE = 0.1  # rad between samples
PERIHELION = {"earth": 0.9833, "moon": 0.9807, "mars": 1.3814}  # au


@dataclass(frozen=True)
class Survey:
    """Rows at equal times. Vectors are in inertial axes unless their names say otherwise."""

    time: Array
    period_samples: int | None  # steps in an orbit; the survey is a whole number of orbits
    inertial_from_body: Array
    rate: Array
    acceleration: Array
    body_torques: dict[str, Array]  # by source
    impulses: dict[str, Array]  # their integrals
    surroundings: dict[str, Array]
    warnings: list[str]
    unmet: tuple[str, ...] = ()  # timed torques that cannot act while the mode does


def survey(stage: Scenario, window: ModeWindow) -> Survey:
    """Cover the mission's duration, and about a planet at least a day, in whole orbits."""
    duration = stage.steps * stage.step
    if stage.orbit is None or stage.orbit.period > LONGEST_ORBIT:
        steps = min(max(stage.steps, ORBIT_SAMPLES), MAX_SAMPLES)
        return _survey(stage, window, duration / steps, steps, None)
    period, spin = stage.orbit.period, math.hypot(*stage.guidance.steady_spin())
    pace = max(ORBIT_SAMPLES * stage.orbit.periapsis_rate / math.tau, spin / SPIN_PHASE)
    each = min(round(pace * period), MAX_SAMPLES)
    orbits = min(math.ceil(max(duration, DAY) / period - 1e-3), MAX_SAMPLES // each)
    try:
        return _survey(stage, window, period / each, orbits * each, each)
    except InputError:  # guidance or an orbit from a file may end with the mission
        steps = min(max(math.ceil(duration / period * each), ORBIT_SAMPLES), MAX_SAMPLES)
        return _survey(stage, window, duration / steps, steps, None)


def largest(vectors: Array) -> float:
    return float(np.linalg.norm(vectors, axis=-1).max())


def extremes(stage: Scenario, seen: Survey) -> Extremes:
    if (orbit := stage.orbit) is None:
        return Extremes(*[math.nan] * 4)
    around = collections.defaultdict(lambda: np.full((1, 3), math.nan), seen.surroundings)
    periapsis = orbit.semi_major_axis * (1 - orbit.eccentricity)
    lowest = np.fmin(periapsis, np.linalg.norm(around["position"], axis=1).min())
    body = orbit.central_body
    nearest = PERIHELION.get(body.name, math.hypot(*body.fixed_sun) / ASTRONOMICAL_UNIT or math.nan)
    if body is SUN:
        nearest = lowest / ASTRONOMICAL_UNIT
    elif body.name in PERIHELION and (out := largest(around["position"])) > body.influence:
        nearest -= out / ASTRONOMICAL_UNIT
    flux = stage.environment.solar_flux / nearest**2
    return Extremes(
        gravity_gradient=float(orbit.mu / lowest**3),
        magnetic_field=largest(around["magnetic_field"]),
        dynamic_pressure=float((around["air_density"] * (around["airflow"] ** 2).sum(1)).max() / 2),
        solar_pressure=flux / SPEED_OF_LIGHT,
    )


class TorqueSampler(Record):
    holders: Span[Call]
    forces: Span[Call]
    torque: Vector


class ReferenceSweep(Record):
    clocks: Span[Call]
    publishers: Span[Call]
    guidance: Span[Call]
    drives: Span[Call]
    sources: Span[TorqueSampler]
    recorder: Recorder
    steps: int


@kernel
def follow_reference(self: ReferenceSweep, bus: Bus) -> None:
    while bus.index <= self.steps and bus.status == RUNNING:
        bus.time, bus.until = bus.index * bus.step, bus.step
        call_all(self.clocks, bus)
        call_all(self.publishers, bus)
        bus.known_attitude, bus.known_rate = bus.attitude, bus.rate
        call_all(self.guidance, bus)
        bus.attitude, bus.rate = bus.reference, unrotate(bus.reference, bus.reference_rate)
        call_all(self.drives, bus)
        for source in self.sources:
            bus.torque = bus.held_torque = ZERO
            call_all(source.holders, bus)
            call_all(source.forces, bus)
            source.torque = bus.torque + bus.held_torque
        write_row(self.recorder)
        bus.index += 1


class LoadedTree(Record):
    tree: Tree


@kernel
def total_load(self: LoadedTree, bus: Bus) -> None:
    """Add the torque, about the centre of mass, of the forces on all the parts."""
    tree = self.tree
    bus.torque += tree.hub.torque - cross(tree.center, tree.hub.force)
    for one in tree.masses:
        bus.torque += one.torque - cross(tree.center, one.force)


def _survey(
    stage: Scenario, window: ModeWindow, step: float, steps: int, period_samples: int | None
) -> Survey:
    kept = (
        "spacecraft",
        "orbit",
        "environment",
        "epoch",
        "initial",
        "seed",
        "actuator",
    )
    tables = {key: getattr(stage, key) for key in kept} | {"guidance": stage.guidance.at_rest()}
    held = Scenario(duration=steps * step, step=step, **tables)
    held.derive(cones=stage.cones)
    plan = Plan(held, case=0)  # as a study's run, it keeps its warnings to itself
    tour, table = _set_up(plan, steps)
    for prepare in plan.before_chunk:
        prepare(0, steps + 1)
    plan.user_columns.begin(0, steps + 1)
    follow_reference(tour, plan.bus)
    plan.raise_if_raised()

    rows, time = table.arrays(), step * np.arange(steps + 1)
    turns = Rotation.from_quat(rows["reference"], scalar_first=True).as_matrix()
    torques, impulses, unmet = {}, {}, []
    last = min(window.latest, stage.steps * stage.step)
    for index, one in enumerate(stage.spacecraft.disturbances):
        torques[one.name] = rows[f"source {index}"]
        if not np.isfinite(torques[one.name]).all():
            raise InputError("gives a torque that is not finite; mend it", f"disturbances.{index}")
        torque, acting = torques[one.name], (0.0, math.inf)
        if (timed := one.timed_torque()) is not None and timed[1:] != acting:
            # A pulse counts in full, even between two samples, but only in the modes that meet it.
            torque, (start, stop) = np.broadcast_to(timed[0], torque.shape), timed[1:]
            acting = max(start, window.inherits_from), min(stop, window.latest)
            if max(start, window.earliest) >= min(stop, last):
                torques[one.name] = np.zeros_like(torque)
                unmet.append(one.name)
                acting = acting[0], min(acting[1], last)
        impulses[one.name] = _impulse(torque, turns, time, *acting)
    motion = rows["reference_rate"], rows["reference_acceleration"]
    return Survey(
        time, period_samples, turns, *motion, torques, impulses, rows, plan.warnings, tuple(unmet)
    )


def _set_up(plan: Plan, steps: int) -> tuple[ReferenceSweep, HistoryTable]:
    scenario, sources = plan.scenario, []
    attitude, rate = scenario.initial_state()
    plan.bus.set(attitude=attitude, rate=rate, reference=attitude)
    install_surroundings(plan)
    if (orbit := scenario.orbit) and orbit.central_body is EARTH and orbit.period <= LONGEST_ORBIT:
        use(plan, "magnetic_field")
    drives, tree = _install_drives(plan), tree_of(plan)
    for index, disturbance in enumerate(plan.craft.disturbances):
        with (
            located(f"disturbances.{index}"),
            plan.gathering(Phase.HOLD) as holders,
            plan.gathering(Phase.FORCE) as forces,
        ):
            disturbance.install(plan)
        if tree is not None:
            holders.append(clear_held_force.on(tree))  # its torque is held apart
            forces = [place_parts.on(tree), *forces, total_load.on(LoadedTree(tree=tree))]
        sources.append(TorqueSampler(holders=holders, forces=forces))
        plan.signal(f"source {index}", sources[-1], "torque", "N m")
    if (air := plan.shared(Surroundings).get("air_density")) is not None:
        plan.signal("airflow", air, "velocity", "m/s")
    scenario.install_guidance(plan)
    for name in ("reference", "reference_rate", "reference_acceleration"):
        plan.signal(name, plan.bus, name, "")
    table = HistoryTable(plan, plan.signals, steps + 1)
    calls = {"clocks": plan.tables[Phase.CLOCK], "guidance": plan.tables[Phase.CONTROL]}
    calls |= {"publishers": plan.tables[Phase.PUBLISH], "drives": drives}
    return ReferenceSweep(sources=sources, recorder=table.recorder, steps=steps, **calls), table


def _install_drives(plan: Plan) -> list[Call]:
    """Wings that follow the Sun gather half as much momentum again as locked ones would."""
    parts = plan.craft.moving_parts
    if not any(part.is_driven() for part in parts):
        return []
    begin_tree(plan, math.inf)
    for part in parts:
        part.install(plan)
    finish_tree(plan)
    return [call for part in parts for call in part.posing(plan)]


def _impulse(torque: Array, turns: Array, time: Array, start: float, stop: float) -> Array:
    """Integrate by the trapezoid rule, between two times."""
    acting = np.diff(np.clip(time, start, stop)) if start < stop else np.zeros(len(time) - 1)
    inertial = np.einsum("tij,tj->ti", turns, torque)
    gains = (inertial[1:] + inertial[:-1]) * (acting[:, None] / 2)
    return np.vstack([np.zeros(3), gains.cumsum(axis=0)])
