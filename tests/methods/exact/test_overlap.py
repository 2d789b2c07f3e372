from itertools import product

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from netinspect_dist.methods.exact.overlap.patterns import deepest_cuts, empty_memory
from tests.methods.support import SEEDS
from tests.oracle import seeded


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
