"""The rows that come and go in the overlap relaxation's LP: cuts and limits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.exact.overlap.cut_pool import CutPool
from netinspect_dist.methods.exact.overlap.limits import Limit, SiteGroups
from netinspect_dist.methods.exact.overlap.sites import SiteGame
from netinspect_dist.methods.tolerances import DUST
from netinspect_dist.solvers import Program

# Solves for which a row may stay slack before it leaves the LP.
_PATIENCE = 2
# Deleting rows makes the solver factorise again, so it waits for this many.
_FEWEST_TO_DELETE = 20


class Rows(NamedTuple):
    """For each row, whether it is a cut, and its number among the cuts or else among the limits."""

    is_cut: NDArray[np.bool_]
    number: Ints

    @property
    def cuts(self) -> Ints:
        return self.number[self.is_cut]

    @property
    def limits(self) -> Ints:
        return self.number[~self.is_cut]

    def take(self, which: NDArray[np.bool_] | Ints) -> "Rows":
        return Rows(self.is_cut[which], self.number[which])


class Entries(NamedTuple):
    """Non-zeros: each one's row among those asked for, and its column among their sites × kinds."""

    values: Floats
    row: Ints
    cell: Ints


class RowPool:
    """The last rows of a program, from `first` on. Each is `entries · placement (+ miss) ≥ side`.

    A row that does not hold within the present limits is switched off rather than deleted, which
    keeps the basis for the next branch.
    """

    def __init__(self, game: SiteGame, groups: SiteGroups, cuts: CutPool, program: Program) -> None:
        self._game, self._groups, self._pool, self._program = game, groups, cuts, program
        self.first = program.rows
        self.rows = Rows(np.empty(0, bool), np.empty(0, int))
        self.on = np.empty(0, bool)
        self._idle = np.empty(0, int)
        self._limit_numbers: dict[Limit, int] = {}
        self._limits = np.empty((0, len(Limit._fields)), int)

    def numbers_of(self, limits: tuple[Limit, ...]) -> Ints:
        if new := [limit for limit in dict.fromkeys(limits) if limit not in self._limit_numbers]:
            self._limit_numbers.update({limit: number for number, limit in enumerate(new, len(self._limits))})
            self._limits = np.vstack([self._limits, np.array(new)])
        return np.array([self._limit_numbers[limit] for limit in limits], int)

    def switch(self, limits: Ints) -> None:
        """Switch on the valid cuts and the limits with these numbers, and all other rows off."""
        wanted, on = np.zeros(len(self._limits), bool), np.empty(len(self.on), bool)
        wanted[limits] = True
        on[self.rows.is_cut] = self._pool.valid[self.rows.cuts]
        on[~self.rows.is_cut] = wanted[self.rows.limits]
        if len(changed := np.flatnonzero(on != self.on)):
            sides = np.where(on[changed], self.sides(self.rows.take(changed)), -np.inf)
            self._program.set_lower_bounds(self.first + changed, sides)
        self.on = on

    def add_cuts(self, numbers: Ints, sites: Ints, columns: Ints) -> None:
        self._add(Rows(np.ones(len(numbers), bool), numbers), sites, columns)

    def add_missing_limits(self, numbers: Ints, sites: Ints, columns: Ints) -> None:
        missing = np.ones(len(self._limits), bool)
        missing[self.rows.limits] = False
        numbers = np.unique(numbers[missing[numbers]])
        self._add(Rows(np.zeros(len(numbers), bool), numbers), sites, columns)

    def purge(self, duals: Floats, slack: NDArray[np.bool_]) -> None:
        """Drop rows that stay slack or switched off. They are basic, so the basis survives."""
        self._idle = np.where(duals[self.first :] != 0, 0, self._idle + 1)
        stale = (self._idle > _PATIENCE) & (slack | ~self.on)
        if stale.sum() > _FEWEST_TO_DELETE:
            self._program.delete_rows(self.first + np.flatnonzero(stale))
            self.rows, self._idle, self.on = self.rows.take(~stale), self._idle[~stale], self.on[~stale]

    def sides(self, rows: Rows) -> Floats:
        sides, limits = np.empty(len(rows.number)), self._limit_fields(rows.limits)
        sides[rows.is_cut], sides[~rows.is_cut] = (
            self._pool.cuts.level[rows.cuts],
            limits.sign * limits.number,
        )
        return sides

    def limit_gains(self, numbers: Ints, duals: Floats) -> Floats:
        """Sites × kinds: the total of these limits' entries, each times its dual."""
        sites = self._groups.members[self._limit_fields(numbers).group]
        return sites.T @ (duals[:, None] * self._limit_entries(numbers))

    def entries(self, rows: Rows, sites: Ints) -> Entries:
        cuts, groups = self._pool.cuts, np.empty(len(rows.number), int)
        groups[rows.is_cut] = self._groups.monitors_of(0) + cuts.component[rows.cuts]
        groups[~rows.is_cut] = self._limit_fields(rows.limits).group
        row, site = np.nonzero(self._groups.members[groups][:, sites])
        pairs, values = rows.take(row), np.empty((len(row), len(self._game.counts)))
        values[pairs.is_cut] = self._game.grading.per_kind(cuts.fees, pairs.cuts, sites[site[pairs.is_cut]])
        values[~pairs.is_cut] = self._limit_entries(pairs.limits)
        pair, kind = np.nonzero(np.abs(values) > DUST)
        return Entries(values[pair, kind], row[pair], site[pair] * values.shape[1] + kind)

    def _limit_fields(self, numbers: Ints) -> Limit:
        """Those limits as one record of arrays."""
        return Limit(*self._limits[numbers].T)

    def _limit_entries(self, numbers: Ints) -> Floats:
        limits, kinds = self._limit_fields(numbers), np.arange(len(self._game.counts))[:, None]
        return (limits.sign * ((limits.first <= kinds) & (kinds <= limits.last))).T.astype(float)

    def _add(self, rows: Rows, sites: Ints, columns: Ints) -> None:
        """`columns` are the program's for these sites × kinds. The misses are its first columns."""
        if not (count := len(rows.number)):
            return
        values, row, cell = self.entries(rows, sites)
        places = (
            np.append(row, np.flatnonzero(rows.is_cut)),
            np.append(columns.ravel()[cell], self._pool.cuts.component[rows.cuts]),
        )
        values = np.append(values, np.ones(len(rows.cuts)))
        matrix = sparse.coo_array((values, places), (count, self._program.columns))
        self._program.add_rows(matrix, lower=self.sides(rows))
        self.rows = Rows(np.append(self.rows.is_cut, rows.is_cut), np.append(self.rows.number, rows.number))
        self._idle = np.append(self._idle, np.zeros(count, int))
        self.on = np.append(self.on, np.ones(count, bool))
