"""What a mapping of five numbers adds to a call of f.

Both runs replay the recorded answers of one solve, so they take the same steps, and f costs the
same next to nothing in each. The difference includes reading the mapping and naming the result.
"""

from collections.abc import Callable
from typing import Any

import ncg

from ..timing import best_times, print_header, print_row

_NAMES = ("a", "b", "c", "d", "e")
_REPEATS = 30
_PROBLEM = ncg.problems.rosenbrock(n=len(_NAMES))
_OPTIONS = {"method": "steepest", "maxiter": 300}  # slow, so that there are many calls


def _replay(answers: list[Any], jac: bool, x0: Any) -> Callable[[], Any]:
    def solve() -> None:
        remaining = iter(answers)
        result = ncg.minimize(lambda x: next(remaining), x0, jac=jac, **_OPTIONS)
        assert result.nfev == len(answers)

    return solve


def _microseconds(jac: bool) -> list[float]:
    flat: list[Any] = []

    def record(x: Any) -> Any:
        flat.append((_PROBLEM.f(x), _PROBLEM.g(x)) if jac else _PROBLEM.f(x))
        return flat[-1]

    ncg.minimize(record, _PROBLEM.x0, jac=jac, **_OPTIONS)
    named = [(f, dict(zip(_NAMES, g, strict=True))) for f, g in flat] if jac else flat
    start = dict(zip(_NAMES, _PROBLEM.x0, strict=True))
    runs = _replay(flat, jac, _PROBLEM.x0), _replay(named, jac, start)
    return [1e6 * seconds / len(flat) for seconds in best_times(runs, _REPEATS)]


def main() -> None:
    print_header("f returns", "Array, µs a call", "Mapping", "Added")
    for label, jac in ("the value", False), ("the value and the gradient", True):
        array, mapping = _microseconds(jac)
        print_row(label, f"{array:.2f}", f"{mapping:.2f}", f"{mapping - array:.2f}")
