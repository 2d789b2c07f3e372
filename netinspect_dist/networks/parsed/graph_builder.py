"""A Graph from its edges: which ones repeat others, and names for those that have none."""

from collections.abc import Container, Iterable
from typing import Any

import numpy as np

from netinspect_dist.game import Floats
from netinspect_dist.networks.notes import Caution, Notes, some
from netinspect_dist.networks.parsed.graph_and_coverage import Graph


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
    repeats: str = "rows that repeat others in every column",
) -> Graph:
    """The graph of the edges at the positions `kept`. Without `names`, edges are named after their ends.

    `repeats` says what the other edges are.
    """
    notes = {**notes, "vertices": f"{len(vertices):,}", "edges": f"{len(kept):,}"}
    if merged := sorted(set(range(len(ends))).difference(kept)):
        examples = some([" to ".join(vertices[end] for end in ends[row]) for row in merged[:4]], 3)
        notes["repeated edges"] = Caution(
            f"{len(merged):,}, counted once",
            f"{repeats} are merged ({len(merged):,}: {examples}). To keep them apart, give each an id",
        )
    return Graph(
        vertices=vertices,
        edges=distinct_names([names[row] for row in kept])
        if names
        else names_from_ends(vertices, [ends[row] for row in kept]),
        ends=np.array(ends, np.int32).reshape(-1, 2)[kept],
        lengths=measures["length"][kept] if "length" in measures else None,
        diameters=measures["diameter"][kept] if "diameter" in measures else None,
        notes=notes,
    )


def names_from_ends(vertices: list[str], ends: list[tuple[int, int]]) -> list[str]:
    """`A--B` with the ends in sorted order, then `A--B#2` for a parallel edge."""
    return _numbered("--".join(sorted(vertices[end] for end in pair)) for pair in ends)


def distinct_names(names: list[str]) -> list[str]:
    """`P`, then `P#2` where it repeats. A name that stands once stays as it is."""
    return names if len(taken := set(names)) == len(names) else _numbered(names, taken)


def _numbered(stems: Iterable[str], reserved: Container[str] = ()) -> list[str]:
    uses: dict[str, int] = {}
    for stem in stems:
        name = stem
        while name in uses or (name != stem and name in reserved):
            uses[stem] += 1
            name = f"{stem}#{uses[stem]}"
        uses[name] = 1
    return list(uses)
