"""Timing on a noisy machine, and tables of the results."""

import math
import time
from collections.abc import Callable, Sequence

from threadpoolctl import threadpool_limits


def best_times(calls: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """Interleaved, so that a slow spell of the machine falls on all alike."""
    best = [math.inf] * len(calls)
    for _ in range(repeats):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def least_times(calls: Sequence[Callable[[], object]], rounds: int, each: int) -> list[float]:
    """Of the process, interleaved, so that other work on the machine matters little."""
    best = [math.inf] * len(calls)
    with threadpool_limits(1):  # an idle BLAS thread spins, and the next call would pay for it
        for _ in range(rounds):
            for index, call in enumerate(calls):
                start = time.process_time()
                for _ in range(each):
                    call()
                best[index] = min(best[index], (time.process_time() - start) / each)
    return best


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print("|" + "---|" * len(cells))
