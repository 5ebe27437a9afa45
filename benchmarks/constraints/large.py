"""Three problems of any size, with derivatives, in the units that they come in.

Each is written once over a few array operations, so that CasADi can hand it to IPOPT too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from ..evaluations.judge import Vector


class Large(NamedTuple):
    """``objective`` and ``residuals`` take x and a library, which is NumPy or CasADi."""

    objective: Callable[[Any, Any], Any]
    gradient: Callable[[Vector], Vector]
    residuals: Callable[[Any, Any], Any]  # which must be zero
    constraint: Any  # the same, as SciPy takes it
    x0: Vector
    lower: Vector
    upper: Vector
    is_separable: bool = True  # so its Hessian is diagonal


def _linear(matrix: Vector, wanted: Vector) -> tuple[Any, Any]:
    return lambda x, _: matrix @ x - wanted, optimize.LinearConstraint(matrix, wanted, wanted)


def portfolio(n: int, seed: int) -> Large:
    """The least daily variance under ten factors, fully invested and long, for a given return."""
    rng = np.random.default_rng(seed)
    factors = np.vstack([rng.normal(1, 0.3, n) * 0.01, rng.normal(0, 0.003, (9, n))])
    own = (0.02 * rng.lognormal(0, 0.4, n)) ** 2
    returns = rng.normal(4e-4, 3e-4, n)
    return Large(
        lambda x, lib: lib.sum((factors @ x) ** 2) + lib.sum(x**2 * own),
        lambda x: 2 * (factors @ x) @ factors + 2 * own * x,
        *_linear(np.array([np.ones(n), returns]), np.array([1, 6e-4])),
        np.full(n, 1 / n),
        np.zeros(n),
        np.ones(n),
        is_separable=False,
    )


def entropy(n: int, seed: int) -> Large:
    """The distribution of greatest entropy on a grid, given the first four moments of a mixture."""
    grid, centre = np.linspace(0, 10, n), np.random.default_rng(seed).uniform(6, 7)
    mixture = np.exp(-((grid - 3) ** 2) / 2) + 0.5 * np.exp(-((grid - centre) ** 2) / 3)
    powers = grid ** np.arange(5)[:, None]
    return Large(
        lambda x, lib: lib.sum(x * lib.log(x)),
        lambda x: np.log(x) + 1,
        *_linear(powers, powers @ mixture / mixture.sum()),
        np.full(n, 1 / n),
        np.full(n, 1e-15),
        np.ones(n),
    )


def control(n: int, seed: int) -> Large:
    """Steers y' = u - y^3 from 1 along a wave, with |u| <= 1.5, by n / 2 implicit Euler steps."""
    steps, effort = n // 2, 0.05
    h = 5 / steps
    wave = np.sin(np.random.default_rng(seed).uniform(2, 2.5) * h * np.arange(1, steps + 1))
    first = np.eye(1, steps)[0]
    back = sparse.eye_array(steps, k=-1, format="csr")
    pattern = sparse.hstack([sparse.eye_array(steps) - back, -h * sparse.eye_array(steps)], "csr")
    diagonal = np.flatnonzero(pattern.data == 1)

    def residuals(x: Any, lib: Any) -> Any:
        y, u = x[:steps], x[steps:]
        before = back @ y if lib is np else lib.vertcat(0, y[:-1])
        return y - before - first + h * (y * y * y - u)

    def jacobian(x: Vector) -> Any:
        matrix = pattern.copy()
        matrix.data[diagonal] += 3 * h * x[:steps] ** 2
        return matrix

    limit = np.repeat([np.inf, 1.5], steps)
    return Large(
        lambda x, lib: h * lib.sum((x[:steps] - wave) ** 2 + effort * x[steps:] ** 2),
        lambda x: 2 * h * np.append(x[:steps] - wave, effort * x[steps:]),
        residuals,
        optimize.NonlinearConstraint(lambda x: residuals(x, np), 0, 0, jac=jacobian),
        np.zeros(2 * steps),
        -limit,
        limit,
    )


PROBLEMS = {"portfolio": portfolio, "entropy": entropy, "control": control}
