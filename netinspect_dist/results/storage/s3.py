"""A bucket of Amazon S3, or of a server that speaks its protocol.

Credentials are found by the AWS library inside Arrow, in its usual places. None passes through this package.
"""

import errno
import os
import random
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, TypeVar

import pyarrow as pa

from netinspect_dist.game import InputError
from netinspect_dist.results.storage.errors import StorageError
from netinspect_dist.results.storage.interface import PARSING_ERRORS, Parsed, Storage

Answer = TypeVar("Answer")

# A server that has answered before is given time to come back; one that never has is probably misnamed.
# The first stays below the 90 s that the launchers give a sweep to store its last runs.
_OUTAGE_SECONDS, _FIRST_CONTACT_SECONDS = 60.0, 5.0
_LONGEST_PAUSE_SECONDS = 4.0
_CONNECT_SECONDS, _SILENT_REQUEST_SECONDS = 5.0, 20.0
# Of a larger object only the wanted columns are fetched, at a few requests each.
_FETCHED_WHOLE_BYTES = 4 << 20
_READ_ATTEMPTS = 20

# Arrow passes on the kind of an AWS error only in its text.
_AWS_ERROR = re.compile(r"AWS Error (.+?) during \w+ operation: (.*)", re.DOTALL)
_PASSING = re.compile(
    r"NETWORK_CONNECTION|INTERNAL_FAILURE|SERVICE_UNAVAILABLE|SLOW_DOWN|THROTTLING|REQUEST_TIMEOUT"
    r"|HTTP status (5..|408|429|200)"
)
_MISSING = ("NO_SUCH_KEY", "RESOURCE_NOT_FOUND")
_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
# Those from a file or a role are known here only by where they stand in a request, or by Amazon's prefixes.
_QUOTED_SECRET = re.compile(
    r"(?i:(?<=credential=)|(?<=signature=)|(?<=security-token[=:]))[^\s,&]+|\bA[KS]IA\w{12,}"
)
_BUCKET_NAME = re.compile(r"[A-Za-z0-9][\w.-]*", re.ASCII)


@dataclass(frozen=True, order=True)
class S3Path:
    """`s3://bucket/key`, with the few members of a `Path` that a result folder needs."""

    bucket: str
    key: str = ""

    @classmethod
    def parse(cls, rest: str) -> "S3Path":
        """From what follows `s3://`. A refusal does not repeat the text, which may hold a password."""
        bucket, _, key = rest.partition("/")
        if ":" in bucket or "@" in bucket or "?" in rest:
            raise InputError(
                "an s3:// address holds only a bucket and a prefix, since it is stored and logged. Give "
                "credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or in ~/.aws, and another "
                "server in AWS_ENDPOINT_URL."
            )
        names = [name for name in key.split("/") if name]
        if not _BUCKET_NAME.fullmatch(bucket) or {".", ".."} & set(names):
            raise InputError("an address in object storage is s3://BUCKET/PREFIX, with no . or .. in it")
        return cls(bucket, "/".join(names))

    def __str__(self) -> str:
        return f"s3://{_object(self)}"

    def __truediv__(self, name: str) -> "S3Path":
        return S3Path(self.bucket, f"{self.key}/{name}".lstrip("/"))

    @property
    def name(self) -> str:
        return _object(self).rpartition("/")[2]

    @property
    def stem(self) -> str:
        return self.name.rpartition(".")[0] or self.name

    @property
    def parent(self) -> "S3Path":
        return S3Path(self.bucket, self.key.rpartition("/")[0])

    @property
    def storage(self) -> "S3Storage":
        # A notebook may set other credentials, or another server, between two calls.
        settings = frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
        return _connection(self.bucket, settings)

    def resolve(self) -> "S3Path":
        return self

    def exists(self) -> bool:
        return self.storage.exists(self)


class S3Storage(Storage[S3Path]):
    """Every request may be repeated, so each is tried again for as long as its error may pass."""

    concurrency = 16
    # A copy that has read its source goes on inside the server.
    settling_seconds = 10.0

    def __init__(self, bucket: str) -> None:
        try:
            from pyarrow import fs
            from pyarrow.fs import S3FileSystem
        except ImportError:
            raise InputError("this build of pyarrow has no S3 support: install pyarrow with pip") from None

        self._fs = fs
        self._patience = _FIRST_CONTACT_SECONDS
        endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        if not region:
            # With no region at all, the AWS library would ask the cloud's metadata service for one.
            region = "us-east-1"
            if not endpoint:
                region = self._request(S3Path(bucket), lambda: fs.resolve_s3_region(bucket))
        self._client = S3FileSystem(
            region=region,
            endpoint_override=endpoint and endpoint.rstrip("/"),
            connect_timeout=_CONNECT_SECONDS,
            request_timeout=_SILENT_REQUEST_SECONDS,
            retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=1),
            # A small object then takes one request, not the three of a multipart upload.
            allow_delayed_open=True,
            background_writes=False,
        )

    def exists(self, path: S3Path) -> bool:
        return self._info(path).type != self._fs.FileType.NotFound

    def names(self, directory: S3Path) -> set[str]:
        selector = self._fs.FileSelector(_object(directory), allow_not_found=True)
        return {
            info.base_name for info in self._request(directory, lambda: self._client.get_file_info(selector))
        }

    def size(self, file: S3Path) -> int:
        if not (info := self._info(file)).is_file:
            raise _missing(file)
        return info.size

    def read(self, file: S3Path, parse: Callable[[pa.NativeFile], Parsed]) -> Parsed:
        """Arrow asks for an object's length and then for ranges, so a commit in between mixes two versions.

        What was read in several ranges counts only if the version is the same afterwards. One range is a
        single version, at worst cut to the length of the one before, which the parser refuses.
        """
        current_version, failed_version = partial(self._version, file), None
        for attempt in range(_READ_ATTEMPTS):
            version, content = self._request(file, partial(self._fetch, file, whole=attempt > 0))
            try:
                with content:
                    parsed = parse(content)
            except PARSING_ERRORS:
                if version == failed_version:
                    raise
                failed_version = version if isinstance(content, pa.BufferReader) else None
                continue
            if isinstance(content, pa.BufferReader) or self._request(file, current_version) == version:
                return parsed
        raise StorageError(f"{file} changed during each of {_READ_ATTEMPTS} attempts to read it. Try again.")

    def create(self, file: S3Path, content: bytes | pa.Buffer) -> None:
        def put() -> None:
            with self._client.open_output_stream(_object(file), compression=None) as stream:
                stream.write(content)

        self._request(file, put)

    def move(self, source: S3Path, target: S3Path) -> None:
        # Two requests that are repeated apart: a copy whose answer was lost still has its source.
        self._request(target, lambda: self._client.copy_file(_object(source), _object(target)))
        self.delete(source)

    def delete(self, file: S3Path) -> None:
        with suppress(FileNotFoundError):
            self._request(file, lambda: self._client.delete_file(_object(file)))

    def make_directory(self, directory: S3Path) -> None:
        """A bucket has no directories."""

    def _info(self, path: S3Path) -> Any:
        return self._request(path, lambda: self._client.get_file_info(_object(path)))

    def _version(self, file: S3Path) -> bytes:
        with self._client.open_input_file(_object(file)) as source:
            return _version_of(source)

    def _fetch(self, file: S3Path, whole: bool) -> tuple[bytes, pa.NativeFile]:
        source = self._client.open_input_file(_object(file))
        if not whole and source.size() > _FETCHED_WHOLE_BYTES:
            return _version_of(source), source
        with source:
            return _version_of(source), pa.BufferReader(source.read_buffer())

    def _request(self, path: S3Path, request: Callable[[], Answer]) -> Answer:
        deadline, pause = time.monotonic() + self._patience, 0.05
        while True:
            try:
                answer = request()
            except FileNotFoundError:
                raise _missing(path) from None
            except (OSError, pa.ArrowException) as error:
                found = _AWS_ERROR.search(str(error))
                kind, message = found.groups() if found else ("", str(error))
                if kind in _MISSING:
                    raise _missing(path) from None
                if time.monotonic() > deadline:
                    # The last requests of a sweep that ends for this reason do not each wait as long again.
                    self._patience = _FIRST_CONTACT_SECONDS
                if time.monotonic() > deadline or not _PASSING.search(kind):
                    raise _refusal(path, kind, message) from None
            else:
                self._patience = _OUTAGE_SECONDS
                return answer
            time.sleep(random.uniform(pause / 2, pause))
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


@lru_cache(maxsize=16)
def _connection(bucket: str, settings: frozenset[tuple[str, str]]) -> S3Storage:
    return S3Storage(bucket)


def _object(path: S3Path) -> str:
    return f"{path.bucket}/{path.key}".rstrip("/")


def _version_of(source: pa.NativeFile) -> bytes:
    return b"%s %d" % (source.metadata().get("ETag", b""), source.size())


def _missing(path: S3Path) -> FileNotFoundError:
    return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))


def _refusal(path: S3Path, kind: str, message: str) -> StorageError:
    # A server may quote the request that it refuses.
    message = _QUOTED_SECRET.sub("***", message)
    for secret in filter(None, map(os.environ.get, _SECRETS)):
        message = message.replace(secret, "***")
    if _PASSING.search(kind):
        advice = (
            "Check the network and AWS_ENDPOINT_URL. What was stored is intact: run the same command again."
        )
    elif kind == "NO_SUCH_BUCKET":
        advice = f"Create the bucket {path.bucket} first."
    else:
        advice = (
            "Check the bucket's name and region, and that your credentials may list, read, write and delete."
        )
    cause = " ".join(f"{kind}: {message}".split()).strip(":. ")
    return StorageError(f"cannot use {path}: {cause}. {advice}")
