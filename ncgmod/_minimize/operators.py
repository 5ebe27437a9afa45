"""The user's preconditioner and beta rule, as the callables that the C loop expects."""

from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import convert
from .._common.convert import Array
from .._common.operators import is_operator, multiply, square
from .._common.signatures import takes_arguments
from .tables import PRODUCT_NAMES


def _diagonal(entries: Array, x: Array) -> Array:
    if entries.size != x.size:
        raise ValueError(f"a diagonal 'M' must have {x.size} entries, not {entries.size}")
    with np.errstate(over="ignore"):
        diagonal = entries.real.astype(x.real.dtype).reshape(-1)
    bad = ~(np.isfinite(diagonal) & (diagonal > 0)) | (entries.imag != 0).reshape(-1)
    if bad.any():
        i = int(np.flatnonzero(bad)[0])
        raise ValueError(f"'M' is not positive definite: diagonal entry {i} is {entries.flat[i]}")
    return np.repeat(diagonal, 2) if x.dtype.kind == "c" else diagonal


def preconditioner(M: Any, x: Array) -> tuple[Array | None, Callable[[Array], Any] | None]:
    """Either the diagonal that ``M`` is, or a function that applies it."""
    if not is_operator(M):
        if callable(M):
            return None, M
        M = convert.numbers(M, "'M'")
        if M.ndim == 1 or M.shape == x.shape:
            return _diagonal(M, x), None
    matrix = square(M, "'M'", x.size)
    return None, lambda v: multiply(matrix, v)


def check_hess_inv0(matrix: Any, x: Array) -> None:
    """SciPy refuses at once what `M` is allowed to show only in the course of the run."""
    if isinstance(matrix, np.ndarray) and matrix.shape == (x.size, x.size) != x.shape:
        try:
            np.linalg.cholesky(np.asarray(matrix, np.result_type(matrix, float)))
        except np.linalg.LinAlgError:
            raise ValueError("'hess_inv0' matrix isn't positive definite.") from None


def is_update_strategy(hess: Any) -> bool:
    """Whether ``hess`` asks for quasi-Newton updates, as SciPy's ``BFGS()`` and ``SR1()`` do."""
    return hasattr(hess, "initialize") and hasattr(hess, "update") and not callable(hess)


# What a beta rule gets: g is the new gradient, d the last direction, y the change in g.
Products = namedtuple("Products", PRODUCT_NAMES)  # type: ignore[misc]


def beta_rule(rule: Callable[[Any], Any]) -> Callable[..., float]:
    if not takes_arguments(rule, 1):
        raise TypeError(
            "a function as 'method' must take one argument and return beta. SciPy's custom "
            "methods are for `minimize` alone"
        )

    def beta(*products: Any) -> float:
        try:
            answer = rule(Products(*products))
        except (ZeroDivisionError, OverflowError):
            return np.nan  # what the same formula gives in C, and a restart there too
        array = convert.numbers(answer, "the beta that 'method' returns")
        if array.size != 1 or array.dtype.kind == "c":
            raise TypeError(f"'method' must return one real number, beta, not {answer!r}")
        return float(array.item())

    return beta
