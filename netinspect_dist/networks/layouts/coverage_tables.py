"""Tables that list what each node monitors: pairs, and chama's coverage and impact tables."""

import math
import re
from array import array
from typing import Any

import numpy as np

from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Coverage
from netinspect_dist.networks.tabular.cell_values import (
    CellError,
    as_flag,
    as_name,
    as_names,
    as_scenario,
    is_blank,
)
from netinspect_dist.networks.tabular.collectors import SetCollector
from netinspect_dist.networks.tabular.number_columns import is_number, parse_column
from netinspect_dist.networks.tabular.table import TOTAL_TITLES, Header, keyword

_NEVER = {"nan", "na", "n/a", "#n/a", "none", "null", "-", "inf", "infinity"}


def read_pairs(header: Header, options: NetworkOptions) -> Coverage:
    is_chama = keyword(header.title("component")) == "scenario"
    sets = SetCollector(header.table.label, as_scenario if is_chama else as_name)
    node, component, flag = (header.columns.get(role, -1) for role in ("node", "component", "flag"))
    for number, cells in header.body():
        try:
            pair = sets.node(cells[node]), sets.component(cells[component])
        except CellError as error:
            raise header.table.error(number, error) from None
        monitors = flag < 0 or as_flag(cells[flag])
        if monitors is None:
            raise header.table.error(number, f"{header.title('flag')} must be 0 or 1, not {cells[flag]!r}")
        if monitors:
            sets.add(*pair)
    if keyword(cells[node]) in TOTAL_TITLES and is_number(cells[component]):
        raise header.table.error(number, f"{cells[node]!r} looks like a row of totals. Remove it")
    return sets.coverage(header.notes("node-component pairs"))


def read_lists(header: Header, options: NetworkOptions) -> Coverage:
    sets = SetCollector(header.table.label)
    node, listed = header.columns["node"], header.columns["list"]
    # Where some lists have separators, a cell without one is a single name, spaces or not.
    separated = any(
        isinstance(cells[listed], str) and re.search("[,;|]", cells[listed]) for _, cells in header.body()
    )
    for number, cells in header.body():
        try:
            sets.add_set(cells[node], as_names(cells[listed], spaces_in_names=separated))
        except CellError as error:
            raise header.table.error(number, error) from None
    return sets.coverage(header.notes("a list of components for each node"))


def read_impacts(header: Header, options: NetworkOptions) -> Coverage:
    sets = SetCollector(header.table.label, as_scenario)
    node, component, impact = (header.columns[role] for role in ("node", "component", "impact"))
    # Impacts repeat a lot, so each distinct one is parsed once: value → (its position, its first row).
    distinct: dict[Any, tuple[int, int]] = {}
    positions, rows = array("i"), 0
    for number, cells in header.body():
        rows += 1
        try:
            pair = sets.node(cells[node]), sets.component(cells[component])
            value = _first_impact(cells[impact])
        except CellError as error:
            raise header.table.error(number, error) from None
        if value is not None:
            sets.add(*pair)
            positions.append(distinct.setdefault(value, (len(distinct), number))[0])
    first_rows = [number for _, number in distinct.values()]
    limit = math.inf if options.impact_limit is None else options.impact_limit
    impacts = parse_column(
        header.table, first_rows, list(distinct), "impact", options.decimal, exact=limit < math.inf
    )
    kept = impacts[np.asarray(positions)] <= limit
    rule = f"an impact of at most {limit:g}" if limit < math.inf else "an impact"
    notes = {
        **header.notes("the impact of each scenario for each sensor"),
        "a node monitors": f"scenarios with {rule} ({kept.sum():,} of {rows:,} rows)",
    }
    return sets.coverage(notes, kept)


def _first_impact(cell: Any) -> Any:
    """The cell, or the least of a list of detection times; None if the scenario is never detected."""
    if isinstance(cell, list | tuple | np.ndarray) or (
        isinstance(cell, str) and cell.lstrip().startswith("[")
    ):
        try:
            return min(map(float, as_names(cell)), default=None)
        except ValueError as error:
            raise CellError(f"the detection times cannot be read: {error}") from None
    return None if is_blank(cell) or str(cell).strip().lower() in _NEVER else cell
