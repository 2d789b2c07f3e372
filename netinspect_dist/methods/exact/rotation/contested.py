"""Where two sensors must not meet."""

import numpy as np
from scipy import sparse

from netinspect_dist.game import Floats, Ints
from netinspect_dist.methods.problem import Problem
from netinspect_dist.methods.tolerances import LP_PRECISION


def contested_components(problem: Problem, intensities: Floats, nodes: Ints) -> sparse.csr_array:
    """The given nodes × the components that cannot afford to have two sensors meet."""
    core = problem.core
    detection = core.monitors @ (core.quality * intensities)
    damage = core.weights * np.maximum(1 - detection, 0)
    threshold = damage[problem.best_attack(damage) > 0].min()
    # At worst, a component gets the detection of its strongest monitor alone; a quarter is the usual loss.
    return core.monitoring[nodes][:, core.weights * (1 - 0.75 * detection) >= threshold - LP_PRECISION]
