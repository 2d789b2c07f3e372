"""Tables with a row for each edge of a graph."""

import dataclasses
from typing import Any

import numpy as np

from netinspect_dist.game import InputError
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Graph
from netinspect_dist.networks.parsed.graph_builder import first_occurrences, make_graph
from netinspect_dist.networks.size_limits import MOST, check_limit
from netinspect_dist.networks.tabular.cell_values import CellError, as_name, is_blank
from netinspect_dist.networks.tabular.collectors import Numbering
from netinspect_dist.networks.tabular.measures import MEASURES, find_measures, in_standard_unit
from netinspect_dist.networks.tabular.number_columns import parse_column
from netinspect_dist.networks.tabular.table import Header, Table, keyword


def read_edges(header: Header, options: NetworkOptions) -> Graph:
    table = header.table
    try:
        columns = {**header.columns, **find_measures(header.titles, options, "length" in header.columns)}
    except CellError as error:
        raise table.error(header.number, error) from None
    header = dataclasses.replace(header, columns=columns)
    vertex = Numbering(table.label, "nodes")
    numbers, ends, names = [], [], []
    cells_of: dict[str, list[Any]] = {measure: [] for measure in MEASURES if measure in columns}
    for number, cells in header.body():
        try:
            ends.append((vertex(cells[columns["from"]]), vertex(cells[columns["to"]])))
            if "name" in columns:
                names.append("" if is_blank(cells[columns["name"]]) else as_name(cells[columns["name"]]))
        except CellError as error:
            raise table.error(number, error) from None
        numbers.append(number)
        for measure, collected in cells_of.items():
            collected.append(cells[columns[measure]])
        if len(ends) > MOST["components"]:
            check_limit(table.label, len(ends), "components", so_far=True)
    measures, notes = {}, header.notes("edge list")
    for measure, collected in cells_of.items():
        values = parse_column(table, numbers, collected, measure, options.decimal)
        if (values < 0).any():
            raise table.error(numbers[np.argmax(values < 0)], f"the {measure} is negative")
        measures[measure] = in_standard_unit(measure, header.titles[columns[measure]], values, notes)
    lengths = measures["length"].tolist() if "length" in measures else [None] * len(ends)
    identities = [(min(pair), max(pair), length) for pair, length in zip(ends, lengths, strict=True)]
    if names and (flaw := _naming_flaw(table, numbers, names, identities)):
        # A column "name" or "label" may hold street names, which need not tell the edges apart.
        if keyword(header.titles[columns["name"]]) not in ("name", "label"):
            raise flaw
        names, notes["edge names"] = [], f"from their ends, as {header.title('name')} has gaps or repeats"
    kept = first_occurrences(names or identities)
    return make_graph(list(vertex.numbers), ends, names, measures, kept, notes)


def _naming_flaw(
    table: Table, numbers: list[int], names: list[str], identities: list[Any]
) -> InputError | None:
    first_rows: dict[str, int] = {}
    for row, name in enumerate(names):
        first = first_rows.setdefault(name, row)
        if not name:
            return table.error(numbers[row], "the edge's name is missing")
        if identities[row] != identities[first]:
            return table.error(
                numbers[row], f"{name!r} already names another edge, in {table.unit} {numbers[first]}"
            )
    return None
