"""The exact method: the cheapest stage first, stopping as soon as the bounds meet.

| Stage | Where | Gives |
|---|---|---|
| reduction | `methods.reduction` | a smaller game of the same value |
| the additive bound | `additive/` | a bound that ignores overlap, and each node's intensity |
| rotation | `rotation/` | a strategy with those intensities |
| listing | `listing` | exact pricing, where positionings are few |
| the Lagrangian bound | `lagrangian/` | the overlap bound by a first-order method, for any size |
| the ensemble | `ensemble/` | a strategy for many sensors, by local search on all its positionings |
| column generation | `columns/` | the best mixture of the positionings that local search finds |
| the overlap bound | `overlap/` | a bound that counts what sensors lose by meeting |
| branching | `branching/` | exact pricing, which proves the rest |

`stages` holds them for one run, and `schedule` says whose turn it is.
"""

from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.exact import schedule
from netinspect_dist.methods.exact.stages import Stages


def improve(bounds: Bounds) -> None:
    schedule.exact(Stages(bounds))
