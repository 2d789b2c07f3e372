"""Dijkstra's algorithm cut off at a radius, in compiled code. Importing this loads Numba."""

import heapq

import numpy as np

from netinspect_dist.compiled.kernels import Indices, Vector, kernel


@kernel
def within_radius(
    sources: Indices,
    radius: float,
    arc_starts: Indices,
    arc_heads: Indices,
    arc_lengths: Vector,
    touch_starts: Indices,
    touch_components: Indices,
    offsets: Vector,
    most_each: int,
    most_pairs: int,
) -> tuple[Indices, Indices]:
    """The components within the radius of each source, as the row starts and entries of a sparse matrix.

    Component `c` lies `offsets[c]` beyond each vertex that touches it. Both the arcs and the touched
    components are listed per vertex. A row is cut short once it has `most_each` entries, and the
    remaining rows are left out once there are more than `most_pairs` in all.
    """
    # Marks carry the number of the search, so that nothing the size of the graph is ever reset.
    reached_in = np.full(len(arc_starts) - 1, -1, np.int32)
    found_in = np.full(len(offsets), -1, np.int32)
    distances = np.empty(len(arc_starts) - 1)
    starts = np.zeros(len(sources) + 1, np.int32)
    entries = np.empty(2 * len(offsets), np.int32)
    count = 0
    for row in range(len(sources)):
        if count + len(offsets) > len(entries):
            grown = np.empty(min(2 * len(entries), most_pairs + len(offsets)), np.int32)
            for index in range(count):
                grown[index] = entries[index]
            entries = grown
        source = sources[row]
        reached_in[source], distances[source] = row, 0.0
        heap = [(0.0, source)]
        while heap and count - starts[row] < most_each:
            distance, vertex = heapq.heappop(heap)
            if distance > distances[vertex]:
                continue
            for touch in range(touch_starts[vertex], touch_starts[vertex + 1]):
                component = touch_components[touch]
                if found_in[component] != row and distance + offsets[component] <= radius:
                    found_in[component] = row
                    entries[count] = component
                    count += 1
            for arc in range(arc_starts[vertex], arc_starts[vertex + 1]):
                head, further = arc_heads[arc], distance + arc_lengths[arc]
                if further <= radius and (reached_in[head] != row or further < distances[head]):
                    reached_in[head], distances[head] = row, further
                    heapq.heappush(heap, (further, head))
        starts[row + 1] = count
        if count > most_pairs:
            return starts[: row + 2], entries[:count]
    return starts, entries[:count]
