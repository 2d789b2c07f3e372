"""Seeded synthetic networks of any size, at one density, for scale studies."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netinspect_dist.game import Floats, InputError, Ints
from netinspect_dist.networks.parsed.graph_and_coverage import Graph
from netinspect_dist.networks.size_limits import check_limit

# Spacings in metres that give a component about 50 monitors at the default radius.
_GRID_SPACING = 200.0
_PIPE_SPACING = 132.0
# The Kentucky networks have 1.2 to 1.4 pipes per junction.
_PIPES_PER_NODE = 1.25
_DIAMETERS = (100.0, 150.0, 200.0, 300.0, 600.0)
_DIAMETER_SHARES = (0.25, 0.4, 0.2, 0.1, 0.05)


def _lattice(nodes: int, jitter: float, random: np.random.Generator) -> tuple[Floats, Ints, Ints]:
    """Displaced points of a square lattice, filled row by row; its edges; one diagonal of each cell."""
    width, index = math.isqrt(nodes - 1) + 1, np.arange(nodes)
    points = np.column_stack([index % width, index // width]) + random.uniform(-jitter, jitter, (nodes, 2))
    inner = index[index % width < width - 1]
    sides = np.concatenate([np.column_stack([inner, inner + 1]), np.column_stack([index, index + width])])
    falling = random.random(len(inner)) < 0.5
    diagonals = np.column_stack([inner + falling, inner + width + ~falling])
    return points, sides[sides[:, 1] < nodes], diagonals[inner + width + 1 < nodes]


def _grid(nodes: int, random: np.random.Generator) -> tuple[Floats, Ints]:
    """A street grid with blocks of slightly unequal size."""
    points, sides, _ = _lattice(nodes, 0.15, random)
    return points * _GRID_SPACING, sides


def _pipes(nodes: int, random: np.random.Generator) -> tuple[Floats, Ints]:
    """A random spanning tree of a triangulation, with enough further edges to close some loops."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    # Below a displacement of 1/4 every cell stays convex, so no two edges cross.
    points, sides, diagonals = _lattice(nodes, 0.24, random)
    edges = np.concatenate([sides, diagonals]).astype(np.int32)
    ranks = random.permutation(len(edges))
    tree = minimum_spanning_tree(sparse.csr_array((ranks + 1.0, edges.T), (nodes, nodes)))
    chosen = np.isin(ranks, tree.data.astype(int) - 1)
    spare = random.permutation(np.flatnonzero(~chosen))
    chosen[spare[: int(_PIPES_PER_NODE * nodes) - (nodes - 1)]] = True
    return points * _PIPE_SPACING, edges[chosen]


GENERATORS: dict[str, Callable[[int, np.random.Generator], tuple[Floats, Ints]]] = {
    "grid": _grid,
    "pipes": _pipes,
}


@dataclass(frozen=True)
class GeneratorSpec:
    """A generator with its size and seed, written `grid-10000` or `pipes-100000-seed3`."""

    kind: str
    nodes: int
    seed: int

    @classmethod
    def parse(cls, text: str) -> "GeneratorSpec | None":
        match = re.fullmatch(r"([a-z]+)-([0-9]{1,18})(?:-seed([0-9]{1,18}))?", text)
        if not match or match[1] not in GENERATORS:
            return None
        nodes = int(match[2])
        if nodes < 2:
            raise InputError(f"{text}: a generated network needs at least 2 nodes")
        check_limit(text, nodes, "nodes")
        return cls(match[1], nodes, int(match[3] or 0))

    def generate(self) -> Graph:
        random = np.random.default_rng(self.seed)
        points, ends = GENERATORS[self.kind](self.nodes, random)
        ends = ends[np.lexsort(ends.T[::-1])]
        return Graph(
            vertices=[f"J{number}" for number in range(1, self.nodes + 1)],
            edges=[f"P{number}" for number in range(1, len(ends) + 1)],
            ends=ends,
            lengths=np.hypot(*(points[ends[:, 0]] - points[ends[:, 1]]).T).round(2),
            diameters=random.choice(_DIAMETERS, len(ends), p=_DIAMETER_SHARES),
            coordinates=points,
            notes={"format": f"generated ({self.kind}, seed {self.seed})", "units": "metres"},
        )
