from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netinspect_dist import (
    Game,
    InputError,
    InspectionStrategy,
    Network,
    fewest_sensors,
    read_network,
    simplify,
    solve,
)
from netinspect_dist.methods import Settings, best_fixed_placement
from tests.methods.support import close
from tests.oracle import check_solution, damage, damages, games, matrix_value, seeded, worst_case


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


def test_a_bound_for_fixed_placements_never_passes_for_the_games():
    fixed = fewest_sensors(Network.from_sets({"a": ["x"], "b": ["y"]}), [1.0], 0.5).fixed
    assert (fixed.value, fixed.lower_bound) == (1, pytest.approx(1))
    moving, still = simplify(fixed, 2), simplify(fixed, 1)
    assert (moving.status, moving.value, moving.lower_bound) == ("optimal", 0.5, pytest.approx(0.5))
    assert (still.status, still.value, still.lower_bound) == ("feasible", 1, pytest.approx(0.5))


def test_a_fleet_is_simplified_by_search_and_not_by_dropping_positionings():
    game = Game(
        read_network("ieee118", component_type="vertices", distance="hops", radius=1), [0.9, 0.5] * 24, 6
    )
    full = solve(game, "fast")
    simple = simplify(full, 4)
    dropped = full.inspection.from_shares(full.inspection.positionings[:4], np.ones(4))
    assert len(simple.inspection) <= 4 < len(full.inspection)
    assert full.lower_bound <= simple.value == pytest.approx(game.value(simple.inspection))
    assert simple.value < 0.8 * game.value(dropped)


def test_a_strategy_on_nodes_that_the_network_lacks_is_refused():
    solution = solve(Game(Network.from_sets({"a": ["x"], "b": ["y"]}), [1.0]))
    with pytest.raises(InputError, match="does not fit 1 sensors on 2 nodes"):
        simplify(replace(solution, inspection=InspectionStrategy([[10**6]], [1.0])), 1)
