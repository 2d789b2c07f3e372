"""The benchmark networks that the `epyt` package carries."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path


@cache
def benchmark_files() -> dict[str, Path]:
    """Each benchmark's file by name: the file's stem, with underscores for spaces."""
    # Importing epyt takes seconds; finding it does not.
    spec = find_spec("epyt")
    if spec is None or spec.origin is None:
        return {}
    paths = sorted((Path(spec.origin).parent / "networks").rglob("*.inp"))
    return {path.stem.replace(" ", "_"): path for path in paths}


def benchmark_names() -> list[str]:
    return sorted(benchmark_files(), key=str.lower)
