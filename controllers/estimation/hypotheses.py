"""Finds the attitude from one direction that turns along the orbit, such as the field in eclipse.

A single filter, started at a wrong turn about that direction, blames the gyro's bias and grows sure
of a wrong attitude. So several start, spread round the circle, and their likelihoods decide.
"""

import math

from attitude.engine import Bus, Record, Span, Vector, Versor, dot, kernel, rotate
from attitude.engine.bus import Call, call_all
from attitude.engine.directions import carry_onto, trace
from attitude.engine.values import ZERO, from_rotation_vector, overlap
from controllers.estimation.covariance import FilterState, reset, update
from controllers.estimation.measurements import (
    Measurement,
    MeasurementSet,
    direction_innovation,
    turn_since,
    uncalibrated_variance,
)

HYPOTHESES = 12
SPREAD = math.pi / HYPOTHESES  # each one's 1 sigma at the start
LEAST_SYSTEMATIC = math.radians(0.3) ** 2  # the lasting error that any direction is taken to have
PERSISTENCE = 60.0  # s; for how long that stays alike
RULED_OUT = 12.0  # a logarithm of the odds against a hypothesis
KNOWN_VARIANCE = math.radians(4) ** 2
AGREEMENT = 0.15  # rad


class Hypothesis(FilterState):
    score: float  # the logarithm of its likelihood


class HypothesisBank(Record):
    measured: MeasurementSet
    hypotheses: Span[Hypothesis]
    propagators: Span[Call]  # one for each
    bias_variance: float
    begun: bool
    best: int
    settled: bool


def agree(a: Versor, b: Versor) -> bool:
    return abs(overlap(a, b)) > math.cos(0.5 * AGREEMENT)


def begin(search: HypothesisBank, one: Measurement) -> None:
    seen = rotate(turn_since(one, search.measured.integration), one.direction)
    fit, twist = carry_onto(seen, one.reference), 0.0
    for hypothesis in search.hypotheses:
        hypothesis.score = 0.0
        attitude, hypothesis.bias = from_rotation_vector(twist * one.reference) @ fit, ZERO
        reset(hypothesis, attitude, SPREAD * SPREAD, search.bias_variance)
        twist += 2.0 * SPREAD
    search.begun = True


def update_hypothesis(hypothesis: Hypothesis, one: Measurement, seen: Vector, noise: float) -> None:
    innovation, axes = direction_innovation(rotate(hypothesis.attitude, seen), one.reference)
    turn = ZERO
    for index in range(2):
        axis = axes.x if index == 0 else axes.y
        remaining = dot(axis, innovation - turn)
        turn_gain, bias_gain, variance = update(hypothesis, axis, ZERO, noise, False)
        turn += remaining * turn_gain
        hypothesis.bias += remaining * bias_gain
        hypothesis.score -= 0.5 * (remaining * remaining / variance + math.log(variance / noise))
    hypothesis.attitude = from_rotation_vector(turn) @ hypothesis.attitude


@kernel
def search_attitude(self: HypothesisBank, bus: Bus) -> None:
    integration = self.measured.integration
    if self.begun:
        call_all(self.propagators, bus)
    for one in self.measured.measurements:
        if one.usable and not self.begun:
            begin(self, one)
        if one.fresh:
            seen = rotate(turn_since(one, integration), one.direction)
            lasting = max(PERSISTENCE / (one.period * bus.step), 1.0) * (
                LEAST_SYSTEMATIC + one.systematic + uncalibrated_variance(one) / 3.0
            )
            unsure = self.bias_variance * one.reading.age**2
            for hypothesis in self.hypotheses:
                update_hypothesis(hypothesis, one, seen, one.variance.x + lasting + unsure)
    for index in range(len(self.hypotheses)):
        if self.hypotheses[index].score > self.hypotheses[self.best].score:
            self.best = index
    best = self.hypotheses[self.best]
    self.settled = self.begun and trace(best.attitude_covariance) < KNOWN_VARIANCE
    for hypothesis in self.hypotheses:
        if hypothesis.score > best.score - RULED_OUT:
            self.settled = self.settled and agree(hypothesis.attitude, best.attitude)
