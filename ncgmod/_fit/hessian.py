"""`hessian`, and the choice of where second derivatives come from."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import convert
from .._common.bounds import box_of, read_bounds
from .._common.checks import choice, function
from .._common.convert import Array
from .._common.last import aside
from .._common.options import SCHEMES
from .autodiff import LIBRARIES, NoSecondDerivative
from .gauges import ByDifferences, Exact, Gauge
from .problem import Problem, plain_problem
from .sampler import NotFinite, Sampler


def flat_box(bounds: Any, x: Array) -> tuple[Array, Array]:
    if bounds is None:
        everywhere = np.full(convert.reals(x).size, np.inf)
        return -everywhere, everywhere
    lower, upper = read_bounds(bounds, x)
    return lower.reshape(-1), upper.reshape(-1)


def gauge_for(sampler: Sampler, problem: Problem, hess: Any = None, hessp: Any = None) -> Gauge:
    """The best source that there is."""
    hess, hessp = (given if callable(given) else None for given in (hess, hessp))
    if hess or hessp:
        return Exact(sampler, functools.partial(sampler.matrix, hess, hessp))
    if problem.automatic:
        try:
            products = functools.partial(sampler.matrix, None, problem.automatic.product)
            if (gauge := Exact(sampler, products)).fits_gradient():
                return gauge
        except (NoSecondDerivative, NotFinite):
            pass
    return ByDifferences(sampler)


def _measure(sampler: Sampler, problem: Problem) -> Array:
    gauge = gauge_for(sampler, problem)
    if isinstance(gauge, Exact):
        return gauge.hessian
    steps, bends, *_ = gauge.read(sampler.start.astype(float), gauge.first.steps)
    scaled = steps / gauge.units[:, None]
    lengths = np.linalg.norm(scaled, axis=0)
    back = np.linalg.inv(scaled / lengths) / lengths[:, None] / gauge.units
    matrix = back.T @ bends @ back
    rounding = len(bends) * np.finfo(float).eps * (np.abs(back.T) @ np.abs(bends) @ np.abs(back))
    matrix[np.abs(matrix) <= rounding] = 0  # all that is left of terms that cancel
    return np.asarray((matrix + matrix.T) / 2)


def hessian(
    f: Callable[..., Any], x: Any, jac: Any = None, args: Any = (), bounds: Any = None
) -> Array:
    """The matrix of f's second derivatives at ``x``, n by n in flattened order.

    ``x``, ``jac``, ``args`` and ``bounds`` are as in `minimize`. With ``jac="jax"``, ``"torch"`` or
    ``"autograd"`` the library supplies it. Otherwise it comes from differences of the gradient, or
    of f, whose steps are chosen from f itself, so the units do not matter. f is never called
    outside the bounds. A variable that they fix gets a row and a column of NaN.

    >>> import ncg
    >>> ncg.hessian(lambda p: p["a"] ** 2 * p["b"] ** 3, {"a": 3.0, "b": 1.0}).round(5)
    array([[ 2., 18.],
           [18., 54.]])
    """
    if isinstance(jac, str):
        choice("jac", jac, SCHEMES + LIBRARIES, also="a callable, True, None or ")
    elif not (jac is None or callable(jac) or isinstance(jac, bool | np.bool_)):
        raise TypeError(f"'jac' must be a callable, True, None or a name, not {jac!r}")
    problem = plain_problem(function("f", f), jac, x, args, "'x'")
    point = convert.reals(problem.x)
    if point.size == 0 or not np.isfinite(point).all():
        raise ValueError("'x' must be finite and not empty")
    lower, upper = flat_box(box_of(bounds, x, problem.x, problem.layout), problem.x)
    if ((point < lower) | (point > upper)).any():
        raise ValueError("'x' must lie within 'bounds'")
    free, matrix = lower < upper, np.full((point.size, point.size), np.nan)
    if free.any():
        sampler = Sampler(problem, problem.x, (lower, upper), free)
        try:
            with aside(), np.errstate(all="ignore"):
                matrix[np.ix_(free, free)] = _measure(sampler, problem)
        except NotFinite:
            raise ValueError(
                "the objective or its gradient is not finite at 'x', or right beside it. If 'x' is "
                "on the edge of its domain, give that edge as 'bounds'"
            ) from None
    return matrix
