"""`check_gradient`: comparing a gradient with differences whose own error is known."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._common import convert
from .._common.checks import Interval, function
from .._common.convert import Array
from .._fit.problem import plain_problem

_MOST_ENTRIES = 200  # beyond this, checking every entry costs too many evaluations
_DIRECTIONS = 4
_SHOWN = 8
_DOUBLE_RTOL, _SINGLE_RTOL = 1e-5, 1e-2  # well above what central differences reach in each
_SAFETY = 4  # errors are taken to be this many times their estimates
_ROUNDS_TO_ALL = 0.995  # a greater error would print as 100%
_EPSILON_32 = float(np.finfo(np.float32).eps)


@dataclass(frozen=True, repr=False, eq=False)
class GradientCheck:
    """True if the gradient passed. The arrays describe the entries that did not, worst first."""

    ok: bool
    error: float  # the largest relative disagreement
    indices: Array  # into the flat x; for complex x, into its real and imaginary parts in turn
    given: Array
    estimated: Array
    message: str
    names: tuple[str, ...] = ()  # of the same entries, if x is a mapping

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        names = self.names or [f"[{index}]" for index in self.indices[:_SHOWN]]
        rows = zip(names[:_SHOWN], self.given, self.estimated, strict=False)
        lines = [
            f"  {name} given {given:.8g}, by differences {estimated:.8g}"
            for name, given, estimated in rows
        ]
        more = [f"  and {self.indices.size - _SHOWN} more"] if self.indices.size > _SHOWN else []
        return "\n".join([self.message, *lines, *more])


class _Checker:
    def __init__(
        self, f: Callable[[Array], Any], x: Array, gradient: Array, rtol: float | None
    ) -> None:
        self.f, self.x = f, x
        self.gradient = convert.reals(gradient).astype(float)
        self.at = convert.reals(x).astype(float)
        self.scale = np.maximum(np.abs(self.at), 1)
        value = convert.value(f(x.copy()))
        if not np.isfinite(value):
            raise ValueError(f"the objective is {value} at 'x0': check where it is finite")
        self.epsilon = float(max(np.finfo(x.dtype).eps, np.finfo(type(value)).eps))
        self.value = float(value)
        default = _DOUBLE_RTOL if self.epsilon < _EPSILON_32 else _SINGLE_RTOL
        self.rtol = default if rtol is None else Interval(0, ends="()").check("rtol", rtol)

    def _answer(self, point: Array, _: bool) -> tuple[float, bool, None]:
        value = convert.value(self.f(point.view(self.x.dtype).reshape(self.x.shape)))
        return float(value), False, None

    def compare(self, direction: Array) -> tuple[float, float]:
        """The slope by differences, and its relative disagreement beyond their uncertainty.

        The disagreement is NaN if f is not finite on either side.
        """
        given = float(self.gradient[direction != 0] @ direction[direction != 0])
        x = convert.reals(self.x)
        direction = direction.astype(x.dtype)
        site = "slope", self._answer, x, self.value, None, None, None, self.epsilon
        for with_noise in False, True:  # measuring that is worth it only to explain a miss
            estimate, uncertainty = _core.measure(
                *site, self.rtol, with_noise, direction=direction, expected=given
            )
            if max(abs(estimate - given), uncertainty) <= self.rtol * abs(given) < math.inf:
                return estimate, 0
        if not math.isfinite(estimate):
            return math.nan, math.nan
        if not math.isfinite(given):
            return estimate, math.inf
        excess = abs(given - estimate) - _SAFETY * uncertainty
        return estimate, 0 if excess <= 0 else excess / max(abs(given), abs(estimate))

    def entry(self, index: int) -> tuple[float, float]:
        direction = np.zeros_like(self.at)
        direction[index] = self.scale[index]
        estimate, error = self.compare(direction)
        return estimate / self.scale[index], error

    def suspect(self, direction: Array) -> int:
        """An entry that is much to blame for a disagreement along ``direction``, by bisection."""
        indices = np.arange(direction.size)
        while indices.size > 1:
            halves = np.array_split(indices, 2)
            gaps = []
            for half in halves:
                part = np.zeros_like(direction)
                part[half] = direction[half]
                gaps.append(abs(self.compare(part)[0] - self.gradient[half] @ part[half]))
            indices = halves[int(np.argmax(gaps))]  # NaN counts as the largest
        return int(indices[0])


def check_gradient(
    f: Callable[..., Any],
    g: Callable[..., Any] | bool | str,
    x0: Any,
    args: Any = (),
    *,
    rtol: float | None = None,
) -> GradientCheck:
    """Compare the gradient at ``x0`` with central differences of ``f``.

    ``g`` is True if ``f`` returns the pair, or names a library as in `minimize`. An entry fails if
    it is off by more than ``rtol`` (1e-5; 1e-2 in float32) beyond the uncertainty of the
    differences. With more than 200 variables the check runs along 4 fixed random directions, and
    traces a failure to one entry by bisection.

    The answer is true if the gradient passes. It has ``error``, and for the entries that fail,
    ``indices``, ``given`` and ``estimated``. If ``x0`` is a mapping, it has their ``names`` too.

    >>> import ncg
    >>> ncg.check_gradient(lambda x: x @ x, lambda x: [2 * x[0], x[1]], [1.0, 3.0])
    The gradient disagrees with the function in 1 of 2 entries, by up to 50%.
      [1] given 3, by differences 6
    """
    f, jac, x, args, layout, _ = plain_problem(function("f", f), g, x0, args)
    if x.size == 0 or not np.isfinite(x).all():
        raise ValueError("'x0' must be finite and not empty")

    def value(point: Array) -> Any:
        return convert.pair(f(point, *args))[0] if jac is True else f(point, *args)

    answer = (f if jac is True else function("g", jac))(x.copy(), *args)
    answer = convert.pair(answer)[1] if jac is True else answer
    checker = _Checker(value, x, convert.vector(answer, x, "the gradient"), rtol)
    n = checker.at.size
    if n <= _MOST_ENTRIES:
        entries = {index: checker.entry(index) for index in range(n)}
        errors = [error for _, error in entries.values()]
        where = f"{n} entries"
    else:
        directions = np.random.default_rng(0).choice([-1.0, 1.0], (_DIRECTIONS, n)) * checker.scale
        errors = [checker.compare(direction)[1] for direction in directions]
        suspects = (
            [checker.suspect(directions[np.argmax(errors)])] if max(errors) > checker.rtol else []
        )
        entries = {index: checker.entry(index) for index in suspects}
        where = f"{_DIRECTIONS} random directions"
    if np.isnan(errors).any():
        raise ValueError("the objective is not finite on either side of 'x0': check further inside")
    failures = sum(error > checker.rtol for error in errors)
    bad = sorted((i for i in entries if entries[i][1] > checker.rtol), key=lambda i: -entries[i][1])
    message = f"The gradient agrees with the function in all {where}."
    if failures:
        size = f"by up to {100 * max(errors):.2g}%" if max(errors) < _ROUNDS_TO_ALL else "entirely"
        message = f"The gradient disagrees with the function in {failures} of {where}, {size}."
    indices = np.array(bad, np.intp)
    estimated = np.array([entries[index][0] for index in bad])
    names = tuple(map(layout.name, bad)) if layout else ()
    return GradientCheck(
        not failures, max(errors), indices, checker.gradient[indices], estimated, message, names
    )
