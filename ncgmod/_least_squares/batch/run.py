"""A batch of fits, from the caller's arguments to its result.

The rows go through in blocks. Those of a block descend together in C, and then any that are in
doubt get the search that `fit` would give them.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._common import last
from ..._common.checks import WrongKind, function
from ..._common.convert import Array
from ..._common.result import Result
from ..._show.progress import RowCounter
from .. import curve, job
from ..automatic import is_library
from ..curve import Curve
from ..data import Words, read_data
from ..settings import read_settings
from ..solve import Problem, Wants
from ..watch import LABEL
from . import doubts, inputs, results
from .block import Block
from .columns import Columns, MixesRows
from .inputs import Rows

_WORDS = Words("'x'", "a row of 'Y'")
_REFUSED = ("callback", "catch", "history", "verbose", "jac_sparsity")


def _refuse_options(jac: Any, options: dict[str, Any]) -> None:
    for name in _REFUSED:
        if (given := options.get(name)) is not None and not (np.isscalar(given) and not given):
            raise ValueError(f"a batch of fits cannot take '{name}'")
    if callable(jac) or is_library(jac):
        raise WrongKind("a batch of fits takes differences: 'jac' may be '2-point' or '3-point'")
    if callable(options.get("loss")):
        raise WrongKind("a batch of fits takes 'loss' by name, and not as a function")


def _checked_start(rows: Rows, shared: Array, problem: Problem) -> Array:
    """One that may be evaluated. A row's own start may fail alone, by not being finite."""
    lower, upper = problem.box
    start, own = shared.copy(), list(rows.starts)
    start[own] = start.clip(lower, upper)[own]
    job.check_start(start, problem, "'p0'")
    for block in reversed(list(rows.blocks())) if own else ():
        x = rows.start_of(block, shared)
        usable = np.flatnonzero(np.isfinite(x).all(axis=1))
        for row in usable[((x[usable] < lower) | (x[usable] > upper)).any(axis=1)][:1]:
            job.check_start(x[row], problem, f"row {block.start + row} of 'p0'")
        start = x[usable[0]] if usable.size else start
    return start


def prepare(
    model: Callable[..., Any],
    x: Any,
    Y: Any,
    p0: Any,
    sigma: Any,
    bounds: Any,
    jac: Any,
    options: dict[str, Any],
) -> tuple[Curve, Rows]:
    """The curve is that of any one row, with zeros for data."""
    _refuse_options(jac, options)
    curve.check_held(x, None, None, _WORDS)
    y = inputs.read_y(x, Y)
    shared, starts = inputs.split_start(function("model", model), p0, Y, len(y))
    rows = Rows(y, inputs.read_sigma(sigma, Y, y), starts)
    data = read_data(x, np.zeros(y.shape[1:], y.dtype), None, _WORDS, None, None)
    one, start, missing, box = curve.read_model(model, data, _WORDS, shared, bounds)
    one.names = one.layout()
    wants = Wants(errors=True, by_scatter=sigma is None)
    problem = Problem(one, None, box, read_settings(options, jac, as_minpack=True), wants)
    one.first(_checked_start(rows, start, problem))
    if one.shape != y.shape[1:]:
        raise ValueError(f"the model returned shape {one.shape}, but 'Y' has shape {y.shape}")
    inputs.check_sigma(rows, one.is_complex)
    return Curve(problem, one, start, missing, None), rows


class Batch:
    def __init__(self, ready: Curve, rows: Rows, search: bool | None) -> None:
        self.curve, self.rows, self.search = ready, rows, search
        self.columns = Columns(ready.model)
        self.began = time.monotonic()
        settings = ready.problem.settings
        self.counter = RowCounter(LABEL, len(rows.y)) if settings.progress else None
        settings.progress = False  # a row's own descents are not shown

    def _is_late(self) -> bool:
        return time.monotonic() - self.began >= self.curve.problem.settings.maxtime

    def _show(self, done: int) -> None:
        if self.counter:
            self.counter.update(done)

    def _solve_block(self, place: slice, result: Result) -> None:
        def evaluate(points: Array, ended: int) -> Array | None:
            self._show(place.start + ended)
            return None if self._is_late() else self.columns.values(points)

        ready, insists, searched = self.curve, bool(self.search), []
        block = Block(self.rows, place, ready.model, ready.start)
        block.descend(ready.problem, evaluate)
        doubtful = [] if self.search is False else doubts.rows_in_doubt(block, ready, insists)
        for number, row in enumerate(doubtful):
            self._show(place.stop - len(doubtful) + number)
            if self._is_late():
                break
            with last.aside():
                if doubts.search_row(block, row, ready, self.began, insists):
                    searched.append(row)
        results.fill(result, block, ready, self.columns, searched)
        self._show(place.stop)

    def _solve_blocks(self, result: Result) -> None:
        for place in self.rows.blocks(self.curve.start.size):
            self._solve_block(place, result)

    def solve(self) -> Result:
        try:
            result = results.empty_result(self.curve, self.rows.y.shape)
            try:
                self._solve_blocks(result)
            except MixesRows:
                self._solve_blocks(result)
            return result
        finally:
            if self.counter:
                self.counter.close()
