"""Every cut that one LP has met, whether or not it is a row at present."""

import numpy as np

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.exact.overlap.cuts import Cuts
from netinspect_dist.methods.exact.overlap.limits import CountRange
from netinspect_dist.methods.tolerances import VIOLATION


class CutPool:
    """The first cuts are the additive ones, one for each component.

    Attributes:
        valid: whether each cut holds within the present limits.
        last_used: the last solve in which each had a dual.
    """

    def __init__(self, cuts: Cuts, components: int) -> None:
        self.cuts, self.additive = cuts, components
        self.valid = np.ones(len(cuts.level), bool)
        self.last_used = np.zeros(len(cuts.level), int)

    def restrict(self, counts: CountRange) -> None:
        cuts = self.cuts
        self.valid = (cuts.fewest <= counts.fewest[cuts.component]) & (
            cuts.most >= counts.most[cuts.component]
        )

    def add(self, cuts: Cuts) -> Ints:
        """Add cuts that hold within the present limits, and return their indices."""
        first, count = len(self.valid), len(cuts.level)
        self.cuts = self.cuts.join(cuts)
        self.valid = np.append(self.valid, np.ones(count, bool))
        self.last_used = np.append(self.last_used, np.zeros(count, int))
        return np.arange(first, first + count)

    def most_broken(self, shortfalls: Floats) -> Ints:
        """The valid cuts with the largest shortfalls, at most as many as there are components."""
        broken = np.flatnonzero(self.valid & (shortfalls > VIOLATION))
        return broken[np.argsort(-shortfalls[broken], kind="stable")[: self.additive]]

    def lately_used(self, per_component: int) -> Cuts:
        """The additive cuts, then about that many others for each component."""
        count = self.additive
        recent = count + np.argsort(-self.last_used[count:], kind="stable")[: count * per_component]
        return self.cuts.take(np.append(np.arange(count), recent[self.last_used[recent] > 0]))
