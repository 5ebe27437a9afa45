"""From the end of a search to a `Result`."""

from typing import Any

import numpy as np

from .._common.convert import Array
from .._common.result import Reason, Result
from .._minimize.messages import SUCCESS
from . import matrices
from .functions import Functions, Point
from .search import Search, Stage
from .slsqp import Slsqp
from .verdict import allowances

_MOST_NAMED = 6
_MISMATCH = 1e-3  # of a gradient; surveyed differences are far better than that
_MOST_CHECKED = 1000  # variables, each of which costs a few calls
# What programs that test the `status` of SLSQP look for.
_SLSQP_STATUS = {"infeasible": 4, "maxiter": 9, "maxfev": 9, "maxtime": 9, "callback": 99}
_SLSQP_STUCK = 8

_STATE = "f = {fun:.10g}, and the largest violation is {maxcv:.3g}"
_MESSAGES = {
    "maxiter": f"Iteration limit reached. After {{nit}}, {_STATE}. Raise 'maxiter'.",
    "maxfev": "Maximum number of function evaluations has been exceeded. After {nfev}, "
    f"{_STATE}. Raise 'maxfev'.",
    "maxtime": f"The time limit has been exceeded. After {{nit}} iterations, {_STATE}. Raise "
    "'maxtime'.",
    "infeasible": "The constraints could not be met: {culprits}. No point near x violates them "
    "less. Check their signs ('ineq' means at least 0) and the bounds, or try another start.",
    "unbounded": f"The function seems to be unbounded below: it is still falling where {_STATE}. "
    "Check its sign, or add 'bounds'.",
    "not_finite": "NaN result encountered. At the start, the value or the derivative of {culprits} "
    "is not finite. Start from a point where all are defined.",
    "bad_gradient": "The derivative does not match the function, for {culprits}. Correct it, or "
    "leave it out to have it differenced.",
    "line_search": f"No further progress was made, but x is not confirmed as a minimum: {_STATE}. "
    "f or a constraint may have a kink here, be noisy, or end just beside x; or the active "
    "constraints may have parallel gradients. State a kink as several smooth constraints, and the "
    "edge of a domain as 'bounds'. method='SLSQP' runs without this check.",
    "callback": "`callback` raised `StopIteration`.",
    "aborted": "An exception ended the run after {nit} iterations.",
}


def _listed(words: list[str], count: int) -> str:
    more = f" and {count - _MOST_NAMED} more" if count > _MOST_NAMED else ""
    return ", ".join(words[:_MOST_NAMED]) + more


def _names(functions: Functions, rows: Array) -> str:
    return _listed([functions.name(row) for row in rows[:_MOST_NAMED]], rows.size)


def _violated(functions: Functions, stage: Stage) -> str:
    violations = functions.violations(stage.point)
    excess = violations / allowances(functions, stage.point, stage.units)
    rows = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 1)]
    words = [f"{functions.name(1 + i)} is off by {violations[i]:.3g}" for i in rows[:_MOST_NAMED]]
    return _listed(words, rows.size)


def _not_finite(functions: Functions, point: Point) -> str:
    terms = point.values if point.jacobian is None else point.jacobian @ np.ones(point.x.size)
    return _names(functions, np.flatnonzero(~np.isfinite(terms)))


def wrong_derivatives(functions: Functions, stage: Stage) -> str:
    """The names of the values whose derivatives, as given, differences contradict."""
    point, sizes = stage.point, stage.units.sizes
    given = [k for k, source in enumerate(functions.sources) if source.has_derivative]
    if not given or point.x.size > _MOST_CHECKED:
        return ""
    group = functions.group_of([k for k in given if not functions.sources[k].pattern] or given[:1])
    raw = np.full((functions.starts[-1], point.x.size), np.nan)
    raw[group.rows] = matrices.dense(group.jacobian(point.x, point.raw, "surveyed"))
    measured = raw[functions.places] * functions.signs[:, None]
    misses = np.abs((measured - matrices.dense(point.jacobian)) * sizes)[
        :, functions.lower < functions.upper
    ]
    scales = np.append(max(stage.verdict.scale, stage.units.rows[0]), stage.units.rows[1:])
    return _names(functions, np.flatnonzero(misses.max(1, initial=0) > _MISMATCH * scales))


def result_of(search: Search, ending: str, culprits: str = "") -> Result:
    functions, watch = search.functions, search.watch
    point, shape, is_slsqp = watch.point, functions.settings.shape, isinstance(search.first, Slsqp)
    if ending == "infeasible" and search.best:
        culprits = _violated(functions, search.best)
    elif ending == "not_finite":
        culprits = _not_finite(functions, point)
    reason = Reason.__members__.get(ending, Reason.callback)
    status = reason._status and (
        _SLSQP_STATUS.get(reason, _SLSQP_STUCK) if is_slsqp else reason._status
    )
    gradient = np.full(point.x.size, np.nan) if point.gradient is None else point.gradient
    fields: dict[str, Any] = {
        "x": point.x.reshape(shape).copy(),
        "fun": point.f,
        "jac": gradient.reshape(shape).copy(),
        "success": status == 0,
        "status": status,
        "reason": reason,
        "nit": watch.nit,
        "nfev": functions.objective.nfev,
        "njev": functions.objective.njev,
        "maxcv": watch.maxcv(),
        "multipliers": watch.multipliers.copy(),
        "method": search.first.name,
    }
    template = _MESSAGES.get(ending, SUCCESS.rstrip(".") if is_slsqp else SUCCESS)
    return Result(fields, message=template.format(**fields, culprits=culprits))


def display(result: Result) -> None:
    """What SLSQP's ``disp`` prints."""
    print(f"{result.message}    (Exit mode {result.status})")
    print("            Current function value:", result.fun)
    print("            Iterations:", result.nit)
    print("            Function evaluations:", result.nfev)
    print("            Gradient evaluations:", result.njev)
