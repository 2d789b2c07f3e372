"""The networks that are offered by name: water networks from `epyt`, and power grids from `pypower`."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

_GRID_CASES = {
    "ieee9": "case9",
    "ieee14": "case14",
    "ieee24": "case24_ieee_rts",
    "ieee30": "case30",
    "ieee39": "case39",
    "ieee57": "case57",
    "ieee118": "case118",
    "ieee300": "case300",
}


@cache
def benchmark_files() -> dict[str, Path]:
    """Each benchmark's file by name. That of a water network is its stem, with underscores for spaces."""
    files: dict[str, Path] = {}
    if epyt := _package_folder("epyt"):
        files |= {path.stem.replace(" ", "_"): path for path in sorted((epyt / "networks").rglob("*.inp"))}
    if pypower := _package_folder("pypower"):
        files |= {name: pypower / f"{case}.py" for name, case in _GRID_CASES.items()}
    return files


def benchmark_names() -> list[str]:
    return sorted(benchmark_files(), key=str.lower)


def is_power_grid(name: str) -> bool:
    return name in _GRID_CASES


def _package_folder(package: str) -> Path | None:
    # Importing epyt takes seconds; finding it does not.
    spec = find_spec(package)
    return Path(spec.origin).parent if spec and spec.origin else None
