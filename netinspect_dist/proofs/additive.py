"""The additive bound: a positioning detects at most the sum of what its sensors detect alone."""

from fractions import Fraction

import numpy as np

from netinspect_dist.game import Floats, Game
from netinspect_dist.proofs.verdict import EPSILON


def additive_bound(game: Game, attack: Floats, target: float) -> float:
    """The bound less all possible rounding, or in exact arithmetic if that decides whether it is `target`."""
    network = game.network
    prices = attack * network.weights
    loads = np.sort(network.quality * (network.monitoring @ prices))[::-1][: game.sensors]
    total, detected = float(prices.sum()), float(loads @ game.accuracies[: len(loads)])
    rounding = EPSILON * (len(prices) + len(loads) + 4) * (total + detected)
    if abs(total - detected - target) < rounding:
        return _exact_bound(game, attack)
    return max(0.0, total - detected - rounding)


def _exact_bound(game: Game, attack: Floats) -> float:
    network, attacked = game.network, np.flatnonzero(attack)
    prices = [Fraction(attack[component]) * Fraction(network.weights[component]) for component in attacked]
    # Every denominator is a power of two, so the largest is common to all.
    unit = max((price.denominator for price in prices), default=1)
    whole = np.array([int(price * unit) for price in prices], object)
    seen = network.monitoring[:, attacked]
    loads = [
        Fraction(quality) * sum(whole[seen.indices[start:end]])
        for quality, start, end in zip(network.quality, seen.indptr, seen.indptr[1:], strict=False)
    ]
    pairs = zip(game.accuracies, sorted(loads, reverse=True), strict=False)
    return max(0.0, float((sum(whole) - sum(Fraction(accuracy) * load for accuracy, load in pairs)) / unit))
