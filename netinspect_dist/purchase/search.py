"""Which mix gets the next step. Both searches end when their question is proven or their clock runs out."""

from contextlib import suppress
from math import inf

from netinspect_dist.game import TracePoint
from netinspect_dist.methods.clock import Clock, OutOfTime
from netinspect_dist.methods.tolerances import DUST, FINEST_GAP
from netinspect_dist.purchase.evidence import Evidence
from netinspect_dist.purchase.market import Mix
from netinspect_dist.purchase.queues import Cheapest, MostPromising

# A finer relaxation raises a bound by no more than about this share.
_REACH_OF_A_FINER_PLANE = 0.01
# Seconds of long runs that are put off at the start, when the leader changes most often.
_HEAD_START = 2.0
# With many offers the planes take long to settle, and a time limit should not find the search empty-handed.
_MOST_RELAXATIONS_IN_A_ROW = 7


class MostDetection:
    """The best mix within a budget. It is proven once no rival's bound is below the leader's worst case,
    which can be long before any mix is solved to the end."""

    def __init__(self, evidence: Evidence, budget: int, tolerance: float) -> None:
        self.evidence, self.budget, self._tolerance = evidence, budget, max(tolerance, FINEST_GAP)
        self.queue = MostPromising(evidence, budget)

    @property
    def leader(self) -> Mix | None:
        return self.evidence.best_within(self.budget)

    @property
    def bound(self) -> float:
        """No mix within the budget has a lower worst case."""
        return min(self.queue.least_key(), self.evidence.value(leader) if (leader := self.leader) else inf)

    @property
    def proven(self) -> bool:
        leader = self.leader
        return leader is not None and self.queue.least_key(leader) >= self._beaten(
            self.evidence.value(leader)
        )

    def run(self, clock: Clock, exactly: bool = True) -> None:
        """Unless `exactly`, no mix gets more than its first run."""
        evidence = self.evidence
        if self.leader is None:
            evidence.solve(evidence.market.best_value(self.budget), clock.remaining / 2)
        with suppress(OutOfTime):
            while (leader := self.leader) is not None:
                if evidence.relaxations_since_run >= _MOST_RELAXATIONS_IN_A_ROW and self._try_relaxed(
                    leader, clock
                ):
                    continue
                spent = {
                    mix
                    for mix, entry in evidence.entries.items()
                    if entry.exhausted or (entry.solution and not exactly)
                }
                rival = self.queue.first(clock, spent | {leader}, self._beaten(evidence.value(leader)))
                if rival is None and (self.proven or leader in spent):
                    return
                if rival is None or (leader not in spent and self._leader_is_due(leader, rival, clock)):
                    self._improve(leader, clock)
                else:
                    self._challenge(leader, self._newcomer(leader, clock) or rival, clock)

    def _try_relaxed(self, leader: Mix, clock: Clock) -> bool:
        """Solve the most promising of the mixes that have only been relaxed, if it may beat the leader."""
        evidence = self.evidence
        evidence.relaxations_since_run = 0
        unsolved = [mix for mix, entry in evidence.entries.items() if not entry.solution]
        mix = min(
            (mix for mix in unsolved if evidence.market.cost(mix) <= self.budget),
            key=evidence.bound,
            default=None,
        )
        if mix is None or evidence.bound(mix) >= self._beaten(evidence.value(leader)):
            return False
        clock.check()
        evidence.solve(mix, clock.remaining)
        return True

    def _beaten(self, value: float) -> float:
        """A mix with this bound is no better than that worst case, within the tolerance."""
        return value * (1 - self._tolerance) - DUST * self.evidence.undefended

    def _leader_is_due(self, leader: Mix, rival: Mix, clock: Clock) -> bool:
        """The leader's own gap is most of what is open, and it has had less than its share of the time."""
        evidence = self.evidence
        value, entry = evidence.value(leader), evidence.entry(leader)
        own_gap = value - evidence.bound(leader)
        return own_gap > 0.7 * (value - evidence.bound(rival)) and entry.seconds < clock.elapsed / 3

    def _newcomer(self, leader: Mix, clock: Clock) -> Mix | None:
        """An open rival without a strategy, unless the long runs are short of their share of the time. A
        better leader spares or shortens those, and a first run is the cheapest way to find one."""
        evidence = self.evidence
        if evidence.seconds_on_later_runs < clock.elapsed / 5 - _HEAD_START:
            return None
        return self.queue.first(clock, evidence.solutions(), self._beaten(evidence.value(leader)))

    def _improve(self, leader: Mix, clock: Clock) -> None:
        others = self.queue.least_key(leader)
        self.evidence.refine(
            leader, clock, lambda point: self._beaten(point.value) <= others, self._tolerance / 2
        )

    def _challenge(self, leader: Mix, rival: Mix, clock: Clock) -> None:
        loses, wins = self._beaten(self.evidence.value(leader)), self._beaten(self.evidence.bound(leader))

        def tells(point: TracePoint) -> bool:
            return point.lower_bound >= loses or point.value < wins

        is_close = self.evidence.bound(rival) >= loses * (1 - _REACH_OF_A_FINER_PLANE)
        tolerance = max(self._tolerance / 2, _needless_gap(self.evidence.value(rival), loses))
        self.evidence.refine(rival, clock, tells, tolerance, relaxations=1 + is_close)


class LeastMoney:
    """The cheapest mix whose worst case is at most `allowed`.

    Mixes are ruled out from the cheapest upwards. Those just above the bound may stay open for long, so some
    of the time goes to mixes that should reach the target with a margin.
    """

    def __init__(self, evidence: Evidence, budget: int, allowed: float, tolerance: float) -> None:
        self.evidence, self.allowed, self._tolerance = evidence, allowed, tolerance
        self.queue = Cheapest(evidence, budget, allowed)
        self._caution, self._seconds_on_margins = 1.5, 0.0

    @property
    def leader(self) -> Mix | None:
        return self.evidence.cheapest_reaching(self.allowed)

    @property
    def least_cost(self) -> float:
        """No cheaper mix reaches the target. Infinite if none does at all."""
        return min(self.queue.least_key(), self._cost)

    @property
    def proven(self) -> bool:
        return self.queue.least_key() >= self._worthwhile

    @property
    def _cost(self) -> float:
        return inf if (leader := self.leader) is None else self.evidence.market.cost(leader)

    @property
    def _worthwhile(self) -> float:
        """A mix must cost less than this to count as cheaper than the leader."""
        return self._cost * (1 - self._tolerance) if self._tolerance else self._cost

    def run(self, clock: Clock) -> None:
        evidence = self.evidence
        with suppress(OutOfTime):
            while (mix := self.queue.first(clock, self._spent(), self._worthwhile)) is not None:
                # The first strategy shows the margin, and so comes before the finer relaxation.
                relaxations = 2 if self.leader is not None else 1
                tolerance = _needless_gap(evidence.value(mix), self.allowed)
                evidence.refine(mix, clock, self._tells, tolerance, relaxations)
                if self.allowed < evidence.value(mix) < inf:
                    self._try_margins(evidence.value(mix) - evidence.bound(mix), clock)
                elif evidence.relaxations_since_run >= _MOST_RELAXATIONS_IN_A_ROW:
                    evidence.relaxations_since_run = 0
                    self._try_margins(max(evidence.bound(mix) - self.allowed, self.allowed / 100), clock)

    def _spent(self) -> set[Mix]:
        return {mix for mix, entry in self.evidence.entries.items() if entry.exhausted}

    def _tells(self, point: TracePoint) -> bool:
        return point.value <= self.allowed or point.lower_bound > self.allowed

    def _try_margins(self, gap: float, clock: Clock) -> None:
        """Solve the cheapest mix whose bound clears the target by about the gap that a run leaves."""
        evidence, started = self.evidence, clock.elapsed
        if self.leader is not None and self._seconds_on_margins > started / 3:
            return
        for _ in range(1 if self.leader is not None else 4):
            queue = Cheapest(evidence, self.queue.budget, self.allowed - self._caution * gap)
            while (mix := queue.first(clock, self._spent(), self._worthwhile)) is not None:
                if evidence.entry(mix).relaxations:
                    break
                evidence.refine(mix, clock, self._tells, 0.0)
                if evidence.bound(mix) <= self.allowed - self._caution * gap / 4:
                    break
            if mix is not None:
                evidence.solve(mix, clock.remaining, self._tells, 0.0)
            if mix is None or evidence.value(mix) <= self.allowed:
                self._caution /= 1.5
                break
            self._caution *= 2
        self._seconds_on_margins += clock.elapsed - started


def _needless_gap(value: float, bound: float) -> float:
    """A mix with this worst case is ruled out at that bound, so its proof may leave most of the gap between
    them, which keeps the tree small. The rest is room for its strategy to improve."""
    return 0.7 * (1 - bound / value) if 0 < bound < value < inf else 0.0
