"""A user's file, held in memory so that it can travel to machines that do not have it."""

from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path, PurePath

from netinspect_dist.game import InputError
from netinspect_dist.networks.size_limits import MOST, check_limit


@dataclass(frozen=True)
class InputFile:
    """A file's bytes, and the path under which messages refer to it."""

    label: str
    data: bytes = field(repr=False)

    @property
    def suffix(self) -> str:
        return PurePath(self.label).suffix.lower()


def load_file(path: Path) -> InputFile:
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file")
    try:
        check_limit(str(path), path.stat().st_size, "bytes")
        with path.open("rb") as stream:
            # A pipe has no size until it has been read.
            data = stream.read() if path.is_file() else stream.read(MOST["bytes"] + 1)
    except FileNotFoundError:
        raise missing_file(path) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    check_limit(str(path), len(data), "bytes")
    if not data:
        raise InputError(f"{path} is empty")
    return InputFile(str(path), data)


def missing_file(path: Path) -> InputError:
    try:
        neighbours = {other.name.lower(): other for other in path.parent.iterdir()}
    except OSError:
        neighbours = {}
    nearest = get_close_matches(path.name.lower(), neighbours, n=1, cutoff=0.75)
    hint = f" Did you mean {str(neighbours[nearest[0]])!r}?" if nearest else ""
    return InputError(f"no such file: {path}.{hint}")
