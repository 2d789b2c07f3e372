"""The overlap relaxation: an LP over placements that knows what sensors lose by meeting.

Each component's miss probability is held above the convex closure of the product. Cuts enter the LP
when they are broken, and sites when they would pay. Bounds are recomputed from the LP's duals over
all sites, so they hold however far, and however accurately, it was solved.
"""

from dataclasses import dataclass
from functools import cached_property
from math import fsum
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.clock import Clock, NumericalFailure
from netinspect_dist.methods.exact.overlap.cut_pool import CutPool
from netinspect_dist.methods.exact.overlap.cuts import Cuts, Separator
from netinspect_dist.methods.exact.overlap.limits import AT_LEAST, AT_MOST, Limit, SiteGroups
from netinspect_dist.methods.exact.overlap.row_pool import RowPool
from netinspect_dist.methods.exact.overlap.sites import SiteGame
from netinspect_dist.methods.tolerances import FINEST_GAP, LP_PRECISION, VIOLATION
from netinspect_dist.solvers import Outcome, new_program

# In-out separation: the LP's optimum jumps about, so tangents are taken only this far towards it from
# the best point known.
IN_OUT_STEP = 0.4
# A site that has held no sensor in this many solves is left out of the next LP.
_SITE_PATIENCE = 20


class WarmStart(NamedTuple):
    """The sites and cuts with which an LP begins. The additive cuts come first."""

    sites: Ints
    cuts: Cuts


@dataclass(frozen=True)
class Point:
    """An LP's optimum.

    Attributes:
        seen: components × grades, the expected number of sensors that see each component.
        gains: sites × kinds, what a sensor would gain there by the duals.
        cut_duals: the total of the duals of each component's cuts.
        constant: the duals times the right-hand sides.
        magnitude: no sum that goes into a bound has terms whose absolute values add up to more.
    """

    placement: Floats
    seen: Floats
    misses: Floats
    gains: Floats
    cut_duals: Floats
    constant: float
    magnitude: float
    outcome: Outcome

    def shortfalls(self, cuts: Cuts) -> Floats:
        """How far the point breaks each cut."""
        return cuts.floors(self.seen) - self.misses[cuts.component]


class Relaxation:
    """The miss variables are the first columns of a program that the caller may extend. The caller's
    rows must be in place before the first `restrict` or `solve`.

    Attributes:
        counts: how many sensors can see each component within the present limits.
        work: an estimate of the operations spent, which unlike time is the same in every run.
    """

    def __init__(self, game: SiteGame, solver: str, costs: Floats, start: WarmStart) -> None:
        self.game, self._solver, self.groups = game, solver, SiteGroups(game)
        self.program = program = new_program(solver)
        self._start, self._separator = start, Separator(game)
        self._cuts = CutPool(start.cuts, self.groups.components)
        self._limits: tuple[Limit, ...] = ()
        self._rooms: tuple[Limit, ...] = ()
        self.counts = self.groups.count_range(())
        self._cuts.restrict(self.counts)
        # The sites in the LP, their columns for each kind, and the last solve that used each site.
        self._sites, self._columns = np.empty(0, int), np.empty((0, len(game.counts)), int)
        self._site_used = np.zeros(self.groups.sites, int)
        self._solves = self.work = 0
        program.add_columns(costs)
        program.add_rows(sparse.csr_array((len(game.counts), 1)), upper=game.counts)

    @cached_property
    def _rows(self) -> RowPool:
        return RowPool(self.game, self.groups, self._cuts, self.program)

    def restrict(self, limits: tuple[Limit, ...]) -> None:
        """Replace the limits on the placement, and switch off the cuts that needed other limits."""
        self._limits, self.counts = limits, self.groups.count_range(limits)
        self._cuts.restrict(self.counts)
        self._rows.switch(self._rows.numbers_of(limits + self._rooms))

    def solve(self, clock: Clock, iterations: int = 0) -> Point | None:
        """The LP's optimum with the sites and cuts so far, or None if the limits leave no placement.

        With a number of `iterations`, only as far as those get from the program's marked basis.
        """
        rows, program = self._rows, self.program
        if not self._solves:
            self._add_sites(self._start.sites)
            rows.add_cuts(np.flatnonzero(self._cuts.valid), self._sites, self._columns)
        rows.add_missing_limits(rows.numbers_of(self._limits), self._sites, self._columns)
        while True:
            outcome = (
                program.glance(clock.remaining, iterations) if iterations else program.solve(clock.remaining)
            )
            self._solves += 1
            self.work += (outcome.iterations + 40) * (600 + self._columns.size + 4 * len(rows.on))
            if outcome.bound < np.inf:
                return self._point(outcome if len(outcome.duals) else clock.finished(outcome))
            # Only a site on which sensors are demanded can make room.
            demanded = self.groups.members[[limit.group for limit in self._limits if limit.sign == AT_LEAST]]
            if not len(missing := np.setdiff1d(np.flatnonzero(demanded.any(axis=0)), self._sites)):
                if self.groups.admit_a_placement(self._limits, self._solver, clock):
                    raise NumericalFailure
                return None
            self._add_sites(missing)

    def bound(self, point: Point, prices: Floats) -> float:
        """No placement within the limits has a lower payoff than this (weak duality)."""
        overpaid = np.maximum(point.cut_duals - prices, 0).sum()
        collected = point.gains.max(axis=0, initial=0) @ self.game.counts
        rounding = self.game.problem.sum_error * point.magnitude
        return float(point.constant - overpaid - collected - rounding)

    def tangents(self, seen: Floats, precision: Floats, counts: Ints | None = None) -> Cuts:
        """Cuts valid within the limits, or else for exactly these numbers of sensors."""
        fewest, most = self.counts if counts is None else (counts, counts)
        # The search is quicker without an upper limit, and one far off adds nothing.
        most = np.where(most > seen.sum(axis=1) + 1, self.game.grading.limits.sum(), most).astype(np.int32)
        cuts = self._separator.tangents(seen, fewest, most, precision)
        self.work += 6 * int((seen[cuts.component].sum(axis=1) ** 2).sum()) * seen.shape[1] ** 2
        return cuts

    def closure(self, seen: Floats, tangents: Cuts) -> Floats:
        """Each component's relaxed miss probability, from the tangents taken at `seen`."""
        misses = 1 - seen @ self.game.grading.grades
        misses[tangents.component] = tangents.floors(seen)
        return misses

    def extend(self, point: Point, cuts: Cuts) -> bool:
        """Add the cuts, new or old, that the point breaks and the sites that would pay, if there are any."""
        shortfalls = point.shortfalls(self._cuts.cuts)
        shortfalls[self._rows.rows.cuts] = 0
        returning = self._cuts.most_broken(shortfalls)
        self.purge(point)
        new = self._cuts.add(cuts.take(np.flatnonzero(point.shortfalls(cuts) > FINEST_GAP)))
        self._rows.add_cuts(np.append(new, returning), self._sites, self._columns)

        profits = (point.gains - point.gains[self._sites].max(axis=0, initial=0)).max(axis=1)
        paying = profits > LP_PRECISION
        sites = np.flatnonzero(paying & (self.game.dominates.T @ paying == 0))
        self._add_sites(sites[np.argsort(-profits[sites], kind="stable")[: 4 + len(self._sites) // 8]])
        return len(new) + len(returning) + len(sites) > 0

    def purge(self, point: Point) -> None:
        """Drop rows that are no longer needed. The additive cuts stay, and keep the LP bounded."""
        rows = self._rows.rows
        slack = np.zeros(len(rows.number), bool)
        shortfalls = point.shortfalls(self._cuts.cuts.take(rows.cuts))
        slack[rows.is_cut] = (shortfalls < -VIOLATION) & (rows.cuts >= self._cuts.additive)
        self._rows.purge(point.outcome.duals, slack)

    def next_start(self) -> WarmStart:
        """What was of use lately, for an LP that goes on from here."""
        if not self._solves:
            return self._start
        sites = np.flatnonzero(self._site_used > max(self._solves - _SITE_PATIENCE, 0))
        return WarmStart(sites, self._cuts.lately_used(2 + len(self.game.counts) // 2))

    def _point(self, outcome: Outcome) -> Point:
        game, pool = self.game, self._rows
        placement = np.zeros((self.groups.sites, len(game.counts)))
        placement[self._sites] = np.maximum(outcome.values[self._columns], 0)
        duals = outcome.duals[pool.first :] * pool.on
        rows, duals = pool.rows.take(duals > 0), duals[duals > 0]
        cuts, cut_duals = self._cuts.cuts.take(rows.cuts), duals[rows.is_cut]
        self._cuts.last_used[rows.cuts] = self._site_used[placement.any(axis=1)] = self._solves

        fees = np.zeros((self.groups.components, len(game.grading.grades)))
        np.add.at(fees, cuts.component, cut_duals[:, None] * cuts.fees)
        everywhere = np.arange(self.groups.sites)
        gains = game.grading.per_kind(game.monitors.T @ fees, everywhere, everywhere)
        sides, slopes = pool.sides(rows), np.ones(len(duals))
        slopes[rows.is_cut] = np.abs(cuts.fees).max(axis=1)
        return Point(
            placement=placement,
            seen=game.seen(placement),
            misses=outcome.values[: len(fees)],
            gains=gains + pool.limit_gains(rows.limits, duals[~rows.is_cut]),
            cut_duals=np.bincount(cuts.component, cut_duals, len(fees)).astype(float),
            constant=fsum(duals * sides),
            magnitude=float(duals @ (np.abs(sides) + game.problem.sensors * slopes)),
            outcome=outcome,
        )

    def _add_sites(self, sites: Ints) -> None:
        if not len(sites):
            return
        game, pool, kinds = self.game, self._rows, len(self.game.counts)
        values, row, cell = pool.entries(pool.rows, sites)
        cells = np.arange(len(sites) * kinds)
        places = np.append(cells % kinds, pool.first + row), np.append(cells, cell)
        entries = sparse.coo_array(
            (np.append(np.ones(len(cells)), values), places), (self.program.rows, len(cells))
        )
        # With an upper bound, a new column costs the dual simplex method no first phase.
        columns = self.program.add_columns(np.zeros(len(cells)), np.tile(game.counts, len(sites)), entries)
        self._sites = np.append(self._sites, sites)
        self._columns = np.vstack([self._columns, columns.reshape(len(sites), -1)])
        room = self.groups.room
        crowded = sites[room[sites] < game.problem.sensors].tolist()
        rooms = tuple(self.groups.on_all_kinds(site, AT_MOST, int(room[site])) for site in crowded)
        self._rooms += rooms
        pool.add_missing_limits(pool.numbers_of(rooms), self._sites, self._columns)
