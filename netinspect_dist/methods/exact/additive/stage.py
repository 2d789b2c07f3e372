"""The first stages: closed form, additive relaxation, rotation, and a few rounds on their own nodes."""

from dataclasses import replace

import numpy as np

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods import disjoint
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.certificate import offer_additive_bound
from netinspect_dist.methods.clock import OutOfTime
from netinspect_dist.methods.cover import offer_cover_strategy, offer_packing_bound
from netinspect_dist.methods.exact.additive.first_order import approximate_additive
from netinspect_dist.methods.exact.additive.linear_program import Relaxed, attainable, solve_additive
from netinspect_dist.methods.exact.columns.generation import Generation
from netinspect_dist.methods.exact.rotation.peeling import peel, turn_wheel
from netinspect_dist.methods.problem import Core, Problem
from netinspect_dist.methods.reduction import reduce
from netinspect_dist.methods.set_cover import covering_core, fractional_cover

# Beyond this many components × pairs, the simplex method takes longer than a few seconds.
_LARGE = 5e8
# A master LP over more positionings than this is no longer quick.
MOST_COLUMNS = 1024


class Construction:
    """Builds strategies straight from the additive relaxation.

    Attributes:
        seeds: the positionings of those strategies, on the network.
        solved: whether the relaxation's optimum is known, so that only overlap is left to explain a gap.
        large: whether the relaxation was only approximated, because of its size.
    """

    def __init__(self, bounds: Bounds) -> None:
        self.bounds = bounds
        self.seeds: list[Ints] = []
        self.solved = self.large = False
        self._reduced: dict[int, Problem] = {}

    def run(self) -> None:
        try:
            self._run()
        except OutOfTime:
            # With no time left this needs no solver, and gives what `cover` would under that limit.
            offer_cover_strategy(self.bounds)
            raise

    def _run(self) -> None:
        bounds = self.bounds
        if disjoint.applies(bounds.game):
            disjoint.improve(bounds)
            return
        self._from_fractional_cover()
        # A reduction for one sensor is much smaller, and often loses nothing. It cannot mislead, since
        # the bound and the strategy are both checked on the whole network.
        for sensors in sorted({1, bounds.game.sensors}):
            if bounds.closed or self.solved or self.large:
                return
            problem = self.reduced(sensors)
            if problem.sensors < bounds.whole.sensors:
                continue
            self.large = is_large(problem.core)
            if self.large:
                self._realise(problem, approximate_additive(problem, bounds.clock, share_of_time=0.6))
            else:
                self.solve_exactly(problem)

    def solve_exactly(self, problem: Problem) -> None:
        self._realise(problem, solve_additive(problem, self.bounds.settings.solver, self.bounds.clock))

    def reduced(self, sensors: int) -> Problem:
        if sensors not in self._reduced:
            game, core = self.bounds.game, self.bounds.whole.core
            self._reduced[sensors] = Problem.of(game, reduce(core, sensors, game.attacks, self.bounds.clock))
        return self._reduced[sensors]

    def _from_fractional_cover(self) -> None:
        """Spread the sensors in proportion to the network's fractional cover, which all its games share.

        That solves the relaxation when weights and sites are alike, every component is monitored, and
        neither sensors nor attacks are too many for the cover.
        """
        bounds, game, network = self.bounds, self.bounds.game, self.bounds.game.network
        if np.ptp(network.weights) or np.ptp(network.quality) or not np.diff(network.monitors.indptr).all():
            return
        core = covering_core(network, bounds.clock)
        if is_large(core) or game.sensors > len(core.nodes) or game.attacks > core.copies.sum():
            return
        cover = fractional_cover(network, bounds.settings.solver, bounds.clock)
        offer_packing_bound(bounds)
        problem = Problem.of(
            game,
            replace(core, weights=core.weights * network.weights[0], quality=network.quality[core.nodes]),
        )
        intensities, size = attainable(problem, cover.shares), cover.shares.sum()
        spread_evenly = np.allclose(intensities, cover.shares * (problem.accuracies.sum() / size), 0, 1e-9)
        if spread_evenly and (game.attacks * cover.packing <= size * core.copies + 1e-9).all():
            self.solved = True
            self._build(problem, intensities)

    def _realise(self, problem: Problem, relaxed: Relaxed) -> None:
        bounds = self.bounds
        offer_additive_bound(bounds, problem.core.spread(relaxed.attack), "additive")
        self.solved = bounds.lower_bound >= relaxed.value * (1 - 1e-8)
        self._build(problem, relaxed.intensities)

    def _build(self, problem: Problem, intensities: Floats) -> None:
        bounds = self.bounds
        for construct in (turn_wheel, peel):
            if not bounds.closed and (mixture := construct(problem, intensities, bounds.clock)):
                inspection = problem.strategy(*mixture)
                bounds.offer_strategy(inspection, "rotation")
                bounds.end_round("rotation")
                if len(inspection) <= MOST_COLUMNS:
                    self.seeds.append(inspection.positionings)
        if self.solved and not bounds.closed and not self.large and len(bounds.inspection) <= MOST_COLUMNS:
            # The nodes at hand may well hold a strategy without waste, and a master on them costs little.
            Generation(problem, bounds, []).descend()


def is_large(core: Core) -> bool:
    return len(core.copies) * core.monitoring.nnz > _LARGE
