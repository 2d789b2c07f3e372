"""The additive relaxation: every detection counts, even a second one of the same attack.

All that matters then is each node's *intensity*, the expected accuracy of the sensor on it. Some
strategy has given intensities exactly when the j largest never sum to more than the j best accuracies.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.problem import Problem
from netinspect_dist.solvers import new_program


@dataclass(frozen=True)
class Relaxed:
    """Both players' answers in the relaxation, and the worst case that it gives the defender's."""

    intensities: Floats
    attack: Floats
    value: float

    @classmethod
    def of(cls, problem: Problem, intensities: Floats, attack: Floats) -> "Relaxed":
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
    return np.where(result > 1e-12, result, 0)


def solve_additive(problem: Problem, solver: str, clock: Clock) -> Relaxed:
    """One LP over the intensities, whose limits on the j largest are added when they are broken."""
    core, limits = problem.core, np.cumsum(problem.accuracies)
    nodes, components = core.monitoring.shape
    weights = core.weights / core.weights.max()
    program = new_program(solver)
    program.add_columns(np.zeros(nodes), upper=problem.accuracies[0])
    # The worst case is attacks × threshold, plus the excess of each component over the threshold.
    program.add_columns([problem.attacks])
    program.add_columns(core.copies)
    detection = sparse.diags_array(weights) @ core.monitors @ sparse.diags_array(core.quality)
    program.add_rows(
        sparse.hstack([detection, np.ones((components, 1)), sparse.eye_array(components)]), lower=weights
    )
    program.add_rows(sparse.csr_array(np.ones((1, nodes))), limits[-1], limits[-1])
    while True:
        outcome = clock.finished(program.solve(clock.remaining))
        intensities = np.maximum(outcome.values[:nodes], 0)
        order = np.argsort(-intensities, kind="stable")[: problem.sensors]
        broken = np.flatnonzero(np.cumsum(intensities[order]) > limits + 1e-8)
        if not len(broken):
            return Relaxed.of(problem, intensities, outcome.duals[:components])
        program.add_rows(_prefixes(order, broken + 1, nodes), upper=limits[broken])


def _prefixes(order: Ints, lengths: Ints, nodes: int) -> sparse.csr_array:
    entries = np.concatenate([order[:length] for length in lengths])
    return sparse.csr_array(
        (np.ones(len(entries)), entries, np.append(0, np.cumsum(lengths))), (len(lengths), nodes)
    )
