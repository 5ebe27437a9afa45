"""SciPy's older functions, `fmin_cg`, `fmin_bfgs`, `fmin_l_bfgs_b` and `fmin_ncg`.

Each takes `minimize`'s ``catch`` too.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._common import units
from .._common.bounds import read_bounds
from .._common.convert import Array, numbers, working_copy
from .._common.result import Reason, Result
from .._common.signatures import takes_arguments
from .._common.tags import NO_TAGS, tags_of
from .._minimize.messages import SUCCESS
from .._minimize.options import merge_options
from .._minimize.report import display
from .infinite_start import Held
from .minimize import solve
from .wrong_gradient import go_on_by_differences, gradient_gave_out, padded_at_a_solution

Catch: TypeAlias = type[Exception] | tuple[type[Exception], ...] | None

_MACHINE_EPSILON = float(np.finfo(float).eps)


# SciPy's defaults stand in the signatures for those who read them there. Their types tell that the
# caller gave none, and then ours apply, as they do in `minimize`.
class _UnsetFloat(float):
    pass


class _UnsetInt(int):
    pass


_TOLERANCE = _UnsetFloat(1e-5)
_STEP = _UnsetFloat(math.sqrt(_MACHINE_EPSILON))
_C1, _C2 = _UnsetFloat(1e-4), _UnsetFloat(0.9)
_FACTR, _L_BFGS_B_STEP = _UnsetFloat(1e7), _UnsetFloat(1e-8)
_MEMORY, _BUDGET, _TRIALS = _UnsetInt(10), _UnsetInt(15000), _UnsetInt(20)

# Callers of `fmin_l_bfgs_b` look for these words in its "task".
_TASKS = {
    Reason.gtol: "CONVERGENCE: NORM OF PROJECTED GRADIENT <= PGTOL",
    Reason.ftol: "CONVERGENCE: RELATIVE REDUCTION OF F <= FACTR*EPSMCH",
    Reason.maxiter: "STOP: TOTAL NO. OF ITERATIONS REACHED LIMIT",
    Reason.maxfev: "STOP: TOTAL NO. OF F,G EVALUATIONS EXCEEDS LIMIT",
    Reason.callback: "STOP: CALLBACK REQUESTED HALT",
}


def _is_given(value: Any) -> bool:
    return value is not None and not isinstance(value, _UnsetFloat | _UnsetInt)


def _unpacked(args: Any) -> Any:
    """SciPy's `minimize` wraps a list in a tuple, but these functions unpack it."""
    return tuple(args) if np.iterable(args) else args


def _flat(x0: Any) -> Any:
    """A vector keeps its labels and its unit."""
    array = numbers(units.bare(x0), "'x0'")
    if array.ndim == 1 and tags_of(x0) is not NO_TAGS:
        return x0
    return array.ravel() if units.unit_of(x0) is None else units.like(x0, array.ravel())


def _solve(method: str, f: Any, jac: Any, x0: ArrayLike, args: Any, **options: Any) -> Result:
    disp = options.pop("disp", False)
    given = {name: value for name, value in options.items() if _is_given(value)}
    result = solve(f, jac, _flat(x0), args, method, merge_options(given))
    if method in ("BFGS", "L-BFGS-B") and jac is not None and gradient_gave_out(result):
        result = go_on_by_differences(result, f, jac, args, method, given)
    if disp:
        display(result)
    return result


def _answer(result: Result, full: str, full_output: Any, retall: Any) -> Any:
    fields = (full.split() if full_output else ["x"]) + (["allvecs"] if retall else [])
    return tuple(result[name] for name in fields) if len(fields) > 1 else result.x


def fmin_cg(
    f: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None = None,
    args: Any = (),
    gtol: float = 1e-5,
    norm: float = math.inf,
    epsilon: ArrayLike | None = _STEP,
    maxiter: float | None = None,
    full_output: int = 0,
    disp: int = 1,
    retall: int = 0,
    callback: Callable[..., Any] | None = None,
    c1: float | None = _C1,
    c2: float | None = _UnsetFloat(0.4),
    *,
    catch: Catch = None,
) -> Any:
    """As ``scipy.optimize.fmin_cg``: ``x``, or a tuple shaped by ``full_output`` and ``retall``.

    The full tuple is ``(x, fun, nfev, njev, status, allvecs)``. As in SciPy, ``x0`` is flattened.

    >>> import ncg
    >>> p = ncg.problems.rosenbrock()
    >>> ncg.fmin_cg(p.f, p.x0, fprime=p.g, disp=False).round(3)
    array([1., 1.])
    """
    if not isinstance(args, tuple) and not takes_arguments(f, 2):  # else it is one argument
        args = _unpacked(args)
    options = {"gtol": gtol, "norm": norm, "eps": epsilon, "maxiter": maxiter, "c1": c1, "c2": c2}
    result = _solve(
        "CG",
        f,
        fprime,
        x0,
        args,
        disp=disp,
        return_all=retall,
        callback=callback,
        catch=catch,
        **options,
    )
    return _answer(result, "x fun nfev njev status", full_output, retall)


def fmin_bfgs(
    f: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None = None,
    args: Any = (),
    gtol: float = _TOLERANCE,
    norm: float = math.inf,
    epsilon: ArrayLike = _STEP,
    maxiter: float | None = None,
    full_output: int = 0,
    disp: int = 1,
    retall: int = 0,
    callback: Callable[..., Any] | None = None,
    xrtol: float = 0,
    c1: float = _C1,
    c2: float = _C2,
    hess_inv0: ArrayLike | None = None,
    *,
    catch: Catch = None,
) -> Any:
    """As ``scipy.optimize.fmin_bfgs``: ``x``, or a tuple shaped by ``full_output`` and ``retall``.

    The full tuple is ``(x, fun, jac, hess_inv, nfev, njev, status, allvecs)``. An argument that is
    left out takes the default of ``minimize(method="BFGS")``.

    >>> import ncg
    >>> p = ncg.problems.rosenbrock()
    >>> ncg.fmin_bfgs(p.f, p.x0, fprime=p.g, disp=False).round(3)
    array([1., 1.])
    """
    options = {"gtol": gtol, "norm": norm, "eps": epsilon, "maxiter": maxiter, "c1": c1, "c2": c2}
    options |= {"xrtol": xrtol or None, "hess_inv0": hess_inv0, "disp": disp, "return_all": retall}
    if callable(fprime) and _is_given(gtol):
        fprime = padded_at_a_solution(fprime, working_copy(x0).ravel(), gtol)
    result = _solve(
        "BFGS", f, fprime, x0, _unpacked(args), callback=callback, catch=catch, **options
    )
    return _answer(result, "x fun jac hess_inv nfev njev status", full_output, retall)


def _task(result: Result) -> str:
    otherwise = "CONVERGENCE" if result.success else "ABNORMAL"
    if result.reason not in _TASKS:
        return f"{otherwise}: {result.message}"
    remark = result.message.removeprefix(SUCCESS) if result.success else ""
    return _TASKS[result.reason] + (remark and f".{remark}")


def fmin_l_bfgs_b(
    func: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None = None,
    args: Any = (),
    approx_grad: int = 0,
    bounds: Any = None,
    m: int = _MEMORY,
    factr: float = _FACTR,
    pgtol: float = 1e-5,
    epsilon: ArrayLike = _L_BFGS_B_STEP,
    iprint: int | None = None,
    maxfun: float = _BUDGET,
    maxiter: float = _BUDGET,
    disp: int | None = None,
    callback: Callable[..., Any] | None = None,
    maxls: int = _TRIALS,
    *,
    catch: Catch = None,
) -> tuple[Array, float, dict[str, Any]]:
    """As ``scipy.optimize.fmin_l_bfgs_b``: ``(x, fun, info)``.

    ``func`` returns the value and the gradient, unless ``fprime`` or ``approx_grad`` is given.
    ``info`` has ``grad``, ``task``, ``funcalls``, ``nit`` and ``warnflag``, which is 0 on success,
    1 if a budget ran out, and otherwise 2. ``pgtol`` always applies. Any other argument that is
    left out takes the default of ``minimize(method="L-BFGS-B")``. As in SciPy, ``iprint`` and
    ``disp`` do nothing, and a variable that starts at an infinity stays there.

    >>> import ncg
    >>> p = ncg.problems.rosenbrock()
    >>> x, fun, info = ncg.fmin_l_bfgs_b(p.f, p.x0, p.g, bounds=[(None, 0.5), (None, None)])
    >>> x.round(3), info["warnflag"]
    (array([0.5 , 0.25]), 0)
    """
    jac = None if approx_grad else True if fprime is None else fprime
    ftol = factr * _MACHINE_EPSILON if _is_given(factr) else None
    options = {"maxcor": m, "ftol": ftol, "gtol": pgtol, "eps": epsilon, "maxls": maxls}
    x = working_copy(x0).reshape(-1)
    box = None if bounds is None else read_bounds(bounds, x, tags_of(_flat(x0)))
    held = Held(x, box) if np.isinf(x).any() else None
    if held:
        (func, jac), x0, box = held.functions(func, jac), held.start, held.box
        callback = callback and held.callback(callback)
    # SciPy evaluates the start whatever the budget.
    options |= {"maxfun": 1 if maxfun == 0 else maxfun, "maxiter": maxiter, "bounds": box}
    result = _solve(
        "L-BFGS-B", func, jac, x0, _unpacked(args), callback=callback, catch=catch, **options
    )
    info = {"grad": result.jac, "task": _task(result), "funcalls": result.nfev, "nit": result.nit}
    x = held.restored(result.x) if held else result.x
    return x, result.fun, info | {"warnflag": min(result.status, 2)}


def fmin_ncg(
    f: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None,
    fhess_p: Callable[..., Any] | None = None,
    fhess: Any = None,
    args: Any = (),
    avextol: float = _TOLERANCE,
    epsilon: ArrayLike = _STEP,
    maxiter: float | None = None,
    full_output: int = 0,
    disp: int = 1,
    retall: int = 0,
    callback: Callable[..., Any] | None = None,
    c1: float = _C1,
    c2: float = _C2,
    *,
    catch: Catch = None,
) -> Any:
    """As ``scipy.optimize.fmin_ncg``: ``x``, or a tuple shaped by ``full_output`` and ``retall``.

    The full tuple is ``(x, fun, nfev, njev, nhev, status, allvecs)``. An argument that is left out
    takes the default of ``minimize(method="Newton-CG")``.

    >>> import ncg
    >>> p = ncg.problems.rosenbrock()
    >>> ncg.fmin_ncg(p.f, p.x0, p.g, fhess=p.hess, disp=False).round(3)
    array([1., 1.])
    """
    options = {"hess": fhess, "hessp": fhess_p, "return_all": retall, "disp": disp}
    options |= {"xtol": avextol, "eps": epsilon, "maxiter": maxiter, "c1": c1, "c2": c2}
    result = _solve(
        "Newton-CG", f, fprime, x0, _unpacked(args), callback=callback, catch=catch, **options
    )
    return _answer(result, "x fun nfev njev nhev status", full_output, retall)
