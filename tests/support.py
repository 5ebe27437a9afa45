"""Objectives and assertions that the tests of the nonlinear solver share."""

import gc
import sys
import zlib

import numpy as np

import ncg
from ncg._minimize import tables

METHODS = list(ncg.methods())


def methods_where(**flags):
    """From the C table, so that the tests take in a new method or family by themselves."""
    rows = {name: tables.METHODS[name]._asdict() for name in METHODS}
    return [name for name, row in rows.items() if flags.items() <= row.items()]


GRADIENT_METHODS = methods_where(needs_hessian=False)
HESSIAN_METHODS = methods_where(needs_hessian=True)
SEARCHES = list(ncg.line_searches())
START = np.array([-1.2, 1.0])
START.flags.writeable = False


def rosen(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def rosen_g(x):
    g = np.zeros_like(x)
    valley = x[1:] - x[:-1] ** 2
    g[:-1] = -400 * x[:-1] * valley - 2 * (1 - x[:-1])
    g[1:] += 200 * valley
    return g


def rosen_fg(x):
    return rosen(x), rosen_g(x)


def positive_definite(n, seed, condition=30):
    rng = np.random.default_rng(seed)
    basis, _ = np.linalg.qr(rng.standard_normal((n, n)))
    matrix = basis * np.geomspace(1, condition, n) @ basis.T
    return (matrix + matrix.T) / 2


def convex(n, seed=0, condition=30, quartic=0.0):
    """A rotated quadratic bowl, with `quartic` times the sum of fourth powers."""
    rng = np.random.default_rng(seed + 1000)
    A, b = positive_definite(n, seed, condition), rng.standard_normal(n)
    return ncg.problems.Problem(
        "convex",
        lambda x: x @ A @ x / 2 - b @ x + quartic * np.sum(x**4),
        lambda x: A @ x - b + 4 * quartic * x**3,
        rng.standard_normal(n),
        lambda x: A + np.diag(12 * quartic * x**2),
        None if quartic else np.linalg.solve(A, b),
    )


def run(problem, method, **options):
    if isinstance(method, str) and method.lower() in HESSIAN_METHODS:
        options["hess"] = problem.hess
    return ncg.minimize(problem.f, problem.g, problem.x0, method, **options)


def chance(x):
    """Noise in (-1, 1) that repeats at the same x."""
    return zlib.crc32(x.tobytes()) / 2**31 - 1


def complex_step(f):
    """The gradient of an analytic f, exact to rounding."""
    return lambda x: np.array([f(x + 1e-60j * e).imag * 1e60 for e in np.eye(x.size)])


class Recorded:
    """A function that keeps a copy of each point that it is given."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x, *args):
        self.points.append(np.copy(x))
        return self.function(x, *args)

    @property
    def calls(self):
        return len(self.points)


def reference_counts(things):
    """Once garbage is gone: other tests' may hold a shared dtype, and be collected at any time."""
    while gc.collect():
        pass
    return [sys.getrefcount(thing) for thing in things]


def assert_truthful(res, f, g, gtol=1e-5):
    assert res.fun == f(res.x.copy())
    np.testing.assert_array_equal(res.jac, g(res.x.copy()))
    assert res.success == (res.status == 0)
    if res.success and res.reason != "minimum":
        assert np.abs(res.jac).max() <= gtol


def assert_same_run(one, other, fields=("x", "fun", "jac", "nit", "nfev", "njev", "reason")):
    for field in fields:
        np.testing.assert_array_equal(one[field], other[field], err_msg=field)
