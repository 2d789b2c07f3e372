"""Ray nodes on one bridge, each with a network, a host name and a process table of its own."""

import os
import secrets
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from netinspect_dist.sweeps.ray.session import private_environment

# Reserved for documentation. The namespaces have a route to nothing else.
_SUBNET = "192.0.2"
HEAD_ADDRESS = f"{_SUBNET}.10:6379"
_PATIENCE_SECONDS = 900
_TOKEN = secrets.token_hex(32)


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting until {what}")
        time.sleep(0.5)


def ip(words: str, inside: tuple[str, ...] = ()) -> None:
    subprocess.run([*inside, "ip", *words.split()], check=True)


def make_bridge() -> None:
    ip("link add bridge0 type bridge")
    ip("link set bridge0 up")


class Host:
    """Number 0 is the head, which has no CPU for workers. Each other host has one."""

    def __init__(self, number: int, folder: Path, group: Path | None = None) -> None:
        self.name = f"node{number}" if number else "head"
        self._number, self._group, self._home = number, group, folder / str(number)
        self._home.mkdir()
        self._environment = os.environ | private_environment(self._home)
        self._environment |= {
            "RAY_AUTH_TOKEN": _TOKEN,
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:1/",
        }
        namespaces = ["--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
        # The shell is the host's first process: it collects orphans, and takes all others along when it dies.
        first = ["sh", "-c", "echo; while :; do sleep 1; done"]
        machine = subprocess.Popen(
            ["unshare", *namespaces, *first], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        machine.stdout.readline()
        (self._first,) = psutil.Process(machine.pid).children()
        self._inside = (
            "nsenter",
            f"--target={self._first.pid}",
            "--net",
            "--uts",
            "--pid",
            "--mount",
            f"--wd={os.getcwd()}",
        )
        ip(f"link add {self.name} type veth peer name eth0 netns {self._first.pid}")
        ip(f"link set {self.name} up")
        self.reconnect()
        for words in (
            f"address add {_SUBNET}.{10 + number}/24 dev eth0",
            "link set eth0 up",
            "link set lo up",
        ):
            ip(words, self._inside)
        self.run(sys.executable, "-c", f"import socket; socket.sethostname('{self.name}')").wait()
        self.start_ray()

    def start_ray(self) -> None:
        head = ["--head", "--include-dashboard=false", "--no-monitor"]
        self.ray = self.run(
            *[sys.executable, "-m", "ray.scripts.scripts", "start", "--block"],
            *([f"--address={HEAD_ADDRESS}"] if self._number else head),
            f"--node-ip-address={_SUBNET}.{10 + self._number}",
            f"--num-cpus={min(self._number, 1)}",
            f"--temp-dir={self._home}",
            "--object-store-memory=100000000",
        )

    def is_up(self) -> bool:
        if self.ray.poll() is not None:
            raise ChildProcessError(f"Ray did not start on {self.name}")
        return "Ray runtime started" in self.log()

    def run(self, *command: str) -> subprocess.Popen:
        joining = (
            ["sh", "-c", 'echo $$ >"$0" && exec "$@"', str(self._group / "cgroup.procs")]
            if self._group
            else []
        )
        with (self._home / "log").open("a") as log:
            return subprocess.Popen(
                [*joining, *self._inside, *command],
                env=self._environment | {"PYTHONUNBUFFERED": "1"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def log(self) -> str:
        return (self._home / "log").read_text(errors="replace")

    def cut_off(self) -> None:
        """Packets vanish in both directions, and neither side is told."""
        ip(f"link set {self.name} nomaster")

    def reconnect(self) -> None:
        ip(f"link set {self.name} master bridge0")

    def kill(self) -> None:
        self.cut_off()
        self._first.kill()
