"""Telling from its header what a table holds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from netinspect_dist.game import InputError, unknown_name
from netinspect_dist.networks.layouts.coverage_tables import read_impacts, read_lists, read_pairs
from netinspect_dist.networks.layouts.edge_list import read_edges
from netinspect_dist.networks.layouts.matrix import matrix_header, read_matrix
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Coverage, Graph
from netinspect_dist.networks.tabular.cell_values import as_flag, is_blank
from netinspect_dist.networks.tabular.number_columns import is_number
from netinspect_dist.networks.tabular.table import (
    COMPONENT_TITLES,
    NAME_TITLES,
    NODE_TITLES,
    Header,
    Table,
    find_column,
    has_column,
    is_comment,
    keyword,
    shown,
    without_header,
)

_FROM, _TO = zip(
    ("source", "target"),
    ("from", "to"),
    ("node1", "node2"),
    ("start", "end"),
    ("fromnode", "tonode"),
    ("startnode", "endnode"),
    ("sourcenode", "targetnode"),
    ("nodea", "nodeb"),
    ("frombus", "tobus"),
    ("fromjunction", "tojunction"),
    ("origin", "destination"),
    ("src", "dst"),
    ("u", "v"),
    strict=True,
)
_EDGE_NAMES = (*NAME_TITLES, "edge", "pipe", "link", "line", "component")
_LISTS = ("coverage", "components", "monitoringset", "covers", "monitors", "scenarios", "pipes", "targets")
_IMPACTS = ("impact", "detectiontime", "detectiontimes")
# These could be any remark, so they count only where impacts are asked for.
_TIMES = ("time", "t", "min")
_FLAGS = ("monitors", "monitored", "covers", "covered", "coverage", "detects", "detected")


@dataclass(frozen=True)
class Layout:
    """A kind of table.

    Attributes:
        required: the titles for each role, in the order of the columns of a table without a header.
        optional: likewise for the roles that a table may lack.
    """

    read: Callable[[Header, NetworkOptions], Graph | Coverage]
    required: Mapping[str, Sequence[str]] = field(default_factory=dict)
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)


# The first that fits a header is taken.
LAYOUTS = {
    "edges": Layout(read_edges, {"from": _FROM, "to": _TO}, {"name": _EDGE_NAMES}),
    "impact": Layout(read_impacts, {"component": COMPONENT_TITLES, "node": NODE_TITLES, "impact": _IMPACTS}),
    "pairs": Layout(read_pairs, {"node": NODE_TITLES, "component": COMPONENT_TITLES}, {"flag": _FLAGS}),
    "coverage": Layout(read_lists, {"node": NODE_TITLES, "list": _LISTS}),
    "matrix": Layout(read_matrix),
}


def read_tables(tables: list[Table], options: NetworkOptions, label: str) -> Graph | Coverage:
    """Read the one table among a file's sheets that holds a network."""
    if options.sheet is not None and tables[0].sheet is not None:
        sheets = {str(table.sheet): table for table in tables}
        if options.sheet not in sheets:
            raise InputError(f"{label}: {unknown_name('sheet', options.sheet, sheets)}")
        tables = [sheets[options.sheet]]
    tables = [table for table in tables if table.opening]
    if not tables:
        raise InputError(f"{label} has no data")
    found = [match for table in tables if (match := _recognise(table, options))]
    # A sheet of weights that are mostly 1 passes for a matrix of one column.
    found = [match for match in found if match[0] != "matrix" or len(match[1].titles) > 2] or found
    if len(found) > 1 or (not found and len(tables) > 1):
        listed = ", ".join(repr(table.sheet) for table in [header.table for _, header in found] or tables)
        how_many = "each could hold the network" if found else "none has a known header"
        raise InputError(f"{label}: of the sheets {listed}, {how_many}. Choose one with sheet=NAME")
    name, header = found[0] if found else (options.layout, _by_position(tables[0], options.layout))
    if options.impact_limit is not None and name != "impact":
        raise header.table.error(header.number, "impact_limit is given, but there is no Impact column")
    return LAYOUTS[name].read(header, options)


def _recognise(table: Table, options: NetworkOptions) -> tuple[str, Header] | None:
    layouts = {name: layout for name, layout in LAYOUTS.items() if options.layout in ("auto", name)}
    if "impact" in layouts and (options.layout == "impact" or options.impact_limit is not None):
        impact = layouts["impact"]
        layouts["impact"] = replace(impact, required={**impact.required, "impact": _IMPACTS + _TIMES})
    for position, row in enumerate(table.opening):
        for name, layout in layouts.items():
            if not (layout.required and all(has_column(row, titles) for titles in layout.required.values())):
                continue
            if name == "edges" and options.layout == "auto":
                # Beside a column of nodes, "start" and "end" are remarks on pairs.
                if has_column(row, ("node", "sensor")):
                    continue
                _refuse_if_matrix(table, position)
            roles = {**layout.required, **layout.optional}
            columns = {role: find_column(table, row, titles) for role, titles in roles.items()}
            found = {role: column for role, column in columns.items() if column is not None}
            return name, Header(table, *row, found)
    for any_corner in {"auto": [False], "matrix": [False, True]}.get(options.layout, []):
        for position in range(len(table.opening)):
            if header := matrix_header(table, position, any_corner):
                return "matrix", header
    return None


def _refuse_if_matrix(table: Table, position: int) -> None:
    """`pipe,node1,node2,node3` above nothing but 0 and 1 is hardly a list of edges."""
    header = matrix_header(table, position)
    if header is None or "unnamed" in header.columns:
        return
    (corner,) = header.columns.values()
    entries = (cell for _, cells in table.opening[position + 1 :] for cell in cells[corner + 1 :])
    if keyword(header.titles[corner]) not in _TO and None not in map(as_flag, entries):
        raise table.error(
            header.number, "this could be edges or a matrix. Give layout=edges or layout=matrix"
        )


def _by_position(table: Table, wanted: str) -> Header:
    """The columns of a table that has no known header, which takes a `layout` to say what they are."""
    rows = [row for row in table.opening if not is_comment(row)] or table.opening
    first = next((row for row in rows if sum(not is_blank(cell) for cell in row[1]) > 1), rows[0])
    known = (*NODE_TITLES, *COMPONENT_TITLES, *_LISTS, *_FROM[:3], *_TO[:3], "impact")
    if wanted == "matrix":
        raise table.error(
            first[0], f"a matrix needs names above and beside its 0s and 1s; found {shown(first)}"
        )
    if len(table.opening) == 1 and has_column(first, known):
        raise table.error(first[0], "the header has no data under it")
    if wanted == "auto" or has_column(first, known) or first[0] == 0:
        raise table.error(
            first[0],
            f"no known header; found {shown(first)}. Title the columns node, component (pairs), "
            "source, target and perhaps length (edges), Sensor, Coverage or Scenario, Sensor, Impact "
            "(chama), or node and the components' names (0/1 matrix). If the table has no header, give "
            "layout=pairs, edges, coverage or impact",
        )
    roles = list(LAYOUTS[wanted].required)
    has_lengths = wanted == "edges" and len(first[1]) > 2 and is_number(first[1][2])
    return without_header(table, [*roles, "length"] if has_lengths else roles, len(roles))
