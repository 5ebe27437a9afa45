"""Seeded families of problems, each with a known answer and one kind of hazard.

A family takes a generator, and returns the result and whether that is right.
"""

import math

import numpy as np
from likelihoods import draw_variance_components, negative_binomial, poisson_least
from support import START, chance, complex_step, positive_definite, rosen, rosen_g

import ncg


def solve(rng, f, x0, decades=0, **options):
    """In random units, and half of the time with a gradient that is exact to rounding."""
    scale = 10 ** rng.uniform(-decades, decades, len(x0))

    def g(x):
        return np.array([f(x / scale + 1e-40j * e).imag * 1e40 for e in np.eye(x.size)]) / scale

    jac = g if rng.random() < 0.5 else None
    return ncg.minimize(lambda x: f(x / scale), jac, x0 * scale, maxfev=6000, **options)


def merged_decays(rng):
    """They start with one rate and cancel, which is a level valley of local minima."""
    t = np.linspace(0, 1.2, 24)

    def model(p):
        return p[0] * np.exp(-p[2] * t) + p[1] * np.exp(-p[3] * t)

    data, rate = model([1, 1.5, 1, 4]), rng.uniform(1.5, 3)
    x0 = np.array([rng.uniform(6, 9), -rng.uniform(4, 6), rate, rate])
    res = solve(rng, lambda p: np.sum((model(p) - data) ** 2), x0)
    return res, res.success and res.fun < 1e-12


def saturation(rng):
    """A leap from the start lands on a plateau."""
    t = np.arange(1, 11)
    data = 200 * (1 - np.exp(-0.5 * t))
    x0 = rng.uniform(0.5, 2, 2) * [rng.choice([0, 1]), 1]
    res = solve(rng, lambda p: np.sum((p[0] * (1 - np.exp(-p[1] * t)) - data) ** 2), x0, decades=6)
    return res, res.success and res.fun < 1e-6


def hidden_saddle(rng):
    """Neither variable has an effect until the other has moved."""
    scale = 10 ** rng.uniform(-6, 0, 2)
    res = solve(rng, lambda x: (np.prod(x / scale) - 3) ** 2, np.zeros(2))
    return res, res.success and res.fun < 1e-9


def saddle_on_a_bound(rng):
    width, lean = 10 ** rng.uniform(-3, 3), rng.uniform(0, 3)

    def f(x):
        u = x[0] / width
        return u**4 / 4 - u**2 / 2 - lean * u**3 + (x[1] - 1) ** 2

    jac = complex_step(f) if rng.random() < 0.5 else None
    res = ncg.minimize(f, jac, [0, 3.0], bounds=(0, None))
    return res, res.success and res.fun < -0.24


def noisy_valley(rng):
    level, exact = 10 ** rng.uniform(-8, -4), rng.random() < 0.5

    def g(x):
        return rosen_g(x) + 30 * level * np.array([chance(-x), chance(x)])

    x0 = START * rng.uniform(0.5, 1.5, 2)
    res = ncg.minimize(lambda x: 5 + rosen(x) + level * chance(x), g if exact else None, x0)
    return res, res.success and rosen(res.x) < 100 * level


def noisy_bowl(rng):
    n, level = rng.choice([2, 5, 20]), 10 ** rng.uniform(-9, -3)
    matrix = positive_definite(n, rng.integers(1000), 1e3)

    def f(x):
        return 3 + x @ matrix @ x + level * rng.normal()

    res = ncg.minimize(f, rng.normal(size=n), maxfev=6000)
    return res, res.success and res.x @ matrix @ res.x < 100 * level


def penalty(rng):
    n, weight = rng.choice([2, 3, 16, 70]), 10 ** rng.uniform(4, 10)
    centre, floor = rng.normal(size=n) + 3, rng.choice([0, -np.inf])

    def f(x):
        return (x - centre) @ (x - centre) + weight * max(x.sum() - 1, floor) ** 2

    res = ncg.minimize(f, rng.normal(size=n), maxfev=8000)
    is_least = res.fun < 1.0001 * weight * (centre.sum() - 1) ** 2 / (1 + n * weight)
    return res, is_least or (floor == 0 and not res.success)


def kink(rng):
    n = rng.integers(1, 4)
    design, data = rng.normal(size=(2 * n + 1, n)), rng.normal(size=2 * n + 1)
    res = ncg.minimize(lambda x: np.abs(design @ x - data).sum(), np.zeros(n), covariance="nll")
    return res, "kink" in res.message and "does not determine" not in res.message


def vanishing_dispersion(rng):
    counts = 3 + rng.integers(0, 3, 4)
    res = ncg.minimize(negative_binomial(counts), rng.normal(0, 0.5, 2), catch=OverflowError)
    return res, res.success and abs(res.fun - poisson_least(counts)) < 1e-4


def vanishing_variances(rng):
    fg, x0 = draw_variance_components(rng)
    res = ncg.minimize(fg, True, x0, catch=OverflowError)
    return res, res.success and np.abs(res.x).max() < 100


def switched_off(rng):
    """Once the height has gone, the logarithm of the period is idle, or nearly so."""
    t = np.linspace(0, 10, 30)

    def f(p):
        wave = math.exp(p[1]) * (2 + np.sin(t / math.exp(p[2]))) * np.exp(-t / math.exp(p[3]))
        return 5 + np.sum((p[0] - 1) ** 2 + wave)

    try:
        res = ncg.minimize(f, rng.normal(size=4))
    except ArithmeticError:
        return ncg.last_result(), False
    return res, res.success and res.fun < 5 + 1e-5


def redundant_column(rng):
    """Too many variables, and too quick a run, for the whole Hessian to be the first resort."""
    n = rng.integers(40, 55)
    design = np.linalg.qr(rng.normal(size=(n, n)))[0]
    design[:, 1] = design[:, 0]
    data = rng.normal(size=n)

    def fg(x):
        misfit = design @ x - data
        return misfit @ misfit, 2 * misfit @ design

    res = ncg.minimize(fg, True, np.zeros(n))
    return res, res.success and "does not determine x[0] and x[1]:" in res.message


def level_valley(rng):
    """Curved, so that it has a curvature everywhere but on its floor."""
    t = np.linspace(0, 1, 12)
    data = 3 * t + 0.1 * rng.normal(size=12)
    x0 = rng.uniform(0.5, 3, 3)
    res = solve(rng, lambda p: np.sum((p[0] * np.exp(p[1]) * t + p[2] - data) ** 2), x0, decades=3)
    return res, res.success and "does not determine x[0] and x[1]:" in res.message


def awkward_units(rng):
    n = rng.choice([8, 30, 100])
    matrix, scale = positive_definite(n, rng.integers(1000), 1e3), 10 ** rng.uniform(-5, 5, n)

    def fg(x):
        slopes = matrix @ (x / scale - 1)
        return 1 + slopes @ (x / scale - 1) / 2, slopes / scale

    res = ncg.minimize(fg, True, np.zeros(n), rng.choice(["auto", "L-BFGS-B"]), maxfev=3000)
    return res, res.success and res.fun < 1 + 1e-6


def huge_start(rng):
    x0 = rng.uniform(-1, 1, 3) * [60, 5, 5]
    res = ncg.minimize(lambda x: np.cosh(x[0]) + rosen(x[1:]), x0, maxfev=6000)
    return res, res.fun < 1 + 1e-6 or not res.success


def wall(rng):
    n = rng.integers(1, 4)
    centre, way = -rng.uniform(0.5, 2, n), rng.uniform(0, 1, n) * (rng.random(n) < 0.6)
    way[0] = 1
    res = ncg.minimize(
        lambda x: np.sum((x - centre) ** 2) if way @ x > 0 else np.inf,
        lambda x: 2 * (x - centre),
        rng.uniform(0.5, 2, n),
        rng.choice(["auto", "CG", "Newton-CG"]),
    )
    return res, res.reason == "domain_edge"


def narrow_errors(rng):
    """Error bars in a curved valley that is far narrower than it is long."""
    steep = 10 ** rng.uniform(2, 11)

    def f(x):
        return 4 + steep * (x[1] - np.sin(3 * x[0])) ** 2 + (x[0] - 1) ** 2

    res = solve(rng, f, np.array([1, np.sin(3)]), decades=3, covariance="chi2")
    return res, abs(res.stderr[0] / res.x[0] - 1) < 0.02


def inflection(rng):
    """The run closes in on it from one side, or starts on it."""
    n, lean = rng.choice([1, 2, 5]), rng.uniform(1, 3) * rng.choice([-1, 1])

    def f(x):
        return 2 + x[0] ** 4 / 4 - lean * x[0] ** 3 / 3 + np.sum((x[1:] - 1) ** 2)

    res = solve(rng, f, np.r_[rng.choice([0, -lean / 2]), np.zeros(n - 1)])
    return res, res.success and res.fun < 2 - lean**4 / 12 + 1e-6


def skewed_data(rng):
    return np.abs(rng.normal(size=30)) + 0.7 * rng.normal(size=30)


def skew_normal(rng):
    """The best normal fit is an inflection of the likelihood, along no axis."""
    data = skewed_data(rng)
    log_cdf = np.vectorize(lambda z: math.log(math.erfc(-z / math.sqrt(2)) / 2 + 1e-300))

    def fg(p):
        z = (data - p[0]) * math.exp(-p[1])
        logs = log_cdf(p[2] * z)
        ratio = np.exp(-((p[2] * z) ** 2) / 2 - logs) / math.sqrt(2 * math.pi)
        pull = z - p[2] * ratio
        slopes = [-pull.sum() * math.exp(-p[1]), 30 - pull @ z, -ratio @ z]
        return 30 * p[1] + z @ z / 2 - logs.sum(), np.array(slopes)

    x0 = np.array([data.mean(), math.log(data.std()), 0])
    res = ncg.minimize(lambda p: fg(p)[0], lambda p: fg(p)[1], x0)
    return res, res.success and res.fun < fg(x0)[0] - 1e-4


def noise_among_many(rng):
    n, level = 20, 10 ** rng.uniform(-7, -3.5)
    res = ncg.minimize(lambda x: np.cos(x).sum() + level * rng.normal(), rng.uniform(1.5, 2.8, n))
    return res, res.success and np.cos(res.x).sum() + n < 200 * level


def separation(rng):
    """A logistic regression whose classes a plane divides. It is smooth, but no parabola."""
    design = rng.normal(size=(30, rng.integers(2, 6)))
    design *= np.sign(design @ rng.normal(size=design.shape[1]))[:, None]
    x0 = np.zeros(design.shape[1])
    res = ncg.minimize(lambda x: 7 + np.logaddexp(0, -(design * x).sum(axis=1)).sum(), x0)
    return res, res.success and res.fun < 7 + 1e-5


def dose_response(rng):
    """In units in which the gradient cannot be made small, and with a wall at a dose of zero."""
    doses, scale = np.geomspace(1e-3, 1e2, 24), 10 ** rng.uniform(-4, -2, 4)
    true = np.array([5, 100, 10 ** rng.uniform(-1.5, 0), rng.uniform(0.7, 2)])

    def model(p):
        return p[0] + (p[1] - p[0]) / (1 + (p[2] / doses) ** p[3])

    def f(x):
        return 1e3 * np.sum((model(x / scale) - data) ** 2)

    data = model(true) + 2 * rng.normal(size=24)
    res = ncg.minimize(f, complex_step(f), true * scale * rng.uniform(0.7, 1.4, 4))
    return res, res.success and res.fun <= f(true * scale)


def factors_from_zero(rng):
    """No variable has an effect of its own, and every pair across the factors has one."""
    matrix = rng.normal(size=(5, 5))
    res = ncg.minimize(lambda x: np.sum((np.outer(x[:5], x[5:]) - matrix) ** 2), np.zeros(10))
    return res, res.success and res.fun < np.sum(np.linalg.svd(matrix)[1][1:] ** 2) + 1e-5


def noisy_redundancy(rng):
    """The gradient is exact, and shows a flat direction along which only the noise is lower."""
    level, way = 10 ** rng.uniform(-6, -4), rng.normal(size=2)
    res = ncg.minimize(
        lambda x: 3 + (way @ x - 1) ** 2 + level * chance(x),
        lambda x: 2 * (way @ x - 1) * way,
        rng.normal(size=2),
    )
    return res, res.success and abs(way @ res.x - 1) < 1e-4


def far_valley(rng):
    """Narrow, curved and so long that its floor looks level from beside it."""
    steep = 10 ** rng.uniform(5, 8)

    def f(x):
        return 11 + steep * (x[1] - x[0] ** 2) ** 2 + 1e-2 * (1 - x[0]) ** 2

    res = ncg.minimize(f, rng.normal(size=2), maxfev=20_000)
    return res, res.success and "does not determine" not in res.message


def faint_slope(rng):
    """A straight valley whose floor falls by next to nothing, for hundreds of units."""
    depth = 10 ** rng.uniform(-9, -5)

    def f(x):
        return 1 + (x[1] - x[0] / 2) ** 2 + depth * np.cos(x[0] / 100) * np.exp(-abs(x[0]) / 1e3)

    res = ncg.minimize(f, rng.normal(size=2))
    return res, res.success and res.fun < 1 + 2 * depth
