"""The additive relaxation on networks too large for an LP solver, by a primal-dual gradient method.

The iteration is PDHG with diagonal step sizes, reflected and anchored as Halpern proposed, and
restarted at growing intervals. However early it stops, the attack still gives a proven bound.
"""

from typing import NamedTuple

import numpy as np

from netinspect_dist.compiled.kernels import Vector, helper, kernel
from netinspect_dist.game import Floats
from netinspect_dist.methods.certificate import additive_bound
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.exact.additive.intensities import AdditiveSolution
from netinspect_dist.methods.problem import Problem, Sets
from netinspect_dist.methods.tolerances import DUST, TINY

# It stops when the defender's detection is within this share of the limit that the attack proves.
_PRECISION = 0.01
_MOST_STEPS = 6000
_STEPS_PER_LOOK = 25
# A node or component with next to no entries would otherwise get an endless step.
_LONGEST_STEP = 1000.0


class _Player(NamedTuple):
    """One side of the saddle point. Its points lie between 0 and the `ceilings` and sum to `total`.

    Attributes:
        sets: for each of its variables, those of the other side that it meets.
        factors: the site quality of each node, or the weight of each component.
        anchor: the point of the last restart, towards which Halpern's iteration pulls.
        projected: the last feasible point. The `iterate` itself need not be feasible.
    """

    sets: Sets
    factors: Vector
    steps: Vector
    ceilings: Vector
    total: float
    anchor: Vector
    iterate: Vector
    projected: Vector


def approximate_additive(problem: Problem, clock: Clock, share_of_time: float) -> AdditiveSolution:
    core, reserve = problem.core, np.nan_to_num(clock.remaining) * (1 - share_of_time)
    nodes, components = core.monitoring.shape
    weights, total = core.weights / core.weights.max(), problem.accuracies.sum()
    primal, dual = np.full(nodes, total / nodes), core.copies * (problem.attacks / core.copies.sum())
    primal_steps = 1 / np.maximum(core.quality * (core.monitoring @ weights), 1 / _LONGEST_STEP)
    dual_steps = 1 / np.maximum(weights * (core.monitors @ core.quality), 1 / _LONGEST_STEP)
    monitoring, monitors = Sets.of(core.monitoring), Sets.of(core.monitors)
    ceilings = np.full(nodes, problem.accuracies[0])
    undefended = problem.worst_case(np.ones(components))

    best = AdditiveSolution.of(problem, primal, dual)
    attack, bound = best.attack, additive_bound(problem, best.attack)
    balance, steps, length = total / problem.attacks, 0, _STEPS_PER_LOOK
    while (
        steps < _MOST_STEPS
        and clock.remaining > reserve
        and best.value - bound > _PRECISION * (undefended - bound)
    ):
        defender = _Player(
            monitoring, core.quality, primal_steps * balance, ceilings, total, *np.tile(primal, (3, 1))
        )
        attacker = _Player(
            monitors,
            weights,
            dual_steps / balance,
            core.copies,
            float(problem.attacks),
            *np.tile(dual, (3, 1)),
        )
        for first in range(0, length, _STEPS_PER_LOOK):
            _iterate(defender, attacker, first, first + _STEPS_PER_LOOK)
            if clock.remaining <= reserve:
                clock.note_cut_short()
                break
        # Balance the two step sizes by how far each player moved.
        moved = (
            np.sum((defender.projected - primal) ** 2 / primal_steps),
            np.sum((attacker.projected - dual) ** 2 / dual_steps),
        )
        if min(moved) > TINY:
            balance = np.sqrt(balance * np.sqrt(moved[0] / moved[1]))
        primal, dual, steps = defender.projected, attacker.projected, steps + length
        length = max(steps // 3 // _STEPS_PER_LOOK, 1) * _STEPS_PER_LOOK
        found = AdditiveSolution.of(problem, primal, dual)
        best = min(best, found, key=lambda relaxed: relaxed.value)
        if (proven := additive_bound(problem, found.attack)) > bound:
            attack, bound = found.attack, proven
    return AdditiveSolution(best.intensities, attack, best.value)


@helper
def _project(player: _Player, point: Floats, shift: float) -> float:
    """The nearest point, in the steps' metric, between 0 and the ceilings with the given total.

    It is the point less shift × steps, clipped. Returns the shift, from which the next call starts.
    """
    steps, ceilings, total, result = player.steps, player.ceilings, player.total, player.projected
    # Newton's method within a bracket. Where every variable is clipped there is no slope, and it
    # searches outwards with a growing reach.
    low, high, reach = -np.inf, np.inf, abs(shift) / 1000 + 100 * DUST
    for _ in range(200):
        excess, slope = -total, 0.0
        for index in range(len(point)):
            moved = point[index] - shift * steps[index]
            result[index] = min(max(moved, 0.0), ceilings[index])
            excess += result[index]
            slope += steps[index] if 0 < moved < ceilings[index] else 0.0
        if abs(excess) <= 10 * DUST * total:
            break
        low, high = (shift, high) if excess > 0 else (low, shift)
        reach *= 4
        shift += excess / slope if slope > 0 else np.sign(excess) * reach
        if not low < shift < high:
            shift = (low + high) / 2
    return shift


@helper
def _sums(sets: Sets, values: Floats, result: Floats) -> Floats:
    starts, members = sets
    for row in range(len(result)):
        total = 0.0
        for index in range(np.uint32(starts[row]), np.uint32(starts[row + 1])):
            total += values[np.uint32(members[index])]
        result[row] = total
    return result


@kernel
def _iterate(defender: _Player, attacker: _Player, first: int, last: int) -> None:
    quality, weights = defender.factors, attacker.factors
    loads, detection = np.empty(len(quality)), np.empty(len(weights))
    defender_shift, attacker_shift = np.float64(0), np.float64(0)
    for step in range(first, last):
        _sums(defender.sets, weights * attacker.iterate, loads)
        defender_shift = _project(
            defender, defender.iterate + defender.steps * quality * loads, defender_shift
        )
        _sums(attacker.sets, quality * (2 * defender.projected - defender.iterate), detection)
        ascent = attacker.iterate + attacker.steps * weights * (1 - detection)
        attacker_shift = _project(attacker, ascent, attacker_shift)
        pull = 1 / (step + 2)
        for player in (defender, attacker):
            for index in range(len(player.iterate)):
                reflected = 2 * player.projected[index] - player.iterate[index]
                player.iterate[index] = (1 - pull) * reflected + pull * player.anchor[index]
