"""The ``infodict`` of `leastsq` and `curve_fit`."""

from typing import Any

import numpy as np

from .._common.convert import Array
from .._common.lazy import FormedOnFirstUse, LazyDict
from .jacobians import as_dense
from .solve import Outcome


def _packed_factor(matrix: Array, r: Array) -> Array:
    """Householder's QR of the Jacobian beside the residuals, with a row for each column."""
    with np.errstate(all="ignore"):
        return np.asarray(np.linalg.qr(np.column_stack([matrix, r]), mode="raw")[0])


def _triangle(matrix: Array, r: Array) -> Array:
    return _packed_factor(matrix, r)[:-1]


def _turned_residuals(matrix: Array, r: Array) -> Array:
    return _packed_factor(matrix, r)[-1, : matrix.shape[1]]


def information(outcome: Outcome, calls: int, has_jacobian: bool) -> dict[str, Any]:
    """Few callers read the factor, so it is formed when one does. It is not pivoted."""
    m, n = outcome.r.size, outcome.x.size
    matrix = np.zeros((m, n)) if outcome.jacobian is None else as_dense(outcome.jacobian).copy("K")
    fields = LazyDict(
        fvec=outcome.r,
        nfev=calls,
        fjac=FormedOnFirstUse(_triangle, matrix, outcome.r.copy()),
        ipvt=np.arange(n, dtype=np.int32),
        qtf=FormedOnFirstUse(_turned_residuals, matrix, outcome.r.copy()),
    )
    if has_jacobian:
        fields["njev"] = outcome.jacobians
    return fields


def no_information(r: Array) -> dict[str, Any]:
    """For a problem with no variables."""
    empty = np.empty((0, r.size))
    return {"fvec": r, "nfev": 1, "fjac": empty, "ipvt": np.empty(0, np.int32), "qtf": np.empty(0)}
