"""Residuals and their Jacobian from JAX, PyTorch or Autograd.

The libraries are driven for one number, w . r(x), as a function of both x and w. Its gradient is
(J'w, r), and its Hessian times (v, 0) ends in J v. So all that `minimize` knows of them serves.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import convert
from .._common.convert import Array
from .._fit.autodiff import LIBRARIES
from .._fit.problem import plain_problem

MOST_DENSE = 200  # variables; each column costs a product, and CG takes about this many anyway


def is_library(jac: Any) -> bool:
    return isinstance(jac, str) and jac.lower() in LIBRARIES


class _Shape(Exception):
    """Ends a first look at the residuals, before the library has compiled anything."""


class Products:
    """A Jacobian as a linear operator."""

    def __init__(self, automatic: "Automatic", x: Array) -> None:
        self.automatic, self.x = automatic, x.copy()
        self.shape, self.dtype = (automatic.m, x.size), np.dtype(float)

    def matvec(self, v: Array) -> Array:
        joint = self.automatic
        return joint.both.product(joint.point(self.x), joint.point(np.ravel(v)))[self.x.size :]

    def rmatvec(self, w: Array) -> Array:
        return self.automatic.both.pair(np.append(self.x, w))[1][: self.x.size]


class Automatic:
    def __init__(
        self,
        function: Callable[..., Any],
        library: str,
        x0: Any,
        args: Any,
        name: str = "the residuals",
    ) -> None:
        def look(x: Any, *args: Any) -> None:
            raise _Shape(function(x, *args))

        def weighed(both: Any, *args: Any) -> Any:
            return (both[1] * function(both[0], *args)).sum()

        plain = plain_problem(look, library, x0, args)
        self.x, self.layout, self.shape = plain.x, plain.layout, self._shape(plain, name)
        self.m = int(np.prod(self.shape))
        weights = np.zeros(self.shape, self.x.real.dtype)
        both = plain_problem(weighed, library, (x0, weights), args).automatic
        assert both is not None
        self.both = both

    def _shape(self, plain: Any, name: str) -> tuple[int, ...]:
        try:
            plain.f(plain.x)
        except _Shape as looked:
            answer = looked.args[0]
        kind = str(getattr(answer, "dtype", ""))
        if "float" not in kind:
            raise TypeError(
                f"with an automatic Jacobian {name} must be one real array of the library, "
                f"not {kind or convert.describe(answer)}"
            )
        self.dtype = np.float64 if "64" in kind and plain.x.dtype == float else np.float32
        return tuple(answer.shape)

    def point(self, x: Array) -> Array:
        return np.append(x, np.zeros(self.m))

    def values(self, x: Array) -> Array:
        return self.both.pair(self.point(x))[1][x.size :].astype(self.dtype).reshape(self.shape)

    def jacobian(self, x: Array) -> Any:
        products = Products(self, x)
        if x.size > MOST_DENSE:
            return products
        return np.transpose([products.matvec(axis) for axis in np.eye(x.size)])
