"""Strategies that are easy to carry out: a few positionings, or a single one."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from netinspect_dist.game import Floats, Game, Ints, Solution
from netinspect_dist.methods import fast
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.clock import NumericalFailure, OutOfTime
from netinspect_dist.methods.exact.columns.local_search import completed
from netinspect_dist.methods.exact.columns.master import Master
from netinspect_dist.methods.exact.ensemble.stage import Ensemble
from netinspect_dist.methods.exact.stages import FEW_SENSORS
from netinspect_dist.methods.placement_model import loaded_positioning, placement_model, proven_bound
from netinspect_dist.methods.problem import Problem
from netinspect_dist.methods.reduction import reduce
from netinspect_dist.methods.settings import Hooks, Settings
from netinspect_dist.methods.soft_worst_case import SoftWorstCase, polish
from netinspect_dist.methods.tolerances import HEAVIEST
from netinspect_dist.solvers.models import solve_model

_SOFTNESS = (0.1, 0.03, 0.01, 0.003)
_ATTEMPTS, _FLEET_TURNS = 4, 12
# A larger MILP for a fixed placement would spend its time and memory on being built.
_MOST_VARIABLES = 200_000
# The method and the stage of a solution whose bound is for fixed placements, and not for the game.
_FIXED = "fixed"


def simplify(solution: Solution, most: int, settings: Settings) -> Solution:
    bounds = Bounds(solution.game, settings, Hooks())
    if solution.method == _FIXED:
        # Its bound holds only for sensors that never move, and one positioning is no start for several.
        bounds.offer_strategy(solution.inspection, _FIXED)
        moving = Bounds(solution.game, replace(settings, time_limit=settings.time_limit / 2), Hooks())
        moving.run(fast.improve)
        solution = moving.solution("fast")
    given = solution.inspection
    bounds.offer_bound(solution.lower_bound, solution.attack, solution.stage)
    likeliest = np.argsort(-given.probabilities, kind="stable")[:most]
    bounds.offer_strategy(
        given.from_shares(given.positionings[likeliest], given.probabilities[likeliest]), "simplify"
    )
    with suppress(OutOfTime, NumericalFailure):
        problem, random = _reduced(bounds), np.random.default_rng(settings.seed)
        columns = completed(problem, problem.from_network(given.positionings), problem.core.weights)
        if len(given) > most and problem.sensors > FEW_SENSORS:
            drawn = random.choice(len(columns), most, p=given.probabilities)
            _refine_fleet(problem, columns[drawn], bounds)
        for _ in range(_ATTEMPTS if len(given) > most and problem.sensors <= FEW_SENSORS else 0):
            first = random.choice(len(columns), p=given.probabilities)
            _refine(problem, _complementary(problem, columns, first, most, bounds), bounds, "simplify")
    return bounds.solution(solution.method)


def best_fixed_placement(game: Game, settings: Settings) -> Solution:
    bounds = Bounds(game, settings, Hooks())
    with suppress(OutOfTime, NumericalFailure):
        problem = _reduced(bounds)
        widest = _widest_placement(problem, bounds)[None]
        if problem.sensors > FEW_SENSORS:
            _refine_fleet(problem, widest, bounds)
        else:
            _refine(problem, widest, bounds, _FIXED)
        # The model is scaled to the value, and resolves it poorly once it has fallen far.
        scaled_to = np.inf if problem.sensors * sum(problem.core.monitoring.shape) <= _MOST_VARIABLES else 0.0
        while not bounds.closed and bounds.value < scaled_to / 2:
            scaled_to = bounds.value
            _solve_fixed(problem, bounds)
    # The bound is for an attacker who sees the placement, so the attack to report is the answer to it.
    solution = bounds.solution(_FIXED)
    return replace(solution, stage=_FIXED, attack=game.best_attack(solution.inspection))


def _reduced(bounds: Bounds) -> Problem:
    game = bounds.game
    return Problem.of(game, reduce(bounds.whole.core, game.sensors, game.attacks, bounds.clock))


def _complementary(problem: Problem, columns: Ints, first: int, count: int, bounds: Bounds) -> Ints:
    """From one column on, keep taking the one that does best where those before leave the most damage."""
    chosen, total = [first], problem.misses(columns[[first]])[0]
    while len(chosen) < count:
        bounds.clock.check()
        soft = SoftWorstCase(problem, total / len(chosen), _SOFTNESS[0])
        slopes = soft.slopes(total / len(chosen))
        payoffs = problem.payoffs(columns, slopes[None])[:, 0]
        payoffs[chosen] = np.inf
        chosen.append(int(np.argmin(payoffs)))
        total += problem.misses(columns[chosen[-1:]])[0]
    return columns[chosen]


def _refine(problem: Problem, positionings: Ints, bounds: Bounds, stage: str) -> None:
    """Improve the positionings and their probabilities in turn, ever closer to the true worst case."""
    shares = np.full(len(positionings), 1 / len(positionings))
    for softness in (*_SOFTNESS, None):
        best = _best_shares(problem, positionings, bounds)
        bounds.offer_strategy(problem.strategy(positionings, best), stage)
        bounds.end_round(stage)
        if bounds.closed or softness is None:
            return
        # Every positioning keeps some probability, or the search could not make it useful again.
        shares = shares if softness == _SOFTNESS[0] else (shares + best) / 2
        positionings = polish(problem, positionings, shares, softness, bounds.clock)


def _refine_fleet(problem: Problem, positionings: Ints, bounds: Bounds) -> None:
    """The same for many sensors, by the ensemble's compiled search on equally likely positionings."""
    attack = problem.feasible(problem.core.gather(bounds.attack))
    ensemble = Ensemble(problem, positionings, attack, bounds.lower_bound, bounds)
    for _ in range(_FLEET_TURNS):
        if not bounds.closed:
            ensemble.turn()
    best = completed(problem, problem.from_network(bounds.inspection.positionings), problem.core.weights)
    if 1 < len(best) <= FEW_SENSORS:
        bounds.offer_strategy(problem.strategy(best, _best_shares(problem, best, bounds)), "simplify")


def _best_shares(problem: Problem, positionings: Ints, bounds: Bounds) -> Floats:
    master = Master(
        problem, bounds.settings.solver, problem.expected_misses(positionings, np.ones(len(positionings)))
    )
    master.add(positionings)
    mixture, shares = master.solve(bounds.clock), np.zeros(len(positionings))
    for positioning, share in zip(mixture.positionings, mixture.shares, strict=True):
        shares[np.argmax((positionings == positioning).all(axis=1))] = share
    return shares


def _widest_placement(problem: Problem, bounds: Bounds) -> Ints:
    """The nodes that leave the least weight unwatched.

    Every placement leaves that much, and the attacker's share of it is a bound: it settles the common
    case of too few sensors, where some component of the top weight is always open.
    """
    core, heaviest = problem.core, problem.core.weights.max()
    model = pyo.ConcreteModel()
    model.chosen = pyo.Var(range(len(core.nodes)), domain=pyo.Binary)
    model.open = pyo.Var(range(len(core.copies)), bounds=(0, 1))
    model.rules = pyo.ConstraintList()
    model.rules.add(pyo.quicksum(model.chosen.values()) == problem.sensors)
    for component, monitors in enumerate(np.split(core.monitors.indices, core.monitors.indptr[1:-1])):
        bounds.clock.check()
        model.rules.add(
            model.open[component] + pyo.quicksum(model.chosen[node] for node in monitors.tolist()) >= 1
        )
    # Lighter components only break ties: together they count for less than half of one heavy copy.
    heavy, mass = core.weights == heaviest, core.copies * core.weights
    costs = np.where(heavy, core.copies, 0.4 * mass / mass.sum())
    model.exposed = pyo.Objective(
        expr=pyo.quicksum(cost * model.open[index] for index, cost in enumerate(costs.tolist()))
    )
    outcome = solve_model(model, bounds.settings.solver, bounds.clock.remaining / 2)
    always_open = np.ceil(max(outcome.bound, 0) - 0.45)
    bounds.offer_bound(heaviest * min(always_open, problem.attacks), bounds.attack, _FIXED)
    chosen = np.array([variable.value or 0.0 for variable in model.chosen.values()])
    return np.lexsort((-(core.monitoring @ mass), -chosen.round()))[: problem.sensors].astype(np.int32)


def _solve_fixed(problem: Problem, bounds: Bounds) -> None:
    core, scale = problem.core, bounds.value / problem.attacks
    # Lighter weights give a lower bound too, and a model that the solver can resolve.
    weights = np.minimum(core.weights / scale, HEAVIEST / 100)
    components = np.arange(len(core.copies))
    model, misses = placement_model(problem, components, bounds.clock)
    model.threshold = pyo.Var(bounds=(0, None))
    model.excess = pyo.Var(components.tolist(), bounds=(0, None))
    for weight, missed, excess in zip(weights.tolist(), misses, model.excess.values(), strict=True):
        model.rules.add(weight * missed <= model.threshold + excess)
    excesses = pyo.quicksum(
        copies * excess for copies, excess in zip(core.copies.tolist(), model.excess.values(), strict=True)
    )
    model.worst_case = pyo.Objective(expr=problem.attacks * model.threshold + excesses)
    outcome = solve_model(
        model, bounds.settings.solver, bounds.clock.remaining, bounds.settings.tolerance / 2
    )
    if len(outcome.values):
        bounds.offer_strategy(problem.strategy(loaded_positioning(model, problem)[None], np.ones(1)), _FIXED)
    bounds.offer_bound(proven_bound(outcome, problem, weights * core.copies) * scale, bounds.attack, _FIXED)
    bounds.clock.finished(outcome)
