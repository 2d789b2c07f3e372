"""Exact pricing for games with few positionings: list them all.

A payoff is then a sum of non-negative terms, so the bound is accurate however far apart the weights are.
"""

from math import lgamma, log

import numpy as np

from netinspect_dist.game import Ints
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.certificate import less_rounding
from netinspect_dist.methods.exact.columns.master import Master
from netinspect_dist.methods.problem import Problem

# Positionings × (components + nodes). A table this large takes some tens of milliseconds.
_MOST_CELLS = 3e6
_COLUMNS_PER_ROUND = 20


def is_short(problem: Problem) -> bool:
    nodes, components = problem.core.monitoring.shape
    alike = np.append(np.unique(problem.accuracies, return_counts=True)[1], nodes - problem.sensors)
    log_count = lgamma(nodes + 1) - sum(lgamma(count + 1) for count in alike)
    # Listing them goes over all nodes for each sensor.
    return log_count + log(max(nodes + components, nodes * problem.sensors / 10)) <= log(_MOST_CELLS)


def all_positionings(problem: Problem) -> Ints:
    """Each positioning once: equal sensors stand in the order of their nodes."""
    nodes, accuracies = np.arange(len(problem.core.nodes)), problem.accuracies
    listed, free = np.empty((1, 0), np.int32), np.ones((1, len(nodes)), bool)
    for sensor, accuracy in enumerate(accuracies):
        allowed = free & (nodes > listed[:, -1:]) if sensor and accuracy == accuracies[sensor - 1] else free
        # Leave a later free node for each equal sensor that is still to come.
        later_free = free.sum(axis=1, keepdims=True) - np.cumsum(free, axis=1)
        rows, chosen = np.nonzero(
            allowed & (later_free >= np.count_nonzero(accuracies[sensor + 1 :] == accuracy))
        )
        listed, free = np.column_stack([listed[rows], chosen]).astype(np.int32), free[rows]
        free[np.arange(len(rows)), chosen] = False
    return listed


def solve_by_listing(bounds: Bounds, problem: Problem) -> None:
    """Column generation, with the cheapest of all positionings as the new columns and the bound."""
    listed = all_positionings(problem)
    misses = problem.misses(listed)
    attack, master = problem.feasible(problem.core.gather(bounds.attack)), None
    while True:
        payoffs = misses @ (attack * problem.core.weights)
        bounds.offer_bound(less_rounding(problem, payoffs.min(), 0.0), problem.core.spread(attack), "listing")
        bounds.end_round("listing")
        cheapest = np.argsort(payoffs, kind="stable")[:_COLUMNS_PER_ROUND]
        master = master or Master(problem, bounds.settings.solver, misses[cheapest].mean(axis=0))
        if bounds.closed or not master.add(listed[cheapest]):
            return
        mixture = master.solve(bounds.clock)
        bounds.offer_strategy(problem.strategy(mixture.positionings, mixture.shares), "listing")
        attack = mixture.attack
