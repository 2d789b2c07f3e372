"""Starting a private Ray on this machine, or joining a cluster.

Left to itself, Ray listens on every interface and asks cloud metadata services where it runs. A
utility's network model is sensitive, so a Ray that is started here stays on loopback and contacts nothing.
"""

import ipaddress
import logging
import math
import os
import secrets
import shutil
import site
import socket
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from netinspect_dist.game import InputError
from netinspect_dist.sweeps.ray.cleanup_process import CleanupProcess

_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
# Despite its name, this makes loopback the node's address on Linux too.
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_LEAN = {
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    # Ray lowers its workers' priority, but a run's time limit is wall-clock time.
    "RAY_worker_niceness": "0",
}
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# A socket's path holds 107 bytes, and Ray adds up to 67 to that of its folder.
_LONGEST_FOLDER = 40
_OBJECT_STORE_BYTES = 256 * 2**20
_INIT: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.ERROR}


def granted_cpus() -> int:
    """The CPUs that this process may use: Ray's own count ignores affinity and Slurm's grant."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        if os.environ.get(name, "").isdecimal():
            limits.append(int(os.environ[name]))
            break
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(math.ceil(int(quota) / int(period)))
    return max(1, min(limits))


def private_environment(folder: Path) -> dict[str, str]:
    """The environment that keeps Ray's daemons on this machine, with `folder` as their home."""
    # The metadata requests are made only if this file is missing.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    home = {"HOME": str(folder), "USERPROFILE": str(folder), "PYTHONUSERBASE": site.getuserbase()}
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    return _QUIET | _LOOPBACK | _LEAN | ONE_THREAD | home | token


@contextmanager
def short_folder() -> Iterator[Path]:
    """A temporary folder whose path leaves room for Ray's sockets."""
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    fits = len(os.fsencode(parent)) + len("/ray-12345678") <= _LONGEST_FOLDER and os.path.isdir(parent)
    folder = tempfile.mkdtemp(prefix="ray-", dir=parent if fits or os.name == "nt" else "/tmp")
    try:
        yield Path(folder).absolute()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def local_ray(cpus: int) -> Iterator[dict[str, str]]:
    """A Ray of our own, which leaves nothing behind. Yields the environment that workers need back."""
    home = {name: os.path.expanduser("~") for name in ("HOME", "USERPROFILE")}
    with ExitStack() as stack:
        folder = stack.enter_context(short_folder())
        private = private_environment(folder)
        # The driver itself needs the token until the end, and its own home back before that.
        stack.enter_context(_environment({key: private[key] for key in private if key.startswith("RAY_")}))
        import ray

        if ray.is_initialized():
            raise InputError("this process is already connected to Ray: choose cluster=existing to use it")
        stack.enter_context(_as_if_just_imported(loopback=True))
        cleanup = CleanupProcess(folder)
        stack.callback(cleanup.finish)
        stack.callback(ray.shutdown)
        # Workers come and go, and a start can be cut short.
        stack.callback(cleanup.note_processes)
        with _environment(private), _reported("Ray did not start"):
            ray.init(
                address="local",
                include_dashboard=False,
                num_cpus=cpus,
                num_gpus=0,
                object_store_memory=_OBJECT_STORE_BYTES,
                _temp_dir=str(folder),
                **_INIT,
            )
        cleanup.note_processes()
        yield home


@contextmanager
def existing_ray(address: str, timeout: float) -> Iterator[dict[str, str]]:
    """A connection to a running cluster: the caller's own, if this process has one."""
    with _environment(_QUIET):
        import ray

        if ray.is_initialized():
            yield {}
            return
        host, port = _locate(address)
        _wait_for_port(host, port, timeout)
        # Otherwise Ray swaps a loopback address for the machine's outer one, where nothing may listen.
        with _as_if_just_imported(loopback=_is_loopback(host)):
            try:
                target = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
                advice = "Run the sweep on one of the cluster's nodes, with the cluster's token."
                with _reported(f"cannot join the Ray cluster at {target}", advice):
                    ray.init(address=target, **_INIT)
                yield {}
            finally:
                ray.shutdown()


def _locate(address: str) -> tuple[str, int]:
    from ray._private.services import get_ray_address_from_environment

    if address == "auto":
        try:
            address = get_ray_address_from_environment(address, None)
        except ConnectionError:
            raise InputError(
                "no Ray cluster is running on this machine, and RAY_ADDRESS names none. "
                "Start one, or give cluster.address=HOST:PORT."
            ) from None
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(
            f"cluster.address must be the head node's HOST:PORT, such as 127.0.0.1:6379, not {address!r}. "
            "From outside the cluster, submit the sweep as a Ray job."
        )
    return host.strip("[]"), int(port)


def _wait_for_port(host: str, port: int, timeout: float) -> None:
    """Ray's own attempts take minutes to give up, and cannot be interrupted."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            socket.create_connection((host, port), max(0.1, deadline - time.monotonic())).close()
            return
        except (OSError, UnicodeError) as error:
            if time.monotonic() >= deadline:
                raise InputError(
                    f"the Ray cluster at {host}:{port} is unreachable after {timeout:g} s "
                    f"({getattr(error, 'strerror', None) or error}). Check that its head node is running, "
                    "and cluster.address."
                ) from None
        time.sleep(0.2)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _as_if_just_imported(loopback: bool) -> Iterator[None]:
    """Ray reads its address mode and its token once a process, which may be before this sweep."""
    from ray._private import ray_constants
    from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

    before = ray_constants.ENABLE_RAY_CLUSTER
    ray_constants.ENABLE_RAY_CLUSTER = not loopback
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()
    try:
        yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = before


@contextmanager
def _reported(what: str, advice: str = "") -> Iterator[None]:
    try:
        yield
    except SystemExit:
        # Ray's own handler answers SIGTERM this way, until ours is back.
        raise KeyboardInterrupt from None
    except Exception as error:
        cause = " ".join(str(error.__cause__ or error).split()).rstrip(".")
        raise InputError(f"{what}: {cause}. {advice}".strip()) from error
