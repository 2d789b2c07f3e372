"""A share of the branch-and-cut tree, worked on with one LP: bound a branch, then settle it or split it."""

from dataclasses import dataclass, field, replace

import numpy as np

from netinspect_dist.game import Ints
from netinspect_dist.methods.clock import Clock, NumericalFailure, OutOfTime
from netinspect_dist.methods.exact.branching.branches import Branch, Pricing, next_threshold
from netinspect_dist.methods.exact.branching.pseudocosts import Pseudocosts
from netinspect_dist.methods.exact.branching.split_rules import SplitRules, cut_precision
from netinspect_dist.methods.exact.columns.local_search import Search, completed, search
from netinspect_dist.methods.exact.overlap.relaxation import IN_OUT_STEP, Point, Relaxation, WarmStart
from netinspect_dist.methods.tolerances import VIOLATION

# A subtree's allowance, in the units of `Relaxation.work`: about a second.
_WORK = 8e7
# Cuts are added while they could close this share of a branch's distance to the target.
_WORTHWHILE, _MOST_ROUNDS = 0.4, 60


@dataclass(frozen=True)
class Subtree:
    """Go depth first through the branches whose bound is below the threshold, raising it as they run out."""

    branches: list[Branch]
    threshold: float
    target: float
    start: WarmStart
    pseudocosts: Pseudocosts
    clock: Clock


@dataclass
class Findings:
    """The branches left open, the least bound of those settled, and the positionings met on the way."""

    branches: list[Branch]
    start: WarmStart
    pseudocosts: Pseudocosts
    settled: float = np.inf
    positionings: list[Ints] = field(default_factory=list)


def explore(pricing: Pricing, subtree: Subtree) -> Findings:
    walk = _Walk(pricing, subtree)
    findings = walk.findings
    try:
        walk.run()
    except OutOfTime:
        pass
    except NumericalFailure:
        # The LP would break down again, so these branches keep the bounds that they have.
        findings.settled = min(findings.settled, *(branch.bound for branch in findings.branches))
        findings.branches = []
    return replace(findings, start=walk.relaxation.next_start())


class _Walk:
    def __init__(self, pricing: Pricing, subtree: Subtree) -> None:
        self._game, self._prices, self._subtree = pricing.game, pricing.prices, subtree
        self._target, self._clock = subtree.target, subtree.clock
        self.relaxation = Relaxation(self._game, pricing.solver, self._prices, subtree.start)
        self.findings = Findings(list(subtree.branches), subtree.start, subtree.pseudocosts.copy())
        self._rules = SplitRules(
            self.relaxation, self._prices, self._target, self.findings.pseudocosts, self._clock
        )
        self._refuted = False

    def run(self) -> None:
        findings, threshold = self.findings, self._subtree.threshold
        branches, allowance = findings.branches, np.inf
        while branches and self.relaxation.work < allowance and not self._refuted:
            self._clock.check()
            due = next(
                (index for index in reversed(range(len(branches))) if branches[index].bound <= threshold),
                None,
            )
            if due is None:
                threshold = next_threshold(branches, self._target)
                continue
            for child in self._children(branches[due]):
                if child.bound < self._target:
                    branches.append(child)
                else:
                    findings.settled = min(findings.settled, child.bound)
            del branches[due]
            if allowance == np.inf:
                # The first branch paid for building the LP, which must remain a small part of the whole.
                allowance = max(_WORK, 5 * self.relaxation.work)

    def _children(self, branch: Branch) -> list[Branch]:
        point, bound = self._bound(branch)
        self._rules.learn(branch, point)
        branch = Branch(bound, branch.limits)
        if point is None or bound >= self._target:
            return [branch]
        self._round(point)
        if self._refuted:
            return [branch]
        # With no split left, the limits leave this one placement, whose payoff was not below the target.
        return self._rules.children(branch, point) or [
            Branch(self._payoff(self._game.rounded(point.placement)))
        ]

    def _bound(self, branch: Branch) -> tuple[Point | None, float]:
        """Rounds of cuts. `ceiling` is the relaxed payoff of the best point met, which no cut can exceed."""
        relaxation, target = self.relaxation, self._target
        relaxation.restrict(branch.limits)
        bound, anchor, ceiling = branch.bound, None, np.inf
        rounds = 0
        while True:
            point, rounds = relaxation.solve(self._clock), rounds + 1
            if point is None:
                return None, np.inf
            bound = max(bound, relaxation.bound(point, self._prices))
            if bound >= target or rounds == _MOST_ROUNDS:
                break
            between = () if anchor is None else (anchor + IN_OUT_STEP * (point.seen - anchor),)
            for seen in (*between, point.seen):
                cuts = relaxation.tangents(seen, cut_precision(self._prices, target - bound))
                if (payoff := float(relaxation.closure(seen, cuts) @ self._prices)) < ceiling:
                    anchor, ceiling = seen, payoff
                if (point.shortfalls(cuts) > VIOLATION).any():
                    break
            if ceiling - bound < _WORTHWHILE * (target - bound):
                break
            if not relaxation.extend(point, cuts):
                return point, bound
        relaxation.purge(point)
        return point, bound

    def _round(self, point: Point) -> None:
        """Search from the positioning nearest to the point."""
        problem, start = self._game.problem, self._game.rounded(point.placement)[None]
        found = search(problem, Search.against(self._prices, start, 4, self._clock))
        # The search treats perfect sensors as very nearly so, and may lose that much.
        best = min(found[0], completed(problem, start, self._prices)[0], key=self._payoff)
        self.findings.positionings.append(best)
        self._refuted = self._payoff(best) < self._target

    def _payoff(self, positioning: Ints) -> float:
        return float(self._game.problem.misses(positioning[None])[0] @ self._prices)
