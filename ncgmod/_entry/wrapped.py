"""`minimize` with named variables, an automatic gradient, ``catch`` or ``covariance``.

It hands a plain problem to whichever solver was chosen, and works on what comes back.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import exceptions
from .._common.checks import function
from .._common.compiled import Compiled
from .._common.convert import Array
from .._common.exceptions import Catcher
from .._common.layout import is_tree
from .._common.result import Result
from .._fit import named
from .._fit.autodiff import LIBRARIES
from .._fit.containers import Container, is_special
from .._fit.covariance import Request
from .._fit.problem import Problem, plain_problem
from .._minimize import sharded
from .._minimize.handover import is_for_scipy
from .._minimize.job import shares_cache
from .._minimize.tables import METHODS

# Those of SciPy's methods that need second derivatives.
_SCIPY_PRODUCTS = ("trust-ncg", "trust-krylov", "trust-constr")
_SCIPY_MATRIX = ("trust-exact", "dogleg")


def is_needed(jac: Any, x0: Any, options: dict[str, Any]) -> bool:
    return (
        "covariance" in options
        or "catch" in options
        or (isinstance(jac, str) and jac.lower() in LIBRARIES)
        or (
            type(x0) is not np.ndarray
            and (is_tree(x0, may_stack=False) or (type(x0) is not list and is_special(x0)))
        )
    )


def _hessian_option(method: Any) -> str | None:
    """The option through which the method takes second derivatives, if it does."""
    key = method.lower().replace("_", "-") if isinstance(method, str) else ""
    row = METHODS.get(key)
    if row.needs_hessian if row else key in _SCIPY_MATRIX:
        return "hess"
    return "hessp" if (row.uses_hessian_products if row else key in _SCIPY_PRODUCTS) else None


def _guarded(problem: Problem, options: dict[str, Any], catcher: Catcher) -> Problem:
    """With its functions, and those in ``options``, behind the catcher."""
    f, jac = function("fun", problem.f), problem.jac
    if isinstance(f, Compiled):
        raise ValueError(
            "a compiled objective needs no 'catch': whatever it raises counts as outside the domain"
        )
    if "comm" in options:
        raise ValueError(
            "'catch' cannot be sharded over 'comm', since the other ranks may be waiting inside f: "
            "catch the exception there, and return NaN"
        )
    for name, undefined in ("hess", exceptions.NoMatrix), ("hessp", exceptions.no_vector):
        if callable(options.get(name)):
            options[name] = catcher.derivative(options[name], undefined)
    if shares_cache(f, jac):  # which an exception would leave holding another point's answer
        f, jac = functools.partial(_both, f, jac), True
    if callable(jac):
        jac = catcher.derivative(jac, exceptions.no_vector)
    is_joint = isinstance(jac, int | np.bool_) and jac
    f = catcher.objective(f, exceptions.no_pair if is_joint else exceptions.no_value)
    return problem._replace(f=f, jac=jac)


def _both(f: Any, jac: Any, x: Array, *args: Any) -> tuple[Any, Any]:
    return f(x.copy(), *args), jac(x, *args)


def _request(problem: Problem, options: dict[str, Any]) -> Request | None:
    """The error bars are all measured past the start, so an exception there gets the note."""
    if options.get("covariance", False) is False:
        return None
    f, jac = (
        exceptions.noting(given, problem.layout)
        if callable(given) and not isinstance(given, Compiled)
        else given
        for given in (problem.f, problem.jac)
    )
    return Request(problem._replace(f=f, jac=jac), options)


def prepare(
    f: Any, jac: Any, container: Container, args: Any, method: Any, options: dict[str, Any]
) -> tuple[Problem, dict[str, Any], Request | None, Catcher | None]:
    problem = plain_problem(f, jac, container.start, args, container=container)
    if problem.automatic and "comm" in options:
        raise ValueError(f"jac={jac!r} cannot be sharded over 'comm': give the gradient")
    options = named.plain_options(
        container.options(options), container.start, problem.x, problem.layout
    )
    wanted, automatic, catcher = _hessian_option(method), problem.automatic, None
    if automatic and is_for_scipy(method, options):
        problem = problem._replace(x=problem.x.astype(np.result_type(problem.x, float)))
    if "catch" in options and not is_for_scipy(method, options):
        catcher = Catcher(exceptions.catchable("catch", options.pop("catch")))
        problem = _guarded(problem, options, catcher)
    request = _request(problem, options)
    ours = ("covariance", "hess", "hessp") if request and not wanted else ("covariance",)
    options = {name: value for name, value in options.items() if name not in ours}
    if automatic and wanted and not options.keys() & {"hess", "hessp"}:
        options[wanted] = automatic.hessian if wanted == "hess" else automatic.product
    return problem, options, request, catcher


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
    container = Container(x0, may_try="comm" not in options)
    try:
        problem, options, request, catcher = prepare(f, jac, container, args, method, options)
    except Exception as error:
        sharded.fail_together(error, options)
    f, jac, x, args, layout, _ = problem

    def solve_flat() -> Result:
        result = solve_plain(f, jac, x, args, method, options, result_type, layout)
        if request:
            request.answer(result)
        if catcher:
            catcher.report(result)
        return result

    return named.with_names(layout, solve_flat, container)
