"""A turn of branching: choose a gap to aim at and an attack that can get there, and prove that it does."""

import numpy as np

from netinspect_dist.game import Floats
from netinspect_dist.methods.exact.branching.tree import Tree
from netinspect_dist.methods.exact.columns.generation import MOST_EFFORT
from netinspect_dist.methods.exact.overlap.relaxed_game import RelaxedGame
from netinspect_dist.methods.exact.overlap.sites import SiteGame
from netinspect_dist.methods.exact.overlap.stage import OverlapStage
from netinspect_dist.methods.tolerances import FINEST_GAP

_MOST_CHALLENGES, _CUT_ROUNDS, _MOST_WITNESSES = 200, 10, 2000
_LEANS = np.array([0.0, 0.0, 0.02, 0.05])
# Below this gap a tree aims straight at the tolerance, and above it at a fifth of the gap.
_NEAR = 0.002


class BranchingStage:
    def __init__(self, overlap: OverlapStage) -> None:
        self._overlap, self._generation = overlap, overlap.generation
        self._problem, self._bounds = overlap.generation.problem, overlap.generation.bounds
        # Positionings that refuted some attack. The master may purge them, so they are kept here.
        self._witnesses = np.empty((0, self._problem.sensors), np.int32)

    def prove(self, relaxed: RelaxedGame) -> None:
        """Grow a tree until it proves its aim, or finds a positioning that refutes it."""
        bounds, generation, problem = self._bounds, self._generation, self._problem
        aim = max(bounds.settings.tolerance, FINEST_GAP)
        if problem.attacks >= problem.core.copies.sum():
            attack: Floats | None = problem.core.copies
        else:
            aim = bounds.gap / 5 if bounds.gap > max(_NEAR, 10 * aim) else aim
            attack = self._provable_attack(relaxed, aim)
        if attack is None:
            return
        attack = problem.moderated(attack, bounds.value)
        game = SiteGame.of(problem, np.flatnonzero(attack), bounds.clock)
        target = bounds.value * (1 - 0.9 * aim)
        tree = Tree(game, attack, bounds.value, self._overlap.warm_start(game), bounds.settings.solver)
        while tree.branches and not bounds.closed:
            found = tree.grow(target, generation.pool, bounds.clock)
            bounds.offer_bound(tree.bound, problem.core.spread(attack), "branching")
            generation.end_round("branching")
            generation.add(found)
            if len(found) and len(refuting := found[generation.payoffs(found, attack) < target]):
                self._witnesses = np.vstack([self._witnesses, refuting])
                return

    def _provable_attack(self, relaxed: RelaxedGame, aim: float) -> Floats | None:
        """The attack with the best relaxed bound among those that the search cannot hold below the aim.

        None if the search improves the strategy instead, or the gap closes.
        """
        generation, bounds, components = self._generation, self._bounds, relaxed.game.components
        target = bounds.value * (1 - aim / 2)
        fresh, effort = np.vstack([generation.master.positionings, self._witnesses]), 1
        for _ in range(_MOST_CHALLENGES):
            if len(fresh):
                relaxed.require(self._problem.misses(fresh)[:, components], target)
                attack = self._overlap.converge(relaxed, _CUT_ROUNDS)
            else:
                effort += 1
            if bounds.closed or not relaxed.met:
                generation.add(self._witnesses)
                if bounds.closed or bounds.value * (1 - aim / 2) < target * (1 - aim / 10):
                    return None
                break
            if effort > MOST_EFFORT:
                return attack
            found = np.unique(generation.challenge(np.tile(attack, (len(_LEANS), 1)), effort, _LEANS), axis=0)
            fresh = found[generation.payoffs(found, attack) < target * (1 - aim / 10)]
            self._witnesses = np.vstack([self._witnesses, fresh])[-_MOST_WITNESSES:]
            generation.end_round("overlap")
        # The master's own attack reaches the value against all of its columns.
        return generation.mixture.attack
