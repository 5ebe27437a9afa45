"""Awkward problems, drawn from a seed. A right fit has a sum of squares below `enough`."""

from typing import Any, NamedTuple

import numpy as np
from curves import NOISE, SQUARES, misses


class Case(NamedTuple):
    f: Any  # what the solver sees
    x0: Any
    enough: float
    exact: Any = None  # what it is judged by, if that differs
    options: dict = {}  # noqa: RUF012


def _moved(rng, x0):
    return x0 * rng.uniform(0.9, 1.1, len(x0))


def _in_float32(model, true, noise, x0):
    y = model(true) + noise

    def exact(p):
        return model(p) - y

    return Case(lambda p: model(p).astype("f4") - y, x0, noise @ noise, exact)


def narrow_valley_in_float32(rng):
    t = np.linspace(7, 12, 40)
    start = _moved(rng, [-2000, 50, 0.8])
    return _in_float32(
        lambda p: p[0] * (p[1] + t) ** (-1 / p[2]), [-2523, 46.7, 0.93], NOISE / 300, start
    )


def pole_across_zero(rng):
    t = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])

    def model(p):
        return p[0] * t * (t + p[1]) / (t * (t + p[2]) + p[3])

    y = model([0.19, 0.19, 0.12, 0.14]) + NOISE[:11] / 10
    return Case(
        lambda p: model(p) - y, _moved(rng, [25, 39, 41.5, 39]), NOISE[:11] @ NOISE[:11] / 100
    )


def shifted_rate_beside_a_plateau(rng):
    t = np.array([1.0, 2, 3, 5, 7, 10])
    y = 200 * (1 - np.exp(-0.5 * t))
    start = _moved(rng, [1, 1]) + np.array([0, 5e3])
    return Case(lambda p: p[0] * (1 - np.exp((5e3 - p[1]) * t)) - y, start, 1e-12)


def one_parameter_in_float32(rng):
    return Case(
        lambda p: misses([p[0], float(np.float32(p[1] + 100)) - 100]),
        _moved(rng, [1, 1]),
        SQUARES * 1.0001,
        misses,
    )


def scale_changes_on_the_way(rng):
    t = np.linspace(-3, 3, 30)

    def f(p):
        return np.append(
            np.exp(-((t - (p[0] - 1e9)) ** 2) * p[1]) - np.exp(-(t**2)), 1e-2 * (p[0] - 1e9)
        )

    return Case(f, _moved(rng, [3, 0.9]), 1e-9)


def creeping(rng):
    n = 50
    w = rng.uniform(0.5, 2, n)
    return Case(
        lambda p: np.append(w / np.log(2 + p**2), 30),
        np.ones(n),
        901,
        None,
        {"jac_sparsity": np.eye(n + 1, n), "max_nfev": 300},
    )
