"""Each target's cheapest pattern: the counts n that minimise price × Π (1 − grade)ⁿ + fees · n."""

from typing import NamedTuple

import numpy as np

from netinspect_dist.compiled.kernels import IndexTable, Indices, Table, Vector, kernel
from netinspect_dist.game import Floats, Ints

# The search is a knapsack. After this many steps for one target, it settles for a bound on the rest.
_MOST_STEPS = 20_000
# With many grades, one new pattern a round would need very many rounds.
_MOST_KEPT = 8


class Patterns(NamedTuple):
    """For each target, a lower bound on the minimum (as a rule the minimum), and a few cheap patterns.

    Attributes:
        counts: targets × patterns × grades.
        costs: targets × patterns, fees included; infinite where fewer were found.
    """

    least: Floats
    counts: Ints
    costs: Floats


def cheapest_patterns(
    prices: Floats, grades: Floats, fees: Floats, most_of_grade: Ints, most_in_all: Ints
) -> Patterns:
    shape = len(prices), min(_MOST_KEPT, (len(grades) + 1) // 2)
    found = Patterns(np.empty(len(prices)), np.zeros((*shape, len(grades)), np.int32), np.full(shape, np.inf))
    limits = np.ascontiguousarray(most_of_grade, np.int32), most_in_all.astype(np.int32)
    counts = found.counts.reshape(len(prices), -1)
    _search(prices, grades, np.ascontiguousarray(fees), *limits, found.least, counts, found.costs)
    return found


@kernel
def _search(
    prices: Vector,
    grades: Vector,
    fees: Table,
    most_of_grade: IndexTable,
    most_in_all: Indices,
    least: Vector,
    patterns: IndexTable,
    costs: Table,
) -> None:
    """Depth first, adding sensors in the order of their fee for a unit of −log(miss probability)."""
    size, deepest = len(grades), 1
    for most in most_in_all:
        deepest = max(deepest, most + 1)
    order, counts = np.empty(size, np.int64), np.zeros(size, np.int64)
    rate, least_miss = np.empty(size), np.ones(size + 1)
    damage, paid, tried = np.empty(deepest), np.empty(deepest), np.empty(deepest, np.int64)
    for target in range(len(prices)):
        fee, price, slots = fees[target], prices[target], most_in_all[target]
        # A grade whose fee exceeds what it saves alone is in no cheapest pattern.
        useful = 0
        for grade in range(size):
            if most_of_grade[target, grade] > 0 and fee[grade] < price * grades[grade]:
                own = fee[grade] / -np.log1p(-grades[grade]) if grades[grade] < 1 else 0.0
                place = useful
                while place > 0 and rate[place - 1] > own:
                    rate[place], order[place] = rate[place - 1], order[place - 1]
                    place -= 1
                rate[place], order[place] = own, grade
                useful += 1
        least_miss[useful] = 1.0
        for place in range(useful - 1, -1, -1):
            least_miss[place] = min(least_miss[place + 1], 1 - grades[order[place]])

        kept, dearest = costs[target], 0
        best, steps, depth = price, 0, 0
        damage[0], paid[0], tried[0] = price, 0.0, 0
        while depth >= 0:
            place, left = tried[depth], damage[depth]
            floor = np.inf
            if place < useful and depth < slots and left > rate[place]:
                # Further sensors cost at least this rate, and at best all are of the strongest grade left.
                end = max(rate[place], left * least_miss[place] ** (slots - depth))
                floor = paid[depth] + end + (rate[place] * np.log(left / end) if rate[place] > 0 else 0.0)
            steps += 1
            if floor >= kept[dearest] or steps > _MOST_STEPS:
                best = min(best, floor)
                depth -= 1
                if depth >= 0:
                    counts[order[tried[depth]]] -= 1
                    tried[depth] += 1
                continue
            grade = order[place]
            if counts[grade] >= most_of_grade[target, grade] or fee[grade] >= left * grades[grade]:
                tried[depth] += 1
                continue
            counts[grade] += 1
            depth += 1
            damage[depth], paid[depth] = left * (1 - grades[grade]), paid[depth - 1] + fee[grade]
            tried[depth] = place
            if damage[depth] + paid[depth] < kept[dearest]:
                kept[dearest] = damage[depth] + paid[depth]
                best = min(best, kept[dearest])
                for other in range(size):
                    patterns[target, dearest * size + other] = counts[other]
                for other in range(len(kept)):
                    if kept[other] > kept[dearest]:
                        dearest = other
        least[target] = best
