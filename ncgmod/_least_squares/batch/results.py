"""The `Result` of a batch of fits, filled in block by block."""

import numpy as np

from ..._common.convert import Array
from ..._common.result import Result, labelled
from .. import report
from ..curve import FROM_SEARCH, Curve
from ..parameters import names_in
from ..solve import SUCCESSES
from ..watch import LABEL
from .block import ENDINGS, Block
from .columns import Columns

_NOT_FITTED = {
    "not_finite": "This row was not fitted: it has no points, an infinite one, or a start that is "
    "not finite.",
    "maxtime": "The time limit was exceeded before this row's turn. Raise 'maxtime'.",
}
_BAD_START = "The model is not finite at this row's start. Give a 'p0' at which it can be computed."
_SUCCESS = np.array([ending in SUCCESSES for ending in ENDINGS])
_STATUS = np.array([report.codes_of(ending)[0] for ending in ENDINGS])
_REASON = np.array([report.REASONS.get(ending) for ending in ENDINGS], object)
_PLAIN = np.array([report.MESSAGES.get(ending) for ending in ENDINGS], object)
_UNTRIED = np.array([_NOT_FITTED.get(ending) for ending in ENDINGS], object)


def empty_result(curve: Curve, shape: tuple[int, ...]) -> Result:
    """For data of that shape."""
    model, count, n = curve.model, shape[0], curve.start.size
    names = names_in(model.original, n)
    kinds = {"success": bool, "status": int, "reason": object, "message": object, "nit": int}
    kinds |= {"nfev": int, "chi2": float, "dof": int}
    result = Result(
        x=dict(zip(names, np.empty((n, count)), strict=True)),
        **{name: np.empty(count, kind) for name, kind in kinds.items()},
        residuals=np.empty(shape, complex if model.is_complex else float),
        covariance=np.empty((count, n, n)),
        stderr=dict(zip(names, np.empty((n, count)), strict=True)),
        stderr_reliable=np.empty(count, bool),
    )
    return labelled(result, LABEL)


def _misses(block: Block, columns: Columns) -> Array:
    """y less the model."""
    if block.weights is None:
        return -block.r
    misses = -block.r / block.weights
    is_unweighed = (block.weights == 0).any(axis=1) & (block.summary["calls"] > 0)
    if is_unweighed.any():
        misses[is_unweighed] = block.targets[is_unweighed] - columns.values(block.x[is_unweighed].T)
    return np.asarray(misses)


def _message(block: Block, row: int, curve: Curve) -> str:
    outcome = block.outcome(row)
    if outcome.ending == "not_finite" and outcome.nit == 0:
        return _BAD_START
    said = Result(message=report.message(curve.problem, outcome))
    report.add_errors(said, curve.problem, outcome)
    return str(said.message)


def fill(result: Result, block: Block, curve: Curve, columns: Columns, searched: list[int]) -> None:
    summary, place, (lower, upper) = block.summary, block.place, curve.problem.box
    endings = summary["ending"].astype(int)
    success, freedom = _SUCCESS[endings], summary["points"] - summary["rank"]
    covariance, is_tried = block.inverses, summary["calls"] > 0
    if curve.problem.wants.by_scatter:
        covariance = covariance / freedom[:, None, None]
        covariance[freedom <= 0] = np.inf
    stderr = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    is_reliable = success & ~report.is_blurred(summary["margin"]) & np.isfinite(stderr).all(axis=1)
    messages = np.where(is_tried, _PLAIN[endings], _UNTRIED[endings])
    is_at_bound = ((block.x == lower) | (block.x == upper)) & (lower < upper)
    has_remark = (is_at_bound | (block.findings != 0)).any(axis=1) | ~is_reliable
    has_remark |= report.is_noisy(summary["precision"], summary["resolution"])
    for row in np.flatnonzero(has_remark & is_tried).tolist():
        messages[row] = _message(block, row, curve)
    messages[searched] += FROM_SEARCH
    r = np.where(np.isnan(block.targets), 0, block.r)
    fields = {
        "success": success,
        "status": _STATUS[endings],
        "reason": _REASON[endings],
        "message": messages,
        "nit": summary["nit"],
        "nfev": summary["calls"],
        "chi2": np.where(is_tried, np.einsum("ij,ij->i", r, r), np.nan),
        "dof": freedom,
        "residuals": _misses(block, columns).view(result.residuals.dtype),
        "covariance": covariance,
        "stderr_reliable": is_reliable,
    }
    for name, values in fields.items():
        result[name][place] = values.reshape(-1, *result[name].shape[1:])
    for j, name in enumerate(result.x):
        result.x[name][place], result.stderr[name][place] = block.x[:, j], stderr[:, j]
