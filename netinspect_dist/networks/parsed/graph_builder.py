"""A Graph from its edges: which ones repeat others, and names for those that have none."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from netinspect_dist.game import Floats
from netinspect_dist.networks.parsed.graph_and_coverage import Graph
from netinspect_dist.networks.parsed.notes import Notes


def first_occurrences(identities: Iterable[Any]) -> list[int]:
    first: dict[Any, int] = {}
    for position, identity in enumerate(identities):
        first.setdefault(identity, position)
    return list(first.values())


def make_graph(
    vertices: list[str],
    ends: list[tuple[int, int]],
    names: list[str],
    measures: dict[str, Floats],
    kept: list[int],
    notes: Notes,
) -> Graph:
    """The graph of the edges at the positions `kept`. Without `names`, edges are named after their ends."""
    notes = {**notes, "vertices": f"{len(vertices):,}", "edges": f"{len(kept):,}"}
    if len(kept) < len(ends):
        notes["repeated edges"] = f"{len(ends) - len(kept):,}, counted once"
    return Graph(
        vertices=vertices,
        edges=[names[row] for row in kept]
        if names
        else names_from_ends(vertices, [ends[row] for row in kept]),
        ends=np.array(ends, np.int32).reshape(-1, 2)[kept],
        lengths=measures["length"][kept] if "length" in measures else None,
        diameters=measures["diameter"][kept] if "diameter" in measures else None,
        notes=notes,
    )


def names_from_ends(vertices: list[str], ends: list[tuple[int, int]]) -> list[str]:
    """`A--B` with the ends in sorted order, then `A--B#2` for a parallel edge."""
    uses: dict[str, int] = {}
    for pair in ends:
        name = stem = "--".join(sorted(vertices[end] for end in pair))
        while name in uses:
            uses[stem] += 1
            name = f"{stem}#{uses[stem]}"
        uses[name] = 1
    return list(uses)
