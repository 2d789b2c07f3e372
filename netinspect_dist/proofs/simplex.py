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
_TRIAL_ITERATIONS = 100
# A target with no pattern pays this many times its price: more would make the duals erratic.
_MISSING_PATTERN = 1.5
_DUAL, _PRIMAL, _DEVEX = 1, 4, 1


class Relaxed(NamedTuple):
    """A proven bound. If it is below 1 and the LP ended: its sensors (sites × kinds), fees and value."""

    bound: float
    sensors: Floats | None = None
    fees: Floats | None = None
    value: float = np.inf


class SimplexSearch:
    def __init__(self, program: OverlapProgram, columns: Columns, deadline: float) -> None:
        self.relaxation, self._program, self._deadline = program.relaxation, program, deadline
        self._value = np.inf
        self._highs: Any = highspy.Highs()
        self._set(output_flag=False, presolve="off", solver="simplex")
        self._set(primal_feasibility_tolerance=_TOLERANCE, dual_feasibility_tolerance=_TOLERANCE)
        # Exact edge weights would be computed afresh after every change.
        self._set(simplex_dual_edge_weight_strategy=_DEVEX)
        self._pairs = np.empty(0, int)
        # For the columns of patterns: their numbers, targets, and sensors of each grade and better.
        self._patterns = np.empty((0, 2 + len(self.relaxation.grades)), np.int32)
        self._barred = np.empty(0, np.int32)
        self._narrowed: set[int] = set()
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
                return Relaxed(bound, sensors, fees, self._value)
            strategy = _PRIMAL
        return Relaxed(bound)

    def estimates(self, branch: tuple[Count, ...], sides: list[Count]) -> list[float]:
        """The LP's value a few iterations after each side is added to the branch. It proves nothing."""
        for side in sides:
            self._row(side)
        basis, values = self._highs.getBasis(), []
        self._set(simplex_iteration_limit=_TRIAL_ITERATIONS, simplex_strategy=_DUAL)
        for side in sides:
            self._impose((*branch, side))
            self._highs.run()
            values.append(self._highs.getObjectiveValue() / _COST_SCALE)
            self._highs.setBasis(basis)
        self._set(simplex_iteration_limit=highspy.kHighsIInf)
        return values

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
        _, fewest, most = self.relaxation.narrowed(self._imposed.values())
        columns, targets, counts = self._patterns[:, 0], self._patterns[:, 1], self._patterns[:, 2:]
        barred = columns[((counts < fewest[targets]) | (counts > most[targets])).any(axis=1)]
        for changed, upper in ((np.setdiff1d(self._barred, barred, True), np.inf), (barred, 0.0)):
            self._highs.changeColsBounds(
                len(changed), changed, np.zeros(len(changed)), np.full(len(changed), upper)
            )
        self._barred = barred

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
        if count.target is not None and count.target not in self._narrowed:
            self._narrowed.add(count.target)
            # The patterns that a branch allows may not be columns yet.
            cost = min(_MISSING_PATTERN * self.relaxation.problem.prices[count.target], PROHIBITIVE)
            self._allow_shortfall(self._program.share_rows.start + count.target, cost)
        return self._row_of[key]

    def _allow_shortfall(self, row: int, cost: float = PROHIBITIVE) -> None:
        """No LP is then infeasible, so an impossible branch too is closed by a certificate."""
        self._highs.addCol(cost * _COST_SCALE, 0, np.inf, 1, np.array([row], np.int32), np.ones(1))
        self._pairs = np.append(self._pairs, -1)

    def _add(self, columns: Columns) -> None:
        count, entries = len(columns.costs), columns.entries
        if not count:
            return
        new = np.flatnonzero(columns.pairs < 0)
        described = np.column_stack([len(self._pairs) + new, *self._program.patterns_of(entries[:, new])])
        self._patterns = np.vstack([self._patterns, described.astype(np.int32)])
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
