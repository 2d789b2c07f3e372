"""The stages of one run, and what they hand to each other. `schedule` decides whose turn it is."""

from functools import cached_property

from netinspect_dist.game import InspectionStrategy, Ints
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.cover import offer_cover_strategy
from netinspect_dist.methods.exact.additive.stage import Spread
from netinspect_dist.methods.exact.branching.stage import BranchingStage
from netinspect_dist.methods.exact.columns.generation import Generation
from netinspect_dist.methods.exact.ensemble.stage import Ensemble
from netinspect_dist.methods.exact.lagrangian.stage import Lagrangian
from netinspect_dist.methods.exact.overlap.stage import OverlapStage
from netinspect_dist.methods.exact.rotation.stage import rotations
from netinspect_dist.methods.locality import localised
from netinspect_dist.methods.problem import Problem
from netinspect_dist.methods.reduction import reduce
from netinspect_dist.methods.set_cover import greedy_cover

# Beyond this many sensors, a search of one positioning and a master of whole positionings get slow.
FEW_SENSORS = 32
# A master LP over more positionings than this, or more sensors in all of them, is no longer quick.
_MOST_COLUMNS, _MOST_CELLS = 1024, 1 << 16
# The Lagrangian bound begins with the first of these numbers of grades.
GRADES = (8, 16, 24)
_SKETCH_GRADES, _SKETCH_PRECISION = 4, 0.05


def suits_a_master(inspection: InspectionStrategy) -> bool:
    return len(inspection) <= _MOST_COLUMNS and inspection.positionings.size <= _MOST_CELLS


class Stages:
    """Each is set up on its first turn, so a run pays only for those that it needs."""

    def __init__(self, bounds: Bounds) -> None:
        self.bounds = bounds
        self.ensemble: Ensemble | None = None
        self._most_grades, self._has_covered = GRADES[0], False
        self._reduced: dict[int, Problem] = {}
        # The master's first columns: the strategies so far, and the last that is small enough to start from.
        self._seeds: list[Ints] = []
        self._start: InspectionStrategy | None = None
        if (saved := bounds.hooks.resume) and saved.positionings.size <= 4 * _MOST_CELLS:
            self._seeds.append(saved.positionings)

    def reduced(self, sensors: int | None = None) -> Problem:
        """The game on the network reduced for that many sensors, or for all."""
        game, core = self.bounds.game, self.bounds.whole.core
        if (sensors := sensors or game.sensors) not in self._reduced:
            core = reduce(core, sensors, game.attacks, self.bounds.clock)
            self._reduced[sensors] = Problem.of(game, localised(core) if sensors > FEW_SENSORS else core)
        return self._reduced[sensors]

    @cached_property
    def density(self) -> float:
        """Sensors for each node of a greedy cover: about how many see a component that is hard to watch."""
        bounds = self.bounds
        cover = bounds.clock.shared(
            bounds.game.network, "greedy cover", lambda: greedy_cover(bounds.whole.core)
        )
        return bounds.whole.sensors / max(len(cover), 1)

    def rotate(self, spread: Spread) -> None:
        for inspection in rotations(self.bounds, spread.problem, spread.intensities):
            self._keep(inspection)

    def cover(self, share_of_time: float) -> None:
        """Only the first call does anything."""
        if self._has_covered:
            return
        self._has_covered = True
        if inspection := offer_cover_strategy(self.bounds, share_of_time):
            self._keep(inspection)
        self.bounds.end_round("cover")

    @cached_property
    def lagrangian(self) -> Lagrangian:
        return Lagrangian(self.reduced(), self.bounds, GRADES[0])

    @cached_property
    def _rough_lagrangian(self) -> Lagrangian:
        return Lagrangian(self.reduced(), self.bounds, _SKETCH_GRADES)

    def sketch(self, most_steps: int) -> None:
        """A first bound and strategy that know about overlap, for as little work as will give them."""
        lagrangian = self._rough_lagrangian
        lagrangian.run(_SKETCH_PRECISION, most_steps)
        if not self.bounds.closed:
            self.turn_ensemble(Ensemble.drawn_from(lagrangian.solution(), self.reduced(), self.bounds))

    def can_refine_lagrangian(self, grades: int) -> bool:
        return grades > self._most_grades and self.lagrangian.kinds.are_blended

    def refine_lagrangian(self, grades: int) -> None:
        self.lagrangian, self._most_grades = Lagrangian(self.reduced(), self.bounds, grades), grades

    def draw_ensemble(self) -> Ensemble:
        self.ensemble = Ensemble.drawn_from(self.lagrangian.solution(), self.reduced(), self.bounds)
        self.turn_ensemble(self.ensemble)
        return self.ensemble

    def turn_ensemble(self, ensemble: Ensemble) -> None:
        ensemble.turn()
        if suits_a_master(self.bounds.inspection):
            self._start = self.bounds.inspection

    @cached_property
    def columns(self) -> Generation:
        best = self.bounds.inspection
        return Generation(
            self.reduced(), self.bounds, best if suits_a_master(best) else self._start or best, self._seeds
        )

    @cached_property
    def overlap(self) -> OverlapStage:
        return OverlapStage(self.columns)

    @cached_property
    def branching(self) -> BranchingStage:
        return BranchingStage(self.overlap)

    def _keep(self, inspection: InspectionStrategy) -> None:
        if suits_a_master(inspection):
            self._seeds.append(inspection.positionings)
