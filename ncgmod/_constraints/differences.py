"""The Jacobian of some functions by differences, with the steps of csrc/measure/jacobian.h.

That code judges a column by its norm, and so takes its rows to be in one unit. Here they are not,
so each is divided by the size of its terms, which makes them all equally noisy.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import _core
from .._common import machine
from .._common.convert import Array
from .._least_squares.jacobians import Columns

_TERMS_MEMORY = 0.5  # a row whose terms pass near zero keeps its weight
_WANTED_ERROR = 1e-7  # of a surveyed column, which is about that of a well-scaled forward one
_HARMLESS = 3e-5  # of the largest column; at a minimum, f is then off by its square
_BEARABLE = 1e-3  # the same, on the way there
_ENOUGH_FOR_SIZES = 0.1  # a first column's error; the sizes then give better steps for nothing
_AUDIT_PERIOD = 20  # estimates: an audit takes one call, and beliefs go stale slowly


class Rows(Protocol):
    """What is known of the function before it is differenced."""

    size: int
    rounding: float
    pattern: Columns | None


class Finding(NamedTuple):
    entries: Array  # by columns
    axes: Array  # for each column: its step, length, norm and error, and whether that is in doubt
    precision: float  # the noise of a row, as a share of its terms


class Differences:
    is_central = False
    estimates = 0
    sizes: Array | None = None  # of the variables, once they are known

    def __init__(
        self, function: Callable[[Array], Array], rows: Rows, lower: Array, upper: Array
    ) -> None:
        self.function, self.rows, self.lower, self.upper = function, rows, lower, upper
        self.state = self._fresh_state()
        self.terms = self.next_terms = np.ones(rows.size)
        self.precision = rows.rounding
        self.steps = np.zeros(lower.size)

    def _fresh_state(self) -> Any:
        starts, indices, _ = self.rows.pattern or (None, None, None)
        isa, rows = machine.instruction_set.get(), self.rows
        return _core.new_jacobian(
            rows.size, self.lower, self.upper, starts, indices, rows.rounding, isa
        )

    def _run(
        self, task: str, x: Array, values: Array, function: Any = None, spared: Array | None = None
    ) -> Finding:
        function = function or self.function
        found = Finding(
            *_core.difference(
                self.state,
                task,
                lambda point: function(point) / self.terms,
                x,
                values / self.terms,
                self.is_central,
                0.0 if spared is None else _WANTED_ERROR,
                spared,
                self.sizes,
            )
        )
        self.precision = found.precision
        return found

    def _matrix(self, found: Finding, x: Array, values: Array) -> Any:
        """It also sets the weights for the next estimate."""
        if pattern := self.rows.pattern:
            entries = found.entries * self.terms[pattern.indices]
            matrix = pattern._replace(values=entries).matrix(values.size)
        else:
            matrix = found.entries.reshape(x.size, values.size).T * self.terms[:, None]
        self.steps, lengths = found.axes.T[:2]
        terms = np.abs(values) + abs(matrix) @ np.maximum(np.abs(x), lengths * (x == 0))
        terms = np.maximum(terms, _TERMS_MEMORY * self.terms * (self.estimates > 0))
        # Powers of two, so that dividing by them rounds nothing.
        self.next_terms = np.where(terms > 0, np.ldexp(1.0, np.frexp(terms)[1]), self.terms)
        return matrix

    def plain_estimate(self, x: Array, values: Array) -> Any:
        return self._matrix(self._run("estimate", x, values), x, values)

    def _first_estimate(self, x: Array, values: Array) -> Finding:
        """It shows the terms, and is then read again with those as weights, at no further calls."""
        answers: dict[int, Array] = {}

        def remembered(point: Array) -> Array:
            if (key := hash(point.tobytes())) not in answers:
                answers[key] = self.function(point)
            return answers[key]

        self._matrix(self._run("estimate", x, values, remembered), x, values)
        self.state, self.terms = self._fresh_state(), self.next_terms
        return self._run("estimate", x, values, remembered)

    def _spared(self, found: Finding, share: float = _HARMLESS) -> Array:
        """A column that nearly vanishes, as at a minimum, is always in doubt, but harmless."""
        steps, _, norms, errors, doubts = found.axes.T
        if self.sizes is None:
            return np.asarray((doubts == 0) | (errors <= _ENOUGH_FOR_SIZES))
        misses = np.maximum(errors * norms, found.precision / steps) * self.sizes
        return np.asarray((doubts == 0) | (misses <= share * np.max(norms * self.sizes)))

    def estimate(self, x: Array, values: Array) -> Any:
        self.terms = self.next_terms
        is_first = self.estimates == 0
        found = self._first_estimate(x, values) if is_first else self._run("estimate", x, values)
        is_due = self.estimates % _AUDIT_PERIOD == 0 and not self.is_central
        self.estimates += 1
        if is_due or not self._spared(found, _BEARABLE).all():
            return self.audited(x, values)
        return self._matrix(found, x, values)

    def audited(self, x: Array, values: Array) -> Any:
        """The latest estimate, which is from x, with any doubtful column measured again."""
        found = self._run("audit", x, values)
        if not (spared := self._spared(found)).all():
            found = self._run("survey", x, values, spared=spared)
        return self._matrix(found, x, values)

    def surveyed(self, x: Array, values: Array) -> Any:
        """The same, but measured as well as can be. Later estimates are central."""
        self.is_central = True
        return self._matrix(self._run("survey", x, values), x, values)


def with_steps(
    values_at: Callable[[Iterable[Array]], Array],
    x: Array,
    values: Array,
    steps: Array,
    box: tuple[Array, Array],
) -> Array:
    """Forward differences over steps that are given, from points that are independent."""
    lower, upper = box
    steps = np.maximum(steps, np.spacing(np.abs(x)))
    goes_up = upper - x >= np.minimum(steps, x - lower)
    moved = np.clip(x + np.where(goes_up, steps, -steps), lower, upper)
    free, matrix = np.flatnonzero(moved != x), np.zeros((values.size, x.size))
    if free.size:
        answers = values_at([np.where(np.arange(x.size) == j, moved, x) for j in free])
        matrix[:, free] = (answers - values).T / (moved - x)[free]
    return matrix
