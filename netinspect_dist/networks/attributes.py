"""Lists of candidates and targets, and tables of weights and quality."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np

from netinspect_dist.game import Floats, InputError, Ints, unknown_name
from netinspect_dist.networks.formats.dataframes import frame_table
from netinspect_dist.networks.formats.mappings import parse_json
from netinspect_dist.networks.formats.registry import file_tables, is_instance
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.raw.input_file import InputFile
from netinspect_dist.networks.tabular.cell_values import (
    CellError,
    appearance,
    as_flag,
    as_name,
    as_scenario,
    is_blank,
)
from netinspect_dist.networks.tabular.number_columns import is_number, parse_column
from netinspect_dist.networks.tabular.table import (
    COMPONENT_TITLES,
    NAME_TITLES,
    NODE_TITLES,
    Header,
    Row,
    Table,
    find_column,
    has_column,
    is_comment,
    keyword,
    without_header,
)

# In order of preference. Beside a column of names, one titled "candidate" or "target" holds 0 and 1.
# A component can be a vertex, and so be titled like a node.
_NODES = [title for title in NODE_TITLES if title != "candidate"]
_COMPONENTS = [title for title in (*COMPONENT_TITLES, "components", "pipes") if title != "target"]
_NAME_COLUMNS = {
    "node": (_NODES, NAME_TITLES, ["candidate", "candidates"]),
    "component": (_COMPONENTS, NAME_TITLES, _NODES, ["target", "targets"]),
}
_VALUE_TITLES = {
    "weights": ("weight", "weights", "importance", "damage", "value"),
    "quality": ("quality", "sitequality", "factor", "value"),
    "candidates": ("candidate", "allowed", "include"),
    "targets": ("target", "attackable", "include"),
}
_KINDS = {"weights": "component", "quality": "node", "candidates": "node", "targets": "component"}
_RULES: dict[str, tuple[str, str, Callable[[Floats], Any]]] = {
    "weights": ("weight", "be at least 0", lambda values: values >= 0),
    "quality": ("quality", "lie in (0, 1]", lambda values: (values > 0) & (values <= 1)),
}


class _Names:
    """Finds the network's names, and refuses others with their place and the nearest spelling."""

    def __init__(self, key: str, names: Sequence[str]) -> None:
        self.kind = _KINDS[key]
        self.positions = {appearance(name): position for position, name in enumerate(names)}
        self.positions.update((name, position) for position, name in enumerate(names))

    def __contains__(self, cell: Any) -> bool:
        return isinstance(cell, str) and appearance(cell.strip()) in self.positions

    def find(self, table: Table, number: int, cell: Any) -> int:
        try:
            name = as_name(cell)
        except CellError as error:
            raise table.error(number, error) from None
        if name not in self.positions and (bare := as_scenario(name)) in self.positions:
            name = bare
        if name not in self.positions and (name := appearance(name)) not in self.positions:
            raise table.error(number, unknown_name(self.kind, name, self.positions))
        return self.positions[name]


def read_list(key: str, given: Any, names: Sequence[str], options: NetworkOptions) -> Ints:
    """The positions in `names` of the candidates or targets, in rising order."""
    known = _Names(key, names)
    table, header = _open(key, given, known, options)
    listed = sorted({known.find(table, number, cell) for number, cell in _listed(table, header, known)})
    if not listed:
        raise InputError(f"{table.label} lists no {key}")
    return np.array(listed)


def read_values(key: str, given: Any, names: Sequence[str], options: NetworkOptions) -> Floats:
    """The weight or quality for each of `names`, NaN where the table has none."""
    known, (what, rule, is_valid) = _Names(key, names), _RULES[key]
    table, header = _open(key, given, known, options)
    header = header or _two_columns(table, known, what)
    if "value" not in header.columns:
        raise table.error(header.number, f"no column is titled {what!r}")
    rows = list(header.body())
    numbers = [number for number, _ in rows]
    positions = np.array([known.find(table, number, cells[header.columns["name"]]) for number, cells in rows])
    values = parse_column(
        table, numbers, [cells[header.columns["value"]] for _, cells in rows], what, options.decimal
    )
    by_name = np.full(len(names), np.nan)
    by_name[positions[::-1]] = values[::-1]
    for wrong, cause in ((~is_valid(values), f"it must {rule}"), (by_name[positions] != values, "")):
        if wrong.any():
            row = int(np.argmax(wrong))
            cause = cause or f"{table.unit} {numbers[np.argmax(positions == positions[row])]} gives another"
            raise table.error(
                numbers[row], f"the {what} of {names[positions[row]]!r} is {values[row]:g}; {cause}"
            )
    return by_name


def _open(key: str, given: Any, known: _Names, options: NetworkOptions) -> tuple[Table, Header | None]:
    """The table, of a workbook the sheet that is meant, and its header if it has a known one."""
    label = given.label if isinstance(given, InputFile) else key
    if isinstance(given, InputFile) and given.suffix == ".json":
        given = parse_json(given, options.encoding)[0]
    if isinstance(given, InputFile):
        tables = file_tables(given, options.encoding, one_column=key not in _RULES)
    elif is_instance(given, "pandas", "DataFrame"):
        tables = [frame_table(given, label)]
    else:
        header = _from_collection(key, given, label)
        return header.table, header
    tables = [table for table in tables if table.opening]
    tables = [table for table in tables if keyword(table.sheet) in (key, _VALUE_TITLES[key][0])] or tables
    if not tables:
        raise InputError(f"{label} lists no {key}")
    if len(tables) > 1:
        # An edge list has a column "target" too, so only weights and quality show in a header.
        titles = _VALUE_TITLES[key][:2] if key in _RULES else ()
        tables = [table for table in tables if any(has_column(row, titles) for row in table.opening)]
    if len(tables) != 1:
        raise InputError(f"{label} has several sheets. Call the one with the {key} {key!r}")
    return tables[0], _header(key, tables[0], known)


def _from_collection(key: str, given: Any, label: str) -> Header:
    is_series = is_instance(given, "pandas", "Series")
    rows: list[Any]
    if isinstance(given, Mapping) or (is_series and (key in _RULES or given.dtype == bool)):
        rows, columns = list(given.items()), {"name": 0, "value": 1}
    elif key not in _RULES and isinstance(given, Iterable) and not isinstance(given, str | bytes):
        rows = [(name,) for name in (sorted(given, key=str) if isinstance(given, Set) else given)]
        columns = {"name": 0}
    else:
        needed = "a mapping of name → number" if key in _RULES else "a collection of names"
        raise InputError(f"{label} must be {needed}, a DataFrame or a table's path, not {given!r:.60}")
    if not rows:
        raise InputError(f"{label} lists no {_KINDS[key]}s")
    return Header(Table(label, lambda: enumerate(rows, 1), unit="entry"), 0, [None] * len(columns), columns)


def _header(key: str, table: Table, known: _Names) -> Header | None:
    """The first row with a title for the names; above the data, one that has several cells goes first."""
    above: list[Row] = []
    for row in table.opening:
        if row[0] > 0 and any(cell in known for cell in row[1]):
            break
        above.append(row)
    for row in sorted(above, key=lambda row: sum(not is_blank(cell) for cell in row[1]) < 2):
        titles = next((titles for titles in _NAME_COLUMNS[known.kind] if has_column(row, titles)), None)
        if titles is None and row[0] > 0:
            continue
        filled = [column for column, cell in enumerate(row[1]) if not is_blank(cell)]
        # A frame without a column of names has them as its index, or as its only column.
        name = find_column(table, row, titles) if titles else None
        if name is None:
            name = filled[0] if len(filled) == 1 + (key in _RULES) else 0
        others = [None if column == name else cell for column, cell in enumerate(row[1])]
        value = find_column(table, (row[0], others), _VALUE_TITLES[key])
        if value is None and key in _RULES and len(rest := set(filled) - {name}) == 1:
            value = rest.pop()
        return Header(table, *row, {"name": name} if value is None else {"name": name, "value": value})
    return None


def _two_columns(table: Table, known: _Names, what: str) -> Header:
    """Name and value by position, under a header in any words or under none."""
    start = next((number for number, cells in table.opening if any(map(known.__contains__, cells))), 0)

    def untitled() -> Iterator[Row]:
        return (
            row for row in table.rows() if row[0] >= start or sum(not is_blank(cell) for cell in row[1]) > 1
        )

    header = without_header(replace(table, rows=untitled), ("name", what), required=2)
    columns = {"name": header.columns["name"], "value": header.columns[what]}
    number, cells = next(header.body())
    if cells[columns["name"]] in known or is_number(cells[columns["value"]]):
        return Header(table, header.number, header.titles, columns)
    return Header(table, number, cells, columns)


def _listed(table: Table, header: Header | None, known: _Names) -> Iterator[tuple[int, Any]]:
    if header is None:
        for number, cells in table.rows():
            if cells[0] in known or not is_comment((number, cells)):
                yield from ((number, cell) for cell in cells if not is_blank(cell))
        return
    for number, cells in header.body():
        chosen = as_flag(cells[header.columns["value"]]) if "value" in header.columns else True
        if chosen is None:
            raise table.error(number, f"{cells[header.columns['value']]!r} is neither 0 nor 1")
        if chosen:
            yield number, cells[header.columns["name"]]
