"""The rows of an edge list that are edges."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from netinspect_dist.networks.notes import Caution, Notes, count_of, some
from netinspect_dist.networks.tabular.cell_values import is_blank, is_switched_off
from netinspect_dist.networks.tabular.measures import MEASURES
from netinspect_dist.networks.tabular.number_columns import is_number, parse_number
from netinspect_dist.networks.tabular.table import TOTAL_TITLES, Header, Row, keyword, words
from netinspect_dist.networks.units import unit_named

_SERVICE_TITLES = ("inservice", "active", "status", "brstatus")
# The titles of PyPSA and MATPOWER, in whose tables a 0 in such a column is known to switch a branch off.
PYPSA, _MATPOWER = "bus0", "fbus"
_PLACEHOLDER = re.compile(r"[\s()\[\]–-]*")


class EdgeRows:
    """The rows that are edges: not a row of units or totals, nor a branch that is switched off.

    Attributes:
        units: by column, those that a row under the header states. Known once the rows are gone through.
    """

    def __init__(self, header: Header, notes: Notes) -> None:
        self._header, self._notes = header, notes
        self._ends = header.columns["from"], header.columns["to"]
        self.units: dict[int, str] = {}

    def __iter__(self) -> Iterator[Row]:
        header, unit = self._header, self._header.table.unit
        titles = [keyword(title) for title in header.titles]
        service = next((titles.index(title) for title in _SERVICE_TITLES if title in titles), None)
        obeyed = titles[self._ends[0]] in (PYPSA, _MATPOWER)
        skipped, off, is_first, summing = [], [], True, None
        for number, cells in header.body():
            if is_first and self._is_units(number, cells):
                skipped.append(f"{unit} {number} (units)")
            elif self._is_total(number, cells):
                skipped.append(f"{unit} {number} (totals)")
                summing = summing if any(is_blank(cells[end]) for end in self._ends) else number
            elif service is not None and is_switched_off(cells[service]):
                off.append(str(number))
                if not obeyed:
                    yield number, cells
            else:
                yield number, cells
            is_first = False
        if skipped:
            self._notes["rows skipped"] = some(skipped)
        if summing is not None:
            doubt = f"{unit} {summing} is taken for a row of totals, as its ends are the sums of those above"
            self._notes["totals"] = Caution(doubt)
        if off and service is not None:
            which = f"{count_of(len(off), 'edge')} with {header.titles[service]} off ({unit} {some(off, 3)})"
            self._notes["out of service"] = (
                f"{which}, left out"
                if obeyed
                else Caution(f"{which} kept. Remove such rows to leave them out")
            )

    def _is_units(self, number: int, cells: Sequence[Any]) -> bool:
        named = {column: unit_named(" ".join(words(cell))) for column, cell in enumerate(cells)}
        measured = [column for role, column in self._header.columns.items() if role in MEASURES]
        own = [cells[column] for role, column in self._header.columns.items() if role not in MEASURES]
        is_bare = all(_PLACEHOLDER.fullmatch(_text(cell)) for cell in own) and not any(map(is_number, cells))
        if not (is_bare or any(named[column] for column in measured)):
            return False
        for column in measured:
            if (unit := named[column]) is not None:
                self.units[column] = unit
            elif words(cells[column]):
                raise self._header.table.error(number, f"the unit {cells[column]!r:.40} is not known")
        return True

    def _is_total(self, number: int, cells: Sequence[Any]) -> bool:
        ends = cells[self._ends[0]], cells[self._ends[1]]
        if is_blank(ends[0]) or is_blank(ends[1]):
            return any(map(_says_total, cells)) and all(is_blank(end) or _says_total(end) for end in ends)
        return _is_total_title(cells[0]) and number == self._summing_row

    @cached_property
    def _summing_row(self) -> int | None:
        """The last row, if its ends are the sums of several above it, as a spreadsheet would have them."""
        numbered = [end for end in self._ends if end > 0]
        sums, last, count, last_row = np.zeros(len(numbered)), np.zeros(len(numbered)), 0, None
        for number, cells in self._header.body():
            sums += np.nan_to_num(last)
            last_row, last = number, np.array([parse_number(cells[end], "point") for end in numbered])
            count += bool(np.isfinite(last).all())
        return last_row if count > 2 and (last == sums).all() else None


def _is_total_title(cell: Any) -> bool:
    return type(cell) is str and cell.strip(" :").replace(" ", "").lower() in TOTAL_TITLES


def _says_total(cell: Any) -> bool:
    return keyword(cell) in TOTAL_TITLES or not {"total", "subtotal", "sum"}.isdisjoint(words(cell))


def _text(cell: Any) -> str:
    return "" if is_blank(cell) else str(cell)
