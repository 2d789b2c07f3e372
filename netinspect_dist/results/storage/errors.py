"""Errors that name the file."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from netinspect_dist.game import InputError


class StorageError(InputError):
    """The storage refused a request, or did not answer. Whatever was stored before is intact."""


class DamagedFileError(InputError):
    """A stored file cannot be read."""

    def __init__(self, path: Any, cause: object) -> None:
        super().__init__(path, " ".join(str(cause).split()))
        self.path, self.cause = self.args

    def __str__(self) -> str:
        return (
            f"{self.path} is damaged or unreadable: {self.cause}. Restore it, or move it out of the "
            "folder and run the sweep again to compute what it held."
        )


@contextmanager
def storing(path: object) -> Iterator[None]:
    """Report the operating system's refusals as a StorageError about `path`."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = " What was stored before is intact: free some space and run the same command again."
        raise StorageError(f"cannot write {path}: {error.strerror or error}.{advice * full}") from error
