"""A block of fits, and their descents in C."""

from collections.abc import Callable

import numpy as np

from ... import _core
from ..._common.convert import Array
from ..data import Model
from ..jacobians import Form
from ..residuals import as_reals
from ..solve import Outcome, Problem, packed
from .inputs import Rows

ENDINGS: tuple[str, ...] = _core.LEAST_SQUARES_ENDINGS
# As csrc/python/least_squares/batch.c writes them. All but `points` are fields of an Outcome.
_SUMMARY = np.dtype(
    [
        (name, float)
        for name in (
            *("ending", "size", "promise", "precision", "resolution", "margin"),
            *("nit", "trials", "calls", "jacobians", "rank", "points"),
        )
    ]
)


class Block:
    """Each array has a row for each fit. NaN in ``targets`` and ``r`` is a missing point."""

    def __init__(self, rows: Rows, place: slice, model: Model, start: Array) -> None:
        count, n, is_complex = place.stop - place.start, start.size, model.is_complex
        self.place = place
        self.start = rows.start_of(place, start)
        y = rows.y[place].astype(complex if is_complex else float, order="C")
        y[np.isnan(y)] = complex(np.nan, np.nan) if is_complex else np.nan
        self.targets = y.view(float).reshape(count, -1)
        # With no point left, a row is not evaluated.
        is_bad = np.isinf(self.targets).any(axis=1) | ~np.isfinite(self.start).all(axis=1)
        self.targets[is_bad] = np.nan
        self.weights = None
        if rows.sigma is not None:
            errors = rows.sigma[place]
            if is_complex and errors.dtype.kind != "c":
                errors = np.repeat(errors.astype(float), 2).view(complex)
            self.weights = 1 / as_reals(errors, is_complex).reshape(count, -1)
        self.x, self.r = self.start.copy(), np.full_like(self.targets, np.nan)
        self.inverses, self.findings = np.full((count, n, n), np.inf), np.zeros((count, n), np.int8)
        self.summary = np.zeros(count, _SUMMARY)
        self.summary["size"] = np.nan
        self.summary["ending"] = np.where(
            np.isnan(self.targets).all(axis=1),
            ENDINGS.index("not_finite"),
            ENDINGS.index("maxtime"),
        )

    def descend(self, problem: Problem, evaluate: Callable[[Array, int], Array | None]) -> None:
        (count, m), n = self.targets.shape, self.x.shape[1]
        given = count, m, n, *problem.box, self.targets, self.weights
        found = self.x, self.r, self.summary.view(float), self.inverses, self.findings
        settings = packed(problem, n, Form.DENSE)
        _core.solve_least_squares_batch(evaluate, given + found, settings, problem.wants.by_scatter)

    def has_ending(self, *names: str) -> Array:
        return np.isin(self.summary["ending"], [ENDINGS.index(name) for name in names])

    def kept(self, row: int) -> Array:
        """Which points the row has."""
        return np.asarray(~np.isnan(self.targets[row]))

    def outcome(self, row: int) -> Outcome:
        ending, *measures, nit, trials, calls, jacobians, rank, _ = self.summary[row].item()
        fields = [ENDINGS[int(ending)], self.x[row].copy(), self.r[row, self.kept(row)], *measures]
        fields += map(int, (nit, trials, calls, jacobians))
        fields += None, self.findings[row].copy(), None, None, self.inverses[row].copy(), int(rank)
        return Outcome._make(fields)

    def replace(self, row: int, outcome: Outcome) -> None:
        fields = outcome._asdict() | {
            "ending": ENDINGS.index(outcome.ending),
            "points": outcome.r.size,
        }
        self.summary[row] = tuple(fields[name] for name in _SUMMARY.names or ())
        self.x[row], self.r[row, self.kept(row)] = outcome.x, outcome.r
        self.findings[row] = 0 if outcome.findings is None else outcome.findings
        self.inverses[row] = np.inf if outcome.inverse is None else outcome.inverse
