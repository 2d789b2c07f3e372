"""The largest inputs that are accepted, so that a mistake ends in a message and not in swap."""

from netinspect_dist.game import InputError

MOST = {
    "bytes": 500_000_000,
    # These are held whole as Python objects, at many times their size on disk.
    "bytes of GraphML or JSON": 150_000_000,
    "lines of EPANET input": 20_000_000,
    "nodes": 2_000_000,
    "components": 4_000_000,
    "pairs": 100_000_000,
    "rows": 100_000_000,
}


def check_limit(label: str, count: int, what: str, so_far: bool = False) -> None:
    """`so_far` says that the counting is not finished."""
    if count > MOST[what]:
        found = f"more {what}" if so_far else f"{count:,} {what}, more"
        raise InputError(f"{label} has {found} than the limit of {MOST[what]:,}")
