"""Finds where a fit should begin, from no guess of the states or of the sensors' mounting.

An error in the rate grows into one of the attitude, so a long arc has many local minima. First the
sensors are made to agree with no dynamics. Then the dynamics are fitted in windows that grow.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from attitude.errors import InputError
from attitude.inputs.quantities import Array
from missions.telemetry import readings
from missions.telemetry.readings import sensor_of
from missions.telemetry.record import ATTITUDE, Stream, span_of
from missions.telemetry.solving.arc_model import ArcModel
from missions.telemetry.solving.field_strength import strength_misfit, with_centred_bias
from missions.telemetry.solving.free_values import INERTIA
from missions.telemetry.solving.least_squares import OUTLIER, Estimate, Misfit, loss, solve

WINDOW_TURN, WINDOW_ROWS = 4.0, 8  # a first window spans this many radians, or rows if longer
GROWTH = 3.0
MOUNTINGS, REFINED = 60, 3  # that are tried for a sensor, and of those the best that are adjusted
SEARCH_ROWS = 1000  # of each sensor, that the search for a mounting looks at
TWISTS = 6
ROUGH = 2.0  # by which residuals exceed the stated noise, where another start is worth trying


def first_guess(model: ArcModel) -> Estimate:
    """Short windows can lead the inertia or a gyro's bias astray. Then each is held in turn."""
    values = model.values
    x = _calibrated_strengths(model, values.prior.copy())
    if model.known is not None:
        return Estimate(_mounted_on_known(model, x))
    length = _first_length(model, x)
    x = _agreeing_with_gyro(model.within(windows(model, length)), x)
    at = _grown(model, x, length, _all(x))
    inertia = np.array([one.place.steps == INERTIA for one in values.owners], bool)
    gyro = _gyro(model)
    bias = values.where(gyro.name, "bias") if gyro and len(model.streams) > 1 else _all(x, False)
    for held in (inertia, bias):
        if held.any() and _is_doubtful(model, at):
            other = _grown(model, np.where(held, values.prior, x), length, ~held)
            other = solve(model.misfit(), values, other, _all(x), 15, rough=True)
            at = min(at, other, key=lambda one: np.log(one.noise).sum())
    return at


def _is_doubtful(model: ArcModel, at: Estimate) -> bool:
    mission = model.mission(at.x)
    least, middle, greatest = np.linalg.eigvalsh(mission.spacecraft.inertia)
    noises = zip(model.streams, model.by_stream(at.noise), strict=True)
    is_rough = any(own.mean() > ROUGH * readings.stated_noise(mission, one) for one, own in noises)
    return bool(is_rough or greatest > least + middle or not at.converged)


def _grown(model: ArcModel, x: Array, length: float, free: Any) -> Estimate:
    values = model.values
    before: tuple[ArcModel, Estimate] | None = None
    while True:
        stage = model.within(windows(model, length))
        states = _fresh_states(stage, x) if before is None else _carried(*before, stage)
        at = solve(stage.misfit(), values, _settled(stage, x, states), free, 15, rough=True)
        if before is not None or len(stage.spans) == len(model.spans):
            at = _with_other_starts(stage, at)
        if len(stage.spans) == len(model.spans):
            return at
        x, before, length = at.x, (stage, at), length * GROWTH


def _all(x: Array, free: bool = True) -> Any:
    return np.full(len(x), free)


def windows(model: ArcModel, length: float) -> Array:
    """Return the spans cut into equal pieces no longer than this, less those with hardly a row."""
    time, pieces = np.unique(np.concatenate([one.time for one in model.streams])), []
    for start, stop in model.spans:
        own = time[np.searchsorted(time, start) : np.searchsorted(time, stop, side="right")]
        edges = np.linspace(start, stop, math.ceil((stop - start) / length) + 1)[1:-1]
        parts = [one for one in np.split(own, np.searchsorted(own, edges)) if len(one) >= 3]
        pieces += [(one[0], one[-1]) for one in parts] if len(parts) > 1 else [(start, stop)]
    return np.array(pieces)


def _gyro(model: ArcModel) -> Stream | None:
    return next((one for one in model.streams if one.quantity == "rate"), None)


def _pairs(model: ArcModel, x: Array) -> list[tuple[int, Array, Array]]:
    """Return each stream of directions or attitudes: its place, and its pairs of unit vectors."""
    mission = model.mission(x)
    return [
        (index, *readings.direction_pairs(sensor_of(mission, one), one, looked_at))
        for index, (one, (_, looked_at)) in enumerate(
            zip(model.streams, model.views(x), strict=True)
        )
        if one.quantity != "rate"
    ]


def _first_length(model: ArcModel, x: Array) -> float:
    interval = min(one.interval for one in model.streams)
    if (gyro := _gyro(model)) is None:
        return 2 * WINDOW_ROWS * interval
    rate = float(np.median(np.linalg.norm(gyro.values, axis=1)))
    return max(WINDOW_TURN / max(rate, 1e-3), WINDOW_ROWS * interval)


def _calibrated_strengths(model: ArcModel, x: Array) -> Array:
    """The field's strength gives a magnetometer's bias with no attitude, where that helps much."""
    values = model.values
    for stream, (_, field) in zip(model.streams, model.views(x), strict=True):
        free = values.where(stream.name, "bias")
        if stream.quantity == "magnetic_field" and free.any() and model.known is None:
            misfit = strength_misfit(values, stream, field)
            start = Estimate(with_centred_bias(values, x, stream, field))
            x = solve(misfit, values, start, free, 10, rough=True).x
    return x


def _mounted_on_known(model: ArcModel, x: Array) -> Array:
    """Turn each sensor whose mounting is free onto what the known attitude shows it."""
    motions = model.motion(x, np.zeros((0, 6)))
    for stream, motion in zip(model.streams, motions, strict=True):
        if (turn := model.values.where(stream.name, "misalignment")).sum() != 3:
            continue
        seen = readings.corrected(sensor_of(model.mission(x), stream), stream)
        if stream.quantity == ATTITUDE:
            extra = (motion.attitude.inv() * readings.as_rotation(seen)).mean()
        else:
            is_rate = stream.quantity == "rate"
            true = motion.rate if is_rate else motion.attitude.apply(motion.looked_at, inverse=True)
            if model.values.where(stream.name, "bias").any():
                seen, true = seen - seen.mean(axis=0), true - true.mean(axis=0)
            if np.linalg.svd(true, compute_uv=False)[1] < 0.2 * np.linalg.norm(seen):
                continue  # too few directions to tell
            size, group = np.abs(true).max(), np.zeros(len(seen))
            extra = Rotation.from_matrix(readings.best_turns(seen / size, true / size, group, 1)[0])
        x = x.copy()
        x[turn] = (extra * Rotation.from_rotvec(x[turn])).as_rotvec()
    return x


def _agreeing_with_gyro(model: ArcModel, x: Array) -> Array:
    """Find the mountings and the bias with which the gyro carries each window's directions."""
    if (gyro := _gyro(model)) is None:
        return x
    values = model.values
    for stream in model.streams:
        if stream.quantity == "rate":
            continue
        last = stream.time[:SEARCH_ROWS][-1]
        pair = model.within(model.spans[model.spans[:, 0] <= last], [gyro, stream])
        turn = values.where(stream.name, "misalignment")
        free = turn | values.where(gyro.name, "bias", "bias_per_kelvin")
        if not free.any() or len(pair.streams) < 2:
            continue
        misfit, starts = _carrying_misfit(pair), [x]

        def size(one: Array, misfit: Misfit = misfit) -> float:
            return float(np.abs(misfit.residuals(one, np.zeros((0, 6)))).mean())

        if turn.sum() == 3:
            others = np.tile(x, (MOUNTINGS, 1))
            others[:, turn] = Rotation.create_group("I").as_rotvec()
            starts += sorted(others, key=size)[:REFINED]
        ends = [solve(misfit, values, Estimate(one), free, 12, rough=True).x for one in starts]
        best = min(ends, key=size)
        x = best if size(best) < 0.8 * size(ends[0]) else ends[0]  # the user's own, if as good
        if turn.sum() == 3:
            x[turn] = Rotation.from_rotvec(x[turn]).as_rotvec()
    return x


def _carrying_misfit(model: ArcModel) -> Misfit:
    gyro, stream = model.streams
    width = 3 if stream.quantity == ATTITUDE else 1
    group = np.repeat(model.arcs[1], width)

    def residuals(x: Array, _: Array) -> Array:
        rate = readings.corrected(sensor_of(model.mission(x), gyro), gyro)
        frames = readings.integrated(gyro.time, rate, stream.time).as_matrix()
        seen, wanted = _pairs(model, x)[0][1:]
        carried, wanted = (seen @ frames.transpose(0, 2, 1)).reshape(-1, 3), wanted.reshape(-1, 3)
        turns = readings.best_turns(carried, wanted, group, len(model.spans))
        return ((turns[group] @ carried[..., None])[..., 0] - wanted).ravel()

    none = np.zeros(3 * len(group), int)
    return Misfit(residuals, none, none, np.array([1e-4]), model.tick)


def _fresh_states(model: ArcModel, x: Array) -> Array:
    """Take each window's rate from the gyro, or else from how its first directions turn."""
    states = np.zeros((len(model.spans), 6))
    if (gyro := _gyro(model)) is not None:
        from scipy.ndimage import median_filter

        rate = median_filter(readings.corrected(sensor_of(model.mission(x), gyro), gyro), (3, 1))
        states[:, 3:] = readings.interpolated(model.spans[:, 0], gyro.time, rate)
        return states
    normal, moment = np.tile(1e-3 * np.eye(3), (len(states), 1, 1)), np.zeros((len(states), 3))
    for index, seen, _ in _pairs(model, x):
        time, arc = model.streams[index].time, model.arcs[index]
        early = np.arange(len(arc)) - np.searchsorted(arc, arc) < WINDOW_ROWS
        rows = np.flatnonzero((np.diff(arc) == 0) & early[1:])
        middle = readings.unit_rows(seen[rows] + seen[rows + 1])
        across = np.eye(3) - middle[..., None] * middle[..., None, :]
        turning = np.cross(seen[rows + 1], seen[rows]).sum(axis=1) / np.diff(time)[rows, None]
        np.add.at(normal, arc[rows], across.sum(axis=1))
        np.add.at(moment, arc[rows], turning)
    states[:, 3:] = np.linalg.solve(normal, moment[..., None])[..., 0]
    return states


def _carried(old: ArcModel, at: Estimate, new: ArcModel) -> Array:
    """Start each longer window from the first of the shorter ones that reaches into it."""
    arc = np.searchsorted(old.spans[:, 1], new.spans[:, 0]).clip(max=len(old.spans) - 1)
    rows = old.flown(at.x, at.states, new.first * new.step, arc)
    states = np.hstack([readings.as_rotation(rows[:, :4]).as_rotvec(), rows[:, 4:]])
    is_covered = span_of(old.spans, new.spans[:, 0]) >= 0
    return np.where(is_covered[:, None], states, _fresh_states(new, at.x))


def _aligned(model: ArcModel, x: Array, states: Array) -> Array:
    """Turn each window's whole motion onto its directions, which small torques hardly change."""
    if not (pairs := _pairs(model, x)):
        return states
    motions = model.motion(x, states)
    seen = [one @ motions[k].attitude.as_matrix().transpose(0, 2, 1) for k, one, _ in pairs]
    turns = readings.best_turns(
        np.concatenate([one.reshape(-1, 3) for one in seen]),
        np.concatenate([one.reshape(-1, 3) for _, _, one in pairs]),
        np.concatenate([np.repeat(model.arcs[k], one.shape[1]) for k, one, _ in pairs]),
        len(states),
    )
    attitude = Rotation.from_matrix(turns) * Rotation.from_rotvec(states[:, :3])
    return np.hstack([attitude.as_rotvec(), states[:, 3:]])


def _settled(model: ArcModel, x: Array, states: Array) -> Estimate:
    """Adjust the states alone: the rates to the gyro, which has few false minima, and then all."""
    values, held = model.values, _all(x, False)
    if (gyro := _gyro(model)) is not None and len(model.streams) > 1:
        rates = model.within(model.spans, [gyro]).misfit()
        states = _aligned(model, x, states)
        states[:, 3:] = solve(rates, values, Estimate(x, states), held, 3, rough=True).states[:, 3:]
    return solve(
        model.misfit(), values, Estimate(x, _aligned(model, x, states)), held, 5, rough=True
    )


def _with_other_starts(model: ArcModel, at: Estimate) -> Estimate:
    """Try the windows that fit worst again, from other turns about their first direction."""
    misfit, states = model.misfit(), at.states.copy()
    count = len(states)
    costs = np.bincount(misfit.arc, loss(at.residuals / at.noise, OUTLIER), count)
    means = costs / np.maximum(np.bincount(misfit.arc, minlength=count), 1)
    pairs, has_gyro = _pairs(model, at.x), _gyro(model) is not None
    for arc in np.flatnonzero(means > (1.5 if has_gyro else 0.5)):
        seen = [
            (a[own][0, 0], b[own][0, 0]) for k, a, b in pairs if (own := model.arcs[k] == arc).any()
        ]
        if not seen:
            continue
        alone, noise = model.within(model.spans[arc : arc + 1]), at.noise[misfit.arc == arc]
        for angle in np.arange(TWISTS) * math.tau / TWISTS:
            start = states[arc : arc + 1].copy() if angle else _fresh_states(alone, at.x)
            try:
                if not has_gyro:  # one direction hides the rate about itself
                    start[0, 3:] += math.sin(angle) * np.linalg.norm(start[0, 3:]) * seen[0][0]
                start = _aligned(alone, at.x, start)
                twist = Rotation.from_rotvec(angle * has_gyro * seen[0][1])
                start[0, :3] = (twist * Rotation.from_rotvec(start[0, :3])).as_rotvec()
                held = _all(at.x, False)
                end = solve(
                    alone.misfit(), model.values, Estimate(at.x, start), held, 8, rough=True
                )
            except InputError:
                continue
            if (cost := loss(end.residuals / noise, OUTLIER).sum()) < costs[arc]:
                costs[arc], states[arc] = cost, end.states[0]
    return replace(at, states=states)
