"""Which reader takes which input. A new format is a module with a reader, and an entry in `READERS`."""

import re
import sys
from collections.abc import Callable, Mapping
from typing import Any

from netinspect_dist.game import InputError
from netinspect_dist.networks.formats.dataframes import frame_table, parquet_table
from netinspect_dist.networks.formats.delimited import delimited_table
from netinspect_dist.networks.formats.epanet import read_epanet
from netinspect_dist.networks.formats.excel import workbook_tables
from netinspect_dist.networks.formats.mappings import read_json, read_mapping
from netinspect_dist.networks.formats.matpower import is_case, read_case, read_matpower
from netinspect_dist.networks.formats.networkx_graphs import read_graphml, read_networkx
from netinspect_dist.networks.generators import GeneratorSpec
from netinspect_dist.networks.layouts.recognition import read_tables
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Coverage, Graph
from netinspect_dist.networks.raw.input_file import InputFile
from netinspect_dist.networks.raw.text_encoding import opening
from netinspect_dist.networks.tabular.table import Table

Reader = Callable[[InputFile, NetworkOptions], Graph | Coverage]

# By suffix. Every other file is a table.
READERS: dict[str, Reader] = {
    ".inp": read_epanet,
    ".graphml": read_graphml,
    ".json": read_json,
    ".m": read_matpower,
    ".py": read_matpower,
}

# For files whose suffix says nothing, such as a model saved as .txt.
_SIGNS = {
    ".inp": re.compile(r"^[ \t]*\[(TITLE|JUNCTIONS)\]", re.IGNORECASE | re.MULTILINE),
    ".graphml": re.compile(r"<graphml[\s>]"),
    ".json": re.compile(r'\A\s*\{\s*"'),
    ".m": re.compile(r"^[ \t]*mpc\.bus\s*=\s*\[", re.MULTILINE),
}
_UNREADABLE = {
    ".xls": "Save it as .xlsx or CSV",
    ".ods": "Save it as .xlsx or CSV",
    ".net": "In EPANET, choose File > Export > Network to get an .inp file",
    ".shp": "Export its attribute table as an edge list",
    ".gml": "Save it as GraphML",
    ".gexf": "Save it as GraphML",
    ".gz": "Unpack it first",
    ".zip": "Unpack it first",
}


def parse_source(origin: Any, options: NetworkOptions, label: str) -> Graph | Coverage:
    parsed: Graph | Coverage
    if isinstance(origin, InputFile) and (reader := _reader(origin)):
        parsed = reader(origin, options)
    elif isinstance(origin, InputFile):
        return read_tables(file_tables(origin, options.encoding), options, label)
    elif is_instance(origin, "pandas", "DataFrame"):
        return read_tables([frame_table(origin, label)], options, label)
    elif isinstance(origin, GeneratorSpec):
        parsed = origin.generate()
    elif is_instance(origin, "networkx", "Graph"):
        parsed = read_networkx(origin, options, label, {"format": "NetworkX graph"})
    elif isinstance(origin, Mapping) and is_case(origin):
        parsed = read_case(origin, label)
    elif isinstance(origin, Mapping) or is_instance(origin, "pandas", "Series"):
        parsed = read_mapping(origin, label, {"format": "mapping"})
    else:
        raise InputError(
            "a network is a benchmark's name, a generator, a path, a DataFrame, a mapping of node → "
            f"components or a NetworkX graph, not {origin!r:.60}"
        )
    if options.impact_limit is not None:
        raise InputError(f"{label}: impact_limit is given, but this is not a table of impacts")
    return parsed


def file_tables(file: InputFile, encoding: str | None, one_column: bool = False) -> list[Table]:
    """The tables in a file: one for each sheet of a workbook, else one."""
    check_readable(file)
    if file.data.startswith(b"PK\x03\x04") or file.suffix in (".xlsx", ".xlsm"):
        return workbook_tables(file)
    if (file.data.startswith(b"PAR1") and file.data.endswith(b"PAR1")) or file.suffix == ".parquet":
        return [parquet_table(file)]
    return [delimited_table(file, encoding, one_column)]


def check_readable(file: InputFile) -> None:
    if file.suffix in _UNREADABLE:
        raise InputError(f"{file.label}: {file.suffix} files cannot be read. {_UNREADABLE[file.suffix]}")


def is_instance(value: object, package: str, kind: str) -> bool:
    """`isinstance` without importing the package: whoever made the value has done so."""
    return package in sys.modules and isinstance(value, getattr(sys.modules[package], kind))


def _reader(file: InputFile) -> Reader | None:
    if file.suffix in READERS or file.suffix in (".csv", ".tsv", ".xlsx", ".parquet"):
        return READERS.get(file.suffix)
    start = opening(file)
    return next((READERS[suffix] for suffix, sign in _SIGNS.items() if sign.search(start)), None)
