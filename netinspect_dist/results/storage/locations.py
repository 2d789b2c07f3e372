"""From what a user names to a path and its storage."""

import os
import re
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from netinspect_dist.game import InputError
from netinspect_dist.results.storage.file_system import FileSystemStorage
from netinspect_dist.results.storage.interface import Storage
from netinspect_dist.results.storage.s3 import S3Path

Location = Path | S3Path
GivenPath = str | os.PathLike[str] | S3Path
Outcome = TypeVar("Outcome")

# One slash too, which is what `Path` and `os.path.normpath` leave of two.
_S3 = re.compile(r"s3:/{1,2}(.*)", re.IGNORECASE | re.DOTALL)
# A single letter is a drive of Windows.
_OTHER_SCHEME = re.compile(r"([a-z][a-z0-9+.-]+)://", re.IGNORECASE)
_LOCAL = FileSystemStorage()


def locate(given: GivenPath) -> Location:
    """A local path, or one in a bucket. Nothing is contacted."""
    if isinstance(given, S3Path):
        return given
    text = os.fspath(given)
    if address := _S3.fullmatch(text):
        return S3Path.parse(address[1])
    if other := _OTHER_SCHEME.match(text):
        raise InputError(
            f"{other[1]}:// is not supported: give a local path or s3://BUCKET/PREFIX. For another "
            "provider's S3 interface, also set AWS_ENDPOINT_URL."
        )
    return Path(os.path.expanduser(text))


def storage_of(location: Location) -> Storage[Any]:
    return location.storage if isinstance(location, S3Path) else _LOCAL


def for_callers(location: Location) -> Path | str:
    """A location as the public API hands it out, which pandas and this package both take."""
    return str(location) if isinstance(location, S3Path) else location


def for_each(action: Callable[[Location], Outcome], files: Iterable[Location]) -> list[Outcome]:
    """The outcomes in order, with requests side by side where each mostly waits."""
    files = list(files)
    threads = min(len(files), max((storage_of(file).concurrency for file in files), default=1))
    if threads <= 1:
        return [action(file) for file in files]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(action, files))
