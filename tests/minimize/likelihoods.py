"""Likelihoods as users write them: in logarithms, with functions that raise when they overflow."""

import math

import numpy as np


def negative_binomial(counts):
    """In the logarithms of the mean and the dispersion. Far out, its terms cancel to garbage."""

    def f(p):
        mean, size = math.exp(p[0]), math.exp(-p[1])
        return -sum(
            math.lgamma(k + size)
            - math.lgamma(size)
            - math.lgamma(k + 1)
            + size * math.log(size / (size + mean))
            + k * math.log(mean / (size + mean))
            for k in counts
        )

    return f


def poisson_least(counts):
    mean = np.mean(counts)
    return -sum(k * math.log(mean) - mean - math.lgamma(k + 1) for k in counts)


def variance_components(data, loads, floor):
    """Normal data with variances floor + loads @ exp(p[1:]). Returns f and its gradient."""

    def fg(p):
        parts = np.array([math.exp(logarithm) for logarithm in p[1:]])
        variances, misfit = floor + loads @ parts, data - p[0]
        squares = misfit**2 / variances
        value = sum(map(math.log, variances)) + squares.sum()
        slopes = parts * ((1 - squares) / variances @ loads)
        return value / 2, np.r_[-np.sum(misfit / variances), slopes / 2]

    return fg


def draw_variance_components(rng):
    """About half of the true variances are zero. Returns f and its gradient, and a rough start."""
    count, size = rng.integers(1, 5), rng.integers(15, 80)
    loads = rng.random((size, count)) ** rng.integers(1, 4)
    true = np.exp(rng.normal(0, 1.5, count)) * (rng.random(count) < 0.5)
    floor = 10 ** rng.uniform(-2, 0.5)
    data = rng.normal(rng.normal(0, 3), np.sqrt(floor + loads @ true))
    return variance_components(data, loads, floor), rng.normal(0, 2, count + 1)
