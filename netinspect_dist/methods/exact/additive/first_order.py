"""The additive relaxation on networks too large for an LP solver, by a primal-dual gradient method.

The iteration is PDHG with diagonal step sizes, reflected and anchored as Halpern proposed, and
restarted at growing intervals. However early it stops, the attack still gives a proven bound.
"""

from typing import Any

import numpy as np

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.certificate import additive_bound
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.compiled import helper, kernel
from netinspect_dist.methods.exact.additive.linear_program import Relaxed
from netinspect_dist.methods.problem import Problem

# It stops when the defender's detection is within this share of the limit that the attack proves.
_PRECISION = 1e-2
_MOST_STEPS = 6000
_STEPS_PER_LOOK = 25


def approximate_additive(problem: Problem, clock: Clock, share_of_time: float) -> Relaxed:
    core, reserve = problem.core, clock.remaining * (1 - share_of_time)
    nodes, components = core.monitoring.shape
    weights, total = core.weights / core.weights.max(), problem.accuracies.sum()
    primal, dual = np.full(nodes, total / nodes), core.copies * (problem.attacks / core.copies.sum())
    primal_steps = 1 / np.maximum(core.quality * (core.monitoring @ weights), 1e-3)
    dual_steps = 1 / np.maximum(weights * (core.monitors @ core.quality), 1e-3)
    graph = (core.monitoring.indptr, core.monitoring.indices, core.monitors.indptr, core.monitors.indices)
    ceilings = np.full(nodes, problem.accuracies[0])
    undefended = problem.worst_case(np.ones(components))

    best = Relaxed.of(problem, primal, dual)
    attack, bound = best.attack, additive_bound(problem, best.attack)
    balance, steps, length = total / problem.attacks, 0, _STEPS_PER_LOOK
    while (
        steps < _MOST_STEPS
        and clock.remaining > reserve
        and best.value - bound > _PRECISION * (undefended - bound)
    ):
        # Rows: the anchor, the iterate, and the last projected point.
        primals, duals = np.tile(primal, (3, 1)), np.tile(dual, (3, 1))
        defender = (core.quality, primal_steps * balance, ceilings, total, primals)
        attacker = (weights, dual_steps / balance, core.copies, float(problem.attacks), duals)
        for first in range(0, length, _STEPS_PER_LOOK):
            _iterate(*graph, *defender, *attacker, first, first + _STEPS_PER_LOOK)
            if clock.remaining <= reserve:
                clock.cut_short = True
                break
        # Balance the two step sizes by how far each player moved.
        moved = np.sum((primals[2] - primal) ** 2 / primal_steps), np.sum((duals[2] - dual) ** 2 / dual_steps)
        if min(moved) > 1e-30:
            balance = np.sqrt(balance * np.sqrt(moved[0] / moved[1]))
        primal, dual, steps = primals[2], duals[2], steps + length
        length = max(steps // 3 // _STEPS_PER_LOOK, 1) * _STEPS_PER_LOOK
        found = Relaxed.of(problem, primal, dual)
        best = min(best, found, key=lambda relaxed: relaxed.value)
        if (proven := additive_bound(problem, found.attack)) > bound:
            attack, bound = found.attack, proven
    return Relaxed(best.intensities, attack, best.value)


@helper
def _project(
    point: Floats, steps: Floats, ceilings: Floats, total: float, shift: float, result: Floats
) -> float:
    """The nearest point, in the steps' metric, between 0 and the ceilings with the given total.

    It is the point less shift × steps, clipped. Returns the shift, from which the next call starts.
    """
    low, high, reach = -np.inf, np.inf, 1e-3 * (abs(shift) + 1e-6)
    for _ in range(200):
        excess, slope = -total, 0.0
        for index in range(len(point)):
            moved = point[index] - shift * steps[index]
            result[index] = min(max(moved, 0.0), ceilings[index])
            excess += result[index]
            slope += steps[index] if 0 < moved < ceilings[index] else 0.0
        if abs(excess) <= 1e-10 * total:
            break
        low, high = (shift, high) if excess > 0 else (low, shift)
        reach *= 4
        shift += excess / slope if slope > 0 else np.sign(excess) * reach
        if not low < shift < high:
            shift = (low + high) / 2
    return shift


@helper
def _sums(starts: Ints, members: Ints, values: Floats, result: Floats) -> Any:
    for row in range(len(result)):
        total = 0.0
        for index in range(np.uint32(starts[row]), np.uint32(starts[row + 1])):
            total += values[np.uint32(members[index])]
        result[row] = total
    return result


@kernel("ints ints ints ints floats floats floats float table floats floats floats float table int int")
def _iterate(
    starts: Ints,
    seen: Ints,
    monitor_starts: Ints,
    monitors: Ints,
    quality: Floats,
    primal_steps: Floats,
    ceilings: Floats,
    total: float,
    primals: Floats,
    weights: Floats,
    dual_steps: Floats,
    copies: Floats,
    attacks: float,
    duals: Floats,
    first: int,
    last: int,
) -> None:
    loads, detection = np.empty(len(quality)), np.empty(len(weights))
    primal_shift, dual_shift = 0.0, 0.0
    for step in range(first, last):
        ascent = primals[1] + primal_steps * quality * _sums(starts, seen, weights * duals[1], loads)
        primal_shift = _project(ascent, primal_steps, ceilings, total, primal_shift, primals[2])
        reflected = 2 * primals[2] - primals[1]
        ascent = duals[1] + dual_steps * weights * (
            1 - _sums(monitor_starts, monitors, quality * reflected, detection)
        )
        dual_shift = _project(ascent, dual_steps, copies, attacks, dual_shift, duals[2])
        pull = 1 / (step + 2)
        primals[1] = (1 - pull) * reflected + pull * primals[0]
        duals[1] = (1 - pull) * (2 * duals[2] - duals[1]) + pull * duals[0]
