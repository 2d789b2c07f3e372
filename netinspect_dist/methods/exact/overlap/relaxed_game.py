"""The attack that the overlap relaxation bounds best."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from netinspect_dist.game import Floats
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.exact.columns.master import Mixture
from netinspect_dist.methods.exact.overlap.cuts import Cuts
from netinspect_dist.methods.exact.overlap.relaxation import IN_OUT_STEP, Relaxation, WarmStart
from netinspect_dist.methods.exact.overlap.sites import SiteGame
from netinspect_dist.methods.tolerances import DUST, INTEGRALITY, LP_PRECISION, VIOLATION

# The cost per unit by which an attack falls short of its target, where no attack meets it.
_SHORTFALL_COST = 1e4


class _Strategy(NamedTuple):
    """The sensors that a placement has on each component, and its use of the required positionings."""

    seen: Floats
    required_misses: Floats
    required_share: float

    def towards(self, other: "_Strategy") -> "_Strategy":
        return _Strategy(
            self.seen + IN_OUT_STEP * (other.seen - self.seen),
            self.required_misses + IN_OUT_STEP * (other.required_misses - self.required_misses),
            self.required_share + IN_OUT_STEP * (other.required_share - self.required_share),
        )


class Round(NamedTuple):
    """An attack on the chosen components, its proven bound, and the most that further rounds could add."""

    attack: Floats
    bound: float
    potential: float


class RelaxedGame:
    """The game in which the defender may play any placement. Its value is a lower bound.

    The attacker can also be required to reach a target against given positionings. The result is
    then, of the attacks that may truly reach the target, the one with the least left to prove.
    """

    def __init__(self, game: SiteGame, solver: str, mixture: Mixture, start: WarmStart) -> None:
        problem, self.game = game.problem, game
        count = len(problem.core.copies)
        self.placement = game.placement_of(mixture.positionings, mixture.shares)
        self._value = mixture.value
        self._scale = max(mixture.value / problem.attacks, LP_PRECISION * problem.core.weights.max())
        self._weights = problem.core.weights / self._scale
        self.relaxation = Relaxation(game, solver, np.zeros(count), start)
        self._program = program = self.relaxation.program
        program.add_columns(np.append(problem.attacks, problem.core.copies))
        blocks = [sparse.diags_array(-self._weights), np.ones((count, 1)), sparse.eye_array(count)]
        self._rows = program.add_rows(sparse.hstack(blocks), 0.0, 0.0)
        program.add_rows(sparse.csr_array((1, 1)), upper=_SHORTFALL_COST)
        self._required, self._required_misses = np.empty(0, int), np.empty((0, count))
        self._target = 0.0
        # The best relaxed strategy known, and its worst case.
        self._anchor = _Strategy(game.seen(self.placement), np.zeros(count), 0.0)
        self._ceiling = np.inf
        # Whether the last attack reaches the target against all required positionings.
        self.met = True

    def require(self, misses: Floats, target: float) -> None:
        """Make the attack reach the target against positionings with these miss probabilities."""
        count, self._target = len(misses), target
        entries = np.hstack([np.zeros((count, self._rows[0])), -self._weights * misses, np.ones((count, 1))])
        columns = self._program.add_columns(
            np.full(count, -target / self._scale), entries=sparse.csc_array(entries.T)
        )
        self._required, self._required_misses = (
            np.append(self._required, columns),
            np.vstack([self._required_misses, misses]),
        )

    def improve(self, clock: Clock) -> Round:
        relaxation, problem = self.relaxation, self.game.problem
        point = relaxation.solve(clock)
        assert point is not None, "without limits, a placement may leave every sensor out"
        self.placement = point.placement
        duals = point.outcome.duals[self._rows]
        attack = problem.feasible(np.where(duals > DUST, duals, 0))
        bound = relaxation.bound(point, attack * self._weights) * self._scale

        precision = 0.02 * (self._value - bound) / self._scale / problem.attacks / self._weights
        shares = point.outcome.values[self._required]
        self.met = shares.sum() < _SHORTFALL_COST * (1 - INTEGRALITY)
        here = _Strategy(point.seen, shares @ self._required_misses, shares.sum())
        cuts = self._visit(self._anchor.towards(here), precision)
        if not (point.shortfalls(cuts) > VIOLATION).any():
            cuts = self._visit(here, precision)
        extended = relaxation.extend(point, cuts)
        return Round(attack, bound, self._ceiling - bound if extended else 0.0)

    def _visit(self, strategy: _Strategy, precision: Floats) -> Cuts:
        """The tangents at a relaxed strategy. They also give its worst case, a ceiling on the bound."""
        seen, required_misses, required_share = strategy
        cuts = self.relaxation.tangents(seen, precision)
        misses = self.relaxation.closure(seen, cuts)
        worst = self.game.problem.worst_case(misses + required_misses) - self._target * required_share
        if worst < self._ceiling:
            self._anchor, self._ceiling = strategy, worst
        return cuts
