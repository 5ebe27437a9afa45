"""`least_squares` and `leastsq`."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks, convert, last
from .._common.convert import Array
from .._common.exceptions import Catcher
from .._common.layout import Layout, Start, is_tree
from .._common.result import Result
from .._fit.containers import Container
from .._fit.named import name_fields
from .._fit.problem import plain_problem
from .._least_squares import job, report
from .._least_squares.automatic import Automatic, is_library
from .._least_squares.minpack import information, no_information
from .._least_squares.parameters import UNBOUNDED, read_box
from .._least_squares.residuals import Residuals
from .._least_squares.settings import AUTO, METHODS, read_settings
from .._least_squares.solve import Problem, Wants, open_box

MOST_WITH_ERRORS = 5000  # variables: their covariance then takes 200 MB, and a minute


def _by_name(jac: Callable[..., Any], layout: Layout, x: Array) -> Any:
    """A matrix, or the derivatives by each name, with the residuals along their first axis."""
    answer = jac(layout.unpack(x))
    if not isinstance(answer, Mapping) or hasattr(answer, "tocsc"):
        return answer
    parts = [convert.numbers(part, "the Jacobian") for part in layout.leaves_of(answer, "'jac'")]
    return np.hstack([np.reshape(part, (len(np.atleast_1d(part)), -1)) for part in parts])


def _flat_problem(fun: Any, start: Container, jac: Any, args: Any) -> tuple[Residuals, Any, Array]:
    """The residuals, their Jacobian and the start, free of names and of libraries."""
    if is_library(jac):
        automatic = Automatic(fun, jac, start.start, args)
        return Residuals(automatic.values, (), automatic.layout), automatic.jacobian, automatic.x
    f, _, x, args, layout, _ = plain_problem(fun, None, start.start, args, container=start)
    if not callable(jac):
        return Residuals(f, args, layout), None, x
    jac = start.follower(job.with_arguments(jac, args))
    return (
        Residuals(f, args, layout),
        functools.partial(_by_name, jac, layout) if layout else jac,
        x,
    )


def _real_vector(x: Array) -> Array:
    if x.dtype.kind == "c":
        raise ValueError("'x0' must be real: give the two parts of a number as two variables")
    if x.ndim > 1 or x.size == 0:
        raise ValueError(f"'x0' must be a number or a vector, not an array of shape {x.shape}")
    return x.astype(float, copy=False)


def least_squares(
    fun: Callable[..., Any],
    x0: Start,
    jac: Any = "2-point",
    bounds: Any = UNBOUNDED,
    method: str = "trf",
    ftol: float | str | None = AUTO,
    xtol: float | str | None = AUTO,
    gtol: float | str | None = AUTO,
    x_scale: Any = None,
    loss: Any = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    covariance: str | bool = False,
    catch: Any = None,
    history: bool | str = False,
    progress: bool = False,
    maxtime: float | None = None,
) -> Result:
    """Minimise a sum of squares, as ``scipy.optimize.least_squares`` does, in any units.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` returns the vector of residuals, real or complex.
    x0 : array_like or dict
        The start. With a dict, ``fun`` gets one too, and the result has the same names.
    jac : callable or str
        Returns the Jacobian as an array, a sparse matrix or a ``LinearOperator``. Or ``"jax"``,
        ``"torch"`` or ``"autograd"``. By default it is differenced, with steps that are measured.
    bounds : (lower, upper), Bounds or dict
        Equal bounds fix a variable.
    ftol, xtol, gtol : float or None
        As in SciPy, where None turns one off. Unless ``ftol`` is given, the run ends when nothing
        is left to gain.
    loss : str or callable
        ``"linear"``, ``"soft_l1"``, ``"huber"``, ``"cauchy"`` or ``"arctan"``, with outliers
        beginning at ``f_scale``.
    jac_sparsity : array_like or sparse matrix
        Where the Jacobian may be nonzero. A large problem then takes few calls and little memory.
    max_nfev : int
        The most calls of ``fun``, not counting those for differences.
    covariance : {"chi2", "scatter"}
        Adds ``stderr`` and ``covariance``: ``"chi2"`` if the residuals are divided by their
        errors, and ``"scatter"`` to estimate one error from them.
    callback, catch, history, progress, maxtime
        As in `minimize`.
    method, x_scale, tr_solver, tr_options, workers
        Checked, but one solver serves them all, and takes its scales from the Jacobian.

    Returns
    -------
    Result
        SciPy's fields, with ``reason`` and ``nit``.

    Examples
    --------
    >>> import ncg
    >>> res = ncg.least_squares(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], [-1.2, 1])
    >>> res.success, res.x.round(6).tolist()
    (True, [1.0, 1.0])
    """
    last.forget_last_result()
    checks.choice("method", method, METHODS)
    errors = covariance is not False and checks.choice(
        "covariance", covariance, ("chi2", "scatter")
    )
    options = {
        **{"ftol": ftol, "xtol": xtol, "gtol": gtol, "max_nfev": max_nfev, "maxtime": maxtime},
        **{"loss": loss, "f_scale": f_scale, "x_scale": x_scale, "diff_step": diff_step},
        **{"tr_solver": tr_solver, "tr_options": tr_options, "jac_sparsity": jac_sparsity},
        **{"callback": callback, "history": history, "progress": progress, "verbose": verbose},
        **{"catch": catch, "workers": workers},
    }
    settings = read_settings(options, jac, as_minpack=False)
    checks.function("fun", fun)
    if kwargs:
        fun = functools.partial(fun, **kwargs)
        jac = functools.partial(jac, **kwargs) if callable(jac) else jac
    args = tuple(args) if isinstance(args, list | np.ndarray) else args  # SciPy spreads any
    container = Container(x0)
    residuals, jac, x = _flat_problem(fun, container, jac, args)
    settings.callback = container.options({"callback": settings.callback})["callback"]
    x = _real_vector(x)
    if errors and x.size > MOST_WITH_ERRORS:
        raise ValueError(f"'covariance' is for up to {MOST_WITH_ERRORS} variables, not {x.size}")
    wants = Wants(jacobian=True, errors=bool(errors), by_scatter=errors == "scatter")
    problem = Problem(residuals, jac, read_box(bounds, x0, x, residuals.names), settings, wants)
    job.check_start(x, problem, "'x0'")
    catcher = Catcher(settings.catch) if settings.catch else None
    problem = job.guarded(problem, catcher) if catcher else problem
    outcome, record = job.descend(problem, x, residuals.first(x))
    job.refuse_bad_start(problem, outcome, "an 'x0'")
    outcome = report.with_inverse(problem, outcome) if errors else outcome
    result = report.brief_result(problem, outcome, record)
    if errors:
        report.add_errors(result, problem, outcome)
    if residuals.names:
        name_fields(result, residuals.names)
    container.dress(result)
    report.add_derivatives(result, problem, outcome)
    if catcher:
        catcher.report(result)
    if settings.verbose:
        print(result.message)
        print(f"Function evaluations {result.nfev}, final cost {result.cost:.4e}.")
    last.note_returned(result)
    return result


def leastsq(
    func: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    Dfun: Callable[..., Any] | None = None,
    full_output: bool = False,
    col_deriv: bool = False,
    ftol: float | str = AUTO,
    xtol: float | str = AUTO,
    gtol: float = 0.0,
    maxfev: int = 0,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: ArrayLike | None = None,
) -> tuple[Any, ...]:
    """`least_squares` with the arguments and the answers of ``scipy.optimize.leastsq``.

    Returns ``(x, ier)``, or with ``full_output`` ``(x, cov_x, infodict, mesg, ier)``. An ``ier`` of
    1 to 4 is success. ``maxfev`` counts every call. ``factor`` and ``diag`` are only checked.

    >>> import ncg
    >>> x, ier = ncg.leastsq(lambda x: [x[0] - 1, x[0] - 3], [0.0])
    >>> x.round(6).tolist(), ier
    ([2.0], 1)
    """
    last.forget_last_result()
    options = {"ftol": ftol, "xtol": xtol, "gtol": gtol, "maxfev": maxfev, "epsfcn": epsfcn}
    settings = read_settings(options | {"factor": factor, "diag": diag}, None, as_minpack=True)
    if is_tree(x0):
        raise TypeError("'x0' must be an array: for named variables, use ncg.least_squares")
    x, args = convert.working_copy(x0).reshape(-1), checks.extra_arguments(args)
    residuals, jac = Residuals(checks.function("func", func), args), None
    if x.size == 0 and full_output:  # lmfit does this when it has fixed every parameter
        return x, None, no_information(residuals.first(x)), "There are no variables.", 0
    x = _real_vector(x)
    if Dfun is not None:
        given = job.with_arguments(checks.function("Dfun", Dfun), args)
        jac = (lambda x: np.transpose(given(x))) if col_deriv else given
    wants = Wants(jacobian=bool(full_output), errors=bool(full_output))
    problem = Problem(residuals, jac, open_box(x.size), settings, wants)
    job.check_start(x, problem, "'x0'")
    first = residuals.first(x)
    if first.size < x.size:
        raise TypeError(
            f"Improper input: func input vector length N={x.size} must not exceed func output "
            f"vector length M={first.size}. ncg.least_squares takes fewer residuals than variables"
        )
    outcome = job.descend(problem, x, first).outcome
    job.refuse_bad_start(problem, outcome, "an 'x0'")
    ier = report.status_of(outcome, as_minpack=True)
    if not full_output:
        if not outcome.success:
            checks.warn(report.message(problem, outcome), RuntimeWarning)
        return outcome.x, ier
    inverse = report.covariance_of(problem, report.with_inverse(problem, outcome))
    cov_x = inverse if outcome.success and np.isfinite(inverse).all() else None
    infodict = information(outcome, outcome.calls, has_jacobian=jac is not None)
    return outcome.x, cov_x, infodict, report.message(problem, outcome), ier
