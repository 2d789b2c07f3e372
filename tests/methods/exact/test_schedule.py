"""Games in which sensors crowd, so that few attacks are missed and the first-order method settles late."""

import numpy as np
import pytest

from netinspect_dist import Game, read_network, solve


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
