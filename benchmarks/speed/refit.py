"""A small JAX fit, solved again with new data, beside SciPy with a hand-written wrapper."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize

import ncg

from ..timing import least_times, print_header, print_row
from .many_fits import P0, X, data

FITS = 20


def squares(p: Any, x: Any, y: Any) -> Any:
    return jnp.sum((p[0] * jnp.exp(-p[1] * x) + p[2] - y) ** 2)


compiled_pair = jax.jit(jax.value_and_grad(squares))


def wrapper(p: Any, x: Any, y: Any) -> tuple[float, Any]:
    value, gradient = compiled_pair(p, x, y)
    return float(value), np.asarray(gradient)


def fit_all(solve: Callable[..., Any], Y: Any) -> float:
    """Returns the mean number of calls."""
    return float(np.mean([solve(np.array(P0), (X, y)).nfev for y in Y]))


@jax.enable_x64(True)
def main() -> None:
    solvers = {
        "SciPy's default": partial(scipy.optimize.minimize, wrapper, jac=True),
        "SciPy's L-BFGS-B": partial(scipy.optimize.minimize, wrapper, jac=True, method="L-BFGS-B"),
        '`jac="jax"`': partial(ncg.minimize, squares, jac="jax"),
        '`jac="jax"`, f under `jax.jit`': partial(ncg.minimize, jax.jit(squares), jac="jax"),
    }
    runs = [partial(fit_all, solve, data(FITS)) for solve in solvers.values()]
    counts = [run() for run in runs]
    print_header("A later fit", "Calls", "ms")
    for name, calls, seconds in zip(solvers, counts, least_times(runs, 7, 1), strict=True):
        print_row(name, f"{calls:.0f}", f"{1e3 * seconds / FITS:.2f}")
