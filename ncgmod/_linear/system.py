"""Checks the operands of a linear solve against each other, and gives them one type."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common import convert, units
from .._common.convert import Array
from . import arrays, nullspace, operands
from .cholesky import IncompleteCholesky
from .operands import Operand
from .sparse import Exposure, is_sparse

_BARE = frozenset({np.ndarray, type(None)})


@dataclass
class System:
    A: Operand
    M: Operand
    b: Array  # (n, k), as is the guess
    guess: Array | None
    null_vectors: Array | None  # columns that span the null space


def _type_of(A: Any, b: Array, sharded: bool) -> np.dtype[Any]:
    declared = getattr(A, "dtype", None)
    # As SciPy does, ask an operator that does not say. A shard's cannot be called alone.
    can_ask = declared is None and hasattr(A, "matvec") and not sharded
    if can_ask and tuple(getattr(A, "shape", ())) == (len(b), len(b)):
        answer = A.matvec(np.zeros(len(b), arrays.working_type(b.dtype)))
        declared = arrays.numbers(answer, "A @ v").dtype
    return arrays.working_type(declared, b.dtype)


def _guess(x0: Any, b: Array) -> Array | None:
    if x0 is None:
        return None
    if isinstance(x0, str):
        if x0 != "Mb":
            raise ValueError(f"the only named 'x0' is 'Mb', not {x0!r}")
        return b
    guess = arrays.block(x0, "x0", len(b))
    if guess.shape[1] not in (1, b.shape[1]):
        raise ValueError(f"'x0' must have shape {b.shape} or ({len(b)},), not {guess.shape}")
    guess = arrays.cast(guess, b.dtype, "x0")
    return guess if guess.shape == b.shape else np.broadcast_to(guess, b.shape)


def _is_users_code(given: Any) -> bool:
    return (
        given is not None
        and operands.is_function(given)
        and not isinstance(given, IncompleteCholesky)
    )


def prepare(
    A: Any,
    b: Any,
    x0: Any,
    M: Any,
    null: Any,
    directions: Any,
    *,
    sharded: bool,
    has_callback: bool,
) -> System:
    """``x0="Mb"`` leaves b as the guess, for the caller to multiply once all ranks are ready."""
    if not _BARE.issuperset((type(A), type(b), type(x0), type(M), type(null), type(directions))):
        arrays.check_what_they_carry(A=A, b=b, x0=x0, M=M, nullspace=null, directions=directions)
    if type(b) is not np.ndarray and (unit := units.unit_of(b)) is not None:
        # A is a pure number, so x has the unit of b.
        unit = None if units.converted(b, None) is not None else unit
        b, x0 = convert.stripped(b, "'b'", unit), convert.stripped(x0, "'x0'", unit)
    A = operands.recognise(A, "A")
    if len(getattr(A, "shape", ())) > 2:
        raise ValueError(f"'A' must have shape (n, n), not {A.shape}: expected 2-D, not a batch")
    b = arrays.block(b.toarray() if is_sparse(b) else b, "b")
    if b.shape[1] == 0:
        raise ValueError(f"'b' must have shape (n,) or (n, k) with k > 0, not {b.shape}")
    if sharded and not operands.is_function(A):
        raise TypeError(
            "with 'comm', 'A' must be a LinearOperator or a callable that maps this rank's shard "
            "of a vector to its shard of the product: a matrix cannot reach the other shards"
        )
    b = arrays.cast(b, _type_of(A, b, sharded), "b")
    M = getattr(A, "psolve", None) if M is None else M
    if M is not None and not isinstance(M, str):
        M = operands.recognise(M, "M")

    exposure = Exposure.DURING if has_callback else Exposure.NONE
    if _is_users_code(M) or _is_users_code(A):
        called_early = isinstance(x0, str) or null is not None
        exposure = Exposure.BEFORE if called_early else Exposure.DURING
    operator = operands.operator(A, "A", b, exposure)
    if isinstance(M, str):
        M = operands.named_preconditioner(M, A, operator, b)
    elif M is not None:
        M = operands.preconditioner(M, b, exposure)
    null_vectors = None if null is None else nullspace.spanning_vectors(null, b)
    return System(operator, M, b, _guess(x0, b), null_vectors)


def direction_rows(directions: Any, b: Array) -> Array:
    if b.shape[1] > 1:
        raise ValueError(f"'b' must have shape (n,) or (n, 1) to follow directions, not {b.shape}")
    rows = arrays.numbers(directions, "directions")
    if rows.ndim != 2 or rows.shape[1] != len(b):
        raise ValueError(f"'directions' must have shape (k, {len(b)}), not {rows.shape}")
    rows = arrays.cast(rows, b.dtype, "directions")
    for index, row in enumerate(rows):
        if not (row.any() and np.isfinite(row).all()):
            raise ValueError(f"'directions' must be finite and not zero, unlike row {index}")
    return rows
