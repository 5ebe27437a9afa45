"""f and the constraints, each as a function from a flat float64 vector to a flat float64 vector."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._common import convert
from .._common.checks import choice, function
from .._common.compiled import Compiled
from .._common.convert import Array
from .._common.exceptions import Guarded, note_point
from .._common.options import SCHEMES
from .._fit.autodiff import LIBRARIES
from .._fit.problem import Problem
from .._fit.sampler import OutOfBudget
from .._least_squares.jacobians import Columns, transposed_product
from .._least_squares.residuals import DOUBLE, as_reals, rounding_of
from .._minimize.differences import complex_step, sample_value
from .._minimize.job import is_true

_COMPLEX_STEP = 1e-100  # its square is lost beside any variable, and it is far from underflow


class Source:
    """One of the user's functions, or a matrix."""

    name: str
    size = 0  # known after the first call
    rounding = DOUBLE  # of its values
    has_derivative = False
    pattern: Columns | None = None  # of its Jacobian, if that is known to be sparse

    def values(self, x: Array) -> Array:
        raise NotImplementedError

    def values_at(self, points: Iterable[Array]) -> Array:
        return np.array([self.values(x) for x in points])

    def jacobian(self, x: Array) -> Any:
        """An array, or one of SciPy's sparse matrices. The values at x have just been taken."""
        raise NotImplementedError

    def pull(self, x: Array, weights: Array) -> Array:
        """The gradient of the weighted sum of the values."""
        return transposed_product(self.jacobian(x), weights)


class Objective(Source):
    """f, with its counts and its budget."""

    name, size = "the objective", 1
    nfev = njev = 0
    maxfev = math.inf
    mapped: Callable[..., Iterable[Any]] | None = None  # the map of the `workers`

    def __init__(self, problem: Problem) -> None:
        self.f, jac, self.args = function("fun", problem.f), problem.jac, problem.args
        self.layout, self.shape = problem.layout, problem.x.shape
        self.like = np.empty(self.shape)
        self.scheme = ""
        if isinstance(self.f, Compiled):
            self.f.check_use(self.like, jac, self.args)
            jac = True
        elif isinstance(jac, str):
            self.scheme = choice("jac", jac, SCHEMES + LIBRARIES, also="a callable, True, None or ")
        self.jac = jac if callable(jac) else None
        self.is_joint = not (self.jac or self.scheme or jac is None) and is_true(jac)
        self.has_derivative = bool(self.jac) or self.is_joint or self.scheme == "cs"
        self.gradient: Any = None  # that came with the latest value

    def _spend(self, calls: int) -> None:
        if self.nfev + calls > self.maxfev:
            raise OutOfBudget("maxfev")
        self.nfev += calls

    def _call(self, called: Callable[..., Any], x: Array) -> Any:
        try:
            return called(x.reshape(self.shape).copy(), *self.args)
        except Exception as error:
            if self.nfev > 1:
                note_point(error, x.reshape(self.shape), self.layout)
            raise

    def _number(self, answer: Any) -> float:
        value = answer if isinstance(answer, float) else convert.value(answer)
        if isinstance(value, np.float32):
            self.rounding = rounding_of(np.asarray(value))
        return float(value)

    def values(self, x: Array) -> Array:
        self._spend(1)
        answer = self._call(self.f, x)
        if self.is_joint:
            answer, self.gradient = convert.pair(answer)
            self.njev += 1
        return np.array([self._number(answer)])

    def values_at(self, points: Iterable[Array]) -> Array:
        if self.mapped is None:
            return super().values_at(points)
        shaped = [x.reshape(self.shape) for x in points]
        self._spend(len(shaped))
        call = functools.partial(sample_value, self.f, self.args, self.layout)
        answers = list(self.mapped(call, shaped))
        if isinstance(self.f, Guarded):
            self.f.catcher.count_remote(answers)
        return np.array([[self._number(answer)] for answer in answers])

    def _by_complex_steps(self, x: Array) -> Array:
        self._spend(x.size)
        step = functools.partial(complex_step, self.f, self.args, self.layout)
        slopes = [step((x.reshape(self.shape), j, _COMPLEX_STEP)) for j in range(x.size)]
        return np.array([slope / _COMPLEX_STEP for slope in slopes])

    def jacobian(self, x: Array) -> Array:
        if self.is_joint:
            answer = self.gradient
        else:
            answer = self._call(self.jac, x) if self.jac else self._by_complex_steps(x)
            self.njev += 1
        return np.array(convert.vector(answer, self.like, "the gradient")).reshape(1, -1)


class Constraint(Source):
    """``lb <= values(x) <= ub``."""

    lb: Array
    ub: Array
    shape: tuple[int, ...] | None = None  # of its first answer

    def read(self, answer: Any) -> Array:
        values = convert.numbers(answer, f"the value of {self.name}")
        if self.shape is None:
            self.shape, self.size, self.rounding = values.shape, values.size, rounding_of(values)
            if values.dtype.kind == "b":
                raise TypeError(
                    f"{self.name} must return numbers, not True or False: for a >= b, return a - b"
                )
            if values.dtype.kind == "c" and values.imag.any():
                raise TypeError(f"{self.name} must return real numbers, not complex ones")
        if values.size == self.size:
            return np.array(as_reals(values, False))
        if values.ndim == 0 and not np.isfinite(values):  # a plain way to refuse a point
            return np.full(self.size, np.nan)
        raise ValueError(f"{self.name} had shape {self.shape} at first, but now {values.shape}")

    def limits(self) -> tuple[Array, Array]:
        """For each of its values, whose number is known by now."""
        if not {self.lb.size, self.ub.size} <= {1, self.size}:
            raise ValueError(
                f"{self.name} gives {self.size} values, but its 'lb' has {self.lb.size} and its "
                f"'ub' {self.ub.size}"
            )
        lb, ub = (np.broadcast_to(side, self.size) for side in (self.lb, self.ub))
        if ((lb > ub) | (lb == np.inf) | (ub == -np.inf)).any():
            raise ValueError(f"{self.name} has an 'lb' above its 'ub', or an infinite one to reach")
        return lb, ub
