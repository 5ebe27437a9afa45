"""What ``progress=True`` costs a long run. The target is under 1%.

Send stderr to /dev/null, or leave the bar on screen to count drawing it.

The solver reads the clock once an iteration, which weighs most when n is tiny. Two runs can differ
by more than 1% for other reasons, so beside their ratio the drawing is clocked directly.
"""

import statistics
import time
from typing import Any
from unittest import mock

import ncg
from ncg._minimize import job as _minimize
from ncg._show import progress as _progress

PAIRS = 25
ITERATIONS = {10: 50_000, 10_000: 10_000}  # by n


class ClockedBar(_progress.ProgressBar):
    seconds = 0.0

    def update(self, *row: Any) -> None:
        start = time.perf_counter()
        super().update(*row)
        ClockedBar.seconds += time.perf_counter() - start


def seconds(p: ncg.problems.Problem, iterations: int, progress: bool) -> float:
    start = time.perf_counter()
    res = ncg.minimize(
        p.f, p.g, p.x0, method="sunliu", gtol=0, maxiter=iterations, progress=progress
    )
    if res.nit != iterations:
        raise SystemExit(f"the run ended early: {res.message}")
    return time.perf_counter() - start


def measure(n: int, iterations: int) -> None:
    p = ncg.problems.quadratic(n, condition=1e9)
    seconds(p, 10, progress=True)  # imports tqdm
    ClockedBar.seconds = 0
    orders = [(False, True), (True, False)]
    pairs = [{flag: seconds(p, iterations, flag) for flag in orders[k % 2]} for k in range(PAIRS)]
    low, middle, high = statistics.quantiles([pair[True] / pair[False] - 1 for pair in pairs])
    with_bar = sum(pair[True] for pair in pairs)
    print(f"n = {n:,}: {with_bar / PAIRS / iterations * 1e6:.0f} us an iteration, {PAIRS} pairs")
    print(f"  drawing: {ClockedBar.seconds / with_bar:.2%} of the run")
    print(f"  whole run: median {middle:+.2%}, quartiles {low:+.2%} and {high:+.2%}")


def main() -> None:
    with mock.patch.object(_minimize, "ProgressBar", ClockedBar):
        for size, count in ITERATIONS.items():
            measure(size, count)
