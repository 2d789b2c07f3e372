"""Simulating in this process, on all of its cores, what the user's cache does not have."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress

from netinspect_dist.networks.simulation.archive import Answer, Archive, LostRecordsError
from netinspect_dist.networks.simulation.cache import CacheShelf
from netinspect_dist.networks.simulation.scenarios import Request


class LocalArchive(Archive):
    """`progress` hears how many scenarios are done, and of how many."""

    def __init__(
        self, threads: int | None = None, progress: Callable[[int, int], None] = lambda done, total: None
    ) -> None:
        super().__init__(CacheShelf())
        self._threads, self._progress = threads or _cores(), progress

    def supply(self, requests: Sequence[Request], read: Callable[[], Answer]) -> Answer:
        for request in requests:
            self.conditions(request)
        while True:
            self._simulate(requests)
            with suppress(LostRecordsError):
                return read()

    def _simulate(self, requests: Sequence[Request]) -> None:
        missing = {request.simulation: self.missing(request) for request in requests}
        done, total = 0, sum(map(len, missing.values()))
        for simulation, places in missing.items():
            if not len(places):
                continue
            self._progress(done, total)
            # The toolkit and the compiled transport both release Python's lock, so threads fill the cores.
            with closing(simulation.physics.simulator(simulation)) as simulator:
                pool = ThreadPoolExecutor(self._threads)
                try:
                    running = {
                        pool.submit(block.run, simulator): block for block in simulation.blocks(places)
                    }
                    for future in as_completed(running):
                        block = running.pop(future)
                        self.add(block, future.result())
                        done += len(block.places)
                        self._progress(done, total)
                finally:
                    pool.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
