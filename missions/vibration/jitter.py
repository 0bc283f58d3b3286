"""`jitter`: the pointing error from the wheels' vibration, over their range of speeds."""

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude import keys
from attitude.engine import Plan
from attitude.errors import InputError, located, warn
from attitude.inputs.quantities import Array
from attitude.onboard.controller import Design
from attitude.results.amounts import written_unit
from attitude.results.summary import assumptions_of, strict
from controllers.design.linearizing import design_of, dumping_of, has_modes
from controllers.design.probing import NotLinear
from missions.file.loader import as_mission
from missions.indices.names import INDICES, PERFORMANCE
from missions.mission import Mission
from missions.requirements import Requirement
from missions.vibration import reporting
from missions.vibration.model import BANDS, JitterModel, Shaking, shakers_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from missions.report.page import Page

EVEN_SPEEDS, MAX_SPEEDS, ROUNDS = 200, 8000, 10
TOLERANCE = 0.01  # of a straight line between two of the speeds
STANDS_OUT = 3  # times the median, where nothing else says what is too much
_SPEED = {"unit": "rad/s", "meaning": "", "above": 0, "at_most": 1e5}


def jitter(
    mission: Mission | str | os.PathLike[str],
    *,
    speeds: Any = None,
    max_speed: Any = None,
    limit: Any = None,
    mode: str | None = None,
) -> "Jitter":
    """Return the steady pointing error from the wheels' imbalance and harmonics, at each speed.

    The speeds run up to `max_speed`, by default the wheels' own, unless `speeds` lists them. Those
    to avoid break a pointing requirement, or give an RMS above `limit` about some axis. With modes,
    the loop is that of `mode`, by default the first that a pointing requirement names.
    """
    mission = as_mission(mission)
    with located("limit"):
        limit = None if limit is None else keys.number("rad", "", above=0).read(limit)
    with located("speeds"):
        listed = None if speeds is None else _read_speeds(speeds, max_speed)
    with located(file=mission.file):
        if not (shakers := shakers_of(mission.spacecraft)):
            raise InputError(
                "none of them vibrates, so there is no jitter to find; give the reaction wheels "
                "static_imbalance, dynamic_imbalance or harmonics",
                "actuators",
            )
        plan = mission.flight(None, 0).plan
    if listed is not None:
        top = float(listed[-1])
    elif max_speed is not None:
        with located("max_speed"):
            top = keys.number(**_SPEED).read(max_speed)  # type: ignore[arg-type]
    elif not (
        top := max(one.rotor.max_speed or 2 * abs(one.rotor.initial_speed) for one in shakers)
    ):
        raise InputError(
            'is missing, and the wheels have none; give the top of the range, as in "6000 rpm"',
            "max_speed",
        )
    with located(file=mission.file):
        found = Jitter(mission, plan, mode, top, listed, limit)
    for text in found.summary["warnings"]:
        warn(text)
    return found


def _read_speeds(speeds: Any, max_speed: Any) -> Array:
    if max_speed is not None:
        raise InputError("cannot go with max_speed; give one of the two")
    listed = np.unique(keys.per_device(**_SPEED).read(speeds))  # type: ignore[arg-type]
    if not 0 < len(listed) <= MAX_SPEEDS:
        raise InputError(f"has {len(listed)} values; give 1 to {MAX_SPEEDS}")
    return listed


def _design(mission: Mission, mode: str | None, judged: Sequence[Requirement]) -> Design | None:
    if mode is not None:
        return design_of(mission, mode)
    named = [one.mode for one in judged if one.mode is not None]
    designs = [one for one in mission.designs if one.name in named[:1] or not named]
    return designs[-1] if designs else None


def index_gain(requirement: Requirement, frequency: Array) -> Array:
    """Return the greatest value of an index for a sine of unit amplitude."""
    statistic, half = INDICES[requirement.index or "APE"].statistic, (requirement.window or 0) / 2
    mean = np.sinc(frequency * half / math.pi)
    if statistic == "relative":
        at_edge = 1 + mean**2 - 2 * mean * np.cos(np.minimum(frequency * half, math.pi))
        return np.maximum(1 - mean, np.sqrt(np.maximum(at_edge, 0)))
    if statistic == "drift":
        return 2 * abs(mean * np.sin(frequency * (requirement.separation or 2 * half) / 2))
    return abs(mean)


def _peak(requirement: Requirement, shaking: Shaking) -> Array:
    """Tones of different frequencies come into phase sooner or later, so their peaks add."""
    phasor = shaking.phasor
    if (axis := requirement.axis) is not None:
        phasor = (phasor @ axis)[..., None]
    elif (sight := requirement.line_of_sight) is not None:
        phasor = phasor - (phasor @ sight)[..., None] * sight
    major = np.sqrt(((abs(phasor) ** 2).sum(axis=-1) + abs((phasor**2).sum(axis=-1))) / 2)
    return (major * index_gain(requirement, shaking.frequency)).sum(axis=(1, 2))


class Jitter:
    """`wheel_speed` is in rad/s, and `rms` has a row for each: about x, y and z, in rad."""

    def __init__(
        self,
        mission: Mission,
        plan: Plan,
        mode: str | None,
        top: float,
        listed: Array | None,
        limit: float | None,
    ) -> None:
        self.mission, self._exact = mission, listed is not None and len(listed) <= BANDS
        self.options: dict[str, Any] = {
            "mode": mode,
            "speeds": listed,
            "max_speed": top,
            "limit": limit,
        }
        judged = [x for x in mission.requirements if x.signal in PERFORMANCE and x.above is None]
        design, warnings = _design(mission, mode, judged), []
        mode = design.name if design and has_modes(mission) else None
        self._judged = [one for one in judged if one.mode in (None, mode)]
        try:
            is_open = design is None or design.controller.fixed_torque() is not None
            self._model = JitterModel(plan, None if is_open else design, top)
        except NotLinear as error:
            self._model = JitterModel(plan, None, top)
            warnings.append(f"the control loop is left out: {error.problem}")
        resonances = self._model.resonances()
        speeds, table = (
            (listed, self._table(listed)) if listed is not None else self._sweep(resonances)
        )
        self.wheel_speed, self.rms = speeds, table[:, :3]
        self.direct_rms, self.peaks = table[:, 3:6], table[:, 6:]
        requirements = [
            self._entry(one, peak) for one, peak in zip(self._judged, self.peaks.T, strict=True)
        ]
        avoid = self._speeds_to_avoid(requirements, limit)
        self.summary: dict[str, Any] = strict(
            {
                "name": mission.name,
                "mode": mode,
                "closed_loop": self._model.loop is not None,
                "limit": limit,
                "swept": listed is None,
                "avoid": avoid,
                "resonances": resonances,
                "requirements": requirements,
                "assumptions": self._assumptions(plan),
                "warnings": warnings + self._warnings(),
                "wheel_speed": speeds.tolist(),
                "rms": self.rms.tolist(),
                "direct_rms": self.direct_rms.tolist(),
            }
        )

    def _table(self, speeds: Array) -> Array:
        """Return rows of the RMS, the same without aliases, and each requirement's peak."""
        table = np.empty((len(speeds), 6 + len(self._judged)))
        for shaking in self._model.shaking(speeds, self._exact):
            power = (abs(shaking.phasor) ** 2).sum(axis=1) / 2
            peaks = [_peak(one, shaking) for one in self._judged]
            table[shaking.rows] = np.column_stack(
                [power.sum(axis=1) ** 0.5, power[:, 0] ** 0.5, *peaks]
            )
        return table

    def _sweep(self, resonances: list[dict[str, Any]]) -> tuple[Array, Array]:
        """Start from every speed where a peak may hide, and halve each gap that is not straight."""
        model = self._model
        even = model.top * np.arange(1, EVEN_SPEEDS + 1) / EVEN_SPEEDS
        likely = [one["wheel_speed"] for one in resonances], model.alias_speeds(MAX_SPEEDS // 4)
        running = [abs(one.rotor.initial_speed) for one in model.shakers]
        speeds = np.unique(np.concatenate([even, *likely, running]))
        speeds = speeds[(speeds > 0) & (speeds <= model.top)]
        speeds = speeds[np.diff(speeds, append=math.inf) > 1e-9 * model.top]
        table = self._table(speeds)
        doubts = np.full(len(speeds) - 1, math.inf)  # of each gap
        for _ in range(ROUNDS):
            gaps = np.argsort(-doubts, kind="stable")[: max(MAX_SPEEDS - len(speeds), 0)]
            if not len(gaps := np.sort(gaps[doubts[gaps] > TOLERANCE])):
                break
            middles = (speeds[gaps] + speeds[gaps + 1]) / 2
            found = self._table(middles)
            scale = np.maximum(found, 0.05 * found[:, :3].max(axis=1, keepdims=True)) + 1e-300
            off = abs(found - (table[gaps] + table[gaps + 1]) / 2) / scale
            doubts[gaps] = np.nan_to_num(off.max(axis=1))
            doubts = np.insert(doubts, gaps + 1, doubts[gaps])
            speeds, table = (
                np.insert(speeds, gaps + 1, middles),
                np.insert(table, gaps + 1, found, 0),
            )
        return speeds, table

    def _entry(self, requirement: Requirement, peak: Array) -> dict[str, Any]:
        limit, at = keys.number("rad", "").read(requirement.below), int(peak.argmax())
        return {
            "name": requirement.title,
            "signal": requirement.quantity,
            "value": float(peak[at]),
            "wheel_speed": float(self.wheel_speed[at]),
            "limit": limit,
            "passed": bool(peak[at] < limit),
            "bound": "below",
            "unit": "rad",
            "shown_in": written_unit(requirement.below, "rad"),
        }

    def _speeds_to_avoid(self, entries: list[dict[str, Any]], limit: float | None) -> list[Any]:
        """Each band reaches to the nearest speeds that are known to be clear."""
        speeds, largest = self.wheel_speed, self.rms.max(axis=1)
        tests = [("the loop is unstable", np.isnan(largest))]
        tests += [
            (f"{entry['name']} may be broken", peak >= entry["limit"])
            for entry, peak in zip(entries, self.peaks.T, strict=True)
        ]
        if limit is not None:
            tests.append(("the RMS is above the limit", largest > limit))
        elif not entries and not np.isnan(largest).all():
            usual = np.nanmedian(
                np.interp(np.linspace(speeds[0], speeds[-1], 999), speeds, largest)
            )
            tests.append(
                (f"the RMS is over {STANDS_OUT} times its median", largest > STANDS_OUT * usual)
            )
        bad = np.any([hits for _, hits in tests], axis=0)
        edges = np.flatnonzero(np.diff(bad, prepend=False, append=False)).reshape(-1, 2)
        return [
            {
                "from": float(speeds[max(first - 1, 0)]),
                "to": float(speeds[min(stop, len(speeds) - 1)]),
                "rms": float(largest[first:stop].max()),
                "reasons": [reason for reason, hits in tests if hits[first:stop].any()],
            }
            for first, stop in edges.tolist()
        ]

    def _assumptions(self, plan: Plan) -> list[str]:
        loop, shakers = self._model.loop, self._model.shakers
        found = ["the wheels that vibrate all turn at the one steady speed, in no fixed phase"]
        if not plan.craft.appendages:
            found.append("the structure is rigid; its modes may amplify jitter many times")
        if any(one.rotor.isolator for one in shakers):
            found.append(
                "each isolator stands on a far heavier body, and passes the control torque"
            )
        if loop is None:
            return [*found, "no control law answers the vibration"]
        if dumping_of(plan.belief, loop.design) is not None:
            found.append("momentum dumping is off")
        if loop.sensing.estimator.size:
            found.append("the vibration is too small to make the estimator raise its gains")
        if loop.prompted:
            found.append("the attitude sensors read in every step")
        found += [f"the spacecraft stays as it is{loop.when}"] * bool(loop.when)
        return [*found, *filter(None, [loop.sensing.caveat]), *assumptions_of(plan)]

    def _warnings(self) -> list[str]:
        total, direct = (np.linalg.norm(one, axis=1) for one in (self.rms, self.direct_rms))
        found = []
        if unstable := np.isnan(total).sum():
            found.append(
                f"the loop is unstable at {'all' if unstable == len(total) else 'some'} of these "
                "speeds, and has no steady jitter there; see `attitude analyze`"
            )
        if np.nanmax([0, *total]) > 2 * np.nanmax([0, *direct]):
            found.append(
                "aliasing gives the worst jitter: the law takes samples of the vibration for a "
                "slow motion, and steers by it; use a gyro with averaging = true or a low bandwidth"
            )
        return found

    def spectrum(self, speeds: Array, frequencies: Array) -> Array:
        """Return the greatest RMS of any tone that is nearest to each speed and frequency."""
        cells, found = np.zeros((len(speeds), len(frequencies))), self.wheel_speed
        rows, columns = ((one[1:] + one[:-1]) / 2 for one in (speeds, frequencies))
        for shaking in self._model.shaking(found, self._exact):
            size = np.nan_to_num(np.linalg.norm(shaking.phasor, axis=-1)) / math.sqrt(2)
            row = np.searchsorted(rows, found[shaking.rows])[:, None, None]
            np.maximum.at(cells, (row, np.searchsorted(columns, shaking.frequency)), size)
        return cells

    @property
    def highest_frequency(self) -> float:
        return self._model.top * max(one.order for one in self._model.shakers)

    def plot(self) -> "Figure":
        """Return the RMS against the speed, each requirement's peak, and the waterfall."""
        return reporting.jitter_figure(self)

    def report_page(self) -> "Page":
        return reporting.jitter_page(self)

    def __str__(self) -> str:
        return "\n".join(reporting.jitter_lines(self.summary))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return reporting.jitter_card(self.summary)
