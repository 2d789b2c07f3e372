from contextlib import contextmanager

import pytest
from hypothesis import strategies as st

from netinspect_dist.methods.exact import listing, schedule
from netinspect_dist.methods.problem import Core, Problem

SEEDS = st.integers(0, 10**6)


def problem_of(game):
    return Problem.of(game, Core.whole(game.network))


def close(value, game):
    return pytest.approx(value, rel=2e-6, abs=1e-9 * game.undefended_value)


@contextmanager
def route(name):
    """Send small games the way of larger ones: `listed` as they go, `unlisted` or as a `fleet`."""
    with pytest.MonkeyPatch.context() as patch:
        if name != "listed":
            patch.setattr(listing, "is_short", lambda problem: False)
        if name == "fleet":
            patch.setattr(schedule, "_is_fleet", lambda stages: True)
        yield
