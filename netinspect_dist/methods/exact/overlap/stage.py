"""A turn of the overlap bound: solve the relaxed game, and round its answer into columns."""

import numpy as np

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.exact.columns.generation import Generation
from netinspect_dist.methods.exact.overlap.cuts import Cuts
from netinspect_dist.methods.exact.overlap.relaxed_game import RelaxedGame
from netinspect_dist.methods.exact.overlap.sites import SiteGame
from netinspect_dist.methods.tolerances import FINEST_GAP


class OverlapStage:
    def __init__(self, generation: Generation) -> None:
        self.generation, self._problem, self._bounds = generation, generation.problem, generation.bounds
        self._attack = np.zeros(len(self._problem.core.copies))
        self._cuts: Cuts | None = None

    @property
    def components(self) -> Ints:
        """Those that the attacker has lately cared for, on which the next relaxation is solved."""
        generation = self.generation
        lately = generation.centre > generation.centre.max() / 100
        return np.flatnonzero(generation.mixture.attack + self._attack + lately)

    def relax(self, rounds: int) -> RelaxedGame:
        generation, bounds = self.generation, self._bounds
        game = SiteGame.of(self._problem, self.components, bounds.clock)
        relaxed = RelaxedGame(
            game, generation.mixture, self.known_cuts(game), max(bounds.settings.tolerance, FINEST_GAP)
        )
        self._attack = self.converge(relaxed, rounds)
        if not bounds.closed:
            generation.follow(self._attack, lambda random: game.rounded(relaxed.placement, random))
        return relaxed

    def converge(self, relaxed: RelaxedGame, rounds: int) -> Floats:
        """Rounds of cuts, while they could close a fair part of the gap. Returns the last attack."""
        bounds, components = self._bounds, relaxed.game.components
        for _ in range(rounds):
            attack = np.zeros(len(self._problem.core.copies))
            attack[components], bound, potential = relaxed.improve(bounds.clock)
            bounds.offer_bound(bound, self._problem.core.spread(attack), "overlap")
            self.generation.recentre(attack, bound)
            self.generation.end_round("overlap")
            if bounds.closed or potential < 0.15 * (bounds.value - bound) or not relaxed.met:
                break
        cuts = relaxed.relaxation.cuts()
        self._cuts = cuts._replace(component=components[cuts.component])
        return attack

    def known_cuts(self, game: SiteGame) -> Cuts | None:
        """Those of the last relaxation's cuts that are on this game's components."""
        if self._cuts is None:
            return None
        known = self._cuts.take(np.flatnonzero(np.isin(self._cuts.component, game.components)))
        return known._replace(component=np.searchsorted(game.components, known.component))
