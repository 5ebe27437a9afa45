"""The test problems of the papers behind the methods, apart from Rosenbrock's.

Sources: Sun and Liu, section 4; the thesis on conjugate gradients, chapter 4; the paper on minimal
zigzagging, section 2.1. docs/papers.md has the references and the misprints corrected here.
The functions live at module level so that the problems pickle.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ._problem import Array, Problem, checked_size


def _harmonic_weights(x: Array) -> Array:
    return 1 / np.arange(1.0, x.size + 1)


def _linear_weights(x: Array) -> Array:
    return np.arange(1.0, x.size + 1)


def _coupled_f(weigh: Callable[[Array], Array], x: Array) -> Any:
    error = x - 1
    total = weigh(x) @ error
    return error @ error + total**2 + total**4


def _coupled_g(weigh: Callable[[Array], Array], x: Array) -> Any:
    error, weights = x - 1, weigh(x)
    total = weights @ error
    return 2 * error + (2 * total + 4 * total**3) * weights


def _coupled_hess(weigh: Callable[[Array], Array], x: Array) -> Any:
    weights = weigh(x)
    total = weights @ (x - 1)
    return 2 * np.eye(x.size) + (2 + 12 * total**2) * np.outer(weights, weights)


def _coupled(name: str, weigh: Callable[[Array], Array], n: int) -> Problem:
    n = checked_size(n)
    f, g, hess = (partial(part, weigh) for part in (_coupled_f, _coupled_g, _coupled_hess))
    return Problem(name, f, g, 1 - np.arange(1, n + 1) / n, hess, np.ones(n), 0)


def sunliu_41(n: int = 100) -> Problem:
    """Sun and Liu's 4.1: ``|x - 1|^2 + s^2 + s^4``, where ``s = sum((x_i - 1) / i)``.

    >>> import ncg
    >>> ncg.problems.sunliu_41(4).x0.tolist()
    [0.75, 0.5, 0.25, 0.0]
    """
    return _coupled("sunliu_41", _harmonic_weights, n)


def variably_dimensioned(n: int = 100) -> Problem:
    """`sunliu_41` with ``s = sum(i (x_i - 1))``, which is far steeper.

    Problem 25 of Moré, Garbow and Hillstrom.

    >>> import ncg
    >>> ncg.problems.variably_dimensioned(10)
    <Problem 'variably_dimensioned', n=10>
    """
    return _coupled("variably_dimensioned", _linear_weights, n)


def _exp(x: Any) -> Any:
    # A long trial step overflows, and the search retreats from the infinity: no need to warn.
    with np.errstate(over="ignore"):
        return np.exp(x)


def _exponential_f(x: Array) -> Any:
    return np.sum(_exp(x) - x)


def _exponential_g(x: Array) -> Any:
    return _exp(x) - 1


def _exponential_hess(x: Array) -> Array:
    return np.diag(_exp(x))


def sunliu_42(n: int = 100) -> Problem:
    """Sun and Liu's 4.2: ``sum(exp(x_i) - x_i)``, from ``x_i = n / (n - 1)``.

    >>> import ncg
    >>> ncg.problems.sunliu_42(50).f_min
    50.0
    """
    n = checked_size(n, least=2)
    x0 = np.full(n, n / (n - 1))
    return Problem(
        "sunliu_42", _exponential_f, _exponential_g, x0, _exponential_hess, np.zeros(n), n
    )


def _beale_terms(x: Array) -> tuple[Array, Array]:
    """The three residuals and their Jacobian."""
    a, b = x
    shortfall = 1 - np.array([b, b**2, b**3])
    jacobian = np.array([-shortfall, [a, 2 * a * b, 3 * a * b**2]]).T
    return np.array([1.5, 2.25, 2.625]) - a * shortfall, jacobian


def _beale_f(x: Array) -> Any:
    a, b = x
    return (1.5 - a + a * b) ** 2 + (2.25 - a + a * b**2) ** 2 + (2.625 - a + a * b**3) ** 2


def _beale_g(x: Array) -> Any:
    residuals, jacobian = _beale_terms(x)
    return 2 * residuals @ jacobian


def _beale_hess(x: Array) -> Any:
    a, b = x
    residuals, jacobian = _beale_terms(x)
    mixed, second = residuals @ [1, 2 * b, 3 * b**2], a * residuals @ [0, 2, 6 * b]
    return 2 * (jacobian.T @ jacobian + np.array([[0, mixed], [mixed, second]]))


def beale() -> Problem:
    """Beale's function from (1, 1): Sun and Liu's 4.3.

    >>> import ncg
    >>> ncg.problems.beale().x_min.tolist()
    [3.0, 0.5]
    """
    return Problem("beale", _beale_f, _beale_g, [1, 1], _beale_hess, [3, 0.5], 0)


def _cube_f(x: Array) -> Any:
    a, b = x
    return 100 * (b - a**3) ** 2 + (1 - a) ** 2


def _cube_g(x: Array) -> Array:
    a, b = x
    return np.array([-600 * a**2 * (b - a**3) - 2 * (1 - a), 200 * (b - a**3)])


def _cube_hess(x: Array) -> Array:
    a, b = x
    return np.array([[3000 * a**4 - 1200 * a * b + 2, -600 * a**2], [-600 * a**2, 200]])


def cube() -> Problem:
    """``100 (y - x^3)^2 + (1 - x)^2`` from (1.2, 1): Sun and Liu's 4.5.

    >>> import ncg
    >>> ncg.problems.cube().x_min.tolist()
    [1.0, 1.0]
    """
    return Problem("cube", _cube_f, _cube_g, [1.2, 1], _cube_hess, [1, 1], 0)


def _quadratic_f(matrix: Array, b: Array, x: Array) -> Any:
    return x @ (matrix @ x / 2 - b)


def _quadratic_g(matrix: Array, b: Array, x: Array) -> Any:
    return matrix @ x - b


def _quadratic_hess(matrix: Array, x: Array) -> Array:
    return matrix.copy()


def _quadratic(name: str, rows: list[list[float]], x0: list[float], x_min: list[float]) -> Problem:
    """``x.A.x / 2 - b.x``, with the b that puts the minimum at ``x_min``."""
    matrix = np.array(rows, dtype=float)
    b = matrix @ x_min
    f, g = partial(_quadratic_f, matrix, b), partial(_quadratic_g, matrix, b)
    f_min = 0 - float(b @ x_min) / 2
    return Problem(name, f, g, x0, partial(_quadratic_hess, matrix), x_min, f_min)


def sunliu_46() -> Problem:
    """Sun and Liu's 4.6: ``(y + z - x)^2 + (x - y + z)^2 + (x + y - z)^2``.

    >>> import ncg
    >>> ncg.problems.sunliu_46().x0.tolist()
    [100.0, -1.0, 2.5]
    """
    return _quadratic(
        "sunliu_46", [[6, -2, -2], [-2, 6, -2], [-2, -2, 6]], [100, -1, 2.5], [0, 0, 0]
    )


def thesis_t1() -> Problem:
    """The thesis's T1: ``1.5 x^2 + 2 y^2 + 1.5 z^2 + x z + 2 y z - 3 x - z`` from (3, 3, 3).

    >>> import ncg
    >>> ncg.problems.thesis_t1().f_min
    -1.5
    """
    return _quadratic("thesis_t1", [[3, 0, 1], [0, 4, 2], [1, 2, 3]], [3, 3, 3], [1, 0, 0])


def _t2_f(point: Array) -> Any:
    x, y, z = point
    return (x - 2) ** 4 + (x - 2 * y) ** 2 - np.sin(z)


def _t2_g(point: Array) -> Array:
    x, y, z = point
    return np.array([4 * (x - 2) ** 3 + 2 * (x - 2 * y), -4 * (x - 2 * y), -np.cos(z)])


def _t2_hess(point: Array) -> Array:
    x, _, z = point
    return np.array([[12 * (x - 2) ** 2 + 2, -4, 0], [-4, 8, 0], [0, 0, np.sin(z)]])


def thesis_t2() -> Problem:
    """The thesis's T2: ``(x - 2)^4 + (x - 2 y)^2 - sin(z)`` from (0, 0, pi/2).

    The Hessian is singular at the minimiser, and z is fixed only up to a period.

    >>> import ncg
    >>> ncg.problems.thesis_t2().x_min.round(4).tolist()
    [2.0, 1.0, 1.5708]
    """
    z = math.pi / 2
    return Problem("thesis_t2", _t2_f, _t2_g, [0, 0, z], _t2_hess, [2, 1, z], -1)


def _t3_f(point: Array) -> Any:
    x, y, z = point
    return _exp(-x - y) + x**4 + y**2 + 2 * (y + z - 6) ** 2


def _t3_g(point: Array) -> Array:
    x, y, z = point
    decay, pull = _exp(-x - y), 4 * (y + z - 6)
    return np.array([4 * x**3 - decay, 2 * y + pull - decay, pull])


def _t3_hess(point: Array) -> Array:
    x, y, _ = point
    decay = _exp(-x - y)
    return np.array([[decay + 12 * x**2, decay, 0], [decay, decay + 6, 4], [0, 4, 4]])


def thesis_t3() -> Problem:
    """The thesis's T3: ``exp(-x - y) + x^4 + y^2 + 2 (y + z - 6)^2`` from 0.

    >>> import ncg
    >>> round(ncg.problems.thesis_t3().f_min, 6)
    0.597138
    """
    x = 0.49332749907741236  # the root of 4 x^3 = exp(-x - 2 x^3)
    x_min = np.array([x, 2 * x**3, 6 - 2 * x**3])
    return Problem("thesis_t3", _t3_f, _t3_g, np.zeros(3), _t3_hess, x_min, _t3_f(x_min))


def _zigzag_f(epsilon: float, x: Array) -> Any:
    return (x[0] - x[1]) ** 2 + epsilon * x[1] ** 2


def _zigzag_g(epsilon: float, x: Array) -> Array:
    gap = 2 * (x[0] - x[1])
    return np.array([gap, 2 * epsilon * x[1] - gap])


def zigzag(epsilon: float = 0.1, xi: float = 1.0) -> Problem:
    """``(x - y)^2 + epsilon y^2`` from (xi, xi).

    Steepest descent with exact searches zigzags, dividing x by ``1 + epsilon`` every two steps.

    >>> import ncg
    >>> p = ncg.problems.zigzag(epsilon=0.25, xi=2)
    >>> float(p.f(p.x0))
    1.0
    """
    if not 0 < epsilon < math.inf:
        raise ValueError(f"'epsilon' must be positive and finite, not {epsilon}")
    f, g = partial(_zigzag_f, epsilon), partial(_zigzag_g, epsilon)
    hess = partial(_quadratic_hess, np.array([[2.0, -2], [-2, 2 + 2 * epsilon]]))
    return Problem("zigzag", f, g, [xi, xi], hess, [0, 0], 0)
