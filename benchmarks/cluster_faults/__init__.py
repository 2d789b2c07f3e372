"""A sweep over seven Ray nodes that join, die, run out of memory and are cut off. Is each run stored once?

It times nothing, so the machine need not be idle. It needs Linux with `ip`, `unshare` and `nsenter`,
and a memory cgroup that may be written to, which usually means root.
"""

import os
import shutil
import subprocess
import sys

from benchmarks.cluster_faults.memory_group import memory_group
from netinspect_dist.sweeps.ray.private_folder import private_folder


def main() -> None:
    if missing := [tool for tool in ("ip", "unshare", "nsenter") if not shutil.which(tool)]:
        sys.exit(f"this benchmark needs Linux with {', '.join(missing)}")
    # The new network has no route to any other, and every process in it ends with the first.
    isolated = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    if os.getuid():
        isolated += ["--user", "--map-root-user"]
    with memory_group() as group, private_folder() as folder:
        scenario = [sys.executable, "-m", f"{__name__}.scenario", str(group), str(folder)]
        if status := subprocess.run([*isolated, *scenario]).returncode:
            sys.exit(status)
