"""Exact pricing: a branch-and-cut tree on the overlap relaxation, against one attack.

The tree is a list of open branches. A round deals them out to independent explorations, each with a
fixed allowance of work, so the result is the same wherever and in whatever order they run.
"""

import numpy as np

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.exact.branching.subtree import (
    Branch,
    Exploration,
    Findings,
    Pricing,
    explore,
    next_threshold,
)
from netinspect_dist.methods.exact.overlap.relaxation import Start
from netinspect_dist.methods.exact.overlap.sites import Support
from netinspect_dist.methods.settings import PricingPool

_MOST_EXPLORATIONS = 16
_FEWEST_TO_SHARE, _BRANCHES_PER_PAIR = 6, 12


class Tree:
    def __init__(self, support: Support, attack: Floats, value: float, start: Start, solver: str) -> None:
        # The LP's tolerances are absolute, so make the average price × miss about 1.
        self._scale = value / len(support.components)
        prices = attack[support.components] * support.problem.core.weights
        self._pricing = Pricing(support, prices / self._scale, solver)
        self._start = start
        self._gains = np.zeros((2, 2, sum(support.monitors.shape), len(support.counts)))
        self.branches = [Branch(0.0)]
        self._settled = np.inf

    @property
    def bound(self) -> float:
        """No positioning has a lower payoff."""
        return min([self._settled, *(branch.bound for branch in self.branches)]) * self._scale

    def grow(self, target: float, pool: PricingPool, clock: Clock) -> Ints:
        """One round. Returns the positionings met on the way; it ends early if one is below the target."""
        target /= self._scale
        self.branches.sort(key=lambda branch: branch.bound)
        threshold = next_threshold(self.branches, target)
        due = sum(branch.bound <= threshold for branch in self.branches)
        count = 1 if len(self.branches) < _FEWEST_TO_SHARE else 2 * max(1, due // _BRANCHES_PER_PAIR)
        count = min(count, _MOST_EXPLORATIONS)
        tasks = [
            Exploration(
                self.branches[index::count][::-1], threshold, target, self._start, self._gains, clock.deadline
            )
            for index in range(count)
        ]
        results: list[Findings] = pool.map(explore, self._pricing, tasks)
        self.branches = [branch for found in results for branch in found.branches]
        self._settled = min(self._settled, *(found.settled for found in results))
        self._gains = self._gains + sum(found.gains - self._gains for found in results)
        self._start = results[0].start
        positionings = [positioning for found in results for positioning in found.positionings]
        return np.array(positionings, np.int32).reshape(-1, self._pricing.support.problem.sensors)
