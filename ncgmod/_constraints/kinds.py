"""The kinds of constraint: a matrix, a function, and a function written in an autodiff library."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import convert
from .._common.convert import Array
from .._common.exceptions import note_point
from .._common.layout import Layout, is_tree
from .._least_squares.automatic import Automatic, Products
from .._least_squares.jacobians import (
    UNDEFINED,
    Form,
    as_dense,
    form_of,
    read_pattern,
    transposed_product,
)
from .differences import Differences
from .source import Constraint


class Linear(Constraint):
    has_derivative = True

    def __init__(self, name: str, matrix: Any, n: int) -> None:
        self.name = name
        if form_of(matrix) is Form.SPARSE:
            self.matrix = matrix.tocsr().astype(float, copy=False)
            entries = self.matrix.data
        else:
            numbers = convert.numbers(matrix, f"the matrix of {name}")
            self.matrix = entries = np.atleast_2d(np.asarray(numbers, float))
        if self.matrix.shape[1:] != (n,):
            raise ValueError(
                f"the matrix of {name} has shape {self.matrix.shape}, but there are {n} variables"
            )
        if not np.isfinite(entries).all():
            raise ValueError(f"the matrix of {name} must be finite")
        self.size, self.transposed = self.matrix.shape[0], self.matrix.T

    def values(self, x: Array) -> Array:
        return np.asarray(self.matrix @ x)

    def jacobian(self, x: Array) -> Any:
        return self.matrix

    def pull(self, x: Array, weights: Array) -> Array:
        return np.asarray(self.transposed @ weights)


class Nonlinear(Constraint):
    """``fun`` and ``jac`` take the variables as f does: as a tree, or in the start's shape."""

    def __init__(
        self, name: str, fun: Any, jac: Any, sparsity: Any, like: Array, layout: Layout | None
    ) -> None:
        self.name, self.fun, self.jac, self.sparsity = name, fun, jac, sparsity
        self.like, self.layout = like, layout
        self.has_derivative = jac is not None

    def _call(self, called: Callable[[Any], Any], x: Array) -> Any:
        point = x.reshape(self.like.shape).copy()
        try:
            return called(self.layout.unpack(point) if self.layout else point)
        except Exception as error:
            if self.shape is not None:
                note_point(error, x.reshape(self.like.shape), self.layout)
            raise

    def _answer(self, x: Array) -> Any:
        return self._call(self.fun, x)

    def values(self, x: Array) -> Array:
        values = self.read(self._answer(x))
        if self.sparsity is not None:
            what = f"the 'finite_diff_jac_sparsity' of {self.name}"
            self.pattern = read_pattern(self.sparsity, (self.size, x.size), what)
            self.sparsity = None
        return values

    def _from_tree(self, tree: Any, layout: Layout, what: str) -> Array:
        """One gradient, a list of them, or a tree whose leaves have a row for each value."""
        if isinstance(tree, list) and len(tree) == self.size and all(map(is_tree, tree)):
            return np.array([layout.pack(row, what) for row in tree], float)
        if self.size == 1 and not any(
            np.ndim(p) > leaf.like.ndim for p, leaf in _parts(tree, layout, what)
        ):
            return np.array([layout.pack(tree, what)], float)
        blocks = []
        for part, leaf in _parts(tree, layout, what):
            block, shape = convert.numbers(part, what), (self.size, *leaf.like.shape)
            if block.squeeze().shape != tuple(length for length in shape if length != 1):
                raise ValueError(f"{leaf.name!r} in {what} has shape {block.shape}, not {shape}")
            blocks.append(block.reshape(self.size, leaf.like.size))
        return np.hstack(blocks)

    def _matrix(self, x: Array) -> Any:
        """In whichever form the user gives it."""
        matrix, shape = self._call(self.jac, x), (self.size, x.size)
        what = f"the Jacobian of {self.name}"
        if matrix is UNDEFINED:
            return matrix
        if form_of(matrix) is Form.DENSE:
            if self.layout and is_tree(matrix, may_stack=False):
                return self._from_tree(matrix, self.layout, what)
            matrix = convert.numbers(matrix, what)
            if matrix.dtype.kind == "c":
                raise TypeError(f"{what} must be real")
            nested = (*(self.shape or ()), *self.like.shape)
            fits = matrix.squeeze().shape in [
                tuple(k for k in s if k != 1) for s in (shape, nested)
            ]
            matrix = matrix.reshape(shape) if fits or matrix.size == 0 == self.size else matrix
        if tuple(matrix.shape) != shape:
            raise ValueError(
                f"{what} must have shape {shape}, a row for each value and a column for each "
                f"variable, not {tuple(matrix.shape)}"
            )
        return matrix

    def jacobian(self, x: Array) -> Any:
        matrix = self._matrix(x)
        if matrix is UNDEFINED:
            return np.broadcast_to(np.nan, (self.size, x.size))
        return matrix.tocsr() if form_of(matrix) is Form.SPARSE else as_dense(matrix)

    def pull(self, x: Array, weights: Array) -> Array:
        matrix = self._matrix(x)
        return (
            np.full(x.size, np.nan) if matrix is UNDEFINED else transposed_product(matrix, weights)
        )


def _parts(tree: Any, layout: Layout, what: str) -> list[tuple[Any, Any]]:
    return list(zip(layout.leaves_of(tree, what), layout.leaves, strict=True))


class Differentiated(Nonlinear):
    """Its Jacobian takes one product for each row, each column or each colour: the fewest."""

    def __init__(self, name: str, automatic: Automatic, sparsity: Any, values: Any) -> None:
        super().__init__(name, values, automatic, sparsity, automatic.x, None)
        self.automatic = automatic

    def _answer(self, x: Array) -> Any:
        return self.fun(x.copy())

    def _matrix(self, x: Array) -> Products:
        return Products(self.automatic, x)

    def jacobian(self, x: Array) -> Any:
        products = self._matrix(x)
        if self.pattern:  # the differences of a linear function at zero are exact, and coloured
            zeros, everywhere = np.zeros(x.size), np.full(x.size, np.inf)
            linear = Differences(products.matvec, self, -everywhere, everywhere)
            return linear.plain_estimate(zeros, np.zeros(self.size))
        if self.size > x.size:
            return as_dense(products)
        return np.reshape([products.rmatvec(row) for row in np.eye(self.size)], products.shape)
