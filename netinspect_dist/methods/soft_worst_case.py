"""Local search on the worst case itself, for strategies of few positionings."""

from itertools import combinations

import numpy as np
from scipy.special import expit

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.problem import Problem
from netinspect_dist.methods.tolerances import ROUNDING

_PASSES = 8
# The soft worst case sums thousands of terms of about 1, so a smaller gain may be rounding.
_LEAST_GAIN = 1000 * ROUNDING


class SoftWorstCase:
    """The damage above the attacker's present threshold, with the corner rounded to a share of it.

    The worst case itself is flat under most moves: it does not notice when one of many worst
    components improves.
    """

    def __init__(self, problem: Problem, misses: Floats, softness: float) -> None:
        self._core = problem.core
        damage = self._core.weights * misses
        self._threshold = damage[problem.best_attack(damage) > 0].min()
        self._width = max(softness * damage.max(), ROUNDING**2 * self._core.weights.max())

    def terms(self, misses: Floats, components: Ints | slice = slice(None)) -> Floats:
        excess = (self._core.weights[components] * misses - self._threshold) / self._width
        return self._core.copies[components] * np.logaddexp(0, excess)

    def slopes(self, misses: Floats) -> Floats:
        """The derivative of each term in its miss probability."""
        core = self._core
        return (
            core.copies
            * core.weights
            / self._width
            * expit((core.weights * misses - self._threshold) / self._width)
        )


def polish(problem: Problem, positionings: Ints, shares: Floats, softness: float, clock: Clock) -> Ints:
    """Move and swap sensors while that lowers the soft worst case, and while there is time."""
    positionings, expected = positionings.copy(), problem.expected_misses(positionings, shares)
    for _ in range(_PASSES):
        before, soft = positionings.copy(), SoftWorstCase(problem, expected, softness)
        for positioning, share in zip(positionings, shares, strict=True):
            others = expected - share * problem.misses(positioning[None])[0]
            _move_sensors(problem, positioning, share, others, soft, clock)
            _swap_sensors(problem, positioning, share, others, soft, clock)
            expected = others + share * problem.misses(positioning[None])[0]
        if (before == positionings).all():
            break
    return positionings


def _move_sensors(
    problem: Problem, positioning: Ints, share: float, others: Floats, soft: SoftWorstCase, clock: Clock
) -> None:
    core = problem.core
    nodes, seen = (
        np.repeat(np.arange(len(core.nodes)), np.diff(core.monitoring.indptr)),
        core.monitoring.indices,
    )
    for sensor, accuracy in enumerate(problem.accuracies):
        if clock.remaining <= 0:
            return
        old, positioning[sensor] = positioning[sensor], -1
        missed = share * problem.misses(positioning[None])[0]
        with_sensor = soft.terms(others[seen] + missed[seen] * (1 - accuracy * core.quality[nodes]), seen)
        gains = np.bincount(nodes, soft.terms(others + missed)[seen] - with_sensor, len(core.nodes)).astype(
            float
        )
        gains[positioning[positioning >= 0]] = -np.inf
        positioning[sensor] = (
            old if old >= 0 and gains[old] >= gains.max() - _LEAST_GAIN else np.argmax(gains)
        )


def _swap_sensors(
    problem: Problem, positioning: Ints, share: float, others: Floats, soft: SoftWorstCase, clock: Clock
) -> None:
    def cost() -> float:
        return float(soft.terms(others + share * problem.misses(positioning[None])[0]).sum())

    least = cost()
    for first, second in combinations(range(problem.sensors), 2):
        if problem.accuracies[first] != problem.accuracies[second] and clock.remaining > 0:
            positioning[[first, second]] = positioning[[second, first]]
            if (swapped := cost()) < least - _LEAST_GAIN:
                least = swapped
            else:
                positioning[[first, second]] = positioning[[second, first]]
