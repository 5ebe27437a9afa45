"""From the C solver's summary to a `Result`."""

import operator
from typing import Any

from .._common.checks import warn
from .._common.convert import Array
from .._common.result import Reason, Result, labelled
from .._core import Run
from .inverse_hessian import inverse_hessian_of
from .messages import SUCCESS, message
from .plan import Plan
from .tables import HISTORY_COLUMNS, REASON_NAMES, SUMMARY_COLUMNS

# Naming every column of the summary would show in the time of a small solve.
_HEADLINE = operator.itemgetter(
    *map(
        list(SUMMARY_COLUMNS).index,
        ["reason", "fun", "nit", "nfev", "njev", "nrestart", "undetermined", "slow_fall"],
    )
)

# A run that an exception ended was stopped by the user's code, as by a callback.
REASONS = [Reason.__members__.get(name, Reason.callback) for name in REASON_NAMES]
STATUSES = [reason._status for reason in REASONS]


def history(arrays: tuple[Array, Array | None], plan: Plan) -> Result:
    rows, iterates = arrays
    record = Result(
        {
            name: column.astype(kind)
            for (name, kind), column in zip(HISTORY_COLUMNS.items(), rows.T, strict=True)
        }
    )
    if iterates is not None:
        record["x"] = iterates.reshape(len(rows), *plan.x.shape)
    return labelled(record, plan.label)


def summary_of(run: Run) -> dict[str, Any]:
    return dict(zip(SUMMARY_COLUMNS, run.outcome()[1], strict=True))


def result_of(run: Run, plan: Plan) -> Result:
    """End ``run``, and report on it."""
    inverse_hessian = inverse_hessian_of(run, plan)
    jac, summary, arrays = run.outcome()
    code, fun, nit, nfev, njev, nrestart, undetermined, is_slow = _HEADLINE(summary)
    status = STATUSES[code]
    result = Result(
        x=plan.x,
        fun=fun,
        jac=jac,
        success=status == 0,
        status=status,
        reason=REASONS[code],
        message=message(summary_of(run), plan, run.undetermined())
        if status or undetermined or is_slow
        else SUCCESS,
        nit=nit,
        nfev=nfev,
        njev=njev,
        nrestart=nrestart,
        method=plan.method_name,
        line_search=plan.settings.values["line_search"],
    )
    method = plan.settings.method
    if method.needs_hessian or method.uses_hessian_products or plan.updates_hessian:
        result["nhev"] = plan.hessian.calls if plan.hessian else 0
    if arrays is not None:
        record = history(arrays, plan)
        if plan.options["history"]:
            result["history"] = record
        if plan.options["return_all"]:
            result["allvecs"] = list(record["x"])
    if inverse_hessian:
        result["hess_inv"] = inverse_hessian
    return result


def display(result: Result) -> None:
    """What SciPy's ``disp`` prints."""
    if result.success:
        print(result.message)
    else:
        warn(result.message)
    print(f"         Current function value: {result.fun:f}")
    print(f"         Iterations: {result.nit}")
    print(f"         Function evaluations: {result.nfev}")
    print(f"         Gradient evaluations: {result.njev}")
    if "nhev" in result:
        print(f"         Hessian evaluations: {result.nhev}")
