from collections import Counter

import pytest

from netinspect_dist import InputError
from netinspect_dist.sweeps.config.accuracy_profiles import (
    Explicit,
    Geometric,
    Linear,
    Random,
    Tiers,
    Uniform,
)

EXAMPLES = [
    (Linear(1, 0.05), (1, 0.95, 0.9, 0.85)),
    (Uniform(0.7), (0.7,) * 4),
    (Geometric(1, 0.9), (1, 0.9, 0.81, 0.729)),
    (Tiers((0.5, 0.9, 0.7), None), (0.9, 0.9, 0.7, 0.5)),
    (Explicit((0.2, 0.9, 0.5, 0.4, 0.6)), (0.9, 0.6, 0.5, 0.4)),
    (Random(0.5, 1, 0), (0.922210925763, 0.87897720147, 0.710285790415, 0.629458375146)),
]


@pytest.mark.parametrize(("profile", "four"), EXAMPLES)
def test_accuracies_are_exact_and_nested(profile, four):
    assert profile.accuracies(4) == four
    for count in range(1, min(30, profile.most_sensors)):
        assert Counter(profile.accuracies(count)) < Counter(profile.accuracies(count + 1))


def test_tiers_follow_their_shares():
    assert Counter(Tiers((0.9, 0.7, 0.5), (2, 3, 5)).accuracies(100)) == {0.9: 20, 0.7: 30, 0.5: 50}


@pytest.mark.parametrize(
    ("profile", "most"),
    [(Linear(1, 0.05), 20), (Linear(0.9, 0.3), 3), (Linear(1, 0.3), 4), (Geometric(1, 0.001), 99)],
)
def test_a_profile_ends_before_it_reaches_zero(profile, most):
    assert abs(profile.most_sensors - most) <= isinstance(profile, Geometric)
    assert min(profile.accuracies(profile.most_sensors)) > 0
    with pytest.raises(InputError, match="too many"):
        profile.accuracies(profile.most_sensors + 1)


def test_random_follows_the_runs_seed_unless_it_has_its_own():
    assert Random(0.5, 1, None).seeded(1).accuracies(3) != Random(0.5, 1, None).seeded(2).accuracies(3)
    assert Random(0.5, 1, 7).seeded(1) == Random(0.5, 1, 7)
