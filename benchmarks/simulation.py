"""The physical detection models: beside WNTR, on one and two workers, and on the largest benchmark."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import cache, partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from benchmarks.tables import print_table
from netinspect_dist import Contamination, Leak, load_results
from netinspect_dist.networks import NetworkOptions, NetworkSource, load_source
from netinspect_dist.networks.detection import simulated
from netinspect_dist.networks.named_networks import benchmark_files
from netinspect_dist.networks.simulation.local import LocalArchive
from netinspect_dist.networks.simulation.scenarios import Request

_ROUNDS = 5
_PEER_SCENARIOS = 20
_LARGE = {
    "contamination": ["detection=contamination"],
    "leaks at junctions": ["detection=leak", "component_type=vertices"],
}


def beside_wntr(network: str = "ky5") -> None:
    """Rounds of all scenarios here alternate with rounds of a sample in WNTR. Each figure is their median."""
    from benchmarks import wntr_peer

    os.environ["NETINSPECT_CACHE"] = "off"
    file = benchmark_files()[network]
    cases = [
        ("contamination", Contamination(), "vertices", wntr_peer.injections),
        ("leaks at junctions", Leak(), "vertices", wntr_peer.leaks),
        ("pipe bursts", Leak(), "edges", partial(wntr_peer.leaks, in_pipes=True)),
    ]

    def rows() -> Iterator[list[object]]:
        for title, model, kind, peer in cases:
            source = load_source(network, NetworkOptions(component_type=kind, unmonitored="keep"), model)
            built = source.build()
            sets, count = built.monitors, len(built.components)
            sample = range(0, count, count // (_ROUNDS * _PEER_SCENARIOS))[: _ROUNDS * _PEER_SCENARIOS]
            answers = peer(file, [built.components[index] for index in [0, *sample]])
            # The first answer pays for reading the file and solving the hydraulics, which is not counted.
            next(answers)
            theirs: list[set[str]] = []
            rounds = [
                (
                    _seconds(partial(_simulate, source)) / count,
                    _seconds(partial(_build_afresh, source)) / count,
                    _seconds(partial(_take, answers, theirs)) / _PEER_SCENARIOS,
                )
                for _ in range(_ROUNDS)
            ]
            answers.close()
            simulating, whole, wntr = (1000 * median(times) for times in zip(*rounds, strict=True))
            ours = [{built.nodes[node] for node in sets[[index]].indices} for index in sample]
            differing = sum(len(one ^ other) for one, other in zip(ours, theirs, strict=True))
            yield [
                title,
                f"{wntr:.1f}",
                f"{simulating:.3f}",
                f"{wntr / simulating:.0f}",
                f"{whole:.3f}",
                f"{wntr / whole:.0f}",
                f"{differing} of {sum(map(len, theirs)):,}",
            ]

    header = ["ms a scenario", "WNTR", "simulating", "times faster", "file to sets", "times faster"]
    print_table([*header, "pairs that differ"], rows())


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _take(answers: Iterator[set[str]], taken: list[set[str]]) -> None:
    taken.extend(next(answers) for _ in range(_PEER_SCENARIOS))


def _simulate(source: NetworkSource) -> None:
    """What a worker does: the hydraulics, every scenario, and encoding the records."""
    (request,) = _requests(source)
    with closing(source.detection.simulator(request.simulation)) as simulator:
        for block in request.simulation.blocks(request.places):
            block.run(simulator)


@cache
def _requests(source: NetworkSource) -> list[Request]:
    return source.detection.requests(source.assembly().siting())


def _build_afresh(source: NetworkSource) -> None:
    simulated._hydraulic_model.cache_clear()
    source.build(LocalArchive(threads=1))


class _Sweep(NamedTuple):
    """`memory` has the largest worker's bytes at each moment, with the number of blocks stored by then."""

    seconds: float
    blocks_a_second: float
    memory: list[tuple[int, int]]
    driver_bytes: int


def large(network: str = "BWSN_Network_2") -> None:
    """From the file to a 50-sensor game on two workers; then one worker, which only simulates."""

    def rows() -> Iterator[list[object]]:
        for title, words in _LARGE.items():
            with tempfile.TemporaryDirectory() as scratch:
                two, one = Path(scratch, "two"), Path(scratch, "one")
                words = [f"network={network}", *words]
                both = _watch(two, 2, *words, "accuracy=tiers", "sensors=50", "time_limit=60")
                alone = _watch(one, 1, *words, "time_limit=1", "method=cover")
                run, blocks = load_results(two).runs.iloc[0], list(two.glob("simulations/*/*.parquet"))
                early, late = (
                    max((size for stored, size in alone.memory if stored < share * len(blocks)), default=0)
                    for share in (0.25, 1)
                )
                yield [
                    title,
                    f"{run['components'] + run['dropped']:,}",
                    f"{both.seconds:.0f}",
                    f"{run['status']}, {run['gap']:.2%}",
                    f"{run['seconds'] + run['shared_seconds']:.0f}",
                    f"{both.blocks_a_second / alone.blocks_a_second:.2f}",
                    f"{early / 1e6:.0f} → {late / 1e6:.0f}",
                    f"{max(size for _, size in both.memory) / 1e6:.0f}",
                    f"{both.driver_bytes / 1e6:.0f}",
                    f"{sum(block.stat().st_size for block in blocks) / 1e6:.0f}",
                ]

    # Compiling is no part of any figure.
    os.environ["NETINSPECT_CACHE"] = "off"
    load_source("Net1", NetworkOptions(), Contamination()).build()
    print_table(
        [
            *("model", "scenarios", "file to game, s", "game, proven gap", "of it solving, s"),
            *(
                "two workers ÷ one",
                "simulating worker, MB",
                "worker's peak, MB",
                "driver's peak, MB",
                "stored, MB",
            ),
        ],
        rows(),
    )


def _watch(out: Path, count: int, *words: str) -> _Sweep:
    words = (*words, f"cluster.workers={count}")
    command = [sys.executable, "-m", "netinspect_dist", "sweep", *words, f"out={out}", "progress=false"]
    start, memory, driver_bytes = time.perf_counter(), [], 0
    workers: list[psutil.Process] = []
    with tempfile.TemporaryFile("w+") as errors:
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        while process.poll() is None:
            with suppress(psutil.Error):
                driver_bytes = max(driver_bytes, process.memory_info().rss)
                # Searching all processes would take a share of a core from the workers.
                if len(workers) < count:
                    workers = [
                        child for child in process.children(recursive=True) if "ray::Netin" in child.name()
                    ]
                stored = len(list(out.glob("simulations/*/*.parquet")))
                memory += [(stored, worker.memory_info().rss) for worker in workers if worker.is_running()]
            time.sleep(0.5)
        seconds = time.perf_counter() - start
        if process.returncode:
            errors.seek(0)
            raise RuntimeError(
                f"{' '.join(command)} ended with status {process.returncode}:\n{errors.read()}"
            )
    arrivals = sorted(block.stat().st_mtime for block in out.glob("simulations/*/*.parquet"))
    # Workers join seconds apart, which is a large share of so short a simulation.
    arrivals = arrivals[len(arrivals) // 4 :]
    return _Sweep(seconds, (len(arrivals) - 1) / (arrivals[-1] - arrivals[0]), memory, driver_bytes)
