"""Gas networks in GasLib's XML. Pipes are the components; valves, compressors and the like have no length."""

import math
import re
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from netinspect_dist.game import Floats, InputError
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Graph
from netinspect_dist.networks.raw.input_file import InputFile
from netinspect_dist.networks.raw.text_encoding import decode_xml
from netinspect_dist.networks.size_limits import check_limit
from netinspect_dist.networks.tabular.number_columns import parse_number
from netinspect_dist.networks.units import LONGITUDE_LATITUDE, METRES, converted, unit_named

SIGN = re.compile(r"\A\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+<(?:\w+:)?network[\s>]", re.DOTALL)
_NODES = ("source", "sink", "innode")
_CONNECTIONS = ("pipe", "shortPipe", "valve", "controlValve", "resistor", "compressorStation")


@dataclass
class _Element:
    """A node or a connection. `measures` are its length and diameter in metres."""

    kind: str
    line: int
    attributes: dict[str, str]
    measures: dict[str, float] = field(default_factory=dict)


def read_gaslib(file: InputFile, options: NetworkOptions) -> Graph:
    check_limit(file.label, len(file.data), "bytes of GraphML or JSON")
    text, encoding = decode_xml(file, options.encoding)
    nodes, connections = _elements(file.label, text)
    pipes = np.array([each.kind == "pipe" for each in connections.values()], bool)
    if not pipes.any():
        raise InputError(f"{file.label} is XML, but not a GasLib network: it has no <pipe>")
    check_limit(file.label, len(connections), "components")
    number, ends = {name: position for position, name in enumerate(nodes)}, []
    for name, each in connections.items():
        for side in ("from", "to"):
            if not (end := each.attributes.get(side, "").strip()) or (nodes and end not in nodes):
                cause = f"ends at the undefined node {end!r}" if end else f"lacks the attribute {side!r}"
                raise InputError(f"{file.label}, line {each.line}: {name!r} {cause}")
            ends.append(number.setdefault(end, len(number)))
    check_limit(file.label, len(number), "nodes")
    lengths, diameters = (
        np.array([each.measures.get(measure, math.nan) for each in connections.values()])
        for measure in ("length", "diameter")
    )
    missing = pipes & np.isnan(lengths)
    has_lengths = not missing[pipes].all()
    if has_lengths and missing.any() and options.uses_lengths:
        name, each = list(connections.items())[int(np.argmax(missing))]
        raise InputError(f"{file.label}, line {each.line}: the pipe {name!r} has no length")
    degrees = _points(nodes, "geoWGS84Long", "geoWGS84Lat")
    # Artificial networks have 0 for every longitude and latitude.
    on_the_globe = bool(np.nan_to_num(degrees).any())
    return Graph(
        vertices=list(number),
        edges=list(connections),
        ends=np.array(ends).reshape(-1, 2),
        lengths=converted(np.where(pipes, lengths, 0), 1) if has_lengths else None,
        diameters=converted(diameters, 1000),
        coordinates=degrees if on_the_globe else _points(nodes, "x", "y") if nodes else None,
        pipes=pipes,
        crs=LONGITUDE_LATITUDE if on_the_globe else None,
        notes={
            "format": "GasLib",
            "encoding": encoding,
            "vertices": f"{len(number):,}",
            "pipes": f"{pipes.sum():,}",
            "other connections": f"{(~pipes).sum():,}",
        },
    )


def _elements(label: str, text: str) -> tuple[dict[str, _Element], dict[str, _Element]]:
    """The nodes and the connections by name."""
    nodes: dict[str, _Element] = {}
    connections: dict[str, _Element] = {}
    parser, open_elements = expat.ParserCreate(), list[_Element]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = _Element(tag.rpartition(":")[2], parser.CurrentLineNumber, attributes)
        place = f"{label}, line {element.line}"
        if element.kind in (*_NODES, *_CONNECTIONS):
            if not (name := attributes.get("id", "").strip()):
                raise InputError(f"{place}: the {element.kind} has no id")
            first = (nodes if element.kind in _NODES else connections).setdefault(name, element)
            if first is not element:
                raise InputError(f"{place}: duplicate name {name!r}, first used in line {first.line}")
        elif element.kind in ("length", "diameter") and open_elements:
            # Metres are the schema's default.
            value, unit = attributes.get("value", ""), attributes.get("unit", "m")
            size = parse_number(value, "point") * METRES.get(unit_named(unit) or "", math.nan)
            if not 0 <= size < math.inf or "," in value:
                raise InputError(f"{place}: {value!r:.40} {unit:.20} is not a {element.kind}")
            open_elements[-1].measures[element.kind] = size
        open_elements.append(element)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.errors.messages[error.code]
        raise InputError(f"{label}, line {error.lineno}: the XML is broken: {cause}") from None
    return nodes, connections


def _points(nodes: dict[str, _Element], *titles: str) -> Floats:
    rows = [
        [parse_number(node.attributes.get(title), "point") for title in titles] for node in nodes.values()
    ]
    return np.array(rows).reshape(-1, 2)
