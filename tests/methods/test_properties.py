"""Every method and stage against the full matrix game."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from netinspect_dist import Game, Network, simplify, solve
from netinspect_dist.methods import Settings, best_fixed_placement, minimum_cover
from netinspect_dist.methods.certificate import additive_bound
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.exact.additive.first_order import approximate_additive
from netinspect_dist.methods.exact.additive.intensities import attainable
from netinspect_dist.methods.exact.additive.linear_program import solve_additive
from netinspect_dist.methods.exact.branching.tree import Tree
from netinspect_dist.methods.exact.overlap import grades as grades_module
from netinspect_dist.methods.exact.overlap.cuts import Cuts
from netinspect_dist.methods.exact.overlap.patterns import deepest_cuts, empty_memory
from netinspect_dist.methods.exact.overlap.relaxation import WarmStart
from netinspect_dist.methods.exact.overlap.sites import SiteGame
from netinspect_dist.methods.exact.rotation.peeling import peel
from netinspect_dist.methods.exact.rotation.wheel import turn_wheel
from netinspect_dist.methods.problem import Core, Problem
from netinspect_dist.methods.reduction import reduce
from netinspect_dist.methods.settings import SerialPool
from tests.oracle import check_solution, damage, damages, games, matrix_value, seeded, worst_case

SEEDS = st.integers(0, 10**6)


def problem_of(game):
    return Problem.of(game, Core.whole(game.network))


def close(value, game):
    return pytest.approx(value, rel=2e-6, abs=1e-9 * game.undefended_value)


@seeded(200)
@given(games())
def test_exact_finds_the_value(game):
    solution = solve(game)
    check_solution(solution)
    assert (solution.status, solution.value) == ("optimal", close(matrix_value(game), game))
    assert all(point.lower_bound <= solution.value * (1 + 1e-9) for point in solution.trace)


@seeded(25)
@given(games(most_nodes=5, most_sensors=3))
def test_textbook_finds_the_value(game):
    solution = solve(game, "textbook")
    check_solution(solution)
    assert (solution.status, solution.value) == ("optimal", close(matrix_value(game), game))


@pytest.mark.parametrize("method", ["cover", "fast"])
@seeded(80)
@given(game=games())
def test_heuristics_bracket_the_value(method, game):
    solution, slack = solve(game, method), 1e-9 * game.undefended_value
    check_solution(solution)
    assert solution.lower_bound - slack <= matrix_value(game) <= solution.value + slack
    assert solution.status == ("optimal" if solution.gap <= 1e-6 else "feasible")
    assert (solution.inspection.positionings[:, : len(game.network.nodes)] >= 0).all()


@seeded(100)
@given(games())
def test_reduction_keeps_the_value(game):
    core = reduce(Core.whole(game.network), game.sensors, game.attacks, Clock(np.inf))
    columns = np.repeat(np.arange(len(core.copies)), core.copies.astype(int))
    matrix = core.monitoring.toarray()[:, columns]
    network = Network(
        range(len(matrix)), range(len(columns)), matrix, weights=core.weights[columns], quality=core.quality
    )
    assert matrix_value(replace(game, network=network)) == close(matrix_value(game), game)


def test_a_dominated_node_stays_while_a_second_sensor_needs_it():
    core = Core.whole(Network.from_sets({"wide": ["a", "b"], "narrow": ["a"]}))
    assert [len(reduce(core, sensors, 2, Clock(np.inf)).nodes) for sensors in (1, 2)] == [1, 2]


@seeded(40)
@given(games())
def test_the_cover_is_a_minimum(game):
    seen = game.network.monitoring.toarray()
    sizes = [
        sum(chosen)
        for chosen in product([False, True], repeat=len(seen))
        if (seen[list(chosen)].any(axis=0) == seen.any(axis=0)).all()
    ]
    cover = minimum_cover(game.network)
    assert cover.optimal and len(cover.nodes) == min(sizes)
    assert (seen[cover.nodes].any(axis=0) == seen.any(axis=0)).all()


@seeded(40)
@given(games())
def test_the_additive_relaxation_by_both_solvers(game):
    problem, slack = problem_of(game), 1e-7 * game.undefended_value
    exact, rough = (
        solve_additive(problem, "highs", Clock(np.inf)),
        approximate_additive(problem, Clock(np.inf), 1.0),
    )
    assert additive_bound(problem, rough.attack) - slack <= exact.value <= rough.value + slack
    assert exact.value <= matrix_value(game) + slack
    if (problem.core.monitors @ (problem.core.quality * exact.intensities) < 1 - 1e-9).all():
        assert additive_bound(problem, exact.attack) == pytest.approx(exact.value, abs=slack)


@pytest.mark.parametrize("construct", [peel, turn_wheel])
@seeded(80)
@given(game=games(most_nodes=40, most_sensors=8), seed=SEEDS)
def test_constructions_have_the_intensities(construct, game, seed):
    problem, random = problem_of(game), np.random.default_rng(seed)
    spread = random.random(len(game.network.nodes)) ** random.choice([0, 0.2, 1, 6])
    intensities = attainable(problem, spread)
    if (mixture := construct(problem, intensities, Clock(np.inf))) is None:
        assert intensities.max() > problem.accuracies.mean()
        return
    strategy = problem.strategy(*mixture)
    realised = np.zeros(len(intensities))
    np.add.at(
        realised,
        strategy.positionings[:, : problem.sensors],
        np.outer(strategy.probabilities, problem.accuracies),
    )
    assert realised == pytest.approx(intensities, abs=1e-8)


@seeded(100)
@given(SEEDS)
def test_a_cut_holds_for_every_pattern_and_touches_the_closure(seed):
    random = np.random.default_rng(seed)
    grades = np.sort(
        random.choice([1, 0.95, 0.9, 0.7, 0.5, 0.3, 0.05], random.integers(2, 6), replace=False)
    )[::-1].copy()
    limits, (fewest, most) = (
        random.integers(1, 3, len(grades)).astype(np.int32),
        (random.integers(3), random.integers(2, 12)),
    )
    patterns = np.array([p for p in product(*map(range, limits + 1)) if fewest <= sum(p) <= most])
    misses, crowded = np.prod((1 - grades) ** patterns, axis=1), patterns[patterns.sum(axis=1) > 1]
    seen = random.dirichlet(np.full(len(crowded), 0.3)) @ crowded
    fees, counts = np.empty((1, len(grades))), np.array([[0], [fewest], [most]], np.int32)
    (level,) = deepest_cuts(
        grades,
        limits,
        counts[0],
        seen[None],
        *counts[1:],
        np.full(1, 1e-10),
        empty_memory(1, len(grades)),
        fees,
    )
    assert (misses + patterns @ fees[0]).min() >= level - 1e-12
    closure = linprog(misses, A_eq=np.vstack([patterns.T, np.ones(len(patterns))]), b_eq=np.append(seen, 1))
    assert level - fees[0] @ seen == pytest.approx(closure.fun, abs=1e-6)


@pytest.mark.parametrize("grades", [32, 2])
@seeded(60)
@given(game=games(most_nodes=7), seed=SEEDS)
def test_the_tree_proves_the_best_response_and_refutes_anything_higher(grades, game, seed):
    problem = problem_of(game)
    attack = np.random.default_rng(seed).uniform(0.2, 1, len(problem.core.copies)) * (
        problem.core.weights > 0
    )
    best, clock = (damages(game) @ attack).min(), Clock(np.inf)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grades_module, "_MOST_GRADES", grades)
        sites = SiteGame.of(problem, np.flatnonzero(attack), clock)
    for target in (best * (1 - 1e-6), best * (1 + 1e-5)) if best > 0 else ():
        tree = Tree(sites, attack, best, WarmStart(np.empty(0, int), Cuts.additive(sites)), "highs")
        refuted = False
        while tree.branches and not refuted:
            refuted = any(
                damage(game, row) @ attack < target for row in tree.grow(target, SerialPool(), clock)
            )
            assert tree.bound <= best * (1 + 1e-9)
        assert refuted == (target > best)
        assert refuted or tree.bound >= target * (1 - 1e-12)


@seeded(40)
@given(games(most_nodes=5, most_sensors=3))
def test_the_best_fixed_placement(game):
    solution = best_fixed_placement(game, Settings())
    best = np.sort(damages(game), axis=1)[:, ::-1][:, : game.attacks].sum(axis=1).min()
    assert (solution.status, len(solution.inspection), solution.value) == ("optimal", 1, close(best, game))
    assert solution.value == pytest.approx(worst_case(game, solution.inspection))


@seeded(25)
@given(games(), st.integers(1, 3))
def test_a_simple_strategy_is_small_and_has_its_best_probabilities(game, most):
    full = solve(game)
    simple = simplify(full, most)
    check_solution(simple)
    assert len(simple.inspection) <= most and simple.lower_bound == close(full.lower_bound, game)
    table = np.array([damage(game, row) for row in simple.inspection.positionings])
    assert simple.value == close(matrix_value(game, table), game)


def test_a_value_of_zero_is_optimal():
    solution = solve(Game(Network.from_sets({"a": ["x", "y"], "b": ["y", "z"], "c": ["y"]}), [1, 1], 2))
    assert (solution.status, solution.value, solution.gap, solution.detection_rate) == ("optimal", 0, 0, 1)
