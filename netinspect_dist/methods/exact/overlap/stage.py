"""Raising the lower bound where sensors overlap, until it meets the best strategy."""

import numpy as np

from netinspect_dist.game import Floats
from netinspect_dist.methods.exact.branching.tree import Tree
from netinspect_dist.methods.exact.columns.generation import MOST_EFFORT, Generation
from netinspect_dist.methods.exact.overlap.cuts import Cuts
from netinspect_dist.methods.exact.overlap.relaxation import Start
from netinspect_dist.methods.exact.overlap.relaxed_game import RelaxedGame
from netinspect_dist.methods.exact.overlap.sites import Support

_ROUNDS = 200
_LEANS = np.array([0.0, 0.0, 0.02, 0.05])
# Below this gap a tree aims straight at the tolerance, and above it at a fifth of the gap.
_NEAR = 2e-3
# The LPs cannot tell a smaller gap from none, nor a smaller share of the undefended value from 0.
_FINEST, _NEGLIGIBLE = 1e-8, 1e-11
# Trees in a row that move neither bound. Only failing arithmetic gets that far.
_MOST_FRUITLESS = 25


class Prover:
    def __init__(self, generation: Generation) -> None:
        self.generation, self.problem, self.bounds = generation, generation.problem, generation.bounds
        self._relaxed_attack = np.zeros(len(self.problem.core.copies))
        # Positionings that refuted some attack. The master may purge them, so they are kept here.
        self._witnesses = np.empty((0, self.problem.sensors), np.int32)
        self._cuts: Cuts | None = None

    def close_gap(self) -> None:
        bounds, generation = self.bounds, self.generation
        rounds, fruitless = generation.quick_rounds, 0
        settled = generation.run(0.05, rounds)
        while not self._finished() and fruitless < _MOST_FRUITLESS:
            before = bounds.gap
            game = self.relax(_ROUNDS) if settled or generation.bound_seems_weak else None
            rounds = min(rounds + rounds // 2, _ROUNDS)
            settled = generation.run(0.02, rounds)
            if game and settled and not self._finished() and bounds.gap > before / 3:
                # A tree costs far more than the most thorough search, and a better strategy may spoil it.
                generation.run(-np.inf, rounds)
                if not self._finished():
                    self._branch(game)
                settled = generation.run(0.05, rounds)
                fruitless = fruitless + 1 if bounds.gap >= before else 0

    def relax(self, rounds: int) -> RelaxedGame:
        """The overlap bound, on the components that the attacker has lately cared for."""
        generation, bounds = self.generation, self.bounds
        lately = generation.centre > 1e-2 * generation.centre.max()
        support = Support.of(
            self.problem,
            np.flatnonzero(generation.mixture.attack + self._relaxed_attack + lately),
            bounds.clock,
        )
        game = RelaxedGame(support, bounds.settings.solver, generation.mixture, self._start(support))
        self._relaxed_attack = self._converge(game, rounds)
        if not bounds.closed:
            generation.follow(self._relaxed_attack, lambda random: support.rounded(game.placement, random))
        return game

    def _finished(self) -> bool:
        bounds = self.bounds
        return (
            bounds.closed
            or bounds.gap <= _FINEST
            or bounds.value < _NEGLIGIBLE * bounds.game.undefended_value
        )

    def _branch(self, game: RelaxedGame) -> None:
        """Choose a gap to aim at and an attack that can get there, and prove that it does."""
        bounds, generation, problem = self.bounds, self.generation, self.problem
        aim = max(bounds.settings.tolerance, _FINEST)
        if problem.attacks >= problem.core.copies.sum():
            attack: Floats | None = problem.core.copies
        else:
            aim = bounds.gap / 5 if bounds.gap > max(_NEAR, 10 * aim) else aim
            attack = self._provable_attack(game, aim)
        if attack is None:
            return
        support = Support.of(problem, np.flatnonzero(attack), bounds.clock)
        target = bounds.value * (1 - 0.9 * aim)
        tree = Tree(support, attack, bounds.value, self._start(support), bounds.settings.solver)
        while tree.branches and not bounds.closed:
            found = tree.grow(target, generation.pool, bounds.clock)
            bounds.offer_bound(tree.bound, problem.core.spread(attack), "branching")
            self._end_round("branching")
            generation.add(found)
            if len(found) and len(refuting := found[generation.payoffs(found, attack) < target]):
                self._witnesses = np.vstack([self._witnesses, refuting])
                return

    def _provable_attack(self, game: RelaxedGame, aim: float) -> Floats | None:
        """The attack with the best relaxed bound among those that the search cannot hold below the aim.

        None if the search improves the strategy instead, or the gap closes.
        """
        generation, bounds, components = self.generation, self.bounds, game.support.components
        target = bounds.value * (1 - aim / 2)
        fresh, effort = np.vstack([generation.master.positionings, self._witnesses]), 1
        for _ in range(_ROUNDS):
            if len(fresh):
                game.require(self.problem.misses(fresh)[:, components], target)
                attack = self._converge(game, 10)
            else:
                effort += 1
            if bounds.closed or not game.met:
                generation.add(self._witnesses)
                if bounds.closed or bounds.value * (1 - aim / 2) < target * (1 - aim / 10):
                    return None
                break
            if effort > MOST_EFFORT:
                return attack
            found = np.unique(generation.challenge(np.tile(attack, (len(_LEANS), 1)), effort, _LEANS), axis=0)
            fresh = found[generation.payoffs(found, attack) < target * (1 - aim / 10)]
            self._witnesses = np.vstack([self._witnesses, fresh])[-2000:]
            self._end_round("overlap")
        # The master's own attack reaches the value against all of its columns.
        return generation.mixture.attack

    def _converge(self, game: RelaxedGame, rounds: int) -> Floats:
        bounds, components = self.bounds, game.support.components
        for _ in range(rounds):
            attack = np.zeros(len(self.problem.core.copies))
            attack[components], bound, potential = game.improve(bounds.clock)
            bounds.offer_bound(bound, self.problem.core.spread(attack), "overlap")
            self.generation.recentre(attack, bound)
            self._end_round("overlap")
            if bounds.closed or potential < 0.15 * (bounds.value - bound) or not game.met:
                break
        cuts = game.relaxation.next_start().cuts
        cuts = cuts.take(np.arange(len(components), len(cuts.level)))
        self._cuts = cuts._replace(component=components[cuts.component])
        return attack

    def _start(self, support: Support) -> Start:
        """The sites of the best strategy, and the cuts that the last relaxation needed."""
        mixture, cuts = self.generation.mixture, Cuts.additive(support)
        if self._cuts:
            known = self._cuts.take(np.flatnonzero(np.isin(self._cuts.component, support.components)))
            cuts = cuts.join(known._replace(component=np.searchsorted(support.components, known.component)))
        return Start(
            np.flatnonzero(support.placement_of(mixture.positionings, mixture.shares).any(axis=1)), cuts
        )

    def _end_round(self, stage: str) -> None:
        self.bounds.end_round(stage, self.problem.on_network(self.generation.master.positionings))
