"""The peer must be right and strong, or beating it would show nothing."""

import numpy as np
import pytest
from hypothesis import given

from benchmarks.multiplicative_weights import multiplicative_weights
from tests import oracle


@oracle.seeded(60)
@given(oracle.games())
def test_the_peers_value_is_its_strategys_and_its_attack_proves_its_bound(game):
    answer = multiplicative_weights(game, 60, most_rounds=200)
    seconds, values, bounds = np.array(answer.trace).T
    assert (np.diff([seconds, -values, bounds]) >= 0).all()
    assert values[-1] == pytest.approx(oracle.worst_case(game, answer.inspection), rel=1e-9)
    assert answer.attack.max() <= 1 + 1e-12 and answer.attack.sum() <= game.attacks + 1e-9
    assert bounds[-1] <= (oracle.damages(game) @ answer.attack).min() * (1 + 1e-12)


@pytest.mark.parametrize("attacks", [1, 10])
def test_the_peer_comes_close_to_a_known_value(attacks):
    rows = (row for row in oracle.reference_games("values.csv") if row[2] == attacks and len(row[1]) > 1)
    name, accuracies, _, lower, _ = next(rows)
    game = oracle.Game(oracle.benchmark(name), accuracies, attacks)
    _, value, bound = multiplicative_weights(game, 60, most_rounds=20_000).trace[-1]
    assert 0.99 * lower < bound <= lower + 1e-7 and lower - 1e-7 <= value < 1.01 * lower
