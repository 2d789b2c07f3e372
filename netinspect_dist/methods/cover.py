"""The paper's Algorithm 1: cycle the sensors over a minimum cover, as if its sets were disjoint."""

import numpy as np

from netinspect_dist.compiled.kernels import Indices, Vector, kernel
from netinspect_dist.game import UNPLACED, Floats, InspectionStrategy, Ints, Network
from netinspect_dist.game.arrays import gather_rows
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.certificate import offer_additive_bound
from netinspect_dist.methods.disjoint import attacks_per_set, cycling_positionings
from netinspect_dist.methods.problem import Sets
from netinspect_dist.methods.set_cover import fractional_cover, minimum_cover


def improve(bounds: Bounds) -> None:
    offer_cover_strategy(bounds)
    bounds.clock.check()
    offer_packing_bound(bounds)
    bounds.end_round("cover")


def offer_cover_strategy(bounds: Bounds, share_of_time: float = 1.0) -> InspectionStrategy | None:
    """Offer Algorithm 1's strategy, and the bound of the attack that it expects.

    Returns the strategy unless time cut the cover short, which would make what follows depend on timing.
    """
    game, network = bounds.game, bounds.game.network
    cover = minimum_cover(network, bounds.settings.solver, bounds.clock, share_of_time)
    nodes, owner = partition(network, cover.nodes)
    sizes = np.bincount(owner + 1, minlength=len(nodes) + 1)[1:]
    # The attacker hits unmonitored components first, and the sensors are planned for at least one more.
    attacks = max(game.attacks - int((owner < 0).sum()), 1)
    positionings, attack = np.full((1, game.sensors), UNPLACED), np.ones(len(owner))
    if len(nodes):
        positionings = np.append(nodes, UNPLACED)[cycling_positionings(sizes, game.sensors, attacks)]
        attack = np.append(attacks_per_set(sizes, attacks) / sizes, 1.0)[owner]
    if game.sensors > len(nodes):
        _place_spare_sensors(bounds, positionings, len(nodes))
    inspection = InspectionStrategy.from_shares(positionings, np.ones(len(positionings)))
    bounds.offer_strategy(inspection, "cover")
    offer_additive_bound(bounds, attack, "cover")
    if share_of_time == 1 and not cover.optimal:
        bounds.clock.note_cut_short()
    return inspection if cover.optimal else None


def offer_packing_bound(bounds: Bounds) -> None:
    """The bound of an attacker who follows the dual of the fractional cover, unmonitored components first."""
    game = bounds.game
    unmonitored = np.diff(game.network.monitors.indptr) == 0
    marginals: Floats = unmonitored.astype(float)
    if (attacks := game.attacks - marginals.sum()) > 0 and not unmonitored.all():
        cover = fractional_cover(game.network, bounds.settings.solver, bounds.clock)
        marginals += cover.core.spread(cover.packing * (attacks / cover.packing.sum()))
    offer_additive_bound(bounds, marginals, "additive")


def partition(network: Network, cover: Ints) -> tuple[Ints, Ints]:
    """Give each component to the cover node that has the most left, until none is left.

    Returns the nodes in that order, and each component's place in it (−1 if unmonitored).
    """
    sets = network.monitoring[cover]
    holders = sets.T.tocsr()
    sizes, owner = np.diff(sets.indptr), np.full(len(network.components), -1)
    order: list[int] = []
    while sizes.any():
        largest = int(np.argmax(sizes))
        members = sets.indices[sets.indptr[largest] : sets.indptr[largest + 1]]
        members = members[owner[members] < 0]
        owner[members] = len(order)
        order.append(largest)
        np.subtract.at(sizes, gather_rows(holders.indptr, holders.indices, members)[0], 1)
    return cover[order], owner


def _place_spare_sensors(bounds: Bounds, positionings: Ints, first: int) -> None:
    """Each sensor beyond the cover goes, in each positioning, where it helps most: to the free node
    whose components do the most damage, the worst protected counting most."""
    problem, core = bounds.whole, bounds.whole.core
    placed = positionings[:, : problem.sensors]
    expected = problem.expected_misses(placed, np.ones(len(placed)))
    for positioning in placed:
        if bounds.clock.remaining <= 0:
            return
        missed, damage = problem.misses(positioning[None])[0], core.weights * expected
        threshold = np.partition(damage, -problem.attacks)[-problem.attacks]
        urgency = np.minimum(damage / threshold, 1) ** 32 if threshold > 0 else np.sign(damage)
        prices, after = urgency * core.weights * missed, np.ascontiguousarray(positioning, np.int32)
        loads = core.monitoring @ prices
        _place_greedily(
            Sets.of(core.monitoring),
            Sets.of(core.monitors),
            core.quality,
            problem.accuracies,
            prices,
            loads,
            after,
            first,
        )
        positioning[:] = after
        expected = np.maximum(expected - (missed - problem.misses(positioning[None])[0]) / len(placed), 0)


@kernel
def _place_greedily(
    monitoring: Sets,
    monitors: Sets,
    quality: Vector,
    accuracies: Vector,
    prices: Vector,
    loads: Vector,
    positioning: Indices,
    first: int,
) -> None:
    """Put each sensor from `first` on where it catches most. `loads` are the nodes' totals of the prices."""
    for sensor in range(len(accuracies)):
        if sensor >= first:
            best = 0
            for node in range(len(loads)):
                if quality[node] * loads[node] > quality[best] * loads[best]:
                    best = node
            positioning[sensor] = best
            for index in range(monitoring.starts[best], monitoring.starts[best + 1]):
                component = monitoring.members[index]
                caught = prices[component] * accuracies[sensor] * quality[best]
                prices[component] -= caught
                if caught:
                    for other in range(monitors.starts[component], monitors.starts[component + 1]):
                        loads[monitors.members[other]] -= caught
        loads[positioning[sensor]] = -np.inf
