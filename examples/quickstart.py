"""Fit a damped oscillation to noisy measurements, by least squares."""

import numpy as np
from numpy.typing import NDArray

import ncg

Vector = NDArray[np.float64]

t = np.linspace(0, 10, 200)
truth = np.array([2.0, 0.3, 1.5])  # amplitude, decay, frequency
noise = 0.05 * np.random.default_rng(0).standard_normal(t.size)


def model(p: Vector) -> Vector:
    return p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t)


measured = model(truth) + noise


def loss(p: Vector) -> float:
    return float(np.sum((model(p) - measured) ** 2))


def gradient(p: Vector) -> Vector:
    envelope = np.exp(-p[1] * t)
    jacobian = [envelope * np.cos(p[2] * t), -t * model(p), -p[0] * t * envelope * np.sin(p[2] * t)]
    return 2 * np.array(jacobian) @ (model(p) - measured)


start = [1.0, 0.5, 1.3]
print(ncg.check_gradient(loss, gradient, start))
res = ncg.minimize(loss, gradient, start)
print(res)
print("fitted:", res.x.round(3), " true:", truth)
raise SystemExit(res.status)
