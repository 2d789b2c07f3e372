"""A heuristic with a proven gap: the first stages of `exact`, for a set effort and without branching."""

from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.exact import schedule
from netinspect_dist.methods.exact.stages import Stages


def improve(bounds: Bounds) -> None:
    schedule.fast(Stages(bounds))
