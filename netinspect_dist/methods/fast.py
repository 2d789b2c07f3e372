"""A heuristic with a proven gap and no MILP: the first stages of `exact`, for a set number of rounds."""

from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.exact.additive.stage import MOST_COLUMNS, Construction
from netinspect_dist.methods.exact.columns.generation import Generation
from netinspect_dist.methods.exact.overlap.stage import Prover

_CUT_ROUNDS = 40
# Gaps, as shares of the detection and of the value, that are not worth the next stage.
_GOOD_DETECTION, _GOOD_VALUE = 1e-4, 5e-3


def improve(bounds: Bounds) -> None:
    construction = Construction(bounds)
    construction.run()
    shortfall = bounds.value - bounds.lower_bound
    if bounds.closed or shortfall <= _GOOD_DETECTION * min(
        bounds.value, bounds.game.undefended_value - bounds.value
    ):
        return
    if construction.large or len(bounds.inspection) > MOST_COLUMNS:
        return
    generation = Generation(construction.reduced(bounds.game.sensors), bounds, construction.seeds)
    generation.run(0.02, 3 * generation.quick_rounds)
    if not bounds.closed and bounds.gap > _GOOD_VALUE:
        Prover(generation).relax(_CUT_ROUNDS)
