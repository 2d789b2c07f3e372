"""A bound that holds for all mixes at once, and is linear in their numbers of sensors."""

from typing import NamedTuple

from netinspect_dist.game import Floats


class Plane(NamedTuple):
    """No strategy for a mix has a worst case below `level − rents · mix`. Rounding is allowed for."""

    level: float
    rents: Floats
