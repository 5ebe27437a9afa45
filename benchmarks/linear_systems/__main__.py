"""The time of an iteration, and the memory of a solve."""

import argparse
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse.linalg
from threadpoolctl import threadpool_limits

import ncg
from ncg._linear.run import run

from ..timing import best_times
from . import __doc__ as method
from .matrices import MATRICES, load

# Reads and writes in one iteration: x, p, r in and x, p out; p in and q out; r, q in and r out.
VECTOR_TRANSFERS = 10
LARGE = 100_000


def streaming_rate(threads: int) -> float:
    """Bytes read and written per second by a += b, on arrays far larger than the cache."""
    a, b = np.ones((2, threads, 20_000_000 // threads))
    with ThreadPoolExecutor(threads) as pool:
        (seconds,) = best_times([lambda: list(pool.map(np.add, a, b, a))], 5)
    return 3 * a.nbytes / seconds


def time_row(name: str, size: int, repeats: int) -> str:
    A = load(name, size)
    n = A.shape[0]
    b = np.random.default_rng(0).standard_normal(n)
    nit = ncg.solve(A, b, rtol=1e-8, maxiter=200).nit if n < LARGE else 300
    options = {"rtol": 1e-15, "maxiter": nit}
    _, x, (outcome,), *_ = run(A, b, **options, explain=False)
    assert outcome.layout is not None
    assert outcome.nit == nit
    traffic = outcome.layout["bytes"] + VECTOR_TRANSFERS * x.nbytes
    calls = [partial(scipy.sparse.linalg.cg, A, b, **options), partial(ncg.cg, A, b, **options)]
    cells = [name, f"{n:,}", f"{A.nnz / n:.1f}"]
    for threads in (1, 2) if n >= LARGE else (1,):
        calls[1] = partial(ncg.cg, A, b, **options, threads=threads)
        with threadpool_limits(threads, user_api="blas"):
            theirs, ours = np.divide(best_times(calls, repeats if n >= LARGE else 50), nit)
        cells += [f"{theirs * 1e6:,.1f}", f"{ours * 1e6:,.1f}", f"{theirs / ours:.1f}"]
        cells += [f"{traffic / ours / 1e9:.0f}"]
    return f"| {' | '.join(cells)} |"


def compare_forms(repeats: int) -> None:
    """Print the speed ratio on one thread for inputs that the fastest path does not cover."""
    small, large = load("airfoil", 1000), load("airfoil", 1_000_000)
    cases = {
        "LinearOperator, small": (scipy.sparse.linalg.aslinearoperator(small), 40),
        "LinearOperator, large": (scipy.sparse.linalg.aslinearoperator(large), 40),
        "dense, small": (small.toarray(), 40),
        "CSC, large": (large.tocsc(), 40),
        "complex128, large": (large.astype(complex), 40),
        "float32, large": (large.astype(np.float32), 40),
        "CSR, large": (large, 10),
        "dense, 3 by 3": (small[:3, :3].toarray(), 2),
    }
    for name, (A, nit) in cases.items():
        b = np.random.default_rng(0).standard_normal(A.shape[0]).astype(A.dtype)
        calls = [partial(cg, A, b, maxiter=nit) for cg in (scipy.sparse.linalg.cg, ncg.cg)]
        with threadpool_limits(1, user_api="blas"):
            theirs, ours = best_times(calls, repeats if len(b) >= LARGE else 20)
        print(f"| {name} | {nit} | {theirs / ours:.1f} |", flush=True)


def resident_bytes(field: str) -> int:
    match = re.search(rf"{field}:\s+(\d+) kB", Path("/proc/self/status").read_text())
    assert match is not None
    return 1024 * int(match[1])


def measure_memory(name: str, solver: str) -> None:
    """Print the rise of the peak resident size in one solve, in vectors. Linux only."""
    A = load(name, 1_000_000)
    b = np.ones(A.shape[0])
    solvers = {
        "scipy": scipy.sparse.linalg.cg,
        "ncg": ncg.cg,
        "jacobi": partial(ncg.cg, M="jacobi"),
        "unlaid": partial(ncg.cg, maxiter=5),
    }
    Path("/proc/self/clear_refs").write_text("5")
    before = resident_bytes("VmRSS")
    solvers[solver](A, b, **({} if solver == "unlaid" else {"maxiter": 12}))
    print(f"{(resident_bytes('VmHWM') - before) / b.nbytes:.1f}")


def memory_row(name: str) -> str:
    A = load(name, 1_000_000)
    matrix = (A.data.nbytes + A.indices.nbytes + A.indptr.nbytes) / (8 * A.shape[0])
    cells = [name, f"{matrix:.1f}"]
    for solver in ("scipy", "unlaid", "ncg", "jacobi"):
        command = [sys.executable, "-m", __package__, "--measure", name, solver]
        cells.append(subprocess.check_output(command, text=True).strip())
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=method, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--sizes", type=int, nargs="+", default=[1000, 1_000_000])
    parser.add_argument("--matrices", nargs="+", choices=list(MATRICES), default=list(MATRICES))
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--memory", action="store_true")
    parser.add_argument("--forms", action="store_true")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        measure_memory(*args.measure)
    elif args.forms:
        compare_forms(args.repeats)
    elif args.memory:
        print("In vectors: | matrix | its size | SciPy | before the layout | with it | jacobi |")
        for name in args.matrices:
            print(memory_row(name), flush=True)
    else:
        print("Streaming, GB/s:", *(f"{streaming_rate(threads) / 1e9:.0f}" for threads in (1, 2)))
        print("| matrix | n | per row |" + " SciPy, us | ncg, us | ratio | GB/s |" * 2)
        for size in args.sizes:
            for name in args.matrices:
                print(time_row(name, size, args.repeats), flush=True)


if __name__ == "__main__":
    main()
