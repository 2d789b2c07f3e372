"""The meaning of one cell: a name, a yes or no, or a list of names.

A cell is text in a CSV file, and any Python value in a workbook, DataFrame or mapping.
"""

import ast
import datetime
import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping, Set
from numbers import Real
from typing import Any

import numpy as np

_FLAGS = {
    **dict.fromkeys(["1", "1.0", "1,0", "true", "yes", "y", "x", "wahr", "vrai", "ja"], True),
    **dict.fromkeys(["0", "0.0", "0,0", "false", "no", "n", "", "falsch", "faux", "nein"], False),
}
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ITEM = re.compile(rf"""({_QUOTED}|(?:np\.\w+)?\((?:{_QUOTED}|\([^()]*\)|[^()'"])*\)|[^\s,;'"()]+)[\s,;]*""")
_WRAPPED = re.compile(rf"""\(({_QUOTED}|np\.\w+\(.*\)|[\d.-]+),\)|np\.\w+\((.*)\)""")
_PANDAS_ARRAY = re.compile(r"<\w+Array>\s*\[(.*)\]\s*Length: (\d+), dtype: .*", re.DOTALL)
_CUT_SHORT = (
    "the list was cut short with '...' when it was saved. Turn each array into a list first, "
    "as in table['Coverage'].map(list), or save the table as Parquet"
)


class CellError(ValueError):
    """A cell does not hold what its column needs. The caller adds the file and the line."""


def is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and cell != cell)


def as_name(cell: Any) -> str:
    """A name as written, less the spaces around it."""
    if isinstance(cell, str):
        name = cell.strip()
    elif isinstance(cell, tuple) or (isinstance(cell, np.ndarray) and cell.shape == (1,)):
        # Under pandas 3, chama 0.3 wraps each scenario's name in a tuple of one. Parquet makes it an array.
        name = as_name(cell[0]) if len(cell) == 1 else str(cell)
    elif isinstance(cell, datetime.date | datetime.time):
        raise CellError(
            f"{cell} is a date or time where a name belongs. Format the column as text and retype it"
        )
    elif isinstance(cell, bytes):
        name = cell.decode(errors="backslashreplace").strip()
    elif isinstance(cell, list | dict | set | np.ndarray):
        raise CellError(f"a name is expected, not {cell!r:.60}")
    elif isinstance(cell, float | np.floating) and cell.is_integer():
        name = str(int(cell))
    else:
        name = "" if is_blank(cell) else str(cell)
    if not name:
        raise CellError("a name is missing")
    if name.startswith(("['", '["')) and name.endswith("]"):
        raise CellError(f"{name[:40]} is a list where one name belongs. Title a column of lists 'Coverage'")
    if "\n" in name:
        raise CellError(f"the name {name[:40]!r} runs over several lines. Is a quotation mark left open?")
    return name


def appearance(name: str) -> str:
    """The same for spellings that look the same: composed or separate accents, plain or no-break spaces."""
    return name if name.isascii() else unicodedata.normalize("NFC", name).replace("\xa0", " ")


def as_scenario(cell: Any) -> str:
    """A name that may have been saved as Python prints a tuple of one or a NumPy scalar."""
    if isinstance(cell, str) and (listed := re.fullmatch(rf"\s*\[({_QUOTED})\]\s*", cell)):
        # The same, after it went through Parquet and was saved as text.
        return as_name(_unquoted(listed[1]))
    name = as_name(cell[0] if isinstance(cell, list) and len(cell) == 1 else cell)
    return _unquoted(name) if _WRAPPED.fullmatch(name) else name


def as_flag(cell: Any) -> bool | None:
    """True for 1 and its spellings, false for 0 or a blank, None for anything else."""
    if isinstance(cell, str):
        flag = _FLAGS.get(cell := cell.strip().lower())
        if flag is None and (number := re.fullmatch(r"([01])([.,]0*)?(e[+-]?0+)?", cell)):
            return number[1] == "1"
        return flag
    if is_blank(cell):
        return False
    return bool(cell) if isinstance(cell, Real | np.bool_) and cell in (0, 1) else None


def is_switched_off(cell: Any) -> bool:
    """Whether a cell says no. A blank one says nothing."""
    return not is_blank(cell) and as_flag(cell) is False


def as_names(cell: Any, spaces_in_names: bool = False) -> list[str]:
    """A list of names: a collection, or text as Python, NumPy, pandas, JSON or a person writes one.

    `spaces_in_names` settles that unquoted text such as `Main Street` is one name.
    """
    if isinstance(cell, str):
        return _parse_names(cell.strip(), spaces_in_names)
    if isinstance(cell, Set):
        # Python orders a set differently in each process, and the content hash must not follow.
        return sorted(map(as_name, cell))
    if isinstance(cell, Iterable) and not isinstance(cell, Mapping | bytes):
        return [as_name(item) for item in cell]
    return [] if is_blank(cell) else [as_name(cell)]


def _parse_names(text: str, spaces_in_names: bool) -> list[str]:
    if array := _PANDAS_ARRAY.fullmatch(text):
        # pandas does not escape the quotation marks inside a name.
        items = re.split(r",\s+(?=['\d-])", array[1].strip()) if array[1].strip() else []
        if len(items) != int(array[2]) or re.search(r"^\s*\.\.\.$", array[1], re.MULTILINE):
            raise CellError(_CUT_SHORT)
        return [as_name(item[1:-1] if item.startswith("'") else item) for item in items]
    bracketed = text[:1] + text[-1:] in ("[]", "{}", "()")
    if not bracketed and text.startswith(("[", "{")):
        raise CellError(f"the list {text[:40]!r} is not closed. Put a list with commas in double quotes")
    inner = text[1:-1].strip() if bracketed else "" if text == "set()" else text
    if re.search(r"""(^|[\s,;])(['"]|np\.\w+\()|^\(""", inner) or (
        bracketed and re.fullmatch(r"[\d\s.-]*", inner)
    ):
        items = _items(inner)
    else:
        items = [item.strip() for item in re.split(r"[,;|\n]", inner) if item.strip()]
        if len(items) == 1 and len(inner.split()) > 1 and items[0] == inner and not spaces_in_names:
            raise CellError(
                f"{inner[:40]!r} could be one name or several. Separate names by commas, or quote them"
            )
    if "..." in items:
        raise CellError(_CUT_SHORT)
    return [as_name(_unquoted(item)) for item in items]


def _items(text: str) -> list[str]:
    items, position = [], 0
    while position < len(text):
        if not (match := _ITEM.match(text, position)):
            raise CellError(f"the list cannot be read from {text[position : position + 40]!r} on")
        items.append(match[1])
        position = match.end()
    return items


def _unquoted(item: str) -> str:
    if wrapped := _WRAPPED.fullmatch(item):
        return _unquoted(wrapped[1] or wrapped[2])
    if not re.fullmatch(_QUOTED, item):
        return item
    if "\\" not in item:
        return item[1:-1]
    try:
        with warnings.catch_warnings(action="ignore"):
            return str(ast.literal_eval(item))
    except (SyntaxError, ValueError):
        raise CellError(f"the name {item} has a backslash that should be doubled") from None
