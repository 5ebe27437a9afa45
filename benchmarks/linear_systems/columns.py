"""The time of one solve with k right-hand sides, over that of k solves. One thread.

    python -m benchmarks.linear_systems.columns [--sizes 1000 1000000] [--matrices dense ...]

Every column takes the same fixed number of iterations. The best repeat counts.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import ncg

from ..timing import best_times, print_header, print_row
from .matrices import MATRICES, load

DENSE_ORDER = 2000


def dense_matrix() -> Any:
    """A Gaussian-process covariance, with noise on its diagonal."""
    points = np.random.default_rng(0).random(DENSE_ORDER)
    return np.exp(-abs(points[:, None] - points) * 10) + 0.1 * np.eye(DENSE_ORDER)


def compare(name: str, A: Any, count: int, args: argparse.Namespace) -> None:
    B = np.random.default_rng(0).standard_normal((A.shape[0], count))
    M = ncg.ichol(A) if args.M == "ichol" else args.M
    solve = partial(ncg.cg, A, rtol=0, maxiter=args.iterations, M=M)
    # Separate solves all cost the same, so a few stand for the rest.
    sample = np.ascontiguousarray(B.T[:4])
    calls = [lambda: [solve(b) for b in sample], partial(solve, B)]
    with threadpool_limits(1):
        apart, together = best_times(calls, 1 if B.size > 10**7 else args.repeats)
    apart *= count / len(sample)
    times = (f"{1e3 * seconds:,.1f}" for seconds in (apart, together))
    print_row(name, f"{len(B):,}", count, *times, f"{together / apart:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1000, 50_000, 1_000_000])
    parser.add_argument(
        "--matrices",
        nargs="+",
        choices=["dense", *MATRICES],
        default=["dense", "airfoil", "delaunay"],
    )
    parser.add_argument("--columns", type=int, nargs="+", default=[32])
    parser.add_argument("--iterations", type=int, default=50)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--M", choices=["jacobi", "ichol"])
    args = parser.parse_args()
    print_header("matrix", "n", "columns", "apart, ms", "together, ms", "ratio")
    for name in args.matrices:
        for size in [DENSE_ORDER] if name == "dense" else args.sizes:
            A = dense_matrix() if name == "dense" else load(name, size)
            for count in args.columns:
                compare(name, A, count, args)


if __name__ == "__main__":
    main()
