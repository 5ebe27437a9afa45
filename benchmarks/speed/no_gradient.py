"""Rosenbrock's function in two variables, with no gradient or options, beside SciPy's default."""

from functools import partial

import scipy.optimize

import ncg

from ..timing import best_times, print_header, print_row
from .small import START, bare_callbacks, f, ten_times


def main() -> None:
    solvers = {
        "SciPy's default": partial(scipy.optimize.minimize, f, START),
        "ncg's default": partial(ncg.minimize, f, START),
    }
    results = [solve() for solve in solvers.values()]
    calls = [*solvers.values(), *(partial(bare_callbacks, res.nfev, 0) for res in results)]
    seconds = [t / 10 for t in best_times([partial(ten_times, call) for call in calls], 15)]
    print_header("No gradient", "f", "Calls", "µs", "Faster than SciPy", "Over bare callbacks")
    for name, res, whole, bare in zip(solvers, results, seconds, seconds[2:], strict=False):
        ratios = f"{seconds[0] / whole:.1f}", f"{whole / bare:.1f}"
        print_row(name, f"{res.fun:.0e}", str(res.nfev), f"{whole * 1e6:.0f}", *ratios)
