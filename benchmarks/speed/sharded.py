"""Time and peak memory of ncg.minimize(comm=...) on 1 and 2 local ranks.

    python -m benchmarks.speed.sharded [--n 20000000] [--ranks 1 2] [--iterations 15]

Each row is an mpiexec job of its own. Its peak is the largest resident set of any rank, with the
interpreter, MPI and the objective's arrays included.
"""

import argparse
import resource
import subprocess
import sys
import time
from typing import Any

import numpy as np

import ncg

METHODS: dict[str, dict[str, Any]] = {"CG": {}, "lbfgs": {"memory": 5}}
RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Springs:
    """The sum of w x^2 / 2 + x^4 / 4, with w from 1 to 1000, over this rank's share."""

    def __init__(self, comm: Any, n: int) -> None:
        first, end = (n * rank // comm.size for rank in (comm.rank, comm.rank + 1))
        self.comm, self.seconds = comm, 0.0
        self.weights = 1 + np.arange(first, end) * (999 / n)

    def __call__(self, x: Any) -> tuple[float, Any]:
        start = time.perf_counter()
        gradient = x * x
        quartic = np.einsum("i,i", gradient, gradient)  # unlike BLAS, on one thread
        gradient += self.weights
        gradient *= x
        value = self.comm.allreduce(np.einsum("i,i", gradient, x) / 2 - quartic / 4)
        self.seconds += time.perf_counter() - start
        return value, gradient


def run_rank(method: str, n: int, iterations: int) -> None:
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    springs = Springs(comm, n)
    x0 = np.broadcast_to(1.0, springs.weights.shape)
    comm.Barrier()
    start = time.perf_counter()
    res = ncg.minimize(springs, True, x0, method, maxiter=iterations, comm=comm, **METHODS[method])
    seconds = time.perf_counter() - start
    peak = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * RSS_UNIT, MPI.MAX)
    if comm.rank == 0:
        print(
            f"| `{method}` | {comm.size} | {res.nit} | {res.nfev} | {res.fun:.10g} | {seconds:.2f} "
            f"| {springs.seconds:.2f} | {peak / 1e6:.0f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=20_000_000)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--iterations", type=int, default=15)
    parser.add_argument("--job", choices=METHODS, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.job:
        run_rank(args.job, args.n, args.iterations)
        return
    print("| Method | Ranks | nit | nfev | f | Time, s | Of it in f, s | Peak per rank, MB |")
    print("|---" * 8 + "|", flush=True)
    for method in METHODS:
        for ranks in args.ranks:
            job = [sys.executable, __file__, *sys.argv[1:], "--job", method]
            subprocess.run(["mpiexec", "-n", str(ranks), *job], check=True)


if __name__ == "__main__":
    main()
