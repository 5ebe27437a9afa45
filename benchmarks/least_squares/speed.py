"""The time of a small curve fit and of a long one, beside SciPy's."""

from typing import Any

import numpy as np
import scipy.optimize

import ncg

from ..timing import least_times, print_header, print_row


def _decay(x: Any, a: Any, k: Any, c: Any) -> Any:
    return a * np.exp(-k * x) + c


def _peaks(x: Any, *p: Any) -> Any:
    return p[9] + sum(p[k] * np.exp(-0.5 * ((x - p[k + 1]) / p[k + 2]) ** 2) for k in (0, 3, 6))


def _row(
    label: str, model: Any, true: Any, points: int, repeats: tuple[int, int], **options: Any
) -> None:
    x = np.linspace(0, 4, points)
    y = model(x, *true) + np.random.default_rng(0).normal(0, 0.05, points)
    solvers = ncg.curve_fit, scipy.optimize.curve_fit
    answers: dict[Any, Any] = {}
    calls = [lambda s=s: answers.update({s: s(model, x, y, **options)[0]}) for s in solvers]
    ours, theirs = least_times(calls, *repeats)
    np.testing.assert_allclose(*answers.values(), rtol=1e-4)
    print_row(label, f"{1e3 * ours:.3g}", f"{1e3 * theirs:.3g}", f"{theirs / ours:.2f}")


def compare() -> None:
    """Print the table."""
    print_header("fit", "ncg, ms", "SciPy, ms", "times faster")
    true, p0 = [2.5, 1.3, 0.5], [1.0, 1.0, 1.0]
    _row("3 parameters, 50 points", _decay, true, 50, (15, 30), p0=p0)
    _row("the same, with bounds", _decay, true, 50, (15, 10), p0=p0, bounds=(0, [10, 5, 5]))
    true = np.array([2, 1, 0.2, 1, 2, 0.3, 3, 3, 0.15, 0.5])
    p0 = true * [1.3, 1.05, 1.2, 0.7, 0.95, 0.8, 0.8, 1.02, 1.3, 0.5]
    _row("10 parameters, a million points", _peaks, true, 1_000_000, (2, 1), p0=p0)
