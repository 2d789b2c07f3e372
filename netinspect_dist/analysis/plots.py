"""Plots of a sweep and of one solution. Each draws on `ax`, or on a new figure, and returns the axes.

A plot of results has one line for each combination of the swept keys that are not on its x axis, so
nothing is averaged. Narrow the results with `Results.where` for fewer lines.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, NullLocator

from netinspect_dist.analysis import tables
from netinspect_dist.analysis.drawing import BLUE, GREY, LEGEND, ORANGE, RED, Lines, prepared
from netinspect_dist.analysis.frontier import frontier
from netinspect_dist.analysis.network_map import network_map
from netinspect_dist.game import InputError, Solution, TracePoint, unknown_name
from netinspect_dist.results import Results

__all__ = [
    "budget_heat_map",
    "convergence",
    "detection_rate",
    "frontier",
    "marginal_gain",
    "network_map",
    "optimality_gap",
    "profiles",
    "protection",
    "remaining_gap",
    "running_time",
]

_RATE = "worst-case detection rate (%)"
_BAND = ("detection_rate", "detection_limit")
_MOST_CELLS_LABELLED = 12
_MOST_POINTS = 1000


def detection_rate(results: Results, x: str = "sensors", *, ax: Axes | None = None) -> Axes:
    """The best rate found for each game, shaded up to the proven limit."""
    _check(results, x)
    ax = prepared(ax, x, _RATE)
    Lines(ax, tables.best_runs(results), x, tables.game_axes(results)).draw("detection_rate", _BAND, 100)
    ax.set_ylim(bottom=0)
    return ax


def profiles(results: Results, *, ax: Axes | None = None) -> Axes:
    """The detection rate against the sum of the accuracies: do few good sensors beat many poor ones?"""
    _check(results)
    ax = prepared(ax, "total accuracy of the sensors", _RATE)
    keys = [key for key in tables.game_axes(results) if key != "sensors"]
    Lines(ax, tables.best_runs(results), "total_accuracy", keys).draw("detection_rate", _BAND, 100)
    ax.set_ylim(bottom=0)
    return ax


def marginal_gain(results: Results, *, ax: Axes | None = None) -> Axes:
    """The detection rate that the last sensor adds, shaded over the range that the bounds allow."""
    _check(results)
    gains = tables.marginal_gains(results)
    if gains.empty:
        raise InputError("the gain from one more sensor needs runs that differ only in sensors")
    ax = prepared(ax, "sensors", "gain per added sensor (points)")
    Lines(ax, gains, "sensors", tables.game_axes(results)).draw("gain", ("least_gain", "most_gain"), 100)
    # Loose bounds must not flatten the lines.
    top = min(110 * gains["most_gain"].max(), 150 * gains["gain"].max())
    ax.set_ylim(min(0, 110 * gains["gain"].min()), max(top, 0.01))
    return ax


def budget_heat_map(results: Results, *, ax: Axes | None = None) -> Axes:
    """The best detection rate for each number of sensors and of attacks."""
    _check(results)
    best = tables.best_runs(results)
    if best.duplicated(["sensors", "attacks"]).any():
        others = [key for key in tables.game_axes(results) if key not in ("sensors", "attacks")]
        raise InputError(f"a heat map shows one game a cell. Choose one {' and '.join(others)} with `where`.")
    rates = 100 * best.pivot(index="attacks", columns="sensors", values="detection_rate")
    ax = prepared(ax, "sensors", "attacks")
    ax.grid(False)
    image = ax.imshow(rates, origin="lower", aspect="auto", cmap="Blues", vmin=0, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=_RATE).outline.set_visible(False)
    for axis, values in ((ax.xaxis, rates.columns), (ax.yaxis, rates.index)):
        step = -(-len(values) // _MOST_CELLS_LABELLED)
        axis.set_ticks(range(0, len(values), step), map(str, values[::step]))
    if max(rates.shape) <= _MOST_CELLS_LABELLED:
        for (row, column), rate in np.ndenumerate(rates.to_numpy()):
            if not np.isnan(rate):
                colour = "white" if rate > 0.6 * image.get_clim()[1] else "black"
                ax.text(
                    column,
                    row,
                    f"{rate:.1f}",
                    ha="center",
                    va="center",
                    color=colour,
                    size="small" if rates.shape[1] <= 8 else "x-small",
                )
    return ax


def optimality_gap(results: Results, x: str = "sensors", *, ax: Axes | None = None) -> Axes:
    """How far each run's value lies above the best bound for its game, as a share of that bound."""
    _check(results, x)
    ax = prepared(ax, x, "optimality gap (%)")
    # Rounding keeps a solver's last digits from filling the plot when every run is optimal.
    gaps = results.runs["optimality_gap"].round(6).replace(np.inf, np.nan)
    Lines(ax, results.runs.assign(optimality_gap=gaps), x, results.axes).draw("optimality_gap", scale=100)
    top = 105 * gaps.max() if gaps.max() > 0 else 1
    ax.set_ylim(-0.03 * top, top)
    return ax


def running_time(results: Results, x: str = "sensors", *, ax: Axes | None = None) -> Axes:
    """Each run's time with the per-network work that it relied on, as if it had been solved alone."""
    _check(results, x)
    ax = prepared(ax, x, "running time (s)")
    seconds = (results.runs["seconds"] + results.runs["shared_seconds"]).clip(lower=1e-6)
    Lines(ax, results.runs.assign(seconds=seconds), x, results.axes).draw("seconds")
    ax.set_yscale("log")
    ax.set_ylim(10 ** np.floor(np.log10(seconds.min() / 1.1)), 10 ** np.ceil(np.log10(seconds.max() * 1.1)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    return ax


def convergence(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """The value and the lower bound of one run over time."""
    end = max([solution.seconds, *(point.seconds for point in solution.trace)])
    last = TracePoint(end, solution.stage, len(solution.inspection), solution.lower_bound, solution.value)
    trace = pd.DataFrame([*solution.trace[:: 1 + len(solution.trace) // _MOST_POINTS], last])
    trace["value"] = trace["value"].clip(upper=solution.game.undefended_value)
    ax = prepared(ax, "seconds", "undetected attacks")
    style: dict[str, Any] = {
        "drawstyle": "steps-post",
        "marker": "o" if len(trace) <= 30 else "",
        "markersize": 4,
    }
    seconds, value, bound = trace["seconds"], trace["value"], trace["lower_bound"]
    ax.plot(seconds, value, color=BLUE, label="value of the best strategy", **style)
    ax.plot(seconds, bound, color=ORANGE, label="proven lower bound", **style)
    ax.fill_between(seconds, bound, value, step="post", color=GREY, alpha=0.3, linewidth=0)
    if (solution.game.network.weights != 1).any():
        ax.set_ylabel("undetected attacks, weighted")
    ax.set_xlim(left=0)
    ax.xaxis.set_major_locator(MaxNLocator(6))
    ax.ticklabel_format(useOffset=False)
    ax.legend(**LEGEND)
    return ax


def remaining_gap(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """The proven gap of one run over time, on a logarithmic scale whose foot stands for a closed gap."""
    trace = tables.gap_trace(solution, _MOST_POINTS)
    ax = prepared(ax, "seconds", "proven gap (%)")
    marker = "o" if len(trace) <= 30 else ""
    ax.plot(
        trace["seconds"], 100 * trace["gap"], color=BLUE, drawstyle="steps-post", marker=marker, markersize=4
    )
    ax.set_ylim(0.6 * 10 ** np.floor(np.log10(min(10, 100.1 * trace["gap"].min()))), 160)
    ax.set_yscale("log")
    ax.set_xlim(left=0)
    ax.xaxis.set_major_locator(MaxNLocator(6))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.5f}".rstrip("0").rstrip(".")))
    ax.yaxis.set_minor_locator(NullLocator())
    return ax


def protection(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Every component's probabilities of detection and of attack, least protected first."""
    table = tables.component_table(solution).round({"damage": 9})
    table = table.sort_values(["damage", "attack"], ascending=False, ignore_index=True)
    table = table.iloc[:: 1 + len(table) // _MOST_POINTS]
    edges = [*table.index, len(solution.attack)]
    ax = prepared(ax, "components, least protected first", "probability (%)")
    ax.stairs(
        100 * table["detection"], edges, fill=True, color=BLUE, alpha=0.35, label="detected if attacked"
    )
    ax.stairs(100 * table["attack"], edges, baseline=None, color=RED, linewidth=1.7, label="attacked")
    ax.set(xlim=(0, edges[-1]), ylim=(0, 103))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(**LEGEND)
    return ax


def _check(results: Results, x: str = "sensors") -> None:
    if not isinstance(results, Results):
        raise InputError("plots take what `load_results` returns; choose runs with its `where`")
    if results.runs.empty:
        raise InputError("there are no runs to plot")
    if x not in results.runs:
        raise unknown_name("column", x, results.runs.columns)
