"""Every tolerance of the methods, from the finest to the coarsest.

Unless its reason says otherwise, each applies to a quantity that is scaled to about 1.
"""

from netinspect_dist.solvers.program import PRECISION

# Stands in for a divisor of 0.
TINY = 1e-300
# The most relative error of one operation in double precision.
UNIT_ROUNDOFF = 2.0**-53
# Two results that agree this closely, relative to their size, may differ by rounding alone: it allows
# for some thousand operations in double precision.
ROUNDING = 1e-12
# A dual, a share or a matrix entry below this is the residue of a subtraction, and is taken as 0.
DUST = 1e-11
# The solvers meet rows and reduced costs to this, so nothing finer can be asked of an LP's answer.
LP_PRECISION = PRECISION
# The least relative gap that an LP of that precision can close.
FINEST_GAP = 10 * LP_PRECISION
# A row counts as broken, or as slack, from here on. At the solver's own precision, a row that it had
# just met could be added again for ever.
VIOLATION = 100 * LP_PRECISION
# A sum of many variables of an LP that is this close to a whole number is one.
INTEGRALITY = 1000 * LP_PRECISION
# A solver is shown no damage or price above this multiple of the value, which keeps the dual that answers
# it well above the solver's precision. Lowering them is safe for a bound. A positioning that does such
# damage can have next to no probability, so leaving it out costs less than the default tolerance.
HEAVIEST = 1 / VIOLATION
