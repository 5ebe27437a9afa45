"""From an outcome to its message, its covariance and a `Result`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common.convert import Array
from .._common.result import Reason, Result
from . import jacobians
from .solve import Outcome, Problem, run

UNDETERMINED, AT_KINK, AT_WALL = 1, 2, 3  # ncg_lsq_finding
_MOST_NAMED = 12  # more would not be read
_NOISY = 1e-10  # a precision that is clearly not the rounding of doubles
_FORWARD_ERROR = 10  # times the root of the precision, for a forward difference
_FAIR_MARGIN = 30  # with less, a standard error may be more than 1% off
_BLURRED = 1e-5  # a share of the cost that noise hides, and that a user could notice

# The codes of least_squares, and of leastsq. Any other ending gets those of a fit that stalled.
_CODES = {
    "minimum": (2, 1),
    "gtol": (1, 4),
    "ftol": (2, 1),
    "xtol": (3, 2),
    "ftol and xtol": (4, 3),
    "slow": (2, 1),
    "maxfev": (0, 5),
    "maxtime": (0, 5),
    "callback": (-2, 5),
    "aborted": (-2, 5),
}
_STALLED = (-1, 6)
REASONS = {
    **Reason.__members__,
    "ftol and xtol": Reason.ftol,
    "slow": Reason.ftol,
    "aborted": Reason.callback,
}

MESSAGES = {
    "minimum": "The fit has converged.",
    "gtol": "`gtol` termination condition is satisfied.",
    "ftol": "`ftol` termination condition is satisfied.",
    "xtol": "`xtol` termination condition is satisfied.",
    "ftol and xtol": "Both `ftol` and `xtol` termination conditions are satisfied.",
    "slow": "The cost has fallen by less than 1e-5 of itself in ten iterations, though more may be "
    "left. To go on, give 'ftol'.",
    "maxfev": "The maximum number of function evaluations is exceeded, with the cost at "
    "{cost:.10g} after {nit} iterations. Raise '{budget}', or start nearer the answer.",
    "maxtime": "The time limit has been exceeded, with the cost at {cost:.10g} after {nit} "
    "iterations. Raise 'maxtime'.",
    "callback": "`callback` raised `StopIteration`.",
    "aborted": "An exception ended the run after {nit} iterations.",
    "not_finite": "The residuals or their Jacobian are not finite at x.",
    "domain_edge": "The residuals are not finite just downhill of x{walls}. The best fit may lie "
    "on the edge of the domain: give that edge as 'bounds', or change variables.",
    "bad_gradient": "The Jacobian does not match the residuals: the cost does not change as it "
    "predicts. Check it, or leave it out to use differences. If it is right, the residuals have a "
    "kink here.",
    "line_search": "The residuals have a kink or a jump at x{kinks}, so this may not be a minimum. "
    "Smooth the model there, or compare with fits from other starts.",
    "rounding": "The residuals are too noisy, at {precision:.1g} of their terms, for any step to "
    "be seen to help, though the Jacobian promises to remove {promise:.2g} of the cost. Compute "
    "them more accurately, or start nearer the answer.",
}


def codes_of(ending: str) -> tuple[int, int]:
    return _CODES.get(ending, _STALLED)


def status_of(outcome: Outcome, as_minpack: bool) -> int:
    return codes_of(outcome.ending)[as_minpack]


def is_noisy(precision: Any, resolution: Any) -> Any:
    """Of one fit, or of each in an array, as is the next."""
    return (precision > _NOISY) & (resolution > _BLURRED)


def is_blurred(margin: Any) -> Any:
    return (margin > 0) & (margin < _FAIR_MARGIN)


def found(outcome: Outcome, finding: int) -> list[int]:
    """The variables of which the run has found that."""
    if outcome.findings is None or not np.count_nonzero(outcome.findings):
        return []
    return np.flatnonzero(outcome.findings == finding).tolist()


def names_of(problem: Problem, indices: Sequence[int]) -> str:
    layout = problem.residuals.layout()
    names = [layout.name(j) if layout else f"x[{j}]" for j in indices[:_MOST_NAMED]]
    if len(indices) > _MOST_NAMED:
        names.append(f"{len(indices) - _MOST_NAMED} other variables")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _along(problem: Problem, indices: list[int]) -> str:
    return f", along {names_of(problem, indices)}" if indices else ""


def message(problem: Problem, outcome: Outcome) -> str:
    text = MESSAGES[outcome.ending]
    if not outcome.success:
        return text.format(
            cost=outcome.size * outcome.size / 2,
            nit=outcome.nit,
            promise=min(outcome.promise, 1),
            precision=outcome.precision,
            budget="maxfev" if problem.settings.as_minpack else "max_nfev",
            walls=_along(problem, found(outcome, AT_WALL)),
            kinks=_along(problem, found(outcome, AT_KINK)),
        )
    if lost := found(outcome, UNDETERMINED):
        text += (
            f" But the cost is flat along some direction here, so it does not determine "
            f"{names_of(problem, lost)}: other values fit as well. If that is a surprise, try "
            "another start."
        )
    if kinks := found(outcome, AT_KINK):
        text += f" The minimum is at a kink in {names_of(problem, kinks)}."
    if is_noisy(outcome.precision, outcome.resolution) and outcome.size > 0:
        text += (
            f" The residuals have noise of {outcome.precision:.1g} of their terms, which hides any "
            f"change of less than {min(outcome.resolution, 1):.1g} of the cost."
        )
    return text


def brief_result(problem: Problem, outcome: Outcome, history: Result | None) -> Result:
    """The fields that need no Jacobian."""
    result = Result(
        x=outcome.x,
        cost=np.float64(outcome.size * outcome.size / 2),
        fun=outcome.r,
        success=outcome.success,
        status=status_of(outcome, as_minpack=False),
        reason=REASONS[outcome.ending],
        message=message(problem, outcome),
        nit=outcome.nit,
        nfev=outcome.trials,
        njev=outcome.jacobians,
    )
    if history is not None:
        result["history"] = history
    return result


def add_derivatives(result: Result, problem: Problem, outcome: Outcome) -> None:
    """SciPy's ``jac``, ``grad``, ``optimality`` and ``active_mask``."""
    x, (lower, upper) = outcome.x, problem.box
    matrix, grad = outcome.jacobian, np.full(x.size, np.nan)
    if matrix is not None:
        grad = jacobians.transposed_product(
            matrix, outcome.r if outcome.pull is None else outcome.pull
        )
        matrix = jacobians.weighted(matrix, outcome.weights)
    with np.errstate(all="ignore"):
        room = np.where(grad > 0, x - lower, upper - x)
        optimality = np.abs(grad * np.where(np.isinf(room), 1, room)).max()
    active = np.where(x == lower, -1, x == upper)
    result.update(jac=matrix, grad=grad, optimality=optimality, active_mask=active)


def freedom(outcome: Outcome) -> int:
    return outcome.r.size - outcome.rank


def with_inverse(problem: Problem, outcome: Outcome) -> Outcome:
    """The step for a sparse Jacobian leaves no factor, so the dense solver takes a look at it."""
    if outcome.inverse is not None or outcome.jacobian is None:
        return outcome
    dense = jacobians.as_dense(outcome.jacobian)
    settings = dataclasses.replace(problem.settings, most_trials=1, sparsity=None)
    if problem.jac is None:
        settings.jacobian_error = _FORWARD_ERROR * math.sqrt(outcome.precision)
    look = problem._replace(jac=lambda x: dense, settings=settings)
    found, error = run(look, outcome.x, outcome.r)
    if error is not None:
        raise error
    return outcome._replace(inverse=found.inverse, findings=found.findings, rank=found.rank)


def covariance_of(problem: Problem, outcome: Outcome) -> Array:
    """Infinite where the residuals say nothing."""
    n, inverse = outcome.x.size, outcome.inverse
    if inverse is None or (problem.wants.by_scatter and freedom(outcome) <= 0):
        return np.full((n, n), math.inf)
    return inverse / freedom(outcome) if problem.wants.by_scatter else inverse


def add_errors(result: Result, problem: Problem, outcome: Outcome) -> None:
    covariance = covariance_of(problem, outcome)
    stderr, (lower, upper) = np.sqrt(covariance.diagonal()), problem.box
    is_inexact = is_blurred(outcome.margin)
    is_reliable = outcome.success and not is_inexact and bool(np.isfinite(stderr).all())
    if is_inexact:
        result["message"] += " The Jacobian is too ill-conditioned for the errors to be exact."
    result.update(covariance=covariance, stderr=stderr, stderr_reliable=is_reliable)
    if problem.wants.by_scatter and freedom(outcome) <= 0:
        result["message"] += " No residuals are left over from which to estimate their scatter."
    elif (at_bound := ((outcome.x == lower) | (outcome.x == upper)) & (lower < upper)).any():
        names = names_of(problem, np.flatnonzero(at_bound).tolist())
        result["message"] += f" The errors ignore the bounds, though they hold {names}."
