"""A turn of branching: choose a gap to aim at and an attack that can get there, and prove that it does."""

import numpy as np

from netinspect_dist.game import Floats
from netinspect_dist.methods.clock import NumericalFailure
from netinspect_dist.methods.exact.branching.pseudocosts import Pseudocosts
from netinspect_dist.methods.exact.branching.tree import Tree
from netinspect_dist.methods.exact.overlap.relaxed_game import RelaxedGame
from netinspect_dist.methods.exact.overlap.sites import SiteGame
from netinspect_dist.methods.exact.overlap.stage import OverlapStage
from netinspect_dist.methods.tolerances import FINEST_GAP

_MOST_CHALLENGES, _CUT_ROUNDS, _MOST_WITNESSES = 200, 10, 2000
_LEANS = np.array([0.0, 0.0, 0.02, 0.05])
# The gaps, and the rounds of all trees so far, that decide whether a tree aims straight at the tolerance.
_WIDE, _NARROW, _FEW_ROUNDS = 0.01, 0.002, 2


class BranchingStage:
    def __init__(self, overlap: OverlapStage) -> None:
        self._overlap, self._generation = overlap, overlap.generation
        self._problem, self._bounds = overlap.generation.problem, overlap.generation.bounds
        # Positionings that refuted some attack. The master may purge them, so they are kept here.
        self._witnesses = np.empty((0, self._problem.sensors), np.int32)
        # Over the nodes, each for the site that it is the first of, and then the components.
        self._pseudocosts = Pseudocosts.unknown(
            sum(self._problem.core.monitoring.shape), len(np.unique(self._problem.accuracies))
        )
        self._rounds = 0

    def prove(self, relaxed: RelaxedGame) -> None:
        """Grow a tree until it proves its aim, or finds a positioning that refutes it."""
        bounds, problem = self._bounds, self._problem
        aim = max(bounds.settings.tolerance, FINEST_GAP)
        if problem.attacks >= problem.core.copies.sum():
            attack: Floats | None = problem.core.copies
        else:
            aim = bounds.gap / 5 if self._should_go_by_steps(aim) else aim
            try:
                attack = self._provable_attack(relaxed, aim)
            except NumericalFailure:
                # That LP only chooses what to prove. The master's attack is harder to prove, but will do.
                attack = self._generation.mixture.attack
        if attack is not None:
            self._grow(problem.moderated(attack, bounds.value), aim)

    def _should_go_by_steps(self, tolerance: float) -> bool:
        """A tree for a fifth of the gap is only a few times smaller than one for all of it. It is worth its
        cost as a safeguard against the time limit, where the gap is wide or trees have proved to be large.
        """
        gap = self._bounds.gap
        return gap > 10 * tolerance and gap > (_WIDE if self._rounds <= _FEW_ROUNDS else _NARROW)

    def _grow(self, attack: Floats, aim: float) -> None:
        bounds, generation, problem = self._bounds, self._generation, self._problem
        game = SiteGame.of(problem, np.flatnonzero(attack), bounds.clock)
        groups = np.append(game.first_nodes, len(problem.core.nodes) + game.components)
        tree = Tree(
            game, attack, bounds.value, self._overlap.known_cuts(game), self._pseudocosts.of_groups(groups)
        )
        target, worthwhile = bounds.value * (1 - 0.9 * aim), bounds.value * (1 - bounds.gap / 3)
        while tree.branches and not bounds.closed:
            found = tree.grow(target, generation.pool, bounds.clock)
            bounds.offer_bound(tree.bound, problem.core.spread(attack), "branching")
            generation.end_round("branching")
            generation.add(found)
            if len(found) and (least := (payoffs := generation.payoffs(found, attack)).min()) < target:
                self._witnesses = np.vstack([self._witnesses, found[payoffs < target]])
                generation.allow_all_effort()
                # While the attack can still prove most of the gap, go on, and find its other refutations.
                target = least * (1 - 0.4 * max(bounds.settings.tolerance, FINEST_GAP))
                if target < worthwhile:
                    break
        self._rounds += tree.rounds
        self._pseudocosts.update(groups, tree.pseudocosts)

    def _provable_attack(self, relaxed: RelaxedGame, aim: float) -> Floats | None:
        """The attack with the best relaxed bound among those that the search cannot hold below the aim.

        None if the search improves the strategy instead, or the gap closes.
        """
        generation, bounds = self._generation, self._bounds
        target = bounds.value * (1 - aim / 2)
        fresh, effort = np.vstack([generation.master.positionings, self._witnesses]), 1
        for _ in range(_MOST_CHALLENGES):
            if len(fresh):
                relaxed.require(relaxed.game.problem.misses(fresh), target)
                attack = self._overlap.converge(relaxed, _CUT_ROUNDS)
            else:
                effort += 1
            if bounds.closed or not relaxed.met:
                generation.add(self._witnesses)
                if bounds.closed or bounds.value * (1 - aim / 2) < target * (1 - aim / 10):
                    return None
                break
            if effort > generation.most_effort:
                return attack
            found = np.unique(generation.challenge(np.tile(attack, (len(_LEANS), 1)), effort, _LEANS), axis=0)
            fresh = found[generation.payoffs(found, attack) < target * (1 - aim / 10)]
            self._witnesses = np.vstack([self._witnesses, fresh])[-_MOST_WITNESSES:]
            generation.end_round("overlap")
        # The master's own attack reaches the value against all of its columns.
        return generation.mixture.attack
