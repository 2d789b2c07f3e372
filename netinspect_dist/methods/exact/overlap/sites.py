"""A game as seen from a few components, where most nodes look alike.

Nodes that monitor the same of those components become one *site* with room for as many sensors. A
*placement* gives the expected number of sensors of each accuracy class on each site.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.clock import Clock
from netinspect_dist.methods.problem import Problem
from netinspect_dist.methods.reduction import dominating_nodes, restrict, with_nodes

# The cuts tell this many effective accuracies apart; any other is a mixture of its two neighbours.
_MOST_GRADES = 32


@dataclass(frozen=True)
class Grading:
    """Effective accuracies (accuracy × site quality) in terms of a few grades, best first.

    A miss probability is linear in each sensor's accuracy, so a sensor acts exactly like a random
    choice between the grades on either side of it: for each site and class, `better` with the
    probability `chance`, else `worse`. At most `limits` sensors can be of each grade at once.
    """

    grades: Floats
    limits: Ints
    better: Ints
    worse: Ints
    chance: Floats

    @classmethod
    def of(cls, effective: Floats, counts: Ints, sites: Ints) -> "Grading":
        """From the effective accuracies of nodes × classes, and the node that stands for each site."""
        grades = np.unique(effective)
        if len(grades) > _MOST_GRADES:
            grades = grades[np.linspace(0, len(grades) - 1, _MOST_GRADES).round().astype(int)]
        place = len(grades) - 1 - np.interp(effective, grades, np.arange(len(grades)))
        better, worse = np.floor(place).astype(int), np.ceil(place).astype(int)
        possible = np.zeros((len(counts), len(grades)), bool)
        possible[np.arange(len(counts)), better] = possible[np.arange(len(counts)), worse] = True
        limits = (counts @ possible).astype(np.int32)
        return cls(grades[::-1].copy(), limits, better[sites], worse[sites], (1 - place + better)[sites])

    def of_placement(self, placement: Floats) -> Floats:
        """Sites × grades: the expected number of sensors."""
        size = len(placement) * len(self.grades)
        first = np.arange(0, size, len(self.grades))[:, None]
        graded = np.bincount((first + self.better).ravel(), (self.chance * placement).ravel(), size)
        graded += np.bincount((first + self.worse).ravel(), ((1 - self.chance) * placement).ravel(), size)
        return graded.reshape(len(placement), -1).astype(float, copy=False)

    def per_class(self, fees: Floats, rows: Ints, sites: Ints) -> Floats:
        """For each pair of a row of fees per grade and a site, the fees per class on that site."""
        chance, rows = self.chance[sites], rows[:, None]
        return chance * fees[rows, self.better[sites]] + (1 - chance) * fees[rows, self.worse[sites]]


@dataclass(frozen=True, eq=False)
class Support:
    """
    Attributes:
        problem: the full problem with only the chosen components; nodes keep their indices.
        components: the chosen components' indices in the full problem.
        site_of: each node's site, or −1 if enough others dominate it.
        monitors: components × sites.
        below: sites × sites, true where the first monitors all that the second does, and as well.
        counts: the number of sensors in each class, best first.
    """

    problem: Problem
    components: Ints
    site_of: Ints
    room: Ints
    monitors: sparse.csr_array
    below: sparse.csr_array
    counts: Ints
    grading: Grading

    @classmethod
    def of(cls, full: Problem, components: Ints, clock: Clock) -> "Support":
        core = restrict(full.core, components)
        sets, site_of = core.monitoring, np.full(len(core.nodes), -1)
        sites: dict[tuple[bytes, float], int] = {}
        for node in np.flatnonzero(dominating_nodes(core, full.sensors, clock)):
            key = sets.indices[sets.indptr[node] : sets.indptr[node + 1]].tobytes(), core.quality[node]
            site_of[node] = sites.setdefault(key, len(sites))
        labels, first, room = np.unique(site_of, return_index=True, return_counts=True)
        merged = with_nodes(replace(core, nodes=np.arange(len(site_of))), first[labels >= 0])

        shared = (merged.monitoring @ merged.monitors).tocoo()
        strong, weak = shared.row, shared.col
        contains = shared.data == np.diff(merged.monitoring.indptr)[weak]
        dominates = contains & (merged.quality[strong] >= merged.quality[weak]) & (strong != weak)
        below = sparse.csr_array(
            (np.ones(dominates.sum()), (strong[dominates], weak[dominates])), shared.shape
        )

        negated, counts = np.unique(-full.accuracies, return_counts=True)
        problem = Problem(core, full.accuracies, min(full.attacks, int(core.copies.sum())))
        # Grades that come from all nodes are the same for every support, so cuts carry over.
        grading = Grading.of(np.outer(core.quality, -negated), counts, merged.nodes)
        return cls(problem, components, site_of, room[labels >= 0], merged.monitors, below, counts, grading)

    def seen(self, placement: Floats) -> Floats:
        """Components × grades: the expected number of sensors that see each component."""
        return self.monitors @ self.grading.of_placement(placement)

    def placement_of(self, positionings: Ints, shares: Floats) -> Floats:
        """A strategy's placement, less the sensors on nodes that have no site."""
        placement = np.zeros((len(self.room) + 1, len(self.counts)))
        np.add.at(placement, (self.site_of[positionings], self._classes), shares[:, None])
        return placement[:-1]

    def rounded(self, placement: Floats, random: np.random.Generator | None = None) -> Ints:
        """The positioning that agrees most with a placement, or a random one near it. Sensors that
        the placement leaves out stay unplaced."""
        totals = placement.sum(axis=1)
        used = np.minimum(np.ceil(totals - 1e-6).astype(int), self.room)
        sites = np.repeat(np.arange(len(used)), used)
        # A site's sensors, best first, fill its nodes one after the other.
        slots = np.arange(len(sites)) - np.repeat(np.cumsum(used) - used, used)
        ends, slots = np.cumsum(placement, axis=1)[sites], slots[:, None]
        worth = np.maximum(np.minimum(ends, slots + 1) - np.maximum(ends - placement[sites], slots), 0).T[
            self._classes
        ]
        if random:
            worth = np.log(worth + 1e-9) + random.gumbel(size=worth.shape)
        sensors, chosen = linear_sum_assignment(worth, maximize=True)
        by_site = np.argsort(self.site_of, kind="stable")
        positioning = np.full(len(self._classes), -1, np.int32)
        positioning[sensors] = by_site[
            np.searchsorted(self.site_of[by_site], sites[chosen]) + slots[chosen, 0]
        ]
        return positioning

    @property
    def _classes(self) -> Ints:
        return np.repeat(np.arange(len(self.counts)), self.counts)
