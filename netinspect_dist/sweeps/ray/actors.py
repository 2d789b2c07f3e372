"""The Ray actor that houses a worker or a pricing helper.

Arguments and answers travel as plain pickles: Ray's own format would make every array read-only.
"""

import pickle
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any, NamedTuple

import ray

from netinspect_dist.version import __version__


class Arrival(NamedTuple):
    """Where an actor landed, and why it cannot work there, if so.

    Attributes:
        may_pass: whether the problem is only that all licence tokens are in use.
    """

    node: str
    host: str
    problem: str | None
    may_pass: bool


def pack(value: Any) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def start_actor(
    factory: Callable[[], Any], environment: Mapping[str, str], avoided_nodes: Collection[str]
) -> tuple[Any, Any]:
    """An actor on one CPU whose `call` goes to `factory()`, and a reference to the fields of its Arrival."""
    selector = {"ray.io/node-id": f"!in({','.join(avoided_nodes)})"} if avoided_nodes else None
    actor: Any = ray.remote(_host_class()).options(num_cpus=1, label_selector=selector).remote()
    return actor, actor.start.remote(__version__, dict(environment), pack(factory))


@cache
def _host_class() -> type:
    # A class defined in a function is sent as code. So it runs, and can say what is wrong, on a node
    # with another version of this package or with none. It must use nothing of the package by name.
    class NetinspectActor:
        def start(self, version: str, environment: dict[str, str], factory: bytes) -> tuple[Any, ...]:
            import os
            import socket

            os.environ.update(environment)
            may_pass = False
            try:
                problem = self._check(version)
                if problem is None:
                    self.resident = pickle.loads(factory)()
            except Exception as error:
                problem = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
                may_pass = getattr(error, "may_pass", False)
            return ray.get_runtime_context().get_node_id(), socket.gethostname(), problem, may_pass

        def _check(self, version: str) -> str | None:
            try:
                from netinspect_dist.version import __version__ as installed
            except ImportError:
                return f"netinspect-dist is not installed there; install version {version}"
            if installed != version:
                return f"it has netinspect-dist {installed} and the driver {version}; they must be equal"
            return None

        def call(self, method: str, *arguments: bytes) -> bytes:
            answer = getattr(self.resident, method)(*map(pickle.loads, arguments))
            return pickle.dumps(answer, pickle.HIGHEST_PROTOCOL)

    return NetinspectActor
