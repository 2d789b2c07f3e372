"""A turn of rotation."""

from collections.abc import Iterator

from netinspect_dist.game import Floats, InspectionStrategy
from netinspect_dist.methods.bounds import Bounds
from netinspect_dist.methods.exact.rotation.peeling import peel
from netinspect_dist.methods.exact.rotation.wheel import turn_wheel
from netinspect_dist.methods.problem import Problem


def rotations(bounds: Bounds, problem: Problem, intensities: Floats) -> Iterator[InspectionStrategy]:
    """Offer and yield the wheel's strategy and, unless that closes the gap, the peeled one."""
    for construct in (turn_wheel, peel):
        if not bounds.closed and (mixture := construct(problem, intensities, bounds.clock)):
            inspection = problem.strategy(*mixture)
            bounds.offer_strategy(inspection, "rotation")
            bounds.end_round("rotation")
            yield inspection
