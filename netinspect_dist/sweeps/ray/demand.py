"""How many workers to ask for. An actor that finds no CPU waits, which makes an autoscaler add nodes."""

import math

# A new node takes about this long to start, so a worker that would get less work is not worth asking for.
_WORTHWHILE_SECONDS = 30.0
# The pace is that of about the last minute, since long runs go first and later ones are shorter.
_MEMORY_SECONDS = 60.0
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 2.0, 60.0


class Pace:
    """The time that a task takes a worker, as far as that has been seen."""

    def __init__(self, now: float) -> None:
        self._time = now
        self._worker_seconds = self._tasks = 0.0

    def advance(self, now: float, workers: int) -> None:
        elapsed, self._time = now - self._time, now
        kept = math.exp(-elapsed / _MEMORY_SECONDS)
        self._worker_seconds = kept * self._worker_seconds + workers * elapsed
        self._tasks *= kept

    def count(self, ended: int) -> None:
        self._tasks += ended

    def workers_for(self, tasks: int) -> int:
        """The workers that these tasks can use. Until a task has ended, each may need its own."""
        if self._worker_seconds >= _WORTHWHILE_SECONDS * self._tasks:
            return tasks
        return math.ceil(tasks * self._worker_seconds / self._tasks / _WORTHWHILE_SECONDS)


class TokenLimit:
    """How many workers a pool of licence tokens allows. Others draw on it too, so it is tried again."""

    def __init__(self) -> None:
        self._most = math.inf
        self._pause, self._next_try = _FIRST_RETRY_SECONDS, math.inf

    def allowed(self, wanted: int, now: float) -> int:
        if now >= self._next_try:
            self._most, self._next_try = self._most + 1, math.inf
            self._pause = min(2 * self._pause, _LONGEST_RETRY_SECONDS)
        return int(min(wanted, self._most))

    def refused(self, others: int, now: float) -> None:
        """A worker got no token, beside this many that have one or are asking."""
        self._most, self._next_try = others, now + self._pause

    def granted(self, working: int) -> None:
        # With no retry due, this was one. Each success tries for two more, so freed tokens are soon in use.
        if self._next_try == math.inf:
            self._most, self._pause = max(self._most + 1, working + 2), _FIRST_RETRY_SECONDS
