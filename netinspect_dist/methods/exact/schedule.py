"""Which stage gets the next turn. No rule reads the clock, so a run that ends by itself is repeatable.

A game takes one of two openings. With few sensors, or sensors that seldom meet, the additive bound and
rotation usually settle it at once. A fleet begins with the Lagrangian bound and the ensemble, which take
turns at ever finer aims. Then, where their LPs are small enough, the last stages close the gap.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from netinspect_dist.methods import disjoint
from netinspect_dist.methods.bounds import Bounds, Enough
from netinspect_dist.methods.certificate import additive_bound, offer_quick_bound
from netinspect_dist.methods.clock import NumericalFailure, OutOfTime
from netinspect_dist.methods.cover import offer_cover_strategy
from netinspect_dist.methods.exact import listing
from netinspect_dist.methods.exact.additive import stage as additive
from netinspect_dist.methods.exact.columns.generation import Generation
from netinspect_dist.methods.exact.ensemble.stage import MOST_SENSORS_STORED, Ensemble
from netinspect_dist.methods.exact.lagrangian.stage import MOST_STEPS
from netinspect_dist.methods.exact.overlap.relaxed_game import RelaxedGame
from netinspect_dist.methods.exact.stages import FEW_SENSORS, GRADES, Stages, suits_a_master
from netinspect_dist.methods.tolerances import DUST, FINEST_GAP

# The gaps at which the Lagrangian bound and the ensemble aim, one after the other.
_ROUGH, _GOOD, _FINE, _FINEST = 0.04, 0.005, 0.0006, 0.0001
# A master of the first size is cheaper than a fine ensemble, and one beyond the second would never end.
_QUICK_MASTER_ROWS, _MOST_MASTER_ROWS = 300, 1000
# At a rough aim the ensemble has a turn after so many steps of the Lagrangian bound, settled or not.
_ROUGH_STEPS = 500
# With fewer positionings and near-perfect sensors, the value falls in jumps, several doublings apart.
_FEW_POSITIONINGS = 256
# Beyond this gap, overlap is what matters.
_WIDE = 0.1
# A sketch goes on to so many steps if the gap is still so wide. The first suffice unless sensors crowd.
_SKETCHES = ((200, _WIDE), (500, 2 * _WIDE))
_MOST_ROUNDS, _FAST_CUT_ROUNDS = 200, 40
# Trees in a row that move neither bound. Only failing arithmetic gets that far.
_MOST_FRUITLESS_TREES = 25


def exact(stages: Stages) -> None:
    _with_last_resort(stages, _exact)


def fast(stages: Stages) -> None:
    _with_last_resort(stages, _fast)


def _exact(stages: Stages) -> None:
    additive_is_solved = _open(stages)
    if not stages.bounds.closed:
        (_exact_for_a_fleet if _is_fleet(stages) else _exact_for_few)(stages, additive_is_solved)


def _exact_for_few(stages: Stages, additive_is_solved: bool) -> None:
    _sketch(stages)
    if _cover_fits(stages):
        # From here on, the answer at a time limit is never worse than that of `cover`.
        stages.cover(share_of_time=0.5)
    if not additive_is_solved:
        _solve_additive(stages)
    _close_gap(stages)


def _exact_for_a_fleet(stages: Stages, additive_is_solved: bool) -> None:
    bounds = stages.bounds
    _sample_until_good(stages)
    if not additive_is_solved and _overlap_costs_nothing(stages):
        _solve_additive(stages)
    if not bounds.closed and _cover_fits(stages) and _cover_has_few_spares(stages):
        stages.cover(share_of_time=0.25)
    if not bounds.closed and _attacked_components(stages) <= _QUICK_MASTER_ROWS:
        stages.columns.run(0.02, 3 * stages.columns.quick_rounds)
    _exhaust_sampling(stages)
    if _attacked_components(stages) <= _MOST_MASTER_ROWS:
        _close_gap(stages)


def _fast(stages: Stages) -> None:
    bounds = stages.bounds
    additive_is_solved = _open(stages)
    if bounds.closed or _detection_is_settled(bounds):
        return
    if _is_fleet(stages):
        _sample_until_good(stages)
        return
    _sketch(stages)
    if additive_is_solved and suits_a_master(bounds.inspection) and not bounds.closed:
        stages.columns.run(0.02, 3 * stages.columns.quick_rounds)
        if bounds.gap > _GOOD and not bounds.closed and _cuts_fit(stages):
            stages.overlap.relax(_FAST_CUT_ROUNDS)


def _with_last_resort(stages: Stages, schedule: Callable[[Stages], None]) -> None:
    """A run that is stopped in its first stages gets what needs no solver and next to no time."""
    bounds = stages.bounds
    try:
        schedule(stages)
    except (OutOfTime, NumericalFailure, Enough):
        if not bounds.has_strategy and _cover_fits(stages):
            offer_cover_strategy(bounds)
        if _bound_says_little(bounds):
            offer_quick_bound(bounds)
        raise


def _open(stages: Stages) -> bool:
    """The stages that may settle a game at once. False if the additive LP is still to be solved."""
    bounds, fleet = stages.bounds, _is_fleet(stages)
    if disjoint.applies(bounds.game):
        disjoint.improve(bounds)
        return True
    solved = False
    with suppress(NumericalFailure):
        if spread := additive.by_fractional_cover(bounds, additive.QUICK if fleet else additive.LARGE):
            solved = True
            _rotate_and_descend(stages, spread)
        elif not fleet:
            solved = _additive_bound_is_void(stages) or _additive_on_reductions(stages)
    if not bounds.closed and listing.is_short(stages.reduced()):
        listing.solve_by_listing(bounds, stages.reduced())
    return solved


def _additive_on_reductions(stages: Stages) -> bool:
    """A reduction for one sensor is much smaller, and often loses nothing. It cannot mislead, since the
    bound and the strategy are both checked on the whole network."""
    bounds = stages.bounds
    for sensors in sorted({1, bounds.game.sensors}):
        problem = stages.reduced(sensors)
        if problem.sensors < bounds.whole.sensors:
            continue
        if additive.lp_size(problem.core) > additive.LARGE:
            stages.rotate(additive.by_first_order_method(bounds, problem))
            return False
        _rotate_and_descend(stages, spread := additive.by_linear_program(bounds, problem))
        if spread.optimal or bounds.closed or _gap_is_wide(bounds):
            break
    return True


def _solve_additive(stages: Stages) -> None:
    if not stages.bounds.closed:
        stages.rotate(additive.by_linear_program(stages.bounds, stages.reduced()))


def _rotate_and_descend(stages: Stages, spread: additive.Spread) -> None:
    bounds = stages.bounds
    stages.rotate(spread)
    if bounds.closed or not spread.optimal or _bound_says_little(bounds) or _is_fleet(stages):
        return
    if suits_a_master(bounds.inspection) and not listing.is_short(stages.reduced()):
        # The nodes at hand may well hold a strategy without waste, and a master on them costs little.
        Generation(spread.problem, bounds, bounds.inspection, []).descend()


def _sketch(stages: Stages) -> None:
    for steps, gap in _SKETCHES:
        if stages.bounds.gap > gap and not stages.bounds.closed:
            stages.sketch(steps)


def _sample_until_good(stages: Stages) -> None:
    _sample(stages, _ROUGH)
    if _cover_may_win(stages):
        stages.cover(share_of_time=0.25)
    # A rough gap may be the blending's, which no finer aim would close.
    for grades in GRADES[1:]:
        _refine_grades(stages, grades, above=1.5 * _ROUGH)
    _sample(stages, _GOOD)
    _refine_grades(stages, GRADES[1], above=_ROUGH / 2)


def _sample(stages: Stages, *aims: float) -> None:
    """For each gap in turn: the bound to half of it, then more positionings until it is reached. So neither
    runs far ahead of the other, and each aim costs several times as much as all before it."""
    bounds = stages.bounds
    for aim in aims:
        if bounds.closed:
            return
        lagrangian, precision = stages.lagrangian, max(aim, bounds.settings.tolerance) / 2
        lagrangian.run(precision, _ROUGH_STEPS if aim >= _ROUGH else MOST_STEPS)
        _follow_the_bound(stages, aim)
        if bounds.gap > max(aim, _ROUGH / 2) and not bounds.closed:
            # The bound was cut short, or may only have paused on its way.
            lagrangian.run(precision / 10, min(3 * lagrangian.steps, 3 * _ROUGH_STEPS))
            _follow_the_bound(stages, aim)


def _follow_the_bound(stages: Stages, aim: float) -> None:
    if stages.bounds.closed:
        return
    ensemble = stages.ensemble
    if ensemble is None or _relaxation_has_moved(stages, ensemble) or _is_astray(stages, ensemble):
        ensemble = stages.draw_ensemble()
    _turn_while_it_pays(stages, ensemble, aim, without_doubling=_ROUGH)


def _turn_while_it_pays(stages: Stages, ensemble: Ensemble, aim: float, without_doubling: float) -> None:
    """Double the ensemble while it is coarse, unless a rough gap shows that something else is amiss. Else
    go on at a gap above `without_doubling`, until two turns together close less than a twentieth of it."""
    bounds = stages.bounds
    gaps = [np.inf, np.inf, ensemble.value - bounds.lower_bound]
    while bounds.gap > aim and not bounds.closed:
        coarse, gaining = ensemble.is_coarse, 0 < gaps[-1] < 0.95 * gaps[-3]
        if coarse and (gaining or bounds.gap <= _ROUGH or len(ensemble.positionings) < _FEW_POSITIONINGS):
            ensemble.double()
        elif not gaining or bounds.gap <= without_doubling:
            return
        stages.turn_ensemble(ensemble)
        gaps.append(ensemble.value - bounds.lower_bound)


def _refine_grades(stages: Stages, grades: int, above: float) -> None:
    """Blending accuracies costs about the square of the step between grades, and so may explain a gap."""
    bounds = stages.bounds
    if bounds.gap > _ROUGH and stages.can_refine_lagrangian(grades):
        # More grades start afresh and settle later, so the present ones go on while they still gain.
        stages.lagrangian.run(bounds.gap / 10, 12 * _ROUGH_STEPS)
    if bounds.gap > above and not bounds.closed and stages.can_refine_lagrangian(grades):
        stages.refine_lagrangian(grades)
        _sample(stages, bounds.gap / 4)


def _exhaust_sampling(stages: Stages) -> None:
    """Finer grades, the finest aims, then more turns for as long as they pay."""
    for grades in GRADES[1:]:
        _refine_grades(stages, grades, above=_FINE)
    _sample(stages, _FINE, _FINEST)
    if stages.ensemble:
        _turn_while_it_pays(stages, stages.ensemble, _FINEST, without_doubling=0)


def _close_gap(stages: Stages) -> None:
    """Columns, the overlap bound and branching in turn, with more rounds each time."""
    if _nothing_left_to_prove(bounds := stages.bounds):
        return
    columns = stages.columns
    rounds, fruitless_trees = columns.quick_rounds, 0
    strategy_is_settled = columns.run(0.05, rounds)
    while not _nothing_left_to_prove(bounds) and fruitless_trees < _MOST_FRUITLESS_TREES:
        if not _cuts_fit(stages):
            _sample(stages, _GOOD, _FINE, _FINEST)
            columns.run(0.02, _MOST_ROUNDS)
            return
        gap_before, relaxed = bounds.gap, None
        if strategy_is_settled or _bound_lags(columns):
            relaxed = _relax_or_sample(stages)
        rounds = min(rounds + rounds // 2, _MOST_ROUNDS)
        strategy_is_settled = columns.run(0.02, rounds)
        if relaxed and strategy_is_settled and _cheap_stages_have_stalled(bounds, gap_before):
            # A tree costs far more than the most thorough search, and a better strategy may spoil it.
            columns.run(-np.inf, rounds)
            if not _nothing_left_to_prove(bounds):
                stages.branching.prove(relaxed)
            strategy_is_settled = columns.run(0.05, rounds)
            fruitless_trees = fruitless_trees + 1 if bounds.gap >= gap_before else 0


def _relax_or_sample(stages: Stages) -> RelaxedGame:
    """The first-order method gives nearly the overlap LP's bound: ahead of a large LP, whose first answer
    can take many seconds, and before the run ends, should the LP break down."""
    if stages.bounds.gap > _ROUGH and len(stages.overlap.components) > _QUICK_MASTER_ROWS:
        stages.lagrangian.run(_GOOD, 3 * _ROUGH_STEPS)
    try:
        return stages.overlap.relax(_MOST_ROUNDS)
    except NumericalFailure:
        _sample(stages, _GOOD, _FINE)
        raise


def _is_fleet(stages: Stages) -> bool:
    """Many sensors, and close enough to meet. Sparser ones would need an ensemble of countless positionings
    to visit every node, and rotation keeps them apart with ease."""
    return stages.bounds.whole.sensors > FEW_SENSORS and stages.density >= 0.1


def _additive_bound_is_void(stages: Stages) -> bool:
    """Once the accuracies add up to the fractional cover, the additive relaxation detects every attack.
    A greedy cover is seldom more than 1.4 times as large."""
    bounds = stages.bounds
    accuracy = bounds.whole.accuracies.mean() * bounds.game.network.quality.min()
    return stages.density * accuracy >= 0.7


def _bound_says_little(bounds: Bounds) -> bool:
    return bounds.gap > 0.5


def _gap_is_wide(bounds: Bounds) -> bool:
    """The LPs that know about overlap would then leave the run without a bound for long."""
    return bounds.gap > _WIDE and not bounds.closed


def _overlap_costs_nothing(stages: Stages) -> bool:
    """The additive bound is as good as the Lagrangian one, so rotation may reach it, if its LP is small."""
    problem, relaxed = stages.reduced(), stages.lagrangian.solution()
    small = additive.lp_size(problem.core) <= additive.QUICK
    return small and additive_bound(problem, relaxed.attack) >= relaxed.bound * (1 - _FINE)


def _cover_fits(stages: Stages) -> bool:
    """The heuristic has up to a positioning for each node of its cover, and a strategy's size is limited."""
    return stages.bounds.whole.sensors**2 / stages.density <= MOST_SENSORS_STORED


def _cuts_fit(stages: Stages) -> bool:
    """The overlap LP keeps dense tables, whose size is about the square of its number of components."""
    return len(stages.overlap.components) <= 2 * _MOST_MASTER_ROWS


def _cover_has_few_spares(stages: Stages) -> bool:
    """The heuristic places sensors beyond its cover one by one, in each of its positionings."""
    return stages.density <= 0.8 or stages.bounds.whole.sensors <= 4 * FEW_SENSORS


def _cover_may_win(stages: Stages) -> bool:
    """Near-perfect sensors that almost suffice for a cover should go round a minimum one, which is beyond
    the ensemble's local search. That shows as a wide gap."""
    return _gap_is_wide(stages.bounds) and stages.density <= 1 and _cover_fits(stages)


def _relaxation_has_moved(stages: Stages, ensemble: Ensemble) -> bool:
    """Its nodes and attack are worth a new start once its bound has gained a fair part of the gap."""
    bounds = stages.bounds
    return stages.lagrangian.bound - ensemble.bound > 0.2 * (bounds.value - bounds.lower_bound)


def _is_astray(stages: Stages, ensemble: Ensemble) -> bool:
    """It was drawn from an unsettled relaxation, and may lack the nodes that some component needs."""
    unsettled = stages.lagrangian.bound > (1 + _GOOD) * ensemble.bound
    return unsettled and ensemble.value > (1 + _ROUGH) * stages.bounds.lower_bound


def _attacked_components(stages: Stages) -> int:
    """The master needs a row and a dense column for about each attacked component."""
    return len(np.flatnonzero(stages.reduced().core.gather(stages.bounds.attack)))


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


def _detection_is_settled(bounds: Bounds) -> bool:
    """No strategy is better by a ten-thousandth of either the misses or the detections."""
    detected = bounds.game.undefended_value - bounds.value
    return bounds.value - bounds.lower_bound <= min(bounds.value, detected) * _FINEST
