"""The stages of one run, and what they hand to each other. `schedule` decides whose turn it is."""

from functools import cached_property

from netinspect_dist.game import Ints
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.cover import offer_cover_strategy
from netinspect_dist.methods.exact.additive.stage import Spread
from netinspect_dist.methods.exact.branching.stage import BranchingStage
from netinspect_dist.methods.exact.columns.generation import Generation
from netinspect_dist.methods.exact.overlap.stage import OverlapStage
from netinspect_dist.methods.exact.rotation.stage import rotations
from netinspect_dist.methods.problem import Problem
from netinspect_dist.methods.reduction import reduce

# A master LP over more positionings than this is no longer quick.
MOST_COLUMNS = 1024


class Stages:
    """Each is set up on its first turn, so a run pays only for those that it needs."""

    def __init__(self, bounds: Bounds) -> None:
        self.bounds = bounds
        self._reduced: dict[int, Problem] = {}
        # The positionings of the strategies so far, on the network: the master's first columns.
        self._seeds: list[Ints] = [bounds.hooks.resume.positionings] if bounds.hooks.resume else []

    def reduced(self, sensors: int | None = None) -> Problem:
        """The game on the network reduced for that many sensors, or for all."""
        game, core = self.bounds.game, self.bounds.whole.core
        if (sensors := sensors or game.sensors) not in self._reduced:
            self._reduced[sensors] = Problem.of(game, reduce(core, sensors, game.attacks, self.bounds.clock))
        return self._reduced[sensors]

    def rotate(self, spread: Spread) -> None:
        for inspection in rotations(self.bounds, spread.problem, spread.intensities):
            if len(inspection) <= MOST_COLUMNS:
                self._seeds.append(inspection.positionings)

    def cover(self, share_of_time: float) -> None:
        if inspection := offer_cover_strategy(self.bounds, share_of_time):
            self._seeds.append(inspection.positionings)
        self.bounds.end_round("cover")

    @cached_property
    def columns(self) -> Generation:
        return Generation(self.reduced(), self.bounds, self._seeds)

    @cached_property
    def overlap(self) -> OverlapStage:
        return OverlapStage(self.columns)

    @cached_property
    def branching(self) -> BranchingStage:
        return BranchingStage(self.overlap)
