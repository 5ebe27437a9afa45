"""Hands SciPy the calls that we have no method for, so that one import serves a whole program."""

import importlib
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from .._common.bounds import Box, read_bounds
from .._common.checks import Misread, choice
from .._common.options import SCHEMES
from .._common.result import Result
from .._common.signatures import takes_arguments, wants_result
from .options import OPTIONS, OUR_NAMES
from .settings import SCIPY_ONLY

_TRUST = "gtol maxiter disp return_all workers"
_GRADIENT = "gtol norm eps maxiter disp return_all finite_diff_rel_step c1 c2 workers"

# SciPy's methods, and those of our options that each of them honours.
HONOURED = {
    name: frozenset(options.split())
    for name, options in {
        "nelder-mead": "maxiter maxfev disp return_all",
        "powell": "xtol ftol maxiter maxfev disp return_all",
        "tnc": "eps ftol xtol gtol disp finite_diff_rel_step maxfun workers",
        "cobyla": "maxiter disp",
        "cobyqa": "maxiter maxfev disp",
        "slsqp": "maxiter ftol iprint disp eps finite_diff_rel_step workers",
        "trust-constr": "xtol gtol maxiter finite_diff_rel_step disp workers",
        **dict.fromkeys(["dogleg", "trust-ncg", "trust-exact", "trust-krylov"], _TRUST),
        "cg": _GRADIENT,
        "bfgs": f"{_GRADIENT} xrtol hess_inv0",
        "l-bfgs-b": "maxcor ftol gtol eps maxfun maxiter maxls finite_diff_rel_step workers",
        "newton-cg": "xtol eps maxiter disp return_all c1 c2 workers",
    }.items()
}
SCIPY_OPTIONS = frozenset().union(*HONOURED.values())
_PARAMETERS = ("hess", "hessp", "bounds", "constraints", "tol", "callback")


def has_constraints(options: dict[str, Any]) -> bool:
    given = options.get("constraints", ())
    return not (isinstance(given, list | tuple | dict) and len(given) == 0)


def is_scipys_method(method: Any) -> bool:
    """One that we lack, or one of the custom methods that SciPy's `minimize` takes."""
    if isinstance(method, str):
        return method.lower() in SCIPY_ONLY
    return callable(method) and not (takes_arguments(method, 1) or takes_arguments(method, 0))


def takes_tol(method: Any) -> bool:
    """Whether it has an option of that name."""
    return method.lower() == "cobyla" if isinstance(method, str) else is_scipys_method(method)


def is_for_scipy(method: Any, options: dict[str, Any]) -> bool:
    """With constraints, the names that we share with SciPy are SciPy's too."""
    is_shared = isinstance(method, str) and method.lower() in HONOURED
    return is_scipys_method(method) or (is_shared and has_constraints(options))


def _scipy_minimize(what: str) -> Callable[..., Any]:
    try:
        # Not scipy.optimize.minimize: a program may have put ours there, to reach its libraries.
        module = importlib.import_module("scipy.optimize._minimize")
    except ImportError as error:
        raise ValueError(
            f"ncg hands {what} to scipy.optimize.minimize, and cannot import it: run "
            "`pip install scipy`"
        ) from error
    return module.minimize  # type: ignore[no-any-return]


def is_off(name: str, value: Any) -> bool:
    default = OPTIONS[OUR_NAMES.get(name, name)].default
    return isinstance(default, int) and type(value) is type(default) and value == default


def _their_options(
    method: Any, options: dict[str, Any], keywords: Collection[str]
) -> dict[str, Any]:
    """Refuses what would be ignored, unless SciPy would take this very call and only warn."""
    if callable(method):
        return options  # which mean whatever it says
    honoured = HONOURED[method.lower()]
    idle = [
        name
        for name in options
        if (name in OPTIONS or name in OUR_NAMES)
        and name not in honoured
        and (name in keywords or name not in SCIPY_OPTIONS)
    ]
    if refused := [name for name in idle if not is_off(name, options[name])]:
        raise ValueError(
            f"method {method!r} is run by scipy.optimize.minimize, which cannot honour "
            f"{', '.join(map(repr, refused))}"
        )
    return {name: value for name, value in options.items() if name not in idle}


def _reporting_as(result_type: Any, callback: Callable[..., Any]) -> Callable[..., Any]:
    def report(intermediate_result: Any) -> Any:
        if isinstance(intermediate_result, dict):  # TNC passes x, whatever the callback's signature
            intermediate_result = result_type(intermediate_result)
        return callback(intermediate_result=intermediate_result)

    return report


def _their_bounds(bounds: Any, x0: Any, method: Any) -> Any:
    """As we read them, so that they mean the same under every method."""
    if callable(method) and type(bounds) is not Box:
        return bounds  # which mean whatever it says
    bounds = list(bounds) if isinstance(bounds, Iterator) else bounds
    try:
        box = read_bounds(bounds, np.empty(np.size(x0)))
    except Misread:
        raise
    except (TypeError, ValueError):
        return bounds  # for SciPy to refuse in its own words, or to ignore
    if callable(method):
        return np.stack(box, axis=-1)
    theirs = importlib.import_module("scipy.optimize").Bounds
    return theirs(*box, keep_feasible=getattr(bounds, "keep_feasible", False))


def hand_over(
    keywords: Collection[str],
    f: Any,
    jac: Any,
    x0: Any,
    args: Any,
    method: Any,
    options: dict[str, Any],
    result_type: Any,
    layout: Any = None,
) -> Result:
    """SciPy's answer as a `Result`. ``keywords`` names the options given outside ``options``."""
    what = f"method {method!r}" + ("" if is_scipys_method(method) else " with 'constraints'")
    minimize = _scipy_minimize(what)
    parameters = {name: options[name] for name in _PARAMETERS if name in options}
    rest = _their_options(
        method, {k: v for k, v in options.items() if k not in parameters}, keywords
    )
    if isinstance(jac, str):
        jac = choice("jac", jac, SCHEMES, also="a callable, True, None or, for SciPy's methods, ")
    if np.iscomplexobj(x0):
        raise ValueError(f"ncg hands {what} to scipy.optimize.minimize, whose 'x0' must be real")
    if "bounds" in parameters:
        parameters["bounds"] = _their_bounds(parameters["bounds"], x0, method)
    if "callback" in parameters and wants_result(parameters["callback"]):
        parameters["callback"] = _reporting_as(result_type, parameters["callback"])
    answer = minimize(f, x0, args, method, jac, **parameters, options=rest)
    if not isinstance(answer, dict):
        return answer  # type: ignore[no-any-return]  # a custom method may return anything
    name = method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)
    return Result(answer, method=f"scipy:{name}")
