"""`minimize_batch`."""

import functools
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._common import convert
from .._common.checks import choice, extra_arguments, function
from .._common.compiled import Compiled
from .._common.convert import Array
from .._common.result import Result, labelled
from .._common.tags import NO_TAGS, Tags, aligned, tags_of
from .._fit import named
from .._show.progress import RowCounter
from . import report
from .differences import Differences
from .messages import SUCCESS, message
from .options import MethodChoice, merge_options
from .plan import Plan
from .tables import REASON_NAMES, SUMMARY_COLUMNS

_BLOCK_ENTRIES = 2**15  # of x. A block's summaries then take a few megabytes
_FEWEST_ROWS = 1024  # in a block, so that the threads seldom wait for each other at its end
_SCHEMES = ("2-point", "3-point")
_COUNTS = ("nit", "nfev", "njev", "nrestart")
_NOT_EVALUATED = {
    name: np.nan if kind == "float64" else 0 for name, kind in SUMMARY_COLUMNS.items()
} | {"reason": REASON_NAMES.index("not_finite")}


def _evaluator(
    fg: Callable[..., Any], args: tuple[Any, ...], like: Array, wanted: Tags, is_joint: bool
) -> Callable[[Array, Array], tuple[Array, Array | None, bool]]:
    by_column, source = (
        Tags(((), *wanted.axes)) if wanted.axes else NO_TAGS,
        "the array of gradients",
    )

    def evaluate(flat: Array, rows: Array) -> tuple[Array, Array | None, bool]:
        shape = (len(rows), *like.shape)
        answer = fg(flat.reshape(shape), rows, *args)
        if is_joint and not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise TypeError(
                "the objective of a batch must return the pair (values, gradients). If it returns "
                "the values alone, pass jac=None"
            )
        values = convert.numbers(answer[0] if is_joint else answer, "the values")
        if values.size != shape[0] or values.dtype.kind == "c":
            raise ValueError(
                f"the objective must return {shape[0]} real values, one for each row it was given, "
                f"not {values.dtype} of shape {values.shape}"
            )
        gradients = None
        if is_joint:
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


def _empty_result(plan: Plan, x: Array) -> Result:
    kinds = {"success": bool, "status": int, "reason": object, "message": object}
    result = Result(
        x=x,
        fun=np.empty(len(x)),
        jac=np.full_like(x, np.nan),
        **{name: np.empty(len(x), kind) for name, kind in kinds.items()},
        **{name: np.empty(len(x), np.int64) for name in _COUNTS},
        method=plan.method_name,
        line_search=plan.settings.values["line_search"],
    )
    if plan.options["history"]:
        result["history"] = []
    return labelled(result, plan.label)


def _fill(
    result: Result, block: slice, plan: Plan, table: Array, histories: list[Any], lost: list[Any]
) -> None:
    columns = {
        name: column.astype(kind)
        for (name, kind), column in zip(SUMMARY_COLUMNS.items(), table.T, strict=True)
    }
    codes, messages = columns["reason"], result.message[block]
    status = np.array(report.STATUSES)[codes]
    messages.fill(SUCCESS)
    for row in np.flatnonzero(status | columns["undetermined"] | (columns["slow_fall"] > 0)):
        summary = {name: column.item(row) for name, column in columns.items()}
        messages[row] = message(summary, plan, lost[row])
    result.success[block], result.status[block] = status == 0, status
    result.reason[block] = np.array(report.REASONS, object)[codes]
    for name in "fun", *_COUNTS:
        result[name][block] = columns[name]
    if plan.options["history"]:
        result.history.extend(arrays and report.history(arrays, plan) for arrays in histories)


def _solve_blocks(
    plan: Plan, x: Array, solve: Callable[[tuple[Any, ...]], None], counter: RowCounter | None
) -> Result:
    """``solve`` takes what read_batch does, in csrc/python/nonlinear/batch.c."""
    result, began = _empty_result(plan, x), time.monotonic()
    step = max(_BLOCK_ENTRIES // plan.x.size, _FEWEST_ROWS)
    for first in range(0, len(x), step):
        block = slice(first, first + step)
        count = len(x[block])
        rows = np.flatnonzero(np.isfinite(x[block]).reshape(count, -1).all(axis=1))
        table = np.tile(np.array(list(_NOT_EVALUATED.values())), (count, 1))
        histories, lost = [None] * count, [()] * count
        shows = counter and (lambda ended, first=first: counter.update(first + ended))
        arrays = rows, x[block], result.jac[block], table, histories, lost
        solve((*arrays, first, time.monotonic() - began, shows))
        _fill(result, block, plan, table, histories, lost)
        if counter:
            counter.update(first + count)
    return result


def _settle(plan: Plan, fg: Any, jac: Any, args: tuple[Any, ...]) -> bool:
    """Returns whether the objective gives the gradients."""
    if isinstance(fg, Compiled):
        fg.check_use(plan.x, jac, args)
        plan.settle(plan.shape("compiled values" if fg.value_only else "joint"))
        return True
    if isinstance(jac, bool | np.bool_) and jac:
        plan.settle(plan.shape("joint"))
        return True
    is_default = jac is None or isinstance(jac, bool | np.bool_)
    scheme = "auto" if is_default else choice("jac", jac, _SCHEMES, also="True, None or ")
    plan.refuse(("workers",), "a batch")
    plan.parts |= Differences(fg, args, scheme, plan.x, plan.options, None).parts
    plan.settle(plan.shape("differenced", scheme))
    return False


def minimize_batch(
    fg: Callable[..., Any],
    X0: ArrayLike,
    method: MethodChoice = None,
    *,
    args: Any = (),
    jac: bool | str | None = True,
    **options: Any,
) -> Result:
    """Solve one independent problem for each row of ``X0``.

    ``fg(X, rows, *args)`` gets the trial points of some unfinished problems and their row numbers,
    and returns their values and gradients. With ``jac`` None, "2-point" or "3-point" it returns the
    values alone, and is differenced. A `compiled` objective is called one point at a time instead,
    and the problems are dealt to ``threads`` threads. ``progress=True`` counts the rows done.

    Each row takes the steps that `minimize` would with that ``jac``, whatever becomes of the rest.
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
    plan.refuse(("hess", "hessp", "comm", "covariance", "disp", "return_all"), "a batch")
    if "catch" in plan.given:
        raise ValueError("a batch cannot take 'catch': return NaN in the rows outside the domain")
    is_joint = _settle(plan, function("fg", fg), jac, args)
    plan.place(x)
    if isinstance(fg, Compiled):
        driver = functools.partial(_core.listening, _core.solve_compiled_batch)
        objective: tuple[Any, ...] = fg.address, fg.data_address, _data_stride(fg, len(x))
    else:
        driver = functools.partial(_core.solve_batch)
        objective = (_evaluator(fg, args, plan.x, wanted, is_joint),)
    counter = RowCounter(plan.method_name, len(x)) if plan.options["progress"] else None
    try:
        return _solve_blocks(
            plan, x, lambda arrays: driver(plan.description(), arrays, *objective), counter
        )
    finally:
        if counter:
            counter.close()
