"""A temporary folder for Ray that no other user can read or replace.

Ray sets the folder that it is given, and those that it makes there, to mode 0777. So it is given one inside a
folder of mode 0700, which it never touches and which others cannot pass through.
"""

import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RAY_SUBFOLDER = "r"
# A socket's path holds 107 bytes, and Ray adds up to 67 to that of its folder.
_LONGEST_PARENT = 40 - len(f"/ray-12345678/{RAY_SUBFOLDER}")


def make_private_folder() -> Path:
    """The home of Ray's daemons. Ray's own temporary folder is to be `RAY_SUBFOLDER` in it."""
    parent = os.path.realpath(os.environ.get("RAY_TMPDIR") or tempfile.gettempdir())
    return Path(
        tempfile.mkdtemp(prefix="ray-", dir=parent if os.name == "nt" or _will_do(parent) else "/tmp")
    )


@contextmanager
def private_folder() -> Iterator[Path]:
    folder = make_private_folder()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _will_do(parent: str) -> bool:
    usable = (
        len(os.fsencode(parent)) <= _LONGEST_PARENT and os.path.isdir(parent) and os.access(parent, os.W_OK)
    )
    return usable and all(map(_keeps_its_entries, (Path(parent), *Path(parent).parents)))


def _keeps_its_entries(folder: Path) -> bool:
    """Whether no other user can rename what is in a folder, and put their own in its place."""
    status = folder.stat()
    shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and not status.st_mode & stat.S_ISVTX
    return status.st_uid in (0, os.getuid()) and not shared
