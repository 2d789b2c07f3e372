"""Exact pricing: split the placements until the overlap bound closes every part."""

from collections.abc import Iterator

import numpy as np

from netinspect_dist.game import Floats, Ints
from netinspect_dist.proofs.counterexample import rounded
from netinspect_dist.proofs.overlap import Count, OverlapRelaxation
from netinspect_dist.proofs.simplex import SimplexSearch

_WHOLE = 1e-6
# Splits whose two LPs are solved before one is chosen (strong branching).
_SPLITS_TRIED = 4

Branch = tuple[Count, ...]
Split = tuple[Count, Count]


def branch_and_bound(search: SimplexSearch) -> tuple[float, Ints | None]:
    """A proven bound, which is at least 1 if every branch was closed, and any placement found below 1.

    The kinds must be the sensors' own accuracies: a random choice between two has no whole count.
    """
    relaxation, problem = search.relaxation, search.relaxation.problem
    waiting: list[tuple[float, Branch]] = [(0.0, ())]
    while waiting:
        inherited, branch = waiting.pop()
        # Once the LP's value is below 1, more columns cannot close the branch.
        bound, sensors, fees = search.solve(branch, enough=1.0)
        if (bound := max(bound, inherited)) >= 1:
            continue
        if sensors is None or fees is None:
            return min([bound, *(other for other, _ in waiting)]), None
        placement = rounded(relaxation, sensors)
        if problem.payoff(placement) < 1:
            return 0.0, placement
        if splits := _fractional_splits(relaxation, sensors, fees):
            waiting += [(bound, (*branch, side)) for side in _strongest(search, branch, splits)]
        else:
            waiting += [(bound, other) for other in _all_but(relaxation, branch, placement)]
    return 1.0, None


def _fractional_splits(relaxation: OverlapRelaxation, sensors: Floats, fees: Floats) -> list[Split]:
    """The most promising splits on how many of the best sensors see a target, or else stand on a site."""
    problem = relaxation.problem
    at_site = sensors.cumsum(axis=1)
    monitors = problem.seen_from
    stakes = np.maximum(fees.max(axis=1), 1e-9)
    for counts, weights, by_target in (
        (monitors @ at_site, stakes, True),
        (at_site, problem.sees @ stakes, False),
    ):
        distance = np.abs(counts - counts.round())
        scores = np.where(distance > _WHOLE, distance * weights[:, None] * relaxation.kinds, 0)
        splits = []
        for row in np.argsort(-scores.max(axis=1))[:_SPLITS_TRIED].tolist():
            if scores[row, kind := int(scores[row].argmax())] > 0:
                sites = (
                    monitors.indices[monitors.indptr[row] : monitors.indptr[row + 1]] if by_target else [row]
                )
                splits.append(_split(tuple(map(int, sites)), kind + 1, int(counts[row, kind])))
        if splits:
            return splits
    return []


def _split(sites: tuple[int, ...], kinds: int, most: int) -> Split:
    return Count(sites, kinds, -np.inf, most), Count(sites, kinds, most + 1, np.inf)


def _strongest(search: SimplexSearch, branch: Branch, splits: list[Split]) -> Split:
    if len(splits) == 1:
        return splits[0]
    start, scores = search.estimate(branch), []
    for split in splits:
        values = np.array([search.estimate((*branch, side)) for side in split])
        if values.min() >= 1:
            return split
        scores.append(np.maximum(np.minimum(values, 1) - start, 1e-3 * (1 - start)).prod())
    return splits[int(np.argmax(scores))]


def _all_but(relaxation: OverlapRelaxation, branch: Branch, placement: Ints) -> Iterator[Branch]:
    """Branches that hold every other placement, for one whose own payoff is known to be at least 1.

    A placement with at least as many sensors of the best j kinds on each site, for every j, is the same
    placement. So any other falls short of one of those counts, and the first such count is its branch.
    """
    held = np.zeros((len(relaxation.problem.room), len(relaxation.kinds)), int)
    np.add.at(held, (placement, relaxation.kind_of), 1)
    for site, kind in np.argwhere(held).tolist():
        fewer, as_many = _split((site,), kind + 1, int(held[site, : kind + 1].sum()) - 1)
        if not any(count[:2] == as_many[:2] and count.least >= as_many.least for count in branch):
            yield (*branch, fewer)
            branch = (*branch, as_many)
