"""The paper's comparator: column generation with one exact pricing MILP a round.

It has none of the devices of `exact`, and no handicap either: the master LP is kept warm, and the
pricing model holds only the components that are attacked in that round.
"""

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.placement_model import loaded_positioning, placement_model
from netinspect_dist.methods.tolerances import ROUNDING
from netinspect_dist.solvers import new_program
from netinspect_dist.solvers.models import solve_model


def improve(bounds: Bounds) -> None:
    problem, clock = bounds.whole, bounds.clock
    weights, count = problem.core.weights / problem.core.weights.max(), len(problem.core.weights)
    # Minimise attacks × threshold + Σ excess, with each component's damage at most threshold + excess.
    master = new_program(bounds.settings.solver)
    master.add_columns(np.append(problem.attacks, np.ones(count)))
    master.add_rows(sparse.hstack([np.ones((count, 1)), sparse.eye_array(count)]), lower=weights)
    master.add_rows(sparse.csr_array((1, 1)), 1.0, 1.0)

    positionings = np.empty((0, problem.sensors), np.int32)
    new = np.arange(problem.sensors)[None]
    if bounds.hooks.resume:
        new = bounds.hooks.resume.positionings[:, : problem.sensors]
    while True:
        detections = weights * (1 - problem.misses(new))
        master.add_columns(
            np.zeros(len(new)), entries=sparse.csc_array(np.vstack([detections.T, np.ones(len(new))]))
        )
        positionings = np.vstack([positionings, new])
        outcome = clock.finished(master.solve(clock.remaining, "primal"))
        bounds.offer_strategy(
            problem.strategy(positionings, np.maximum(outcome.values[count + 1 :], 0)), "textbook"
        )
        if bounds.closed:
            return
        new = _price(bounds, problem.feasible(outcome.duals[:count]))
        bounds.end_round("textbook", problem.on_network(positionings))
        if bounds.closed or not len(new) or (positionings == new).all(axis=1).any():
            return


def _price(bounds: Bounds, attack: Floats) -> Ints:
    """The best response to an attack, whose payoff is a lower bound on the game's value."""
    problem = bounds.whole
    prices = attack * problem.core.weights / bounds.value
    attacked = np.flatnonzero(prices > ROUNDING)
    model, misses = placement_model(problem, attacked, bounds.clock)
    model.payoff = pyo.Objective(
        expr=pyo.quicksum(price * miss for price, miss in zip(prices[attacked].tolist(), misses, strict=True))
    )
    outcome = solve_model(
        model, bounds.settings.solver, bounds.clock.remaining, bounds.settings.tolerance / 10
    )
    bounds.offer_bound(outcome.bound * bounds.value, attack, "textbook")
    bounds.clock.finished(outcome)
    return loaded_positioning(model, problem)[None]
