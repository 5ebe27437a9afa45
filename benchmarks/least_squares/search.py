"""Curve fits with no start: NIST's, and everyday models with random parameters and units."""

import statistics
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import scipy.optimize
from numpy import cos, exp, log, pi, sin, tanh

import ncg

from ..evaluations.judge import Vector
from ..timing import print_header, print_row
from . import nist

_SEEDS = 5  # of the search, for NIST
_DRAWS = 8  # of each everyday model
_NOISE = 0.02  # of the curve's range
_SLACK = 1e-4

Span = tuple[float, float, str]  # a range, and its unit as powers of those of x and y


def _bell(x: Any, height: Any, centre: Any, width: Any) -> Any:
    return height * exp(-0.5 * ((x - centre) / width) ** 2)


_HEIGHT, _LEVEL, _PLACE = (1, 3, "y"), (-2, 5, "y"), (0.2, 0.8, "x")
_WIDTH, _RATE, _PHASE = (0.02, 0.1, "x"), (2, 10, "/x"), (-3, 3, "")
# On x from 0 to 1, before the change of units.
MODELS: dict[str, tuple[Callable[..., Any], list[Span]]] = {
    "decay": (lambda x, a, k, c: a * exp(-k * x) + c, [_HEIGHT, _RATE, _LEVEL]),
    "lifetime": (lambda x, a, t, c: a * exp(-x / t) + c, [_HEIGHT, (0.05, 0.5, "x"), _LEVEL]),
    "two decays": (
        lambda x, a, k, b, q: a * exp(-k * x) + b * exp(-q * x),
        [_HEIGHT, (15, 40, "/x"), _HEIGHT, (1, 4, "/x")],
    ),
    "stretched": (
        lambda x, a, t, b: a * exp(-((x / t) ** b)),
        [_HEIGHT, (0.1, 0.5, "x"), (0.5, 2, "")],
    ),
    "bell": (lambda x, a, m, s, c: _bell(x, a, m, s) + c, [_HEIGHT, _PLACE, _WIDTH, _LEVEL]),
    "two bells": (
        lambda x, a, m, s, b, n, t: _bell(x, a, m, s) + _bell(x, b, n, t),
        [_HEIGHT, (0.2, 0.4, "x"), _WIDTH, _HEIGHT, (0.6, 0.8, "x"), _WIDTH],
    ),
    "dip on a slope": (
        lambda x, a, m, g, b, c: c + b * x - a / (1 + ((x - m) / g) ** 2),
        [_HEIGHT, _PLACE, _WIDTH, (-2, 2, "y/x"), _LEVEL],
    ),
    "logistic": (
        lambda x, a, k, m, c: a / (1 + exp(-k * (x - m))) + c,
        [_HEIGHT, (10, 50, "/x"), _PLACE, _LEVEL],
    ),
    "step": (lambda x, a, m, w, c: a * tanh((x - m) / w) + c, [_HEIGHT, _PLACE, _WIDTH, _LEVEL]),
    "Hill": (lambda x, a, k, n: a * x**n / (k**n + x**n), [_HEIGHT, (0.1, 0.5, "x"), (1, 4, "")]),
    "Gompertz": (lambda x, a, b, k: a * exp(-b * exp(-k * x)), [_HEIGHT, (2, 10, ""), _RATE]),
    "log-normal": (
        lambda x, a, m, s: a * exp(-0.5 * (log(x / m) / s) ** 2),
        [_HEIGHT, (0.1, 0.5, "x"), (0.2, 0.6, "")],
    ),
    "sine": (
        lambda x, a, w, p, c: a * sin(w * x + p) + c,
        [_HEIGHT, (15, 150, "/x"), _PHASE, _LEVEL],
    ),
    "ringing": (
        lambda x, a, t, f, p: a * exp(-x / t) * cos(2 * pi * f * x + p),
        [_HEIGHT, (0.2, 1, "x"), (3, 20, "/x"), _PHASE],
    ),
    "two tones": (
        lambda x, a, w, p, b, v, q: a * sin(w * x + p) + b * sin(v * x + q),
        [_HEIGHT, (15, 50, "/x"), _PHASE, _HEIGHT, (70, 150, "/x"), _PHASE],
    ),
}


class Curve(NamedTuple):
    """A fit, and the highest sum of squares that is right."""

    name: str
    model: Callable[..., Any]
    x: Any
    y: Vector
    n: int
    enough: float


def everyday(seed: int) -> Iterator[Curve]:
    """Each is right if it does as well as MINPACK does from the true parameters."""
    rng = np.random.default_rng(seed)
    for name, (model, spans) in MODELS.items():
        for _ in range(_DRAWS):
            across, up = 10 ** rng.uniform(-6, 6, 2)
            units = {"": 1, "x": across, "/x": 1 / across, "y": up, "y/x": up / across}
            true = [rng.uniform(low, high) * units[unit] for low, high, unit in spans]
            x = across * np.linspace(0.01, 1, rng.integers(60, 200))
            y = model(x, *true)
            y += _NOISE * np.ptp(y) * rng.standard_normal(x.size)
            r = model(x, *scipy.optimize.curve_fit(model, x, y, true)[0]) - y
            yield Curve(name, model, x, y, len(true), r @ r * (1 + _SLACK))


def _regressions(folder: str) -> Iterator[Curve]:
    for data in nist.regressions(folder):
        enough = data.squares * (1 + _SLACK) + data.problem(1).slack
        yield Curve(data.name, data.model, data.x, data.y, data.solution.size, enough)


def calls_to_solve(curve_fit: Callable[..., Any], curve: Curve) -> int:
    """0 if the answer is wrong."""
    calls = 0

    def counted(x: Any, *p: Any) -> Any:
        nonlocal calls
        calls += 1
        return curve.model(x, *p)

    # Some of NIST's models do not show their number of parameters.
    p0 = [None if curve_fit is ncg.curve_fit else 1.0] * curve.n
    try:
        r = curve.model(curve.x, *curve_fit(counted, curve.x, curve.y, p0)[0]) - curve.y
    except RuntimeError:
        return 0
    return calls if r @ r <= curve.enough else 0


def _row(label: str, curves: list[Curve]) -> None:
    ours = [calls_to_solve(ncg.curve_fit, curve) for curve in curves]
    theirs = sum(bool(calls_to_solve(scipy.optimize.curve_fit, curve)) for curve in curves)
    missed = ", ".join(curve.name for curve, calls in zip(curves, ours, strict=True) if not calls)
    calls = [count for count in ours if count]
    print_row(label, len(curves), len(calls), theirs, f"{statistics.median(calls):.0f}", missed)


def compare(folder: str, seed: int) -> None:
    """Print the table. The search always has one seed; others show how much of it is luck."""
    print_header("", "fits", "ncg", "SciPy", "ncg's median calls", "ncg's misses")
    regressions = list(_regressions(folder))
    for own in range(_SEEDS * seed, _SEEDS * (seed + 1)):
        with mock.patch("ncg._least_squares.search.SEED", own):
            _row(f"NIST, search seed {own}", regressions)
    _row("everyday models", list(everyday(seed)))
