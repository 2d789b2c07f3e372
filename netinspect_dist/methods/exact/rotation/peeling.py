"""Strategies with given intensities, built directly, that keep sensors from meeting.

Two sensors that see one component waste some of their accuracy. Where that never happens on a
component that limits the value, a strategy is as good as the additive relaxation says.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.compiled import helper, kernel
from netinspect_dist.methods.problem import Problem

# The wheel has up to nodes × sensors positionings, and peeling at most about one per node.
_MOST_TURNS = 1024
_MOST_PEELS, _PEELS_PER_CHUNK = 12_000, 256


def turn_wheel(problem: Problem, intensities: Floats, clock: Clock) -> tuple[Ints, Floats] | None:
    """Lemma 1 for a fractional cover: evenly spaced sensors go round a circle of nodes, each node
    an arc in proportion to its intensity.

    None if an arc could hold two sensors, or the wheel has too many positionings.
    """
    clock.check()
    sensors, nodes = problem.sensors, np.flatnonzero(intensities > 0)
    arcs = intensities[nodes] / intensities.sum()
    if arcs.max() * sensors > 1 + 1e-12:
        return None
    contested = _contested(problem, intensities, nodes)
    order = reverse_cuthill_mckee((contested @ contested.T).tocsr(), symmetric_mode=True)
    ends = np.cumsum(arcs[order])
    # A turn by one spacing only renames the sensors, so the breakpoints repeat with that period.
    breakpoints = np.sort(np.append(ends * sensors % 1, [0.0, 1.0]))
    lengths = np.diff(breakpoints)
    middles, lengths = (breakpoints[:-1] + lengths / 2)[lengths > 1e-10], lengths[lengths > 1e-10]
    shifts = sensors if np.ptp(problem.accuracies) else 1
    if len(middles) * shifts > _MOST_TURNS:
        return None
    spokes = np.searchsorted(ends[:-1], (middles[:, None] + np.arange(sensors)) / sensors)
    turned = spokes[:, (np.arange(shifts)[:, None] + np.arange(sensors)) % sensors].reshape(-1, sensors)
    return nodes[order][turned].astype(np.int32), np.repeat(lengths, shifts)


def peel(problem: Problem, intensities: Floats, clock: Clock) -> tuple[Ints, Floats]:
    """Any attainable intensities as a mixture: hold a positioning for as long as the rest stays
    attainable, and repeat. Each takes nodes that do not meet, from the neighbourhoods that have the
    most left to do, since their nodes must take turns.

    With very many nodes the steps get a least length, which rounds each intensity by a fraction of a step.
    """
    nodes = np.argsort(-intensities, kind="stable")[
        : max(np.count_nonzero(intensities > 1e-10), problem.sensors)
    ]
    contested = _contested(problem, intensities, nodes)
    meets = (contested @ contested.T + sparse.eye_array(len(nodes))).astype(bool).tocsr()
    graph = meets.indptr.astype(np.int32), meets.indices.astype(np.int32)
    left, time_left = intensities[nodes], np.ones(1)
    least_step = 1 / _MOST_PEELS if len(nodes) > _MOST_PEELS else 0.0
    positionings: list[Ints] = []
    shares: list[Floats] = []
    while time_left[0] > 1e-10 and len(shares) * _PEELS_PER_CHUNK < 4 * len(nodes):
        clock.check()
        rows, lengths = np.empty((_PEELS_PER_CHUNK, problem.sensors), np.int32), np.empty(_PEELS_PER_CHUNK)
        count = _peel(*graph, problem.accuracies, least_step, left, meets @ left, time_left, rows, lengths)
        positionings.append(rows[:count])
        shares.append(lengths[:count])
    return nodes[np.vstack(positionings)].astype(np.int32), np.concatenate(shares)


def _contested(problem: Problem, intensities: Floats, nodes: Ints) -> sparse.csr_array:
    """The given nodes × the components that cannot afford to have two sensors meet."""
    core = problem.core
    detection = core.monitors @ (core.quality * intensities)
    damage = core.weights * np.maximum(1 - detection, 0)
    threshold = damage[problem.best_attack(damage) > 0].min()
    # At worst, a component gets the detection of its strongest monitor alone; a quarter is the usual loss.
    return core.monitoring[nodes][:, core.weights * (1 - 0.75 * detection) >= threshold - 1e-9]


@helper
def _largest_first(nodes: Ints, keys: Floats) -> Ints:
    return nodes[np.argsort(-keys[nodes], kind="mergesort")]


@helper
def _choose(
    starts: Ints, meets: Ints, forced: Ints, candidates: Ints, sensors: int, marks: Ints, stamp: int
) -> Ints:
    """The forced nodes, then the first candidates that meet none chosen before, then any others.

    A node is marked `stamp` when it meets a chosen one, and `stamp` + 1 when it is chosen.
    """
    chosen, count = np.empty(sensors, np.int64), 0
    for nodes, barred in ((forced, stamp + 1), (candidates, stamp), (candidates, stamp + 1)):
        for node in nodes:
            if count < sensors and marks[node] < barred:
                for other in meets[starts[node] : starts[node + 1]]:
                    marks[other] = max(marks[other], stamp)
                chosen[count], marks[node] = node, stamp + 1
                count += 1
    return chosen


@helper
def _longest_step(amounts: Floats, accuracies: Floats, time_left: float, step: float) -> float:
    """How long, up to `step`, the sensors can stay on the first of these nodes before the j largest
    amounts left would need more than the j best sensors can give in the time that remains.

    The excess is convex in the step, so Newton's method comes down to its root in a few steps.
    """
    rates = np.zeros(len(amounts))
    rates[: len(accuracies)] = accuracies
    while True:
        amount, rate, limit, shorter = 0.0, 0.0, 0.0, step
        for rank, index in enumerate(np.argsort(step * rates - amounts)[: len(accuracies) - 1]):
            amount, rate, limit = amount + amounts[index], rate + rates[index], limit + accuracies[rank]
            if limit - rate > 1e-12 and amount - step * rate > (time_left - step) * limit + 1e-12:
                shorter = min(shorter, (time_left * limit - amount) / (limit - rate))
        if shorter >= step or shorter <= 0:
            return step
        step = shorter


@kernel("ints ints floats float floats floats floats rows floats")
def _peel(
    starts: Ints,
    meets: Ints,
    accuracies: Floats,
    least_step: float,
    left: Floats,
    crowding: Floats,
    time_left: Floats,
    positionings: Ints,
    shares: Floats,
) -> int:
    """Fill `positionings` and `shares` and return how many, using up what is `left` on each node.
    `crowding` is the total left on the nodes that a node meets, itself included."""
    sensors, marks = len(accuracies), np.full(len(left), -1, np.int32)
    shortlist, dust = np.arange(len(left)), max(1e-12, 0.4 * least_step * accuracies[-1])
    for count in range(len(shares)):
        urgency = np.where(left > dust, crowding, -1.0)
        if count % 4 == 0 and len(left) > 32 * sensors:
            shortlist = np.argpartition(-urgency, 32 * sensors)[: 32 * sensors]
        shortlist = _largest_first(shortlist, urgency)
        # Nodes that need all that the best sensors have left must be taken, whether they meet or not.
        large = _largest_first(np.flatnonzero(left > time_left[0] * accuracies[-1] - 1e-11), left)
        forced, slack = 0, 0.0
        for rank, node in enumerate(large[:sensors]):
            slack += time_left[0] * accuracies[rank] - left[node]
            if slack < 1e-11:
                forced = rank + 1
        candidates = shortlist[: max(np.count_nonzero(urgency[shortlist] >= 0), sensors)]
        nodes = _largest_first(
            _choose(starts, meets, large[:forced], candidates, sensors, marks, 2 * count), left
        )

        step = time_left[0]
        for sensor, node in enumerate(nodes):
            if left[node] > dust:
                step = min(step, left[node] / accuracies[sensor])
        waiting = np.flatnonzero(left > (time_left[0] - step) * accuracies[-1])
        waiting = _largest_first(waiting[marks[waiting] != 2 * count + 1], left)[:sensors]
        step = _longest_step(np.append(left[nodes], left[waiting]), accuracies, time_left[0], step)
        step = max(step, least_step)
        for sensor, node in enumerate(nodes):
            used = step * accuracies[sensor] if least_step else min(step * accuracies[sensor], left[node])
            left[node] -= used
            for other in meets[starts[node] : starts[node + 1]]:
                crowding[other] -= used
        positionings[count], shares[count] = nodes, step
        time_left[0] -= step
        if time_left[0] <= 1e-10:
            return count + 1
    return len(shares)
