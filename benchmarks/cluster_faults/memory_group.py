"""A memory cgroup of the benchmark's own, so that the kernel can kill none but its processes."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_MOUNT = Path("/sys/fs/cgroup")


@contextmanager
def memory_group() -> Iterator[Path]:
    try:
        group = _parent() / f"netinspect-benchmark-{os.getpid()}"
        group.mkdir()
    except (OSError, StopIteration) as error:
        sys.exit(f"this benchmark needs to make a memory cgroup; run it as root ({error})")
    try:
        yield group
    finally:
        # A group can be removed only once the kernel has ended its last process.
        for _ in range(100):
            with suppress(OSError):
                group.rmdir()
                break
            time.sleep(0.1)


def limit_memory(group: Path, spare_bytes: int) -> None:
    """Leave the group this much beyond what it uses now, and no swap."""
    first_version = (group / "memory.limit_in_bytes").exists()
    used, limit, swap = (
        ("usage_in_bytes", "limit_in_bytes", "swappiness")
        if first_version
        else ("current", "max", "swap.max")
    )
    (group / f"memory.{limit}").write_text(str(int((group / f"memory.{used}").read_text()) + spare_bytes))
    with suppress(OSError):
        (group / f"memory.{swap}").write_text("0")


def kills(group: Path) -> int:
    """The kernel's own count."""
    file = next(file for name in ("oom_control", "events") if (file := group / f"memory.{name}").exists())
    return int(dict(line.split() for line in file.read_text().splitlines())["oom_kill"])


def _parent() -> Path:
    memberships = dict(line.split(":", 2)[1:] for line in Path("/proc/self/cgroup").read_text().splitlines())
    if "memory" in memberships:
        return _MOUNT / "memory" / memberships["memory"].lstrip("/")
    # In version 2, a group with processes of its own cannot pass the controller on.
    own = _MOUNT / memberships[""].lstrip("/")
    return next(
        group
        for group in (own, *own.parents)
        if "memory" in (group / "cgroup.subtree_control").read_text().split()
    )
