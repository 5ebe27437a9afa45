"""f around one point, as a function of some real variables, within the box and the budget."""

import math
import time
from typing import Any

import numpy as np

from .. import _core
from .._common import convert
from .._common.compiled import Compiled
from .._common.convert import Array
from .._common.operators import Hessian
from .problem import Problem

_EPSILON_32 = float(np.finfo(np.float32).eps)


class NotFinite(Exception):
    """f or a derivative is not finite where it is needed."""


class OutOfBudget(Exception):
    """Its argument is the option that ran out."""


def has_gradient(problem: Problem) -> bool:
    jac = problem.jac
    return isinstance(problem.f, Compiled) or (not isinstance(jac, str) and bool(jac))


class Sampler:
    """The variables that are not ``free`` keep their values in ``x``."""

    calls_left = deadline = math.inf

    def __init__(self, problem: Problem, x: Array, box: tuple[Array, Array], free: Array) -> None:
        self._problem, self._x, self._free = problem, x, free
        self.start = convert.reals(x)[free]
        self.lower, self.upper = (side[free].astype(float) for side in box)
        self.has_gradient = has_gradient(problem)
        self.epsilon = float(np.finfo(x.dtype).eps)  # of x, or of f if that is coarser
        self.counts = {"nfev": 0, "njev": 0, "nhev": 0}

    def _whole(self, point: Array) -> Array:
        x = self._x.copy()
        convert.reals(x)[self._free] = point
        return x

    def _part(self, answer: Any, what: str) -> Array:
        return convert.reals(convert.vector(answer, self._x, what))[self._free].astype(float)

    def _spend(self, *counts: str) -> None:
        if "nfev" in counts and self.counts["nfev"] >= self.calls_left:
            raise OutOfBudget("maxfev")
        if time.monotonic() > self.deadline:
            raise OutOfBudget("maxtime")
        for name in counts:
            self.counts[name] += 1

    def _is_inside(self, point: Array) -> bool:
        return bool(((point >= self.lower) & (point <= self.upper) & np.isfinite(point)).all())

    def _number(self, answer: Any) -> Any:
        value = answer if isinstance(answer, float) else convert.value(answer)
        if isinstance(value, np.float32):
            self.epsilon = _EPSILON_32
        return value

    def value(self, point: Array) -> Any:
        """NaN outside the box, where f is never called."""
        f, jac, _, args, *_ = self._problem
        if self.has_gradient and not callable(jac):
            return self.pair(point)[0]
        if not self._is_inside(point):
            return math.nan
        self._spend("nfev")
        return self._number(f(self._whole(point), *args))

    def pair(self, point: Array) -> tuple[Any, Array]:
        """f always comes first, since a gradient may use what it leaves behind."""
        f, jac, _, args, *_ = self._problem
        value, gradient = math.nan, None
        if callable(jac):
            if math.isfinite(value := self.value(point)):
                self._spend("njev")
                gradient = jac(self._whole(point), *args)
        elif self._is_inside(point):
            self._spend("nfev", "njev")
            answer, gradient = convert.pair(f(self._whole(point), *args))
            value = self._number(answer)
        if not math.isfinite(value):
            return value, np.full(point.size, np.nan)
        return value, self._part(gradient, "the gradient")

    def _answer(self, point: Array, with_gradient: bool) -> tuple[float, bool, Array | None]:
        value, gradient = self.pair(point) if with_gradient else (self.value(point), None)
        is_finite = gradient is not None and np.isfinite(gradient).all()
        finite = np.array(gradient, point.dtype) if is_finite else None
        return float(value), self.epsilon == _EPSILON_32, finite

    def measure(self, task: str, point: Array, **wanted: Any) -> tuple[float, Any]:
        """f at the point, and what csrc/python/measure/ finds there."""
        value, _, gradient = self._answer(point, self.has_gradient)
        if not math.isfinite(value) or (self.has_gradient and gradient is None):
            raise NotFinite
        lower, upper = (side.astype(point.dtype) for side in (self.lower, self.upper))
        found = _core.measure(
            task, self._answer, point, value, gradient, lower, upper, self.epsilon, **wanted
        )
        return value, found

    def matrix(self, hess: Any, hessp: Any, point: Array) -> Array:
        """From ``hess`` in any of its forms, or else from ``hessp``."""
        source = Hessian(hess, hessp, self._problem.args)
        rows: list[Array] = []
        for index in np.flatnonzero(self._free):
            axis = np.zeros_like(self._x)
            convert.reals(axis)[index] = 1
            self._spend(*(["nhev"] if hess is None or not rows else []))
            product = source.product(self._whole(point), axis, new_x=not rows)
            rows.append(self._part(product, "the Hessian product"))
            if isinstance(source.matrix, np.ndarray) and self._x.dtype.kind == "f":
                return np.asarray(source.matrix[np.ix_(self._free, self._free)], float)
        return np.array(rows)
