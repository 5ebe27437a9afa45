"""f and all the constraints as one vector function, in the standard form.

Its first value is f. Then come the equalities, which must be 0, and the inequalities, which must be
at least 0. Their order and signs are those of SciPy's SLSQP, and so are those of the multipliers.
"""

import functools
import time
from typing import Any

import numpy as np

from .._common.convert import Array
from .._fit.sampler import OutOfBudget
from . import matrices
from .group import Group, check_room
from .kinds import Differentiated
from .settings import Settings
from .source import Constraint, Objective, Source


class Point:
    """Where the functions have been evaluated. The derivatives come later, if they are needed."""

    gradient: Array | None = None  # of f
    jacobian: Any = None  # of all the values
    supplied: list[tuple[Array, Any]]  # the blocks of it that are no differences, with their rows
    care = ""  # that its differences were taken with

    def __init__(self, x: Array, raw: Array, values: Array) -> None:
        self.x, self.raw, self.values = x, raw, values  # raw: as the sources gave them
        self.f, self.c = float(values[0]), values[1:]
        self.is_finite = bool(np.isfinite(values).all())


def _standard_rows(constraints: list[Constraint]) -> tuple[Array, Array, Array, int]:
    """Each row's place among the raw values, sign and limit; and the count of equalities."""
    equalities: list[Array] = []
    inequalities: list[Array] = []
    leftovers: list[Array] = []  # of constraints that have both kinds
    start = 1
    for constraint in constraints:
        lb, ub = constraint.limits()
        equal = lb == ub
        sides = (equal, 1, lb), (~equal & (lb > -np.inf), 1, lb), (~equal & (ub < np.inf), -1, ub)
        rows = [
            np.array([start + np.flatnonzero(chosen), np.full(chosen.sum(), sign), limit[chosen]])
            for chosen, sign, limit in sides
        ]
        equalities.append(rows[0])
        (leftovers if equal.any() else inequalities).extend(rows[1:])
        start += constraint.size
    of_f = np.array([[0], [1], [0]])
    places, signs, limits = np.hstack([of_f, *equalities, *inequalities, *leftovers])
    return places.astype(int), signs, limits, sum(rows.shape[1] for rows in equalities)


class Functions:
    order: Array | None = None  # of the standard rows, among the blocks of a Jacobian

    def __init__(
        self, objective: Objective, constraints: list[Constraint], settings: Settings
    ) -> None:
        """It evaluates the start, which shows how many values there are."""
        self.objective, self.settings = objective, settings
        self.sources: list[Source] = [objective, *constraints]
        self.lower, self.upper = settings.box
        objective.maxfev = settings.maxfev
        raw = np.concatenate([source.values(settings.start) for source in self.sources])
        self.places, self.signs, self.limits, equalities = _standard_rows(constraints)
        self.is_equality = np.arange(self.places.size - 1) < equalities
        self.starts = np.cumsum([0, *(source.size for source in self.sources)])
        self.start = self.latest = self._point(settings.start, raw)
        self.reach = np.maximum(np.abs(settings.start), 1)  # as in csrc/measure/reach.h
        self.groups = self._groups()
        self.is_exact = not self.groups
        for source in constraints:
            if isinstance(source, Differentiated) and not source.pattern:
                check_room(source.name, source.size, settings.n)

    def _rows_of(self, index: int) -> Array:
        return np.arange(self.starts[index], self.starts[index + 1])

    def group_of(self, indices: list[int]) -> Group:
        rows = np.concatenate([self._rows_of(index) for index in indices])
        return Group(
            [self.sources[index] for index in indices], rows, self.settings, self._check_time
        )

    def _groups(self) -> list[Group]:
        lacking = [k for k, s in enumerate(self.sources) if s.size and not s.has_derivative]
        together = [index for index in lacking if not self.sources[index].pattern]
        alone = [[index] for index in lacking if self.sources[index].pattern]
        return [self.group_of(indices) for indices in [together, *alone] if indices]

    def _check_time(self) -> None:
        if time.monotonic() > self.settings.deadline:
            raise OutOfBudget("maxtime")

    def _point(self, x: Array, raw: Array) -> Point:
        return Point(x, raw, self.signs * (raw[self.places] - self.limits))

    def at(self, x: Array) -> Point:
        """x is brought into the box. No constraint is called where f is not finite."""
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        if (x != self.latest.x).any():
            self.latest = self._evaluate(x)
        return self.latest

    def _evaluate(self, x: Array) -> Point:
        self._check_time()
        raw = np.full(self.starts[-1], np.nan)
        if np.isfinite(x).all():
            with np.errstate(**self.settings.errors):
                raw[:1] = self.objective.values(x)
                if np.isfinite(raw[0]):
                    raw[1:] = np.concatenate([[], *(s.values(x) for s in self.sources[1:])])
        return self._point(x, raw)

    def _return_to(self, point: Point) -> None:
        """A derivative may use what its function has left behind."""
        if self.latest is not point:
            self._evaluate(point.x)
            self.latest = point

    def _supplied(self) -> list[tuple[int, Source]]:
        return [(k, source) for k, source in enumerate(self.sources) if source.has_derivative]

    def _differenced(self, point: Point, care: str) -> list[tuple[Array, Any]]:
        blocks = [(g.rows, g.jacobian(point.x, point.raw, care)) for g in self.groups]
        self.objective.njev += not (self.objective.has_derivative or care)
        return blocks

    def differentiate(self, point: Point, care: str = "") -> bool:
        """Gives the point its Jacobian, and returns whether that is finite."""
        if point.jacobian is None:
            self._return_to(point)
        elif self.is_exact or care in ("", point.care):
            return matrices.is_finite(point.jacobian)
        if point.jacobian is None:
            with np.errstate(**self.settings.errors):
                point.supplied = [
                    (self._rows_of(k), s.jacobian(point.x)) for k, s in self._supplied()
                ]
        rows, blocks = zip(*point.supplied, *self._differenced(point, care), strict=True)
        if self.order is None:
            self.order = np.argsort(np.concatenate(rows))[self.places]
        point.jacobian = matrices.scaled(matrices.stacked(list(blocks))[self.order], self.signs)
        if self.is_exact:
            point.supplied = []  # nothing will be differenced again, and they may be large
        point.gradient, point.care = matrices.dense(point.jacobian[:1])[0], care
        return matrices.is_finite(point.jacobian)

    def pull(self, point: Point, weights: Array) -> Array:
        """The gradient of the weighted sum of the values. It forms no matrix if it need not."""
        if point.jacobian is not None:
            return np.asarray(point.jacobian.T @ weights)
        self._return_to(point)
        raw = np.bincount(self.places, self.signs * weights, self.starts[-1])
        parts = []
        with np.errstate(**self.settings.errors):
            for index, source in self._supplied():
                if index == 0:
                    point.gradient = source.jacobian(point.x)[0]
                    parts.append(raw[0] * point.gradient)
                elif (own := raw[self.starts[index] : self.starts[index + 1]]).any():
                    parts.append(source.pull(point.x, own))
        for rows, matrix in self._differenced(point, ""):
            parts.append(matrix.T @ raw[rows])
            point.gradient = matrix[0] if rows[0] == 0 else point.gradient
        return np.asarray(functools.reduce(np.add, parts))

    def adopt(self, sizes: Array) -> None:
        for group in self.groups:
            group.differences.sizes = sizes

    def violations(self, point: Point) -> Array:
        return np.where(self.is_equality, np.abs(point.c), np.maximum(-point.c, 0))

    def precision(self) -> Array:
        """The noise of each value, as a share of the size of its terms."""
        raw = np.repeat([source.rounding for source in self.sources], np.diff(self.starts))
        for group in self.groups:
            if group.differences.precision > group.rounding:
                raw[group.rows] = group.differences.precision
        return np.asarray(raw[self.places])

    def difference_errors(self, noises: Array) -> Array:
        """In each entry of the gradient of a sum of the values, whose terms have these noises."""
        raw = np.bincount(self.places, noises, self.starts[-1])
        errors = [group.errors(self.latest.x, raw) for group in self.groups]
        return np.asarray(sum(errors, np.zeros(self.lower.size)))

    def name(self, row: int) -> str:
        """Of a value in the standard form."""
        index = int(np.searchsorted(self.starts, self.places[row], "right")) - 1
        source = self.sources[index]
        return source.name + f"[{self.places[row] - self.starts[index]}]" * (source.size > 1)
