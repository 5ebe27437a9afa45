"""Derivatives from JAX, PyTorch or Autograd: what the three have in common."""

import importlib
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from .._common import convert
from .._common.convert import Array
from .._common.layout import Layout
from .._common.optional import require

LIBRARIES = ("jax", "torch", "autograd")


class NoSecondDerivative(TypeError):
    """The library has f's gradient, but cannot differentiate that."""


class Derivatives:
    """Of an f of trees in a library's arrays, as functions of a flat real vector."""

    def __init__(self, f: Callable[..., Any], args: tuple[Any, ...], layout: Layout) -> None:
        self.f, self.args, self.layout = f, args, layout

    @staticmethod
    def read(leaf: Any, what: str) -> Array:
        """A leaf of the start, in NumPy."""
        return convert.numbers(leaf, what)

    def pair(self, x: Array) -> tuple[Any, Array]:
        raise NotImplementedError

    def product(self, x: Array, v: Array) -> Array:
        raise NotImplementedError

    def hessian(self, x: Array) -> Array:
        """By products, which take the memory of one gradient however many variables there are."""
        rows = [self.product(x, axis) for axis in np.eye(x.size, dtype=x.dtype)]
        return np.array(rows, float)


class Shaped:
    """`Derivatives` for an x that is one array, of any shape, and may be complex.

    Each method may be handed f's ``args``, which it has already.
    """

    def __init__(self, flat: Derivatives) -> None:
        self.flat = flat

    def _flat(self, x: Array) -> Array:
        """SciPy's methods hold float64, whatever the library works in."""
        return convert.reals(np.ascontiguousarray(x)).astype(self.flat.layout.dtype, copy=False)

    def _like(self, flat: Array, x: Array) -> Array:
        return flat.astype(x.real.dtype, copy=False).view(x.dtype).reshape(x.shape)

    def pair(self, x: Array, *args: Any) -> tuple[Any, Array]:
        if x.ndim == 1 and x.dtype == self.flat.layout.dtype:
            return self.flat.pair(x)
        value, gradient = self.flat.pair(self._flat(x))
        return value, self._like(gradient, x)

    def product(self, x: Array, v: Array, *args: Any) -> Array:
        return self._like(self.flat.product(self._flat(x), self._flat(v)), x)

    def hessian(self, x: Array, *args: Any) -> Array:
        return self.flat.hessian(self._flat(x))


def library_named(jac: Any) -> type[Derivatives] | None:
    """The class for the library that ``jac`` names, if it names one."""
    if not isinstance(jac, str) or (name := jac.lower()) not in LIBRARIES:
        return None
    require(name, f"jac={name!r}")
    found: type[Derivatives] = importlib.import_module(f".with_{name}", __package__).Library
    return found


def refuse_pairs(x0: Any) -> None:
    """A model, or what its methods yield, is the likeliest mistake for a start."""
    if isinstance(x0, Iterator) or hasattr(x0, "named_parameters"):
        raise TypeError(
            f"'x0' must be an array or a mapping, not {convert.describe(x0)}. For a PyTorch model, "
            "give dict(model.named_parameters())"
        )


def refuse_value(value: Any, library: str) -> NoReturn:
    shape, dtype = getattr(value, "shape", None), getattr(value, "dtype", None)
    found = convert.describe(value) if shape is None else f"{dtype} of shape {tuple(shape)}"
    raise TypeError(
        f"with jac={library!r} the objective must return one real floating-point number, and "
        f"nothing else, not {found}"
    )
