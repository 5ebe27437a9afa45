"""The Jacobians and the patterns that a user gives, as the arrays that C reads."""

import enum
import functools
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from .._common import convert
from .._common.checks import WrongKind
from .._common.convert import Array
from .residuals import Residuals

_NAME = "the Jacobian"
UNDEFINED = object()  # in place of a Jacobian that raised an exception which was caught


class Form(enum.IntEnum):
    """As ncg_lsq_form."""

    DENSE = 0
    SPARSE = 1
    OPERATOR = 2


class Columns(NamedTuple):
    """A sparse matrix by columns, in arrays that nobody else holds."""

    starts: Array
    indices: Array
    values: Array

    def matrix(self, rows: int) -> Any:
        """SciPy's sparse array, or without SciPy a dense one."""
        shape = rows, len(self.starts) - 1
        if find_spec("scipy"):
            from scipy.sparse import csc_array

            return csc_array((self.values, self.indices, self.starts), shape=shape).tocsr()
        dense = np.zeros(shape)
        dense[self.indices, np.repeat(np.arange(shape[1]), np.diff(self.starts))] = self.values
        return dense


def form_of(matrix: Any) -> Form:
    if hasattr(matrix, "tocsc"):
        return Form.SPARSE
    return Form.OPERATOR if hasattr(matrix, "rmatvec") else Form.DENSE


def _check_shape(matrix: Any, shape: tuple[int, int], name: str) -> None:
    if tuple(matrix.shape) != shape:
        raise WrongKind(
            f"{name} must have shape {shape}, a row for each residual and a column for each "
            f"variable, not {tuple(matrix.shape)}"
        )


def _from_dense(matrix: Array) -> Columns:
    columns, rows = np.nonzero(matrix.T)
    starts = np.searchsorted(columns, np.arange(matrix.shape[1] + 1))
    return Columns(
        starts.astype(np.int64), rows.astype(np.int64), matrix[rows, columns].astype(float)
    )


def _from_sparse(matrix: Any, name: str) -> Columns:
    if matrix.dtype.kind == "c":
        raise TypeError(f"{name} must be real if it is sparse: give each part a row of its own")
    own = matrix.astype(float)  # a copy
    if hasattr(own, "check_format"):  # SciPy's conversions trust their input
        own.check_format(full_check=True)
    own = own.tocsc()
    own.sum_duplicates()
    starts, indices = own.indptr.astype(np.int64), own.indices.astype(np.int64)
    counts, rows = np.diff(starts), matrix.shape[0]
    is_sound = starts[0] == 0 and counts.min() >= 0 and counts.max() <= rows
    if not (is_sound and indices.view(np.uint64).max(initial=0) < rows):
        raise ValueError(f"{name} is not a valid sparse matrix")
    return Columns(starts, indices, np.array(own.data, float))


def read_pattern(sparsity: Any, shape: tuple[int, int], name: str = "'jac_sparsity'") -> Columns:
    if form_of(sparsity) is Form.SPARSE:
        _check_shape(sparsity, shape, name)
        return _from_sparse(sparsity != 0, name)
    dense = np.atleast_2d(convert.numbers(sparsity, name))
    _check_shape(dense, shape, name)
    return _from_dense(dense != 0)


def _product(multiply: Callable[[Array], Any], size: int, v: Array) -> Array:
    product = convert.numbers(multiply(v), f"a product with {_NAME}")
    if product.size != size or product.dtype.kind == "c":
        raise ValueError(
            f"a product with {_NAME} must have {size} real entries, not be "
            + convert.describe(product)
        )
    return np.array(product, float, order="C")


class Supplied:
    """The user's Jacobian. It keeps the form that it had at the start."""

    def __init__(self, function: Callable[[Array], Any], residuals: Residuals, x: Array) -> None:
        self.function, self.residuals = function, residuals
        self.shape = residuals.count, x.size
        self.latest = self._evaluate(x.copy())
        self.form = form_of(self.latest)
        self.unread = True

    def _evaluate(self, x: Array) -> Any:
        matrix = self.function(x)
        if matrix is UNDEFINED:
            return matrix
        if form_of(matrix) is Form.DENSE:
            matrix = convert.numbers(matrix, _NAME)
            if matrix.ndim < 2 and 1 in (x.size, matrix.size // x.size):
                matrix = matrix.reshape((-1, 1) if x.size == 1 else (1, -1))
            if matrix.ndim == 2 and self.residuals.is_complex:
                matrix = np.stack([matrix.real, matrix.imag], 1).reshape(-1, matrix.shape[1])
            elif matrix.dtype.kind == "c":
                raise TypeError(f"{_NAME} is complex, but {self.residuals.name} are real")
        _check_shape(matrix, self.shape, _NAME)
        return self.residuals.read_jacobian(matrix)

    def _undefined(self) -> Any:
        """One NaN is enough to make the solver step back."""
        if self.form is Form.OPERATOR:
            return tuple(lambda v, size=size: np.full(size, np.nan) for size in self.shape)
        if self.form is Form.DENSE:
            return np.full(self.shape, np.nan)
        starts = np.minimum(np.arange(self.shape[1] + 1, dtype=np.int64), 1)
        return Columns(starts, np.zeros(1, np.int64), np.full(1, np.nan))

    def __call__(self, x: Array) -> Any:
        """What C reads. Its first request is for the start."""
        if not self.unread:
            self.latest = self._evaluate(x)
        self.unread, matrix = False, self.latest
        if matrix is UNDEFINED:
            return self._undefined()
        form = form_of(matrix)
        if (form is Form.OPERATOR) != (self.form is Form.OPERATOR):
            raise TypeError(f"{_NAME} must be a linear operator always, or never")
        if form is Form.OPERATOR:
            products = zip((matrix.matvec, matrix.rmatvec), self.shape, strict=True)
            return tuple(functools.partial(_product, *product) for product in products)
        if self.form is Form.SPARSE:
            return _from_sparse(matrix, _NAME) if form is Form.SPARSE else _from_dense(matrix)
        dense = matrix.toarray() if form is Form.SPARSE else matrix
        return np.require(dense.T, float, ["C", "A"])


def weighted(matrix: Any, weights: Array | None) -> Any:
    """A Jacobian of any form, with its rows times the weights. An array is the caller's to keep."""
    form = form_of(matrix)
    if form is Form.DENSE:
        return np.array(matrix, float) if weights is None else matrix * weights[:, None]
    if form is Form.SPARSE:
        return (matrix if weights is None else matrix.multiply(weights[:, None])).tocsr()
    if weights is None:
        return matrix
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import aslinearoperator

    return aslinearoperator(diags_array(weights)) @ aslinearoperator(matrix)


def transposed_product(matrix: Any, v: Array) -> Array:
    with np.errstate(all="ignore"):
        product = matrix.rmatvec(v) if form_of(matrix) is Form.OPERATOR else matrix.T @ v
    return np.asarray(product, float).reshape(-1)


def as_dense(matrix: Any) -> Array:
    form = form_of(matrix)
    if form is Form.OPERATOR:
        return np.transpose([matrix.matvec(axis) for axis in np.eye(matrix.shape[1])])
    return np.asarray(matrix.toarray() if form is Form.SPARSE else matrix)
