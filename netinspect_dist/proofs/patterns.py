"""Each target's cheapest pattern: the counts n that minimise price × Π (1 − grade)ⁿ + fees · n."""

from typing import NamedTuple

import numpy as np

from netinspect_dist.compiled.kernels import IndexTable, Indices, Table, Vector, inlined, kernel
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


class PatternLimits(NamedTuple):
    """Targets × grades: the most sensors of that grade, and the fewest and most of it and the better ones."""

    of_grade: IndexTable
    fewest: IndexTable
    most: IndexTable


def cheapest_patterns(prices: Floats, grades: Floats, fees: Floats, limits: PatternLimits) -> Patterns:
    shape = len(prices), min(_MOST_KEPT, (len(grades) + 1) // 2)
    found = Patterns(np.empty(len(prices)), np.zeros((*shape, len(grades)), np.int32), np.full(shape, np.inf))
    counts = found.counts.reshape(len(prices), -1)
    _search(prices, grades, np.ascontiguousarray(fees), limits, found.least, counts, found.costs)
    return found


@inlined
def _lacking(counts: Indices, fewest: IndexTable, most: IndexTable, target: int) -> int:
    """How many more sensors the pattern needs at least, or −1 if it has too many."""
    lacking, total = 0, 0
    for grade in range(len(counts)):
        total += counts[grade]
        if total > most[target, grade]:
            return -1
        lacking = max(lacking, fewest[target, grade] - total)
    return lacking


@kernel
def _search(
    prices: Vector,
    grades: Vector,
    fees: Table,
    limits: PatternLimits,
    least: Vector,
    patterns: IndexTable,
    costs: Table,
) -> None:
    """Depth first, adding sensors in the order of their fee for a unit of −log(miss probability)."""
    of_grade, fewest, most = limits
    size, deepest = len(grades), 1
    for target in range(len(prices)):
        deepest = max(deepest, most[target, size - 1] + 1)
    order, counts = np.empty(size, np.int64), np.zeros(size, np.int32)
    rate, least_miss = np.empty(size), np.ones(size + 1)
    damage, paid = np.empty(deepest), np.empty(deepest)
    tried, lacking = np.empty(deepest, np.int64), np.empty(deepest, np.int64)
    for target in range(len(prices)):
        fee, price, slots = fees[target], prices[target], most[target, size - 1]
        lacking[0], ceiling, useful = _lacking(counts, fewest, most, target), price, 0
        for grade in range(size):
            # Nothing dearer than the ceiling is looked at, so it stands in for all such patterns.
            ceiling = max(ceiling, price + lacking[0] * fee[grade])
            # A sensor whose fee exceeds what it saves is in a cheapest pattern only to meet a limit.
            if of_grade[target, grade] > 0 and (lacking[0] > 0 or fee[grade] < price * grades[grade]):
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
        best, steps, depth = ceiling, 0, 0
        damage[0], paid[0], tried[0] = price, 0.0, 0
        while depth >= 0:
            place, left = tried[depth], damage[depth]
            floor = np.inf
            if place < useful and depth < slots and lacking[depth] >= 0:
                if left > rate[place]:
                    # Further sensors cost at least this rate, and are at best all of the strongest grade.
                    end = max(rate[place], left * least_miss[place] ** (slots - depth))
                    floor = paid[depth] + end + (rate[place] * np.log(left / end) if rate[place] > 0 else 0.0)
                elif lacking[depth] > 0:
                    floor = paid[depth] + left
            steps += 1
            if floor >= min(ceiling, kept[dearest]) or steps > _MOST_STEPS:
                best = min(best, floor)
                depth -= 1
                if depth >= 0:
                    counts[order[tried[depth]]] -= 1
                    tried[depth] += 1
                continue
            grade = order[place]
            pointless = lacking[depth] == 0 and fee[grade] >= left * grades[grade]
            if pointless or counts[grade] >= of_grade[target, grade]:
                tried[depth] += 1
                continue
            counts[grade] += 1
            depth += 1
            damage[depth], paid[depth] = left * (1 - grades[grade]), paid[depth - 1] + fee[grade]
            tried[depth], lacking[depth] = place, _lacking(counts, fewest, most, target)
            if lacking[depth] == 0 and damage[depth] + paid[depth] < kept[dearest]:
                kept[dearest] = damage[depth] + paid[depth]
                best = min(best, kept[dearest])
                for other in range(size):
                    patterns[target, dearest * size + other] = counts[other]
                for other in range(len(kept)):
                    if kept[other] > kept[dearest]:
                        dearest = other
        least[target] = best
