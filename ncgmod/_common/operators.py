"""The matrices and operators that a user gives, and the Hessian in any of its forms."""

from contextlib import suppress
from typing import Any

import numpy as np

from . import convert
from .checks import function
from .convert import Array
from .exceptions import note_point
from .layout import Layout

# Relative to the largest: about the root of epsilon, so that the step keeps half its digits.
_LEAST_EIGENVALUE = 1e-8


def is_operator(thing: Any) -> bool:
    return hasattr(thing, "matvec") or hasattr(thing, "toarray")


def square(matrix: Any, name: str, n: int) -> Any:
    """A dense or sparse matrix or a linear operator, checked to be n by n."""
    if not is_operator(matrix):
        matrix = convert.numbers(matrix, name)
        if n == 1 and matrix.size == 1:
            matrix = matrix.reshape(1, 1)
    if tuple(getattr(matrix, "shape", (n, n))) != (n, n):
        raise ValueError(f"{name} must have shape {(n, n)}, not {matrix.shape}")
    return matrix


def multiply(matrix: Any, v: Array) -> Any:
    if hasattr(matrix, "matvec"):
        return matrix.matvec(v.reshape(-1))
    with np.errstate(all="ignore"):
        return matrix @ v.reshape(-1)


def _solve_positive_definite(hessian: Array, g: Array) -> Array:
    """H^-1 g, with H's eigenvalues made positive and kept from zero if they are not."""
    try:
        np.linalg.cholesky(hessian)
        return np.asarray(np.linalg.solve(hessian, g))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(hessian)
        values = np.maximum(np.abs(values), _LEAST_EIGENVALUE * np.abs(values).max())
        return np.asarray(vectors @ (vectors.T @ g / values))


class Hessian:
    """Serves Newton's methods from ``hess`` or ``hessp``, and counts their calls."""

    def __init__(
        self, hess: Any, hessp: Any, args: tuple[Any, ...], layout: Layout | None = None
    ) -> None:
        self.hess = None if hess is None else function("hess", hess)
        self.hessp = None if hessp is None else function("hessp", hessp)
        self.args, self.layout = args, layout
        self.calls = 0
        self.matrix: Any = None

    def _call(self, given: Any, x: Array, *rest: Array) -> Any:
        self.calls += 1
        try:
            return given(x, *rest, *self.args)
        except Exception as error:
            if self.calls > 1:
                note_point(error, x, self.layout)
            raise

    def _evaluate(self, x: Array) -> Any:
        return square(self._call(self.hess, x), "the Hessian", x.size)

    def newton_step(self, x: Array, g: Array) -> Array:
        matrix = self._evaluate(x)
        if hasattr(matrix, "toarray"):
            matrix = matrix.toarray()
        elif hasattr(matrix, "matvec"):
            matrix = np.transpose([matrix.matvec(column) for column in np.eye(x.size)])
        if matrix.dtype.kind == "c":
            raise TypeError("the Hessian must be real")
        matrix = np.asarray(matrix, float)
        if np.isfinite(matrix).all():
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                return _solve_positive_definite(matrix / 2 + matrix.T / 2, g.reshape(-1))
        return np.zeros_like(g)  # not downhill, so the solver restarts

    def product(self, x: Array, v: Array, new_x: bool) -> Any:
        if self.hess is None:
            return self._call(self.hessp, x, v)
        if new_x:
            self.matrix = self._evaluate(x)
        return multiply(self.matrix, v)
