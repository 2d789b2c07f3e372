"""Heuristic pricing: local search for positionings that do well against an attack.

What it finds are columns, never bounds.
"""

from dataclasses import dataclass, replace
from math import ceil
from time import time
from typing import Any

import numpy as np

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.compiled import helper, kernel
from netinspect_dist.methods.problem import Core, Problem
from netinspect_dist.methods.reduction import dominating_nodes, restrict, with_nodes

# A perfect sensor's factor of 0 could not be divided out again when it moves.
_LEAST_FACTOR = 1e-7


@dataclass(frozen=True)
class Search:
    """For each row of prices, a search from each of its starts: a descent, then `kicks` random changes
    with a descent each.

    After each search, the row's prices lean by its `leans` towards the components that the result
    missed more often than `misses`, so that the results complement each other.
    """

    prices: Floats
    starts: Ints
    leans: Floats
    misses: Floats
    kicks: int = 0
    seed: int = 0
    deadline: float = np.inf

    @classmethod
    def against(cls, prices: Floats, starts: Ints, kicks: int, deadline: float) -> "Search":
        return cls(prices[None], starts[None], np.zeros(1), np.ones(len(prices)), kicks, deadline=deadline)

    def split(self) -> list["Search"]:
        """An independent search for each row."""
        return [
            replace(
                self,
                prices=self.prices[[row]],
                starts=self.starts[[row]],
                leans=self.leans[[row]],
                seed=self.seed + row,
            )
            for row in range(len(self.prices))
        ]


def search(problem: Problem, task: Search) -> Ints:
    """A local optimum for each start, as far as the time goes. Unplaced sensors are placed greedily."""
    priced = np.flatnonzero(task.prices.any(axis=0))
    core, preference = _candidates(problem, task, priced)
    graph = (core.monitoring.indptr, core.monitoring.indices, core.monitors.indptr, core.monitors.indices)
    found = Problem(core, problem.accuracies, 1).from_network(task.starts.reshape(-1, problem.sensors))
    prices, misses = np.ascontiguousarray(task.prices[:, priced]), task.misses[priced]
    prices /= prices.sum(axis=1, keepdims=True)
    for index, positioning in enumerate(found):
        row, seed = index // task.starts.shape[1], (task.seed * 1009 + index) % 2**32
        missed = _iterate(
            *graph, core.quality, preference, problem.accuracies, prices[row], positioning, task.kicks, seed
        )
        prices[row] *= np.exp(task.leans[row] * (missed - misses))
        if time() > task.deadline:
            found = found[: index + 1]
            break
    return canonical(problem, core.nodes[found])


def completed(problem: Problem, positionings: Ints, prices: Floats) -> Ints:
    """The positionings with each unplaced sensor on a free node, the most attacked first."""
    best = np.argsort(-(problem.core.monitoring @ prices), kind="stable")[: problem.sensors]
    positionings = positionings.copy()
    for row in np.flatnonzero((positionings < 0).any(axis=1)):
        lacking = positionings[row] < 0
        positionings[row, lacking] = best[~np.isin(best, positionings[row])][: lacking.sum()]
    return canonical(problem, positionings)


def canonical(problem: Problem, positionings: Ints) -> Ints:
    """Equal sensors in order of their nodes, so that equal positionings are equal arrays."""
    classes = np.cumsum(np.diff(problem.accuracies, prepend=2.0) != 0) * (len(problem.core.nodes) + 1)
    return (np.sort(positionings + classes, axis=1) - classes).astype(np.int32)


def _candidates(problem: Problem, task: Search, priced: Ints) -> tuple[Core, Floats]:
    """The priced components and the nodes worth trying, with a tiny bonus for each node.

    Between nodes that the prices cannot tell apart, the bonus prefers the one that sees more of the
    other components at risk, which would be the attacker's next choice.
    """
    damage = problem.core.weights * task.misses
    preference = problem.core.monitoring @ (damage / max(damage.max(), 1e-300)) ** 8
    order = np.argsort(-preference, kind="stable")
    core = with_nodes(replace(restrict(problem.core, priced), nodes=np.arange(len(order))), order)
    used = np.isin(order, task.starts)
    # Sensors pile up about as deep as they do in the starts.
    sightings = np.diff(core.monitoring.indptr)[np.argsort(order)[task.starts]].sum(axis=-1).max()
    kept = dominating_nodes(core, 2 + 2 * ceil(sightings / len(priced)), Clock(np.inf)) | used
    kept[: problem.sensors] |= kept.sum() < problem.sensors
    core = with_nodes(core, np.flatnonzero(kept))
    return core, preference[core.nodes] * (1e-12 / max(preference.max(), 1.0))


@helper
def _factor(graph: Any, accuracy: float, node: int) -> float:
    return max(1 - accuracy * graph[4][node], _LEAST_FACTOR)


@helper
def _scale(graph: Any, state: Any, node: int, factor: float) -> None:
    """Multiply the damage of a node's components, and keep every node's total of it up to date."""
    starts, seen, monitor_starts, monitors, _, _ = graph
    damage, loads, _, _ = state
    # Unsigned indices spare the innermost loop a test for negative ones.
    for index in range(starts[node], starts[node + 1]):
        component = seen[index]
        change = damage[component] * (factor - 1)
        damage[component] *= factor
        for other in range(np.uint32(monitor_starts[component]), np.uint32(monitor_starts[component + 1])):
            loads[np.uint32(monitors[other])] += change


@helper
def _place(graph: Any, state: Any, accuracies: Floats, sensor: int, node: int) -> None:
    _scale(graph, state, node, _factor(graph, accuracies[sensor], node))
    state[2][node], state[3][sensor] = 0.0, node


@helper
def _lift(graph: Any, state: Any, accuracies: Floats, sensor: int) -> int:
    node = state[3][sensor]
    _scale(graph, state, node, 1 / _factor(graph, accuracies[sensor], node))
    state[2][node], state[3][sensor] = graph[4][node], -1
    return node


@helper
def _best_node(graph: Any, state: Any) -> tuple[int, float]:
    _, loads, free_quality, _ = state
    best, most = -1, -np.inf
    for node in range(len(loads)):
        gain = free_quality[node] * loads[node] + graph[5][node]
        if gain > most and free_quality[node] > 0:
            best, most = node, gain
    return best, most


@helper
def _move_pass(graph: Any, state: Any, accuracies: Floats) -> bool:
    """Move each sensor to its best node."""
    improved = False
    for sensor in range(len(accuracies)):
        old = _lift(graph, state, accuracies, sensor)
        node, gain = _best_node(graph, state)
        margin = gain - (state[2][old] * state[1][old] + graph[5][old])
        improved |= margin > 1e-11
        _place(graph, state, accuracies, sensor, node if margin > 1e-14 else old)
    return improved


@helper
def _swap_pass(graph: Any, state: Any, accuracies: Floats, inside: Any) -> bool:
    """Exchange the nodes of two unequal sensors wherever that helps."""
    starts, seen = graph[0], graph[1]
    damage, loads, _, nodes = state
    improved = False
    for first in range(len(accuracies)):
        for second in range(first + 1, len(accuracies)):
            if accuracies[first] == accuracies[second]:
                continue
            one, two = nodes[first], nodes[second]
            factor_one = _factor(graph, accuracies[second], one) / _factor(graph, accuracies[first], one)
            factor_two = _factor(graph, accuracies[first], two) / _factor(graph, accuracies[second], two)
            # The correction for shared components is negative, and at most this.
            cross = (factor_one - 1) * (factor_two - 1)
            change = (factor_one - 1) * loads[one] + (factor_two - 1) * loads[two]
            if change + cross * min(loads[one], loads[two]) > -1e-11:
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
            if change < -1e-11:
                _scale(graph, state, one, factor_one)
                _scale(graph, state, two, factor_two)
                nodes[first], nodes[second] = two, one
                improved = True
    return improved


@helper
def _kick(graph: Any, state: Any, accuracies: Floats) -> None:
    """Lift a few sensors. Either shuffle them over their nodes, or drop one on a random node that sees
    some damage and the others greedily."""
    _, loads, free_quality, nodes = state
    lifted = np.random.permutation(len(accuracies))[: np.random.randint(2, 6)]
    vacated = nodes[lifted]
    for sensor in lifted:
        _lift(graph, state, accuracies, sensor)
    if accuracies[lifted].min() < accuracies[lifted].max() and np.random.random() < 0.3:
        for index, sensor in enumerate(lifted):
            _place(graph, state, accuracies, sensor, vacated[index - 1])
        return
    node, most = vacated[-1], -np.inf
    for _ in range(np.random.randint(1, 12)):
        other = np.random.randint(len(loads))
        if free_quality[other] > 0 and free_quality[other] * loads[other] > most:
            node, most = other, free_quality[other] * loads[other]
    _place(graph, state, accuracies, lifted[0], node)
    for sensor in lifted[1:]:
        _place(graph, state, accuracies, sensor, _best_node(graph, state)[0])


@kernel("ints ints ints ints floats floats floats floats ints int int")
def _iterate(
    starts: Ints,
    seen: Ints,
    monitor_starts: Ints,
    monitors: Ints,
    quality: Floats,
    preference: Floats,
    accuracies: Floats,
    prices: Floats,
    positioning: Ints,
    kicks: int,
    seed: int,
) -> Floats:
    """Improve the positioning in place, and return its miss probabilities."""
    np.random.seed(seed)
    graph = (starts, seen, monitor_starts, monitors, quality, preference)
    loads, inside = np.zeros(len(quality)), np.zeros(len(prices), np.bool_)
    for component, price in enumerate(prices):
        for index in range(monitor_starts[component], monitor_starts[component + 1]):
            loads[monitors[index]] += price
    # The damage left on each component, its total per node, the quality of free nodes, each sensor's node.
    state = (prices.copy(), loads, quality.copy(), np.full(len(accuracies), -1, np.int32))
    for sensor, node in enumerate(positioning):
        if node >= 0:
            _place(graph, state, accuracies, sensor, node)
    for sensor, node in enumerate(positioning):
        if node < 0:
            _place(graph, state, accuracies, sensor, _best_node(graph, state)[0])

    kept = (state[0].copy(), state[1].copy(), state[2].copy(), state[3].copy())
    least = np.inf
    for attempt in range(kicks + 1):
        if attempt:
            _kick(graph, state, accuracies)
        for _ in range(50):
            for _ in range(50):
                if not _swap_pass(graph, state, accuracies, inside):
                    break
            if not _move_pass(graph, state, accuracies):
                break
        payoff = state[0].sum()
        source, target = (state, kept) if payoff <= least * (1 + 1e-13) else (kept, state)
        least = min(least, payoff)
        target[0][:], target[1][:], target[2][:], target[3][:] = source
    positioning[:] = kept[3]
    return kept[0] / np.maximum(prices, 1e-300)
