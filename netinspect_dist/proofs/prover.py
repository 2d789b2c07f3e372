"""The order of the proofs, from the cheapest to the one that always ends, given the time."""

import numpy as np

from netinspect_dist.game import Floats, Game, Ints
from netinspect_dist.proofs.additive import additive_bound
from netinspect_dist.proofs.verdict import Verdict, slack


def prove_bound(
    game: Game, attack: Floats, bound: float, seconds: float = 0.0, positionings: Ints | None = None
) -> Verdict:
    """Prove that no positioning holds the attack below the bound, or find one that does.

    The additive bound is always tried; the overlap bound and exact pricing get the given seconds.
    Good `positionings`, such as the stored strategy's, only save time.
    """
    target = bound - slack(game.network, bound)
    proven = additive_bound(game, attack, target)
    if proven >= target:
        return Verdict(proven, "additive")
    if seconds <= 0:
        return Verdict(proven)
    # This loads Numba and HiGHS, which most checks of a folder never need.
    from netinspect_dist.proofs.attempt import Attempt

    hints = np.empty((0, game.sensors), int) if positionings is None else positionings
    verdict = Attempt(game, attack, target, seconds, hints).verdict()
    return verdict._replace(proven=max(proven, verdict.proven))
