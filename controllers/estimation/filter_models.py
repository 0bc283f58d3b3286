"""The Kalman filter for small errors: with the gains that it settles on, and with higher ones."""

import copy
import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from attitude.engine import Versor
from attitude.engine.directions import matrix_of
from attitude.environment.track import values_at
from attitude.inputs.quantities import Array
from attitude.linear.error_model import LinearPlant, storing_directions
from attitude.onboard.linear_estimator import Deviations, EstimatorJob, carried, skew
from controllers.estimation import dynamics
from controllers.estimation.filter_setup import PERSISTENCE
from controllers.estimation.linear_models import GyroEstimator, GyroModel

# A gain that would dwindle for ever is kept at this much a step, so that its pole stays off 1.
LEAST_GAIN, LEAST_GAIN_WITHOUT_GYRO = 1e-6, 1e-3
RAISED = (
    "The poles are those with the filter's gains raised, as a start or a large motion raises them."
)
UNIT, ZERO = np.eye(3), np.zeros((3, 3))


class KalmanModel(GyroEstimator):
    """Its states are the attitude, then a rate, and perhaps an acceleration."""

    transition: Array
    noise: Array
    # What a start, a large motion or a misfit may add to each state's variance in one sample. It
    # is made an angle by powers of the sample period, and given in units of a sample's variance.
    raised: tuple[tuple[float, ...], ...]

    def weigh(self, white: float, told: Mapping[str, Any], lever: Array) -> None:
        """`lever` is the turn in a second that each state after the attitude takes back."""
        step = self.gyro.step
        leaders = [one for one in self.sightings if one.is_attitude] or self.sightings
        promptest = min(one.timing.delay for one in leaders)
        self.rows, self.weights = [], []  # what each sensor sees of the states, and how well
        for one in self.sightings:
            delay, period = one.timing.delay, one.believed.period or step
            late, thinned = carried(one.turn * delay), one.timing.period * step / period
            lasting = 0 if one.believed.name in told else one.believed.noise_figures().lasting_error
            more = white * step * abs(delay - promptest)
            more += lasting**2 * max(PERSISTENCE / period, 1)
            scale = 1 / min(thinned, 1.0)  # a sensor taken as prompter tells no more in all
            self.rows.append(np.hstack([UNIT, delay * step / 2 * (UNIT + late) @ lever]))
            self.weights.append(late @ one.information(scale, scale * more).mean(axis=0) @ late.T)
        best = int(np.argmax([np.trace(weight) for weight in self.weights]))
        self.sample_variance = 1 / float(np.trace(self.weights[best]))
        self.timings = [one.timing for one in self.sightings]
        self.cycle = math.lcm(*(timing.period for timing in self.timings))
        self.interval = self.timings[best].period
        self._gains: list[dict[int, Array]] = []

    def roused(self) -> Iterator[Self]:
        for variances in self.raised:
            twin, span = copy.copy(self), self.interval * self.gyro.step
            added = np.array(variances) / span ** (2 * np.arange(len(variances))) / self.interval
            twin.noise = self.noise + np.diag(np.repeat(3 * self.sample_variance * added, 3))
            twin._gains, twin.notes = [], [*self.notes, RAISED]
            yield twin

    def gains(self, index: int) -> dict[int, Array]:
        """Return the gain of each sensor whose reading arrives in a step."""
        if not self._gains:  # not sooner, since a model that is too large is never used
            self._settle()
        return self._gains[index % self.cycle]

    def _settle(self) -> None:
        """Find the periodic covariance by doubling, and each update's gain from it."""
        arriving = [
            [which for which, timing in enumerate(self.timings) if timing.arrives(index)]
            for index in range(self.cycle)
        ]
        told = [h.T @ weight @ h for h, weight in zip(self.rows, self.weights, strict=True)]
        zero = np.zeros_like(self.noise)
        whole = np.eye(len(zero)), zero, zero
        for fresh in arriving:
            information = sum((told[which] for which in fresh), zero)
            whole = _followed_by(whole, (self.transition, information, self.noise))
        for _ in range(64):
            whole = _followed_by(whole, whole)
            if np.abs(whole[0]).max() < 1e-12:
                break
        covariance = whole[2]
        for fresh in arriving:
            self._gains.append(gains := {})
            for which in fresh:
                h, weight = self.rows[which], self.weights[which]
                across = covariance @ h.T
                gains[which] = across @ np.linalg.solve(UNIT + weight @ h @ across, weight)
                covariance = covariance - gains[which] @ across.T
            covariance = self.transition @ covariance @ self.transition.T + self.noise


class FilterModel(KalmanModel):
    """The filter of the attitude and the gyro's bias."""

    raised = ((0.1, 1e-3), (1e3, 10))

    def __init__(
        self,
        job: EstimatorJob,
        angle_walk: Array | None,
        rate_walk: Array | None,
        told: Mapping[str, Any],
    ) -> None:
        super().__init__(job, gyro := GyroModel(job, angle_walk), told, held=False, own=6)
        self.weigh(gyro.white.mean(), told, UNIT)
        step, walk = gyro.step, gyro.walk if rate_walk is None else rate_walk**2
        white = np.maximum(gyro.white, LEAST_GAIN**2 * self.sample_variance / step)
        walk = np.maximum(walk, (LEAST_GAIN / step) ** 2 * white)
        sweep = step / 2 * (UNIT + gyro.carry)
        self.transition = np.block([[gyro.carry, -sweep], [ZERO, UNIT]])
        shared = -sweep * (step / 2 * walk)
        spread = sweep * (white / step + step / 3 * walk) @ sweep.T
        self.noise = np.block([[spread, shared], [shared.T, np.diag(step * walk)]])

    def combine(
        self, index: int, own: Array, seen: list[Array], turn: Array, rate: Array
    ) -> tuple[Array, Array, Array]:
        own = self.transition @ own
        own[:3] += turn
        for which, gain in self.gains(index).items():
            own = own + gain @ (seen[which] - self.rows[which] @ own)
        return own, own[:3], rate - own[3:]


class DynamicsModel(KalmanModel):
    """The filter without a gyro, as `propagate_dynamics` carries it on.

    The wheels' momentum in the step before takes the place of a gyro's last reading.
    """

    raised = ((1e-2, 1e-4, 1e-6), (0.1, 1e-2, 1e-3), (0, 1e3, 1e-3))

    def __init__(
        self, job: EstimatorJob, torque: float | None, model_error: float, told: Mapping[str, Any]
    ) -> None:
        super().__init__(job, GyroModel(job), told, held=False, own=9)
        self.weigh(0.0, told, np.hstack([-UNIT, ZERO]))
        plan, rate, step = job.plan, job.rate, job.plan.step
        inertia, figures = plan.nominal.inertia, dynamics.disturbance_figures(plan, torque)
        inverse, spin, stiffness = np.linalg.inv(inertia), skew(rate), ZERO
        orbit_rate = plan.scenario.orbit.mean_motion if plan.scenario.orbit else 0.0
        if job.orbiting and figures.gravity:
            up = values_at(plan.scenario.path, np.zeros(1))[0, 0]
            up = up @ np.asarray(matrix_of(Versor.of(job.attitude))) / np.linalg.norm(up)
            stiffness = 3 * orbit_rate**2 * (skew(up) @ inertia - skew(inertia @ up)) @ skew(up)
        nutation = inverse @ (skew(inertia @ rate + job.wheel_momentum) - spin @ inertia)
        slopes = np.block([[-spin, UNIT, ZERO], [inverse @ stiffness, nutation, UNIT], [ZERO] * 3])
        plant = LinearPlant(slopes, np.vstack([ZERO, inverse, ZERO]), [], ZERO)
        self.transition, self.held = plant.held(step)
        self.kicked, self.pushed, self.swing = plant.held(step, 0.0)[1], np.zeros((9, 3)), ZERO
        for share, one in zip(job.design.shares, job.design.actuators, strict=True):
            if not one.stores_momentum:
                timing, self.reads_demand = one.step_timing(), True
                width = 0.0 if timing.pulsed else timing.duty_cycle
                self.pushed += plant.held(step, width)[1] @ share.projector
            elif job.orbiting:  # `linear_plant` freezes the momentum by a term that is no torque
                swing = spin @ (plan.craft.locked.inertia @ rate + job.wheel_momentum)
                self.swing = storing_directions(one, share) @ skew(swing)

        speed = math.hypot(*rate)
        wrong = (model_error * speed * math.hypot(*inertia @ rate)) ** 2
        walk = wrong * max(dynamics.MODEL_PERSISTENCE, step) * step / 3 * inverse @ inverse
        drift = figures.torque**2 * (speed + 2 * orbit_rate) * step * inverse @ inverse
        drift += LEAST_GAIN_WITHOUT_GYRO**6 * self.sample_variance / step**4 * UNIT
        self.noise = np.pad(np.kron([[step**2 / 3, step / 2], [step / 2, 1]], walk), (0, 3))
        self.noise[6:, 6:] = drift

    def advance(self, index: int, state: Array, given: Deviations) -> tuple[Array, Array, Array]:
        stored, *pending, before = np.split(state, self.ends)
        gyro, now = self.gyro, given.wheel_momentum
        torque = (stored - now) / gyro.step - gyro.spin @ (stored + now) / 2
        torque += self.swing @ given.angle
        own = self.transition @ before + self.held @ torque
        if self.reads_demand:
            own += self.pushed @ given.demand
        if len(given.dumped):
            own += self.kicked @ given.dumped
        turn, correction = own[:3] - gyro.carry @ before[:3], np.zeros_like(own)
        moved = [
            one.advance(index, rows, gyro, turn, given)
            for one, rows in zip(self.sightings, pending, strict=True)
        ]
        for which, gain in self.gains(index).items():
            correction += gain @ (moved[which][1] - own[:3] - self.rows[which] @ correction)
        own, since = own + correction, []
        for one, (rows, _) in zip(self.sightings, moved, strict=True):  # `correct_past_turns`
            for earlier, turned in enumerate(rows.reshape(-1, *turn.shape)):
                age = index % one.timing.period + earlier * one.timing.period
                sweep = age * gyro.step / 2 * (UNIT + carried(one.turn * age))
                since.append(turned + sweep @ correction[3:6])
        return np.vstack([now, *since, own]), own[:3], own[3:6]


Riccati = tuple[Array, Array, Array]  # F, G and Q in the map P -> Q + F P (I + G P)^-1 F'


def _followed_by(first: Riccati, second: Riccati) -> Riccati:
    (f1, g1, q1), (f2, g2, q2) = first, second
    mix = np.linalg.inv(np.eye(len(f1)) + q1 @ g2)
    return f2 @ mix @ f1, g1 + f1.T @ g2 @ mix @ f1, q2 + f2 @ mix @ q1 @ f2.T
