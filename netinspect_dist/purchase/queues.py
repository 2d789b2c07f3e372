"""The mixes in order of promise, without listing them.

A queue holds boxes of mixes, from a fewest to a most of each offer, under a key that no mix in the box
beats. The first box is halved until it is one mix. Keys only rise as the ledger grows, so a stale key still
holds, and is renewed when its box comes first.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from heapq import heappop, heappush
from math import ceil, inf

import numpy as np
from scipy.optimize import linprog

from netinspect_dist.game import Floats
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.tolerances import ROUNDING, TINY
from netinspect_dist.purchase.ledger import Ledger
from netinspect_dist.purchase.market import Mix
from netinspect_dist.purchase.planes import Plane

# An LP costs about as much as this many halvings.
_HALVINGS_PER_BLEND = 60
_MOST_BLENDS = 30


class Queue(ABC):
    def __init__(self, ledger: Ledger, budget: int) -> None:
        self.ledger, self.budget, self._market = ledger, budget, ledger.market
        self._prices = np.array(self._market.prices, float)
        self._boxes: list[tuple[float, int, Mix, Mix]] = []
        self._blends: list[Plane] = []
        self._planes_read = self._pushes = self._halvings = 0
        self._read_planes()
        self._push(self._market.nothing, self._market.stock, 0)

    def first(self, clock: Clock, skip: Collection[Mix] = (), below: float = inf) -> Mix | None:
        """The first mix that is not skipped, if its key is below that. It stays in the queue."""
        boxes, skipped = self._boxes, []
        if self._planes_read != len(self.ledger.levels):
            self._read_planes()
        try:
            while boxes and boxes[0][0] < below:
                clock.check()
                key, order, low, high = box = heappop(boxes)
                if (renewed := self._key(low, high)) > key:
                    heappush(boxes, (renewed, order, low, high))
                elif low != high:
                    self._halve(low, high, key)
                else:
                    skipped.append(box)
                    if low not in skip:
                        return low
            return None
        finally:
            for box in skipped:
                heappush(boxes, box)

    def least_key(self, but: Mix | None = None) -> float:
        """No mix has a lower key, apart from that one and those that it makes needless."""
        # The second smallest of a heap is among its first three.
        return min((key for key, _, low, high in self._boxes[:3] if not low == high == but), default=inf)

    @abstractmethod
    def _key(self, low: Mix, high: Mix) -> float: ...

    @abstractmethod
    def _is_needless(self, low: Mix, high: Mix) -> bool:
        """Whether every mix in the box can be changed into one that is at least as good an answer."""

    @abstractmethod
    def _money_at(self, key: float) -> float:
        """The money for which planes should be blended, to raise that key."""

    def _push(self, low: Mix, high: Mix, key: float) -> None:
        market = self._market
        spare, room = self.budget - market.cost(low), market.nodes - sum(low)
        if spare < 0 or room < 0:
            return
        ranges = zip(low, high, market.prices, strict=True)
        high = tuple(
            min(most, few + room, few + spare // price if price else most) for few, most, price in ranges
        )
        if not self._is_needless(low, high):
            # Of equal keys the latest goes first, which leads straight down to a mix.
            self._pushes += 1
            heappush(self._boxes, (max(key, self._key(low, high)), -self._pushes, low, high))

    def _halve(self, low: Mix, high: Mix, key: float) -> None:
        self._halvings += 1
        if self._halvings % _HALVINGS_PER_BLEND == 0:
            self._blend(low, high, self._money_at(key))
        at = int(np.argmax(np.subtract(high, low) * (self._prices + 0.5)))
        middle = (low[at] + high[at]) // 2
        self._push(low, (*high[:at], middle, *high[at + 1 :]), key)
        self._push((*low[:at], middle + 1, *low[at + 1 :]), high, key)

    def _blend(self, low: Mix, high: Mix, money: float) -> None:
        """One plane at a time bounds a box poorly where several meet. Any mean of planes is a plane too, and
        the duals of the LP with the counts as variables give the best. Its precision proves nothing."""
        levels, rents, scale = self.ledger.levels, self.ledger.rents, self.ledger.undefended
        rows = np.column_stack([-rents / scale, -np.ones(len(levels))])
        money = max(money, 1.0)
        answer = linprog(
            np.append(np.zeros(len(low)), 1.0),
            np.vstack([rows, np.append(self._prices / money, 0.0)]),
            np.append(-levels / scale, 1.0),
            bounds=[*zip(low, high, strict=True), (None, None)],
        )
        if answer.status == 0 and (shares := np.maximum(-answer.ineqlin.marginals[:-1], 0)).any():
            shares /= shares.sum()
            level = float(shares @ levels - ROUNDING * (shares @ np.abs(levels)))
            self._blends = [Plane(level, shares @ rents * (1 + ROUNDING)), *self._blends[: _MOST_BLENDS - 1]]
            self._read_planes()

    def _read_planes(self) -> None:
        """For each plane, the offers in order of rent for the money."""
        ledger, self._planes_read = self.ledger, len(self.ledger.levels)
        self._levels = np.append(ledger.levels, [plane.level for plane in self._blends])
        self._rents = np.vstack([ledger.rents, *(plane.rents for plane in self._blends)])
        worth = np.where(self._prices > 0, self._rents / np.maximum(self._prices, 1), np.inf)
        self._order = np.argsort(-worth, axis=1)
        self._ordered_rents = np.take_along_axis(self._rents, self._order, 1)
        self._ordered_prices = self._prices[self._order]

    def _steps(self, low: Mix, high: Mix) -> tuple[Floats, Floats, Floats]:
        """Each plane at `low`, and planes × offers in its order: the gain and the cost of going to `high`."""
        widths = np.subtract(high, low)[self._order]
        return self._levels - self._rents @ low, widths * self._ordered_rents, widths * self._ordered_prices


class MostPromising(Queue):
    """The mixes within a budget that cannot be added to or upgraded, by the bound on their worst case."""

    def _key(self, low: Mix, high: Mix) -> float:
        if low == high:
            return self.ledger.bound(low)
        starts, gains, costs = self._steps(low, high)
        gained = (gains * _shares_taken(costs, float(self.budget - self._market.cost(low)))).sum(axis=1)
        return max(float((starts - gained * (1 + ROUNDING)).max()), self.ledger.inherited_bound(high))

    def _is_needless(self, low: Mix, high: Mix) -> bool:
        spare = max(self.budget - self._market.cost(high), 0)
        return self._market.can_add(high, spare) or self._market.can_upgrade(low, high, spare)

    def _money_at(self, key: float) -> float:
        return self.budget


class Cheapest(Queue):
    """The mixes whose worst case may be as low as `allowed`, by their cost."""

    def __init__(self, ledger: Ledger, budget: int, allowed: float) -> None:
        self._allowed = allowed
        super().__init__(ledger, budget)

    def _key(self, low: Mix, high: Mix) -> float:
        if self.ledger.bound(high) > self._allowed:
            return inf
        starts, gains, costs = self._steps(low, high)
        needed = starts - self._allowed - ROUNDING * np.abs(self._levels)
        paid = (costs * _shares_taken(gains, needed[:, None])).sum(axis=1, where=gains > 0)
        return self._market.cost(low) + ceil(paid.max() * (1 - ROUNDING))

    def _is_needless(self, low: Mix, high: Mix) -> bool:
        return self._market.can_upgrade(low, high, 0)

    def _money_at(self, key: float) -> float:
        return key


def _shares_taken(sizes: Floats, capacity: Floats | float) -> Floats:
    """The fractional knapsack: how much of each item in a row fits, when they are taken in order."""
    before = np.zeros_like(sizes)
    np.cumsum(sizes[:, :-1], axis=1, out=before[:, 1:])
    return np.where(sizes > 0, np.clip(capacity - before, 0, sizes) / np.maximum(sizes, TINY), 1.0)
