"""The additive bound of one attack: a proof that needs nothing but a sort."""

import numpy as np

from netinspect_dist.game import Floats
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.problem import Problem
from netinspect_dist.methods.tolerances import TINY

_QUICK_PASSES = 4


def additive_bound(problem: Problem, attack: Floats) -> float:
    """No positioning holds the attack below this: it counts every detection, even a second one of
    the same attack, with the best sensors on the most attacked monitoring sets."""
    core = problem.core
    prices = attack * core.weights
    loads = np.sort(core.quality * (core.monitoring @ prices))[::-1]
    return less_rounding(problem, prices.sum(), loads[: problem.sensors] @ problem.accuracies)


def less_rounding(problem: Problem, gained: float, lost: float) -> float:
    """The difference of two sums of non-negative terms, less all that rounding can have added to it.

    With weights far apart, both can be far larger than their difference, and so can their errors.
    """
    return max(float(gained - lost - problem.sum_error * (gained + lost)), 0.0)


def offer_quick_bound(bounds: Bounds) -> None:
    """A bound from a few passes over the network, for a run that has no time for an LP.

    The attacker wants all monitoring sets equally loaded, so each pass takes attacks off the components
    whose monitors carry the most.
    """
    problem = bounds.whole
    core, attack = problem.core, problem.core.weights / problem.core.weights.max()
    for _ in range(_QUICK_PASSES):
        attack = problem.within_budget(attack * (problem.attacks / attack.sum()))
        offer_additive_bound(bounds, attack, "additive")
        loads = core.quality * (core.monitoring @ (attack * core.weights))
        pressure = (core.monitors @ loads**2) / np.maximum(core.monitors @ loads, TINY)
        attack = attack / (pressure + loads.mean() / 100 + TINY)
        attack /= attack.max()


def offer_additive_bound(bounds: Bounds, marginals: Floats, stage: str) -> None:
    """Offer the additive bound of marginals on the whole network, made feasible first."""
    problem = bounds.whole
    attack = problem.feasible(marginals)
    bounds.offer_bound(additive_bound(problem, attack), attack, stage)
