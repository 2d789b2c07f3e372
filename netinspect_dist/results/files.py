"""Files that appear whole or not at all, and errors that name the file."""

import errno
import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from netinspect_dist.game import InputError

# Parquet readers skip names that start with a dot, and `*.parquet` does not match them.
SCRATCH_PATTERN = ".*.unfinished"
_READ_ATTEMPTS = 3


class StorageError(InputError):
    """A file could not be written. Whatever was stored before is intact."""


class DamagedFileError(InputError):
    """A stored file cannot be read."""

    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(path, " ".join(str(cause).split()))
        self.path, self.cause = self.args

    def __str__(self) -> str:
        return (
            f"{self.path} is damaged or unreadable: {self.cause}. Restore it, or move it out of the "
            "folder and run the sweep again to compute what it held."
        )


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Report the operating system's refusals as a StorageError about `path`."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = " What was stored before is intact: free some space and run the same command again."
        raise StorageError(f"cannot write {path}: {error.strerror or error}.{advice * full}") from error


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` in one step, once it is complete and on the disk."""
    scratch = path.with_name(SCRATCH_PATTERN.replace("*", secrets.token_hex(8)))
    with storing(path):
        try:
            with scratch.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    sync_directory(path.parent)


def sync_directory(path: Path) -> None:
    # Windows and some network file systems cannot sync a directory.
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_table(path: Path, table: pa.Table, rows_per_group: int | None = None) -> None:
    encoded = pa.BufferOutputStream()
    pq.write_table(
        table,
        encoded,
        row_group_size=rows_per_group,
        compression="zstd",
        write_page_checksum=True,
        # Without Arrow's own schema, packed names read as plain text, like those of every other part.
        store_schema=not any("dictionary" in str(kind) for kind in table.schema.types),
    )
    with replacing(path) as file:
        file.write(encoded.getvalue())


def read_table(
    path: Path, columns: Sequence[str], run_ids: pa.Array | None = None, *, packed: bool = False
) -> pa.Table:
    """Columns of a Parquet file, checksums checked; with `run_ids`, only the rows of those runs.

    `packed` leaves the names in the strategies as indices into a dictionary, for `StoredRuns`.
    """
    for _ in range(_READ_ATTEMPTS):
        try:
            return _read_table(path, columns, run_ids, packed)
        except (OSError, ValueError, pa.ArrowException) as error:
            # On NFS an open file goes stale when the sweep replaces it; the next attempt gets the new one.
            cause = error
    raise DamagedFileError(path, getattr(cause, "strerror", None) or cause)


def _read_table(path: Path, columns: Sequence[str], run_ids: pa.Array | None, packed: bool) -> pa.Table:
    with pa.OSFile(os.fsencode(path)) as source:
        file = pq.ParquetFile(source, page_checksum_verification=True)
        if missing := set(columns) - set(file.schema_arrow.names):
            raise ValueError(f"it has no column {min(missing)!r}")
        if packed:
            paths = (column.path for column in file.schema if column.physical_type == "BYTE_ARRAY")
            names = [name for name in paths if name.startswith(("inspection.", "attack."))]
            file = pq.ParquetFile(
                source, metadata=file.metadata, read_dictionary=names, page_checksum_verification=True
            )
        elif run_ids is None:
            return file.read(columns)
        # Each row group has its own dictionaries, and Arrow cannot join nested ones while it reads.
        tables = [file.schema_arrow.empty_table().select(columns)]
        for group in range(file.num_row_groups):
            stored = file.read_row_group(group, ["run_id"])["run_id"]
            if run_ids is None or pc.all(wanted := pc.is_in(stored, run_ids)).as_py():
                tables.append(file.read_row_group(group, columns))
            elif pc.any(wanted).as_py():
                tables.append(file.read_row_group(group, columns).filter(wanted))
        return pa.concat_tables(tables)
