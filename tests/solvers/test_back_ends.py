import os
import signal
import subprocess
import sys
import threading
import time

import highspy
import numpy as np
import pytest
from scipy import sparse

from netinspect_dist import Game, InputError, Network, solve
from netinspect_dist.solvers import SOLVERS, SolverError, check_solver, new_program
from tests.oracle import benchmark, small_games


@pytest.fixture(params=SOLVERS)
def solver(request):
    try:
        check_solver(request.param)
    except InputError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))
    return request.param


def test_an_lp_that_grows_and_shrinks(solver):
    program = new_program(solver)
    program.add_columns([2, 3])
    program.add_rows(sparse.csr_array([[1.0, 1], [0, 1]]), lower=[4, 1])
    outcome = program.solve(np.inf)
    assert (outcome.objective, *outcome.values, *outcome.duals) == pytest.approx((9, 3, 1, 2, 1))
    program.add_columns([1], upper=2, entries=sparse.csc_array([[1.0], [0]]))
    assert program.solve(np.inf, "primal").objective == pytest.approx(7)
    program.delete_rows(np.array([1]))
    assert program.solve(np.inf).objective == pytest.approx(6)
    program.delete_columns(np.array([0]))
    assert program.solve(np.inf, "barrier").values == pytest.approx([2, 2])
    program.add_rows(sparse.csr_array([[1.0, 0]]), upper=1)
    outcome = program.solve(np.inf)
    assert (outcome.optimal, outcome.bound) == (False, np.inf)


@pytest.mark.parametrize("method", ["exact", "textbook"])
def test_small_games(solver, method):
    for game, value in small_games()[::3]:
        solution = solve(game, method, solver=solver)
        assert (solution.status, solution.value) == ("optimal", pytest.approx(value, rel=1e-6, abs=1e-9))


def test_the_cover_and_the_tree(solver):
    # Each node of a ring of five sees two components, so the cover is 3 and the fractional cover 2.5.
    ring = Network.from_sets({f"v{node}": [f"e{node}", f"e{(node + 1) % 5}"] for node in range(5)})
    assert solve(Game(ring, [0.9]), "cover", solver=solver).value == pytest.approx(1 - 0.9 / 3)
    solution = solve(Game(benchmark("ky5"), [0.7] * 20), solver=solver)
    assert (solution.status, solution.stage, solution.value) == (
        "optimal",
        "branching",
        pytest.approx(0.2863415),
    )


def test_highs_after_the_caller_used_other_threads():
    highspy.Highs.resetGlobalScheduler(True)
    theirs = highspy.Highs()
    theirs.silent()
    theirs.setOptionValue("threads", 2)
    theirs.minimize(theirs.addVariable(lb=1))
    game, value = small_games()[0]
    assert solve(game).value == pytest.approx(value)


@pytest.mark.parametrize("solver", ["gurobi"], indirect=True)
@pytest.mark.parametrize("hard", [True, False], ids=["one long solve", "many short ones"])
def test_ctrl_c_during_a_gurobi_solve_is_never_lost(solver, hard):
    # A market-split problem, on which branch and bound takes hours.
    shares = np.random.default_rng(0).integers(100, size=(8, 70)).astype(float)
    program, halves = new_program(solver), shares.sum(axis=1) // 2
    columns = program.add_columns(np.zeros(70), upper=1)
    program.add_rows(sparse.csr_array(shares), halves, halves)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for attempt in range(1 if hard else 10):
            timer = threading.Timer(0.05 + attempt / 1000, os.kill, [os.getpid(), signal.SIGINT])
            with pytest.raises(KeyboardInterrupt):
                timer.start()
                deadline = time.monotonic() + 30
                while time.monotonic() < deadline:
                    program.solve_integer(columns, 30) if hard else program.solve(30, "barrier")
    finally:
        signal.signal(signal.SIGINT, previous)


def test_a_missing_gurobi_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(InputError, match="pip install gurobipy"):
        solve(small_games()[0][0], solver="gurobi")


def test_a_missing_gurobi_licence(tmp_path):
    pytest.importorskip("gurobipy")
    environment = {**os.environ, "GRB_LICENSE_FILE": str(tmp_path / "none.lic")}
    command = [sys.executable, "-m", "netinspect_dist", "solve", "network=ky3", "sensors=1", "solver=gurobi"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 2 and "GRB_LICENSE_FILE" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("solver", ["gurobi"], indirect=True)
def test_the_size_limited_gurobi_licence(solver):
    program = new_program(solver)
    program.add_columns(np.ones(2500))
    try:
        program.solve(np.inf)
    except SolverError as error:
        assert "2500 variables" in str(error) and "solver=highs" in str(error)
    else:
        pytest.skip("a full licence is installed")
