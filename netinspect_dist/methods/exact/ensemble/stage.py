"""A turn of the ensemble: the method of multipliers on the mean misses of its positionings.

The worst case is replaced by an augmented Lagrangian: the attacker answers the mean damage, but pays
for straying from a centre, which then follows the answer. Local search lowers that smooth penalty, a
few positionings find its shape cheaply, and doubling them makes the mean ever finer.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.exact.ensemble.exchanges import Field, Penalty, sweep
from netinspect_dist.methods.exact.ensemble.sampling import draw_positionings
from netinspect_dist.methods.exact.lagrangian.stage import RelaxedSolution
from netinspect_dist.methods.problem import Problem, Sets
from netinspect_dist.methods.reduction import with_nodes
from netinspect_dist.methods.settings import SerialPool
from netinspect_dist.methods.tolerances import DUST, VIOLATION

# The share by which a price changes when one positioning doubles the component's damage. A soft penalty
# lets positionings move and a stiff one evens out the mean, so each turn goes from the one to the other.
_SOFT, _STIFF = 0.07, 0.3
_PASSES, _FIRST_PASSES = 7, 12
# A strategy is kept to this many positionings, and this many sensors in all of them together.
_MOST_POSITIONINGS, MOST_SENSORS_STORED = 8192, 1 << 23
# Soft passes are shared out in parts of at least this many positionings.
_SMALLEST_PART, _MOST_PARTS = 128, 8
# Exchanges at a distance tell this many accuracies apart.
_MOST_BANDS = 6
# A move must gain this share of the payoff per sensor.
_LEAST_GAIN = 1 / 10_000
# About this many pairs of the monitoring matrix are visited between two looks at the clock.
_PAIRS_PER_LOOK = 2e6


@dataclass(frozen=True)
class Part:
    """Some positionings, which take on their share of what the mean of all of them lacks."""

    positionings: Ints
    penalty: Penalty
    seed: int
    clock: Clock


def improve_part(field: Field, part: Part) -> tuple[Ints, Floats]:
    """One pass. Returns the positionings, and the means as they would be had every part done the same."""
    positionings, penalty = part.positionings.copy(), part.penalty._replace(means=part.penalty.means.copy())
    stride = max(1, int(_PAIRS_PER_LOOK / (1 + len(field.monitoring.members))))
    for first in range(0, len(positionings), stride):
        if part.clock.remaining <= 0:
            break
        sweep(field, penalty, positionings[first : first + stride], part.seed + first)
    return positionings, penalty.means


class Ensemble:
    """
    Attributes:
        attack, bound: an attack that is known to be good, and what it proves.
        value: the least worst case that the positionings have had together.
    """

    def __init__(
        self, problem: Problem, positionings: Ints, attack: Floats, bound: float, bounds: Bounds
    ) -> None:
        self.problem, self.positionings, self.attack, self.bound = problem, positionings, attack, bound
        self._bounds, self._random, core = bounds, np.random.default_rng(bounds.settings.seed), problem.core
        self._field = Field(
            Sets.of(core.monitoring),
            Sets.of(core.monitors),
            core.quality,
            problem.accuracies,
            _bands(problem),
        )
        self._means = problem.expected_misses(positionings, np.ones(len(positionings)))
        self._centre, self._turns = attack, 0
        self.value = problem.worst_case(self._means)
        self._usual_attack = problem.usual_attack(attack) * core.copies

    @classmethod
    def drawn_from(cls, relaxed: RelaxedSolution, full: Problem, bounds: Bounds) -> "Ensemble":
        """Just enough positionings for each node of the placement to have a sensor now and then."""
        problem = replace(full, core=with_nodes(full.core, relaxed.nodes))
        wanted = min(
            max(8, relaxed.placement.any(axis=0).sum() / problem.sensors), _most_positionings(problem)
        )
        random = np.random.default_rng(bounds.settings.seed)
        positionings = draw_positionings(problem, relaxed.placement, 2 ** int(np.log2(wanted)), random)
        return cls(problem, positionings, relaxed.attack, relaxed.bound, bounds)

    @property
    def is_coarse(self) -> bool:
        """Whether more positionings are allowed and would help: a fair part of the gap is the unevenness of
        the mean, rather than its payoff against the known attack."""
        payoff = self.attack @ (self.problem.core.weights * self._means)
        uneven = self.value - payoff > 0.25 * (self.value - self._bounds.lower_bound)
        return bool(uneven) and 2 * len(self.positionings) <= _most_positionings(self.problem)

    @property
    def _payoff(self) -> float:
        """The penalty's scale. Were it far below the present worst case, all but the worst components would
        have no price, and the search would only move a hole from one of them to the next."""
        return max(self.bound, self.value / 2, DUST * self.problem.core.weights.max())

    def double(self) -> None:
        self.positionings = np.vstack([self.positionings, self.positionings])

    def turn(self) -> None:
        """Passes from soft to stiff, of which the best is offered."""
        bounds, problem = self._bounds, self.problem
        best = None if self._turns else self.positionings
        for stiffness in np.geomspace(_SOFT, _STIFF, _PASSES if self._turns else _FIRST_PASSES):
            self._pass(stiffness)
            if (value := problem.worst_case(self._means)) < self.value:
                self.value, best = value, self.positionings
            if bounds.clock.remaining <= 0:
                break
        self._turns += 1
        if best is not None and self.value < bounds.value:
            bounds.offer_strategy(problem.strategy(problem.canonical(best), np.ones(len(best))), "ensemble")
        bounds.end_round("ensemble")

    def _pass(self, stiffness: float) -> None:
        core, count = self.problem.core, len(self.positionings)
        parts = (
            int(np.clip(count // _SMALLEST_PART, 1, _MOST_PARTS))
            if stiffness < np.sqrt(_SOFT * _STIFF)
            else 1
        )
        # Attacks per unit of damage. They grow with the centre, so a stubborn component's price grows fast.
        sizes = np.maximum(self._centre, self.attack) + self._usual_attack
        elasticity = sizes * (self.problem.attacks / self._payoff * count / parts)
        slopes = stiffness * elasticity
        penalty = Penalty(
            offsets=core.weights * (self._centre - slopes * self._threshold(slopes)),
            stiffness=slopes * core.weights**2,
            ceilings=core.weights * core.copies,
            means=self._means,
            share=parts / count,
            least_gain=_LEAST_GAIN * self._payoff / self.problem.sensors,
        )
        tasks = [
            Part(rows, penalty, int(self._random.integers(2**30)), self._bounds.clock)
            for rows in np.array_split(self.positionings, parts)
        ]
        results = (self._bounds.hooks.pool or SerialPool()).map(improve_part, self._field, tasks)
        self.positionings = np.vstack([rows for rows, _ in results])
        # The search takes a perfect sensor for a nearly perfect one, so a mean of 0 can drift below that.
        self._means = np.maximum(np.mean([means for _, means in results], axis=0), 0)
        self._centre = self._answer(_SOFT * elasticity, self._threshold(_SOFT * elasticity))

    def _answer(self, slopes: Floats, threshold: float) -> Floats:
        core = self.problem.core
        return np.clip(self._centre + slopes * (core.weights * self._means - threshold), 0, core.copies)

    def _threshold(self, slopes: Floats) -> float:
        """The damage at which the attacker's answer uses all attacks."""
        core = self.problem.core
        begins = core.weights * self._means + self._centre / slopes
        lowest, highest = (begins - core.copies / slopes).min(), begins.max()

        def spare(threshold: float) -> float:
            return self.problem.attacks - float(self._answer(slopes, threshold).sum())

        if spare(lowest) >= 0 or spare(highest) <= 0:
            return float(lowest if spare(lowest) >= 0 else highest)
        return float(
            brentq(spare, lowest, highest, xtol=VIOLATION * self._payoff / self.problem.attacks, disp=False)
        )


def _most_positionings(problem: Problem) -> int:
    return min(_MOST_POSITIONINGS, max(MOST_SENSORS_STORED // problem.sensors, 1))


def _bands(problem: Problem) -> Ints:
    starts = np.flatnonzero(np.diff(problem.accuracies, prepend=np.inf))
    if len(starts) > _MOST_BANDS:
        starts = np.arange(_MOST_BANDS) * problem.sensors // _MOST_BANDS
    return np.append(starts, [problem.sensors, len(problem.core.nodes)]).astype(np.int32)
