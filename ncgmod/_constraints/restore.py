"""Getting back to the constraints, with no regard for f."""

import contextlib

import numpy as np

from . import inner, matrices
from .active import Active
from .functions import Functions, Point
from .merit import Merit, Travelled
from .metric import Penalty
from .units import Units
from .verdict import excess_of

_MOST_ITERATIONS = 2000  # a violation that still falls after so many is left to the engines
_PROJECTIONS = 6  # steps with one Jacobian, each of which gains as many digits as the first
_SHORT = 0.05  # of a size: a longer step is no correction


def projected(functions: Functions, point: Point, units: Units) -> Point | None:
    """A nearby point that violates less, by Gauss and Newton's steps onto the active constraints.

    SLSQP's search refuses such a step where f rises by as much as its penalty falls.
    """
    if (excess := excess_of(functions, point, units)) <= 1:
        return None
    active, best = Active(functions, point, units), point
    scales, weights = units.sizes * (active.room > 0), 1 / units.rows[1:][active.rows]
    rows = matrices.dense(point.jacobian)[1:][active.rows] * scales * weights[:, None]
    inverse = np.linalg.pinv(rows, active.blur)
    for _ in range(_PROJECTIONS):
        c = best.c[active.rows]
        step = inverse @ (weights * np.where(active.is_equality, c, np.minimum(c, 0)))
        if excess <= 1 or np.abs(step).max() > _SHORT:
            break
        trial = functions.at(best.x - scales * step)
        left = excess_of(functions, point, units, trial)
        if not (trial.is_finite and left < excess / 2):
            break
        best, excess = trial, left
    return best if best is not point and functions.differentiate(best) else None


def least_violation(functions: Functions, point: Point, units: Units) -> tuple[Point, bool]:
    """A point of less violation, and whether the default method confirms it as a least."""
    curvature, nothing = 1 / units.spans**2, np.zeros(point.c.size)
    penalty = Penalty(functions, point, units, curvature, functions.lower == functions.upper)
    merit = Merit(functions, point, units, curvature, penalty, nothing, 1).without_f()
    reason = None
    with contextlib.suppress(Travelled):
        reason = inner.minimise(merit, merit.start, None, {"maxiter": _MOST_ITERATIONS})["reason"]
    return merit.lowest[1], reason not in (None, "maxiter")
