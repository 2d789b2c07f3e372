"""A small process that ends a local Ray when the driver ends, even by SIGKILL.

Ray's agents would outlive a killed driver by a minute, and its folder for ever. This file is run as a
script, and imports nothing of the package.
"""

import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

_PATIENCE_SECONDS = 10.0


class CleanupProcess:
    """Looks after the daemons that this process starts in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = str(folder)
        # In a session of its own, it survives a signal to the driver's whole process group.
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__, self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def note_processes(self) -> None:
        """Tell it of the daemons and their children as they are now."""
        assert self._process.stdin is not None
        for child in psutil.Process().children():
            with suppress(psutil.Error, OSError):
                if child.pid != self._process.pid and any(self._folder in word for word in child.cmdline()):
                    for process in (child, *child.children(recursive=True)):
                        self._process.stdin.write(b"%d\n" % process.pid)

    def finish(self) -> None:
        self._process.communicate()


def _clean_up_when_input_ends(folder: str) -> None:
    # A psutil.Process remembers its start time, so it never mistakes a later process with the same id.
    processes = set()
    for line in sys.stdin:
        with suppress(psutil.Error):
            processes.add(psutil.Process(int(line)))
    for process in list(processes):
        with suppress(psutil.Error):
            processes.update(process.children(recursive=True))
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while any(map(_is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.01)
    # With none noted, Ray may still be starting, and needs the file that keeps it from calling out.
    if processes:
        shutil.rmtree(folder, ignore_errors=True)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


if __name__ == "__main__":
    _clean_up_when_input_ends(sys.argv[1])
