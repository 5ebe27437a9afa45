"""The forms of A and M: how each is recognised, applied in Python, and handed to C."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._common.convert import Array
from . import arrays, columns, sparse
from .cholesky import IncompleteCholesky, factorise
from .sparse import Csr

_BLOCK_TOLERANCE = 3e-4  # a float64 operator may work in float32 inside


class Products(NamedTuple):
    """An operand that Python applies."""

    name: str
    matvec: Callable[[Array], Any]
    matmat: Callable[[Array], Any] | None
    is_ours: bool = False  # so the two are known to agree


Operand = Csr | Products | IncompleteCholesky | Array | None  # an array is a `_diagonal`


def is_function(given: Any) -> bool:
    return callable(getattr(given, "matvec", given))


def recognise(given: Any, name: str) -> Any:
    """A sparse matrix, an operator or a callable as it is, and anything else as an array."""
    if isinstance(given, np.ndarray) or not (sparse.is_sparse(given) or is_function(given)):
        return arrays.numbers(given, name, "a matrix, a LinearOperator or a callable")
    return given


def _own_matmat(operator: Any) -> Any:
    """Its ``matmat``, unless that is SciPy's stand-in, which hands ``matvec`` 2-D columns."""
    base = getattr(sys.modules.get("scipy.sparse.linalg"), "LinearOperator", None)
    inherited = base is not None and all(
        getattr(type(operator), name, None) is getattr(base, name) for name in ("matmat", "_matmat")
    )
    omitted = getattr(operator, "_CustomLinearOperator__matmat_impl", True) is None
    # SciPy's sums, products and adjoints pass a block on to their parts.
    parts = getattr(operator, "args", ()) if base and isinstance(operator, base) else ()
    omitted |= isinstance(parts, tuple) and any(
        hasattr(part, "matvec") and _own_matmat(part) is None for part in parts
    )
    return None if inherited or omitted else getattr(operator, "matmat", None)


def _dense(matrix: Array, name: str, dtype: np.dtype[Any]) -> Products:
    # BLAS reads either order, so a Fortran matrix needs no copy.
    by_columns = matrix.flags.f_contiguous
    dense = arrays.cast(matrix.T, dtype, name).T if by_columns else arrays.cast(matrix, dtype, name)

    def multiply(vectors: Array) -> Any:
        with np.errstate(all="ignore"):
            return dense.dot(vectors)

    return Products(name, multiply, multiply, is_ours=True)


def operator(given: Any, name: str, b: Array, exposure: sparse.Exposure) -> Operand:
    """What `recognise` returned, checked against ``b``, in the system's type."""
    n = len(b)
    shape = tuple(getattr(given, "shape", (n, n)))
    if shape != (n, n):
        raise ValueError(f"{name!r} must have shape {(n, n)} to match 'b', not {shape}")
    if isinstance(given, np.ndarray):
        return _dense(given, name, b.dtype)
    if name == "M" and isinstance(given, IncompleteCholesky):
        arrays.check_kind(given, b.dtype, name)
        return given
    if sparse.is_sparse(given):
        return sparse.unpack(given, b.dtype, name, exposure)
    return Products(name, getattr(given, "matvec", given), _own_matmat(given))


def _diagonal(entries: Array, b: Array) -> Array:
    """A real diagonal, with each entry twice if ``b`` is complex."""
    if entries.dtype.kind == "c" and entries.imag.any():
        raise ValueError("a diagonal 'M' must be real, or it would not be Hermitian")
    diagonal = arrays.cast(entries.real, b.real.dtype, "M")
    return diagonal.repeat(2) if b.dtype.kind == "c" else diagonal


def _jacobi(A: Any, b: Array) -> Array:
    if not callable(getattr(A, "diagonal", None)):
        raise TypeError("M='jacobi' needs A.diagonal(): pass the inverse diagonal as 'M' instead")
    entries = arrays.vector(A.diagonal(), "A.diagonal()", len(b)).real
    if not entries.all():
        row = np.flatnonzero(entries == 0)[0]
        raise ValueError(f"M='jacobi' needs a diagonal without zeros, but A[{row}, {row}] is 0")
    with np.errstate(all="ignore"):
        return _diagonal(np.divide(1, entries, dtype=b.real.dtype), b)


def named_preconditioner(name: str, given_A: Any, A: Operand, b: Array) -> Operand:
    """Reads a sparse A as converted, so that repeated entries add up in the system's type."""
    match name.lower():
        case "jacobi":
            if isinstance(A, Csr) and A.data is not getattr(given_A, "data", None):
                return _jacobi(A.as_scipy(), b)
            return _jacobi(given_A, b)
        case "ichol":
            is_real = getattr(given_A, "dtype", b.dtype).kind != "c"
            matrix = A if isinstance(A, Csr) else given_A
            return factorise(matrix, b.real.dtype if is_real else b.dtype)
    raise ValueError(f"a named 'M' is 'jacobi' or 'ichol', not {name!r}")


def preconditioner(M: Any, b: Array, exposure: sparse.Exposure) -> Operand:
    if isinstance(M, np.ndarray) and M.ndim == 1:
        return _diagonal(arrays.vector(M, "M", len(b)), b)
    return operator(M, "M", b, exposure)


def _call(products: Products, block: Array) -> Array:
    n, label = len(block), f"{products.name} @ v"
    if products.matmat is None or block.shape[1] == 1:
        result = np.empty(block.shape, block.dtype)
        for index, column in enumerate(block.T):
            answer = arrays.numbers(products.matvec(column.copy()), label)
            answer = arrays.vector(answer.ravel(), label, n)
            result[:, index] = arrays.cast(answer, block.dtype, label)
        return result
    answer = arrays.numbers(products.matmat(block.copy()), label)
    if answer.shape != block.shape:
        raise ValueError(
            f"{products.name}.matmat must return shape {block.shape}, not {answer.shape}"
        )
    return arrays.cast(answer, block.dtype, label)


def multiply(operand: Operand, block: Array) -> Array:
    """The product with some columns, in their type."""
    if isinstance(operand, Products):
        return _call(operand if operand.is_ours else operand._replace(matmat=None), block)
    if operand is None:
        return block
    with np.errstate(all="ignore"):
        if isinstance(operand, np.ndarray):
            return np.asarray(operand[:: 2 if block.dtype.kind == "c" else 1, None] * block)
        matrix = operand.as_scipy() if isinstance(operand, Csr) else operand
        return arrays.cast(matrix @ block, block.dtype, "the product")


def _agree(one: Array, other: Array) -> bool:
    """In each column."""
    with np.errstate(all="ignore"):
        errors, sizes = (np.abs(part).max(axis=0, initial=0) for part in (one - other, other))
        return bool(np.all(errors <= _BLOCK_TOLERANCE * sizes))


class _Columns:
    """Serves C the products of several columns.

    ``matvec`` defines the operator, and ``matmat`` only speeds it up. So a true residual comes from
    the first, and the second is dropped once it differs, there or in the first product.
    """

    def __init__(self, products: Products, count: int, dtype: np.dtype[Any], sharded: bool) -> None:
        self.products, self.count, self.dtype, self.sharded = products, count, dtype, sharded
        self.is_tried = False

    def _multiply(self, block: Array, is_iterate: bool) -> Array:
        products = self.products
        product = _call(products, block)
        is_in_doubt = products.matmat and not products.is_ours and block.shape[1] > 1
        if not (is_in_doubt and (is_iterate or not self.is_tried)):
            return product
        self.is_tried = True
        by_columns = _call(products._replace(matmat=None), block)
        # Ranks must go on making the same calls, and one rank cannot tell what the others see.
        if not (self.sharded or _agree(product, by_columns)):
            self.products = products._replace(matmat=None)
        return by_columns

    def __call__(self, packed: Array, flags: bytes, is_iterate: bool) -> Array:
        block, wanted = columns.unpack(packed, self.count, self.dtype), np.frombuffer(flags, bool)
        if wanted.all():
            return columns.pack(self._multiply(block, is_iterate))
        block[:, wanted] = self._multiply(block[:, wanted], is_iterate)
        return columns.pack(block)


def for_core(operand: Operand, count: int, dtype: np.dtype[Any], sharded: bool) -> Any:
    """The operand as ``_core.solve_linear`` reads it, for so many columns."""
    if isinstance(operand, np.ndarray):
        return columns.repeated(operand, count)
    if isinstance(operand, IncompleteCholesky):
        return operand._factor
    if not isinstance(operand, Products):
        return operand
    return operand.matvec if count == 1 else _Columns(operand, count, dtype, sharded)
