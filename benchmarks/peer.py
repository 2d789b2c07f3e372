"""`exact` beside multiplicative weights on the fleets: the time that each takes to reach equal quality."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from benchmarks.fleet_games import fleet_games
from benchmarks.multiplicative_weights import Point, multiplicative_weights
from benchmarks.tables import print_table
from netinspect_dist import Game, solve
from netinspect_dist.game.solution import relative_gap

SECONDS = 10.0
# Values this close count as equal, so that rounding decides no race.
_EQUAL = 1e-6


def main() -> None:
    print(f"Each side runs for {SECONDS:g} s, its reduction included.\n")
    header = [
        "Network",
        "Sensors",
        "Attacks",
        "Peer: value",
        "its proven gap",
        "`exact`: value",
        "its proven gap",
    ]
    header += ["Value reached by both", "Peer takes", "`exact` takes", "Ratio", "Within 5 %: peer", "`exact`"]
    print_table(header, _rows())


def _rows() -> Iterator[Sequence[object]]:
    for name, game, _, _ in fleet_games():
        peer, exact = _peer_trace(game), _exact_trace(game)
        row: list[object] = [name, game.sensors, game.attacks]
        for last in (peer[-1], exact[-1]):
            row += [f"{last.value:.6g}", f"{100 * relative_gap(last.value, last.lower_bound):.3f} %"]
        # The side that ends worse sets the mark, and the other never gets to the better value.
        common = max(peer[-1].value, exact[-1].value)
        times = [seconds_to_reach(trace, common) for trace in (peer, exact)]
        row += [f"{common:.6g}", *map(_seconds, times), f"{times[0] / times[1]:.3g}"]
        # The last digits take either side long, so a rough answer is timed too.
        rough = 1.05 * min(peer[-1].value, exact[-1].value)
        yield [*row, *(_seconds(seconds_to_reach(trace, rough)) for trace in (peer, exact))]


def seconds_to_reach(trace: Sequence[Point], value: float) -> float:
    return next((point.seconds for point in trace if point.value <= value * (1 + _EQUAL)), float("inf"))


def _seconds(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < float("inf") else "not reached"


def _peer_trace(game: Game) -> list[Point]:
    answer = multiplicative_weights(game, SECONDS)
    recomputed = game.value(answer.inspection)
    if abs(recomputed - answer.trace[-1].value) > 1e-9 * recomputed:
        raise ArithmeticError(f"the peer reports {answer.trace[-1].value}, but its strategy has {recomputed}")
    return answer.trace


def _exact_trace(game: Game) -> list[Point]:
    # Caches belong to a Network object, so a copy has none.
    solution = solve(replace(game, network=replace(game.network)), time_limit=SECONDS)
    points = [Point(point.seconds, point.value, point.lower_bound) for point in solution.trace]
    return [*points, Point(solution.seconds + solution.shared_seconds, solution.value, solution.lower_bound)]
