"""The additive bound of one attack: a proof that needs nothing but a sort."""

import numpy as np

from netinspect_dist.game import Floats
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.problem import Problem
from netinspect_dist.methods.tolerances import ROUNDING


def additive_bound(problem: Problem, attack: Floats) -> float:
    """No positioning holds the attack below this: it counts every detection, even a second one of
    the same attack, with the best sensors on the most attacked monitoring sets."""
    core = problem.core
    prices = attack * core.weights
    loads = np.sort(core.quality * (core.monitoring @ prices))[::-1]
    total = prices.sum()
    bound = float(total - loads[: problem.sensors] @ problem.accuracies)
    # What is left of a difference of equal sums is rounding, not proof.
    return bound if bound > ROUNDING * total else 0.0


def offer_additive_bound(bounds: Bounds, marginals: Floats, stage: str) -> None:
    """Offer the additive bound of marginals on the whole network, made feasible first."""
    problem = bounds.whole
    attack = problem.feasible(marginals)
    bounds.offer_bound(additive_bound(problem, attack), attack, stage)
