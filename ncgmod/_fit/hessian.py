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
from .problem import Problem, plain_problem
from .sampler import NotFinite, Sampler

_ACCURACY = 1e-8  # of a curvature, where the noise of f allows
# Steps, of the reach, and the share by which the gradient's change over one of them may differ.
_CHECK_LENGTHS, _CHECK_TOLERANCE = (1e-4, 1e-6, 1e-8), 1e-2


def flat_box(bounds: Any, x: Array) -> tuple[Array, Array]:
    if bounds is None:
        everywhere = np.full(convert.reals(x).size, np.inf)
        return -everywhere, everywhere
    lower, upper = read_bounds(bounds, x)
    return lower.reshape(-1), upper.reshape(-1)


def _fits_gradient(sampler: Sampler, matrix: Array) -> bool:
    """A library may take a hand-written derivative for a constant, and say nothing."""
    point, curvatures = sampler.start.astype(float), np.abs(np.diag(matrix))
    value, gradient = sampler.pair(point)
    size = (abs(value) or 1) * (sampler.epsilon / np.finfo(float).eps) ** 0.5
    units = np.where(curvatures > 0, np.sqrt(size / curvatures), np.maximum(np.abs(point), 1))
    inwards = np.where(sampler.upper - point >= point - sampler.lower, 1, -1)
    direction = inwards * np.maximum(units, np.abs(point) / 1e3) * np.linspace(0.5, 1, point.size)
    expected = matrix @ direction * units
    for length in _CHECK_LENGTHS:
        change = (sampler.pair(point + length * direction)[1] - gradient) / length
        if np.linalg.norm(change * units - expected) <= _CHECK_TOLERANCE * np.linalg.norm(expected):
            return True
    return False


def exact_source(
    sampler: Sampler, problem: Problem, hess: Any = None, hessp: Any = None
) -> Callable[[Array], Array] | None:
    """What gives the Hessian at a point without differences, if anything does."""
    hess, hessp = (given if callable(given) else None for given in (hess, hessp))
    automatic = problem.automatic if hess is None and hessp is None else None

    @functools.cache
    def symmetric(point: bytes) -> Array:
        products = automatic.product if automatic else hessp
        matrix = sampler.matrix(hess, products, np.frombuffer(point, sampler.start.dtype))
        if not np.isfinite(matrix).all():
            raise NotFinite
        return np.ascontiguousarray((matrix + matrix.T) / 2)

    try:
        if (
            hess
            or hessp
            or (automatic and _fits_gradient(sampler, symmetric(sampler.start.tobytes())))
        ):
            return lambda point: symmetric(point.tobytes())
    except (NoSecondDerivative, NotFinite):
        pass
    return None


def _measure(sampler: Sampler, problem: Problem) -> Array:
    if exact := exact_source(sampler, problem):
        return exact(sampler.start)
    matrix: Array | None = sampler.measure("hessian", sampler.start, accuracy=_ACCURACY)[1]
    if matrix is None:
        raise NotFinite
    return matrix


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
