"""Workers as Ray actors, on whichever nodes the cluster has at the moment."""

import pickle
import time
from collections.abc import Callable, Mapping
from functools import partial
from itertools import count
from typing import Any, Self

import ray
from ray.exceptions import OutOfMemoryError, RayActorError, RayError

from netinspect_dist.game import InputError, Network
from netinspect_dist.sweeps.config.keys import Execution
from netinspect_dist.sweeps.ray.actors import Arrival, pack, start_actor
from netinspect_dist.sweeps.ray.pricing_pool import ActorPool
from netinspect_dist.sweeps.scheduling.progress import Progress
from netinspect_dist.sweeps.workers.protocol import (
    Event,
    Failure,
    Joined,
    Lost,
    NetworkKey,
    Order,
    Replied,
    Setup,
)
from netinspect_dist.sweeps.workers.worker import Worker, load_methods

_SURVEY_SECONDS = 2.0
_MOST_SHARED_NETWORKS = 8
_SPARE_STARTS = 5


def _new_worker(setup: Setup, helpers: int, environment: Mapping[str, str]) -> Worker:
    pool = ActorPool(helpers, setup, environment) if helpers else None
    load_methods(setup)
    return Worker(setup, pool)


class RayCluster:
    """Ray neither restarts these actors nor retries their calls: the driver decides what is done again."""

    def __init__(
        self, setup: Setup, execution: Execution, environment: Mapping[str, str], progress: Progress
    ) -> None:
        self._execution, self._environment, self._progress = execution, environment, progress
        self._factory = partial(_new_worker, setup, execution.pricing_workers - 1, environment)
        self._numbers = count()
        self._actors: dict[int, Any] = {}
        self._starting: set[int] = set()
        self._calls: dict[Any, int] = {}
        self._networks: dict[NetworkKey | None, Any] = {}
        self._unfit_nodes: dict[str, str] = {}
        self._failed_starts = self._room = 0
        self._next_survey = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for actor in self._actors.values():
            ray.kill(actor)
        self._actors.clear()
        self._calls.clear()
        self._networks.clear()

    def grow(self, useful: int) -> None:
        if time.monotonic() >= self._next_survey:
            self._survey()
        for _ in range(min(useful, self._room) - len(self._actors)):
            worker = next(self._numbers)
            self._actors[worker], arrival = start_actor(self._factory, self._environment, self._unfit_nodes)
            self._starting.add(worker)
            self._calls[arrival] = worker

    def send(self, worker: int, order: Order, network: Callable[[], Network] | None = None) -> None:
        arguments: list[Any] = [pack(order)]
        if network is not None:
            # In the object store a network crosses to each node once, for all of its workers.
            shared = self._networks.pop(order.network, None) or ray.put(pack(network()))
            self._networks[order.network] = shared
            if len(self._networks) > _MOST_SHARED_NETWORKS:
                del self._networks[next(iter(self._networks))]
            arguments.append(shared)
        self._calls[self._actors[worker].call.remote("exchange", *arguments)] = worker

    def events(self, timeout: float) -> list[Event]:
        calls = list(self._calls)
        if not calls:
            time.sleep(timeout)
            return []
        answered = ray.wait(calls, timeout=timeout)[0]
        if answered and len(calls) > 1:
            answered = ray.wait(calls, num_returns=len(calls), timeout=0)[0] or answered
        return [event for call in answered if (event := self._event(call)) is not None]

    def kill(self, worker: int) -> None:
        ray.kill(self._actors.pop(worker))
        self._starting.discard(worker)
        self._calls = {call: caller for call, caller in self._calls.items() if caller != worker}

    def _event(self, call: Any) -> Event | None:
        worker = self._calls.pop(call)
        try:
            answer = ray.get(call)
        except RayError as error:
            if worker not in self._starting:
                return Lost(worker, Failure(_cause(error), str(error)))
            self._start_failed(worker, error)
            return None
        if worker not in self._starting:
            return Replied(worker, pickle.loads(answer))
        arrival = Arrival(*answer)
        if arrival.problem is not None:
            self._avoid(worker, arrival)
            return None
        self._starting.remove(worker)
        self._failed_starts = 0
        return Joined(worker)

    def _survey(self) -> None:
        self._next_survey = time.monotonic() + _SURVEY_SECONDS
        nodes = {node["NodeID"]: node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]}
        cpus = sum(int(cpus) for node, cpus in nodes.items() if node not in self._unfit_nodes)
        problems = [problem for node, problem in self._unfit_nodes.items() if node in nodes]
        if not cpus and problems:
            raise InputError(f"no node of the cluster can run this sweep. {problems[0]}")
        if not nodes and self._execution.cluster.mode == "local":
            raise ChildProcessError(
                "Ray has stopped. What is finished is stored: run the same command again."
            )
        # With no CPU at all one actor still waits, which asks an autoscaler for a node.
        self._room = self._execution.cluster.workers or max(1, cpus // self._execution.pricing_workers)

    def _avoid(self, worker: int, arrival: Arrival) -> None:
        self.kill(worker)
        if arrival.node not in self._unfit_nodes:
            problem = f"Node {arrival.host} ({arrival.node[:8]}): {arrival.problem}"
            self._unfit_nodes[arrival.node] = problem
            self._survey()
            self._progress.note("unfit nodes", f"{problem}. The sweep goes on without it.")

    def _start_failed(self, worker: int, error: RayError) -> None:
        self.kill(worker)
        self._failed_starts += 1
        working = len(self._actors) > len(self._starting)
        if not working and self._failed_starts >= 2 * self._room + _SPARE_STARTS:
            raise ChildProcessError(
                f"{self._failed_starts} workers in a row died while starting. The last one: {error}"
            )


def _cause(error: RayError) -> str:
    if isinstance(error, OutOfMemoryError) or "low on memory" in str(error):
        return "ran out of memory: Ray ended the worker to save its node"
    if isinstance(error, RayActorError):
        return "its worker died: a crash, the system's memory killer, or a lost node"
    return f"its worker failed: {str(error).strip().splitlines()[-1]}"
