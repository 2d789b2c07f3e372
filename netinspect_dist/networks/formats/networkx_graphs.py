"""NetworkX graphs, and GraphML files by way of NetworkX."""

import dataclasses
import re
import warnings
from collections import Counter
from typing import Any

import numpy as np

from netinspect_dist.game import Floats, InputError
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Graph
from netinspect_dist.networks.parsed.graph_builder import first_occurrences, make_graph
from netinspect_dist.networks.parsed.notes import Notes
from netinspect_dist.networks.raw.input_file import InputFile
from netinspect_dist.networks.raw.text_encoding import decode, opening
from netinspect_dist.networks.size_limits import check_limit
from netinspect_dist.networks.tabular.cell_values import CellError, as_name
from netinspect_dist.networks.tabular.measures import find_measures, in_standard_unit
from netinspect_dist.networks.tabular.number_columns import parse_number

_DECLARATION = re.compile(r"\s*<\?xml[^>]*?(?:encoding\s*=\s*[\"']([\w.-]+)[\"'][^>]*)?>")


def read_graphml(file: InputFile, options: NetworkOptions) -> Graph:
    from xml.etree.ElementTree import ParseError

    import networkx as nx

    check_limit(file.label, len(file.data), "bytes of GraphML or JSON")
    declaration = _DECLARATION.match(opening(file))
    declared = declaration[1] if declaration and declaration[1] else ""
    # An editor that saves in another encoding leaves the declaration of Unicode as it is.
    legacy = None if declared.lower().startswith("utf") else declared or None
    try:
        text, encoding = decode(file, options.encoding or legacy)
        if declaration := _DECLARATION.match(text):
            text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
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
    return read_networkx(graph, options, file.label, {"format": "GraphML", "encoding": encoding})


def read_networkx(graph: Any, options: NetworkOptions, label: str, notes: Notes) -> Graph:
    """Directions are ignored: two opposite arcs of one length are one edge."""
    check_limit(label, graph.number_of_nodes(), "nodes")
    check_limit(label, graph.number_of_edges(), "components")
    if graph.is_multigraph():
        edges = list(graph.edges(keys=True, data=True))
    else:
        edges = [(tail, head, None, data) for tail, head, data in graph.edges(data=True)]
    defaults = graph.graph.get("edge_default", {})
    titles = list(dict.fromkeys([*defaults, *(title for *_, data in edges for title in data)]))
    try:
        vertices = [as_name(vertex) for vertex in graph]
        if len(set(vertices)) < len(vertices):
            raise CellError(f"two vertices are called {Counter(vertices).most_common(1)[0][0]!r}")
        measures, notes = {}, dict(notes)
        for measure, position in find_measures(titles, options).items():
            values = _measure(edges, titles[position], defaults.get(titles[position]), options)
            measures[measure] = in_standard_unit(measure, titles[position], values, notes)
        number = {vertex: position for position, vertex in enumerate(graph)}
        ends = [(number[tail], number[head]) for tail, head, *_ in edges]
        kept = _undirected(ends, measures.get("length"))
        names = _edge_names(edges, kept)
    except CellError as error:
        raise InputError(f"{label}: {error}") from None
    points = np.array([_point(data) for _, data in graph.nodes(data=True)]).reshape(-1, 2)
    return dataclasses.replace(make_graph(vertices, ends, names, measures, kept, notes), coordinates=points)


def _measure(edges: list[Any], title: Any, default: Any, options: NetworkOptions) -> Floats:
    mark = "comma" if options.decimal == "comma" else "point"
    values = np.array([parse_number(data.get(title, default), mark) for *_, data in edges])
    if not (valid := np.isfinite(values) & (values >= 0)).all():
        tail, head, _, data = edges[np.argmin(valid)]
        found = f"{title} {data[title]!r}, not a number of at least 0" if title in data else f"no {title}"
        raise CellError(f"the edge from {tail!r} to {head!r} has {found}")
    return values


def _undirected(ends: list[tuple[int, int]], lengths: Floats | None) -> list[int]:
    """The positions of the edges to keep: the nth arc from B to A repeats the nth from A to B."""
    uses: Counter[Any] = Counter()
    identities = []
    for pair, length in zip(ends, [0] * len(ends) if lengths is None else lengths.tolist(), strict=True):
        uses[pair, length] += 1
        identities.append((min(pair), max(pair), length, uses[pair, length]))
    return first_occurrences(identities)


def _edge_names(edges: list[Any], kept: list[int]) -> list[str]:
    """The first of `id`, `name`, `label` and the textual key that tells all edges apart, if any does."""
    choices = [[data.get(title) for *_, data in edges] for title in ("id", "name", "label")]
    # NetworkX numbers the parallel edges of each pair from 0, and writes those numbers as GraphML ids.
    keys = [key if isinstance(key, str) else None for _, _, key, _ in edges]
    for values in [*choices, keys]:
        if all(isinstance(value, str | int) and str(value).strip() for value in values):
            names = [as_name(value) for value in values]
            if len({names[position] for position in kept}) == len(kept):
                return names
    return []


def _point(data: dict[Any, Any]) -> list[float]:
    for pair in (data.get("pos"), (data.get("x"), data.get("y")), (data.get("lon"), data.get("lat"))):
        if isinstance(pair, tuple | list | np.ndarray) and len(pair) >= 2:
            point = [parse_number(value, "point") for value in pair[:2]]
            if np.isfinite(point).all():
                return point
    return [np.nan, np.nan]
