"""Classical scalable problems whose Hessians are banded or otherwise sparse.

Numbers in the docstrings are those of Moré, Garbow and Hillstrom, ACM TOMS 7 (1981).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ._problem import Array, Problem, checked_size, symmetric_from_bands


def _diagonal_f(eigenvalues: Array, x: Array) -> Any:
    return (eigenvalues * x) @ x / 2


def _diagonal_g(eigenvalues: Array, x: Array) -> Any:
    return eigenvalues * x


def _diagonal_hess(eigenvalues: Array, x: Array) -> Array:
    return np.diag(eigenvalues)


def quadratic(n: int = 100, condition: float = 1000.0) -> Problem:
    """``sum(a_i x_i^2) / 2`` from 1, the ``a_i`` spread geometrically from 1 to ``condition``.

    >>> import ncg
    >>> p = ncg.problems.quadratic(3, condition=100)
    >>> p.g(p.x0).tolist()
    [1.0, 10.0, 100.0]
    """
    n = checked_size(n)
    if not 1 <= condition < math.inf:
        raise ValueError(f"'condition' must be finite and at least 1, not {condition}")
    eigenvalues = np.geomspace(1, condition, n)
    f, g, hess = (partial(part, eigenvalues) for part in (_diagonal_f, _diagonal_g, _diagonal_hess))
    return Problem("quadratic", f, g, np.ones(n), hess, np.zeros(n), 0)


def _neighbours(x: Array, before: float, after: float) -> Array:
    """``before x[i-1] + after x[i+1]``, with zeros beyond both ends."""
    total = np.zeros(x.size, np.result_type(x, 1.0))
    total[1:] = before * x[:-1]
    total[:-1] += after * x[1:]
    return total


def _trid_f(x: Array) -> Any:
    return (x - 1) @ (x - 1) - x[1:] @ x[:-1]


def _trid_g(x: Array) -> Any:
    return 2 * (x - 1) - _neighbours(x, 1, 1)


def _trid_hess(x: Array) -> Array:
    return symmetric_from_bands(np.full(x.size, 2.0), np.full(x.size - 1, -1.0))


def trid(n: int = 100) -> Problem:
    """``|x - 1|^2 - sum(x[i] x[i+1])`` from 0: a 1-D Laplacian, whose condition grows as n^2.

    >>> import ncg
    >>> ncg.problems.trid(6).f_min
    -50.0
    """
    n = checked_size(n)
    i = np.arange(1, n + 1)
    f_min = -n * (n + 4) * (n - 1) / 6
    return Problem("trid", _trid_f, _trid_g, np.zeros(n), _trid_hess, i * (n + 1 - i), f_min)


def _arrowhead_f(x: Array) -> Any:
    squares = x[:-1] ** 2 + x[-1] ** 2
    return np.sum(squares * squares - 4 * x[:-1] + 3)


def _arrowhead_g(x: Array) -> Array:
    squares = x[:-1] ** 2 + x[-1] ** 2
    return np.append(4 * (squares * x[:-1] - 1), 4 * x[-1] * squares.sum())


def _arrowhead_hess(x: Array) -> Array:
    rest, last = x[:-1] ** 2, x[-1] ** 2
    matrix = np.diag(np.append(12 * rest + 4 * last, np.sum(4 * rest + 12 * last)))
    matrix[-1, :-1] = matrix[:-1, -1] = 8 * x[-1] * x[:-1]
    return matrix


def arrowhead(n: int = 100) -> Problem:
    """``sum((x_i^2 + x_n^2)^2 - 4 x_i + 3)`` over i < n, from 1: CUTEst's ARWHEAD.

    Its terms cancel near the minimum, which tries a line search's handling of rounding.

    >>> import ncg
    >>> ncg.problems.arrowhead(3).x_min.tolist()
    [1.0, 1.0, 0.0]
    """
    n = checked_size(n, least=2)
    x_min = np.append(np.ones(n - 1), 0)
    return Problem("arrowhead", _arrowhead_f, _arrowhead_g, np.ones(n), _arrowhead_hess, x_min, 0)


class _TridiagonalSystem(NamedTuple):
    """The sum of the squares of ``r_i = u(x_i) + before x[i-1] + after x[i+1]``."""

    own_term: Callable[[Array], tuple[Array, Array, Any]]  # u and its two derivatives
    before: float
    after: float

    def _residuals(self, x: Array) -> tuple[Array, Array, Any]:
        value, slope, curvature = self.own_term(x)
        return value + _neighbours(x, self.before, self.after), slope, curvature

    def f(self, x: Array) -> Any:
        residuals, _, _ = self._residuals(x)
        return residuals @ residuals

    def g(self, x: Array) -> Any:
        residuals, slope, _ = self._residuals(x)
        return 2 * (slope * residuals + _neighbours(residuals, self.after, self.before))

    def hess(self, x: Array) -> Any:
        residuals, slope, curvature = self._residuals(x)
        from_neighbours = _neighbours(np.ones(x.size), self.after**2, self.before**2)
        return 2 * symmetric_from_bands(
            slope * slope + from_neighbours + residuals * curvature,
            self.after * slope[:-1] + self.before * slope[1:],
            np.full(x[2:].size, self.before * self.after),
        )


def _broyden_term(x: Array) -> tuple[Array, Array, float]:
    return (3 - 2 * x) * x + 1, 3 - 4 * x, -4.0


def broyden_tridiagonal(n: int = 100) -> Problem:
    """Broyden's tridiagonal equations as least squares (30). It has local minima too.

    >>> import ncg
    >>> p = ncg.problems.broyden_tridiagonal(10)
    >>> float(p.f(p.x0)), p.f_min, p.x_min
    (21.0, 0.0, None)
    """
    system = _TridiagonalSystem(_broyden_term, -1, -2)
    x0 = np.full(checked_size(n), -1.0)
    return Problem("broyden_tridiagonal", system.f, system.g, x0, system.hess, f_min=0)


def _boundary_term(grid: Array, x: Array) -> tuple[Array, Array, Array]:
    shifted, h2 = x + grid + 1, grid[0] ** 2
    square = shifted * shifted
    return 2 * x + h2 / 2 * square * shifted, 2 + 1.5 * h2 * square, 3 * h2 * shifted


def boundary_value(n: int = 10) -> Problem:
    """``u'' = (u + t + 1)^3 / 2`` on a grid, as least squares (28). Its condition grows as n^4.

    >>> import ncg
    >>> p = ncg.problems.boundary_value()
    >>> round(float(p.f(p.x0)), 6)
    0.000789
    """
    n = checked_size(n)
    grid = np.arange(1, n + 1) / (n + 1)
    system = _TridiagonalSystem(partial(_boundary_term, grid), -1, -1)
    return Problem("boundary_value", system.f, system.g, grid * (grid - 1), system.hess, f_min=0)
