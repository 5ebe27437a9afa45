"""The function whose squares are summed, and how its answers become one real vector."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import convert
from .._common.convert import Array
from .._common.layout import Layout

DOUBLE = float(np.finfo(np.float64).eps)
_ROUNDINGS = {"e": 2.0**-10, "f": 2.0**-23, "F": 2.0**-23}


def rounding_of(values: Array) -> float:
    return _ROUNDINGS.get(values.dtype.char, DOUBLE)


def as_reals(values: Array, is_complex: bool) -> Array:
    """Flat float64, with the parts of a complex number side by side.

    Where real numbers are expected, a complex one is outside the domain.
    """
    if values.dtype.kind == "c" and not is_complex:
        values = np.where(values.imag == 0, values.real, np.nan)
    flat = np.ascontiguousarray(values, complex if is_complex else float).ravel()
    flat = flat if flat.flags.aligned else flat.copy()
    return flat.view(float) if is_complex else flat


class Residuals:
    """``function(x, *args)``. The first call settles how many there are, and of what type."""

    name = "the residuals"
    count = 0  # of real numbers
    is_complex = False
    rounding = DOUBLE
    shape: tuple[int, ...] = ()
    like: Array | None = None  # C reads an answer of this shape and type by itself

    def __init__(
        self, function: Callable[..., Any], args: tuple[Any, ...] = (), names: Layout | None = None
    ) -> None:
        self.function, self.args, self.names = function, args, names

    def layout(self) -> Layout | None:
        """Of the variables, if they have names."""
        return self.names

    def call(self, x: Array) -> Any:
        return self.function(x.copy(), *self.args)

    def first(self, x: Array) -> Array:
        values = convert.numbers(self.call(x), self.name)
        if values.ndim > 1 or values.size == 0:
            raise ValueError(
                f"{self.name} must be a number or a vector with at least one entry, not an array "
                f"of shape {values.shape}" + (": flatten it with .ravel()" if values.size else "")
            )
        self.learn(values)
        return self.read(values).copy()

    def learn(self, values: Array) -> None:
        self.is_complex |= values.dtype.kind == "c"
        self.shape, self.rounding = values.shape, rounding_of(values)
        self.count = values.size * (2 if self.is_complex else 1)
        if values.dtype == np.float64 and not self.is_complex:
            self.like = np.empty(values.shape)

    def read(self, answer: Any) -> Array:
        values = convert.numbers(answer, self.name)
        flat = as_reals(values, self.is_complex)
        if flat.size == self.count:
            return flat
        if values.ndim == 0 and not np.isfinite(values):  # a plain way to refuse a point
            return np.full(self.count, np.nan)
        raise ValueError(f"{self.name} had shape {self.shape} at first, but now {values.shape}")

    def read_jacobian(self, matrix: Any) -> Any:
        """From the derivatives of the function's answers to those of the residuals."""
        return matrix

    def parts(self) -> tuple[Any, ...]:
        """For C: csrc/python/least_squares/run.h has the names."""
        return self.function, None, self.args, self.like, None, None, self.read
