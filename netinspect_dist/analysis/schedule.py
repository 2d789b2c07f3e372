"""Placements for crews: a strategy as a table, and random draws from it."""

import csv
import random
import re
from numbers import Integral

import numpy as np
import pandas as pd

from netinspect_dist.game import UNPLACED, InputError, Ints, Solution

# What fits in a spreadsheet under a header.
_MOST_ROWS = 1_048_575
# Spreadsheets skip leading blanks, and some take the full-width signs for the plain ones.
_FORMULA_START = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


def draw_schedule(solution: Solution, periods: int, *, seed: int | None = None) -> pd.DataFrame:
    """An independent draw from the inspection strategy for each period.

    Columns: `period`, `sensor` (both from 1, best sensor first), `accuracy`, `node`, `x` and `y`. The
    draws use the system's entropy. Give a seed only for tests: whoever knows it knows the schedule.
    """
    if not isinstance(solution, Solution):
        raise InputError("a schedule is drawn from a Solution, as `solve` and `Results.solution` return")
    most = _MOST_ROWS // solution.game.sensors
    if isinstance(periods, bool) or not (isinstance(periods, Integral) and 1 <= periods <= most):
        raise InputError(f"periods must be a whole number from 1 to {most:,}, not {periods!r}")
    if not (seed is None or (isinstance(seed, Integral) and seed >= 0)):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
    source = random.SystemRandom() if seed is None else random.Random(int(seed))
    inspection = solution.inspection
    drawn = source.choices(range(len(inspection)), inspection.probabilities.tolist(), k=int(periods))
    return _placements(solution, np.array(drawn), "period")


def strategy_table(solution: Solution) -> pd.DataFrame:
    """Every positioning, likeliest first: a schedule's columns, with `positioning` and `probability`."""
    probabilities = solution.inspection.probabilities
    order = np.argsort(-probabilities, kind="stable")
    table = _placements(solution, order, "positioning")
    table.insert(1, "probability", np.repeat(probabilities[order], solution.game.sensors))
    return table


def _placements(solution: Solution, rows: Ints, counter: str) -> pd.DataFrame:
    game, network = solution.game, solution.game.network
    nodes = solution.inspection.positionings[rows].ravel()
    placed = nodes != UNPLACED
    points = np.full((len(nodes), 2), np.nan)
    if network.node_coordinates is not None:
        points[placed] = network.node_coordinates[nodes[placed]]
    return pd.DataFrame(
        {
            counter: np.repeat(np.arange(1, len(rows) + 1), game.sensors),
            "sensor": np.tile(np.arange(1, game.sensors + 1), len(rows)),
            "accuracy": np.tile(game.accuracies, len(rows)),
            "node": pd.Series(np.array(network.nodes, object)[nodes]).where(placed),
            "x": points[:, 0],
            "y": points[:, 1],
        }
    )


def looks_like_formula(text: str) -> bool:
    return bool(_FORMULA_START.match(text))


def spreadsheet_csv(table: pd.DataFrame) -> str:
    """CSV in which a node's name that starts like a formula has an apostrophe in front, to stay text."""
    names = table["node"].map(lambda name: "'" * looks_like_formula(name) + name, na_action="ignore")
    body = table.assign(node=names).to_csv(
        index=False, header=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )
    return ",".join(table.columns) + "\n" + body
