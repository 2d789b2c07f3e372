"""The command with a Ray of its own: what it listens on, and what is left when it is stopped."""

import os
import signal
from pathlib import Path

import psutil
import pytest

from netinspect_dist import load_results, sweep
from netinspect_dist.sweeps.ray.private_folder import private_folder
from tests.sweeps.support import (
    PATIENCE,
    assert_closed_to_others,
    command,
    family,
    fault_environment,
    is_alive,
    stored_count,
    stored_rows,
    wait_until,
)

LOOPBACK = {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_the_paper_study_runs_on_ray_as_it_does_inline(tmp_path):
    environment, handler = dict(os.environ), signal.getsignal(signal.SIGTERM)
    children = set(psutil.Process().children())
    result = sweep("study=paper", "cluster.workers=2", out=tmp_path / "ray")
    assert (result.solved, result.failed) == (20, 0)
    assert set(psutil.Process().children()) <= children
    assert signal.getsignal(signal.SIGTERM) == handler
    assert all(os.environ.get(name) == environment.get(name) for name in ("HOME", "RAY_AUTH_TOKEN"))

    cover = load_results(result.out, method="cover", sensors=10).runs.iloc[0]
    assert cover["optimality_gap"] == pytest.approx(0.019, abs=5e-5)
    sweep("study=paper", cluster="inline", out=tmp_path / "inline")
    assert stored_rows(tmp_path / "ray") == stored_rows(tmp_path / "inline")


def test_ray_stays_private_and_sigterm_leaves_nothing_but_results(ring, faults, tmp_path):
    out, home, long_folder = tmp_path / "out", tmp_path / "home", tmp_path / ("long" * 25)
    home.mkdir()
    long_folder.mkdir()
    faults.plan({20: "stall"})
    words = [f"network={ring}", "method=cover", "seed=range(30)", "cluster.workers=1", f"out={out}"]
    environment = fault_environment(faults) | {"HOME": str(home), "TMPDIR": str(long_folder)}
    with command("sweep", *words, environment=environment) as driver:
        wait_until(lambda: faults.attempts(20))
        processes = family(driver.pid)
        sockets = [link for process in processes if is_alive(process) for link in process.net_connections()]
        assert {end.ip for link in sockets for end in (link.laddr, link.raddr) if end} <= LOOPBACK
        (raylet,) = (process for process in processes if process.name() == "raylet")
        private_home = Path(raylet.environ()["HOME"])
        assert (private_home / "ray_bootstrap_config.yaml").exists()
        (session,) = private_home.glob("*/session_latest")
        assert any((session / "sockets").iterdir())
        assert_closed_to_others(private_home, session)
        assert faults.attempts(20)[0]["home"] == str(home)
        # As a batch system does at wall time: Ray's daemons get the signal too.
        os.killpg(driver.pid, signal.SIGTERM)
        errors = driver.communicate(timeout=PATIENCE)[1]
    assert driver.returncode == 130
    assert "The same command does the rest" in errors
    assert "Traceback" not in errors
    assert not any(map(is_alive, processes))
    assert not private_home.exists()
    assert not (home / ".ray").exists()
    assert load_results(out).failures().empty
    assert sweep(*words, cluster="inline").total == stored_count(out) == 30


def test_a_killed_driver_takes_ray_with_it(ring, faults, tmp_path):
    out = tmp_path / "out"
    faults.plan({20: "stall"})
    words = [f"network={ring}", "method=cover", "seed=range(30)", "cluster.workers=1", f"out={out}"]
    with private_folder() as scratch:
        environment = fault_environment(faults) | {"RAY_TMPDIR": str(scratch)}
        with command("sweep", *words, environment=environment) as driver:
            wait_until(lambda: faults.attempts(20) and stored_count(out) == 20)
            processes = family(driver.pid)
            driver.kill()
            wait_until(lambda: not any(map(is_alive, processes)))
        assert not any(scratch.iterdir())
    assert sweep(*words, cluster="inline").solved == 10


def test_one_licence_token_goes_to_a_worker_and_the_other_worker_waits(ring, faults, tmp_path):
    pytest.importorskip("gurobipy")
    faults.plan({0: "stall"}, licence={"tokens": 1, "refusal": "Request denied: use limit (1) exceeded"})
    words = [f"network={ring}", "method=cover", "solver=gurobi", "seed=range(4)", "cluster.workers=2"]
    with command("sweep", *words, f"out={tmp_path / 'out'}", environment=fault_environment(faults)) as driver:
        assert any("keeps asking for more" in line for line in driver.stderr)
        wait_until(lambda: faults.attempts(0))
        faults.release()
        driver.communicate(timeout=PATIENCE)
    assert (driver.returncode, stored_count(tmp_path / "out")) == (0, 4)
