"""Which Ray cluster a sweep may join. It is sent the user's networks, so nothing here guesses."""

import ipaddress
import os
import socket
import time
from contextlib import suppress
from pathlib import PurePath
from typing import NamedTuple

import psutil

from netinspect_dist.game import InputError

_AUTO = "auto"
_HEAD_FLAG = "--gcs-address="


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, name: str = "cluster.address") -> "Address":
        host, _, port = text.rpartition(":")
        if "://" in text or not host or not port.isdecimal() or not 0 < int(port) < 65536:
            raise InputError(
                f"{name} must be the head node's HOST:PORT, such as 127.0.0.1:6379, not {text!r}. "
                "From outside the cluster, submit the sweep as a Ray job."
            )
        return cls(host.strip("[]"), int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def is_same_as(self, other: "Address") -> bool:
        """Whether both name one port of one machine."""
        if self.port != other.port or self.host == other.host:
            return self == other
        ours, theirs = _numbers(self.host), _numbers(other.host)
        here = {link.address for links in psutil.net_if_addrs().values() for link in links}
        return bool(ours & theirs or (ours & here and theirs & here))


def given_address(key: str) -> Address | None:
    """The address in `cluster.address`, or with `auto` the one in RAY_ADDRESS, if any."""
    if key != _AUTO:
        return Address.parse(key)
    variable = os.environ.get("RAY_ADDRESS") or _AUTO
    return None if variable == _AUTO else Address.parse(variable, "RAY_ADDRESS")


def own_cluster() -> Address:
    """The one cluster in which this user runs a node on this machine.

    Ray's own search takes any user's processes, and a file in a folder that any user can write.
    """
    ours: set[str] = set()
    strangers, me = False, _owner(psutil.Process())
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            words = process.cmdline()
            if words and PurePath(words[0]).stem == "raylet":
                if _owner(process) != me:
                    strangers = True
                    continue
                ours.update(word.removeprefix(_HEAD_FLAG) for word in words if word.startswith(_HEAD_FLAG))
    if len(ours) > 1:
        raise InputError(
            f"you run {len(ours)} Ray clusters on this machine, at {' and '.join(sorted(ours))}. "
            "Choose one with cluster.address=HOST:PORT."
        )
    if not ours:
        aside = " Another user's Ray runs here, and is joined only by its address." if strangers else ""
        raise InputError(
            f"no Ray cluster of yours is running on this machine, and RAY_ADDRESS names none.{aside} "
            "Start one, or give cluster.address=HOST:PORT."
        )
    return Address.parse(ours.pop())


def wait_for_port(address: Address, timeout: float) -> None:
    """Ray's own attempts take minutes to give up, and cannot be interrupted."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            socket.create_connection(address, max(0.1, deadline - time.monotonic())).close()
            return
        except (OSError, UnicodeError) as error:
            if time.monotonic() >= deadline:
                raise InputError(
                    f"the Ray cluster at {address} is unreachable after {timeout:g} s "
                    f"({getattr(error, 'strerror', None) or error}). Check that its head node is running, "
                    "and cluster.address."
                ) from None
        time.sleep(0.2)


def _owner(process: psutil.Process) -> object:
    return process.username() if os.name == "nt" else process.uids().real


def _numbers(host: str) -> set[str]:
    try:
        return {str(found[4][0]) for found in socket.getaddrinfo(host, None)}
    except (OSError, UnicodeError):
        return set()
