"""`minimize`, in each of its spellings."""

import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any, Literal, TypeAlias, overload

import numpy as np

from .._common.last import forget_last_result
from .._common.layout import Layout, Start
from .._common.result import Result
from .._common.signatures import without_annotations
from .._minimize import sharded
from .._minimize.handover import hand_over, has_constraints, is_for_scipy, takes_tol
from .._minimize.job import Job
from .._minimize.options import MethodChoice, merge_options
from .._minimize.report import display
from . import constrained, wrapped

Objective: TypeAlias = Callable[..., Any]
GradientSource: TypeAlias = Literal["2-point", "3-point", "cs", "jax", "torch", "autograd"]
Gradient: TypeAlias = Callable[..., Any] | bool | GradientSource | None


def _solve_plain(
    f: Any,
    jac: Any,
    x0: Any,
    args: Any,
    method: Any,
    options: dict[str, Any],
    result_type: Any,
    layout: Layout | None = None,
) -> Result:
    if "comm" in options:
        return sharded.solve(
            lambda: Job(f, jac, x0, args, method, options, result_type, layout), options["comm"]
        )
    job = Job(f, jac, x0, args, method, options, result_type, layout)
    bar = job.settle(job.shape)
    return job.run(bar) if bar or "workers" in options else job.drive()


def solve(
    f: Any,
    jac: Any,
    x0: Any,
    args: Any,
    method: Any,
    options: dict[str, Any],
    result_type: Any = Result,
    keywords: Collection[str] = (),
) -> Result:
    """What every spelling of `minimize` comes to.

    ``result_type`` is for the callback's results. ``keywords`` names the options given as such.
    """
    forget_last_result()
    if hasattr(method, "with_defaults"):  # scipy_method(...), which a changed import leaves behind
        method, options = method.with_defaults(options)
    handed_over = (method is not None or options) and is_for_scipy(method, options)
    if "constraints" in options and not handed_over and has_constraints(options):
        return constrained.solve(f, jac, x0, args, method, options, result_type)
    plain = functools.partial(hand_over, keywords) if handed_over else _solve_plain
    if wrapped.is_needed(jac, x0, options):
        result = wrapped.solve(plain, f, jac, x0, args, method, options, result_type)
    else:
        result = plain(f, jac, x0, args, method, options, result_type)
    if (
        options.get("disp")
        and not handed_over
        and ("comm" not in options or options["comm"].rank == 0)
    ):
        display(result)
    return result


def _options_of(keywords: dict[str, Any]) -> dict[str, Any]:
    try:
        if "jac" in keywords:
            raise TypeError("the gradient is given twice: in second place, and as 'jac'")
        return merge_options(keywords.copy())
    except TypeError as error:
        sharded.fail_together(error, keywords)


def _gradient_second(
    f: Any, g: Any, x0: Any, method: Any = None, *, args: Any = (), **keywords: Any
) -> Result:
    options = _options_of(keywords) if keywords else keywords
    return solve(f, g, x0, args, method, options, Result, keywords)


def _scipy_order(
    fun: Any,
    x0: Any,
    args: Any = (),
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    tol: Any = None,
    callback: Any = None,
    options: Any = None,
    **keywords: Any,
) -> Result:
    if tol is not None and isinstance(options, Mapping) and "tol" in options and takes_tol(method):
        tol = None  # as in SciPy, it only stands in for the option
    keywords.update(
        hess=hess,
        hessp=hessp,
        bounds=bounds,
        constraints=constraints,
        tol=tol,
        callback=callback,
        options=options,
    )
    return solve(fun, jac, x0, args, method, _options_of(keywords), Result, keywords)


# Python names the function in its errors about missing or repeated arguments.
_gradient_second.__qualname__ = _scipy_order.__qualname__ = "minimize"


@overload
def minimize(
    f: Objective,
    g: Gradient,
    x0: Start,
    method: MethodChoice = None,
    *,
    args: Any = (),
    options: dict[str, Any] | None = None,
    **keywords: Any,
) -> Result: ...
@overload
def minimize(
    fun: Objective,
    x0: Start,
    args: Any = (),
    method: MethodChoice = None,
    jac: Gradient = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: dict[str, Any] | None = None,
    **keywords: Any,
) -> Result: ...
def minimize(*positional: Any, **keywords: Any) -> Result:
    """Find a local minimum of a smooth function.

    Call it with the gradient second, or exactly as ``scipy.optimize.minimize``::

        minimize(f, g, x0, method=None, **options)
        minimize(fun, x0, args=(), method=None, jac=None, hess=None, hessp=None, bounds=None,
                 constraints=(), tol=None, callback=None, options=None, **options)

    Options go in as keywords, or in the dict ``options``.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns one number. It may keep or overwrite ``x``, and may return NaN
        where it is not defined. The first form calls it ``f``.
    x0 : array_like or dict
        The start, of any shape. float32 stays float32, and complex stays complex. A dict of
        numbers and arrays names the variables. ``fun`` then gets such a dict, and the gradient,
        ``bounds`` and the result's ``x`` have the same keys.
    args : tuple
        Further arguments for the function and its derivatives.
    method : str or callable
        ``"auto"`` (the default), a name from `methods`, or SciPy's ``"CG"``, ``"BFGS"``,
        ``"L-BFGS-B"`` or ``"Newton-CG"``. A function is a conjugate gradient rule: it returns beta
        from an object with the dot products ``gg``, ``gy``, ``yy``, ``gd``, ``dy``, ``dd``,
        ``gg_prev`` and ``gd_prev``. SciPy's other methods are handed to SciPy.
    jac : callable, True, None or str
        The gradient, which the first form calls ``g``. True means that ``fun`` returns the pair
        (value, gradient). With "jax", "torch" or "autograd", ``fun`` is written in that library,
        which supplies the gradient. None, "2-point", "3-point" and "cs" take finite differences.
    hess, hessp : callable
        For Newton's methods: ``hess(x, *args)`` returns the Hessian, and ``hessp(x, v, *args)``
        its product with ``v``.
    bounds : sequence, dict or scipy.optimize.Bounds
        A pair ``(low, high)`` for each variable, or one pair for all. None means no bound.
        ``fun`` is never called outside them.
    constraints : dict, LinearConstraint, NonlinearConstraint, or a sequence of them
        As in SciPy: ``{"type": "eq", "fun": c}`` asks for ``c(x) == 0``, and ``"ineq"`` for
        ``c(x) >= 0``. The result gains ``maxcv`` and ``multipliers``.
    tol : float
        Another name for ``gtol``.
    callback : callable
        Gets a copy of x after each iteration, or a `Result` if its only parameter is named
        ``intermediate_result``. It may raise ``StopIteration`` to end the run.

    Other Parameters
    ----------------
    covariance : {"nll", "chi2"}
        Asks for error bars, and says whether ``fun`` is a negative log-likelihood or a
        chi-squared. The result gains ``stderr`` and ``covariance``.
    catch : exception class, or a tuple of them
        Where ``fun`` or a derivative raises one, the point is outside the domain, as if it had
        returned NaN. At the start the exception still propagates.
    gtol, grtol : float
        Stop when the gradient's largest entry is at most ``gtol``, or has fallen to ``grtol``
        times its first value. ``norm`` chooses another norm. With no tolerance given, the default
        method goes on until it has confirmed a minimum, whatever the units, and the conjugate
        gradient methods take ``gtol=1e-5``.
    ftol, xtol : float
        Also stop when an iteration changes f or x by this little. Off by default.
    maxiter, maxfev, maxtime : number
        Budgets for iterations, calls of ``fun`` and seconds. By default only the iterations are
        limited, to 200 for each variable or 20,000, whichever is more.
    M : array, matrix, operator, callable or "learned"
        A preconditioner: an approximation to the inverse Hessian. A 1-D array is its diagonal.
    line_search, first_step, restart : str
        Replace the method's own. `methods` and `line_searches` list the defaults, and the
        constants that are options too.
    history : bool or "x"
        True records each iteration, for `Result.plot`. "x" keeps the iterates too.
    progress : bool
        Show a live progress line.
    threads : int
        Threads for the solver's own vector work; -1 is every core.
    comm : mpi4py communicator
        ``x0`` and the gradient are then this rank's share of the variables.

    Returns
    -------
    Result
        ``x`` is the answer and ``fun`` the value there. Numerical trouble never raises: check
        ``success``, and read ``message`` for the cause and what to try.

    Examples
    --------
    >>> import ncg
    >>> p = ncg.problems.rosenbrock()
    >>> ncg.minimize(p.f, p.g, p.x0, method="sunliu").x.round(3)
    array([1., 1.])
    >>> ncg.minimize(p.f, p.x0, jac=p.g, bounds=[(None, 0.5), (None, None)]).x.round(3)
    array([0.5 , 0.25])
    """
    if len(positional) > 1:
        second = positional[1]
        first_form = callable(second) or second is None or isinstance(second, (bool, str, np.bool_))
    else:
        first_form = "g" in keywords
    return (_gradient_second if first_form else _scipy_order)(*positional, **keywords)


# What `help` and tooltips show. A signature has room for one form, and the docstring has both.
vars(minimize)["__signature__"] = without_annotations(_scipy_order)
