"""Every bound that a stage offers, before `Bounds` compares it with anything, against every positioning."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from netinspect_dist import Game, Network, solve
from netinspect_dist.methods import Settings, best_fixed_placement
from netinspect_dist.methods.bounds import Bounds
from tests.methods.support import SEEDS, route
from tests.oracle import check_solution, damages, games, seeded

# What the oracle's own sums may be off by.
SLACK = 1e-14


def with_far_weights(game, seed):
    """Weights over twelve orders of magnitude: spread evenly, or a few far from the rest."""
    random, count = np.random.default_rng(seed), len(game.network.components)
    exponents = [
        random.uniform(-6, 6, count),
        random.choice([0, 0, 0, 8, 12], count),
        random.choice([0, 0, -9, -12], count),
    ][seed % 3]
    return replace(game, network=replace(game.network, weights=10.0**exponents))


def offered_bounds(run):
    offers, offer = [], Bounds.offer_bound

    def watched(self, bound, attack, stage):
        offers.append((bound, attack.copy(), stage))
        offer(self, bound, attack, stage)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Bounds, "offer_bound", watched)
        return run(), offers


def check_offers(game, method):
    solution, offers = offered_bounds(lambda: solve(game, method))
    table = damages(game)
    for bound, attack, stage in offers:
        assert attack.min() >= 0 and attack.max() <= 1 + SLACK and attack.sum() <= game.attacks * (1 + SLACK)
        assert bound <= (table @ attack).min() * (1 + SLACK), stage
    check_solution(solution)
    assert solution.lower_bound <= max([0, *(bound for bound, _, _ in offers)])
    return solution


@pytest.mark.parametrize(
    ("method", "way"), [("exact", "unlisted"), ("exact", "fleet"), ("fast", "unlisted"), ("cover", "listed")]
)
@seeded(60)
@given(game=games(), seed=SEEDS)
def test_no_stage_offers_more_than_its_attack_proves(method, way, game, seed):
    with route(way):
        check_offers(with_far_weights(game, seed), method)


@seeded(150)
@given(games(), SEEDS)
def test_small_games_are_solved_whatever_the_weights(game, seed):
    assert check_offers(with_far_weights(game, seed), "exact").status == "optimal"


@seeded(30)
@given(games(most_nodes=5, most_sensors=3), SEEDS)
def test_the_milp_is_not_trusted_beyond_its_tolerances(game, seed):
    check_offers(with_far_weights(game, seed), "textbook")


@seeded(30)
@given(games(most_nodes=5, most_sensors=3), SEEDS)
def test_no_fixed_placement_is_better_than_its_bound(game, seed):
    game = with_far_weights(game, seed)
    _, offers = offered_bounds(lambda: best_fixed_placement(game, Settings()))
    best = np.sort(damages(game), axis=1)[:, ::-1][:, : game.attacks].sum(axis=1).min()
    assert max(bound for bound, _, _ in offers) <= best * (1 + SLACK)


@pytest.mark.parametrize(
    "sets",
    [{"idle": [], "a": ["big"], "b": ["small"]}, {"idle": [], "spare": [], "b": ["small"], "a": ["big"]}],
)
def test_a_light_component_beside_a_heavy_one_counts_in_the_milp(sets):
    solution = check_offers(Game(Network.from_sets(sets, weights={"big": 1e8}), [1, 0.5], 2), "textbook")
    assert (solution.status, solution.value) == ("optimal", pytest.approx(0.5))


@pytest.mark.parametrize("way", ["listed", "unlisted"])
def test_the_additive_bound_does_not_cancel(way):
    game = Game(Network.from_sets({"a": ["x", "y"], "b": ["big"]}, weights={"big": 1e12}), [1, 0.9], 2)
    with route(way):
        assert check_offers(game, "exact").value == pytest.approx(0.2)


def test_a_value_is_exact_where_a_heavy_component_is_almost_always_watched():
    game = Game(Network.from_sets({"a": ["x"], "b": ["big"]}, weights={"big": 1e12}), [1])
    solution = solve(game)
    assert solution.value == pytest.approx(game.value(solution.inspection), rel=1e-12)
    assert solution.value == pytest.approx(1, rel=1e-6)
