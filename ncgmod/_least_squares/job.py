"""One descent as a user sees it: watched, checked at its start, and kept if it is interrupted."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._common import last
from .._common.convert import Array
from .._common.exceptions import Catcher, no_value
from .._common.result import Result
from .._fit.named import name_fields
from . import report
from .jacobians import UNDEFINED
from .solve import Outcome, Problem, run
from .watch import Watch, is_watched


class Descent(NamedTuple):
    outcome: Outcome
    history: Result | None = None


def guarded(problem: Problem, catcher: Catcher) -> Problem:
    """With both functions under a catcher. The residuals are changed in place."""
    residuals, jac = problem.residuals, problem.jac
    residuals.function = catcher.objective(residuals.function, no_value)
    return problem._replace(jac=jac and catcher.derivative(jac, lambda x: UNDEFINED))


def check_start(x: Array, problem: Problem, name: str) -> None:
    lower, upper = problem.box
    is_inside = (lower <= x) & (x <= upper) & np.isfinite(x)
    if not is_inside.all():
        j = int(np.argmin(is_inside))
        variable = report.names_of(problem, [j])
        if not np.isfinite(x[j]):
            raise ValueError(f"{name} must be finite, but {variable} is {x[j]}")
        raise ValueError(
            f"Initial guess is outside of provided bounds: in {name}, {variable} is {x[j]}, which "
            f"is not in [{lower[j]}, {upper[j]}]"
        )


def descend(problem: Problem, x: Array, first: Array | None) -> Descent:
    settings, layout = problem.settings, problem.residuals.names
    watch = Watch(settings, layout) if is_watched(settings) else None
    try:
        outcome, error = run(problem, x, first, watch)
    finally:
        if watch:
            watch.close()
    descent = Descent(outcome, watch.history() if watch and settings.history else None)
    if error is None:
        return descent
    reached = report.brief_result(problem, *descent)
    if layout:
        name_fields(reached, layout)
    last.keep_interrupted(reached if np.isfinite(outcome.size) and outcome.calls > 1 else None)
    try:
        raise error
    finally:
        del error  # or the traceback would keep this frame, and so itself, alive


def refuse_bad_start(problem: Problem, outcome: Outcome, start: str) -> None:
    """As SciPy does, since nothing has been learnt."""
    if outcome.ending != "not_finite" or outcome.nit > 0:
        return
    residuals = problem.residuals
    bad = np.flatnonzero(~np.isfinite(outcome.r))
    if bad.size:
        first = bad[0] // (2 if residuals.is_complex else 1)
        fault = f"{bad.size} of {outcome.r.size} are NaN or infinite, the first at index {first}"
        what = "Residuals are"
    elif np.isfinite(outcome.size):
        what, fault = "The Jacobian is", "some entry is NaN or infinite"
    else:
        what, fault = "The cost is", "the sum overflows, or 'loss' gives NaN or a negative sum"
    raise ValueError(
        f"{what} not finite in the initial point: {fault}. Check the data, and give {start} at "
        f"which {residuals.name} can be computed"
    )


def with_arguments(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[[Array], Any]:
    return (lambda x: function(x, *args)) if args else function
