"""Games on which one stage is weak or settles late, so that the order of the turns matters."""

from dataclasses import replace

import numpy as np
import pytest

from netinspect_dist import Game, read_network, solve


def grid():
    return read_network("ieee300", component_type="vertices", distance="hops", radius=1)


def crowded(name, sensors, attacks):
    return Game(read_network(name), np.random.default_rng(0).uniform(0.5, 1, sensors), attacks)


@pytest.mark.parametrize(("name", "sensors", "attacks"), [("ky13", 100, 100), ("ky2", 60, 5)])
def test_a_crowded_fleet_has_a_useful_gap_before_any_linear_program(name, sensors, attacks):
    def is_useful(point):
        return point.lower_bound > 0.9 * point.value

    solution = solve(crowded(name, sensors, attacks), time_limit=300, until=is_useful)
    assert solution.gap < 0.1
    assert {point.stage for point in solution.trace} == {"lagrangian", "ensemble"}


def test_a_bound_that_does_not_settle_leaves_the_strategy_its_turn():
    solution = solve(crowded("ky1", 40, 50), time_limit=300, until=lambda point: point.stage == "ensemble")
    assert solution.trace[-1].stage == "ensemble" and len(solution.trace) < 20


def test_few_crowded_sensors_have_a_useful_bound_before_the_columns():
    game = Game(read_network("ky1"), 1 - 0.05 * np.arange(20), 50)
    solution = solve(game, time_limit=300, until=lambda point: point.stage == "columns")
    assert solution.lower_bound > 1.95 / 2, "the game's value lies between 1.947 and 1.953"


def test_accurate_sensors_that_exceed_a_cover_leave_no_holes():
    solution = solve(Game(grid(), [0.99] * 130, 10), "fast")
    assert solution.gap < 0.03


def test_accurate_sensors_that_almost_make_a_cover_go_round_it():
    """The grid's minimum cover has 87 nodes."""
    solution = solve(Game(grid(), [1.0] * 84), "fast")
    assert solution.value <= 3 / 87 * (1 + 1e-9)


def test_dominated_sites_of_lower_quality_do_not_spoil_the_bound():
    network = read_network("ky12", radius=2000)
    quality = np.random.default_rng(1).uniform(0.5, 1, len(network.nodes))
    solution = solve(Game(replace(network, quality=quality), [0.9, 0.7, 0.5] * 12, 10), "fast")
    assert solution.gap < 0.015
