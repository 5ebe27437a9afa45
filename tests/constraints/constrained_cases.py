"""Constrained problems whose answers are known in closed form."""

import importlib.util

import numpy as np
import pytest

needs_scipy = pytest.mark.skipif(not importlib.util.find_spec("scipy"), reason="needs SciPy")
ENGINES = [pytest.param(None, marks=needs_scipy, id="slsqp"), "lbfgs"]


def eq(fun, **others):
    return {"type": "eq", "fun": fun, **others}


def ineq(fun, **others):
    return {"type": "ineq", "fun": fun, **others}


def square(x):
    return x @ x


def twice(x):
    return 2 * x


ON_LINE = eq(lambda x: x[0] + x[1] - 1)  # under which `square` is least at (0.5, 0.5)


class Planted:
    """A convex problem built around its answer: two planes, an active ball and an idle one."""

    def __init__(self, seed, n=5):
        rng = np.random.default_rng(seed)
        self.x, self.start = rng.uniform(1, 2, n), rng.uniform(0.5, 3, n)
        root = rng.normal(size=(n, n))
        self.hessian, self.planes = root @ root.T / n + np.eye(n), rng.normal(size=(2, n))
        self.centres = self.x + rng.normal(size=(2, n))
        self.radii = np.sum((self.x - self.centres) ** 2, 1) + np.array([0, 1])
        self.multipliers = np.append(rng.normal(size=2), [rng.uniform(0.5, 2), 0])
        self.slope = self.multipliers @ self.jacobian(self.x)

    def f(self, x):
        return 3 + (x - self.x) @ (self.slope + self.hessian @ (x - self.x) / 2)

    def g(self, x):
        return self.slope + self.hessian @ (x - self.x)

    def c(self, x):
        balls = self.radii - np.sum((x - self.centres) ** 2, 1)
        return np.append(self.planes @ (x - self.x), balls)

    def jacobian(self, x):
        return np.vstack([self.planes, -2 * (x - self.centres)])

    def arguments(self, derivatives, scale=1.0, weight=1.0, weights=(1.0,) * 4, origin=0.0):
        def pair(fun, jac, factor):
            given = {"fun": lambda z: factor * fun((z - origin) / scale)}
            if derivatives:
                given["jac"] = lambda z: factor * jac((z - origin) / scale) / scale
            return given

        constraints = [
            {"type": "eq" if i < 2 else "ineq"}
            | pair(lambda x, i=i: self.c(x)[i], lambda x, i=i: self.jacobian(x)[i], weights[i])
            for i in range(4)
        ]
        start = self.start * scale + origin
        return pair(self.f, self.g, weight) | {"x0": start, "constraints": constraints}
