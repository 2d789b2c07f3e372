"""Writing a file that the user named."""

import os
from pathlib import Path

from netinspect_dist.game import InputError
from netinspect_dist.results.storage import locate, replacing, storage_of, storing


def write_output(path: str | os.PathLike[str], text: str, encoding: str = "utf-8") -> Path | str:
    return write_bytes(path, text.encode(encoding, errors="backslashreplace"))


def write_bytes(path: str | os.PathLike[str], content: bytes) -> Path | str:
    """Write so that a failure leaves an earlier file of that name as it was."""
    target = locate(path)
    if not isinstance(target, Path):
        # In a bucket, every new object appears whole.
        storage_of(target).create(target, content)
        return str(target)
    path = target
    with storing(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder; give the name of a file to write")
        if path.exists() and not path.is_file():
            # A pipe or a device must be written to, not replaced.
            path.write_bytes(content)
            return path
        path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path.resolve()) as file:
        file.write(content)
    return path


def write_csv(path: str | os.PathLike[str], text: str) -> Path | str:
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better off without.
    return write_output(path, text, "utf-8" if text.isascii() else "utf-8-sig")
