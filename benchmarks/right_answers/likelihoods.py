"""Negative log-likelihoods of synthetic data, in the units in which such data come.

Each is written as a user would write it, and is analytic, so that a complex step gives its
gradient. Start 1 is a fair guess from a look at the data, and start 2 a careless one.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import exp, inf, log, nan
from numpy.random import Generator
from scipy.linalg import get_blas_funcs
from scipy.special import loggamma

FREE, POSITIVE, FRACTION = (-inf, inf), (0, inf), (0, 1)


class Model(NamedTuple):
    """A likelihood, with the parameters that made its data. `accurate` is f without its noise."""

    f: Callable[[Any], Any]
    truth: Sequence[float]
    starts: tuple[Sequence[float], Sequence[float]]
    bounds: Sequence[tuple[float, float]]
    accurate: Callable[[Any], Any] | None = None


def _recursion(inputs: Any, factor: Any) -> Any:
    """out[t] = inputs[t] + factor * out[t - 1], as a banded triangular solve."""
    band = np.full((inputs.size, 2), -factor).T
    return get_blas_funcs("tbsv", (band, inputs))(1, band, inputs, lower=1, diag=1)


def garch(rng: Generator) -> Model:
    """GARCH(1, 1) on daily returns, whose constant is about 1e-6."""
    truth = mean, omega, alpha, beta = 4e-4, 3e-6, 0.1, 0.87
    variance, returns = 1e-4, np.empty(1000)
    for day, shock in enumerate(rng.standard_normal(returns.size)):
        returns[day] = mean + variance**0.5 * shock
        variance = omega + (alpha * shock**2 + beta) * variance
    first = returns.var()

    def f(p: Any) -> Any:
        squares = (returns - p[0]) ** 2
        variances = _recursion(np.append(first, p[1] + p[2] * squares[:-1]), p[3])
        return (log(variances) + squares / variances).sum() / 2

    starts = (0, 1e-5, 0.1, 0.8), (0, 0.01, 0.3, 0.3)
    return Model(f, truth, starts, (FREE, POSITIVE, FRACTION, FRACTION))


def mixture(rng: Generator) -> Model:
    """Two normal populations of birth weights, in grams."""
    truth = share, low, low_spread, high, high_spread = 0.25, 2100, 450, 3450, 400
    small = rng.random(400) < share
    grams = rng.normal(np.where(small, low, high), np.where(small, low_spread, high_spread))

    def density(mean: Any, spread: Any) -> Any:
        return exp(-0.5 * ((grams - mean) / spread) ** 2) / spread

    def f(p: Any) -> Any:
        if not 0 <= p[0].real <= 1 or min(p[2].real, p[4].real) <= 0:
            return inf
        return -log(p[0] * density(p[1], p[2]) + (1 - p[0]) * density(p[3], p[4])).sum()

    starts = (0.5, 2500, 500, 3500, 500), (0.5, 1000, 1000, 5000, 1000)
    return Model(f, truth, starts, (FRACTION, FREE, POSITIVE, FREE, POSITIVE))


def weibull(rng: Generator) -> Model:
    """Lifetimes of bearings in hours, censored when the trial ends."""
    truth = shape, scale = 1.8, 42_000
    hours = np.minimum(scale * rng.weibull(shape, 200), 50_000)
    failed, logs = hours < 50_000, log(hours)

    def f(p: Any) -> Any:
        powers = p[0] * (logs - log(p[1]))
        return exp(powers).sum() - (log(p[0]) + powers - logs) @ failed

    return Model(f, truth, ((1, 30_000), (1, 1)), (POSITIVE, POSITIVE))


def cox(rng: Generator) -> Model:
    """Cox's partial likelihood on age, platelets per microlitre, creatinine and treatment."""
    truth, n = (0.04, -3e-6, 0.5, -0.6), 300
    columns = rng.normal(62, 10, n), rng.normal(2.6e5, 8e4, n), rng.gamma(6, 0.2, n)
    rows = np.column_stack([*columns, rng.random(n) < 0.5])
    rows = rows[np.argsort(-rng.exponential(exp(-rows @ truth)))]  # the longest lived first
    died = rng.random(n) < 0.7

    def f(p: Any) -> Any:
        scores = rows @ p
        return (log(exp(scores).cumsum()) - scores) @ died

    starts = (0, 0, 0, 0), (0.1, 1e-5, 0.1, 0.1)
    return Model(f, truth, starts, (POSITIVE, FREE, POSITIVE, (-5, 5)))


def poisson(rng: Generator) -> Model:
    """Accidents by daily traffic and calendar year, with a log link."""
    truth, n = (61, 4e-5, -0.03), 250
    rows = np.column_stack([np.ones(n), rng.uniform(2e3, 6e4, n), rng.integers(2000, 2021, n)])
    counts = rng.poisson(exp(rows @ truth))

    def f(p: Any) -> Any:
        scores = rows @ p
        return exp(scores).sum() - counts @ scores

    return Model(f, truth, ((2, 0, 0), (1e-3, 1e-3, 1e-3)), (FREE, POSITIVE, (-1, 1)))


def negative_binomial(rng: Generator) -> Model:
    """Overdispersed visits to a doctor, by age and income."""
    truth, n = (0.5, 0.025, -8e-6, 1.5), 200
    rows = np.column_stack([np.ones(n), rng.uniform(18, 85, n), rng.lognormal(10.6, 0.6, n)])
    visits = rng.poisson(rng.gamma(truth[3], exp(rows @ truth[:3]) / truth[3]))
    levels, repeats = np.unique(visits, return_counts=True)

    def f(p: Any) -> Any:
        scores, size = rows @ p[:3], p[3]
        constant = repeats @ loggamma(levels + size) + n * (size * log(size) - loggamma(size))
        return (visits + size) @ log(size + exp(scores)) - visits @ scores - constant

    return Model(f, truth, ((1, 0, 0, 1), (0, 0, 0, 100)), (FREE, FREE, FREE, POSITIVE))


def logit(rng: Generator) -> Model:
    """Owning a home, by income in dollars, age and its square."""
    truth, n = (-6, 3e-5, 0.17, -1.3e-3), 400
    age = rng.uniform(20, 80, n)
    rows = np.column_stack([np.ones(n), rng.lognormal(10.8, 0.6, n), age, age**2])
    owns = rng.logistic(size=n) < rows @ truth

    def f(p: Any) -> Any:
        scores = rows @ p
        return log(1 + exp(scores)).sum() - scores @ owns

    starts = (0, 0, 0, 0), (1, 1e-4, 0.01, 1e-3)
    return Model(f, truth, starts, (FREE, POSITIVE, FREE, FREE))


def student(rng: Generator) -> Model:
    """Readings of a barometer in pascals: heavy tails, far from zero."""
    truth = centre, spread, freedom = 101_325, 12, 4
    pascals = centre + spread * rng.standard_t(freedom, 400)

    def f(p: Any) -> Any:
        constant = loggamma((p[2] + 1) / 2) - loggamma(p[2] / 2) - log(p[2]) / 2 - log(p[1])
        tails = log(1 + ((pascals - p[0]) / p[1]) ** 2 / p[2]).sum()
        return (p[2] + 1) / 2 * tails - pascals.size * constant

    return Model(f, truth, ((101_300, 20, 10), (1e5, 1, 1)), (FREE, POSITIVE, POSITIVE))


def gamma(rng: Generator) -> Model:
    """Insurance claims in dollars, by shape and rate."""
    truth = shape, rate = 2.2, 1.5e-4
    claims = rng.gamma(shape, 1 / rate, 500)
    total, logs = claims.sum(), log(claims).sum()

    def f(p: Any) -> Any:
        return p[1] * total - (p[0] - 1) * logs - claims.size * (p[0] * log(p[1]) - loggamma(p[0]))

    return Model(f, truth, ((1, 1e-4), (1, 1)), (POSITIVE, POSITIVE))


def extremes(rng: Generator) -> Model:
    """Yearly floods in m³/s, by the generalised extreme value law, whose support moves."""
    truth = centre, spread, shape = 3200, 900, 0.2
    floods = centre + spread * (rng.exponential(size=80) ** -shape - 1) / shape

    def f(p: Any) -> Any:
        reduced = log(1 + p[2] * (floods - p[0]) / p[1]) / p[2]
        return floods.size * log(p[1]) + ((1 + p[2]) * reduced + exp(-reduced)).sum()

    return Model(f, truth, ((3500, 1200, 0.1), (1000, 100, 0.5)), (FREE, POSITIVE, (-1, 1)))


def arma(rng: Generator) -> Model:
    """ARMA(1, 1) near a unit root, on a load in kilowatts, given its first value."""
    truth = constant, memory, carry, variance = 1600, 0.96, 0.4, 250_000
    shocks = rng.normal(0, variance**0.5, 401)
    load = constant / (1 - memory) + _recursion(shocks[1:] + carry * shocks[:-1], memory)

    def f(p: Any) -> Any:
        errors = _recursion(load[1:] - p[0] - p[1] * load[:-1], -p[2])
        return (errors.size * log(p[3]) + errors @ errors / p[3]) / 2

    starts = (20_000, 0.5, 0, 1e6), (0, 0, 0, 1)
    return Model(f, truth, starts, (FREE, (-1, 1), (-1, 1), POSITIVE))


def local_level(rng: Generator) -> Model:
    """The two variances of a random walk seen in noise, by the Kalman filter."""
    truth = noise, drift = 15_000, 3000
    flows = 1000 + rng.normal(0, drift**0.5, 80).cumsum() + rng.normal(0, noise**0.5, 80)
    first, *rest = flows.tolist()

    def f(p: Any) -> Any:
        noise, drift = p.tolist()
        if min(noise.real, drift.real) < 0 or (noise + drift).real == 0:
            return nan
        level, doubt, misfit, variances = first, noise, 0.0, []
        for flow in rest:
            doubt += drift
            variances.append(variance := doubt + noise)
            surprise = (flow - level) / variance
            misfit += surprise * (flow - level)
            level += doubt * surprise
            doubt *= noise / variance
        return (log(variances).sum() + misfit) / 2

    return Model(f, truth, ((1e4, 1e4), (1, 1)), (POSITIVE, POSITIVE))


def peaks(rng: Generator) -> Model:
    """Counts by energy in eV: a background, a peak, and a known line whose yield ends on 0."""
    truth = 900, 4e-6, 150, 661_700, 9000, -40
    energy = np.linspace(5e5, 8e5, 100)
    line = exp(-0.5 * ((energy - 7.5e5) / 9000) ** 2)

    def expected(p: Any) -> Any:
        peak = exp(-0.5 * ((energy - p[3]) / p[4]) ** 2)
        return p[0] * exp(-p[1] * (energy - 5e5)) + p[2] * peak + p[5] * line

    counts = rng.poisson(expected(truth))

    def f(p: Any) -> Any:
        means = expected(p)
        return means.sum() - counts @ log(means)

    starts = (1000, 5e-6, 100, 6.6e5, 1e4, 10), (500, 0, 50, 6.5e5, 2e4, 50)
    return Model(f, truth, starts, (POSITIVE, POSITIVE, POSITIVE, (5e5, 8e5), POSITIVE, POSITIVE))


MODELS = (
    *(garch, mixture, weibull, cox, poisson, negative_binomial, logit),
    *(student, gamma, extremes, arma, local_level, peaks),
)
