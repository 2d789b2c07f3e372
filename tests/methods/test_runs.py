"""Time limits, checkpoints, pools and settings. Time is a counter here, so nothing depends on speed."""

import pickle
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from netinspect_dist import Game, InputError, read_network, simplify, solve
from netinspect_dist.methods import METHODS, Hooks, Settings, run_method
from netinspect_dist.methods import clock as clock_module
from netinspect_dist.methods.exact import schedule
from netinspect_dist.methods.exact.additive import stage as additive
from tests.oracle import benchmark, linear

VALUE = 0.2863415


def overlapping_game():
    return Game(replace(benchmark("ky5")), [0.7] * 20)


@pytest.fixture
def ticking(monkeypatch):
    """Each look at the clock takes 100 seconds, which is more than any solver call needs."""
    ticks = count(step=100.0)
    monkeypatch.setattr(clock_module, "now", lambda: next(ticks))


@pytest.mark.parametrize("method", METHODS)
def test_a_run_without_time_still_answers(method):
    game = overlapping_game()
    solution = solve(game, method, time_limit=1e-9)
    assert solution.status == "time_limit"
    assert solution.lower_bound <= VALUE <= solution.value == pytest.approx(game.value(solution.inspection))


def test_a_run_cut_short_in_any_stage_keeps_valid_bounds(ticking):
    heuristic, stages = solve(overlapping_game(), "cover", time_limit=np.inf), set()
    full = solve(overlapping_game(), time_limit=np.inf)
    first_of_stage = {point.stage: point.seconds for point in reversed(full.trace)}
    for seconds in first_of_stage.values():
        solution = solve(overlapping_game(), time_limit=seconds)
        stages |= {point.stage for point in solution.trace}
        assert solution.lower_bound <= VALUE * (1 + 1e-6) and solution.value >= VALUE * (1 - 1e-6)
        assert solution.status == ("optimal" if solution.gap <= 1e-6 else "time_limit")
        assert "cover" not in stages or solution.value <= heuristic.value + 1e-12
    assert stages >= {"rotation", "cover", "columns", "overlap", "branching"}


def test_a_checkpoint_continues_with_its_bounds_columns_and_time():
    saved = []
    run_method(
        overlapping_game(), "exact", Settings(tolerance=0.01), Hooks(save=saved.append, save_seconds=0)
    )
    checkpoint = replace(saved[-1], seconds=500.0)
    stopped = run_method(overlapping_game(), "exact", Settings(time_limit=400), Hooks(resume=checkpoint))
    assert (stopped.status, stopped.lower_bound) == (
        "time_limit",
        checkpoint.lower_bound,
    ) and stopped.value < 0.29
    finished = run_method(overlapping_game(), "exact", Settings(time_limit=5000), Hooks(resume=checkpoint))
    assert (finished.status, finished.value) == ("optimal", pytest.approx(VALUE)) and finished.seconds > 500


def test_the_strategy_does_not_depend_on_the_pool():
    class Elsewhere:
        functions: frozenset = frozenset()

        def map(self, function, shared, tasks):
            self.functions |= {function.__name__}
            return [
                pickle.loads(pickle.dumps(function(*pickle.loads(pickle.dumps((shared, task))))))
                for task in tasks[::-1]
            ][::-1]

    pool = Elsewhere()
    here, there = (
        run_method(overlapping_game(), "exact", Settings(), hooks) for hooks in (Hooks(), Hooks(pool=pool))
    )
    assert pool.functions == {"search", "explore", "improve_part"}
    assert here.positionings() == there.positionings() and here.lower_bound == there.lower_bound


def test_the_log_is_the_trace_and_its_bounds_only_improve():
    log = []
    solution = solve(overlapping_game(), tolerance=0.01, log=log.append)
    assert [point.stage for point in log] == [point.stage for point in solution.trace]
    assert (np.diff([point.lower_bound for point in log]) >= 0).all() and (
        np.diff([point.value for point in log]) <= 0
    ).all()


def test_the_path_for_large_networks(monkeypatch):
    game = Game(read_network("pipes-800"), linear(10), 5)
    value = solve(game).value
    monkeypatch.setattr(additive, "LARGE", 0)
    fast = solve(game, "fast", time_limit=np.inf)
    assert (
        fast.lower_bound <= value * (1 + 1e-6) <= fast.value * (1 + 1e-5)
        and fast.detection_rate > 0.95 * fast.detection_limit
    )
    assert solve(game).value == pytest.approx(value)


def test_too_many_components_for_the_overlap_lp_get_the_lagrangian_bound(monkeypatch):
    monkeypatch.setattr(schedule, "_MOST_MASTER_ROWS", 1)
    solution = solve(overlapping_game())
    assert solution.status == "feasible" and "overlap" not in {point.stage for point in solution.trace}
    assert 0.99 * VALUE < solution.lower_bound <= VALUE <= solution.value * (1 + 1e-6)


def test_until_stops_a_run_with_a_strategy_and_a_bound():
    solution = solve(overlapping_game(), until=lambda point: point.lower_bound > 0.9 * point.value)
    assert solution.status == "feasible" and solution.lower_bound <= VALUE <= solution.value
    assert 1e-3 < solution.gap < 0.1


def test_four_positionings_cost_little_on_the_paper_network():
    full = solve(Game(benchmark("ky5"), linear(10)))
    simple = simplify(full, 4)
    assert (
        len(simple.inspection) <= 4
        and 0.85 * full.detection_rate < simple.detection_rate < full.detection_rate
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "exatc"}, "Did you mean 'exact'"),
        ({"solver": "cplex"}, "highs, gurobi"),
        ({"tolerance": -1}, "tolerance"),
        ({"time_limit": 0}, "time_limit"),
        ({"seed": 0.5}, "seed"),
    ],
)
def test_bad_settings(keywords, message):
    with pytest.raises(InputError, match=message):
        solve(overlapping_game(), **keywords)


def test_exact_answers_like_cover_when_time_is_up_at_once():
    exact, cover = (solve(overlapping_game(), method, time_limit=1e-9) for method in ("exact", "cover"))
    assert exact.value == cover.value < 1
