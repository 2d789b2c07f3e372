"""The exact method: the cheapest stage first, stopping as soon as the bounds meet."""

from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.cover import offer_cover_strategy
from netinspect_dist.methods.exact.additive.stage import Construction
from netinspect_dist.methods.exact.columns.generation import Generation
from netinspect_dist.methods.exact.overlap.stage import Prover


def improve(bounds: Bounds) -> None:
    construction = Construction(bounds)
    construction.run()
    if bounds.closed:
        return
    # From here on, the answer at a time limit is never worse than that of `cover`.
    if covering := offer_cover_strategy(bounds, share_of_time=0.5):
        construction.seeds.append(covering.positionings)
    bounds.end_round("cover")
    if construction.large and not bounds.closed:
        construction.solve_exactly(construction.reduced(bounds.game.sensors))
    if bounds.closed:
        return
    if bounds.hooks.resume:
        construction.seeds.append(bounds.hooks.resume.positionings)
    generation = Generation(construction.reduced(bounds.game.sensors), bounds, construction.seeds)
    Prover(generation).close_gap()
