"""Solutions of the additive relaxation.

All that matters there is each node's *intensity*, the expected accuracy of the sensor on it. Some
strategy has given intensities exactly when the j largest never sum to more than the j best accuracies:
they form the permutahedron of the accuracies.
"""

from dataclasses import dataclass

import numpy as np

from netinspect_dist.game import Floats
from netinspect_dist.methods.problem import Problem
from netinspect_dist.methods.tolerances import ROUNDING


@dataclass(frozen=True)
class AdditiveSolution:
    """Both players' answers in the relaxation, and the worst case that it gives the defender's."""

    intensities: Floats
    attack: Floats
    value: float

    @classmethod
    def of(cls, problem: Problem, intensities: Floats, attack: Floats) -> "AdditiveSolution":
        core, intensities = problem.core, attainable(problem, intensities)
        misses = np.maximum(1 - core.monitors @ (core.quality * intensities), 0)
        return cls(intensities, problem.feasible(attack), problem.worst_case(misses))


def attainable(problem: Problem, intensities: Floats) -> Floats:
    """The intensities scaled to the sensors' total, with any excess of the largest passed down the order."""
    order, limits = np.argsort(-intensities, kind="stable"), np.cumsum(problem.accuracies)
    totals = np.cumsum(intensities[order]) * (limits[-1] / intensities.sum())
    totals[: len(limits)] = np.minimum(totals[: len(limits)], limits)
    result = np.empty(len(order))
    result[order] = np.diff(totals, prepend=0.0)
    return np.where(result > ROUNDING, result, 0)
