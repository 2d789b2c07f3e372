"""MATPOWER cases, and PYPOWER's, which are the same matrices in Python. They are parsed and never run."""

import io
import math
import re
from array import array
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from netinspect_dist.game import Floats, InputError
from netinspect_dist.networks.notes import Caution, Notes, count_of, some
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Graph
from netinspect_dist.networks.parsed.graph_builder import names_from_ends
from netinspect_dist.networks.raw.input_file import InputFile
from netinspect_dist.networks.raw.text_encoding import decode, line_at
from netinspect_dist.networks.size_limits import MOST, check_limit

# The columns that decide the graph, by MATPOWER's names and its numbers, which count from 1.
_COLUMNS = {"bus": {"BUS_I": 1, "BUS_TYPE": 2}, "branch": {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 11}}
_COUNTED_AS = {"bus": "nodes", "branch": "components"}
_ISOLATED = 4

# `mpc.bus`, `ppc["bus"]`, or in version 1 of the format plain `bus`, as the target of an assignment.
_ASSIGNMENT = r"""(?:^|;)[ \t]*(?:\w+\.{0}|\w+\[["']{0}["']\]|{0})[ \t]*([(\[][^=\n]*[)\]])?[ \t]*=(?!=)"""
_OPENING = re.compile(r"(?:\s|\.\.\.)*(?:(?:\w+\.)?array\(\s*)?\[")
_CLOSING = re.compile(r"\](?:[ \t]*[;,]?[ \t]*$|[ \t]*;|\s*(?:,[ =\w.]+)?\))", re.MULTILINE)
_PYTHON_CLOSING = re.compile(r"\]\s*(?:,[ =\w.]*)?\)")
_SPACED_OPERATOR = re.compile(r"[ \t]*([*/^])[ \t]*|[ \t]+([+-])[ \t]+")
_DC_LINES = re.compile(r"^[ \t]*\w+\.(dcline|dcbranch|branchdc)\s*=\s*[\[{]\s*\d", re.MULTILINE)


class _Matrix(NamedTuple):
    """The columns that are read, and where each row is in the input."""

    values: Floats
    places: Sequence[int]
    place_name: str


def read_matpower(file: InputFile, options: NetworkOptions) -> Graph:
    text, _ = decode(file, options.encoding, keep=_without_comments)
    buses, branches = (_matrix(file.label, text, name) for name in _COLUMNS)
    notes: Notes = {"format": "PYPOWER case" if file.suffix == ".py" else "MATPOWER case"}
    if dc_lines := _DC_LINES.search(text):
        notes["DC lines"] = Caution(f"the DC lines in {dc_lines[1]} are not branches, and are left out")
    return _graph(file.label, buses, branches, notes)


def is_case(value: Mapping[Any, Any]) -> bool:
    """Whether a mapping is a case as PYPOWER holds it in memory."""
    return all(getattr(value.get(name), "ndim", 0) == 2 for name in _COLUMNS)


def read_case(case: Mapping[Any, Any], label: str) -> Graph:
    matrices = []
    for name, columns in _COLUMNS.items():
        check_limit(label, len(case[name]), _COUNTED_AS[name])
        try:
            values = np.real(np.asarray(case[name])[:, np.array(list(columns.values())) - 1]).astype(float)
        except (IndexError, TypeError, ValueError):
            most = max(columns.values())
            raise InputError(f"{label}: {name} must be a matrix of at least {most} numbers a row") from None
        matrices.append(_Matrix(values, range(len(values)), f"{name} row"))
    return _graph(label, matrices[0], matrices[1], {"format": "PYPOWER case"})


def _without_comments(text: str) -> str:
    """Also without letters outside ASCII, which only names and prose have, so any encoding will do."""
    kept, depth = [], 0
    for line in io.StringIO(text):
        # Block comments nest, and their marks stand alone on a line.
        depth += (mark := line.strip()) in ("%{", "#{")
        kept.append("" if depth else line.partition("%")[0].partition("#")[0].rstrip())
        depth -= depth > 0 and mark in ("%}", "#}")
    return "\n".join(kept).replace("\xa0", " ").encode("ascii", "replace").decode()


def _matrix(label: str, text: str, name: str) -> _Matrix:
    columns = [number - 1 for number in _COLUMNS[name].values()]
    values, lines, width = array("d"), array("i"), 0
    for line, cells in _rows(text, *_literal(label, text, name)):
        width = width or len(cells)
        if len(cells) != width or width <= columns[-1]:
            needed = f"the first has {width}" if len(cells) != width else f"it needs {columns[-1] + 1}"
            raise InputError(f"{label}, line {line}: a row of {name} has {len(cells)} entries, but {needed}")
        for column in columns:
            try:
                values.append(float(cells[column]))
            except ValueError:
                raise InputError(
                    f"{label}, line {line}: {cells[column]!r:.40} in column {column + 1} of {name} is not "
                    "a number"
                ) from None
        lines.append(line)
        if len(lines) > MOST[_COUNTED_AS[name]]:
            check_limit(label, len(lines), _COUNTED_AS[name], so_far=True)
    return _Matrix(np.array(values).reshape(-1, len(columns)), lines, "line")


def _literal(label: str, text: str, name: str) -> tuple[int, int]:
    """Where the matrix's entries start and end. Code that could change the graph is refused."""
    span = None
    for target in re.finditer(_ASSIGNMENT.format(name), text, re.MULTILINE):
        if target[1] and _is_harmless(name, target[1], text[target.end() : target.end() + 20]):
            continue
        place = f"{label}, line {line_at(text, target.end())}"
        opening = None if target[1] or span else _OPENING.match(text, target.end())
        if opening:
            end = text.find("]", opening.end())
            closing = (
                _PYTHON_CLOSING.search(text, opening.end())
                if "array" in opening[0]
                else _CLOSING.match(text, max(end, 0))
            )
            if end < 0 or "=" in text[opening.end() : end]:
                raise InputError(f"{place}: the matrix {name} is never closed")
        if not (opening and closing):
            raise InputError(
                f"{place}: {name} is computed or changed by code, which is never run here. Load the case "
                "in MATPOWER and write it out with savecase"
            )
        span = opening.end(), closing.start()
    if span is None:
        raise InputError(f"{label} is not a MATPOWER case: it has no matrix mpc.{name} = [...]")
    return span


def _is_harmless(name: str, index: str, value: str) -> bool:
    """Whether an assignment to a part of a matrix, such as a change of units, leaves the graph alone."""
    named = re.fullmatch(r"[(\[].*?,\s*(\w+|\[[\w\s,]+\])\s*[)\]]", index)
    if not named or re.match(r"\s*\[\s*\]", value):
        return False
    columns = set(re.findall(r"\w+", named[1]))
    if index.startswith("["):
        columns = {str(int(column) + 1) if column.isdecimal() else column for column in columns}
    if name == "bus" and re.match(r"\s*(PQ|PV|REF|[123])\s*(;|\n|$)", value):
        columns -= {"BUS_TYPE", "2"}
    are_constants = all(column.isdecimal() or column.isupper() for column in columns)
    return are_constants and columns.isdisjoint([*_COLUMNS[name], *map(str, _COLUMNS[name].values())])


def _rows(text: str, start: int, end: int) -> Iterator[tuple[int, list[str]]]:
    """Each row's line and entries. MATLAB ends a row at `;` or a line's end, and Python at `]`."""
    in_python = text.find("[", start, end) >= 0
    cells: list[str] = []
    first = 0
    for number, line in enumerate(io.StringIO(text[start:end] + "\n;"), line_at(text, start)):
        line, continued, _ = line.partition("...")
        if any(operator in line for operator in ("*", "/", "^", "- ", "+ ")):
            line = _SPACED_OPERATOR.sub(r"\1\2", line)
        line = line.replace(",", " ").replace("[", " ").replace("]", ";")
        for position, part in enumerate((line if continued or in_python else line + ";").split(";")):
            if position and cells:
                yield first, cells
                cells = []
            first = first if cells else number
            cells += part.split()


def _graph(label: str, buses: _Matrix, branches: _Matrix, notes: Notes) -> Graph:
    def refuse(matrix: _Matrix, row: int, cause: str) -> InputError:
        return InputError(f"{label}, {matrix.place_name} {matrix.places[row]}: {cause}")

    rows: dict[float, int] = {}
    for row, number in enumerate(buses.values[:, 0].tolist()):
        if not (number >= 0 and number.is_integer()):
            raise refuse(buses, row, f"{number:g} is not a bus number")
        if (first := rows.setdefault(number, row)) != row:
            raise refuse(buses, row, f"bus {number:.0f} is in {buses.place_name} {buses.places[first]} too")
    ends = []
    for row, (tail, head, status) in enumerate(branches.values.tolist()):
        if missing := [end for end in (tail, head) if end not in rows]:
            raise refuse(branches, row, f"the branch ends at bus {missing[0]:.15g}, which the case lacks")
        if math.isnan(status):
            raise refuse(branches, row, "the branch's status is not a number")
        ends.append((rows[tail], rows[head]))
    if not ends:
        raise InputError(f"{label} has no branches")

    names = np.array([f"{number:.0f}" for number in rows], object)
    # Named before any is left out, a parallel branch keeps its name when another is switched off.
    edges = np.array(names_from_ends(names.tolist(), ends), object)
    live = buses.values[:, 1] != _ISOLATED
    in_service = (branches.values[:, 2] != 0) & live[np.array(ends)].all(axis=1)
    notes = {**notes, "buses": f"{live.sum():,}", "branches": f"{in_service.sum():,}"}
    if not in_service.all():
        notes["branches out of service"] = (
            f"{(~in_service).sum():,}, left out ({some([*edges[~in_service]])})"
        )
    if not live.all():
        isolated = f"{count_of((~live).sum(), 'bus', 'buses')} of type 4 ({some([*names[~live]])})"
        notes["isolated buses"] = f"{isolated}, left out as in MATPOWER"
    return Graph(
        vertices=names[live].tolist(),
        edges=edges[in_service].tolist(),
        ends=(np.cumsum(live) - 1)[np.array(ends)[in_service]],
        lengths=None,
        notes=notes,
    )
