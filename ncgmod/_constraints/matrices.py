"""What is done with a Jacobian, be it an array or one of SciPy's sparse matrices."""

from typing import Any

import numpy as np

from .._common.convert import Array


def is_sparse(matrix: Any) -> bool:
    return not isinstance(matrix, np.ndarray)


def dense(matrix: Any) -> Array:
    return np.asarray(matrix.toarray() if is_sparse(matrix) else matrix)


def is_finite(matrix: Any) -> bool:
    return bool(np.isfinite(matrix.data if is_sparse(matrix) else matrix).all())


def stacked(blocks: list[Any]) -> Any:
    """Sparse if any block is, and SciPy is then at hand."""
    if not any(map(is_sparse, blocks)):
        return np.vstack(blocks).astype(float, copy=False)
    from scipy import sparse

    return sparse.csr_array(
        sparse.vstack([sparse.csr_array(block) for block in blocks]), dtype=float
    )


def scaled(matrix: Any, rows: Array | None = None, columns: Array | None = None) -> Any:
    """A copy, with its rows and its columns multiplied by these."""
    copy = matrix.copy()
    entries = copy.data if is_sparse(copy) else copy
    if rows is not None:
        entries *= rows.repeat(np.diff(copy.indptr)) if is_sparse(copy) else rows[:, None]
    if columns is not None:
        entries *= columns[copy.indices] if is_sparse(copy) else columns
    return copy


def largest(matrix: Any, axis: int) -> Array:
    """The largest size of an entry, along that axis."""
    if not is_sparse(matrix):
        return np.asarray(np.abs(matrix).max(axis, initial=0))
    if 0 in matrix.shape:
        return np.zeros(matrix.shape[1 - axis])
    return dense(abs(matrix).max(axis)).ravel()


def row_norms(matrix: Any, columns: Array) -> Array:
    """With the columns multiplied by these."""
    matrix = scaled(matrix, columns=columns)
    peaks = largest(matrix, 1)  # which keep the squares in range
    matrix = scaled(matrix, 1 / np.where(peaks > 0, peaks, 1))
    return np.asarray(peaks * np.sqrt((matrix * matrix) @ np.ones(columns.size)))
