"""A file system of this machine, local or mounted over a network."""

import errno
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from netinspect_dist.results.storage.errors import storing
from netinspect_dist.results.storage.interface import PARSING_ERRORS, Parsed, Storage

# Pandas skips names that start with a dot, and `*.parquet` does not match them.
SCRATCH_PATTERN = ".*.unfinished"
# Windows refuses to replace or delete a file that a reader or a virus scanner has open, and so do SMB mounts.
_IN_USE = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)
# A sweep can outwait a long read, since its commits are in the background. Someone waits for any other file.
_SWEEP_PATIENCE_SECONDS, _OUTPUT_PATIENCE_SECONDS = 60.0, 2.0
_LONGEST_PAUSE_SECONDS = 0.25
_READ_PAUSES_SECONDS = (0.0, 0.01, 0.05)


class FileSystemStorage(Storage[Path]):
    def names(self, directory: Path) -> set[str]:
        try:
            return set(os.listdir(directory))
        except (FileNotFoundError, NotADirectoryError):
            return set()

    def size(self, file: Path) -> int:
        return file.stat().st_size

    def read(self, file: Path, parse: Callable[[pa.NativeFile], Parsed]) -> Parsed:
        # While a file is replaced, NFS makes its handles stale and Windows refuses to open it.
        for pause in _READ_PAUSES_SECONDS:
            try:
                return _parsed(file, parse)
            except FileNotFoundError:
                raise
            except PARSING_ERRORS:
                time.sleep(pause)
        return _parsed(file, parse)

    def create(self, file: Path, content: bytes | pa.Buffer) -> None:
        with _synced(file) as stream:
            stream.write(content)

    def move(self, source: Path, target: Path) -> None:
        try:
            _when_free(lambda: os.replace(source, target), target, _SWEEP_PATIENCE_SECONDS)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            # A subfolder is on another file system. The source goes just before the copy takes its place, so
            # that a source which a successor has deleted still stops the move.
            with _scratch_beside(target) as scratch:
                self.create(scratch, source.read_bytes())
                source.unlink()
                _when_free(lambda: os.replace(scratch, target), target, _SWEEP_PATIENCE_SECONDS)
        _sync_directory(target.parent)

    def delete(self, file: Path) -> None:
        _when_free(lambda: file.unlink(missing_ok=True), file, _SWEEP_PATIENCE_SECONDS)

    def make_directory(self, directory: Path) -> None:
        if not directory.is_dir():
            directory.mkdir(parents=True, exist_ok=True)
            _sync_directory(directory.parent)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` in one step, once it is complete and on the disk."""
    with storing(path), _scratch_beside(path) as scratch:
        with _synced(scratch) as stream:
            yield stream
        _when_free(lambda: os.replace(scratch, path), path, _OUTPUT_PATIENCE_SECONDS)
    _sync_directory(path.parent)


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    scratch = path.with_name(SCRATCH_PATTERN.replace("*", secrets.token_hex(8)))
    try:
        yield scratch
    finally:
        scratch.unlink(missing_ok=True)


def _parsed(file: Path, parse: Callable[[pa.NativeFile], Parsed]) -> Parsed:
    with pa.OSFile(os.fsencode(file)) as source:
        return parse(source)


@contextmanager
def _synced(file: Path) -> Iterator[BinaryIO]:
    with file.open("xb") as stream:
        yield stream
        stream.flush()
        try:
            os.fsync(stream.fileno())
        except OSError as error:
            # Some FUSE and network file systems have no fsync, and write through when the file is closed.
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
                raise


def _when_free(change: Callable[[], None], file: Path, patience: float) -> None:
    deadline, pause = time.monotonic() + patience, 0.005
    while True:
        try:
            return change()
        except OSError as error:
            if (
                error.errno not in _IN_USE
                or time.monotonic() > deadline
                or not os.access(file.parent, os.W_OK)
            ):
                raise
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


def _sync_directory(path: Path) -> None:
    # Windows and some network file systems cannot sync a directory.
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
