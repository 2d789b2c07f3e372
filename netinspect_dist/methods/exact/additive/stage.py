"""A turn of the additive bound: three ways to the relaxation's solution, each of which offers its bound."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netinspect_dist.game import Floats
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.certificate import offer_additive_bound
from netinspect_dist.methods.cover import offer_packing_bound
from netinspect_dist.methods.exact.additive.first_order import approximate_additive
from netinspect_dist.methods.exact.additive.intensities import AdditiveSolution, attainable
from netinspect_dist.methods.exact.additive.linear_program import solve_additive
from netinspect_dist.methods.problem import Core, Problem
from netinspect_dist.methods.set_cover import covering_core, fractional_cover
from netinspect_dist.methods.tolerances import FINEST_GAP, LP_PRECISION

# Components × pairs, beyond which the simplex method takes more than a few seconds, or about one.
LARGE, QUICK = 5e8, 1e8


class Spread(NamedTuple):
    """Intensities on a problem's nodes. If they are `optimal` for the whole network's relaxation, only
    overlap is left to explain a gap."""

    problem: Problem
    intensities: Floats
    optimal: bool


def lp_size(core: Core) -> float:
    return len(core.copies) * float(core.monitoring.nnz)


def by_fractional_cover(bounds: Bounds, largest: float) -> Spread | None:
    """Spread the sensors in proportion to the network's fractional cover, which all its games share.

    That solves the relaxation when weights and sites are alike, every component is monitored, and
    neither sensors nor attacks are too many for the cover. Otherwise, or if its LP is larger than
    given, the result is None.
    """
    game, network = bounds.game, bounds.game.network
    if np.ptp(network.weights) or np.ptp(network.quality) or not np.diff(network.monitors.indptr).all():
        return None
    core = covering_core(network, bounds.clock)
    if lp_size(core) > largest or game.sensors > len(core.nodes) or game.attacks > core.copies.sum():
        return None
    cover = fractional_cover(network, bounds.settings.solver, bounds.clock)
    offer_packing_bound(bounds)
    core = replace(core, weights=core.weights * network.weights[0], quality=network.quality[core.nodes])
    problem, size = Problem.of(game, core), cover.shares.sum()
    intensities = attainable(problem, cover.shares)
    evenly = np.allclose(intensities, cover.shares * (problem.accuracies.sum() / size), 0, LP_PRECISION)
    if evenly and (game.attacks * cover.packing <= size * core.copies + LP_PRECISION).all():
        return Spread(problem, intensities, optimal=True)
    return None


def by_linear_program(bounds: Bounds, problem: Problem) -> Spread:
    return _offer(bounds, problem, solve_additive(problem, bounds.settings.solver, bounds.clock))


def by_first_order_method(bounds: Bounds, problem: Problem) -> Spread:
    return _offer(bounds, problem, approximate_additive(problem, bounds.clock, share_of_time=0.6))


def _offer(bounds: Bounds, problem: Problem, solution: AdditiveSolution) -> Spread:
    offer_additive_bound(bounds, problem.core.spread(solution.attack), "additive")
    return Spread(problem, solution.intensities, bounds.lower_bound >= solution.value * (1 - FINEST_GAP))
