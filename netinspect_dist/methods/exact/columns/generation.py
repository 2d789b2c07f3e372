"""Column generation with heuristic pricing: the search for the best strategy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netinspect_dist.game import UNPLACED, Floats, InspectionStrategy, Ints
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.certificate import additive_bound, offer_additive_bound
from netinspect_dist.methods.exact.columns.local_search import Search, completed, search
from netinspect_dist.methods.exact.columns.master import Master, Mixture
from netinspect_dist.methods.problem import Problem
from netinspect_dist.methods.settings import SerialPool
from netinspect_dist.methods.tolerances import LP_PRECISION

# Dual smoothing, with one search per entry: how far its attack lies from the master's duals towards
# the stability centre.
_SMOOTHING = np.array([0.0, 0.5, 0.8, 0.95])
_LEAN = 0.1
_STARTS = 8
# Kicks per search. The effort rises whenever a round finds nothing, to the last only after a tree has
# found what the search had missed.
_EFFORTS = (0, 3, 12, 64)


class Generation:
    """The master, and the stability centre that its duals are smoothed towards: the attack that has held
    up best so far.

    `estimate` is the least payoff found against the centre. It guides the search and is no bound.
    """

    def __init__(
        self, problem: Problem, bounds: Bounds, start: InspectionStrategy, seeds: list[Ints]
    ) -> None:
        """The master begins with the positionings of `start` and the seeds, all on the network."""
        self.problem, self.bounds = problem, bounds
        self.pool = bounds.hooks.pool or SerialPool()
        self._random = np.random.default_rng(bounds.settings.seed)
        self.centre = problem.feasible(problem.core.gather(bounds.attack))
        self.estimate = bounds.lower_bound
        self._effort, self.most_effort = 0, len(_EFFORTS) - 2
        best = self._completed(problem.from_network(start.positionings))
        self.master = Master(
            problem, bounds.settings.solver, problem.expected_misses(best, start.probabilities)
        )
        for positionings in (best, *(self._completed(problem.from_network(rows)) for rows in seeds)):
            self.master.add(positionings)
        self.mixture = self._solve_master()

    def run(self, share_of_gap: float, rounds: int) -> bool:
        """Some rounds. True if they end early: the gap is closed, nothing more is found, or at most that
        share of the gap seems to be the strategy's."""
        bounds = self.bounds
        for _ in range(rounds):
            doubt = self.mixture.value - self.estimate
            if bounds.closed or (
                self._effort > 0 and doubt < share_of_gap * (bounds.value - bounds.lower_bound)
            ):
                return True
            if not self._round():
                if self._effort == self.most_effort:
                    self._effort = 1
                    return True
                self._effort += 1
        return bounds.closed

    @property
    def quick_rounds(self) -> int:
        """How many rounds are cheap enough to try before other stages, by the size of the master."""
        return int(np.clip(3e6 / (len(self.master.components) * len(self.master.positionings)), 2, 15))

    def descend(self) -> None:
        """A few rounds of the cheapest search, for as long as they find something."""
        for _ in range(self.quick_rounds):
            if self.bounds.closed or not self._round():
                return

    def add(self, positionings: Ints) -> bool:
        """Give the master more columns, and solve it if any is new."""
        if len(positionings):
            self.estimate = min(self.estimate, self.payoffs(positionings, self.centre).min())
        if added := self.master.add(positionings):
            self.mixture = self._solve_master()
        return added > 0

    def follow(self, attack: Floats, draw: Callable[[np.random.Generator], Ints]) -> None:
        """Add columns drawn from a relaxation's answer, each polished against its attack."""
        starts = np.array([draw(self._random) for _ in range(4 * _STARTS)])
        task = Search.against(attack * self.problem.core.weights, starts, 0, self.bounds.clock)
        self.add(search(self.problem, replace(task, misses=self.mixture.misses)))

    def allow_all_effort(self) -> None:
        self.most_effort = len(_EFFORTS) - 1

    def recentre(self, attack: Floats, bound: float) -> None:
        if bound > self.estimate:
            self.centre, self.estimate = attack, bound

    def challenge(self, attacks: Floats, effort: int, leans: Floats) -> Ints:
        """Good positionings against each attack, searched from those in use and from nothing."""
        problem, mixture = self.problem, self.mixture
        starts = mixture.positionings[
            self._random.choice(len(mixture.shares), (len(attacks), _STARTS), p=mixture.shares)
        ]
        starts[:, -1] = UNPLACED
        seed, clock = int(self._random.integers(2**31)), self.bounds.clock
        task = Search(
            problem.moderated(attacks, mixture.value) * problem.core.weights,
            starts,
            leans,
            mixture.misses,
            _EFFORTS[effort],
            seed,
            clock,
        )
        # A search without kicks takes less time than sending it away.
        return np.vstack(self.pool.map(search, problem, task.split())) if effort else search(problem, task)

    def payoffs(self, positionings: Ints, attack: Floats) -> Floats:
        return self.problem.payoffs(positionings, (attack * self.problem.core.weights)[None])[:, 0]

    def _round(self) -> bool:
        mixture, weights = self.mixture, self.problem.core.weights
        attacks = mixture.attack + np.outer(_SMOOTHING, self.centre - mixture.attack)
        found = self.challenge(attacks, self._effort, _LEAN * (1 - _SMOOTHING))
        payoffs = self.problem.payoffs(
            np.vstack([found, mixture.positionings]), np.vstack([attacks, self.centre]) * weights
        )
        least = payoffs.min(axis=0)
        self.estimate = (
            min(self.estimate, least[-1]) if self.estimate > self.bounds.lower_bound else least[-1]
        )
        best = int(np.argmax(least[:-1]))
        self.recentre(attacks[best], least[best])
        margin = max(self.bounds.settings.tolerance / 20, LP_PRECISION / 10)
        if self.add(found[payoffs[: len(found), 0] < mixture.value * (1 - margin)]):
            return True
        self.bounds.clock.check()
        return False

    def end_round(self, stage: str) -> None:
        """End a round of any stage, with the master's columns in the checkpoint."""
        self.bounds.end_round(stage, self.problem.on_network(self.master.positionings))

    def _solve_master(self) -> Mixture:
        problem, bounds = self.problem, self.bounds
        mixture = self.master.solve(bounds.clock)
        if mixture.value < bounds.value:
            bounds.offer_strategy(problem.strategy(mixture.positionings, mixture.shares), "columns")
        # The problem may lack nodes, so only the whole network can confirm a bound.
        if additive_bound(problem, mixture.attack) > bounds.lower_bound:
            offer_additive_bound(bounds, problem.core.spread(mixture.attack), "columns")
        self.end_round("columns")
        return mixture

    def _completed(self, positionings: Ints) -> Ints:
        """Sensors that stood on nodes which the reduction dropped get new ones."""
        return completed(self.problem, positionings, self.centre * self.problem.core.weights)
