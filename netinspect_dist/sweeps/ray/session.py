"""Starting a private Ray on this machine, or joining a cluster.

Left to itself, Ray listens on every interface and asks cloud metadata services where it runs. A
utility's network model is sensitive, so a Ray that is started here stays on loopback and contacts nothing.
"""

import logging
import os
import secrets
import site
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from netinspect_dist.game import InputError
from netinspect_dist.sweeps.ray.addresses import Address, given_address, own_cluster, wait_for_port
from netinspect_dist.sweeps.ray.cleanup_process import CleanupProcess
from netinspect_dist.sweeps.ray.private_folder import RAY_SUBFOLDER, private_folder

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
_OBJECT_STORE_BYTES = 256 * 2**20
_INIT: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.ERROR}


def private_environment(folder: Path) -> dict[str, str]:
    """The environment that keeps Ray's daemons on this machine, with `folder` as their home."""
    # The metadata requests are made only if this file is missing.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    home = {"HOME": str(folder), "USERPROFILE": str(folder), "PYTHONUSERBASE": site.getuserbase()}
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    return _QUIET | _LOOPBACK | _LEAN | ONE_THREAD | home | token


@contextmanager
def local_ray(cpus: int) -> Iterator[dict[str, str]]:
    """A Ray of our own, which leaves nothing behind. Yields the environment that workers need back."""
    home = {name: os.path.expanduser("~") for name in ("HOME", "USERPROFILE")}
    with ExitStack() as stack:
        folder = stack.enter_context(private_folder())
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
                _temp_dir=str(folder / RAY_SUBFOLDER),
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
            _check_connection(address, ray.get_runtime_context().gcs_address)
            yield {}
            return
        target = given_address(address) or own_cluster()
        wait_for_port(target, timeout)
        # Otherwise Ray swaps a loopback address for the machine's outer one, where nothing may listen.
        with _as_if_just_imported(loopback=target.is_loopback), _environment({"RAY_ADDRESS": str(target)}):
            try:
                advice = "Run the sweep on one of the cluster's nodes, with the cluster's token."
                with _reported(f"cannot join the Ray cluster at {target}", advice):
                    ray.init(address=str(target), **_INIT)
                yield {}
            finally:
                ray.shutdown()


def _check_connection(address: str, connected: str) -> None:
    # The caller may have connected through a RAY_ADDRESS that names Ray's client server or its dashboard.
    if address == "auto" and ":" not in os.environ.get("RAY_ADDRESS", "").partition("://")[0]:
        return
    wanted = given_address(address)
    if wanted is not None and not wanted.is_same_as(Address.parse(connected)):
        raise InputError(
            f"this process is already connected to the Ray cluster at {connected}, and not to {wanted}. "
            "Call ray.shutdown() first, or give the address of that connection."
        )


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
