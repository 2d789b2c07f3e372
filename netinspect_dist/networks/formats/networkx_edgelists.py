"""NetworkX's edge lists, in which a line is two names and a dictionary: `a b {'length': 5.0}`."""

import ast
import io
import re
import warnings
from typing import Any

from netinspect_dist.game import InputError
from netinspect_dist.networks.layouts.edge_list import read_edges
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Graph
from netinspect_dist.networks.raw.input_file import InputFile
from netinspect_dist.networks.raw.text_encoding import decode
from netinspect_dist.networks.size_limits import MOST, check_limit
from netinspect_dist.networks.tabular.table import NAME_TITLES, Header, Row, Table

_NAME = r"\([^()\n]*\)|[^\s,;{]+"
# The first line that is no comment decides.
SIGN = re.compile(
    rf"\A(?:[ \t]*(?:#.*)?\n)*+[ \t]*(?:{_NAME})[ \t,;]+[^{{\n]+\{{(?:\}}|'[^'\n]*': ).*$", re.M
)
_SPACED_ENDS = re.compile(r"(\([^()]*\)|\S+)\s+(\([^()]*\)|\S+)")
_NUMPY_SCALAR = re.compile(r"\bnp\.\w+\(('[^']*'|[^()]*)\)")


def read_edgelist(file: InputFile, options: NetworkOptions) -> Graph:
    check_limit(file.label, len(file.data), "bytes of GraphML or JSON")
    text, encoding = decode(file, options.encoding)
    titles: dict[Any, None] = {}
    rows: list[Row] = []
    for number, line in enumerate(io.StringIO(text), 1):
        if not (line := line.strip()) or line.startswith("#"):
            continue
        start, brace, rest = line.partition("{")
        try:
            ends, data = _ends(start, bool(brace)), _attributes(brace + rest)
        except ValueError as error:
            raise InputError(f"{file.label}, line {number}: {error}") from None
        if not data.keys() <= titles.keys():
            titles.update(dict.fromkeys(data))
        rows.append((number, [*ends, *map(data.get, titles)]))
        if len(rows) > MOST["components"]:
            check_limit(file.label, len(rows), "components", so_far=True)
    notes = {"format": "NetworkX edge list", "encoding": encoding}
    table = Table(file.label, lambda: iter(rows), unit="line", notes=notes)
    header = ["source", "target", *titles]
    named = next(({"name": header.index(title)} for title in NAME_TITLES if title in titles), {})
    graph = read_edges(Header(table, 0, header, {"from": 0, "to": 1, **named}), options)
    del graph.notes["header"]
    return graph


def _ends(text: str, has_attributes: bool) -> list[str]:
    """The delimiter is the character before the dictionary."""
    delimiter = text[-1:] if has_attributes else " "
    if delimiter in (",", ";", "|", "\t") and len(names := text[:-1].split(delimiter)) == 2:
        return names
    if spaced := _SPACED_ENDS.fullmatch(text.strip()):
        return list(spaced.groups())
    raise ValueError(
        f"two names are expected, not {text.strip()!r:.60}. Write names with spaces between tabs"
    )


def _attributes(text: str) -> dict[Any, Any]:
    if text in ("", "{}"):
        return {}
    try:
        with warnings.catch_warnings(action="ignore"):
            data = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", text))
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        data = None
    if not isinstance(data, dict):
        raise ValueError(f"the attributes {text:.60} are not a dictionary of plain values")
    return data
