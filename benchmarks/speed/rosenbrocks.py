"""A compiled batch of Rosenbrock's chains, beside optimistix under vmap and a textbook BFGS.

The times are the processor's, with everything compiled. The gain from two threads is by the clock.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numba
import numpy as np
import optimistix

import ncg

from ..timing import best_times, least_times, print_header, print_row

STARTS = 2000
TOLERANCE = 1e-8  # of the peers, which then end about as near the minimum as ncg does
MOST_STEPS = 1000
POINTER = numba.types.CPointer(numba.float64)


@numba.njit
def chain(n: int, x: Any, g: Any) -> Any:
    value = g[0] = 0.0
    for i in range(n - 1):
        gap = x[i + 1] - x[i] * x[i]
        value += 100 * gap * gap + (1 - x[i]) * (1 - x[i])
        g[i] += -400 * x[i] * gap - 2 * (1 - x[i])
        g[i + 1] = 200 * gap
    return value


@numba.cfunc(numba.float64(numba.uintp, POINTER, POINTER, numba.types.voidptr))
def native(n: int, x: Any, g: Any, data: Any) -> Any:
    return chain(np.int64(n), x, g)


@numba.njit
def dot(a: Any, b: Any) -> Any:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@numba.njit
def textbook(X0: Any) -> Any:
    """BFGS with halving steps. It has no safeguards, and does not check its answer."""
    X, n = X0.copy(), X0.shape[1]
    g, d, trial, new, y, Hy = np.empty((6, n))
    for x in X:
        H, value = np.eye(n), chain(n, x, g)
        for _ in range(MOST_STEPS):
            if dot(g, g) <= TOLERANCE**2:
                break
            for i in range(n):
                d[i] = -dot(H[i], g)
            step, slope, reached = 2.0, dot(d, g), np.inf
            while step > TOLERANCE**2 and not reached <= value + 1e-4 * step * slope:
                step /= 2
                for i in range(n):
                    trial[i] = x[i] + step * d[i]
                reached = chain(n, trial, new)
            if not reached < value:
                break
            for i in range(n):
                y[i], g[i], x[i], d[i] = new[i] - g[i], new[i], trial[i], step * d[i]
            value, sy = reached, dot(d, y)
            if sy > 0:
                for i in range(n):
                    Hy[i] = dot(H[i], y) / sy
                gain = (1 + dot(y, Hy)) / sy
                for i in range(n):
                    for j in range(n):
                        H[i, j] += gain * d[i] * d[j] - Hy[i] * d[j] - d[i] * Hy[j]
    return X


def value_of(x: Any, args: Any = None) -> Any:
    return jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


@jax.jit
@jax.vmap
def by_optimistix(x0: Any) -> Any:
    solver = optimistix.BFGS(TOLERANCE, TOLERANCE)
    return optimistix.minimise(value_of, solver, x0, max_steps=MOST_STEPS, throw=False).value


def share_solved(X: Any) -> str:
    """At either of the chain's minima."""
    slopes = np.abs(jax.vmap(jax.grad(value_of))(X)).max(axis=1)
    return f"{np.mean(slopes < 1e-2):.1%}"


def compare(n: int) -> None:
    X0 = np.random.default_rng(0).uniform(-2, 2, (STARTS, n))
    ours = partial(ncg.minimize_batch, ncg.compiled(native), X0)
    solvers: list[Callable[[], Any]] = [
        lambda: ours().x,
        lambda: np.asarray(by_optimistix(X0)),
        lambda: textbook(X0),
    ]
    solved = [share_solved(solve()) for solve in solvers]
    seconds = least_times(solvers, 3, 1)
    one, two = best_times([ours, partial(ours, threads=2)], 3)
    cells = [f"{1e6 * t / STARTS:.1f} ({share})" for t, share in zip(seconds, solved, strict=True)]
    print_row(n, *cells, f"{seconds[0] / seconds[1]:.2f}", f"{one / two:.2f}")


@jax.enable_x64(True)
def main() -> None:
    peers = "optimistix", "Textbook BFGS", "ncg over optimistix"
    print_header("n", "ncg, µs (solved)", *peers, "Gain from 2 threads")
    for size in 2, 5, 10:
        compare(size)
