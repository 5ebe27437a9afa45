"""Checks of a returned point that share nothing with the solvers under test."""

import math
from collections.abc import Iterator

import numpy as np

from ..evaluations.judge import Vector
from .case import Fit

_ITERATIONS = 100
_LARGE_CALLS = 200
_RELATIVE_STEP = 1e-6  # central differences of an exact gradient are then good to about 1e-10
_SINGULAR = 1e-10  # so an eigenvalue of the scaled Hessian below this may be zero
_DAMPINGS = 10.0 ** np.arange(-14, 8)
_SETTLED = 1e-4  # Newton's step at a strict minimum, relative to x; on a plateau it stays large


def _sizes(fit: Fit, x: Vector) -> Vector:
    """|x|, but not so small that a variable which ends at zero has no size."""
    return np.maximum(np.abs(x), 1e-3 * np.where(fit.x0 == 0, 1, np.abs(fit.x0)))


def _curvatures(fit: Fit, x: Vector, free: Vector) -> tuple[Vector, Vector] | None:
    """Eigenvalues of the Hessian scaled to a unit diagonal, and their directions in x."""
    steps = np.diag(_RELATIVE_STEP * _sizes(fit, x))[free]
    rows = np.array([(fit.g(x + step) - fit.g(x - step)) / (2 * step.sum()) for step in steps])
    hessian = rows.reshape(-1, x.size)[:, free]
    root = np.sqrt(np.abs(np.diag(hessian)))
    root[root == 0] = 1
    hessian = (hessian + hessian.T) / 2 / root / root[:, None]
    if not np.isfinite(hessian).all():
        return None
    values, vectors = np.linalg.eigh(hessian)
    return values, np.eye(x.size)[:, free] @ (vectors / root[:, None])


def _free(fit: Fit, x: Vector, gradient: Vector) -> Vector:
    if fit.box is None:
        return np.ones(x.size, bool)
    return ~((x <= fit.box[0]) & (gradient > 0) | (x >= fit.box[1]) & (gradient < 0))


def _trials(fit: Fit, x: Vector, value: float) -> Iterator[Vector]:
    """Newton's step with ever more damping, and then steps along negative curvature."""
    gradient = fit.g(x)
    measured = _curvatures(fit, x, _free(fit, x, gradient))
    if measured is None:
        yield from (x - gradient / damping for damping in _DAMPINGS)
        return
    values, directions = measured
    for damping in _DAMPINGS:
        yield x - directions @ (gradient @ directions / (np.abs(values) + damping))
    if (values < 0).any():
        for length in np.sqrt(abs(value) or 1) * 0.1 ** np.arange(6):
            yield from (x + length * directions[:, 0], x - length * directions[:, 0])


def newton(fit: Fit, x: Vector, enough: float = -math.inf) -> tuple[Vector, float]:
    """Descend until f stops falling or is below `enough`. Gives the point and its value."""
    value = float(fit.f(x))
    for _ in range(_ITERATIONS):
        for trial in _trials(fit, x, value):
            trial = trial if fit.box is None else np.clip(trial, *fit.box)
            if (lower := float(fit.f(trial))) < value:
                x, value = trial, lower
                break
        else:
            break
        if value < enough:
            break
    return x, value


def limited_memory(fit: Fit, x: Vector) -> float:
    """The value after a short run of L-BFGS-B, where a Hessian would cost too much."""
    from scipy.optimize import minimize

    options = {"gtol": 0, "ftol": 0, "maxfun": _LARGE_CALLS}
    return float(
        np.fmin(minimize(fit.f, x, jac=fit.g, method="L-BFGS-B", options=options).fun, fit.f(x))
    )


def is_strict_minimum(fit: Fit, x: Vector) -> bool:
    """Whether the Hessian is positive definite at a polished point, and Newton's step is nil."""
    gradient = fit.g(x)
    measured = _curvatures(fit, x, _free(fit, x, gradient))
    if measured is None or (measured[0] <= _SINGULAR).any():
        return False
    values, directions = measured
    step = directions @ (gradient @ directions / values)
    return bool((np.abs(step) <= _SETTLED * _sizes(fit, x)).all())
