"""Classical problems with curved or flat valleys.

The numbers in the docstrings are those of Moré, Garbow and Hillstrom, "Testing unconstrained
optimization software", ACM TOMS 7 (1981), whose starts these are.
"""

from functools import partial
from typing import Any

import numpy as np

from ._problem import Array, Problem, block_diagonal, checked_size, symmetric_from_bands


def _rosenbrock_f(stride: int, x: Array) -> Any:
    a, b = x[:-1:stride], x[1::stride]
    height, gap = b - a * a, 1 - a
    return 100 * (height @ height) + gap @ gap


def _rosenbrock_g(stride: int, x: Array) -> Array:
    a, b = x[:-1:stride], x[1::stride]
    pull = 200 * (b - a * a)
    gradient = np.zeros(x.size, pull.dtype)
    gradient[:-1:stride] = -2 * (a * pull + (1 - a))
    gradient[1::stride] += pull
    return gradient


def _rosenbrock_hess(stride: int, x: Array) -> Array:
    a, b = x[:-1:stride], x[1::stride]
    diagonal, band = np.zeros(x.size), np.zeros(x.size - 1)
    diagonal[:-1:stride] = 1200 * a * a - 400 * b + 2
    diagonal[1::stride] += 200
    band[::stride] = -400 * a
    return symmetric_from_bands(diagonal, band)


def _rosenbrock(name: str, stride: int, n: int) -> Problem:
    n = checked_size(n, least=2, multiple_of=stride)
    f, g, hess = (
        partial(part, stride) for part in (_rosenbrock_f, _rosenbrock_g, _rosenbrock_hess)
    )
    return Problem(name, f, g, np.where(np.arange(n) % 2, 1, -1.2), hess, np.ones(n), 0)


def rosenbrock(n: int = 2) -> Problem:
    """``sum(100 (x[i+1] - x[i]^2)^2 + (1 - x[i])^2)`` from (-1.2, 1, -1.2, 1, ...).

    This is the chained form, SciPy's ``rosen``. From n = 4 it also has a local minimum, with f
    near 4.

    >>> import ncg
    >>> p = ncg.problems.rosenbrock()
    >>> round(float(p.f(p.x0)), 6)
    24.2
    """
    return _rosenbrock("rosenbrock", 1, n)


def extended_rosenbrock(n: int = 100) -> Problem:
    """n/2 independent copies of Rosenbrock's valley (21).

    >>> import ncg
    >>> ncg.problems.extended_rosenbrock(4).x0.tolist()
    [-1.2, 1.0, -1.2, 1.0]
    """
    return _rosenbrock("extended_rosenbrock", 2, n)


def _powell_terms(x: Array) -> tuple[Array, Array, Array, Array]:
    a, b, c, d = x.reshape(-1, 4).T
    return a + 10 * b, c - d, b - 2 * c, a - d


def _powell_f(x: Array) -> Any:
    p, q, r, s = _powell_terms(x)
    return np.sum(p * p + 5 * q * q + (r * r) ** 2 + 10 * (s * s) ** 2)


def _powell_g(x: Array) -> Array:
    p, q, r, s = _powell_terms(x)
    dp, dq, dr, ds = 2 * p, 10 * q, 4 * r * r * r, 40 * s * s * s
    return np.column_stack([dp + ds, 10 * dp + dr, dq - 2 * dr, -dq - ds]).ravel()


def _powell_hess(x: Array) -> Array:
    _, _, r, s = _powell_terms(x)
    rr, ss = 12 * r * r, 120 * s * s
    block: list[list[Any]] = [
        [2 + ss, 20, 0, -ss],
        [20, 200 + rr, -2 * rr, 0],
        [0, -2 * rr, 10 + 4 * rr, -10],
        [-ss, 0, -10, 10 + ss],
    ]
    return block_diagonal(block, x.size)


def powell_singular(n: int = 4) -> Problem:
    """n/4 copies of Powell's quartic, whose Hessian is singular at the minimiser (13 and 22).

    >>> import ncg
    >>> p = ncg.problems.powell_singular()
    >>> float(p.f(p.x0))
    215.0
    """
    n = checked_size(n, least=4, multiple_of=4)
    x0 = np.tile([3, -1, 0, 1], n // 4)
    return Problem("powell_singular", _powell_f, _powell_g, x0, _powell_hess, np.zeros(n), 0)


def _wood_f(x: Array) -> Any:
    a, b, c, d = x.reshape(-1, 4).T
    valleys = 100 * (b - a * a) ** 2 + (1 - a) ** 2 + 90 * (d - c * c) ** 2 + (1 - c) ** 2
    return np.sum(valleys + 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2)


def _wood_g(x: Array) -> Array:
    a, b, c, d = x.reshape(-1, 4).T
    first, second = 200 * (b - a * a), 180 * (d - c * c)
    together, apart = 20 * (b + d - 2), 0.2 * (b - d)
    columns = [
        -2 * (a * first + (1 - a)),
        first + together + apart,
        -2 * (c * second + (1 - c)),
        second + together - apart,
    ]
    return np.column_stack(columns).ravel()


def _wood_hess(x: Array) -> Array:
    a, b, c, d = x.reshape(-1, 4).T
    block: list[list[Any]] = [
        [1200 * a * a - 400 * b + 2, -400 * a, 0, 0],
        [-400 * a, 220.2, 0, 19.8],
        [0, 0, 1080 * c * c - 360 * d + 2, -360 * c],
        [0, 19.8, -360 * c, 200.2],
    ]
    return block_diagonal(block, x.size)


def wood(n: int = 4) -> Problem:
    """n/4 copies of Wood's two coupled valleys, which have a saddle on the way (14).

    >>> import ncg
    >>> p = ncg.problems.wood()
    >>> float(p.f(p.x0))
    19192.0
    """
    n = checked_size(n, least=4, multiple_of=4)
    return Problem("wood", _wood_f, _wood_g, np.tile([-3, -1], n // 2), _wood_hess, np.ones(n), 0)


_PITCH = 10 / (2 * np.pi)  # the helix's rise per radian


def _helix_terms(point: Array) -> tuple[Any, Any]:
    """The height above the helix, and the distance from its axis."""
    x, y, z = point
    angle = np.arctan2(y, x)
    if angle < -np.pi / 2:  # the standard cut is the negative y axis, away from the start
        angle += 2 * np.pi
    return z - _PITCH * angle, np.hypot(x, y)


def _helix_f(point: Array) -> Any:
    height, radius = _helix_terms(point)
    return 100 * (height**2 + (radius - 1) ** 2) + point[2] ** 2


def _helix_normals(point: Array, radius: float) -> tuple[Array, Array]:
    """The gradients of the height and of the radius."""
    x, y, _ = point
    twist = _PITCH / radius**2
    return np.array([twist * y, -twist * x, 1]), np.array([x, y, 0]) / radius


def _helix_g(point: Array) -> Any:
    height, radius = _helix_terms(point)
    up, out = _helix_normals(point, radius)
    return 200 * (height * up + (radius - 1) * out) + np.array([0, 0, 2 * point[2]])


def _helix_hess(point: Array) -> Any:
    height, radius = _helix_terms(point)
    up, out = _helix_normals(point, radius)
    around = np.array([-out[1], out[0], 0])
    turn = np.outer(out, around)
    bending = height * _PITCH / radius**2 * (turn + turn.T)
    bending += (1 - 1 / radius) * np.outer(around, around)
    return 200 * (np.outer(up, up) + np.outer(out, out) + bending) + np.diag([0, 0, 2])


def helical_valley() -> Problem:
    """Fletcher and Powell's valley, which winds round the z axis (7).

    >>> import ncg
    >>> p = ncg.problems.helical_valley()
    >>> round(float(p.f(p.x0)))
    2500
    """
    return Problem("helical_valley", _helix_f, _helix_g, [-1, 0, 0], _helix_hess, [1, 0, 0], 0)


def _himmelblau_f(point: Array) -> Any:
    x, y = point
    return (x * x + y - 11) ** 2 + (x + y * y - 7) ** 2


def _himmelblau_g(point: Array) -> Array:
    x, y = point
    p, q = x * x + y - 11, x + y * y - 7
    return np.array([4 * x * p + 2 * q, 2 * p + 4 * y * q])


def _himmelblau_hess(point: Array) -> Array:
    x, y = point
    mixed = 4 * (x + y)
    return np.array([[12 * x * x + 4 * y - 42, mixed], [mixed, 12 * y * y + 4 * x - 26]])


def himmelblau() -> Problem:
    """``(x^2 + y - 11)^2 + (x + y^2 - 7)^2`` from (1, 1). ``x_min`` is one of four minimisers.

    >>> import ncg
    >>> ncg.problems.himmelblau().x_min.tolist()
    [3.0, 2.0]
    """
    return Problem("himmelblau", _himmelblau_f, _himmelblau_g, [1, 1], _himmelblau_hess, [3, 2], 0)
