"""Time to solution with incomplete Cholesky, beside Jacobi, ilupp and PyAMG.

    python -m benchmarks.linear_systems.preconditioners FOLDER       # of Matrix Market files
    python -m benchmarks.linear_systems.preconditioners poisson2d    # a million unknowns

Times include the set-up, on one thread, and the best repeat counts. b is random. A run counts only
if its true residual is within twice the tolerance: SciPy's cg does not check it.
"""

import argparse
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import ilupp
import numpy as np
import pyamg
import scipy.io
import scipy.sparse.linalg
from threadpoolctl import threadpool_limits

import ncg

from ..timing import print_header, print_row
from .matrices import MATRICES, load

RTOL = 1e-8
DROP_TOL = 1e-3
Solver = Callable[[Any, Any], tuple[Any, int]]  # gives x and the iterations


def ours(preconditioner: Callable[[Any], Any]) -> Solver:
    def solve(A: Any, b: Any) -> tuple[Any, int]:
        result = ncg.solve(A, b, M=preconditioner(A), rtol=RTOL)
        return result.x, result.nit

    return solve


def scipy_with_ilupp(A: Any, b: Any) -> tuple[Any, int]:
    """ilupp has no shift. Where its factor holds NaN, the run ends at once and counts as failed."""
    M, steps = ilupp.IChol0Preconditioner(A), []

    def count(x: Any) -> None:
        if not steps and np.isnan(x).any():
            raise FloatingPointError
        steps.append(None)

    try:
        return scipy.sparse.linalg.cg(A, b, M=M, rtol=RTOL, callback=count)[0], len(steps)
    except FloatingPointError:
        return 0 * b, 0


SOLVERS: dict[str, Solver] = {
    "ichol": ours(lambda A: "ichol"),
    "fill": ours(lambda A: ncg.ichol(A, DROP_TOL)),
    "jacobi": ours(lambda A: "jacobi"),
    "ilupp": scipy_with_ilupp,
    "pyamg": ours(lambda A: pyamg.smoothed_aggregation_solver(A).aspreconditioner()),
}


def measure(solver: Solver, A: Any, b: Any, seconds: float) -> tuple[float, int] | None:
    """Repeats for about so many seconds. None if the solver fails."""
    times: list[float] = []
    while not times or sum(times) < seconds:
        start = time.perf_counter()
        x, nit = solver(A, b)
        times.append(time.perf_counter() - start)
    solved = np.linalg.norm(b - A @ x) <= 2 * RTOL * np.linalg.norm(b)
    return (min(times), nit) if solved else None


def matrices(sources: list[str]) -> Iterator[tuple[str, Any]]:
    for source in sources:
        if source in MATRICES:
            yield source, load(source, 1_000_000)
            continue
        paths = sorted(Path(source).glob("*.mtx*"))
        if not paths:
            raise SystemExit(f"{source} is neither a folder of .mtx files nor in {list(MATRICES)}")
        for path in paths:
            yield path.name.partition(".")[0], scipy.sparse.csr_matrix(scipy.io.mmread(path))


def summarise(rows: list[dict[str, Any]], name: str) -> None:
    pairs = [(row["ichol"], row[name]) for row in rows if row["ichol"] and row[name]]
    print(f"{name}: solved {sum(bool(row[name]) for row in rows)} of {len(rows)}", end="")
    for index, what in enumerate(["time", "iterations"] if pairs and name != "ichol" else []):
        ratios = [theirs[index] / mine[index] for mine, theirs in pairs]
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"; {what} over ichol's, median {statistics.median(ratios):.2f} ({spread})", end="")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+")
    parser.add_argument("--against", nargs="*", choices=list(SOLVERS), default=list(SOLVERS))
    parser.add_argument("--seconds", type=float, default=0.1, help="to spend repeating each run")
    args = parser.parse_args()
    names, rows = list(dict.fromkeys(["ichol", *args.against])), []
    print_header("matrix", "n", "shift", *(f"{name}, ms (iterations)" for name in names))
    for label, A in matrices(args.sources):
        b = np.random.default_rng(0).standard_normal(A.shape[0])
        with threadpool_limits(1):
            rows.append({name: measure(SOLVERS[name], A, b, args.seconds) for name in names})
        cells = [f"{1e3 * run[0]:,.2f} ({run[1]})" if run else "fails" for run in rows[-1].values()]
        print_row(label, f"{len(b):,}", f"{ncg.ichol(A).shift:g}", *cells)
    for name in names:
        summarise(rows, name)


if __name__ == "__main__":
    main()
