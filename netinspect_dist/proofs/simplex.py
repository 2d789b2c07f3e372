"""Multipliers from the simplex method: exact, and warm from one branch to the next."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from netinspect_dist.compiled.stopwatch import now
from netinspect_dist.game import Floats
from netinspect_dist.proofs.overlap import Count
from netinspect_dist.proofs.program import PROHIBITIVE, Columns, OverlapProgram

# Costs are scaled so that the solver's tolerances, summed over all rows, stay within a proof's slack.
_COST_SCALE = 1e3
_TOLERANCE = 1e-9
_LEAST_GAIN = 1e-11
_DUAL, _PRIMAL = 1, 4


class Relaxed(NamedTuple):
    """A proven bound, and the fractional sensors (sites × kinds) and fees; None if the LP did not end."""

    bound: float
    sensors: Floats | None = None
    fees: Floats | None = None


class SimplexSearch:
    def __init__(self, program: OverlapProgram, columns: Columns, deadline: float) -> None:
        self.relaxation, self._program, self._deadline = program.relaxation, program, deadline
        self._value = np.inf
        self._highs: Any = highspy.Highs()
        self._set(output_flag=False, presolve="off", solver="simplex")
        self._set(primal_feasibility_tolerance=_TOLERANCE, dual_feasibility_tolerance=_TOLERANCE)
        self._pairs = np.empty(0, int)
        # The rows of conditions follow the program's own, and stay when their branch is left.
        self._row_of: dict[tuple[tuple[int, ...], int], int] = {}
        self._counted = sparse.csr_array((0, self.relaxation.graded.shape[0]))
        self._imposed: dict[int, Count] = {}
        rows = len(program.upper)
        self._highs.addRows(rows, program.lower, program.upper, 0, np.zeros(rows, np.int32), [], [])
        self._add(columns)
        for row in range(program.kind_rows.start, program.kind_rows.stop):
            self._allow_shortfall(row)

    def solve(self, conditions: tuple[Count, ...], enough: float) -> Relaxed:
        """Add columns until the bound is 1 or the best there is, or the LP's value falls below `enough`."""
        self._impose(conditions)
        bound, strategy = -np.inf, _DUAL
        while self._run(strategy):
            solution = self._highs.getSolution()
            duals = np.array(solution.row_dual) / _COST_SCALE
            fees, rents = self._program.multipliers(duals)
            rewards = tuple((count, duals[row]) for row, count in self._imposed.items())
            certificate = self.relaxation.certify(fees, rents, rewards)
            if (bound := max(bound, certificate.bound)) >= 1:
                break
            columns = self._program.improving_columns(certificate, duals, _LEAST_GAIN)
            sensors = self._program.sensors_at_sites(self._pairs, np.array(solution.col_value))
            self._add(columns)
            if not len(columns.costs) or self._value < enough:
                return Relaxed(bound, sensors, fees)
            strategy = _PRIMAL
        return Relaxed(bound)

    def estimate(self, conditions: tuple[Count, ...]) -> float:
        """The LP's value on the columns at hand. It proves nothing."""
        self._impose(conditions)
        return self._value if self._run(_DUAL) else 0.0

    def _run(self, strategy: int) -> bool:
        for _ in range(2):
            if (seconds := self._deadline - now()) <= 0:
                break
            self._set(time_limit=self._highs.getRunTime() + seconds, simplex_strategy=strategy)
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                self._value = self._highs.getObjectiveValue() / _COST_SCALE
                return True
            # An ill-conditioned basis is the usual cause, so try once more without it.
            self._highs.clearSolver()
            strategy = _DUAL
        return False

    def _impose(self, conditions: tuple[Count, ...]) -> None:
        for row in self._imposed:
            self._highs.changeRowBounds(row, -np.inf, np.inf)
        self._imposed = {}
        for count in conditions:
            row = self._row(count)
            earlier = self._imposed.get(row, count)
            both = count._replace(least=max(count.least, earlier.least), most=min(count.most, earlier.most))
            self._imposed[row] = both
            self._highs.changeRowBounds(row, both.least, both.most)

    def _row(self, count: Count) -> int:
        key = count.sites, count.kinds
        if key not in self._row_of:
            self._row_of[key] = self._highs.getNumRow()
            counted = np.zeros((len(self.relaxation.problem.room), len(self.relaxation.kinds)))
            counted[list(count.sites), : count.kinds] = 1
            self._counted = sparse.vstack([self._counted, sparse.csr_array(counted.reshape(1, -1))], "csr")
            columns = np.flatnonzero(np.append(counted, 0)[self._pairs]).astype(np.int32)
            self._highs.addRow(-np.inf, np.inf, len(columns), columns, np.ones(len(columns)))
            self._allow_shortfall(self._row_of[key])
        return self._row_of[key]

    def _allow_shortfall(self, row: int) -> None:
        """No LP is then infeasible, so an impossible branch too is closed by a certificate."""
        self._highs.addCol(PROHIBITIVE * _COST_SCALE, 0, np.inf, 1, np.array([row], np.int32), np.ones(1))
        self._pairs = np.append(self._pairs, -1)

    def _add(self, columns: Columns) -> None:
        count, entries = len(columns.costs), columns.entries
        if not count:
            return
        if self._row_of:
            counted = self._counted[:, np.maximum(columns.pairs, 0)].multiply(columns.pairs >= 0)
            entries = sparse.vstack([entries, counted], "csc")
            entries.eliminate_zeros()
        packed = entries.nnz, entries.indptr[:-1].astype(np.int32), entries.indices.astype(np.int32)
        limits = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, columns.costs * _COST_SCALE, *limits, *packed, entries.data)
        self._pairs = np.append(self._pairs, columns.pairs)

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
