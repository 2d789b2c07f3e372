"""Config -> runs -> Ray actors -> results. The only package that knows Hydra and Ray.

`config` composes grids, and `plan` turns them into runs. The `driver` takes batches from the `backlog`
to each `worker` of a cluster (`inline` or `ray_cluster`), and the `ledger` stores what comes back.
"""

from netinspect_dist.sweeps.api import SweepDetails, run_sweep, sweep
from netinspect_dist.sweeps.config.composition import compose
from netinspect_dist.sweeps.config.overrides import take_override
from netinspect_dist.sweeps.scheduling.run_accounts import SweepResult
from netinspect_dist.sweeps.single_game import GameRequest, network_summaries, one_game

__all__ = [
    "GameRequest",
    "SweepDetails",
    "SweepResult",
    "compose",
    "network_summaries",
    "one_game",
    "run_sweep",
    "sweep",
    "take_override",
]
