"""A heuristic with a proven gap: the stages of `exact` that need no MILP or tree, for a set effort."""

from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.exact import schedule
from netinspect_dist.methods.exact.stages import Stages


def improve(bounds: Bounds) -> None:
    schedule.fast(Stages(bounds))
