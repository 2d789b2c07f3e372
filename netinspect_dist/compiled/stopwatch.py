"""The time of this process, less what it spent on compiling or loading code."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

_one_at_a_time = threading.RLock()
# The seconds of the pauses that have ended, and the start of the present one. It is replaced whole,
# so that other threads can read it without the lock.
_pauses: tuple[float, float | None] = (0.0, None)


def now() -> float:
    """Seconds from an arbitrary origin, which do not advance during a pause."""
    ended, since = _pauses
    return (perf_counter() if since is None else since) - ended


def paused_seconds() -> float:
    """The length of all pauses so far, the present one included."""
    ended, since = _pauses
    return ended if since is None else ended + perf_counter() - since


@contextmanager
def paused() -> Iterator[None]:
    global _pauses
    with _one_at_a_time:
        ended, since = _pauses
        if since is not None:
            yield
            return
        since = perf_counter()
        _pauses = (ended, since)
        try:
            yield
        finally:
            _pauses = (ended + perf_counter() - since, None)
