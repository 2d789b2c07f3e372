"""The fewest nodes that monitor every monitored component, in whole numbers and in fractions."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from netinspect_dist.compiled import stopwatch
from netinspect_dist.compiled.kernels import Flags, Indices, kernel
from netinspect_dist.game import Floats, Ints, Network
from netinspect_dist.methods.clock import Clock, OutOfTime
from netinspect_dist.methods.problem import Core, Sets
from netinspect_dist.methods.reduction import reduce, restrict
from netinspect_dist.methods.tolerances import INTEGRALITY, LP_PRECISION
from netinspect_dist.solvers import new_program


@dataclass(frozen=True)
class Cover:
    """The network's indices of nodes that cover it, and a proven bound on the fewest that can."""

    nodes: Ints
    lower_bound: int

    @property
    def optimal(self) -> bool:
        return len(self.nodes) == self.lower_bound


@dataclass(frozen=True)
class FractionalCover:
    """Node `shares` that give each component of `core` a total of at least 1, and the dual: a
    `packing` of components that gives each node a total of at most 1."""

    core: Core
    shares: Floats
    packing: Floats


class _Unproven(Exception):
    """Carries a cover past the cache, which keeps only those proven minimal."""

    def __init__(self, cover: Cover) -> None:
        self.cover = cover


def covering_core(network: Network, clock: Clock) -> Core:
    """The network reduced for covering: the monitored components, without weights or quality."""

    def compute() -> Core:
        clock.check()
        nodes, components = network.monitoring.shape
        core = replace(Core.whole(network), quality=np.ones(nodes), weights=np.ones(components))
        monitored = np.flatnonzero(np.diff(core.monitors.indptr))
        return reduce(core if len(monitored) == len(core.copies) else restrict(core, monitored), 1, 1, clock)

    return clock.shared(network, "covering core", compute)


def fractional_cover(network: Network, solver: str, clock: Clock) -> FractionalCover:
    def compute() -> FractionalCover:
        core = covering_core(network, clock)
        program = new_program(solver)
        program.add_columns(np.ones(len(core.nodes)))
        program.add_rows(core.monitors, lower=1.0)
        outcome = clock.finished(program.solve(clock.remaining))
        return FractionalCover(
            core, np.where(outcome.values > LP_PRECISION, outcome.values, 0), np.maximum(outcome.duals, 0)
        )

    return clock.shared(network, ("fractional cover", solver), compute)


def minimum_cover(network: Network, solver: str, clock: Clock, share_of_time: float = 1.0) -> Cover:
    """A minimum cover, or the best one found in that share of the remaining time."""

    def compute() -> Cover:
        core = covering_core(network, clock)
        if not core.monitoring.nnz:
            return Cover(np.empty(0, int), 0)
        # Few runs need Pyomo, and loading it takes longer than most do.
        with stopwatch.paused():
            import pyomo.core as pyo

            from netinspect_dist.solvers.models import solve_model
        model, started = pyo.ConcreteModel(), clock.elapsed
        model.chosen = pyo.Var(range(len(core.nodes)), domain=pyo.Binary)
        model.size = pyo.Objective(expr=pyo.quicksum(model.chosen.values()))
        model.covered = pyo.ConstraintList()
        chosen = list(model.chosen.values())
        for monitors in np.split(core.monitors.indices, core.monitors.indptr[1:-1]):
            clock.check()
            model.covered.add(pyo.quicksum(chosen[node] for node in monitors.tolist()) >= 1)
        # Handing the model over cannot be interrupted, and takes longer than building it did.
        if clock.remaining < 3 * (clock.elapsed - started):
            raise OutOfTime
        outcome = solve_model(model, solver, clock.remaining * share_of_time)
        nodes = np.flatnonzero([(variable.value or 0) > 0.5 for variable in chosen])
        if outcome.optimal:
            return Cover(core.nodes[nodes], len(nodes))
        greedy = greedy_cover(core)
        nodes = nodes if 0 < len(nodes) <= len(greedy) else greedy
        raise _Unproven(Cover(core.nodes[nodes], ceil(max(outcome.bound, 1) - INTEGRALITY)))

    try:
        return clock.shared(network, ("minimum cover", solver), compute)
    except _Unproven as unproven:
        return unproven.cover
    except OutOfTime:
        return Cover(greedy_cover(Core.whole(network)), min(network.monitoring.nnz, 1))


def greedy_cover(core: Core) -> Ints:
    gains, chosen = np.diff(core.monitoring.indptr).astype(np.int32), np.zeros(len(core.nodes), bool)
    _choose_greedily(
        Sets.of(core.monitoring), Sets.of(core.monitors), gains, np.ones(len(core.copies), bool), chosen
    )
    return np.flatnonzero(chosen)


@kernel
def _choose_greedily(
    monitoring: Sets, monitors: Sets, gains: Indices, uncovered: Flags, chosen: Flags
) -> None:
    """Gains only fall, so one scan for each size of gain, largest first, finds the nodes in greedy order."""
    most = len(uncovered) + 1
    while most:
        wanted, most = most, 0
        for node in range(len(gains)):
            if gains[node] == wanted:
                chosen[node] = True
                for index in range(monitoring.starts[node], monitoring.starts[node + 1]):
                    component = monitoring.members[index]
                    if uncovered[component]:
                        uncovered[component] = False
                        for other in range(monitors.starts[component], monitors.starts[component + 1]):
                            gains[monitors.members[other]] -= 1
            if gains[node] > most:
                most = gains[node]
