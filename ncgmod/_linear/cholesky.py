"""Incomplete Cholesky: `ichol`, and the operator that it returns."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._common import checks, machine
from .._common.convert import Array
from . import arrays, columns, sparse
from .sparse import Csr

_STORED_VERSION = 1
_MOST_ROWS = np.iinfo(np.int32).max  # a factor's indices are 32 bits, which keeps its solves quick
_FINITE = checks.Interval(0)


def _real_rows(dtype: np.dtype[Any]) -> int:
    return 2 if dtype.kind == "c" else 1


class IncompleteCholesky:
    """The inverse of an incomplete Cholesky factorisation, as `ichol` returns it.

    It has what SciPy asks of a linear operator. ``shift`` is the share by which the diagonal was
    raised, and ``nnz`` counts the real numbers in the triangular factor.
    """

    __array_ufunc__ = None  # so that ``array @ operator`` comes to __rmatmul__

    def __init__(self, factor: Any, n: int, dtype: np.dtype[Any], shift: float) -> None:
        self._factor, self._entries = factor
        self.shape = (n, n)
        self.dtype = dtype
        self.shift = shift

    @property
    def nnz(self) -> int:
        return int(self._entries + self.shape[0] * _real_rows(self.dtype))

    def matvec(self, v: ArrayLike) -> Array:
        """The product with a vector, or with each column of a matrix."""
        given = arrays.numbers(v, "v")
        block = arrays.block(given, "v", self.shape[0])
        block = arrays.cast(block, arrays.working_type(self.dtype, block.dtype), "v")
        if not block.size:
            return block.reshape(given.shape).copy()
        isa = machine.instruction_set.get()
        packed = _core.apply_factor(self._factor, columns.pack(block), isa)
        return columns.unpack(packed, block.shape[1], block.dtype).reshape(given.shape)

    # It is its own adjoint.
    __call__ = __matmul__ = matmat = rmatvec = rmatmat = matvec

    def __rmatmul__(self, v: ArrayLike) -> Array:
        return self.matvec(np.conj(v).T).conj().T

    def __repr__(self) -> str:
        return (
            f"<incomplete Cholesky operator of order {self.shape[0]}, {self.dtype}, "
            f"with {self.nnz:,} entries and shift {self.shift:g}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Stores L by columns and the inverse of D, so that the layout is free to change."""
        order = self.shape[0] * _real_rows(self.dtype)
        starts, rows = np.empty(order + 1, np.int64), np.empty(self._entries, np.int32)
        lower = starts, rows, np.empty(self._entries), np.empty(order)
        _core.read_factor(self._factor, lower)
        state = {"version": _STORED_VERSION, "dtype": self.dtype.char, "shift": self.shift}
        return _restore, ({**state, "lower": lower},)


def _is_lower_triangle(starts: Array, rows: Array, values: Array, pivots: Array) -> bool:
    order = pivots.size
    if not (
        (starts.shape, pivots.ndim, rows.ndim, values.shape) == ((order + 1,), 1, 1, rows.shape)
        and (starts[0], starts[-1]) == (0, len(rows))
        and (starts[1:] >= starts[:-1]).all()
    ):
        return False
    column_of = np.repeat(np.arange(order), np.diff(starts))
    rising = (np.diff(rows) > 0) | (np.diff(column_of) > 0)
    return bool(((column_of < rows) & (rows < order)).all() and rising.all())


def _restore(state: dict[str, Any]) -> IncompleteCholesky:
    """Pickles name this function."""
    if state["version"] != _STORED_VERSION:
        raise ValueError(
            f"this stored factor has version {state['version']!r}, and this release of ncg reads "
            f"version {_STORED_VERSION}: it is damaged, or ncg needs upgrading"
        )
    types = np.int64, np.int32, float, float
    lower = [arrays.plain_array(*each) for each in zip(state["lower"], types, strict=True)]
    dtype = arrays.working_type(state["dtype"])
    n, left_over = divmod(lower[-1].size, _real_rows(dtype))
    if left_over or not _is_lower_triangle(*lower):
        raise ValueError("this stored factor is damaged: it is not a lower triangle")
    factor = _core.build_factor(tuple(lower), dtype.char in "fF")
    return IncompleteCholesky(factor, n, dtype, state["shift"])


def _as_real(matrix: Csr) -> Csr:
    """Each entry a + i b as the block [[a, -b], [b, a]]. Its factor is the complex one's."""
    starts = matrix.indptr.astype(np.int64)
    entries, lengths = starts[-1], np.diff(starts)
    data, left = matrix.data[:entries], 2 * matrix.indices[:entries].astype(np.int64)
    upper = 2 * (np.arange(entries) + starts[:-1].repeat(lengths))
    lower = upper + 2 * lengths.repeat(lengths)
    indices, values = np.empty(4 * entries, np.int64), np.empty(4 * entries, data.real.dtype)
    for places, first, second in (upper, data.real, -data.imag), (lower, data.imag, data.real):
        indices[places], indices[places + 1] = left, left + 1
        values[places], values[places + 1] = first, second
    indptr = np.concatenate([[0], np.cumsum(2 * lengths.repeat(2))])
    return matrix._replace(indptr=indptr, indices=indices, data=values)


def _square_matrix(A: Any) -> Any:
    if not sparse.is_sparse(A):
        if callable(getattr(A, "matvec", A)):
            raise TypeError(
                "incomplete Cholesky needs the entries of 'A', which an operator does not give: "
                "pass M=ncg.ichol(B), for a matrix B that is close to it"
            )
        arrays.check_what_they_carry(A=A)
        A = arrays.numbers(A, "A", "a dense or sparse matrix")
    if len(A.shape) != 2 or A.shape[0] != A.shape[1]:
        raise ValueError(f"'A' must have shape (n, n), not {A.shape}")
    return A


def factorise(
    A: Any, dtype: np.dtype[Any], drop_tol: float | None = None, shift: float = 0.0
) -> IncompleteCholesky:
    """A `Csr` has the right precision already, and is complex only if it need be or b is."""
    if isinstance(A, Csr):
        is_widened = A.data.dtype != dtype
        matrix = A._replace(data=A.data.real.copy()) if is_widened else A
    elif sparse.is_sparse(A):
        matrix = sparse.unpack(A, dtype, "A", sparse.Exposure.NONE)
    else:
        matrix = sparse.from_dense(arrays.cast(_square_matrix(A), dtype, "A"))
    n, real_rows = len(matrix.indptr) - 1, _real_rows(dtype)
    if n * real_rows > _MOST_ROWS:
        raise ValueError(f"incomplete Cholesky takes at most {_MOST_ROWS // real_rows} rows")
    matrix = _as_real(matrix) if dtype.kind == "c" else matrix
    factor, shift = _core.factorise(matrix, drop_tol is not None, drop_tol or 0, shift, real_rows)
    return IncompleteCholesky(factor, n, dtype, shift)


def ichol(A: Any, drop_tol: float | None = None, *, shift: float = 0.0) -> IncompleteCholesky:
    """An incomplete Cholesky preconditioner, to pass as ``M`` here or to SciPy's solvers.

    Parameters
    ----------
    A
        A symmetric or Hermitian matrix, sparse or dense, whose diagonal has one sign.
    drop_tol
        By default the factor has entries only where ``A`` has. With a tolerance it also keeps new
        ones that are larger than that, once ``A`` is scaled to a unit diagonal. 0 keeps them all.
    shift
        The share by which to raise the diagonal at first. It grows until every pivot is positive.

    Returns
    -------
    operator
        ``M @ v`` approximates the solution of ``A x = v``. It has ``shape``, ``dtype``, the
        ``shift`` that served and the factor's ``nnz``. It can be pickled, and shared by threads.

    Examples
    --------
    >>> import ncg
    >>> A = [[4.0, 2.0], [2.0, 2.0]]
    >>> M = ncg.ichol(A)
    >>> (M @ [-1.0, 1.0]).round(12)
    array([-1. ,  1.5])
    >>> ncg.solve(A, [3.0, 5.0], M=M).nit
    1
    """
    drop_tol = None if drop_tol is None else checks.tolerance("drop_tol", drop_tol)
    A = _square_matrix(A)
    return factorise(A, arrays.working_type(A.dtype), drop_tol, _FINITE.check("shift", shift))
