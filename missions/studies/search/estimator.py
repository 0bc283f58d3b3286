"""Estimates a small probability of failure, with its 95 % interval.

1. A subset simulation finds failures, and scouts far out look for others.
2. Two pilot rounds fit a distribution for importance sampling to them.
3. A second subset simulation, which that fit has not seen, counts what it covers badly.
4. Importance sampling counts the rest. Its weights are capped, so that its interval can be trusted,
   and step 3 has counted what the cap cuts off. If that is too much, subset simulation gets the
   remaining runs.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from attitude.inputs.quantities import Array
from missions.studies.search import importance
from missions.studies.search.importance import Proposal
from missions.studies.search.scouting import scout
from missions.studies.search.subset import Descent, Trials, descend, effective_count, pooled
from missions.studies.statistics import TAIL, clopper_pearson

FEWEST_RUNS = 500
SMALLEST_LEVEL = 100
FEWEST_HITS = 25  # a failure is well covered if the estimate would take this many like it
MOST_UNCOVERED = 0.3


@dataclass
class RareEstimate:
    """If no run failed, `probability` is the upper end of the interval."""

    probability: float
    interval: tuple[float, float]
    method: str
    failures: Array  # points, which with their weights stand for all failures
    weights: Array
    curve: tuple[Array, Array]  # excesses, and the probability of each or more
    owed_to_noise: bool


def estimate(trials: Trials, rng: np.random.Generator) -> RareEstimate:
    runs = trials.left
    first = descend(trials, max(runs // 24, SMALLEST_LEVEL), runs, rng)
    descents, levels = [first], len(first.levels)
    is_common = levels == 1 and first.probability > 0.02
    if not is_common and trials.left > 1.5 * levels * SMALLEST_LEVEL + 600:
        sampling = _Sampling(trials, first, runs, rng)
        if sampling.proposal is not None and (found := sampling.finish(descents)):
            return found
    if first.stalled_on_noise and levels <= 2:  # steering the values gains little
        plain = [Descent(one.levels[:1]) for one in descents]
        plain += [descend(trials, trials.left, trials.left, rng)] if trials.left else []
        return replace(_of_descents(plain, trials), owed_to_noise=True)
    while trials.left >= levels * SMALLEST_LEVEL and not first.is_deepest:
        size = int(trials.left / (levels + 0.4 * (levels > 1)))
        descents.append(descend(trials, size, trials.left, rng))
    return _of_descents(descents, trials)


def _interval(probability: float, terms: Array, variance: float = 0.0) -> tuple[float, float]:
    """Return the interval of a lognormal estimate. A few large `terms` make its variance doubtful,
    which Student's t allows for (Welch and Satterthwaite); `variance` is known well.
    """
    from scipy.special import stdtrit

    doubtful = float(terms @ terms)
    freedom = max(effective_count(terms) - 1, 1) / max(doubtful / (doubtful + variance), 1e-3) ** 2
    sigma = math.sqrt(math.log1p((doubtful + variance) / probability**2))
    reach = float(stdtrit(freedom, 1 - TAIL)) * sigma
    return probability * math.exp(-reach), min(probability * math.exp(sigma**2 / 2 + reach), 1.0)


def _possible(descents: list[Descent]) -> tuple[float, float]:
    """Return the share of draws that can be flown, and its variance over its square."""
    excess = np.concatenate([one.levels[0].excess for one in descents])
    count = max(int((~np.isnan(excess)).sum()), 1)
    return count / len(excess), 1 / count - 1 / len(excess)


def _bound(descents: list[Descent]) -> float:
    """Return the upper end for the rarest event that contains failure and was measured well."""
    plain = np.concatenate([one.levels[0].excess for one in descents])
    possible = _possible(descents)[0]
    tails = [tail / possible for one in descents for tail in one.tails]
    direct = clopper_pearson(int((plain >= 0).sum()), round(possible * len(plain)))[1]
    return min([direct, *(_interval(tail.sum(), tail)[1] for tail in tails)])


def _of_descents(descents: list[Descent], trials: Trials) -> RareEstimate:
    plain = np.concatenate([one.levels[0].excess for one in descents])
    count, (possible, doubt) = int((plain >= 0).sum()), _possible(descents)
    flown = round(possible * len(plain))
    interval, probability, method = clopper_pearson(count, flown), count / flown, "Monte Carlo"
    failures = [one.failures for one in descents]
    noisy = any(one.stalled_on_noise for one in descents)
    if any(len(one.levels) > 1 for one in descents):
        method, terms = "subset simulation", pooled(descents) / possible
        bound = _bound(descents)
        interval, probability = (0.0, bound), float(terms.sum())
        if probability:
            low, high = _interval(probability, terms, doubt * probability**2)
            if noisy or effective_count(terms) < 4:
                high = max(bound, 2 * probability, high if noisy and high < 9 * probability else 0)
            interval = low, min(high, 1.0)
    points = np.vstack([one.points for one in failures])
    weights = [
        np.full(len(x.excess), x.mass * y.size) for x, y in zip(failures, descents, strict=True)
    ]
    if not len(points) and len(points := (seen := trials.all())[0][seen[1] >= 0]):
        # Only a scout or a pilot failed. It has no weight, and belies the levels' bound.
        interval, weights = clopper_pearson(0, flown), [np.ones(len(points))]
    largest = max(descents, key=lambda one: (len(one.levels), one.size))
    excess, chance = largest.curve()
    return RareEstimate(
        probability or interval[1],
        interval,
        method if probability else "bound",
        points,
        np.concatenate(weights),
        (excess, chance / possible),
        noisy,
    )


class _Sampling:
    """Steps 1 and 2. `proposal` is None if no failure was found, or only unlucky noise."""

    def __init__(self, trials: Trials, first: Descent, runs: int, rng: np.random.Generator) -> None:
        from scipy.special import ndtri

        self.trials, self.first, self.rng = trials, first, rng
        self.proposal: Proposal | None = None
        last = first.levels[-1]
        distance = max(-float(ndtri(first.probability or last.mass)), 1.0)
        known = first.failures.points
        basis = self._directions(known, np.ones(len(known)))
        self.scouted = scout(
            trials, known @ basis @ basis.T, distance, min(runs // 12, trials.left // 6), rng
        )
        seeds = np.vstack([known, self.scouted])
        if not len(seeds) or (first.stalled_on_noise and not len(self.scouted)):
            return
        shares = np.concatenate(
            [np.full(len(x), 1 / max(len(x), 1)) for x in (known, self.scouted)]
        )
        points, weights, size = seeds, shares, min(runs // 14, trials.left // 8)
        hits, hit_weights = np.zeros((0, trials.dimension)), np.zeros(0)
        for _ in range(2):
            proposal = self._fitted(points, weights, basis)
            drawn = proposal.draw(size, rng)
            drawn = drawn[trials.fly(drawn)[0] >= 0]
            hits, hit_weights = (
                np.vstack([hits, drawn]),
                np.append(hit_weights, proposal.weights(drawn)),
            )
            # A power below one keeps centres on the lesser regions, and tames a lucky weight.
            tempered = hit_weights**0.7
            trust = min(effective_count(tempered) / (effective_count(tempered) + 20), 0.9)
            points = np.vstack([seeds, hits])
            weights = np.append(
                (1 - trust) * shares / shares.sum(), trust * tempered / (tempered.sum() or 1)
            )
            basis = self._directions(points, weights)
        self.proposal = self._fitted(points, weights, basis)
        self.expected = hit_weights.sum() / (2 * size)
        if effective_count(hit_weights) < 20:
            self.expected = max(self.expected, first.probability)

    def _directions(self, failures: Array, weights: Array) -> Array:
        """Scores are the normal quantiles of the excess, which make a half-space's linear."""
        from scipy.special import ndtri

        basis = np.zeros((self.trials.dimension, 0))
        if not len(failures):
            return basis
        (points, excess), (levels, chances) = self.trials.all(), self.first.curve()
        if len(levels):
            scores = np.interp(excess, levels, -ndtri(np.minimum(chances, 0.999)))
            # Runs past the curve's end would all have one score.
            rows = (scores > 1) & ((excess < levels[-1]) | (excess == np.inf))
            if rows.sum() > 50 and np.ptp(scores[rows]):
                basis = importance.active_directions(points[rows], scores[rows])
        return importance.with_displaced_axes(basis, failures, weights)

    def _fitted(self, points: Array, weights: Array, basis: Array) -> Proposal:
        basis = importance.extended(basis, self.scouted, 0.3)
        if not basis.size:
            basis = importance.extended(basis, np.array([weights @ points]), 0)
        proposal = importance.proposal_about(points, weights, basis)
        proposal.centres = np.vstack([proposal.centres, self._all_round(proposal)])
        if not self.first.probability:  # a scout has no part across its ray
            proposal.spread = 1.0
        elif len(self.scouted):
            proposal.spread = max(proposal.spread, 1.0)
        return proposal

    def _all_round(self, proposal: Proposal) -> Array:
        """Return centres opposite the known ones and all round, for regions that were lost."""
        some = proposal.centres[::8]
        ways = self.rng.normal(size=some.shape)
        lengths = np.linalg.norm(some, axis=1) / np.linalg.norm(ways, axis=1)
        return np.vstack([-some, ways * lengths[:, None]])

    def finish(self, descents: list[Descent]) -> RareEstimate | None:
        """Steps 3 and 4. Return None if the rest is better spent on subset simulation."""
        trials, proposal, first = self.trials, self.proposal, self.first
        assert proposal is not None
        size = max(int(0.4 * trials.left / len(first.levels)), SMALLEST_LEVEL)
        descents.append(second := descend(trials, size, int(0.7 * trials.left), self.rng))
        count = trials.left
        cap = self.expected * count / FEWEST_HITS
        if not cap:
            return None
        uncovered = pooled([second], lambda x: 1 - cap / np.maximum(proposal.weights(x), cap))
        is_checked = second.probability and uncovered.sum() < MOST_UNCOVERED * second.probability
        noisy = first.stalled_on_noise or second.stalled_on_noise
        if (noisy or not is_checked) and not len(self.scouted):
            return None
        drawn = proposal.draw(count, self.rng)
        drawn = drawn[trials.fly(drawn)[0] >= 0]
        weights = proposal.weights(drawn)
        terms = np.minimum(weights, cap if second.probability else np.inf) / count
        if not len(terms):
            return None
        possible, doubt = _possible(descents)
        total = float(terms.sum() + uncovered.sum())
        # One more of the largest hit, and of a chain of uncovered failures, might have been found.
        # Uneven weights are a sign of a poor fit, which a check by few ancestors can overlook.
        unevenness = min(5 / math.sqrt(effective_count(terms)), 1)
        missed = max(0.04, unevenness / math.sqrt(max(effective_count(pooled([second])), 1)))
        unseen = max(cap / count, terms.max()) ** 2 + (missed * total) ** 2
        variance = terms @ terms - terms.sum() ** 2 / count + unseen + doubt * total**2
        excess, chance = max(descents, key=lambda one: (bool(one.probability), one.size)).curve()
        probability = min(total / possible, 1.0)
        low, high = _interval(probability, uncovered / possible, variance / possible**2)
        return RareEstimate(
            probability,
            (low, min(high + _bound(descents), 1.0) if noisy or not second.probability else high),
            "importance sampling",
            drawn,
            terms,
            (excess, chance / possible),
            noisy,
        )
