"""Which ends of lines meet, and which are left loose."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from netinspect_dist.game import Floats, Ints
from netinspect_dist.networks.gis.coordinate_systems import Survey, segment_starts
from netinspect_dist.networks.gis.layer import Layer
from netinspect_dist.networks.notes import Caution, Notes, count_of, some

DEFAULT_SNAP_DISTANCE = 0.5
# Each end is compared with this many of its nearest, which bounds the work at any snap distance.
_NEIGHBOURS = 8
# A loose end this many snap distances from another end was probably meant to meet it.
_NEAR_MISS = 4


class Stretch(NamedTuple):
    """Parts of one feature that follow each other, from one joint to another."""

    tail: int
    head: int
    length: float


@dataclass(frozen=True, eq=False)
class Joints:
    """The places where lines end.

    Attributes:
        of_parts: parts × the joints at their two ends.
        points: for each joint, one of the layer's points that is there.
        gaps: the distances that were bridged between ends that did not coincide.
    """

    of_parts: Ints
    points: Ints
    gaps: Floats


def snap(layer: Layer, survey: Survey, distance: float) -> Joints:
    """Join ends within `distance`, nearest first, but never the two ends of a line that is that short."""
    from scipy.spatial import KDTree

    ends = np.column_stack([layer.part_starts[:-1], layer.part_starts[1:] - 1]).ravel()
    places, first, place_of = np.unique(
        survey.positions[ends] + 0.0, axis=0, return_index=True, return_inverse=True
    )
    place_of = place_of.reshape(-1, 2)
    apart, nearest = KDTree(places).query(
        places, range(2, _NEIGHBOURS + 2), distance_upper_bound=distance * (1 + 1e-9)
    )
    close = np.nonzero(np.isfinite(apart))
    leaders: dict[int, int] = {}

    def leader(place: int) -> int:
        while (above := leaders.get(place, place)) != place:
            leaders[place] = leaders.get(above, above)
            place = above
        return place

    across_short_lines = defaultdict(list)
    for tail, head in place_of[survey.part_lengths <= 2 * distance].tolist():
        across_short_lines[tail].append(head)
        across_short_lines[head].append(tail)
    gaps = []
    for gap, *pair in sorted(
        zip(*(a.tolist() for a in (apart[close], close[0], nearest[close])), strict=True)
    ):
        lesser, greater = sorted(map(leader, pair), key=lambda place: len(across_short_lines.get(place, ())))
        if lesser != greater and greater not in map(leader, across_short_lines.get(lesser, ())):
            leaders[lesser] = greater
            across_short_lines[greater] += across_short_lines.pop(lesser, [])
            gaps.append(gap)
    joint_of = np.arange(len(places))
    joint_of[list(leaders)] = [leader(place) for place in list(leaders)]
    joints, of_parts = np.unique(joint_of[place_of], return_inverse=True)
    return Joints(of_parts.reshape(-1, 2), ends[first[joints]], np.array(gaps))


def stretches(layer: Layer, survey: Survey, joints: Joints) -> dict[int, list[Stretch]]:
    """Each feature's parts, chained in any order and direction where no other line meets them."""
    degrees = np.bincount(joints.of_parts.ravel()).tolist()
    parts = map(Stretch, *joints.of_parts.T.tolist(), survey.part_lengths.tolist())
    by_feature = groupby(zip(layer.part_features.tolist(), parts, strict=True), key=lambda pair: pair[0])
    return {feature: _chained([part for _, part in group], degrees) for feature, group in by_feature}


def _chained(parts: list[Stretch], degrees: list[int]) -> list[Stretch]:
    if len(parts) == 1:
        return parts
    at_joint = defaultdict(list)
    for index, part in enumerate(parts):
        for joint in part[:2]:
            at_joint[joint].append(index)
    chains, used = [], set()
    for index, (*ends, length) in enumerate(parts):
        if index in used:
            continue
        used.add(index)
        for side in (0, 1):
            while degrees[ends[side]] == 2 and (onward := set(at_joint[ends[side]]) - used):
                used |= onward
                part = parts[onward.pop()]
                ends[side], length = part.head if part.tail == ends[side] else part.tail, length + part.length
        chains.append(Stretch(ends[0], ends[1], length))
    return chains


def notes_on_joints(
    layer: Layer, survey: Survey, joints: Joints, distance: float, name_of: Callable[[int], str]
) -> Notes:
    """What was joined and what was not. Cautions are for loose ends that seem meant to meet something."""
    degrees = np.bincount(joints.of_parts.ravel())
    loose, gaps = np.flatnonzero(degrees == 1), joints.gaps

    def placed(chosen: Ints) -> str:
        points = layer.points[joints.points[chosen[:4]]]
        places = zip(chosen.tolist(), points.tolist(), strict=False)
        return some([f"{name_of(joint)} at ({x:.10g}, {y:.10g})" for joint, (x, y) in places], 3)

    joined = f"{count_of(degrees[degrees > 1].sum(), 'end')} at {count_of((degrees > 1).sum(), 'point')}"
    bridged = f", closing {count_of(len(gaps), 'gap')} of up to {gaps.max():.3g} m" if len(gaps) else ""
    notes: Notes = {
        "joined": joined + bridged,
        "loose ends": f"{len(loose):,} ({placed(loose)})" if len(loose) else "none",
    }
    if not len(loose):
        return notes
    misses = _misses(survey, joints, loose, _NEAR_MISS * max(distance, DEFAULT_SNAP_DISTANCE))
    if (near := np.isfinite(misses)).any():
        notes["near misses"] = Caution(
            f"{count_of(near.sum(), 'loose end')} within {misses[near].max():.3g} m of another end, but not "
            f"joined: {placed(loose[near])}. Raise snap_distance from {distance:g} to join them"
        )
    if len(touching := _on_other_lines(layer, survey, joints, loose[~near], distance)):
        notes["ends on lines"] = Caution(
            f"{count_of(len(touching), 'loose end')} on another line between its ends, and so not joined: "
            f"{placed(touching)}. Split the lines there"
        )
    return notes


def _misses(survey: Survey, joints: Joints, loose: Ints, reach: float) -> Floats:
    """How far each loose end is from the nearest joint of other lines; infinite beyond `reach`."""
    from scipy.spatial import KDTree

    positions = survey.positions[joints.points]
    apart, nearest = KDTree(positions).query(positions[loose], [1, 2, 3], distance_upper_bound=reach)
    opposite = np.empty(len(positions), int)
    opposite[joints.of_parts] = joints.of_parts[:, ::-1]
    apart[(nearest == loose[:, None]) | (nearest == opposite[loose, None])] = np.inf
    return apart.min(axis=1)


def _on_other_lines(layer: Layer, survey: Survey, joints: Joints, loose: Ints, distance: float) -> Ints:
    """The loose ends within `distance` of another part, among the few nearest to each segment's middle."""
    from scipy.spatial import KDTree

    if not len(loose):
        return loose
    ends = survey.positions[joints.points[loose]]
    tree, found = KDTree(ends), np.zeros(len(loose), bool)
    segments = segment_starts(layer)
    for batch in np.array_split(segments, len(segments) // 50_000 + 1):
        start, step = survey.positions[batch], survey.positions[batch + 1] - survey.positions[batch]
        nearest = tree.query(start + step / 2, range(1, min(_NEIGHBOURS, len(loose)) + 1))[1]
        offset, step = ends[nearest] - start[:, None], step[:, None]
        along = ((offset * step).sum(axis=2) / np.maximum((step**2).sum(axis=2), 1e-18)).clip(0, 1)
        is_close = np.linalg.norm(offset - along[:, :, None] * step, axis=2) <= distance + 1e-6
        own = joints.of_parts[np.searchsorted(layer.part_starts, batch, "right") - 1]
        found[nearest[is_close & (loose[nearest][:, :, None] != own[:, None]).all(axis=2)]] = True
    return loose[found]
