"""Rosenbrock's function in two variables: one solve, and 10,000."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
import pycgdescent
import scipy.optimize
from numpy.typing import NDArray

import ncg

from ..timing import best_times, print_header, print_row

Vector = NDArray[np.float64]
START = np.array([-1.2, 1.0])
PROBLEMS, PEER_SAMPLE = 10_000, 200
POINTER = numba.types.CPointer(numba.float64)


def f(x: Vector) -> float:
    a, b = x.tolist()
    return float(100 * (b - a * a) ** 2 + (1 - a) ** 2)


def g(x: Vector) -> Vector:
    a, b = x.tolist()
    return np.array((-400 * a * (b - a * a) - 2 * (1 - a), 200 * (b - a * a)))


def vectorised(X: Vector, rows: Any) -> tuple[Vector, Vector]:
    a, gap = X[:, 0], X[:, 1] - X[:, 0] ** 2
    return 100 * gap**2 + (1 - a) ** 2, np.stack([-400 * a * gap - 2 * (1 - a), 200 * gap], axis=1)


@numba.cfunc(numba.float64(numba.uintp, POINTER, POINTER, numba.types.voidptr))
def native(n: int, x: Any, gradient: Any, data: Any) -> Any:
    gap = x[1] - x[0] * x[0]
    gradient[0] = -400 * x[0] * gap - 2 * (1 - x[0])
    gradient[1] = 200 * gap
    return 100 * gap * gap + (1 - x[0]) ** 2


def scipy_cg(x0: Vector) -> Any:
    return scipy.optimize.minimize(f, x0, jac=g, method="CG")


def cg_descent(x0: Vector) -> Any:
    def gradient(out: Vector, x: Vector) -> None:
        out[:] = g(x)

    return pycgdescent.minimize(f, x0, jac=gradient, tol=1e-5, options={"memory": 0})


def bare_callbacks(nfev: int, njev: int) -> None:
    for _ in range(nfev):
        f(START)
    for _ in range(njev):
        g(START)


def ten_times(call: Callable[[], object]) -> None:
    """The later calls find the code in cache, as in any loop of small solves."""
    for _ in range(10):
        call()


def single() -> None:
    objective = ncg.compiled(native)
    solvers: dict[str, Callable[[], Any]] = {
        "SciPy CG": partial(scipy_cg, START),
        "SciPy L-BFGS-B": partial(scipy.optimize.minimize, f, START, jac=g, method="L-BFGS-B"),
        "pycgdescent": partial(cg_descent, START),
        **{f"`{m}`": partial(ncg.minimize, f, g, START, m) for m in ("auto", "CG")},
        **{
            f"`{m}`, Numba": partial(ncg.minimize, objective, True, START, m)
            for m in ("auto", "CG")
        },
    }
    results = [solve() for solve in solvers.values()]
    assert all(res.success for res in results)
    calls = [*solvers.values(), *(partial(bare_callbacks, r.nfev, r.njev) for r in results)]
    seconds = [t / 10 for t in best_times([partial(ten_times, call) for call in calls], 40)]
    print_header("One solve", "f + g calls", "µs", "Faster than SciPy CG", "Over bare callbacks")
    for name, res, whole, bare in zip(
        solvers, results, seconds, seconds[len(solvers) :], strict=False
    ):
        over = "" if "Numba" in name else f"{whole / bare:.1f}"
        print_row(
            name,
            f"{res.nfev} + {res.njev}",
            f"{whole * 1e6:.0f}",
            f"{seconds[0] / whole:.1f}",
            over,
        )


def batch() -> None:
    X0 = START + np.random.default_rng(0).uniform(-0.5, 0.5, (PROBLEMS, 2))
    objective = ncg.compiled(native)
    peers: dict[str, Callable[[], Any]] = {
        "loop over SciPy CG": lambda: [scipy_cg(x0) for x0 in X0[:PEER_SAMPLE]],
        "loop over pycgdescent": lambda: [cg_descent(x0) for x0 in X0[:PEER_SAMPLE]],
    }
    ours = {
        f"`{method}`, {name}": partial(ncg.minimize_batch, fg, X0, method, threads=threads)
        for method in ("auto", "CG")
        for name, fg, threads in [
            ("vectorised", vectorised, 1),
            ("Numba", objective, 1),
            ("Numba, 2 threads", objective, 2),
        ]
    }
    assert all(solve().success.all() for solve in ours.values())
    seconds = best_times([*peers.values(), *ours.values()], 3)
    each = [
        t / count
        for t, count in zip(seconds, [PEER_SAMPLE] * 2 + [PROBLEMS] * len(ours), strict=True)
    ]
    print_header(f"{PROBLEMS:,} solves", "µs each", "Faster than SciPy CG")
    for name, time in zip(peers | ours, each, strict=True):
        print_row(name, f"{time * 1e6:.1f}", f"{each[0] / time:.0f}")
