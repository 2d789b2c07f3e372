"""One exploration of the branch-and-cut tree: bound a branch, then settle it or split it."""

from dataclasses import dataclass, field, replace
from time import time

import numpy as np
from scipy import sparse

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.clock import Clock, OutOfTime
from netinspect_dist.methods.exact.columns.local_search import Search, completed, search
from netinspect_dist.methods.exact.overlap.relaxation import STEP, Limit, Point, Relaxation, Start
from netinspect_dist.methods.exact.overlap.sites import Support
from netinspect_dist.solvers import new_program

# An exploration's allowance, in the units of `Relaxation.work`: about a second.
_WORK = 8e7
# Cuts are added while they could close this share of a branch's distance to the target.
_WORTHWHILE, _MOST_ROUNDS = 0.4, 60
# Splits that have never been tried are tried out, at most this many for one branch.
_PROBES, _PROBE_ITERATIONS = 12, 80
# Sensors are counted from the best down to these shares of their total accuracy.
_PREFIXES = (0.0, 0.3, 0.6, 0.8, 0.95)
_WHOLE = 1e-6


@dataclass(frozen=True)
class Branch:
    """Placements within some limits, and a proven bound on their payoff.

    Its last limit moved a count by `moved`, from an LP whose objective was `origin`.
    """

    bound: float
    limits: tuple[Limit, ...] = ()
    moved: float = 0.0
    origin: float = 0.0


@dataclass(frozen=True, eq=False)
class Pricing:
    """The problem of finding the positioning with the least prices · miss probabilities."""

    support: Support
    prices: Floats
    solver: str


@dataclass(frozen=True)
class Exploration:
    """Go depth first through the branches whose bound is below the threshold, raising it as they run out.

    `gains` holds two arrays over direction × group of sites × last class: the total bound that
    splits there gained per unit moved, and the number of those splits.
    """

    branches: list[Branch]
    threshold: float
    target: float
    start: Start
    gains: Floats
    deadline: float


@dataclass
class Findings:
    """The branches left open, the least bound of those settled, and the positionings met on the way."""

    branches: list[Branch]
    start: Start
    gains: Floats
    settled: float = np.inf
    positionings: list[Ints] = field(default_factory=list)


def next_threshold(branches: list[Branch], target: float) -> float:
    """Small steps keep the weakest bound rising, in case time runs out; depth first keeps the LP warm."""
    least = min(branch.bound for branch in branches)
    return least + 0.15 * max(target - least, 0)


def explore(pricing: Pricing, task: Exploration) -> Findings:
    explorer = _Explorer(pricing, task)
    findings = explorer.findings
    try:
        explorer.run()
    except OutOfTime:
        if not explorer.clock.cut_short:
            # The LP broke down and would do so again, so these branches keep the bounds that they have.
            findings.settled = min(findings.settled, *(branch.bound for branch in findings.branches))
            findings.branches = []
    return replace(findings, start=explorer.relaxation.next_start())


class _Explorer:
    def __init__(self, pricing: Pricing, task: Exploration) -> None:
        self.support, self.prices, self.task = pricing.support, pricing.prices, task
        self.clock = Clock(task.deadline - time())
        self.relaxation = Relaxation(self.support, new_program(pricing.solver), self.prices, task.start)
        self.findings = Findings(list(task.branches), task.start, task.gains.copy())
        monitors, counts = self.support.monitors, self.support.counts
        self.sites, self.last_class = monitors.shape[1], len(counts) - 1
        self.groups = sparse.vstack([sparse.eye_array(self.sites), monitors], format="csr")
        totals = np.cumsum(self.support.problem.accuracies)[np.cumsum(counts) - 1]
        self.prefixes = np.isin(np.arange(len(counts)), np.searchsorted(totals / totals[-1], _PREFIXES))
        self.prefixes[-1] = True
        self.refuted = False

    def run(self) -> None:
        findings, threshold = self.findings, self.task.threshold
        branches, allowance = findings.branches, np.inf
        while branches and self.relaxation.work < allowance and not self.refuted:
            self.clock.check()
            due = next(
                (index for index in reversed(range(len(branches))) if branches[index].bound <= threshold),
                None,
            )
            if due is None:
                threshold = next_threshold(branches, self.task.target)
                continue
            for child in self._children(branches[due]):
                if child.bound < self.task.target:
                    branches.append(child)
                else:
                    findings.settled = min(findings.settled, child.bound)
            del branches[due]
            if allowance == np.inf:
                # The first branch paid for building the LP, which must remain a small part of the whole.
                allowance = max(_WORK, 5 * self.relaxation.work)

    def _children(self, branch: Branch) -> list[Branch]:
        """Branches that together hold all of this one's best placements."""
        point, bound = self._bound(branch)
        self._learn(branch, point)
        branch = Branch(bound, branch.limits)
        if point is None or bound >= self.task.target:
            return [branch]
        self._round(point)
        if self.refuted:
            return [branch]
        whole = np.abs((point.placement.sum(axis=1) + 0.5) % 1 - 0.5).max() <= _WHOLE
        if whole and (down := self._loose_count(point, self.task.target - bound)):
            return self._split(branch, down)
        if children := self._best_split(branch, point):
            return children
        if down := self._unsettled_class(point, branch):
            return self._split(branch, down)
        sensors = self.support.problem.sensors
        if point.placement.sum() < sensors - 0.5:
            # Some best positioning places every sensor.
            return [
                Branch(
                    bound,
                    (*branch.limits, Limit(len(self.relaxation.groups) - 1, 0, self.last_class, 1, sensors)),
                )
            ]
        # The limits leave this one placement, whose payoff was not below the target.
        return [Branch(self._payoff(self.support.rounded(point.placement)))]

    def _bound(self, branch: Branch) -> tuple[Point | None, float]:
        relaxation, target = self.relaxation, self.task.target
        relaxation.restrict(branch.limits)
        bound, anchor, ceiling = branch.bound, None, np.inf
        rounds = 0
        while True:
            point, rounds = relaxation.solve(self.clock), rounds + 1
            if point is None:
                return None, np.inf
            bound = max(bound, relaxation.bound(point, self.prices))
            if bound >= target or rounds == _MOST_ROUNDS:
                break
            for seen in (
                (point.seen,) if anchor is None else (anchor + STEP * (point.seen - anchor), point.seen)
            ):
                cuts = relaxation.tangents(seen, self._precision(target - bound))
                if (payoff := float(relaxation.closure(seen, cuts) @ self.prices)) < ceiling:
                    anchor, ceiling = seen, payoff
                if (point.shortfalls(cuts) > 1e-7).any():
                    break
            if ceiling - bound < _WORTHWHILE * (target - bound):
                break
            if not relaxation.extend(point, cuts):
                return point, bound
        relaxation.purge(point)
        return point, bound

    def _precision(self, lacking: float) -> Floats:
        return 0.03 * lacking / len(self.prices) / self.prices

    def _learn(self, branch: Branch, point: Point | None) -> float:
        """Note and return what the branch's last limit gained."""
        target = self.task.target
        gain = max((target if point is None else min(point.outcome.objective, target)) - branch.origin, 0)
        if branch.moved:
            last = branch.limits[-1]
            self.findings.gains[:, int(last.sign > 0), last.group, last.last] += gain / branch.moved, 1
        return gain

    def _best_split(self, branch: Branch, point: Point) -> list[Branch]:
        """Split on a fractional number of the better sensors on a site, or on a component's monitors,
        where both sides gain most: by trial at first, later by what such splits gained before."""
        counts = self.groups @ np.cumsum(point.placement, axis=1)
        fractions = counts - np.floor(counts + _WHOLE)
        totals, trials = self.findings.gains
        least = 1e-3 * max(self.task.target - point.outcome.objective, 1e-9)
        mean = (totals.sum() + least) / (trials.sum() + 1)
        by_group = (totals.sum(axis=(0, 2)) + mean) / (trials.sum(axis=(0, 2)) + 1)
        by_class = (totals.sum(axis=(0, 1)) + mean) / (trials.sum(axis=(0, 1)) + 1) / mean
        down, up = np.where(trials > 0, totals / np.maximum(trials, 1), np.outer(by_group, by_class))
        scores = (
            (down * fractions + least) * (up * (1 - fractions) + least) * ((fractions > 1e-3) & self.prefixes)
        ).ravel()

        self.relaxation.program.mark_basis()
        best, most, tried = [], 0.0, set()
        for index in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]:
            group, last = map(int, np.unravel_index(index, counts.shape))
            fraction, score = fractions[group, last], scores[index]
            if round(fraction, 7) in tried:
                continue
            children = self._split(branch, Limit(group, 0, last, -1, int(counts[group, last])))
            children = [
                replace(child, moved=moved, origin=point.outcome.objective)
                for child, moved in zip(children, (fraction, 1 - fraction), strict=True)
            ]
            known = trials[:, group, last].min() > 0
            if not known:
                tried.add(round(fraction, 7) + (0 if abs(fraction - 0.5) > 1e-6 else index))
                probed = [self._probe(child) for child in children]
                children, score = (
                    [child for child, _ in probed],
                    np.prod([gain + least for _, gain in probed]),
                )
            if score > most:
                best, most = children, score
            if known or len(tried) >= _PROBES or max(child.bound for child in best) >= self.task.target:
                break
        return best

    def _probe(self, branch: Branch) -> tuple[Branch, float]:
        """A few iterations with the cuts at hand: the branch with its better bound, and the gain."""
        self.relaxation.restrict(branch.limits)
        point = self.relaxation.solve(self.clock, _PROBE_ITERATIONS)
        bound = np.inf if point is None else self.relaxation.bound(point, self.prices)
        return replace(branch, bound=max(branch.bound, bound)), self._learn(branch, point)

    def _loose_count(self, point: Point, lacking: float) -> Limit | None:
        """A component whose whole number of sensors the LP reads as a mixture of more and fewer."""
        counts = np.round(point.seen.sum(axis=1)).astype(np.int32)
        cuts = self.relaxation.tangents(point.seen, self._precision(lacking), counts)
        loose = (self.relaxation.fewest < counts) & (counts < self.relaxation.most)
        gains = point.shortfalls(cuts) * (self.prices * loose)[cuts.component]
        if gains.max(initial=0) < 0.2 * lacking:
            return None
        component = int(cuts.component[np.argmax(gains)])
        return Limit(self.sites + component, 0, self.last_class, -1, int(counts[component]) - 1)

    def _unsettled_class(self, point: Point, branch: Branch) -> Limit | None:
        """Any fractional number of the better sensors on a site, preferring sites where sensors meet."""
        better = np.cumsum(point.placement, axis=1)
        distance = np.abs(better - np.round(better))
        distance[distance <= _WHOLE] = 0
        if distance.any():
            meeting = self.support.monitors.T @ (self.prices * (point.seen.sum(axis=1) > 1.5)) + 1e-6
            site = int(np.argmax(meeting * distance.sum(axis=1)))
            last = int(np.searchsorted(np.cumsum(distance[site]), distance[site].sum() / 2))
            return Limit(site, 0, last, -1, int(better[site, last]))
        # A whole placement whose bound is still too low has sensors between two grades: pin it down.
        for site, kind in np.argwhere(point.placement > 0.5).tolist():
            count = round(point.placement[site, kind])
            if Limit(site, kind, kind, 1, count) not in branch.limits:
                return Limit(site, kind, kind, -1, count - 1)
        return None

    def _split(self, branch: Branch, down: Limit) -> list[Branch]:
        limits = branch.limits
        below = self.groups.shape[0] + down.group
        if (
            down.group < self.sites
            and down.last - down.first == self.last_class
            and self.relaxation.groups[below].any()
        ):
            # While a site has room, nothing is gained on those below it.
            limits += (Limit(below, 0, self.last_class, -1, 0),)
        up = down._replace(sign=1, number=down.number + 1)
        return [Branch(branch.bound, (*limits, down)), Branch(branch.bound, (*branch.limits, up))]

    def _round(self, point: Point) -> None:
        """Search from the positioning nearest to the point."""
        start = self.support.rounded(point.placement)[None]
        found = search(self.support.problem, Search.against(self.prices, start, 4, self.task.deadline))
        # The search treats perfect sensors as very nearly so, and may lose that much.
        best = min(found[0], completed(self.support.problem, start, self.prices)[0], key=self._payoff)
        self.findings.positionings.append(best)
        self.refuted = self._payoff(best) < self.task.target

    def _payoff(self, positioning: Ints) -> float:
        return float(self.support.problem.misses(positioning[None])[0] @ self.prices)
