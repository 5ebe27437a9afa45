"""`minimize` with named variables, an automatic gradient or ``covariance``.

It hands a plain problem to whichever solver was chosen, and works on what comes back.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.layout import is_tree
from .._common.result import Result
from .._common.tags import NO_TAGS, tags_of
from .._fit import named
from .._fit.autodiff import LIBRARIES
from .._fit.covariance import Request
from .._fit.problem import Problem, plain_problem
from .._minimize import sharded
from .._minimize.handover import is_for_scipy
from .._minimize.tables import METHODS

# Those of SciPy's methods that need second derivatives.
_SCIPY_PRODUCTS = ("trust-ncg", "trust-krylov", "trust-constr")
_SCIPY_MATRIX = ("trust-exact", "dogleg")


def is_needed(jac: Any, x0: Any, options: dict[str, Any]) -> bool:
    return (
        "covariance" in options
        or (isinstance(jac, str) and jac.lower() in LIBRARIES)
        or (
            type(x0) is not np.ndarray
            and (is_tree(x0, may_stack=False) or tags_of(x0) is not NO_TAGS)
        )
    )


def _hessian_option(method: Any) -> str | None:
    """The option through which the method takes second derivatives, if it does."""
    key = method.lower() if isinstance(method, str) else ""
    row = METHODS.get(key)
    if row.needs_hessian if row else key in _SCIPY_MATRIX:
        return "hess"
    return "hessp" if (row.uses_hessian_products if row else key in _SCIPY_PRODUCTS) else None


def _prepare(
    f: Any, jac: Any, x0: Any, args: Any, method: Any, options: dict[str, Any]
) -> tuple[Problem, dict[str, Any], Request | None]:
    problem = plain_problem(f, jac, x0, args)
    if problem.automatic and "comm" in options:
        raise ValueError(f"jac={jac!r} cannot be sharded over 'comm': give the gradient")
    options = named.plain_options(options, x0, problem.x, problem.layout)
    wanted, automatic = _hessian_option(method), problem.automatic
    if automatic and is_for_scipy(method, options):
        problem = problem._replace(x=problem.x.astype(np.result_type(problem.x, float)))
    request = None if options.get("covariance", False) is False else Request(problem, options)
    ours = ("covariance", "hess", "hessp") if request and not wanted else ("covariance",)
    options = {name: value for name, value in options.items() if name not in ours}
    if automatic and wanted and not options.keys() & {"hess", "hessp"}:
        options = options | {wanted: automatic.hessian if wanted == "hess" else automatic.product}
    return problem, options, request


def solve(
    solve_plain: Callable[..., Result],
    f: Any,
    jac: Any,
    x0: Any,
    args: Any,
    method: Any,
    options: dict[str, Any],
    result_type: Any,
) -> Result:
    try:
        problem, options, request = _prepare(f, jac, x0, args, method, options)
    except Exception as error:
        sharded.fail_together(error, options)
    f, jac, x, args, layout, _ = problem

    def solve_flat() -> Result:
        result = solve_plain(f, jac, x, args, method, options, result_type, layout)
        if request:
            request.answer(result)
        return result

    return named.with_names(layout, solve_flat)
