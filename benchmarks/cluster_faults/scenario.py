"""The faults, one after another during a single sweep. Runs inside the namespaces that `main` makes."""

import sys
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.cluster_faults.hosts import HEAD_ADDRESS, Host, make_bridge, wait_until
from benchmarks.cluster_faults.memory_group import kills, limit_memory
from benchmarks.tables import print_table
from netinspect_dist.results import ResultFolder, sweep_status, verify_folder

# `textbook` always reaches this time limit, so the sweep outlasts the faults on a machine of any speed.
# The runs of `cover` are short and go in large batches.
_SEEDS, _SECONDS = 1000, 1.0
_GAMES = [
    "network=ky3",
    "sensors=10",
    "method=textbook,cover",
    f"seed=range({_SEEDS})",
    f"time_limit={_SECONDS}",
]
_RUNS = 2 * _SEEDS
# By default Ray gives up a node after about a minute of silence, and the driver a worker after 61 s.
_SHORT_CUT_SECONDS, _LONG_CUT_SECONDS = 10, 100
# It fills the node's memory until the kernel has killed something. Ray marks its workers to go first.
_NEIGHBOUR = """
import sys
from pathlib import Path
from benchmarks.cluster_faults.memory_group import kills
ballast = []
while not kills(Path(sys.argv[1])):
    ballast.append(b"x" * 5_000_000)
"""


class Scenario:
    def __init__(self, group: Path, folder: Path) -> None:
        self._group, self._folder, self.out = group, folder, folder / "results"
        self.hosts: list[Host] = []

    def play(self) -> Iterator[tuple[str, str, str]]:
        """For each fault: what was done, what was seen to follow, and the runs stored by then."""
        make_bridge()
        (head,) = self._add_hosts(1)
        briefly_cut, killed, starved, long_cut = first = self._add_hosts(4)
        self._start_sweep()
        self._await_runs(*first)
        yield self._row("the sweep starts on a head and four nodes", "each node stores runs")
        self._await_runs(*self._add_hosts(2))
        yield self._row("two more nodes join", "both store runs")

        long_cut.cut_off()
        heals = time.monotonic() + _LONG_CUT_SECONDS
        briefly_cut.cut_off()
        time.sleep(_SHORT_CUT_SECONDS)
        yield self._row(f"a node is cut off for {_SHORT_CUT_SECONDS} s", self._heal(briefly_cut))

        killed.kill()
        self._await_runs(briefly_cut)
        yield self._row("a node is killed, with all of its processes", "the others go on")

        retries = head.log().count("its worker died")
        limit_memory(self._group, 100_000_000)
        starved.run(sys.executable, "-c", _NEIGHBOUR, str(self._group)).wait()
        wait_until(lambda: head.log().count("its worker died") > retries, "the driver misses the worker")
        self._await_runs(starved)
        outcome = f"kills by the kernel: {kills(self._group)}; a new worker there stores runs"
        yield self._row("another process fills a node's memory", outcome)

        time.sleep(max(0.0, heals - time.monotonic()))
        yield self._row(f"a node is cut off for at least {_LONG_CUT_SECONDS} s", self._heal(long_cut))

        (driver,) = psutil.Process(self._driver.pid).children()
        driver.kill()
        self._driver.wait()
        row = self._row("the driver is killed", "the same command resumes")
        self._start_sweep()
        self._await_runs(briefly_cut)
        yield row
        wait_until(lambda: self._driver.poll() is not None, "the sweep ends")

    def counts(self) -> dict[str, int]:
        runs = pd.read_parquet(self.out / "runs", columns=["run_id", "method", "seed", "host"])
        games = set(zip(runs["method"], runs["seed"], strict=True))
        planned = {(method, seed) for method in ("textbook", "cover") for seed in range(_SEEDS)}
        return {
            "runs planned": _RUNS,
            "rows stored": len(runs),
            "nodes that stored runs": runs["host"].nunique(),
            "runs missing": len(planned - games),
            "runs stored twice": len(runs) - len(games),
            "runs failed": sweep_status(self.out).failed,
            "problems that `verify` finds": len(verify_folder(self.out).problems),
            "exit status of the sweep": self._driver.returncode,
        }

    def _add_hosts(self, count: int) -> list[Host]:
        numbers = range(len(self.hosts), len(self.hosts) + count)
        added = [Host(number, self._folder, self._group if number == 3 else None) for number in numbers]
        self.hosts += added
        wait_until(lambda: all(host.is_up() for host in added), "Ray has started")
        return added

    def _start_sweep(self) -> None:
        keys = [*_GAMES, "cluster=existing", f"cluster.address={HEAD_ADDRESS}", f"out={self.out}"]
        self._driver = self.hosts[0].run(sys.executable, "-m", "netinspect_dist", "sweep", *keys)

    def _heal(self, host: Host) -> str:
        host.reconnect()
        healed = datetime.now(UTC)
        wait_until(
            lambda: host.ray.poll() is not None or self._have_stored([host], healed), f"{host.name} is back"
        )
        if host.ray.poll() is None:
            return "it stores runs again"
        host.start_ray()
        self._await_runs(host)
        return "Ray gave it up, and its node ends; started again, it stores runs"

    def _await_runs(self, *hosts: Host) -> None:
        since = datetime.now(UTC)
        wait_until(lambda: self._have_stored(hosts, since), f"{[host.name for host in hosts]} store runs")

    def _have_stored(self, hosts: Sequence[Host], since: datetime) -> bool:
        if self._driver.poll() is not None:
            raise ChildProcessError(
                f"the sweep ended before the faults did, with status {self._driver.returncode}"
            )
        runs = ResultFolder(self.out).read_runs(["host", "finished"]).to_pandas()
        return {host.name for host in hosts} <= set(runs.loc[runs["finished"] > since, "host"])

    def _row(self, fault: str, outcome: str) -> tuple[str, str, str]:
        return fault, outcome, f"{len(ResultFolder(self.out).finished_ids()):,}"


if __name__ == "__main__":
    scenario = Scenario(*map(Path, sys.argv[1:]))
    try:
        print_table(["Event", "What followed", "Runs stored by then"], scenario.play())
        counts = scenario.counts()
        print_table(["At the end", "Count"], ((name, f"{count:,}") for name, count in counts.items()))
        if any(list(counts.values())[3:]):
            raise AssertionError("not every run is stored exactly once")
    except Exception:
        for host in scenario.hosts:
            print(f"--- {host.name}\n{host.log()[-4000:]}", file=sys.stderr)
        raise
