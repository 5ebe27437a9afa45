"""The engine for small problems: SciPy's SLSQP (Kraft, 1988), in the problem's own units.

It is spared what it cannot take: equalities that depend on others, and values that are not finite.
A round ends when SLSQP does, or when the units no longer fit. Its own opinion of x is not asked.
"""

import contextlib
import importlib
from typing import Any

import numpy as np

from .._common.convert import Array
from . import matrices
from .active import blur_of, eliminate, normalised
from .functions import Functions, Point
from .restore import projected
from .units import Units, renewed
from .verdict import SETTLED, Verdict, excess_of, judge
from .watch import Watch

_ACCURACY = SETTLED / 10  # SLSQP's test is of one step's gain, and more is left after a slow one
_BOLDNESS = 3  # sizes in the first step: a search shortens one sooner than BFGS lengthens it
_FINEST = 1e-15  # below it, SLSQP only ends by failing
_ITERATIONS, _ITERATIONS_PER_VARIABLE = 100, 3  # of a round; its Hessian needs about n to form
_MISFIT = 1e4  # a gradient that has grown so much ends the round
_FAR = 30  # as does a move of so many sizes
_MANY_TRIALS, _MOST_CRAWLS = 3, 6  # so many long searches in a row show that its steps are no good
_NEARLY = 1e4  # times the violation that is allowed; one projection removes it
_MINUTE = 1e-4  # of a size: a step so short gains about the square of that
_ON_BOUND = 1e-12  # of a size: SLSQP's steps to a bound miss it by a few roundings
_STRIDE, _GROWTH = 3, 4  # as in csrc/measure/reach.h


def scipy_minimize() -> Any:
    """Not scipy.optimize.minimize, where a program may have put ours. None without SciPy."""
    try:
        return importlib.import_module("scipy.optimize._minimize").minimize
    except ImportError:
        return None


class _RoundOver(Exception):
    pass


class _Round:
    """The problem in z, which is 0 at the round's start, for the variables that are not fixed."""

    trials = crawls = 0  # in this search; and the searches in a row that took many
    is_cut_short = False  # it has outgrown its units, and is not meant to be at a minimum

    def __init__(
        self, functions: Functions, watch: Watch, point: Point, units: Units, accuracy: float
    ) -> None:
        self.functions, self.watch, self.units = functions, watch, units
        self.origin, self.point = point.x, point
        self.level = np.append(point.f, np.zeros(point.c.size))
        self.free = functions.lower < functions.upper
        self.sizes = units.sizes[self.free]
        self.box = np.array(functions.settings.box)[:, self.free]
        self.lower, self.upper = (self.box - point.x[self.free]) / self.sizes
        self.is_bounded = np.isfinite(self.box).any()
        self.jacobian = self._scaled_jacobian(point)
        self.accuracy, self.steepest = accuracy, _MISFIT * max(np.abs(self.jacobian).max(), 1)
        self.equalities = self._independent()
        self.inequalities = 1 + np.flatnonzero(~functions.is_equality)
        self.trial: tuple[bytes, Point | None, Array]
        self.trial = np.zeros(self.sizes.size).tobytes(), point, self._scaled_values(point)

    def _scaled_jacobian(self, point: Point) -> Array:
        matrix = matrices.dense(point.jacobian)[:, self.free]
        return np.asarray(matrix * self.sizes / self.units.rows[:, None])

    def _independent(self) -> Array:
        rows = 1 + np.flatnonzero(self.functions.is_equality)
        normals, blur = normalised(self.jacobian[rows])[0], blur_of(self.functions)
        return np.asarray(rows[eliminate(normals, np.ones(self.sizes.size), blur)[1] >= 0])

    def _is_earned(self, x: Array) -> bool:
        """A point beyond the reach is approached, for as long as the functions hold no surprise."""
        point, step = self.point, x - self.point.x
        share = (_STRIDE * self.functions.reach / np.abs(step)).min()
        while 0 < share < 1:
            expected = point.jacobian @ (share * step)
            surprise = self.functions.at(point.x + share * step).values - point.values - expected
            if not (np.abs(surprise) <= self.units.rows + np.abs(expected)).all():
                return False
            share *= _GROWTH
        return True

    def _visit(self, z: Array) -> Point | None:
        """None where the functions are not finite, or may not be called."""
        lower, upper = self.box
        moved = self.origin[self.free] + self.sizes * z
        if self.is_bounded:
            is_low, is_high = z <= self.lower + _ON_BOUND, z >= self.upper - _ON_BOUND
            moved = np.where(is_low & (z < 0), lower, np.where(is_high & (z > 0), upper, moved))
        x = self.origin.copy()
        x[self.free] = moved
        point = self.functions.at(x) if self._is_earned(x) else None
        return point if point and point.is_finite else None

    def _scaled_values(self, point: Point) -> Array:
        return np.asarray((point.values - self.level) / self.units.rows)

    def _is_nearly_feasible(self) -> bool:
        return excess_of(self.functions, self.point, self.units) <= _NEARLY

    def _is_futile(self) -> bool:
        """Whether the trial just refused was so short that only the slopes' errors can be to blame.

        SLSQP would shorten it ten times, and then search again from the same slopes.
        """
        if not (self.trials and (refused := self.trial[1])):
            return False
        is_minute = (np.abs(refused.x - self.point.x) < _MINUTE * self.units.sizes).all()
        return is_minute and self._is_nearly_feasible()

    def place(self, z: Array) -> tuple[Point | None, Array]:
        """With the values for SLSQP, whose search backs off from an infinite f."""
        if (key := z.tobytes()) != self.trial[0]:
            if self._is_futile():
                raise _RoundOver
            point = self._visit(z)
            self.trials += 1
            values = self._scaled_values(point or self.point)
            values[0] = values[0] if point else np.inf
            self.trial = key, point, values
        return self.trial[1:]

    def values(self, z: Array) -> Array:
        return self.place(z)[1]

    def move_to(self, z: Array) -> bool:
        """Ends an iteration there, if it is a new point. Returns whether it is."""
        point = self.place(z)[0]
        if point is self.point or (point and np.array_equal(point.x, self.point.x)):
            return False
        if point is None or not self.functions.differentiate(point):
            raise _RoundOver
        self.crawls = self.crawls + 1 if self.trials > _MANY_TRIALS else 0
        self.point, self.trials = point, 0
        self.watch.arrive(point)
        return True

    def _is_settled(self, before: Point) -> bool:
        """SLSQP would go on until the violation is as small as its accuracy, which may be never."""
        is_level = abs(self.point.f - before.f) <= self.accuracy * self.units.rows[0]
        return is_level and self._is_nearly_feasible()

    def slopes(self, z: Array) -> Array:
        before = self.point
        if self.move_to(z):
            self.jacobian = self._scaled_jacobian(self.point)
            has_dropped = self.equalities.size < np.count_nonzero(self.functions.is_equality)
            self.is_cut_short = bool(
                np.abs(self.jacobian).max() > self.steepest
                or np.abs(z).max() > _FAR
                or (has_dropped and self._independent().size > self.equalities.size)
            )
            is_over = self.is_cut_short or self.crawls >= _MOST_CRAWLS or self.watch.is_spent
            if is_over or self._is_settled(before):
                raise _RoundOver
        return self.jacobian

    def run(self) -> Point:
        constraints = [
            {
                "type": kind,
                "fun": lambda z, r=rows: self.values(z)[r],
                "jac": lambda z, r=rows: self.slopes(z)[r],
            }
            for kind, rows in (("eq", self.equalities), ("ineq", self.inequalities))
            if rows.size
        ]
        maxiter = _ITERATIONS + _ITERATIONS_PER_VARIABLE * self.sizes.size
        with contextlib.suppress(_RoundOver):
            answer = scipy_minimize()(
                lambda z: self.values(z)[0],
                np.zeros(self.sizes.size),
                method="SLSQP",
                jac=lambda z: self.slopes(z)[0].copy(),
                bounds=np.transpose([self.lower, self.upper]),
                constraints=constraints,
                options={"ftol": self.accuracy, "maxiter": maxiter},
            )
            self.move_to(answer.x)
        return self.point


class Slsqp:
    name = "scipy:SLSQP"
    is_cut_short = False

    def __init__(self, functions: Functions, watch: Watch) -> None:
        self.functions, self.watch = functions, watch

    def run(self, point: Point, units: Units, last: Verdict | None) -> Point:
        functions = self.functions
        if not (functions.lower < functions.upper).any():
            return point
        unit, wanted = units.rows[0], _ACCURACY * units.rows[0]
        if last and 0 < last.shortfall < np.inf:
            unit = np.clip(last.softness or np.inf, last.scale / _MISFIT, last.scale) or unit
            wanted = min(last.gain / last.shortfall, SETTLED * unit) * _ACCURACY / SETTLED
        if functions.settings.ftol is not None:
            wanted = min(wanted, functions.settings.ftol)
        units = units._replace(rows=np.append(unit / _BOLDNESS, units.rows[1:]))
        run = _Round(functions, self.watch, point, units, max(wanted / units.rows[0], _FINEST))
        point, self.is_cut_short = run.run(), run.is_cut_short
        if not (self.is_cut_short or self.watch.is_spent) and (
            nearer := projected(functions, point, renewed(functions, point, units))
        ):
            self.watch.arrive(point := nearer)
        return point

    def judge(self, point: Point, units: Units, is_worth_it: float) -> Verdict:
        return judge(self.functions, point, units, -1 if self.is_cut_short else is_worth_it)
