"""A curve fit, from the caller's arguments to its outcome."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._common import checks, last
from .._common.checks import WrongKind
from .._common.convert import Array
from .._common.exceptions import Catcher
from .._common.result import Result
from .._common.tags import check_same_points
from . import job, report
from .automatic import Automatic, is_library
from .data import Data, Model, Words
from .job import Descent
from .parameters import fill_start, read_box, read_start
from .search import Found, Search, may_be_in_trouble
from .settings import read_settings
from .solve import Problem, Wants

FROM_SEARCH = " The start came from a search, since the first one did less well."


class Curve(NamedTuple):
    """A fit that is ready to run."""

    problem: Problem
    model: Model
    start: Array
    missing: Array
    catcher: Catcher | None


def check_held(x: Any, y: Any, sigma: Any, words: Words) -> None:
    if type(x) is type(y) is np.ndarray:
        return
    if isinstance(x, Iterator):
        raise WrongKind(f"{words.x} is an iterator, which one call would use up: give a list")
    check_same_points([(words.x, x), (words.y, y), ("'sigma'", sigma)])


def read_model(
    f: Any, data: Data, words: Words, p0: Any, bounds: Any
) -> tuple[Model, Array, Array, Any]:
    start, missing = read_start(checks.function("f", f), p0)
    model = Model(f, data, words, start.size)
    is_named = (
        isinstance(bounds, Mapping)
        or hasattr(bounds, "columns")
        or (isinstance(bounds, tuple | list) and any(hasattr(side, "iloc") for side in bounds))
    )
    box = read_box(bounds, start, start, model.layout() if is_named else None)
    fill_start(start, missing, box)
    return model, start, missing, box


def _jacobian(model: Model, jac: Any, start: Array, by_columns: bool) -> Callable[..., Any] | None:
    x = model.data.x
    if is_library(jac):
        f = model.function
        automatic = Automatic(lambda p: f(x, *(p[j] for j in range(start.size))), jac, start, ())
        model.function = model.plain = lambda x, *p: automatic.values(np.array(p))
        return automatic.jacobian
    if not callable(jac):
        return None
    return (lambda p: np.transpose(jac(x, *p))) if by_columns else (lambda p: jac(x, *p))


def prepare(
    read: tuple[Model, Array, Array, Any],
    jac: Any,
    options: dict[str, Any],
    as_minpack: bool,
    wants: Wants,
) -> Curve:
    model, start, missing, box = read
    by_columns = bool(options.pop("col_deriv", False))
    settings = read_settings(options, jac, as_minpack)
    problem = Problem(model, _jacobian(model, jac, start, by_columns), box, settings, wants)
    job.check_start(start, problem, "'p0'")
    catcher = Catcher(settings.catch) if settings.catch else None
    return Curve(
        job.guarded(problem, catcher) if catcher else problem, model, start, missing, catcher
    )


def solve(curve: Curve, first: Array, search: bool | None) -> Found:
    problem, model, start, missing, _ = curve
    last.forget_last_result()
    is_guess = search is not False and bool(np.count_nonzero(missing))
    began = time.monotonic()
    descent = None if is_guess else job.descend(problem, start, first)
    if descent and (search is False or not (search or may_be_in_trouble(descent.outcome))):
        found = Found(descent, False, descent.outcome.calls, descent.outcome.trials)
    else:
        found = Search(problem, model, began).run(start, descent or first, missing, bool(search))
    outcome = found.descent.outcome
    job.refuse_bad_start(problem, outcome, "a 'p0'")
    if outcome.inverse is not None:
        return found
    return found._replace(
        descent=Descent(report.with_inverse(problem, outcome), found.descent.history)
    )


def finish_message(curve: Curve, found: Found, result: Result) -> None:
    if found.by_search:
        result["message"] += FROM_SEARCH
    if curve.catcher:
        curve.catcher.report(result)
