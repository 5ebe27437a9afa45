"""`curve_fit` and `fit`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks, last
from .._common.convert import Array
from .._common.result import Result
from .._fit.named import name_fields
from .._least_squares import curve, report
from .._least_squares.band import drawing_of
from .._least_squares.data import Words, read_data
from .._least_squares.minpack import information
from .._least_squares.parameters import UNBOUNDED
from .._least_squares.settings import METHODS
from .._least_squares.solve import Wants

_SCIPY_WORDS, _OUR_WORDS = Words("'xdata'", "'ydata'"), Words("'x'", "'y'")
# SciPy returns from a fit that has stalled, so those only warn.
_FATAL = frozenset({"maxfev", "maxtime", "callback", "not_finite"})


def _search_choice(search: Any) -> bool | None:
    return None if search is None else checks.flag("search", search)


def _first_residuals(ready: curve.Curve) -> Array:
    """A start that the caller did not choose is no reason for NumPy to warn."""
    if not np.count_nonzero(ready.missing):
        return ready.model.first(ready.start)
    with np.errstate(all="ignore"):
        return ready.model.first(ready.start)


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: Any = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = UNBOUNDED,
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    search: bool | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit ``f(xdata, *parameters)`` to ``ydata``, as ``scipy.optimize.curve_fit`` does.

    It works in any units, and needs no ``p0``. `fit` is the same with a `Result`.

    Parameters
    ----------
    p0 : sequence or dict, optional
        The start. A dict may name only some parameters, and a list may have None for some.
    sigma : array_like, optional
        One error, one for each point, or their covariance matrix.
    absolute_sigma : bool
        Whether those are the errors themselves, rather than in proportion to them.
    bounds : (lower, upper), Bounds or dict
        Equal bounds fix a parameter.
    jac : callable or str, optional
        ``jac(xdata, *parameters)``, with a row for each point, or a word as in `least_squares`.
    nan_policy : {"raise", "omit"}, optional
        What to do with points that are NaN.
    search : bool, optional
        Whether to look for a better start. By default that is done when some of ``p0`` is missing
        and the fit is in doubt, or when the fit fails or ends on a plateau.
    **kwargs
        The options of `least_squares` and `leastsq`, such as ``loss`` and ``maxfev``.

    Returns
    -------
    popt, pcov
        The parameters and their covariance, which is infinite for any that the data do not
        determine. With ``full_output``, also ``infodict``, ``mesg`` and ``ier``.

    Raises
    ------
    RuntimeError
        If the fit runs out of calls.

    Examples
    --------
    >>> import numpy as np, ncg
    >>> t = np.linspace(0, 50, 200)
    >>> wave = lambda t, a, omega: a * np.sin(omega * t)
    >>> popt, pcov = ncg.curve_fit(wave, t, 2 * np.sin(2.6 * t))
    >>> popt.round(6).tolist()
    [2.0, 2.6]
    """
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument.")
    curve.check_held(xdata, ydata, sigma, _SCIPY_WORDS)
    data = read_data(xdata, ydata, sigma, _SCIPY_WORDS, check_finite, nan_policy)
    read = curve.read_model(f, data, _SCIPY_WORDS, p0, bounds)
    is_bounded = bounds is not UNBOUNDED and bool(np.isfinite(read[-1]).any())
    as_minpack = (
        not is_bounded if method is None else checks.choice("method", method, METHODS) == "lm"
    )
    jac = kwargs.pop("Dfun", jac)
    wants = Wants(
        jacobian=bool(full_output) or not as_minpack or "jac_sparsity" in kwargs,
        errors=True,
        by_scatter=not absolute_sigma,
    )
    ready = curve.prepare(read, jac, kwargs, as_minpack, wants)
    first = _first_residuals(ready)
    if as_minpack and not is_bounded and first.size < ready.start.size:
        raise TypeError(
            f"The number of func parameters={ready.start.size} must not exceed the number of data "
            f"points={first.size}"
        )
    found = curve.solve(ready, first, _search_choice(search))
    outcome = found.descent.outcome
    covariance = report.covariance_of(ready.problem, outcome)
    is_sound = outcome.success and bool(np.isfinite(covariance).all())
    if is_sound and not full_output:
        return outcome.x, covariance
    said = Result(message=report.message(ready.problem, outcome))
    curve.finish_message(ready, found, said)
    if outcome.ending in _FATAL:
        raise RuntimeError(f"Optimal parameters not found: {said.message}")
    if not outcome.success:
        checks.warn(said.message)
    elif not is_sound:
        checks.warn(f"Covariance of the parameters could not be estimated. {said.message}")
    if not full_output:
        return outcome.x, covariance
    infodict = (
        information(outcome, found.calls, has_jacobian=ready.problem.jac is not None)
        if as_minpack
        else {"nfev": found.trials, "fvec": outcome.r}
    )
    return outcome.x, covariance, infodict, said.message, report.status_of(outcome, as_minpack)


def fit(
    model: Callable[..., Any],
    x: Any,
    y: ArrayLike,
    p0: Any = None,
    sigma: ArrayLike | None = None,
    *,
    bounds: Any = None,
    jac: Any = None,
    nan_policy: str | None = None,
    search: bool | None = None,
    **options: Any,
) -> Result:
    """Fit ``model(x, *parameters)`` to ``y``, and give the parameters by name, with their errors.

    The arguments are those of `curve_fit`, but a ``sigma`` is absolute. Without one, the errors
    come from the scatter of the residuals. A fit that fails does not raise: see ``success``.

    Returns
    -------
    Result
        ``x`` and ``stderr`` are dicts. ``covariance`` is in the same order. ``residuals`` is ``y``
        less the model, ``chi2`` the sum of their squares after dividing by ``sigma``, and ``dof``
        the points less the parameters that they determine. ``nfev`` counts every call of the
        model. It prints as a table, and ``plot()`` draws the data, the curve and the residuals.

    Examples
    --------
    >>> import numpy as np, ncg
    >>> def decay(t, height, tau):
    ...     return height * np.exp(-t / tau)
    >>> t = np.linspace(0, 1e-6, 30)
    >>> res = ncg.fit(decay, t, decay(t, 5e3, 2e-7), sigma=10, bounds={"tau": (0, None)})
    >>> print(f"{res.x['tau']:.3g} +- {res.stderr['tau']:.1g}, {res.dof} degrees of freedom")
    2e-07 +- 4e-10, 28 degrees of freedom
    """
    curve.check_held(x, y, sigma, _OUR_WORDS)
    data = read_data(x, y, sigma, _OUR_WORDS, None, nan_policy)
    read = curve.read_model(model, data, _OUR_WORDS, p0, bounds)
    layout = read[0].names = read[0].layout()
    wants = Wants(jacobian="jac_sparsity" in options, errors=True, by_scatter=sigma is None)
    ready = curve.prepare(read, jac, options, True, wants)
    found = curve.solve(ready, _first_residuals(ready), _search_choice(search))
    outcome, history = found.descent
    result = report.brief_result(ready.problem, outcome, history)
    del result["fun"], result["cost"], result["njev"]
    with np.errstate(over="ignore"):
        result.update(nfev=found.calls, chi2=float(outcome.r @ outcome.r))
    result.update(dof=report.freedom(outcome), residuals=ready.model.misses(outcome))
    report.add_errors(result, ready.problem, outcome)
    curve.finish_message(ready, found, result)
    result["_drawing"] = drawing_of(ready.model, ready.problem.box, outcome.x, result)
    name_fields(result, layout)
    last.note_returned(result)
    return result
