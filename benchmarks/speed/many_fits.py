"""`fit_batch` on decays of three parameters and 50 points."""

import tracemalloc
from typing import Any

import numpy as np
import scipy.optimize

import ncg

from ..timing import least_times, print_header, print_row

X, P0 = np.linspace(0, 4, 50), [1.0, 1.0, 1.0]
FITS, LOOPED = 10_000, 1000


def decay(x: Any, height: Any, rate: Any, floor: Any) -> Any:
    return height * np.exp(-rate * x) + floor


def data(count: int) -> Any:
    rng = np.random.default_rng(0)
    true = rng.uniform([1.5, 0.8, 0.2], [3.5, 1.8, 0.8], (count, 3))
    return decay(X, *true.T[..., None]) + rng.normal(0, 0.05, (count, X.size))


def speed() -> None:
    Y = data(FITS)
    runs = {
        "loop over SciPy's `curve_fit`": lambda: [
            scipy.optimize.curve_fit(decay, X, y, P0) for y in Y[:LOOPED]
        ],
        "loop over `ncg.fit`": lambda: [ncg.fit(decay, X, y, P0) for y in Y[:LOOPED]],
        "`fit_batch`, no `p0`": lambda: ncg.fit_batch(decay, X, Y[:LOOPED]),
        "`fit_batch`": lambda: ncg.fit_batch(decay, X, Y, P0),
    }
    each = np.divide(least_times(list(runs.values()), 3, 1), [LOOPED] * 3 + [FITS])
    print_header(f"{FITS:,} fits", "µs each", "Faster than SciPy")
    for name, seconds in zip(runs, each, strict=True):
        print_row(name, f"{1e6 * seconds:.0f}", f"{each[0] / seconds:.1f}")
    batch, singles = runs["`fit_batch`"](), runs["loop over `ncg.fit`"]()
    for field in "x", "stderr":
        together = np.transpose(list(batch[field].values()))[:LOOPED]  # type: ignore[call-overload]
        gap = np.abs(together / [list(res[field].values()) for res in singles] - 1).max()
        print(f"Largest relative difference from `ncg.fit` in {field}: {gap:.1g}")


def memory() -> None:
    print_header("Rows", "Solved", "Result, MB", "Peak beyond it, MB")
    for count in FITS, 1_000_000:
        Y = np.tile(data(FITS), (count // FITS, 1))
        tracemalloc.start()
        res = ncg.fit_batch(decay, X, Y, P0)
        kept, peak = np.divide(tracemalloc.get_traced_memory(), 1e6)
        tracemalloc.stop()
        print_row(f"{count:,}", f"{res.success.sum():,}", f"{kept:.0f}", f"{peak - kept:.1f}")
