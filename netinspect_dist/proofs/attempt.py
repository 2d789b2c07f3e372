"""One attempt, within a time limit, at a bound that the additive argument does not reach."""

import numpy as np

from netinspect_dist.compiled.stopwatch import now
from netinspect_dist.game import Floats, Game, Ints
from netinspect_dist.proofs.branching import branch_and_bound
from netinspect_dist.proofs.counterexample import improved, rounded
from netinspect_dist.proofs.first_order import GradientSearch
from netinspect_dist.proofs.overlap import OverlapRelaxation
from netinspect_dist.proofs.program import OverlapProgram
from netinspect_dist.proofs.response import ResponseProblem
from netinspect_dist.proofs.simplex import SimplexSearch
from netinspect_dist.proofs.verdict import Proof, Verdict

_HINTS = 16
# Up to this many rows (targets × grades), the simplex method is the quicker from the start. Beyond
# the second number it is unlikely to end, and the first-order method may take all the time.
_FEW_ROWS, _MANY_ROWS = 600, 8000
# A large problem tries few grades before many.
_COARSE_GRADES, _MOST_GRADES = (6, 16), 48
_MOST_PAIRS = 500_000
# The search for a counterexample comes first, but a true bound should not pay much for it.
_FIRST_SEARCH_SHARE, _FIRST_SEARCH_SECONDS = 0.1, 0.5


class Attempt:
    """Payoffs are in units of the target here, so a bound of 1 is a proof and a payoff under 1 refutes."""

    def __init__(self, game: Game, attack: Floats, target: float, seconds: float, hints: Ints) -> None:
        self._deadline = now() + seconds
        self._sensors, self._target = game.sensors, target
        self._problem = ResponseProblem.of(game, attack, target)
        self._hints = self._problem.placements(hints[:: max(1, len(hints) // _HINTS)])
        self._proven = 0.0

    def verdict(self) -> Verdict:
        problem = self._problem
        start = min([np.full(len(problem.accuracies), -1), *self._hints], key=problem.payoff)
        stop = min(self._after(_FIRST_SEARCH_SHARE), now() + _FIRST_SEARCH_SECONDS)
        if refuted := self._refuted(improved(problem, start, stop)):
            return refuted
        if not len(problem.accuracies):
            # No node monitors anything that is attacked, so all positionings have that one payoff.
            self._proven = problem.payoff(start)
            return self._ended("pricing")

        levels = len(np.unique(np.outer(np.unique(problem.quality), np.unique(problem.accuracies)[:64])))
        for grades in _COARSE_GRADES:
            if levels > grades and len(problem.prices) * min(levels, _MOST_GRADES) > _MANY_ROWS:
                coarse = OverlapProgram(OverlapRelaxation(problem, grades, grades))
                if settled := self._settled_by(self._gradient_search(coarse, self._after(0.4)), coarse):
                    return settled
        return self._finest_verdict()

    def _finest_verdict(self) -> Verdict:
        problem = self._problem
        kinds = len(np.unique(problem.accuracies))
        can_branch = kinds <= _MOST_GRADES or kinds * len(problem.room) <= _MOST_PAIRS
        relaxation = OverlapRelaxation(problem, kinds if can_branch else _MOST_GRADES, _MOST_GRADES)
        program, rows = OverlapProgram(relaxation), relaxation.limits.of_grade.size
        if rows <= _FEW_ROWS:
            columns = program.first_columns(self._hints)
        else:
            gradient = self._gradient_search(program, self._after(0.5 if rows <= _MANY_ROWS else 0.95))
            if settled := self._settled_by(gradient, program):
                return settled
            columns = gradient.columns
        if now() >= self._deadline:
            return self._ended("overlap")

        simplex = SimplexSearch(program, columns, self._deadline)
        bound, sensors, *_ = simplex.solve((), enough=-np.inf)
        self._proven = max(self._proven, bound)
        if self._proven >= 1 or sensors is None:
            return self._ended("overlap")
        if refuted := self._refuted(improved(problem, rounded(relaxation, sensors), self._after(0.3))):
            return refuted
        if can_branch:
            bound, placement = branch_and_bound(simplex)
            self._proven = max(self._proven, bound)
            if placement is not None and (refuted := self._refuted(placement)):
                return refuted
        return self._ended("pricing")

    def _gradient_search(self, program: OverlapProgram, deadline: float) -> GradientSearch:
        search = GradientSearch(program, program.first_columns(self._hints))
        search.run(deadline)
        self._proven = max(self._proven, search.bound)
        return search

    def _settled_by(self, search: GradientSearch, program: OverlapProgram) -> Verdict | None:
        if self._proven >= 1:
            return self._ended("overlap")
        start = rounded(program.relaxation, search.sensors)
        return self._refuted(improved(self._problem, start, self._after(0.2)))

    def _refuted(self, placement: Ints) -> Verdict | None:
        """A placement that is no counterexample still suggests columns."""
        if not (payoff := self._problem.payoff(placement)) < 1:
            self._hints = np.vstack([self._hints, placement])
            return None
        positioning = self._problem.positioning(placement, self._sensors)
        return Verdict(self._proven * self._target, None, positioning, payoff * self._target)

    def _ended(self, proof: Proof) -> Verdict:
        return Verdict(self._proven * self._target, proof if self._proven >= 1 else None)

    def _after(self, share: float) -> float:
        """The moment when this share of the remaining time is used."""
        return now() + share * (self._deadline - now())
