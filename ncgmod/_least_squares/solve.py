"""One run of the C solver."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._common import convert, machine
from .._common.bounds import Box
from .._common.checks import UNLIMITED
from .._common.convert import Array
from .._common.exceptions import note_point
from .jacobians import Columns, Form, Supplied, read_pattern
from .residuals import Residuals
from .settings import Settings

# The default budgets. Long valleys take far more than SciPy's 100 n trials, however few the
# variables. A sparse problem gets fewer, since each is so much work.
_DENSE_TRIALS, _TRIALS_EACH, _SPARSE_TRIALS = 3000, 100, 1000
SUCCESSES = frozenset({"minimum", "gtol", "ftol", "xtol", "ftol and xtol", "slow"})


class Outcome(NamedTuple):
    """csrc/least_squares/lsq.h explains these. From `jacobian` on, a field may be None."""

    ending: str
    x: Array
    r: Array
    size: float
    promise: float
    precision: float
    resolution: float
    margin: float
    nit: int
    trials: int
    calls: int
    jacobians: int
    jacobian: Any
    findings: Array | None
    weights: Array | None
    pull: Array | None
    inverse: Array | None
    rank: int

    @property
    def success(self) -> bool:
        return self.ending in SUCCESSES


class Wants(NamedTuple):
    """What to give besides the answer."""

    jacobian: bool = False
    errors: bool = False
    by_scatter: bool = False  # the inverse comes times the sum of squares


class Problem(NamedTuple):
    residuals: Residuals
    jac: Callable[[Array], Any] | None
    box: Box
    settings: Settings
    wants: Wants


def open_box(n: int) -> Box:
    ends = np.empty((2, n))
    ends[0], ends[1] = -np.inf, np.inf
    return Box(ends[0], ends[1])


def _tabulating(loss: Callable[[Array], Any]) -> Callable[[Array], Array]:
    def table(z: Array) -> Array:
        values = convert.numbers(loss(z), "the value of 'loss'")
        if values.shape != (3, z.size) or values.dtype.kind == "c":
            raise ValueError(
                f"'loss' must return its values and two derivatives in a real array of shape "
                f"{(3, z.size)}, not {convert.describe(values)}"
            )
        return np.array(values, float, order="C")

    return table


def _lateness(seconds: float) -> Callable[[], bool] | None:
    if seconds == math.inf:
        return None
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() >= deadline


def most_trials(settings: Settings, n: int, form: Form = Form.DENSE) -> int:
    """A budget of calls replaces our own."""
    if settings.most_trials is None and settings.most_calls == UNLIMITED:
        return _DENSE_TRIALS + _TRIALS_EACH * n if form is Form.DENSE else _SPARSE_TRIALS
    return settings.most_trials or settings.most_calls


def packed(problem: Problem, n: int, form: Form) -> tuple[Any, ...]:
    settings = problem.settings
    return (
        machine.instruction_set.get(),
        settings.is_central,
        problem.residuals.rounding,
        settings.jacobian_error if problem.jac else settings.stated_precision,
        settings.loss,
        settings.loss_scale,
        settings.ftol,
        settings.xtol,
        settings.gtol,
        settings.as_minpack,
        problem.wants.errors,
        most_trials(settings, n, form),
        settings.most_calls,
    )


def run(
    problem: Problem, x: Array, first: Array | None, observer: Callable[..., None] | None = None
) -> tuple[Outcome, BaseException | None]:
    """From ``x``, where the residuals may be known. Also gives the exception that ended it."""
    residuals, jac, box, settings, wants = problem
    m, n = residuals.count, x.size
    supplied = None if jac is None else Supplied(jac, residuals, x)
    pattern = None if jac or settings.sparsity is None else read_pattern(settings.sparsity, (m, n))
    form = supplied.form if supplied else Form.SPARSE if pattern else Form.DENSE
    if settings.needs_dense and form is not Form.DENSE:
        raise ValueError("tr_solver='exact' needs a dense Jacobian, and no 'jac_sparsity'")
    loss = settings.own_loss and _tabulating(settings.own_loss)
    fields, error, point = _core.solve_least_squares(
        residuals.parts(),
        (first, supplied, loss, observer, _lateness(settings.maxtime)),
        (x, *box, m, form, *(pattern[:2] if pattern else (None, None))),
        packed(problem, n, form),
        wants.jacobian,
        wants.by_scatter,
    )
    if error is not None and point is not None:
        note_point(error, point, residuals.layout())
    outcome = Outcome._make(fields)
    values = outcome.jacobian
    if supplied and outcome.findings is not None:
        outcome = outcome._replace(jacobian=supplied.latest)
    elif values is not None and pattern:
        outcome = outcome._replace(jacobian=Columns(*pattern[:2], values).matrix(m))
    elif values is not None:
        outcome = outcome._replace(jacobian=values.reshape(n, m).T)
    return outcome, error
