"""The overlap relaxation: an LP over placements that knows what sensors lose by meeting.

Each component's miss probability is held above the convex closure of the product. Cuts enter the LP
when they are broken, and sites when they would pay. Bounds are recomputed from the LP's duals over
all sites, so they hold however far, and however accurately, it was solved.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.exact.overlap.cuts import Cuts, Separator
from netinspect_dist.methods.exact.overlap.sites import Support
from netinspect_dist.solvers import Outcome, Program

# Solves for which a row may stay slack before it leaves the LP.
_PATIENCE = 2
# The LP's optimum jumps about, so tangents are taken only this far towards it from the best point known.
STEP = 0.4


class Limit(NamedTuple):
    """sign × (sensors of classes `first` to `last` on a group of sites) ≥ sign × number."""

    group: int
    first: int
    last: int
    sign: int
    number: int


class Start(NamedTuple):
    """The sites and cuts with which an LP begins. The additive cuts come first."""

    sites: Ints
    cuts: Cuts


@dataclass(frozen=True)
class Point:
    """An LP's optimum. By the duals, a sensor of each class would gain `gains` on each site, and each
    component's cuts have the total weight `weights`."""

    placement: Floats
    seen: Floats
    misses: Floats
    gains: Floats
    weights: Floats
    constant: float
    outcome: Outcome

    def shortfalls(self, cuts: Cuts) -> Floats:
        """How far the point breaks each cut."""
        return cuts.floors(self.seen) - self.misses[cuts.component]


class Relaxation:
    """The miss variables are the first columns of a program that the caller may extend. The caller's
    rows must be in place before the first `solve`.

    `groups` are sets of sites: each alone, the monitors of each component, those below each site, and all.
    """

    def __init__(self, support: Support, program: Program, costs: Floats, start: Start) -> None:
        self.support, self.program, self.separator = support, program, Separator(support)
        (self._components, self._sites), self._classes = support.monitors.shape, len(support.counts)
        parts = [
            np.eye(self._sites, dtype=bool),
            support.monitors.astype(bool).toarray(),
            support.below.astype(bool).toarray(),
        ]
        self.groups = np.vstack([*parts, np.ones(self._sites, bool)])
        self._room = np.minimum(support.room, support.problem.sensors)
        program.add_columns(costs)
        program.add_rows(sparse.csr_array((self._classes, 1)), upper=support.counts)

        self._start, self._cuts = start, start.cuts
        self._cut_used, self._site_used = np.zeros(len(start.cuts.level), int), np.zeros(self._sites, int)
        self._active, self._columns = np.empty(0, int), np.empty((0, self._classes), int)
        self._limit_ids: dict[Limit, int] = {}
        self._limits = np.empty((0, len(Limit._fields)), int)
        # The rows that come and go, from `_first_row` on: a cut's index, or −1 − the index of a limit.
        self._rows, self._idle, self._on = np.empty(0, int), np.empty(0, int), np.empty(0, bool)
        self._first_row, self._room_rows = -1, np.empty(0, int)
        self.solves = self.work = 0
        self.restrict(())

    def restrict(self, limits: tuple[Limit, ...]) -> None:
        """Replace the limits on the placement, and switch off the cuts that needed other limits."""
        self._wanted = self._ids(limits)
        sites, counted = self._sites, self._sites + self._components
        low, high = (
            np.zeros(counted),
            np.append(self._room, np.full(self._components, self.support.problem.sensors)),
        )
        for group, first, last, sign, count in limits:
            if sign > 0 and group < counted:
                low[group] = max(low[group], count)
            elif sign < 0 and last - first == self._classes - 1:
                capped = group if group < counted else np.flatnonzero(self.groups[group])
                high[capped] = np.minimum(high[capped], count)
        self.fewest = np.maximum(low[sites:], self.support.monitors @ low[:sites]).astype(np.int32)
        self.most = np.minimum(high[sites:], self.support.monitors @ high[:sites]).astype(np.int32)
        cuts = self._cuts
        self._valid = (cuts.fewest <= self.fewest[cuts.component]) & (cuts.most >= self.most[cuts.component])
        wanted = np.isin(self._rows, np.append(self._wanted, self._room_rows))
        on = np.where(self._rows >= 0, self._valid[np.maximum(self._rows, 0)], wanted)
        if len(changed := np.flatnonzero(on != self._on)):
            sides = np.where(on[changed], self._sides(self._rows[changed]), -np.inf)
            self.program.set_lower_bounds(self._first_row + changed, sides)
        self._on = on

    def solve(self, clock: Clock, iterations: int = 0) -> Point | None:
        """The LP's optimum with the sites and cuts so far, or None if the limits leave no placement.

        With a number of `iterations`, only as far as those get from the program's marked basis.
        """
        if self._first_row < 0:
            self._first_row = self.program.rows
            self._add_sites(self._start.sites)
            self._add_rows(np.flatnonzero(self._valid))
        self._add_rows(np.setdiff1d(self._wanted, self._rows))
        while True:
            outcome = (
                self.program.glance(clock.remaining, iterations)
                if iterations
                else self.program.solve(clock.remaining)
            )
            self.solves += 1
            self.work += (outcome.iterations + 40) * (600 + self._columns.size + 4 * len(self._rows))
            if outcome.bound < np.inf:
                return self._point(outcome if len(outcome.duals) else clock.finished(outcome))
            # Only a site on which sensors are demanded can make room.
            limits = self._limits[-1 - self._wanted]
            demanded = np.flatnonzero(self.groups[limits[limits[:, 3] > 0, 0]].any(axis=0))
            if not len(missing := np.setdiff1d(demanded, self._active)):
                return None
            self._add_sites(missing)

    def bound(self, point: Point, prices: Floats) -> float:
        """No placement within the limits has a lower payoff than this (weak duality)."""
        overpaid = np.maximum(point.weights - prices, 0).sum()
        return float(point.constant - overpaid - point.gains.max(axis=0, initial=0) @ self.support.counts)

    def tangents(self, seen: Floats, precision: Floats, counts: Ints | None = None) -> Cuts:
        """Cuts valid within the limits, or else for exactly these numbers of sensors."""
        fewest, most = (self.fewest, self.most) if counts is None else (counts, counts)
        # The search is quicker without an upper limit, and one far off adds nothing.
        most = np.where(most > seen.sum(axis=1) + 1, self.support.grading.limits.sum(), most).astype(np.int32)
        cuts = self.separator.tangents(seen, fewest, most, precision)
        self.work += 6 * int((seen[cuts.component].sum(axis=1) ** 2).sum()) * seen.shape[1] ** 2
        return cuts

    def closure(self, seen: Floats, tangents: Cuts) -> Floats:
        """Each component's relaxed miss probability, from the tangents taken at `seen`."""
        misses = 1 - seen @ self.support.grading.grades
        misses[tangents.component] = tangents.floors(seen)
        return misses

    def extend(self, point: Point, cuts: Cuts) -> bool:
        """Add the cuts, new or old, that the point breaks and the sites that would pay, if there are any."""
        broken = point.shortfalls(self._cuts)
        broken[self._rows[self._rows >= 0]] = 0
        returning = np.flatnonzero(self._valid & (broken > 1e-7))
        returning = returning[np.argsort(-broken[returning], kind="stable")[: self._components]]
        cuts = cuts.take(np.flatnonzero(point.shortfalls(cuts) > 1e-8))
        self.purge(point)
        first, self._cuts = len(self._valid), self._cuts.join(cuts)
        self._valid = np.append(self._valid, np.ones(len(cuts.level), bool))
        self._cut_used = np.append(self._cut_used, np.zeros(len(cuts.level), int))
        rows = np.append(np.arange(first, len(self._valid)), returning)
        self._add_rows(rows)

        profits = (point.gains - point.gains[self._active].max(axis=0, initial=0)).max(axis=1)
        paying = profits > 1e-9
        sites = np.flatnonzero(paying & (self.support.below.T @ paying == 0))
        self._add_sites(sites[np.argsort(-profits[sites], kind="stable")[: 4 + len(self._active) // 8]])
        return len(rows) + len(sites) > 0

    def purge(self, point: Point) -> None:
        """Drop rows that stay slack or switched off. They are basic, so the basis survives."""
        rows = self._rows
        self._idle = np.where(point.outcome.duals[self._first_row :] != 0, 0, self._idle + 1)
        cuts = self._cuts.take(np.maximum(rows, 0))
        slack = (point.shortfalls(cuts) < -1e-7) & (rows >= self._components)
        stale = (self._idle > _PATIENCE) & (slack | ~self._on)
        if stale.sum() > 20:
            self.program.delete_rows(self._first_row + np.flatnonzero(stale))
            self._rows, self._idle, self._on = rows[~stale], self._idle[~stale], self._on[~stale]

    def next_start(self) -> Start:
        """What was of use lately, for an LP that goes on from here."""
        if not self.solves:
            return self._start
        count = self._components
        recent = (
            count + np.argsort(-self._cut_used[count:], kind="stable")[: count * (2 + self._classes // 2)]
        )
        cuts = self._cuts.take(np.append(np.arange(count), recent[self._cut_used[recent] > 0]))
        return Start(np.flatnonzero(self._site_used > max(self.solves - 20, 0)), cuts)

    def _point(self, outcome: Outcome) -> Point:
        support, placement = self.support, np.zeros((self._sites, self._classes))
        placement[self._active] = np.maximum(outcome.values[self._columns], 0)
        duals = outcome.duals[self._first_row :] * self._on
        rows, duals = self._rows[duals > 0], duals[duals > 0]
        cuts, weights = self._cuts.take(rows[rows >= 0]), duals[rows >= 0]
        self._cut_used[rows[rows >= 0]] = self._site_used[placement.any(axis=1)] = self.solves

        fees = np.zeros((self._components, len(support.grading.grades)))
        np.add.at(fees, cuts.component, weights[:, None] * cuts.fees)
        everywhere, limits = np.arange(self._sites), self._limits[-1 - rows[rows < 0]]
        gains = support.grading.per_class(support.monitors.T @ fees, everywhere, everywhere)
        gains += np.einsum(
            "ls,lc->sc", self.groups[limits[:, 0]], duals[rows < 0, None] * self._limit_entries(limits)
        )
        totals = np.bincount(cuts.component, weights, self._components).astype(float)
        misses = outcome.values[: self._components]
        return Point(
            placement,
            support.seen(placement),
            misses,
            gains,
            totals,
            float(duals @ self._sides(rows)),
            outcome,
        )

    def _ids(self, limits: tuple[Limit, ...]) -> Ints:
        if new := [limit for limit in dict.fromkeys(limits) if limit not in self._limit_ids]:
            self._limit_ids.update({limit: -1 - index for index, limit in enumerate(new, len(self._limits))})
            self._limits = np.vstack([self._limits, np.array(new)])
        return np.array([self._limit_ids[limit] for limit in limits], int)

    def _sides(self, rows: Ints) -> Floats:
        sides = self._cuts.level[np.maximum(rows, 0)]
        sides[rows < 0] = self._limits[-1 - rows[rows < 0], 3:].prod(axis=1)
        return sides

    def _limit_entries(self, limits: Ints) -> Floats:
        classes = np.arange(self._classes)
        return limits[:, 3:4] * ((limits[:, 1:2] <= classes) & (classes <= limits[:, 2:3])).astype(float)

    def _entries(self, rows: Ints, sites: Ints) -> tuple[Floats, Ints, Ints]:
        """The non-zeros of these rows in these sites' columns: value, place of the row, of the column."""
        is_cut, cuts, limits = rows >= 0, np.maximum(rows, 0), self._limits[-1 - rows[rows < 0]]
        groups = self._sites + self._cuts.component[cuts]
        groups[~is_cut] = limits[:, 0]
        row, site = np.nonzero(self.groups[groups][:, sites])
        values = self.support.grading.per_class(self._cuts.fees, cuts[row], sites[site])
        values[~is_cut[row]] = self._limit_entries(self._limits[-1 - rows[row[~is_cut[row]]]])
        pair, kind = np.nonzero(np.abs(values) > 1e-11)
        return values[pair, kind], row[pair], site[pair] * self._classes + kind

    def _add_rows(self, rows: Ints) -> None:
        if not len(rows):
            return
        values, row, column = self._entries(rows, self._active)
        cuts = np.flatnonzero(rows >= 0)
        places = (
            np.append(row, cuts),
            np.append(self._columns.ravel()[column], self._cuts.component[rows[cuts]]),
        )
        entries = sparse.coo_array(
            (np.append(values, np.ones(len(cuts))), places), (len(rows), self.program.columns)
        )
        self.program.add_rows(entries, lower=self._sides(rows))
        self._rows, self._idle = np.append(self._rows, rows), np.append(self._idle, np.zeros(len(rows), int))
        self._on = np.append(self._on, np.ones(len(rows), bool))

    def _add_sites(self, sites: Ints) -> None:
        if not len(sites):
            return
        values, row, column = self._entries(self._rows, sites)
        cells = np.arange(len(sites) * self._classes)
        places = np.append(cells % self._classes, self._first_row + row), np.append(cells, column)
        entries = sparse.coo_array(
            (np.append(np.ones(len(cells)), values), places), (self.program.rows, len(cells))
        )
        # With an upper bound, a new column costs the dual simplex method no first phase.
        columns = self.program.add_columns(
            np.zeros(len(cells)), np.tile(self.support.counts, len(sites)), entries
        )
        self._active, self._columns = (
            np.append(self._active, sites),
            np.vstack([self._columns, columns.reshape(len(sites), -1)]),
        )
        crowded = sites[self._room[sites] < self.support.problem.sensors].tolist()
        rooms = self._ids(
            tuple(Limit(site, 0, self._classes - 1, -1, int(self._room[site])) for site in crowded)
        )
        self._room_rows = np.append(self._room_rows, rooms)
        self._add_rows(np.setdiff1d(rooms, self._rows[self._on]))
