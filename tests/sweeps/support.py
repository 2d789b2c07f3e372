"""Small networks, processes and comparisons for the tests of sweeps."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil

from netinspect_dist import load_results
from tests.sweeps.faults.sweep_faults import FOLDER_VARIABLE

# Only a failing test waits this long.
PATIENCE = 240
NOBODY = 65534
# Its sensors overlap, so `exact` needs many rounds and hard pricing.
HARD_GAME = {
    "network": "grid-25",
    "radius": 350,
    "accuracy": "tiers",
    "sensors": 6,
    "attacks": 10,
    "method": "exact",
}
_OF_THE_MOMENT = ["seconds", "shared_seconds", "finished", "trace"]


def write_ring(path, nodes=5):
    """A table in which each node monitors the two components next to it on a ring."""
    pairs = [f"n{node},c{(node + side) % nodes}\n" for node in range(nodes) for side in (0, 1)]
    path.write_text("node,component\n" + "".join(pairs))
    return path


def stored_rows(folder, *ignored):
    """The rows as plain pandas reads them, without what depends on when they were solved."""
    frame = pd.read_parquet(Path(folder) / "runs").drop(columns=[*_OF_THE_MOMENT, *ignored])
    return frame.sort_values("run_id").to_json(orient="records", double_precision=15, lines=True).splitlines()


def stored_count(folder):
    return (
        len(pd.read_parquet(Path(folder) / "runs", columns=["run_id"]))
        if any(Path(folder).glob("runs/*.parquet"))
        else 0
    )


def causes_by_seed(folder):
    failures = load_results(folder).failures()
    return dict(zip(failures["seed"], failures["cause"], strict=True)) if len(failures) else {}


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return outcome


def fault_environment(faults):
    search_path = [str(Path(__file__).parent / "faults"), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {"PYTHONPATH": os.pathsep.join(search_path), FOLDER_VARIABLE: str(faults.folder)}


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def family(pid):
    with suppress(psutil.NoSuchProcess):
        return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    return []


def kill_family(process):
    """Kill a process that the test started, with all that it started."""
    members = family(process.pid) if process.poll() is None else []
    for member in members:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()
    wait_until(lambda: not any(map(is_alive, members)))


def assert_closed_to_others(folder, inside):
    """`inside` is open to everyone, as Ray leaves it. Where this process may become another user, try it."""
    assert (folder.stat().st_mode & 0o777, inside.stat().st_mode & 0o777) == (0o700, 0o777)
    if os.getuid() == 0:
        for words in (["ls", inside], ["touch", inside / "planted"], ["mv", folder, f"{folder}-moved"]):
            assert subprocess.run(words, user=NOBODY, extra_groups=[], capture_output=True).returncode


@contextmanager
def command(*arguments, environment=()):
    """The `netinspect` command, in a process group of its own."""
    with subprocess.Popen(
        [sys.executable, "-m", "netinspect_dist", *map(str, arguments)],
        env=os.environ | dict(environment),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            kill_family(process)
