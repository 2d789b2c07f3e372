"""The inner loop of the Lagrangian stage: reflected Halpern PDHG on the overlap relaxation.

The defender minimises, and the attacker and the multipliers maximise,

    prices · (misses of the pattern mixtures)
    + fees · (sensors in the mixtures − sensors that the placement puts in sight)
    + rents · (sensors placed − sensors owned).

Arrays have the nodes or the components along their last axis, so that the loops use SIMD. All is in
single precision: no bound is taken from here without being computed again.
"""

from typing import NamedTuple

import numpy as np

from netinspect_dist.compiled.kernels import (
    ByteCube,
    Indices,
    SingleTable,
    SingleVector,
    kernel,
    tight,
    vectorised,
)
from netinspect_dist.methods.exact.lagrangian.kinds import Blend
from netinspect_dist.methods.problem import Sets

_ZERO, _ONE, _TWO = np.float32(0), np.float32(1), np.float32(2)
# A projection ends when its total is this close, which is some ten roundings in single precision.
_SINGLE_ROUNDING = 2e-6


class Block(NamedTuple):
    """Some of the variables, each with its own step size.

    Attributes:
        anchor: the point of the last restart, towards which Halpern's iteration pulls.
        projected: the last feasible point. The `iterate` itself need not be feasible.
        scratch: first the point before its projection, then the reflection 2 × projected − iterate.
    """

    steps: SingleTable
    anchor: SingleTable
    iterate: SingleTable
    projected: SingleTable
    scratch: SingleTable

    @classmethod
    def at(cls, point: np.ndarray, steps: np.ndarray) -> "Block":
        tables = (steps, point, point, point, point)
        return cls._make(np.array(table, np.float32, order="C", ndmin=2) for table in tables)


class WorkingSets(NamedTuple):
    """Each component's working set: slots × grades × components of counts, slots × components of misses."""

    counts: ByteCube
    misses: SingleTable


class Saddle(NamedTuple):
    """
    Attributes:
        owned: the number of sensors of each kind.
        ceilings, usage: the highest price of each component, and the share of the attacks that a unit
            of its price uses.
        placement: kinds × nodes, at most 1 on each node.
        mixtures: slots × components, 1 in all for each component.
        prices, fees, rents: 1 × components, grades × components, and 1 × kinds.
    """

    monitoring: Sets
    blend: Blend
    patterns: WorkingSets
    owned: SingleVector
    ceilings: SingleVector
    usage: SingleVector
    placement: Block
    mixtures: Block
    prices: Block
    fees: Block
    rents: Block


@vectorised
def _project_columns(block: Block, shifts: SingleVector, least_shift: np.float32, sums: SingleTable) -> None:
    """Project each column of the scratch onto the simplex or, with a least shift of 0, into it.

    The projection is max(point − shift × steps, 0). Its total is convex and piecewise linear in the
    shift, so Newton's method from the last shift nearly always ends in one step.
    """
    rows, columns = block.steps.shape
    totals, slopes = sums[0], sums[1]
    for attempt in range(3):
        for column in range(columns):
            if attempt and slopes[column] > 0:
                shifts[column] = max(shifts[column] + (totals[column] - _ONE) / slopes[column], least_shift)
            totals[column], slopes[column] = _ZERO, _ZERO
        for row in range(rows):
            point, steps, result = block.scratch[row], block.steps[row], block.projected[row]
            for column in range(columns):
                value = max(point[column] - shifts[column] * steps[column], _ZERO)
                result[column] = value
                totals[column] += value
                slopes[column] += steps[column] * np.float32(value > 0)
    for column in range(columns):
        total, slope, shift = totals[column], slopes[column], shifts[column]
        if total < 1 + _SINGLE_ROUNDING and (total > 1 - _SINGLE_ROUNDING or shift == least_shift):
            continue
        # Below this shift some entry would exceed 1. Steps can lie eight orders of magnitude apart, and
        # from the tangent of a short one Newton's method would go too far to return in single precision.
        lowest = least_shift
        for row in range(rows):
            if block.steps[row, column] > 0:
                lowest = max(lowest, (block.scratch[row, column] - _ONE) / block.steps[row, column])
        for _ in range(rows + 1):
            before = shift
            shift = max(shift + (total - _ONE) / slope, lowest) if slope > 0 and shift >= lowest else lowest
            total, slope = _ZERO, _ZERO
            for row in range(rows):
                value = max(block.scratch[row, column] - shift * block.steps[row, column], _ZERO)
                block.projected[row, column] = value
                total += value
                slope += block.steps[row, column] * np.float32(value > 0)
            # A tangent lies below a convex function, so a total that falls short does so only by rounding.
            if shift == before or total < 1 + _SINGLE_ROUNDING:
                break
        shifts[column] = shift


@vectorised
def _project_prices(block: Block, ceilings: SingleVector, usage: SingleVector, shift: float) -> float:
    """Project onto the prices that use all attacks, by Newton's method in a bracket. Returns the shift."""
    point, steps, result = block.scratch[0], block.steps[0], block.projected[0]
    low, high, reach = -np.inf, np.inf, abs(shift) / 1000 + _SINGLE_ROUNDING
    for _ in range(60):
        used, slope, single_shift = _ZERO, _ZERO, np.float32(shift)
        for index in range(len(point)):
            rate = steps[index] * usage[index]
            moved = point[index] - single_shift * rate
            result[index] = min(max(moved, _ZERO), ceilings[index])
            used += result[index] * usage[index]
            slope += rate * usage[index] * np.float32(result[index] == moved)
        if abs(used - 1) <= _SINGLE_ROUNDING:
            break
        low, high = (shift, high) if used > 1 else (low, shift)
        reach *= 4
        shift += float(used - 1) / float(slope) if slope > 0 else reach if used > 1 else -reach
        if not low < shift < high:
            shift = (low + high) / 2
    return shift


@vectorised
def _reflect(block: Block, pull: np.float32) -> None:
    for row in range(len(block.steps)):
        iterate, projected, anchor = block.iterate[row], block.projected[row], block.anchor[row]
        scratch = block.scratch[row]
        for index in range(len(iterate)):
            reflected = _TWO * projected[index] - iterate[index]
            scratch[index] = reflected
            iterate[index] = reflected + pull * (anchor[index] - reflected)


@vectorised
def _move_placement(saddle: Saddle, per_grade: SingleTable) -> None:
    (starts, members), (better, worse, chance), block = saddle.monitoring, saddle.blend, saddle.placement
    for grade in range(len(per_grade)):
        fees, loads = saddle.fees.iterate[grade], per_grade[grade]
        _gather(starts, members, fees, loads)
    for kind in range(len(chance)):
        rent = saddle.rents.iterate[0, kind]
        for node in range(chance.shape[1]):
            low, high = (
                per_grade[np.uint32(worse[kind, node]), node],
                per_grade[np.uint32(better[kind, node]), node],
            )
            gain = low + np.float32(chance[kind, node]) * (high - low) - rent
            block.scratch[kind, node] = block.iterate[kind, node] + block.steps[kind, node] * gain


@tight
def _gather(starts: Indices, members: Indices, values: SingleVector, sums: SingleVector) -> None:
    """Two running sums halve the wait for each addition. Unsigned indices spare a test for negative ones."""
    for row in range(len(sums)):
        index, end, even, odd = np.uint64(starts[row]), np.uint64(starts[row + 1]), _ZERO, _ZERO
        while index + np.uint64(1) < end:
            even += values[np.uint32(members[index])]
            odd += values[np.uint32(members[index + np.uint64(1)])]
            index += np.uint64(2)
        if index < end:
            even += values[np.uint32(members[index])]
        sums[row] = even + odd


@vectorised
def _move_mixtures(saddle: Saddle) -> None:
    block, prices = saddle.mixtures, saddle.prices.iterate[0]
    for slot in range(len(block.steps)):
        costs, misses = block.scratch[slot], saddle.patterns.misses[slot]
        for index in range(len(costs)):
            costs[index] = prices[index] * misses[index]
        for grade in range(len(saddle.fees.steps)):
            counts, fees = saddle.patterns.counts[slot, grade], saddle.fees.iterate[grade]
            for index in range(len(costs)):
                costs[index] += np.float32(counts[index]) * fees[index]
        iterate, steps = block.iterate[slot], block.steps[slot]
        for index in range(len(costs)):
            costs[index] = iterate[index] - steps[index] * costs[index]


@vectorised
def _add_mixtures(saddle: Saddle) -> None:
    """Put the misses and the sensors of the reflected mixtures in the scratch of the prices and the fees."""
    expected = saddle.prices.scratch[0]
    expected.fill(0)
    saddle.fees.scratch.fill(0)
    for slot in range(len(saddle.mixtures.steps)):
        shares, misses = saddle.mixtures.scratch[slot], saddle.patterns.misses[slot]
        for index in range(len(shares)):
            expected[index] += shares[index] * misses[index]
        for grade in range(len(saddle.fees.steps)):
            counts, excess = saddle.patterns.counts[slot, grade], saddle.fees.scratch[grade]
            for index in range(len(shares)):
                excess[index] += shares[index] * np.float32(counts[index])


@tight
def _subtract_placement(saddle: Saddle, per_grade: SingleTable) -> None:
    """Take the sensors that the reflected placement puts in sight off the scratch of the fees."""
    (starts, members), (better, worse, chance) = saddle.monitoring, saddle.blend
    placement, excess = saddle.placement.scratch, saddle.fees.scratch
    per_grade.fill(0)
    for kind in range(len(chance)):
        placed = 0.0
        for node in range(chance.shape[1]):
            amount = placement[kind, node]
            placed += amount
            per_grade[np.uint32(better[kind, node]), node] += amount * chance[kind, node]
            per_grade[np.uint32(worse[kind, node]), node] += amount * (1 - chance[kind, node])
        saddle.rents.scratch[0, kind] = placed - saddle.owned[kind]
    for grade in range(len(per_grade)):
        row = excess[grade]
        for node in range(chance.shape[1]):
            amount = per_grade[grade, node]
            if amount:
                for index in range(np.uint32(starts[node]), np.uint32(starts[node + 1])):
                    row[np.uint32(members[index])] -= amount


@vectorised
def _ascend(block: Block) -> None:
    """From the gradient in the scratch, to the moved point there and its positive part."""
    for row in range(len(block.steps)):
        scratch, iterate, steps, projected = (
            block.scratch[row],
            block.iterate[row],
            block.steps[row],
            block.projected[row],
        )
        for index in range(len(scratch)):
            scratch[index] = iterate[index] + steps[index] * scratch[index]
            projected[index] = max(scratch[index], _ZERO)


@kernel
def iterate(saddle: Saddle, first: int, last: int) -> None:
    """The steps `first` to `last` since the restart."""
    nodes, components = saddle.placement.steps.shape[1], len(saddle.usage)
    per_grade = np.zeros((len(saddle.fees.steps), nodes), np.float32)
    shifts, sums = (
        np.zeros((2, max(nodes, components)), np.float32),
        np.zeros((2, max(nodes, components)), np.float32),
    )
    threshold = np.float64(0)
    for step in range(first, last):
        pull = np.float32(1 / (step + 2))
        _move_placement(saddle, per_grade)
        _project_columns(saddle.placement, shifts[0], _ZERO, sums)
        _move_mixtures(saddle)
        _project_columns(saddle.mixtures, shifts[1], np.float32(-np.inf), sums)
        for block in (saddle.placement, saddle.mixtures):
            _reflect(block, pull)
        _add_mixtures(saddle)
        _subtract_placement(saddle, per_grade)
        for block in (saddle.prices, saddle.fees, saddle.rents):
            _ascend(block)
        threshold = _project_prices(saddle.prices, saddle.ceilings, saddle.usage, threshold)
        for block in (saddle.prices, saddle.fees, saddle.rents):
            _reflect(block, pull)
