"""`replay`: recorded readings, at their own times, through the mission's estimator."""

import os
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from attitude.engine.signals import Signal, stem_of
from attitude.errors import InputError, located
from attitude.inputs.quantities import Array
from attitude.plots.chart import Chart
from attitude.results.result import Result
from attitude.sensors import Sensor
from attitude.simulation.scenario import Scenario
from missions.file.loader import as_mission
from missions.mission import Mission
from missions.stored.history_csv import write_history
from missions.telemetry import readings
from missions.telemetry.loading import read_record
from missions.telemetry.outcome import Folder, TelemetryOutcome, progress_of
from missions.telemetry.playback import PATIENCE, RATE, Playback
from missions.telemetry.propagation import RecordedPlant
from missions.telemetry.record import ATTITUDE, FlightRecord, Stream, span_of, split_at_gaps
from missions.telemetry.reporting import charts, text
from missions.telemetry.solving.known_attitude import stated_attitude, track_of

BLIND_TURN = 1.0  # rad; after a gap in which the body may have turned so far, the filter restarts
START_TIME = 300.0  # s of readings, from which a start is solved where the estimator finds none
LEAST_SIGMA, MOST_SIGMA = 0.05, 1.0  # rad, of such a start
TOLERATED = 2.0  # the factor by which the mean NIS may differ from 1, beside chance
POOR_MEDIAN = 0.5  # of what holding the last reading gives
History = dict[str, Array]


@dataclass
class Innovations:
    """Of one sensor: the angle from what the estimator expected to each reading."""

    time: Array
    angle: Array
    held: Array  # the same from the reading before
    nis: Array | None
    axes: int

    @property
    def bound(self) -> float:
        from scipy.special import chdtri

        return float(chdtri(self.axes, 0.05)) / self.axes

    def summary(self) -> dict[str, Any]:
        figures: dict[str, Any] = {
            "count": len(self.time),
            "median": float(np.median(self.angle)),
            "rms": float(np.sqrt(np.mean(self.angle**2))),
            "baseline": float(np.median(self.held)),
        }
        if self.nis is None:
            return figures | dict.fromkeys(("nis", "within_95", "consistency"))
        mean = float(np.minimum(self.nis, 10 * self.bound).mean())  # or one outlier would decide
        slack = TOLERATED * (1 + 3 * (2 / (self.axes * len(self.nis))) ** 0.5)
        word = "overconfident" if mean > slack else "cautious" if mean < 1 / slack else "consistent"
        return figures | {
            "nis": mean,
            "within_95": float(np.mean(self.nis <= self.bound)),
            "consistency": word,
        }


def replay(
    mission: Mission | str | os.PathLike[str],
    *,
    out: Folder = None,
    plots: bool = True,
    force: bool = False,
    progress: bool | None = None,
) -> "Replay":
    """Run the mission's estimator on its `[telemetry]`, less the errors that its sensors describe.

    With `out`, write `history.csv`, the summary and a report there.
    """
    mission = as_mission(mission)
    Replay._check(mission, out, plots, force)
    with located(file=mission.file), progress_of(mission.name, progress) as stages:
        if mission.estimator is None:
            raise InputError(
                'is missing, so there is nothing to replay; add one: estimator.type = "mekf"',
                "estimator",
            )
        stages.begin("reading", 0.1)
        player = _Player(mission, read_record(mission))
        stretches, parts = player.stretches(), []
        for count, (start, stop) in enumerate(stretches.tolist(), 1):
            stages.begin("replaying", 0.1 + 0.9 * count / len(stretches))
            parts.append(player.estimate(start, stop))
        history = {name: np.concatenate([one[name] for one in parts]) for name in parts[0]}
        outcome = Replay(player, stretches, history)
    outcome._finish(out, plots, force)
    return outcome


class _Player:
    def __init__(self, mission: Mission, record: FlightRecord) -> None:
        self.mission, self.record, self.counts = mission, record, Counter[str]()
        believed = {
            x.name: x
            for craft in (mission.spacecraft, mission.nominal)
            if craft
            for x in craft.sensors
        }
        self.streams, sensors = dict[str, Stream](), []
        for name, one in record.sensors.items():
            time = (one.time - readings.lag_of(believed[name], mission.step)).clip(0)
            one = replace(one, time=time, values=readings.corrected(believed[name], one))
            steps = np.ceil(time / mission.step - 1e-6)
            self.streams[name] = one.without(np.diff(steps, append=np.inf) == 0, "two in one step")
            sensors.append(_as_recorded(believed[name], one, mission.step))
        if not sensors:
            raise InputError("maps no sensor, so there is nothing to replay; map one", "telemetry")
        self.plant = RecordedPlant(mission, record, mission.step, 1e4)
        craft = self.plant.scenario.spacecraft.replace(sensors=sensors)
        self.scenario = self.plant.scenario.replace(
            spacecraft=craft, estimator=mission.estimator, onboard=mission.onboard, ideal=[]
        )
        self.gyro = next((one for one in self.streams.values() if one.quantity == "rate"), None)
        self.looked_at = {
            x: readings.reference(self.scenario, y, y.time) for x, y in self.streams.items()
        }
        self.signals: dict[str, Signal] = {}

    def stretches(self) -> Array:
        """Return the arcs, cut again wherever the gyro has missed much of a turn."""
        time = np.unique(np.concatenate([one.time for one in self.streams.values()]))
        cuts = time[
            np.searchsorted(time, self.record.arcs[:-1, 1], "right").clip(max=len(time) - 1)
        ]
        if gyro := self.gyro:
            gaps, speed = np.diff(gyro.time), np.linalg.norm(gyro.values, axis=1)
            turn = gaps * np.maximum(speed[1:], speed[:-1])
            cuts = np.append(
                cuts, gyro.time[1:][(gaps > PATIENCE * gyro.interval) & (turn > BLIND_TURN)]
            )
        edges = np.unique([0, *np.searchsorted(time, cuts), len(time)])
        return np.column_stack([time[edges[:-1]], time[edges[1:] - 1]])

    def estimate(self, start: float, stop: float) -> History:
        """Let the estimator start by itself. If it mostly has no estimate, give it a start."""
        estimator = self.scenario.estimator
        assert estimator is not None
        can_be_told, history = "initial_attitude" in estimator.arguments, None
        if can_be_told and self.signals:  # the user's own holds only for the first row
            estimator = estimator.replace(initial_attitude=None, initial_attitude_sigma=None)
        try:
            estimator.check_sensors(self.scenario.spacecraft.sensors)
        except InputError:
            if not can_be_told or all(one.quantity == "rate" for one in self.streams.values()):
                raise
        else:
            history = self._played(self.scenario.replace(estimator=estimator), start, stop)
        if history is None or (can_be_told and history["estimate_valid"].mean() < 0.5):
            attitude, sigma = self._solved_start(start, stop)
            if attitude is not None or history is None:
                told = estimator.replace(
                    initial_attitude=[1, 0, 0, 0] if attitude is None else attitude,
                    initial_attitude_sigma=sigma,
                )
                history = self._played(self.scenario.replace(estimator=told), start, stop)
                self.counts["given"] += 1
        return history

    def _played(self, scenario: Scenario, start: float, stop: float) -> History:
        """Keep the rows that `record` asks for, and those at and just before a reading."""
        flight = Playback(scenario, self.streams)
        every, chunks = flight.plan.whole_steps(self.mission.record or scenario.step, "record"), []
        ages = [f"{stem_of(x)}_age" for x, y in self.streams.items() if y.quantity != "rate"]
        for steps, signals in flight.play(self.plant, start, stop):
            fresh = np.any([signals[one] < scenario.step for one in ages], axis=0) | (steps < 0)
            kept = (steps % every == 0) | fresh | np.append(fresh[1:], True)
            chunks.append({name: one[kept] for name, one in signals.items()})
        self.signals = {name: flight.plan.signals[name] for name in flight.shown}
        return {name: np.concatenate([one[name] for one in chunks]) for name in chunks[0]}

    def _solved_start(self, start: float, stop: float) -> tuple[Array | None, float]:
        """Solve Wahba's problem for the first directions, which the gyro carries to the start."""
        seen, wanted, span = [], [], np.array([[start, min(stop, start + START_TIME)]])
        for name, one in self.streams.items():
            rows = np.flatnonzero(span_of(span, one.time) >= 0)[: None if self.gyro else 1]
            if one.quantity != "rate" and len(rows):
                body, inertial = readings.direction_pairs(
                    None, one.rows(rows), self.looked_at[name][rows]
                )
                if self.gyro:
                    gyro = self.gyro.rows(
                        span_of(span + np.array([-1, 1]) * self.gyro.interval, self.gyro.time) >= 0
                    )
                    if not len(gyro.time):
                        continue
                    frames = readings.integrated(
                        gyro.time, gyro.values, np.append(start, one.time[rows])
                    )
                    body = body @ (frames[0].inv() * frames[1:]).as_matrix().transpose(0, 2, 1)
                seen.append(body.reshape(-1, 3))
                wanted.append(inertial.reshape(-1, 3))
        if not seen:
            return None, np.pi
        body, inertial = np.vstack(seen), np.vstack(wanted)
        turn = readings.best_turns(body, inertial, np.zeros(len(body)), 1)[0]
        # The gyro's drift does not average out, so the misfit counts once, against the spread.
        misfit = max(np.sqrt(np.mean((body @ turn.T - inertial) ** 2)), 0.02)
        spread = np.linalg.eigvalsh(np.eye(3) - inertial.T @ inertial / len(inertial))[0]
        sigma = np.clip(misfit / np.sqrt(max(spread, 1e-12)), LEAST_SIGMA, MOST_SIGMA)
        return readings.as_quaternions(Rotation.from_matrix(turn)), float(sigma)


def _as_recorded(sensor: Sensor, stream: Stream, step: float) -> Sensor:
    """Return a sensor with the telemetry's period. Its samples are no quieter for being fewer."""
    period = max(1, round(stream.interval / step)) * step
    changes: dict[str, Any] = {
        "period": period,
        "delay": 0,
        "failures": [],
        "averaging": False,
        "bandwidth": None,
    }
    if "angle_random_walk" in sensor.arguments:
        thinning = max(period / (sensor.period or step), 1.0)
        changes["angle_random_walk"] = sensor.noise_figures().angle_random_walk * thinning**0.5
    return sensor.replace(**{key: one for key, one in changes.items() if key in sensor.arguments})


def _innovations(
    player: _Player, name: str, stretches: Array, history: History
) -> Innovations | None:
    """Only a reading that follows an estimate was predicted, which no stretch's first does."""
    one, stem, step = player.streams[name], stem_of(name), player.scenario.step
    stretch = span_of(stretches, one.time)
    row = np.searchsorted(history["time"], one.time - 1e-6 * step).clip(1, len(history["time"]) - 1)
    valid = history["estimate_valid"] > 0
    kept = np.flatnonzero(valid[row] & valid[row - 1] & (np.diff(stretch, prepend=-1) == 0))
    if not len(kept):
        return None
    row, axes = row[kept], 3 if one.quantity == ATTITUDE else 2
    now, before = one.values[kept], one.values[kept - 1]
    since = (one.time[kept] - history["time"][row - 1])[:, None]
    expected = readings.as_rotation(history["estimated_quaternion"][row - 1])
    expected = expected * Rotation.from_rotvec(history[RATE][row - 1] * since)
    if one.quantity == ATTITUDE:
        seen = readings.as_rotation(now)
        angle, held = (
            (x.inv() * seen).magnitude() for x in (expected, readings.as_rotation(before))
        )
    else:
        angle = readings.angles_between(
            now, expected.apply(player.looked_at[name][kept], inverse=True)
        )
        held = readings.angles_between(now, before)
    if f"{stem}_innovation" in history:  # the filter's own, which is a chord
        angle = 2 * np.arcsin(np.minimum(history[f"{stem}_innovation"][row] / 2, 1))
    nis = history[f"{stem}_nis"][row] if f"{stem}_nis" in history else None
    return Innovations(one.time[kept], angle, held, nis, axes)


class Replay(TelemetryOutcome):
    """`history` has the estimate and the readings by name. `summary` is as in summary.json."""

    command, file = "replay", "history.csv"

    def __init__(self, player: _Player, stretches: Array, history: History) -> None:
        mission, record, valid = player.mission, player.record, history["estimate_valid"] > 0
        if not valid.any():
            raise InputError(
                "never finds the attitude in this telemetry; calibrate the sensors with attitude "
                "fit "
                "and replay its fitted.toml, or map a second direction",
                "estimator",
            )
        if not all(np.isfinite(one[valid]).all() for one in history.values()):
            raise InputError("diverges on this telemetry; check the columns' units", "estimator")
        self._player, self.history = player, history
        names = [name for name, one in player.streams.items() if one.quantity != "rate"]
        self._innovations = {
            x: y for x in names if (y := _innovations(player, x, stretches, history))
        }
        figures = {name: one.summary() for name, one in self._innovations.items()}
        sigma = history.get("attitude_sigma")
        assumptions = [
            "each reading is corrected by the bias, scale and mounting that its sensor has in the "
            "mission"
        ]
        if given := player.counts["given"]:
            assumptions.append(
                f"the estimator may be given a start, as it was in {given} of {len(stretches)} "
                "stretches where it did not soon find one; that is solved from the next "
                f"{START_TIME:g} s "
                "of readings, which flight software would not yet have"
            )
        summary = {
            "innovations": figures,
            "valid_share": float(valid.mean()),
            "stretches": len(stretches),
            "duration": float(np.ptp(stretches, axis=1).sum()),
            "starts_given": given,
            "median_attitude_sigma": None
            if sigma is None
            else float(np.median(np.linalg.norm(sigma[valid], axis=1))),
            "median_angle_from_attitude": self._apart(valid),
            "telemetry": record.summary(list(player.streams.values())),
            "assumptions": assumptions,
            "warnings": [*record.warnings, *_doubts(player, figures)],
        }
        super().__init__(mission, summary)

    def _apart(self, valid: Any) -> float | None:
        mission, time = self._player.mission, self.history["time"]
        if (stated := stated_attitude(mission, self._player.record)) is None:
            return None
        track = track_of(mission, stated)
        rows = valid & (span_of(split_at_gaps(track.time, track.gap), time) >= 0)
        if not rows.any():
            return None
        estimate = readings.as_rotation(self.history["estimated_quaternion"][rows])
        return float(np.median((track.at(time[rows])[0].inv() * estimate).magnitude()))

    def _headline(self) -> str:
        share, count = self.summary["valid_share"], self.summary["stretches"]
        parts = f"{count} stretch{'es' * (count > 1)}"
        minutes = self.summary["duration"] / 60
        return f"Replayed: {minutes:.3g} min in {parts}, with an estimate for {100 * share:.0f} %"

    def _sections(self) -> dict[str, list[str]]:
        return text.replay_sections(self.summary)

    def _charts(self) -> dict[str, list[Chart]]:
        return charts.replay_charts(
            charts.ArcAxis(self._player.record.arcs), self.history, self._innovations
        )

    def _write(self, folder: Path, path: Path) -> None:
        write_history(Result(self._player.signals, self.history, {}, self._player.scenario), path)


def _doubts(player: _Player, figures: dict[str, Any]) -> list[str]:
    texts = [
        f"{count} readings of {name} share a step with a later one and are left out; shorten step"
        for name, one in player.streams.items()
        if (count := one.left_out["two in one step"])
    ]
    for name, own in figures.items():
        if own["consistency"] == "overconfident" or own["median"] > max(
            POOR_MEDIAN * own["baseline"], 0.1
        ):
            texts.append(
                f"the readings of {name} do not fit the estimate, so do not trust it; find the "
                "sensors' errors with attitude fit and replay its fitted.toml, or state more noise"
            )
    return texts
