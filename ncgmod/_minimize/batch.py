"""`minimize_batch`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._common import convert
from .._common.checks import extra_arguments, function
from .._common.compiled import Compiled
from .._common.convert import Array
from .._common.result import Result, labelled
from .._common.tags import NO_TAGS, Tags, aligned, tags_of
from .._fit import named
from . import report
from .messages import SUCCESS, message
from .options import MethodChoice, merge_options
from .plan import Plan
from .tables import REASON_NAMES, SUMMARY_COLUMNS

_NOT_EVALUATED = {
    name: np.nan if kind == "float64" else 0 for name, kind in SUMMARY_COLUMNS.items()
} | {"reason": REASON_NAMES.index("not_finite")}


def _evaluator(
    fg: Callable[..., Any], args: tuple[Any, ...], like: Array, wanted: Tags
) -> Callable[[Array, Array], tuple[Array, Array, bool]]:
    by_column, source = (
        Tags(((), *wanted.axes)) if wanted.axes else NO_TAGS,
        "the array of gradients",
    )

    def evaluate(flat: Array, rows: Array) -> tuple[Array, Array, bool]:
        shape = (len(rows), *like.shape)
        answer = fg(flat.reshape(shape), rows, *args)
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise TypeError("the objective of a batch must return the pair (values, gradients)")
        values = convert.numbers(answer[0], "the values")
        if values.size != shape[0] or values.dtype.kind == "c":
            raise ValueError(
                f"the objective must return {shape[0]} real values, one for each row it was given, "
                f"not {values.dtype} of shape {values.shape}"
            )
        template = np.broadcast_to(like, shape)
        gradients = convert.vector(aligned(answer[1], by_column, source), template, source)
        return np.require(values, float, ["C", "A", "E"]), gradients, values.dtype.char in "ef"

    return evaluate


def _data_stride(fg: Compiled, count: int) -> int:
    if not isinstance(fg.data, np.ndarray):
        return 0
    if fg.data.shape[:1] != (count,):
        raise ValueError(
            f"'data' must have a row for each of the {count} problems, not shape {fg.data.shape}"
        )
    return fg.data.nbytes // max(count, 1)


def _result(
    plan: Plan, x: Array, jac: Array, table: Array, histories: list[Any], undetermined: list[Any]
) -> Result:
    columns = {
        name: column.astype(kind)
        for (name, kind), column in zip(SUMMARY_COLUMNS.items(), table.T, strict=True)
    }
    codes = columns["reason"]
    status = np.array(report.STATUSES)[codes]
    messages = np.empty(len(x), object)
    messages.fill(SUCCESS)
    for row in np.flatnonzero(status | columns["undetermined"] | (columns["slow_fall"] > 0)):
        summary = {name: column.item(row) for name, column in columns.items()}
        messages[row] = message(summary, plan, undetermined[row])
    result = Result(
        x=x,
        fun=columns["fun"],
        jac=jac,
        success=status == 0,
        status=status,
        reason=np.array(report.REASONS, object)[codes],
        message=messages,
        **{name: columns[name] for name in ("nit", "nfev", "njev", "nrestart")},
        method=plan.method_name,
        line_search=plan.settings.values["line_search"],
    )
    if plan.options["history"]:
        result["history"] = [arrays and report.history(arrays, plan) for arrays in histories]
    return labelled(result, plan.label)


def minimize_batch(
    fg: Callable[..., Any],
    X0: ArrayLike,
    method: MethodChoice = None,
    *,
    args: Any = (),
    **options: Any,
) -> Result:
    """Solve one independent problem for each row of ``X0``.

    ``fg(X, rows, *args)`` gets the trial points of the unfinished problems and their row numbers,
    and returns their values and gradients. A `compiled` objective is called one point at a time
    instead, and the problems are dealt to ``threads`` threads.

    Each row takes the steps that ``minimize(..., jac=True)`` would, whatever becomes of the others.
    The fields of the result get a leading axis; ``history`` is a list. ``bounds`` and ``M`` are
    those of one problem, and apply to all.

    >>> import ncg, numpy as np
    >>> centres = np.array([[1.0, 2.0], [3.0, 4.0]])
    >>> def fg(X, rows):
    ...     return ((X - centres[rows]) ** 2).sum(axis=1), 2 * (X - centres[rows])
    >>> ncg.minimize_batch(fg, np.zeros((2, 2))).x.round(6)
    array([[1., 2.],
           [3., 4.]])
    """
    if isinstance(X0, Mapping) and not convert.has_array(X0):
        raise TypeError("a batch cannot take a mapping as 'X0': give it a row for each problem")
    x = convert.working_copy(X0, "'X0'")
    if x.ndim < 2:
        raise ValueError(f"'X0' must have a row for each problem, not shape {np.shape(X0)}")
    args = extra_arguments(args)
    one, wanted = np.zeros(x.shape[1:], x.dtype), tags_of(X0).of_a_row()
    plan = Plan(one, method, named.plain_options(merge_options(options), wanted, one, None))
    plan.refuse(
        ("hess", "hessp", "comm", "covariance", "progress", "disp", "return_all"), "a batch"
    )
    if "catch" in plan.given:
        raise ValueError("a batch cannot take 'catch': return NaN in the rows outside the domain")
    value_only = isinstance(function("fg", fg), Compiled) and fg.value_only  # type: ignore[attr-defined]
    plan.settle(plan.shape("compiled values" if value_only else "joint"))
    plan.place(x)
    rows = np.flatnonzero(np.isfinite(x).reshape(len(x), plan.x.size).all(axis=1))
    jac = np.full_like(x, np.nan)
    table = np.tile(np.array(list(_NOT_EVALUATED.values())), (len(x), 1))
    histories: list[Any] = [None] * len(x)
    undetermined: list[Any] = [()] * len(x)
    arrays = rows, x, jac, table, histories, undetermined
    if isinstance(fg, Compiled):
        fg.check_use(x, args=args)
        stride = _data_stride(fg, len(x))
        _core.listening(
            _core.solve_compiled_batch,
            plan.description(),
            arrays,
            fg.address,
            fg.data_address,
            stride,
        )
    else:
        _core.solve_batch(plan.description(), arrays, _evaluator(fg, args, plan.x, wanted))
    return _result(plan, x, jac, table, histories, undetermined)
