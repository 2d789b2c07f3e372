import numpy as np
import pytest
from hypothesis import given

from netinspect_dist.methods.certificate import additive_bound
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.exact.additive.first_order import approximate_additive
from netinspect_dist.methods.exact.additive.linear_program import solve_additive
from tests.methods.support import problem_of
from tests.oracle import games, matrix_value, seeded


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
