"""Iterated local search on one positioning against fixed prices: moves, swaps and kicks."""

from typing import NamedTuple

import numpy as np

from netinspect_dist.compiled.kernels import Flags, Indices, Vector, helper, inlined, kernel, widened
from netinspect_dist.game import Floats
from netinspect_dist.methods.problem import Sets
from netinspect_dist.methods.tolerances import DUST, ROUNDING, TINY, VIOLATION

# A perfect sensor's factor of 0 could not be divided out again when it moves.
_LEAST_FACTOR = VIOLATION
_MOST_PASSES = 50


class Terrain(NamedTuple):
    """What a search does not change. `preference` is a bonus of rounding size that breaks ties."""

    monitoring: Sets
    monitors: Sets
    quality: Vector
    preference: Vector
    accuracies: Vector


class _State(NamedTuple):
    """A positioning, and what it leaves of the attack.

    Attributes:
        damage: each component's price × miss probability.
        loads: each node's total of that damage, over its monitoring set.
        free_quality: each node's quality if it is free, else 0.
        nodes: each sensor's node, or −1 while it is lifted.
    """

    damage: Vector
    loads: Vector
    free_quality: Vector
    nodes: Indices


@inlined
def _factor(terrain: Terrain, sensor: int, node: int) -> float:
    return max(1 - terrain.accuracies[sensor] * terrain.quality[node], _LEAST_FACTOR)


@helper
def _scale(terrain: Terrain, state: _State, node: int, factor: float) -> None:
    """Multiply the damage of a node's components, and keep every node's load up to date."""
    (starts, seen), (monitor_starts, monitors) = terrain.monitoring, terrain.monitors
    damage, loads = state.damage, state.loads
    # Unsigned indices spare the innermost loop a test for negative ones.
    for index in range(starts[node], starts[node + 1]):
        component = seen[index]
        change = damage[component] * (factor - 1)
        damage[component] *= factor
        for other in range(np.uint32(monitor_starts[component]), np.uint32(monitor_starts[component + 1])):
            loads[np.uint32(monitors[other])] += change


@helper
def _place(terrain: Terrain, state: _State, sensor: int, node: int) -> None:
    _scale(terrain, state, node, _factor(terrain, sensor, node))
    state.free_quality[node], state.nodes[sensor] = 0.0, node


@helper
def _lift(terrain: Terrain, state: _State, sensor: int) -> int:
    node = widened(state.nodes[sensor])
    _scale(terrain, state, node, 1 / _factor(terrain, sensor, node))
    state.free_quality[node], state.nodes[sensor] = terrain.quality[node], -1
    return node


@inlined
def _gain(terrain: Terrain, state: _State, node: int) -> float:
    """What a sensor would catch on a free node, per unit of its accuracy."""
    return state.free_quality[node] * state.loads[node] + terrain.preference[node]


@helper
def _best_node(terrain: Terrain, state: _State) -> int:
    free_quality, loads, preference = state.free_quality, state.loads, terrain.preference
    best, most = -1, -np.inf
    for node in range(len(loads)):
        gain = free_quality[node] * loads[node] + preference[node]
        if gain > most and free_quality[node] > 0:
            best, most = node, gain
    return best


@helper
def _move_pass(terrain: Terrain, state: _State) -> bool:
    """Move each sensor to its best node. A move that only follows the preference is no improvement."""
    improved = False
    for sensor in range(len(state.nodes)):
        old = _lift(terrain, state, sensor)
        node = _best_node(terrain, state)
        margin = _gain(terrain, state, node) - _gain(terrain, state, old)
        improved |= margin > DUST
        _place(terrain, state, sensor, node if margin > ROUNDING / 100 else old)
    return improved


@helper
def _swap_pass(terrain: Terrain, state: _State, inside: Flags) -> bool:
    """Exchange the nodes of two unequal sensors wherever that helps."""
    (starts, seen), accuracies = terrain.monitoring, terrain.accuracies
    damage, loads, nodes = state.damage, state.loads, state.nodes
    improved = False
    for first in range(len(accuracies)):
        for second in range(first + 1, len(accuracies)):
            if accuracies[first] == accuracies[second]:
                continue
            one, two = widened(nodes[first]), widened(nodes[second])
            factor_one = _factor(terrain, second, one) / _factor(terrain, first, one)
            factor_two = _factor(terrain, first, two) / _factor(terrain, second, two)
            # The correction for shared components is negative, and at most this.
            cross = (factor_one - 1) * (factor_two - 1)
            change = (factor_one - 1) * loads[one] + (factor_two - 1) * loads[two]
            if change + cross * min(loads[one], loads[two]) > -DUST:
                continue
            # The running loads are too coarse where a factor is large, so sum the change afresh.
            change = 0.0
            for index in range(starts[one], starts[one + 1]):
                inside[seen[index]] = True
            for index in range(starts[two], starts[two + 1]):
                component = seen[index]
                change += damage[component] * (factor_two * (factor_one if inside[component] else 1.0) - 1)
                inside[component] = False
            for index in range(starts[one], starts[one + 1]):
                if inside[seen[index]]:
                    change += damage[seen[index]] * (factor_one - 1)
                    inside[seen[index]] = False
            if change < -DUST:
                _scale(terrain, state, one, factor_one)
                _scale(terrain, state, two, factor_two)
                nodes[first], nodes[second] = two, one
                improved = True
    return improved


@helper
def _kick(terrain: Terrain, state: _State) -> None:
    """Lift a few sensors. Either shuffle them over their nodes, or drop one on a random node that sees
    some damage and the others greedily."""
    accuracies, loads, free_quality = terrain.accuracies, state.loads, state.free_quality
    lifted = np.arange(len(accuracies))
    for index in range(len(lifted) - 1, 0, -1):
        other = np.random.randint(0, index + 1)
        lifted[index], lifted[other] = lifted[other], lifted[index]
    lifted = lifted[: np.random.randint(2, 6)]
    vacated, unequal = np.empty_like(lifted), False
    for index, sensor in enumerate(lifted):
        vacated[index] = _lift(terrain, state, sensor)
        unequal |= accuracies[sensor] != accuracies[lifted[0]]
    if unequal and np.random.random() < 0.3:
        for index, sensor in enumerate(lifted):
            _place(terrain, state, sensor, vacated[index - 1])
        return
    node, most = vacated[-1], -np.inf
    for _ in range(np.random.randint(1, 12)):
        other = np.random.randint(0, len(loads))
        if free_quality[other] > 0 and free_quality[other] * loads[other] > most:
            node, most = other, free_quality[other] * loads[other]
    _place(terrain, state, lifted[0], node)
    for sensor in lifted[1:]:
        _place(terrain, state, sensor, _best_node(terrain, state))


@helper
def _copy(source: _State, target: _State) -> None:
    for component in range(len(source.damage)):
        target.damage[component] = source.damage[component]
    for node in range(len(source.loads)):
        target.loads[node], target.free_quality[node] = source.loads[node], source.free_quality[node]
    for sensor in range(len(source.nodes)):
        target.nodes[sensor] = source.nodes[sensor]


@kernel
def iterated_descent(terrain: Terrain, prices: Vector, positioning: Indices, kicks: int, seed: int) -> Floats:
    """Improve the positioning in place, and return its miss probabilities."""
    np.random.seed(seed)
    loads, inside = np.zeros(len(terrain.quality)), np.zeros(len(prices), np.bool_)
    for component, price in enumerate(prices):
        for index in range(terrain.monitors.starts[component], terrain.monitors.starts[component + 1]):
            loads[terrain.monitors.members[index]] += price
    state = _State(prices.copy(), loads, terrain.quality.copy(), positioning.copy())
    for sensor in range(len(positioning)):
        if positioning[sensor] >= 0:
            _place(terrain, state, sensor, widened(positioning[sensor]))
    for sensor in range(len(positioning)):
        if positioning[sensor] < 0:
            _place(terrain, state, sensor, _best_node(terrain, state))

    kept = _State(state.damage.copy(), state.loads.copy(), state.free_quality.copy(), positioning)
    least = np.inf
    for attempt in range(kicks + 1):
        if attempt:
            _kick(terrain, state)
        for _ in range(_MOST_PASSES):
            for _ in range(_MOST_PASSES):
                if not _swap_pass(terrain, state, inside):
                    break
            if not _move_pass(terrain, state):
                break
        payoff = state.damage.sum()
        if payoff <= least * (1 + ROUNDING / 10):
            _copy(state, kept)
        else:
            _copy(kept, state)
        least = min(least, payoff)
    for component, price in enumerate(prices):
        kept.damage[component] /= max(price, TINY)
    return kept.damage
