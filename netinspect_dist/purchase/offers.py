"""The table of sensors on offer."""

import math
import os
import re
from dataclasses import dataclass
from difflib import get_close_matches
from fractions import Fraction
from pathlib import Path
from typing import Any

from netinspect_dist.game import InputError
from netinspect_dist.networks.formats.dataframes import frame_table
from netinspect_dist.networks.formats.registry import file_tables, is_instance
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.raw.input_file import load_file
from netinspect_dist.networks.tabular.cell_values import CellError, appearance, as_name, is_blank
from netinspect_dist.networks.tabular.number_columns import parse_column, parse_number
from netinspect_dist.networks.tabular.table import (
    TOTAL_TITLES,
    Header,
    Row,
    Table,
    find_column,
    has_column,
    is_comment,
    keyword,
    shown,
)
from netinspect_dist.purchase.prices import exact, split_currency, without_grouping

_TITLES = {
    "name": ("name", "offer", "sensor", "model", "product", "type", "sensortype", "kind", "label", "id"),
    "accuracy": ("accuracy", "detectionprobability", "probability", "sensoraccuracy"),
    "cost": ("cost", "price", "costs", "unitcost", "unitprice", "costperunit", "priceperunit"),
    "available": ("available", "stock", "instock", "availability"),
    "owned": ("owned", "alreadyowned", "installed", "existing"),
}
_UNLIMITED = ("unlimited", "any", "inf", "∞")
# Every offer is a dimension of the search and a kind of sensor in the relaxation.
_MOST_OFFERS = 200


@dataclass(frozen=True)
class Offer:
    """`available` is the most that can be bought, None without a limit. Those `owned` come on top."""

    name: str
    accuracy: float
    cost: Fraction
    available: int | None
    owned: int


def read_offers(given: Any, decimal: str = "auto", encoding: str | None = None) -> list[Offer]:
    """The offers in a file or DataFrame, in its order. Those that were read before pass through."""
    if isinstance(given, list) and given and all(isinstance(offer, Offer) for offer in given):
        return given
    options = NetworkOptions(decimal=decimal, encoding=encoding)
    header = _header(_table(given, options.encoding))
    table, rows = header.table, [row for row in header.body() if not _is_remark(header, row)]
    if not 0 < len(rows) <= _MOST_OFFERS:
        raise InputError(f"{table.label} lists {len(rows):,} offers; give 1 to {_MOST_OFFERS}")
    names, accuracies = _names(header, rows), _accuracies(header, rows, decimal)
    mark = _decimal_mark(header, rows) if decimal == "auto" else decimal
    costs = _costs(header, rows, mark, decimal == "auto")
    available, owned = (_counts(header, rows, role, mark) for role in ("available", "owned"))
    offers = []
    for (number, _), name in zip(rows, names, strict=True):
        cost, stock, own = costs.get(number), available.get(number), owned.get(number, 0)
        if cost is None and (stock or (stock is None and not own)):
            raise table.error(number, f"the cost of {name!r} is missing")
        if cost == 0 and stock is None:
            raise table.error(
                number,
                f"{name!r} costs nothing and has no limit. Say in the column 'available' how many can be "
                "had, or 0 if it only lists sensors that you own",
            )
        offers.append(Offer(name, accuracies[number], exact(cost or 0.0), 0 if cost is None else stock, own))
    return offers


def _table(given: Any, encoding: str | None) -> Table:
    if is_instance(given, "pandas", "DataFrame"):
        return frame_table(given, "offers")
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"offers must be a table's path or a DataFrame, not {given!r:.60}")
    file = load_file(Path(os.path.expanduser(given)))
    tables = [table for table in file_tables(file, encoding) if table.opening]
    if not tables:
        raise InputError(f"{file.label} lists no offers")
    fitting = [table for table in tables if keyword(table.sheet) == "offers"] or [
        table for table in tables if any(has_column(row, _TITLES["accuracy"]) for row in table.opening)
    ]
    if len(tables) > 1 and len(fitting) != 1:
        raise InputError(f"{file.label} has several sheets. Call the one with the offers 'offers'")
    return (fitting or tables)[0]


def _header(table: Table) -> Header:
    """The first of the rows with the most known titles."""
    row = max(table.opening, key=lambda row: sum(has_column(row, titles) for titles in _TITLES.values()))
    # A currency may follow the cost's title without brackets, as in cost_eur.
    titles = [_without_currency(cell) for cell in row[1]]
    found = {role: find_column(table, (row[0], titles), _TITLES[role]) for role in _TITLES}
    if (
        found["name"] is None
        and table.indexed
        and any(isinstance(cells[0], str) for _, cells in table.opening[1:])
    ):
        found["name"] = 0
    if missing := [role for role in ("name", "accuracy", "cost") if found[role] is None]:
        raise table.error(
            row[0],
            f"no column is titled {missing[0]!r} among {shown(row)}. Offers have the columns name, accuracy "
            "and cost, and optionally available and owned",
        )
    header = Header(table, *row, {role: column for role, column in found.items() if column is not None})
    _refuse_misspellings(header)
    return header


def _without_currency(title: Any) -> Any:
    if isinstance(title, str) and (
        match := re.fullmatch(r"(.*?)[\s_]+(?:in[\s_]+)?([^\s_]+)", title.strip())
    ):
        return match[1] if split_currency(f"1 {match[2]}")[1] else title
    return title


def _refuse_misspellings(header: Header) -> None:
    """An optional column that went unnoticed would change the answer in silence."""
    absent = [role for role in ("available", "owned") if role not in header.columns]
    for column, title in enumerate(header.titles):
        if column not in header.columns.values() and (
            meant := get_close_matches(keyword(title), absent, 1, 0.75)
        ):
            raise header.table.error(header.number, f"unknown column {title!r}. Did you mean {meant[0]!r}?")


def _is_remark(header: Header, row: Row) -> bool:
    """A row of totals, or an offer that was commented out."""
    return is_comment(row) or keyword(row[1][header.columns["name"]]) in TOTAL_TITLES


def _cells(header: Header, rows: list[Row], role: str) -> dict[int, Any]:
    """A column by the numbers of the rows."""
    return {number: cells[header.columns[role]] for number, cells in rows} if role in header.columns else {}


def _numbers(table: Table, cells: dict[int, Any], what: str, decimal: str) -> dict[int, float]:
    values = parse_column(table, list(cells), list(cells.values()), what, decimal).tolist() if cells else []
    return dict(zip(cells, values, strict=True))


def _names(header: Header, rows: list[Row]) -> list[str]:
    table, names, first_rows = header.table, [], dict[str, int]()
    for number, cell in _cells(header, rows, "name").items():
        try:
            names.append(name := as_name(cell))
        except CellError as error:
            raise table.error(number, error) from None
        if (first := first_rows.setdefault(appearance(name), number)) != number:
            raise table.error(number, f"{name!r} is also the name in {table.unit} {first}")
    return names


def _accuracies(header: Header, rows: list[Row], decimal: str) -> dict[int, float]:
    cells = _cells(header, rows, "accuracy")
    values = _numbers(header.table, cells, "accuracy", decimal)
    bare = [number for number, cell in cells.items() if "%" not in str(cell)]
    # A workbook holds 90 % as 0.9, whatever the title says.
    if "%" in header.title("accuracy") and any(values[number] > 1 for number in bare):
        values.update({number: values[number] / 100 for number in bare})
    for number, value in values.items():
        if not 0 < value <= 1:
            hint = f". For a percentage, write {value:g}%" if 1 < value <= 100 and number in bare else ""
            raise header.table.error(number, f"the accuracy is {value:g}; it must lie in (0, 1]{hint}")
    return values


def _decimal_mark(header: Header, rows: list[Row]) -> str:
    """An accuracy has no thousands, so its mark tells how to read a cost such as 1,200."""
    texts = "".join(cell for cell in _cells(header, rows, "accuracy").values() if isinstance(cell, str))
    return "comma" if "," in texts else "point" if "." in texts else "auto"


def _amounts(table: Table, cells: dict[int, Any], what: str, mark: str) -> dict[int, float]:
    """Numbers of at least 0. The table's decimal mark decides only where the column itself does not."""
    fits = mark != "auto" and all(math.isfinite(parse_number(cell, mark)) for cell in cells.values())
    values = _numbers(table, cells, what, mark if fits else "auto")
    for number, value in values.items():
        if value < 0:
            raise table.error(number, f"the {what} is {value:g}; it must be at least 0")
    return values


def _costs(header: Header, rows: list[Row], mark: str, by_currency: bool) -> dict[int, float]:
    table, cells, first_rows = header.table, {}, dict[str, int]()
    for number, cell in _cells(header, rows, "cost").items():
        if is_blank(cell):
            continue
        amount, currency = split_currency(cell)
        cells[number] = without_grouping(amount, currency) if by_currency else amount
        if currency and first_rows.setdefault(currency, number) and len(first_rows) > 1:
            other, first = next(iter(first_rows.items()))
            raise table.error(
                number, f"the cost is in {currency}, but in {other} in {table.unit} {first}. Use one currency"
            )
    return _amounts(table, cells, "cost", mark)


def _counts(header: Header, rows: list[Row], role: str, mark: str) -> dict[int, int]:
    cells = {
        number: cell
        for number, cell in _cells(header, rows, role).items()
        if not (is_blank(cell) or (role == "available" and str(cell).strip().lower() in _UNLIMITED))
    }
    values = _amounts(header.table, cells, f"number {role}", mark)
    for number, value in values.items():
        if not value.is_integer():
            raise header.table.error(number, f"the number {role} is {value:g}; it must be a whole number")
    return {number: int(value) for number, value in values.items()}
