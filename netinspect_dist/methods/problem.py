"""A game in the arrays that the stages work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netinspect_dist.compiled.kernels import IndexTable, Indices, Table, Vector, kernel
from netinspect_dist.game import UNPLACED, Floats, Game, InspectionStrategy, Ints, Network
from netinspect_dist.methods.tolerances import HEAVIEST, LP_PRECISION, TINY, UNIT_ROUNDOFF


class Sets(NamedTuple):
    """A family of sets for a kernel: set i is `members[starts[i] : starts[i + 1]]`."""

    starts: Indices
    members: Indices

    @classmethod
    def of(cls, rows: sparse.csr_array) -> "Sets":
        return cls(rows.indptr.astype(np.int32, copy=False), rows.indices.astype(np.int32, copy=False))


@dataclass(frozen=True, eq=False)
class Core:
    """What a reduction leaves of a network. Each of its components stands for `copies` real ones.

    Attributes:
        monitoring: nodes × components, with entries 1.0.
        nodes: the network's index of each node.
        merged_into: for each of the network's components, its index here, or −1 if it was dropped.
    """

    monitoring: sparse.csr_array
    quality: Floats
    weights: Floats
    copies: Floats
    nodes: Ints
    merged_into: Ints

    @cached_property
    def monitors(self) -> sparse.csr_array:
        return self.monitoring.T.tocsr()

    @classmethod
    def whole(cls, network: Network) -> "Core":
        matrix, (nodes, components) = network.monitoring, network.monitoring.shape
        monitoring = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
        return cls(
            monitoring,
            network.quality,
            network.weights,
            np.ones(components),
            np.arange(nodes),
            np.arange(components),
        )

    def spread(self, attack: Floats) -> Floats:
        """The network's marginals, from the expected number of attacks on each component here."""
        return np.append(attack / self.copies, 0.0)[self.merged_into]

    def gather(self, marginals: Floats) -> Floats:
        """The reverse of `spread`; attacks on dropped components are lost."""
        return np.bincount(self.merged_into + 1, marginals, len(self.copies) + 1)[1:].astype(float)


@dataclass(frozen=True, eq=False)
class Problem:
    """A core with the sensors that fit on it, all of which are placed.

    An attack is the expected number of attacks on each component, at most its copies. Its *prices*
    are attack × weight: the payoff of a positioning is prices · miss probabilities.
    """

    core: Core
    accuracies: Floats
    attacks: int
    spare_sensors: int = 0

    @classmethod
    def of(cls, game: Game, core: Core) -> "Problem":
        accuracies = np.array(game.accuracies[: len(core.nodes)])
        return cls(
            core, accuracies, min(game.attacks, int(core.copies.sum())), game.sensors - len(accuracies)
        )

    @property
    def sensors(self) -> int:
        return len(self.accuracies)

    @cached_property
    def sum_error(self) -> float:
        """The most relative error in a bound's sums. Each adds up to a monitoring set's terms one by one,
        and then those results, which are products of up to a pattern's factors."""
        longest_set = np.diff(self.core.monitoring.indptr).max(initial=0)
        return UNIT_ROUNDOFF * float(longest_set + 2 * self.sensors + 64)

    def misses(self, positionings: Ints) -> Floats:
        """Positionings × components: the probability that an attack is missed."""
        core = self.core
        table = np.ones((len(positionings), len(core.copies)))
        rows = np.ascontiguousarray(positionings, dtype=np.int32)
        _multiply_misses(Sets.of(core.monitoring), core.quality, self.accuracies, rows, table)
        return table

    def expected_misses(self, positionings: Ints, shares: Floats) -> Floats:
        """The mean of `misses` under a distribution, without a table of them."""
        core, used = self.core, shares > 0
        rows = np.ascontiguousarray(positionings[used], dtype=np.int32)
        # The chance of being unwatched is a difference of sums of shares, and may be far below their
        # rounding. So each share is split into a coarse part, whose sums are exact, and a tiny rest.
        shares = shares[used] / shares[used].sum()
        coarse = np.floor(shares * 2.0**52) / 2.0**52
        parts, tally = np.column_stack([coarse, shares - coarse]), _Tally.empty(len(core.copies))
        _add_misses(Sets.of(core.monitoring), core.quality, self.accuracies, rows, parts, tally)
        # Added in the same order, the rests of a component that is always watched cancel exactly.
        unwatched = (np.cumsum(parts, axis=0)[-1] - tally.watched).sum(axis=1)
        return np.minimum(tally.missed_while_watched + np.maximum(unwatched, 0.0), 1.0)

    def payoffs(self, positionings: Ints, prices: Floats) -> Floats:
        """Positionings × rows of prices."""
        step = max(1, (1 << 16) // len(self.core.copies))
        blocks = range(0, len(positionings), step)
        return np.vstack(
            [
                np.einsum("pe,ae->pa", self.misses(positionings[first : first + step]), prices)
                for first in blocks
            ]
        )

    def best_attack(self, damage: Floats) -> Floats:
        """The attacks go to the components with the most expected damage."""
        rank = min(self.attacks, len(damage))
        candidates = (
            np.flatnonzero(damage >= np.partition(damage, -rank)[-rank]) if rank else np.empty(0, int)
        )
        order = candidates[np.argsort(-damage[candidates], kind="stable")]
        copies = self.core.copies[order]
        attack = np.zeros(len(damage))
        attack[order] = np.clip(self.attacks - (np.cumsum(copies) - copies), 0, copies)
        return attack

    def worst_case(self, misses: Floats) -> float:
        damage = self.core.weights * misses
        return float(self.best_attack(damage) @ damage)

    def feasible(self, attack: Floats) -> Floats:
        """The nearby attack that keeps exactly to the budget and the copies, as a bound's proof needs."""
        attack = self.within_budget(attack)
        total = attack.sum()
        if total >= self.attacks * (1 - LP_PRECISION):
            return attack
        room = self.core.copies - attack
        return np.minimum(attack + room * ((self.attacks - total) / room.sum()), self.core.copies)

    def within_budget(self, attack: Floats) -> Floats:
        """As `feasible`, but attacks that are left over stay unused: the same components are attacked."""
        attack = np.clip(attack, 0, self.core.copies)
        return attack * min(1.0, self.attacks / max(attack.sum(), TINY))

    def usual_attack(self, attack: Floats) -> float:
        """The mean probability of attack on the real components that are attacked at all."""
        return self.attacks / max(float(self.core.copies[attack > 0].sum()), 1.0)

    def moderated(self, attack: Floats, value: float) -> Floats:
        """The attack, less what would make a price so high that it drowns the others."""
        return attack / np.maximum(attack * self.core.weights / max(HEAVIEST / 100 * value, TINY), 1)

    def canonical(self, positionings: Ints) -> Ints:
        """Equal sensors in order of their nodes, so that equal positionings are equal arrays."""
        kinds = np.cumsum(np.diff(self.accuracies, prepend=2.0) != 0) * (len(self.core.nodes) + 1)
        return (np.sort(positionings + kinds, axis=1) - kinds).astype(np.int32)

    def on_network(self, positionings: Ints) -> Ints:
        nodes = np.append(self.core.nodes, UNPLACED).astype(np.int32)[positionings]
        return np.hstack([nodes, np.full((len(nodes), self.spare_sensors), UNPLACED, np.int32)])

    def from_network(self, positionings: Ints) -> Ints:
        """Positionings on this core; a sensor on a dropped node comes back unplaced."""
        index = np.full(max(self.core.nodes.max(), positionings.max()) + 2, UNPLACED, np.int32)
        index[self.core.nodes] = np.arange(len(self.core.nodes))
        return np.ascontiguousarray(index[positionings[:, : self.sensors]])

    def strategy(self, positionings: Ints, shares: Floats) -> InspectionStrategy:
        return InspectionStrategy.from_shares(self.on_network(positionings), shares)


@kernel
def _multiply_misses(
    monitoring: Sets, quality: Vector, accuracies: Vector, positionings: IndexTable, table: Table
) -> None:
    for row in range(len(positionings)):
        for sensor in range(positionings.shape[1]):
            node = positionings[row, sensor]
            if node >= 0:
                factor = 1 - accuracies[sensor] * quality[node]
                for index in range(monitoring.starts[node], monitoring.starts[node + 1]):
                    table[row, monitoring.members[index]] *= factor


class _Tally(NamedTuple):
    """Sums over positionings for each component, and room for the positioning in hand."""

    missed_while_watched: Vector
    watched: Table
    last_row: Indices
    missed: Vector
    touched: Indices

    @classmethod
    def empty(cls, components: int) -> "_Tally":
        floats, ints = np.zeros((2, components)), np.zeros((2, components), np.int32)
        return cls(floats[0], np.zeros((components, 2)), ints[0] - 1, floats[1], ints[1])


@kernel
def _add_misses(
    monitoring: Sets,
    quality: Vector,
    accuracies: Vector,
    positionings: IndexTable,
    share_parts: Table,
    tally: _Tally,
) -> None:
    for row in range(len(positionings)):
        count = 0
        for sensor in range(positionings.shape[1]):
            node = positionings[row, sensor]
            if node >= 0:
                factor = 1 - accuracies[sensor] * quality[node]
                for index in range(monitoring.starts[node], monitoring.starts[node + 1]):
                    component = monitoring.members[index]
                    if tally.last_row[component] != row:
                        tally.last_row[component] = row
                        tally.missed[component] = 1.0
                        tally.touched[count] = component
                        count += 1
                    tally.missed[component] *= factor
        coarse, rest = share_parts[row, 0], share_parts[row, 1]
        for index in range(count):
            component = tally.touched[index]
            tally.missed_while_watched[component] += (coarse + rest) * tally.missed[component]
            tally.watched[component, 0] += coarse
            tally.watched[component, 1] += rest
