"""`analyze`: a mission's linear model, poles and margins."""

import dataclasses
import functools
import math
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude import keys
from attitude.engine import Plan
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.linear.error_model import ERROR_STATES
from attitude.linear.sampled_loop import idealisations
from attitude.onboard.controller import Design
from attitude.onboard.knowledge import loop_truth
from attitude.simulation.scenario import Scenario
from controllers.design.channel import Complex
from controllers.design.closed_loop import ClosedLoop, least_margins
from controllers.design.linearizing import checked_plan, design_of, has_modes, loops_of
from controllers.design.margins import Margins, least_of
from controllers.design.probing import NotLinear
from controllers.design.textbook import continuous_poles
from missions.analysis import notes, text
from missions.analysis.controllability import controllable_states
from missions.dispersions.sampler import DispersionSampler
from missions.file.loader import load
from missions.margins import MarginWatch, RunLoops

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from missions.report.page import Page

AXES = ("x", "y", "z")


def analyze(
    mission: Scenario | str | os.PathLike[str], mode: str | None = None, *, case: int | None = None
) -> "Analysis":
    """Return the linear analysis of a mission, given as such, as a file or by its shipped name.

    With modes it is that of `mode`, or else of the first that can be linearized, with all of them
    in its `modes`. If no law can be linearized, InputError names each and says why. `case` takes
    that run of the mission's Monte Carlo: its drawn spacecraft, under the nominal law.
    """
    scenario = load(mission) if isinstance(mission, str | os.PathLike) else mission
    if case is None and (origin := getattr(scenario, "drawn_from", None)):
        scenario, case = origin
    with located(file=getattr(scenario, "file", "")):
        plan = checked_plan(scenario) if case is None else _drawn_plan(scenario, case)
        belief = plan.belief

        def analysis_of(design: Design, mode: str | None) -> Analysis:
            loops = [ClosedLoop(loop) for loop in loops_of(plan, design)]
            loops.sort(key=lambda loop: loop.verdict == "stable")
            plan.shared(RunLoops)[design.name] = loops
            judged, warned = _requirements(plan, mode), [*plan.warnings]
            return Analysis(scenario.name, mode, {}, {}, scenario, loops, judged, warned, case)

        if mode is not None or not has_modes(belief):
            design = belief.designs[0] if mode is None else design_of(belief, mode)
            with located("controller" if mode is None else f"modes.{mode}"):
                return analysis_of(design, mode)
        found, skipped = {}, {}
        for stage in belief.stages:
            try:
                if stage.controller is None:
                    raise NotLinear("it has no controller")
                found[stage.name] = analysis_of(stage.design, stage.name)
            except NotLinear as error:
                skipped[stage.name] = error.problem
        if not found:
            reasons = ". ".join(f"In {shown(name)}, {why}" for name, why in skipped.items())
            raise InputError(f"none can be analyzed. {reasons}", "modes")
    return dataclasses.replace(next(iter(found.values())), modes=found, skipped=skipped)


def _requirements(plan: Plan, mode: str | None) -> list[dict[str, Any]]:
    """Judge the mission's requirements on margins, as far as they bear on one mode."""
    entries = []
    for index, one in enumerate(getattr(plan.scenario, "requirements", ())):
        if one.margin is not None and one.mode in (None, mode):
            watch = MarginWatch(one.replace(mode=mode), f"requirements.{index}")
            watch.attach(plan)
            entries.append(watch.entry())
    return entries


def _drawn_plan(mission: Any, case: int) -> Plan:
    with located("case"):
        case = keys.whole("", 0, 10**7 - 1).read(case)
        if not getattr(mission, "dispersions", None):
            raise InputError(f"is {case}, but the mission has no [dispersions]; leave it out")
    return checked_plan(*DispersionSampler(mission).draw(case, {}, {}), case)


@dataclass(frozen=True, eq=False)
class Analysis:
    """One law on the true spacecraft, for small errors. Print it for the report."""

    name: str
    mode: str | None
    modes: dict[str, "Analysis"] = field(repr=False)  # every mode that can be linearized
    skipped: dict[str, str] = field(repr=False)  # and why each of the others cannot
    _mission: Scenario = field(repr=False)
    _loops: list[ClosedLoop] = field(repr=False)  # at each operating point; the first is shown
    _judged: list[dict[str, Any]] = field(repr=False)  # the requirements on its margins
    mission_warnings: list[str] = field(repr=False)  # of the set-up, apart from its poles
    case: int | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_loops" not in state:  # release 0.2.0 kept another kind of loop
            again = vars(analyze(state["_mission"], state["mode"]))
            state = again | {key: state[key] for key in ("modes", "skipped")}
        vars(self).update(state)

    @property
    def _closed(self) -> ClosedLoop:
        return self._loops[0]

    @property
    def mission(self) -> Scenario:
        return self._mission

    @property
    def loop(self) -> ClosedLoop:
        """The sampled closed loop that the charts are drawn from."""
        return self._closed

    @property
    def loops(self) -> list[ClosedLoop]:
        """That one, and those at the other operating points."""
        return self._loops

    @property
    def stable(self) -> bool:
        """Whether every small attitude error fades."""
        return self._closed.verdict == "stable"

    @property
    def margins(self) -> list[Margins]:
        """For x, y and z, each broken at its torque command. An unstable loop has none."""
        return least_margins(self._loops)

    @property
    def poles(self) -> Complex:
        """Of the sampled closed loop, mapped to the s plane, in rad/s and slowest first."""
        return self._closed.poles

    @functools.cached_property
    def continuous_poles(self) -> Complex:
        """Of the same plant and law with perfect knowledge and no sampling or delay.

        They are a textbook's answer. Whether the spacecraft is stable is decided by `poles`.
        """
        return continuous_poles(self._closed.sampled)

    @functools.cached_property
    def bandwidth(self) -> list[float | None]:
        """For x, y and z: the rad/s at which the attitude follows with half the power."""
        return [
            self._closed.bandwidth(axis) if margins.has_loop else None
            for axis, margins in enumerate(self.margins)
        ]

    @property
    def gain(self) -> Array:
        """K in torque = -K x, on the plant's states: the law less its integral and its filters."""
        plant, direct = self._closed.sampled.plant, self._closed.sampled.bare_law.D
        rows = np.eye(6, len(plant.A))
        rows[:3, :3] = self._closed.sampled.seen
        return 0.0 - direct @ np.vstack([rows, plant.wheel_momentum])

    @property
    def plant(self) -> Any:
        """The continuous `control.StateSpace` from the torque command to the named states."""
        return self._closed.sampled.plant.state_space()

    @property
    def law(self) -> Any:
        """The discrete `control.StateSpace` from the errors to the command, with the filters."""
        import control

        a, b, c, d = self._closed.sampled.law
        count = 9 if b[:, 6:].any() or d[:, 6:].any() else 6
        inputs = [*ERROR_STATES, *_labels("wheel_momentum", 1)][:count]
        names = {"inputs": inputs, "outputs": _labels("command", 1)}
        return control.ss(a, b[:, :count], c, d[:, :count], self._closed.period, **names)

    def open_loop(self, axis: str | None = None) -> Any:
        """Return the discrete loop L, for negative feedback, with every hold and delay.

        It is broken at one axis's command with the others closed, or else at all three. Where a
        sensor is slower than the law, it is lifted: one input and output for each command of the
        cycle, which is its `dt`.
        """
        if axis is not None and axis not in AXES:
            raise InputError(f'{shown(axis)} is not a body axis; give "x", "y" or "z"', "axis")
        broken = [axis in (None, one) for one in AXES]
        ports = np.array([*broken, False, False, False])
        return self._system([not one for one in broken], ports, -1, "torque", "return")

    @property
    def closed_loop(self) -> Any:
        """The discrete system from a turn of the reference to the body's, lifted like the above."""
        return self._system([True] * 3, np.arange(6) >= 3, 1, "reference", "attitude")

    def _system(self, closed: list[bool], ports: Any, sign: int, given: str, got: str) -> Any:
        import control

        a, b, c, d, scaling = self._closed.sampled.lifted(closed)
        if scaling:
            raise InputError(
                "the loop grows too much in one cycle for floating point; lower its gains"
            )
        count = len(d) // 6
        chosen, among = np.tile(ports, count), np.tile(ports[:3] | ports[3:], count)
        inputs, outputs = (np.array(_labels(stem, count))[among].tolist() for stem in (given, got))
        matrices = a, b[:, chosen], sign * c[chosen], sign * d[np.ix_(chosen, chosen)]
        return control.ss(*matrices, count * self._closed.period, inputs=inputs, outputs=outputs)

    def plot(self, kind: str = "bode") -> "Figure":
        """Return the figure "bode", "nichols", "nyquist", "root_locus", "poles" or "step"."""
        from missions.analysis.plots import draw

        return draw(kind, text.title(self.name, self.mode, self.case), self._closed)

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What `attitude analyze --json` prints."""
        closed, plant = self._closed, self._closed.sampled.plant
        point, design = closed.sampled.point, closed.sampled.design
        summary = {
            "name": self.name,
            "mode": self.mode,
            "case": self.case,
            "controller": design.controller.name,
            "actuator": design.actuator_names,
            "period": closed.period,
            "cycle": closed.sampled.cycle * closed.sampled.step,
            "operating_point": {
                key: (getattr(point, key) + 0.0).tolist()
                for key in ("attitude", "rate", "wheel_momentum")
            },
            "configuration": closed.sampled.configuration or None,
            "states": plant.states,
            "A": (plant.A + 0.0).tolist(),
            "B": (plant.B + 0.0).tolist(),
            "K": self.gain.tolist(),
            "controllable_states": controllable_states(plant.A, plant.B),
            "plant_frequencies": _frequencies(plant.A),
            "stable": self.stable,
            "verdict": closed.verdict,
            "growth_rate": closed.growth,
            "poles": [_pole(pole, closed) for pole in closed.poles],
            "margins": [
                text.margins_table(axis, margins) | {"bandwidth": bandwidth}
                for axis, margins, bandwidth in zip(
                    AXES, self.margins, self.bandwidth, strict=False
                )
            ],
            "configurations": _by_configuration(self._loops),
            "notes": notes.remarks(self._loops),
            "assumptions": loop_truth(self._mission, design).assumptions()
            + idealisations([loop.sampled for loop in self._loops]),
            "warnings": notes.warnings(self._loops),
            "requirements": self._judged,
            "left_out": notes.left_out(closed, self._mission),
        }
        if self.modes:
            summary["modes"] = {name: one.summary for name, one in self.modes.items()}
            summary["skipped"] = self.skipped
        return summary

    @property
    def warnings(self) -> list[str]:
        """Those of the mission's set-up, and then those of each loop."""
        loops = self.modes.values() or [self]
        return [*self.mission_warnings, *(x for one in loops for x in one.summary["warnings"])]

    def report_page(self) -> "Page":
        from missions.analysis.page import analysis_page

        return analysis_page(self)

    def _repr_html_(self) -> str:
        from missions.analysis.page import analysis_card

        return analysis_card(self)

    def __str__(self) -> str:
        return text.report(self.summary)


def _by_configuration(loops: list[ClosedLoop]) -> list[dict[str, Any]]:
    """Return each one's verdict, and its least margins over the axes and the operating points."""
    groups: dict[str, list[ClosedLoop]] = {}
    for loop in loops:
        groups.setdefault(loop.sampled.configuration, []).append(loop)
    rows = []
    for label, group in groups.items() if len(groups) > 1 else ():
        axes, row = least_margins(group), {"configuration": label, "verdict": group[0].verdict}
        least = least_of(axes) if axes else None
        rows.append(row | {key: getattr(least, key, None) for key in text.BY_CONFIGURATION})
    return rows


def _labels(stem: str, count: int) -> list[str]:
    suffixes = [f"_{index + 1}" for index in range(count)] if count > 1 else [""]
    return [f"{stem}_{axis}{suffix}" for suffix in suffixes for axis in AXES]


def _frequencies(a: Array) -> list[float]:
    """Return those at which the plant rings with no control, such as the free flexible modes."""
    values = np.linalg.eigvals(a)
    return sorted(np.abs(values[values.imag > 1e-6 + 1e-3 * np.abs(values)]).tolist())


def _pole(pole: complex, closed: ClosedLoop) -> dict[str, Any]:
    neutral = closed.trends(np.array(pole)) == 0
    return {
        "real": float(pole.real),
        "imaginary": float(pole.imag),
        "frequency": float(abs(pole)),
        "damping": 0.0 if neutral else float(-pole.real / abs(pole)),
        "radius": math.exp(pole.real * closed.period),
        "neutral": bool(neutral),
    }
