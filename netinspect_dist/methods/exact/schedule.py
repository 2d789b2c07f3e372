"""Which stage gets the next turn. No rule reads the clock, so a run that ends by itself is repeatable."""

import numpy as np

from netinspect_dist.methods import disjoint
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.clock import NumericalFailure, OutOfTime
from netinspect_dist.methods.cover import offer_cover_strategy
from netinspect_dist.methods.exact.additive import stage as additive
from netinspect_dist.methods.exact.columns.generation import Generation
from netinspect_dist.methods.exact.stages import MOST_COLUMNS, Stages
from netinspect_dist.methods.tolerances import DUST, FINEST_GAP

_MOST_ROUNDS, _FAST_CUT_ROUNDS = 200, 40
# Trees in a row that move neither bound. Only failing arithmetic gets that far.
_MOST_FRUITLESS_TREES = 25


def exact(stages: Stages) -> None:
    bounds = stages.bounds
    approximated = _construct(stages)
    if bounds.closed:
        return
    # From here on, the answer at a time limit is never worse than that of `cover`.
    stages.cover(share_of_time=0.5)
    if approximated and not bounds.closed:
        stages.rotate(additive.by_linear_program(bounds, stages.reduced()))
    if not bounds.closed:
        _close_gap(stages)


def fast(stages: Stages) -> None:
    bounds = stages.bounds
    approximated = _construct(stages)
    if bounds.closed or approximated or _detection_is_settled(bounds) or not _master_is_quick(bounds):
        return
    stages.columns.run(0.02, 3 * stages.columns.quick_rounds)
    if not bounds.closed and _gap_is_worth_a_relaxation(bounds):
        stages.overlap.relax(_FAST_CUT_ROUNDS)


def _construct(stages: Stages) -> bool:
    """The closed form, or the additive bound and rotation. True if that bound was only approximated."""
    bounds = stages.bounds
    try:
        if disjoint.applies(bounds.game):
            disjoint.improve(bounds)
            return False
        if spread := additive.by_fractional_cover(bounds):
            _rotate_and_descend(stages, spread)
            return False
        # A reduction for one sensor is much smaller, and often loses nothing. It cannot mislead, since
        # the bound and the strategy are both checked on the whole network.
        for sensors in sorted({1, bounds.game.sensors}):
            if bounds.closed:
                break
            problem = stages.reduced(sensors)
            if problem.sensors < bounds.whole.sensors:
                continue
            if additive.is_large(problem.core):
                stages.rotate(additive.by_first_order_method(bounds, problem))
                return True
            _rotate_and_descend(stages, spread := additive.by_linear_program(bounds, problem))
            if spread.optimal:
                break
        return False
    except (OutOfTime, NumericalFailure):
        # With no time left this needs no solver, and gives what `cover` would under that limit.
        offer_cover_strategy(bounds)
        raise


def _rotate_and_descend(stages: Stages, spread: additive.Spread) -> None:
    bounds = stages.bounds
    stages.rotate(spread)
    if spread.optimal and not bounds.closed and _master_is_quick(bounds):
        # The nodes at hand may well hold a strategy without waste, and a master on them costs little.
        Generation(spread.problem, bounds, []).descend()


def _close_gap(stages: Stages) -> None:
    """Columns, the overlap bound and branching in turn, with more rounds each time."""
    bounds, columns = stages.bounds, stages.columns
    rounds, fruitless_trees = columns.quick_rounds, 0
    strategy_is_settled = columns.run(0.05, rounds)
    while not _nothing_left_to_prove(bounds) and fruitless_trees < _MOST_FRUITLESS_TREES:
        gap_before, relaxed = bounds.gap, None
        if strategy_is_settled or _bound_lags(columns):
            relaxed = stages.overlap.relax(_MOST_ROUNDS)
        rounds = min(rounds + rounds // 2, _MOST_ROUNDS)
        strategy_is_settled = columns.run(0.02, rounds)
        if relaxed and strategy_is_settled and _cheap_stages_have_stalled(bounds, gap_before):
            # A tree costs far more than the most thorough search, and a better strategy may spoil it.
            columns.run(-np.inf, rounds)
            if not _nothing_left_to_prove(bounds):
                stages.branching.prove(relaxed)
            strategy_is_settled = columns.run(0.05, rounds)
            fruitless_trees = fruitless_trees + 1 if bounds.gap >= gap_before else 0


def _nothing_left_to_prove(bounds: Bounds) -> bool:
    """The LPs cannot tell a smaller gap from none, nor a smaller share of the undefended value from 0."""
    return bounds.closed or bounds.gap <= FINEST_GAP or bounds.value < DUST * bounds.game.undefended_value


def _cheap_stages_have_stalled(bounds: Bounds, gap_before: float) -> bool:
    """While a turn of columns and cuts removes two thirds of the gap, another is cheaper than a tree."""
    return not _nothing_left_to_prove(bounds) and bounds.gap > gap_before / 3


def _bound_lags(columns: Generation) -> bool:
    """The stability centre holds up better than is proven, by a fair part of the gap."""
    bounds = columns.bounds
    return columns.estimate - bounds.lower_bound > 0.1 * (bounds.value - bounds.lower_bound)


def _master_is_quick(bounds: Bounds) -> bool:
    """The master starts from every positioning of the best strategy."""
    return len(bounds.inspection) <= MOST_COLUMNS


def _detection_is_settled(bounds: Bounds) -> bool:
    """No strategy is better by a ten-thousandth of either the misses or the detections."""
    detected = bounds.game.undefended_value - bounds.value
    return bounds.value - bounds.lower_bound <= min(bounds.value, detected) / 10_000


def _gap_is_worth_a_relaxation(bounds: Bounds) -> bool:
    return bounds.gap > 0.005
