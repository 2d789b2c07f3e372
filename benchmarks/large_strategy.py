"""A run of thousands of sensors and positionings, from storing it to a schedule. Each step is a process."""

import json
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

from benchmarks.memory import peak_memory, restart_peak_memory
from benchmarks.tables import print_table
from netinspect_dist import Game, Solution, load_results
from netinspect_dist.cli import main as command
from netinspect_dist.game import Checkpoint, TracePoint
from netinspect_dist.results import ResultFolder, ResultWriter, rows_batch

NETWORK, SENSORS, ATTACKS = "case9241_pegase", 3870, 924
POSITIONINGS = (2000, 8000)
_RUN = "0" * 24
_WRITING = ("checkpoint", "store")


def fleet_run(positionings: int) -> Solution:
    """A real strategy of that size: the rounds of multiplicative weights, which differ all over the grid."""
    from benchmarks.fleet_games import accuracies, fleet_network
    from benchmarks.multiplicative_weights import multiplicative_weights

    game = Game(fleet_network(NETWORK), accuracies("tiers", SENSORS), ATTACKS)
    answer = multiplicative_weights(game, float("inf"), positionings)
    value, bound = game.value(answer.inspection), answer.trace[-1].lower_bound
    return Solution(
        game=game,
        method="exact",
        status="time_limit",
        inspection=answer.inspection,
        attack=answer.attack,
        value=value,
        lower_bound=bound,
        stage="columns",
        seconds=answer.trace[-1].seconds,
        shared_seconds=0.0,
        trace=tuple(TracePoint(p.seconds, "columns", 0, p.lower_bound, p.value) for p in answer.trace),
    )


def _step(name: str, scratch: Path) -> None:
    folder = scratch / "results"
    if name in _WRITING:
        solution = pickle.loads((scratch / "run.pickle").read_bytes())
    restart_peak_memory()
    start = time.perf_counter()
    if name in _WRITING:
        _write(name, solution, folder)
    elif name == "resume":
        assert ResultFolder(folder).checkpoint(_RUN) is not None
    elif name == "load":
        load_results(folder).solution(_RUN)
    else:
        words = {"report": [f"out={scratch / 'report.html'}"]}.get(name, [])
        with redirect_stdout(StringIO()), redirect_stderr(errors := StringIO()):
            if command([name, str(folder), *words]):
                raise SystemExit(f"{name} failed: {errors.getvalue()}")
    print(json.dumps([time.perf_counter() - start, peak_memory()]))


def _write(name: str, solution: Solution, folder: Path) -> None:
    with ResultWriter(folder, config={}, axes={}, planned=1) as writer:
        if name == "checkpoint":
            strategy = solution.inspection.positionings, solution.inspection.probabilities
            writer.save_checkpoint(_RUN, Checkpoint(*strategy, solution.attack, solution.lower_bound, 1.0))
        else:
            writer.add_network(solution.game.network)
            writer.add(rows_batch([(_RUN, {"accuracy": "tiers", "seed": 0}, solution)]))


def _rows() -> Iterator[Sequence[object]]:
    for wanted in POSITIONINGS:
        with tempfile.TemporaryDirectory() as scratch:
            solution = fleet_run(wanted)
            Path(scratch, "run.pickle").write_bytes(pickle.dumps(solution))
            count, placed = len(solution.inspection), solution.inspection.positionings.size
            for name in ("checkpoint", "resume", "store", "load", "verify", "report", "schedule"):
                words = [sys.executable, "-m", __name__, name, scratch]
                seconds, peak = json.loads(subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout)
                pattern = {"checkpoint": "checkpoints/*", "store": "runs/*"}.get(name)
                disk = ""
                if pattern:
                    size = sum(file.stat().st_size for file in Path(scratch, "results").glob(pattern))
                    disk = f"{size / 1e6:.1f} MB, {size / placed:.2f} bytes a placed sensor"
                yield [f"{count:,}", name, f"{seconds:.2f} s", f"{peak / 1e6:,.0f} MB", disk]


def main() -> None:
    print(f"{SENSORS:,} sensors on `{NETWORK}`.\n")
    print_table(["Positionings", "Step", "Time", "Peak memory of the process", "On disk"], _rows())


if __name__ == "__main__":
    _step(sys.argv[1], Path(sys.argv[2]))
