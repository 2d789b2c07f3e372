"""`exact` beside that of release 1, which is taken from the clone's history. Each runs in its own process."""

import io
import json
import os
import pickle
import subprocess
import sys
import tarfile
from collections.abc import Iterable
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.fleet_games import overnight_games
from benchmarks.solver import REPEATS, reference
from benchmarks.tables import print_table
from netinspect_dist import Game

RELEASE_ONE = "7807e53"
ROOT = Path(__file__).parent.parent

# It uses only the public API, and gets networks as plain arrays, so that it runs in any release.
_SOLVER = """
import json, os, pickle, sys, time
import netinspect_dist
from netinspect_dist import Game, Network, solve
from netinspect_dist.methods import warm_up
now = time.perf_counter
if os.path.isdir(os.path.join(netinspect_dist.__path__[0], "compiled")):
    from netinspect_dist.compiled.stopwatch import now
warm_up("exact")
networks = {}
while job := pickle.load(sys.stdin.buffer):
    key, (matrix, weights), accuracies, attacks, limit, cold = job
    if cold or key not in networks:
        networks[key] = Network(*map(range, matrix.shape), matrix, weights=weights)
    start = now()
    solution = solve(Game(networks[key], accuracies, attacks), time_limit=limit)
    print(json.dumps([now() - start, solution.status, solution.gap]), flush=True)
"""


class Timing(NamedTuple):
    seconds: float
    status: str
    gap: float


def in_turns(
    games: Iterable[Game], limit: float, cold: bool, earlier: str = RELEASE_ONE
) -> list[list[Timing]]:
    """For the earlier commit and for this tree, each game's timing. They take turns, so drift hits both."""
    processes = [_start(_checkout(earlier)), _start(ROOT)]
    timings: list[list[Timing]] = [[], []]
    for game in games:
        network = game.network
        job = (
            network.network_id,
            (network.monitoring, network.weights),
            game.accuracies,
            game.attacks,
            limit,
            cold,
        )
        for process, found in zip(processes, timings, strict=True):
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            found.append(Timing(*json.loads(process.stdout.readline())))
    for process in processes:
        process.communicate(pickle.dumps(None))
    return timings


def overnight() -> None:
    timings = in_turns(overnight_games(), limit=10, cold=False)
    totals = [sum(run.seconds for run in runs) for runs in timings]
    rows = [
        [
            name,
            f"{total:.1f} s",
            f"{total / totals[0]:.2f}",
            f"{sum(run.status == 'optimal' for run in runs)} of {len(runs)}",
            f"{100 * max(run.gap for run in runs):.2f} %",
            sum(run.gap > 0.005 for run in runs),
            f"{1e3 * median(run.seconds for run in runs):.1f} ms",
        ]
        for name, runs, total in zip(("release 1", "now"), timings, totals, strict=True)
    ]
    header = [
        "Solver",
        "Total",
        "Ratio (target 0.33)",
        "Optimal (target 99 %)",
        "Worst gap",
        "Over 0.5 % (target 0)",
    ]
    print_table([*header, "Median"], rows)


def quick_games() -> None:
    """The games of `paper` and `values`, from cold caches: the total of each game's median."""
    games = [game for game, _, _ in reference("values.csv") if game.network.name.startswith("ky")]
    timings = in_turns((game for game in games for _ in range(REPEATS)), limit=60, cold=True)
    earlier, now = (
        [
            median(run.seconds for run in runs[first : first + REPEATS])
            for first in range(0, len(runs), REPEATS)
        ]
        for runs in timings
    )
    worst = max(new / old for new, old in zip(now, earlier, strict=True))
    row = [
        len(games),
        f"{1e3 * sum(earlier):.0f} ms",
        f"{1e3 * sum(now):.0f} ms",
        f"{sum(now) / sum(earlier):.2f}",
        f"{worst:.2f}",
    ]
    print_table(["Games", "Release 1", "Now", "Ratio", "Worst ratio of a game"], [row])


def _checkout(commit: str) -> Path:
    """Kept beside the installed packages, so that its solver is compiled only once."""
    folder = Path(sys.prefix) / f"netinspect-{commit}"
    if not folder.exists():
        archive = subprocess.run(
            ["git", "-C", ROOT, "archive", commit, "netinspect_dist"], capture_output=True
        )
        if archive.returncode:
            sys.exit(f"This benchmark needs commit {commit} in the clone's history.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def _start(source: Path) -> subprocess.Popen:
    environment = {**os.environ, "PYTHONPATH": str(source)}
    command = [sys.executable, "-P", "-c", _SOLVER]
    return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
