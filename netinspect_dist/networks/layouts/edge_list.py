"""Tables with a row for each edge of a graph."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from netinspect_dist.game import Floats, InputError, unknown_name
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Graph, Notes
from netinspect_dist.networks.parsed.units import METRES, converted, unit_named
from netinspect_dist.networks.size_limits import MOST, check_limit
from netinspect_dist.networks.tabular.cell_values import CellError, as_name, is_blank
from netinspect_dist.networks.tabular.collectors import Numbering
from netinspect_dist.networks.tabular.number_columns import parse_column
from netinspect_dist.networks.tabular.table import Header, Table, keyword, words

_MEASURES = {"length": ("length", "len", "distance", "dist"), "diameter": ("diameter", "diam")}
_DEFAULT_UNITS = {"length": "m", "diameter": "mm"}
_QUALIFIERS = ("pipe", "edge", "link", "line", "shape")


def read_edges(header: Header, options: NetworkOptions) -> Graph:
    table = header.table
    try:
        columns = {**header.columns, **find_measures(header.titles, options, "length" in header.columns)}
    except CellError as error:
        raise table.error(header.number, error) from None
    header = dataclasses.replace(header, columns=columns)
    vertex = Numbering(table.label, "nodes")
    numbers, ends, names = [], [], []
    cells_of: dict[str, list[Any]] = {measure: [] for measure in _MEASURES if measure in columns}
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


def find_measures(titles: Sequence[Any], options: NetworkOptions, has_length: bool = False) -> dict[str, int]:
    """The positions of the length and the diameter among column titles or edge attributes, if needed."""
    found = {}
    if options.length_column is not None:
        texts = [words(title) for title in titles]
        if words(options.length_column) not in texts:
            names = [str(title) for title in titles if not is_blank(title)]
            raise CellError(unknown_name("length_column", options.length_column, names))
        found["length"] = texts.index(words(options.length_column))
    wanted = {"length": options.distance != "hops", "diameter": False}
    for measure, needed in wanted.items():
        matches = [position for position, title in enumerate(titles) if _is_measure(title, measure)]
        if measure in found or not matches or not (needed or options.weights == measure):
            continue
        if len(matches) > 1:
            remedy = "Choose with length_column" if measure == "length" else "Rename one"
            raise CellError(
                f"both {titles[matches[0]]!r} and {titles[matches[1]]!r} could be the {measure}. {remedy}"
            )
        title = titles[matches[0]]
        if len(_significant(title)) > 1 and not unit_named(words(title)[-1]):
            raise CellError(
                f"the unit of {title!r} is not known. End the title in one of {', '.join(METRES)}"
            )
        found[measure] = matches[0]
    weights = [title for title in titles if words(title) in (["weight"], ["cost"])]
    if weights and options.distance == "auto" and "length" not in found and not has_length:
        raise CellError(
            f"the edges have no length, and {weights[0]!r} may or may not be one. "
            f"Give length_column={weights[0].strip()} or distance=hops"
        )
    return found


def _significant(title: Any) -> list[str]:
    return [word for word in words(title) if word not in _QUALIFIERS]


def _is_measure(title: Any, measure: str) -> bool:
    return any(word in _MEASURES[measure] for word in _significant(title)[:1])


def in_standard_unit(measure: str, title: Any, values: Floats, notes: Notes) -> Floats:
    """Lengths in metres or diameters in millimetres, from the unit that ends the title. Adds a note."""
    standard, parts = _DEFAULT_UNITS[measure], words(title)
    unit = unit_named(parts[-1]) if parts else None
    note = f"{measure}s in {unit}" if unit else f"{measure}s taken to be in {standard}"
    notes["units"] = f"{notes['units']}, {note}" if "units" in notes else note
    return converted(values, METRES[unit or standard] / METRES[standard])


def first_occurrences(identities: Iterable[Any]) -> list[int]:
    first: dict[Any, int] = {}
    for position, identity in enumerate(identities):
        first.setdefault(identity, position)
    return list(first.values())


def make_graph(
    vertices: list[str],
    ends: list[tuple[int, int]],
    names: list[str],
    measures: dict[str, Floats],
    kept: list[int],
    notes: Notes,
) -> Graph:
    """The graph of the edges at the positions `kept`. Without `names`, edges are named after their ends."""
    notes = {**notes, "vertices": f"{len(vertices):,}", "edges": f"{len(kept):,}"}
    if len(kept) < len(ends):
        notes["repeated edges"] = f"{len(ends) - len(kept):,}, counted once"
    return Graph(
        vertices=vertices,
        edges=[names[row] for row in kept]
        if names
        else _names_from_ends(vertices, [ends[row] for row in kept]),
        ends=np.array(ends, np.int32).reshape(-1, 2)[kept],
        lengths=measures["length"][kept] if "length" in measures else None,
        diameters=measures["diameter"][kept] if "diameter" in measures else None,
        notes=notes,
    )


def _names_from_ends(vertices: list[str], ends: list[tuple[int, int]]) -> list[str]:
    """`A--B` with the ends in sorted order, then `A--B#2` for a parallel edge."""
    uses: dict[str, int] = {}
    for pair in ends:
        name = stem = "--".join(sorted(vertices[end] for end in pair))
        while name in uses:
            uses[stem] += 1
            name = f"{stem}#{uses[stem]}"
        uses[name] = 1
    return list(uses)
