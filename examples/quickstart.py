"""The README's examples: a fit with error bars, then a conjugate gradient method."""

import numpy as np
from numpy.typing import NDArray

import ncg

Vector = NDArray[np.float64]

t = np.linspace(0, 10, 50)
y = 5 * np.exp(-t / 3) + np.random.default_rng(0).normal(0, 0.1, t.size)  # your measurements


def decay(t: Vector, height: float, lifetime: float) -> Vector:
    return height * np.exp(-t / lifetime)


def f(x: Vector) -> float:
    return float(np.sum(np.exp(x) - 2 * x))


def g(x: Vector) -> Vector:
    return np.exp(x) - 2


fit = ncg.fit(decay, t, y, sigma=0.1)
print("A decay, fitted to data made with height 5 and lifetime 3:", fit, sep="\n")

x0 = np.linspace(-1, 1, 1000)
res = ncg.minimize(f, g, x0, method="sunliu")
print("\nSun and Liu's method on 1,000 variables, each best at ln 2:", res, sep="\n")
raise SystemExit(0 if fit.success and res.success else 1)
