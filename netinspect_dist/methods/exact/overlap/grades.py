"""Many different accuracies as mixtures of a few."""

from dataclasses import dataclass

import numpy as np

from netinspect_dist.game import Floats, Ints

# The cuts tell this many effective accuracies apart; any other is a mixture of its two neighbours.
_MOST_GRADES = 32


@dataclass(frozen=True)
class Grading:
    """Effective accuracies (accuracy × site quality) in terms of a few grades, best first.

    A miss probability is linear in each sensor's accuracy, so a sensor acts exactly like a random
    choice between the grades on either side of it: for each site and kind, `better` with the
    probability `chance`, else `worse`. At most `limits` sensors can be of each grade at once.
    """

    grades: Floats
    limits: Ints
    better: Ints
    worse: Ints
    chance: Floats

    @classmethod
    def of(cls, effective: Floats, counts: Ints, sites: Ints) -> "Grading":
        """From the effective accuracies of nodes × kinds, and the node that stands for each site."""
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
