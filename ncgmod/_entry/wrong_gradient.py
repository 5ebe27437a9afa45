"""Finishing by differences where a library's gradient holds in only a part of the space.

statsmodels' mixed models are an example: their gradient has the wrong sign for a negative scale.
Whether a run strays there is luck, and its user can neither mend the gradient nor leave it out.
Only `fmin_bfgs` and `fmin_l_bfgs_b` do this. `minimize` reports `bad_gradient`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.convert import Array
from .._common.result import Reason, Result
from .minimize import solve

_MOST_VARIABLES = 64  # beyond this, differences cost far more than the run that they would finish
_SPENT = {"maxiter": "nit", "maxfun": "nfev"}
_NOTE = " The gradient stopped matching the function, so the run went on by differences."


def gradient_gave_out(result: Result) -> bool:
    """It led downhill at first, and then nowhere. A small wrong gradient can pass for rounding."""
    is_stuck = result.reason in (Reason.bad_gradient, Reason.rounding)
    return bool(is_stuck and result.nit > 0 and np.size(result.x) <= _MOST_VARIABLES)


def go_on_by_differences(
    first: Result, f: Any, jac: Any, args: Any, method: str, options: dict[str, Any]
) -> Result:
    """The whole run, within the same budgets."""
    left = {name: options[name] - first[count] for name, count in _SPENT.items() if name in options}
    if any(budget < 1 for budget in left.values()):
        return first
    value = (lambda x, *args: f(x, *args)[0]) if jac is True else f
    result = solve(value, None, first.x, args, method, options | left)
    if not result.fun < first.fun:  # the gradient was not to blame
        first.nfev += result.nfev
        return first
    result.update(nit=first.nit + result.nit, nfev=first.nfev + result.nfev)
    result.update(njev=first.njev, message=result.message + _NOTE)
    if "allvecs" in result:
        result.allvecs = first.allvecs + result.allvecs[1:]
    return result


def padded_at_a_solution(fprime: Callable[..., Any], x0: Array, gtol: float) -> Callable[..., Any]:
    """Lets a gradient be too short at a start that already meets ``gtol``, as SciPy's BFGS does.

    statsmodels' geometric regression fits its null model from there, with a variable to spare.
    """

    def gradient(x: Array, *args: Any) -> Any:
        g = fprime(x, *args)
        is_short = isinstance(g, np.ndarray) and g.ndim == 1 and 0 < g.size < x0.size
        if is_short and np.abs(g).max() <= gtol and np.array_equal(x, x0):
            return np.pad(g, (0, x0.size - g.size))
        return g

    return gradient
