"""What a sweep says on standard error while it runs."""

import sys
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Self

from rich import progress as bars
from rich.console import Console

from netinspect_dist.game import Network, TracePoint, relative_gap
from netinspect_dist.sweeps.plan import Run
from netinspect_dist.sweeps.scheduling.sweep_result import SweepResult
from netinspect_dist.sweeps.workers.protocol import Task

_LINE_SECONDS = 30.0
_MOST_NOTES_OF_A_KIND = 20


def round_line(point: TracePoint) -> str:
    return (
        f"{point.seconds:9.3f} s  {point.stage:<12} columns {point.columns:<6} "
        f"lower {point.lower_bound:<12.9g} upper {point.value:<12.9g} "
        f"gap {relative_gap(point.value, point.lower_bound):.4%}"
    )


def dropped_note(network: Network) -> str | None:
    if not network.dropped:
        return None
    total = len(network.dropped) + len(network.components)
    return (
        f"{network.name}: dropped {len(network.dropped):,} of {total:,} components, which no node "
        "monitors (unmonitored=keep keeps them)"
    )


_WAITING = "waiting for workers (after an install, they first compile for a minute)"


class Progress:
    """A bar on a terminal, and a line now and then in a log file. Losing standard error stops nothing."""

    def __init__(self, keys: Sequence[str], shown: bool) -> None:
        self._keys, self._shown = keys, shown
        self._notes: Counter[str] = Counter()
        self._dropped: set[str] = set()
        self._bar: bars.Progress | None = None
        self._started: float | None = None
        self._next_line = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            with suppress(OSError):
                self._bar.stop()

    def update(self, result: SweepResult, workers: int) -> None:
        if not self._shown:
            return
        now, ended = time.monotonic(), result.solved + result.failed
        if self._started is None:
            self._started, self._next_line = now, now + _LINE_SECONDS
            self._start_bar()
        parts = [f"{result.skipped + result.solved:,} of {result.total:,} runs"]
        if result.failed:
            parts.append(f"{result.failed:,} failed")
        parts.append(f"{workers:,} worker{'s' * (workers > 1)}" if workers else _WAITING)
        if ended:
            parts.append(f"{timedelta(seconds=round((now - self._started) * result.pending / ended))} left")
        if self._bar is not None:
            done, task = result.total - result.pending, self._bar.task_ids[0]
            with suppress(OSError):
                self._bar.update(task, total=result.total, completed=done, description=", ".join(parts))
                self._bar.refresh()
        elif now >= self._next_line:
            self._next_line = now + _LINE_SECONDS
            self.say(", ".join(parts))

    def _start_bar(self) -> None:
        console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
        if console.is_terminal:
            columns = bars.BarColumn(), bars.TimeElapsedColumn(), "{task.description}"
            self._bar = bars.Progress(
                *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False
            )
            self._bar.add_task("", total=None)
            self._bar.start()

    def say(self, line: str) -> None:
        with suppress(OSError, ValueError):
            if self._bar is None:
                print(line, file=sys.stderr, flush=True)
            else:
                self._bar.console.print(line)

    def inform(self, line: str) -> None:
        """A line that `progress=false` leaves out."""
        if self._shown:
            self.say(line)

    def note(self, kind: str, line: str) -> None:
        self._notes[kind] += 1
        if self._notes[kind] <= _MOST_NOTES_OF_A_KIND:
            self.say(line)
        elif self._notes[kind] == _MOST_NOTES_OF_A_KIND + 1:
            self.say(f"Further notes on {kind} are left out.")

    def log(self, run: Run, point: TracePoint) -> None:
        self.say(f"{self._label(run)} {round_line(point)}")

    def network(self, network: Network) -> None:
        if (note := dropped_note(network)) and note not in self._dropped:
            self._dropped.add(note)
            self.note("dropped components", note)

    def repeats(self, network: str, runs: int) -> None:
        self.note("repeats", f"{network}: runs that repeat others of this sweep are solved once ({runs:,})")

    def failure(self, task: Task, cause: str) -> None:
        self.note("failures", f"Failed: {self._label(task)}: {cause}")

    def retry(self, tasks: Sequence[Task], cause: str) -> None:
        subject = self._label(tasks[0]) if len(tasks) == 1 else f"a batch of {len(tasks):,}"
        self.note("retries", f"Trying again: {subject}: {cause}")

    def _label(self, task: Task) -> str:
        if not isinstance(task, Run):
            return f"building {task.name} with radius={task.options.radius:g}"
        config = task.config
        return " ".join(f"{key}={config[key]}" for key in self._keys if config.get(key) is not None)
