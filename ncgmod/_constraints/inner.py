"""Running the unconstrained solvers, and the measuring module, on a function of our own making."""

import math
from typing import Any, Protocol

import numpy as np

from .. import _core
from .._common.bounds import Box
from .._common.convert import Array
from .._common.last import aside
from .._common.result import Result
from .._minimize.job import Job


class Smooth(Protocol):
    lower: Array
    upper: Array

    def value(self, t: Array) -> float: ...

    def gradient(self, t: Array) -> Array: ...


class _Raised(BaseException):
    """Carries the user's exception past a solver that would add its own point to it."""


def minimise(
    function: Smooth, start: Array, method: Any, options: dict[str, Any], uses_gradient: bool = True
) -> Result:
    def carrying(called: Any) -> Any:
        def call(t: Array) -> Any:
            try:
                return called(t)
            except Exception as error:
                raise _Raised(error) from None

        return call

    if np.isfinite(function.lower).any() or np.isfinite(function.upper).any():
        options = {"bounds": Box(function.lower, function.upper)} | options
    gradient = carrying(function.gradient) if uses_gradient else None
    job = Job(carrying(function.value), gradient, start, (), method, options, Result)
    job.settle(job.shape)
    try:
        with aside():
            return job.drive()
    except _Raised as raised:
        error = raised.args[0]
    raise error


def measure(function: Smooth, t: Array, is_exact: bool, epsilon: float, **wanted: Any) -> Any:
    """The model that csrc/python/measure/ finds. A differenced gradient serves only probes."""

    def answer(t: Array, with_gradient: bool) -> tuple[float, bool, Array | None]:
        value = function.value(t)
        gradient = function.gradient(t) if with_gradient and math.isfinite(value) else None
        return (
            value,
            False,
            gradient if gradient is not None and np.isfinite(gradient).all() else None,
        )

    value, _, gradient = answer(t, is_exact)
    return _core.measure(
        "model", answer, t, value, gradient, function.lower, function.upper, epsilon, **wanted
    )
