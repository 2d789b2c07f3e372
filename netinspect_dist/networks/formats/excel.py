"""The sheets of an Excel workbook as Tables."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from netinspect_dist.game import InputError
from netinspect_dist.networks.raw.input_file import InputFile
from netinspect_dist.networks.size_limits import check_limit
from netinspect_dist.networks.tabular.cell_values import is_blank
from netinspect_dist.networks.tabular.table import Row, Table

_BATCH_ROWS = 100


def workbook_tables(file: InputFile) -> list[Table]:
    import openpyxl

    with _reading(file.label):
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            check_limit(
                f"{file.label}, unpacked,", sum(part.file_size for part in archive.infolist()), "bytes"
            )
        book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
    tables = []
    for sheet in book.worksheets:
        # Some programs state a sheet's size wrongly, and openpyxl would stop there.
        sheet.reset_dimensions()
        label = f"{file.label}, sheet {sheet.title!r}"
        notes = {"format": f"Excel workbook, sheet {sheet.title!r}"}
        tables.append(Table(label, partial(_rows, label, sheet), sheet=sheet.title, notes=notes))
    return tables


@contextmanager
def _reading(label: str) -> Iterator[None]:
    try:
        # openpyxl warns of every style and extension that it skips.
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # A damaged workbook raises whatever the zip, XML or number parser under openpyxl raises.
        raise InputError(f"{label} cannot be read as an xlsx workbook: {error}") from None


def _rows(label: str, sheet: Any) -> Iterator[Row]:
    rows, width = enumerate(sheet.iter_rows(), 1), 0
    while True:
        with _reading(label):
            batch = [
                (number, [_value(cell) for cell in cells]) for number, cells in islice(rows, _BATCH_ROWS)
            ]
        if not batch:
            return
        # A sheet leaves out a row's last cells if they are empty, in the header too.
        width = max(width, *(len(cells) for _, cells in batch))
        for number, cells in batch:
            if not all(map(is_blank, cells)):
                yield number, cells + [None] * (width - len(cells))


def _value(cell: Any) -> Any:
    """A cell's value, with the leading zeros that the sheet shows: 7 in the format 000 is "007"."""
    if type(cell.value) is int and cell.has_style and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
