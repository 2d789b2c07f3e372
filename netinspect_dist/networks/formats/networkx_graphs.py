"""NetworkX graphs, and GraphML files by way of NetworkX."""

import dataclasses
import re
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from netinspect_dist.game import Floats, InputError
from netinspect_dist.networks.notes import Notes, some
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Graph
from netinspect_dist.networks.parsed.graph_builder import (
    distinct_names,
    first_occurrences,
    make_graph,
    names_from_ends,
)
from netinspect_dist.networks.raw.input_file import InputFile
from netinspect_dist.networks.raw.text_encoding import decode_xml
from netinspect_dist.networks.size_limits import check_limit
from netinspect_dist.networks.tabular.cell_values import CellError, as_name, is_blank
from netinspect_dist.networks.tabular.edge_titles import named_column
from netinspect_dist.networks.tabular.measures import find_measures, in_standard_unit
from netinspect_dist.networks.tabular.number_columns import parse_number
from netinspect_dist.networks.units import LONGITUDE_LATITUDE

# Titles of a node's position, in lower case, and whether they say that it is on the globe.
_POSITIONS = {
    ("x", "y"): False,
    ("lon", "lat"): True,
    ("longitude", "latitude"): True,
    ("long", "lat"): True,
    ("lng", "lat"): True,
}
_NAME_ATTRIBUTES = ("id", "name", "label")


def read_graphml(file: InputFile, options: NetworkOptions) -> Graph:
    from xml.etree.ElementTree import ParseError

    import networkx as nx

    check_limit(file.label, len(file.data), "bytes of GraphML or JSON")
    text, encoding = decode_xml(file, options.encoding)
    try:
        if len(re.findall(r"<graph[\s>]", text)) > 1 and "yfiles.foldertype" not in text:
            raise InputError(f"{file.label} holds several graphs, or nested ones. Save one graph on its own")
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(text, edge_key_type=str, force_multigraph=True)
    except InputError:
        raise
    except ParseError as error:
        cause = str(error).rpartition(": line")[0]
        raise InputError(f"{file.label}, line {error.position[0]}: the XML is broken: {cause}") from None
    except (nx.NetworkXError, ValueError, LookupError, TypeError, AttributeError) as error:
        # NetworkX names a value that it cannot convert, but not its place.
        value = re.search(r": '(.*)'$", str(error))
        place = text.find(f">{value[1]}<") if value else -1
        line = f", line {text.count(chr(10), 0, place) + 1}" if place >= 0 else ""
        raise InputError(f"{file.label}{line}: not valid GraphML: {error}") from None
    return read_networkx(graph, options, file.label, {"format": "GraphML", "encoding": encoding}, False)


def is_node_link(document: Mapping[Any, Any]) -> bool:
    """Whether this is a graph as NetworkX's `node_link_data` and D3 write it."""
    nodes = document.get("nodes")
    has_nodes = isinstance(nodes, list) and bool(nodes) and isinstance(nodes[0], Mapping)
    return has_nodes and ("edges" in document or "links" in document)


def read_node_link(document: Mapping[Any, Any], options: NetworkOptions, label: str, notes: Notes) -> Graph:
    import networkx as nx

    def identity(value: Any) -> str:
        # JSON has lists for the tuples that name the nodes of a lattice.
        return f"({', '.join(map(str, value))})" if isinstance(value, list | tuple) else as_name(value)

    graph = nx.MultiDiGraph() if document.get("directed") else nx.MultiGraph()
    try:
        graph.graph["crs"] = dict(document.get("graph") or {}).get("crs")
        for position, node in enumerate(document["nodes"]):
            if (name := identity(node.get("id", position))) in graph:
                raise CellError(f"two nodes are called {name!r}")
            graph.add_nodes_from([(name, dict(node))])
        for edge in document["edges" if "edges" in document else "links"]:
            ends = [identity(edge[side]) for side in ("source", "target")]
            if missing := [end for end in ends if end not in graph]:
                raise CellError(f"an edge ends at the undefined node {missing[0]!r}")
            graph.edges[*ends, graph.add_edge(*ends)].update(edge)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"an edge lacks its {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{label}: not a graph in node-link form: {cause}") from None
    return read_networkx(graph, options, label, notes)


def read_networkx(
    graph: Any, options: NetworkOptions, label: str, notes: Notes, named_keys: bool = True
) -> Graph:
    """Directions are ignored: two opposite arcs of one length and name are one edge."""
    check_limit(label, graph.number_of_nodes(), "nodes")
    check_limit(label, graph.number_of_edges(), "components")
    if graph.is_multigraph():
        edges = list(graph.edges(keys=True, data=True))
    else:
        edges = [(tail, head, None, data) for tail, head, data in graph.edges(data=True)]
    defaults = graph.graph.get("edge_default", {})
    titles = list(dict.fromkeys([*defaults, *(title for *_, data in edges for title in data)]))
    try:
        measures, notes = {}, dict(notes)
        vertices = _vertex_names(graph, options.node_names, notes)
        for measure, position in find_measures(titles, options).items():
            values = _measure(edges, titles[position], defaults.get(titles[position]), options)
            measures[measure] = in_standard_unit(measure, titles[position], values, options, notes)
        number = {vertex: position for position, vertex in enumerate(graph)}
        ends = [(number[tail], number[head]) for tail, head, *_ in edges]
        # Names tell opposite arcs apart. GraphML's own ids do not: they must differ, whatever they stand for.
        identifiers = [
            repr([data.get(title) for title in (*_NAME_ATTRIBUTES, options.edge_names)])
            + (key if isinstance(key, str) and named_keys else "")
            for *_, key, data in edges
        ]
        kept = _undirected(ends, measures.get("length"), identifiers)
        if options.edge_names is None:
            names = _edge_names(edges, kept)
        else:
            given = _attribute("edge_names", options.edge_names, [data for *_, data in edges])
            names = [
                name or other for name, other in zip(given, names_from_ends(vertices, ends), strict=True)
            ]
    except CellError as error:
        raise InputError(f"{label}: {error}") from None
    points, crs = _coordinates(graph)
    parsed = make_graph(vertices, ends, names, measures, kept, notes, repeats="opposite arcs")
    return dataclasses.replace(parsed, coordinates=points, crs=crs)


def _measure(edges: list[Any], title: Any, default: Any, options: NetworkOptions) -> Floats:
    mark = "comma" if options.decimal == "comma" else "point"
    values = np.array([parse_number(data.get(title, default), mark) for *_, data in edges])
    if not (valid := np.isfinite(values) & (values >= 0)).all():
        tail, head, _, data = edges[np.argmin(valid)]
        found = f"{title} {data[title]!r}, not a number of at least 0" if title in data else f"no {title}"
        raise CellError(f"the edge from {tail!r} to {head!r} has {found}")
    return values


def _undirected(ends: list[tuple[int, int]], lengths: Floats | None, identifiers: list[Any]) -> list[int]:
    """The positions of the edges to keep: the nth arc from B to A repeats the nth like it from A to B."""
    uses: Counter[Any] = Counter()
    identities = []
    sizes = [0] * len(ends) if lengths is None else lengths.tolist()
    for pair, *traits in zip(ends, sizes, identifiers, strict=True):
        uses[pair, *traits] += 1
        identities.append((min(pair), max(pair), *traits, uses[pair, *traits]))
    return first_occurrences(identities)


def _vertex_names(graph: Any, title: str | None, notes: Notes) -> list[str]:
    ids = [as_name(vertex) for vertex in graph]
    if len(set(ids)) < len(ids):
        raise CellError(f"two vertices are called {Counter(ids).most_common(1)[0][0]!r}")
    if title is None:
        return ids
    given = _attribute("node_names", title, [data for _, data in graph.nodes(data=True)])
    names = distinct_names([name or own for name, own in zip(given, ids, strict=True)])
    changed = [name for name, wanted in zip(names, given, strict=True) if name != wanted]
    notes["node names"] = f"from {title}" + f"; where blank or repeated, {some(changed)}" * bool(changed)
    return names


def _attribute(key: str, title: str, items: list[dict[Any, Any]]) -> list[str]:
    """The names in the attribute that an option chooses, blank where an item has none."""
    titles = list(dict.fromkeys(title for data in items for title in data))
    chosen = titles[named_column(key, title, titles)]
    return ["" if is_blank(data.get(chosen)) else as_name(data[chosen]) for data in items]


def _edge_names(edges: list[Any], kept: list[int]) -> list[str]:
    """The first of `id`, `name`, `label` and the textual key that tells all edges apart, if any does."""
    choices = [[data.get(title) for *_, data in edges] for title in _NAME_ATTRIBUTES]
    # NetworkX numbers the parallel edges of each pair from 0, and writes those numbers as GraphML ids.
    keys = [key if isinstance(key, str) else None for _, _, key, _ in edges]
    for values in [*choices, keys]:
        if all(isinstance(value, str | int) and str(value).strip() for value in values):
            names = [as_name(value) for value in values]
            if len({names[position] for position in kept}) == len(kept):
                return names
    return []


def _coordinates(graph: Any) -> tuple[Floats, str | None]:
    """Each node's position, and the coordinate system if the titles or the graph, as in OSMnx, state it."""
    found = [_point(data) for _, data in graph.nodes(data=True)]
    on_the_globe = {is_degrees for _, is_degrees in found if is_degrees is not None} == {True}
    crs = str(graph.graph["crs"]) if graph.graph.get("crs") else LONGITUDE_LATITUDE if on_the_globe else None
    return np.array([point for point, _ in found]).reshape(-1, 2), crs


def _point(data: dict[Any, Any]) -> tuple[list[float], bool | None]:
    data = {str(title).lower(): value for title, value in data.items()} | data
    pairs = [
        ((data.get(x), data.get(y)), is_degrees) for (x, y), is_degrees in _POSITIONS.items() if x in data
    ]
    for pair, is_degrees in [(data.get("pos"), False), *pairs]:
        if isinstance(pair, tuple | list | np.ndarray) and len(pair) >= 2:
            point = [parse_number(value, "point") for value in pair[:2]]
            if np.isfinite(point).all():
                return point, is_degrees
    return [np.nan, np.nan], None
