"""The augmented Lagrangian of Powell, Hestenes and Rockafellar, for one set of multipliers."""

import math

import numpy as np

from .._common.convert import Array
from .functions import Functions, Point
from .metric import Penalty
from .units import Units

_STRAYED = 10  # units of violation, beyond which the penalty has plainly lost against f
_TRAVELLED = 1e4  # sizes, beyond which the units no longer fit


class Strayed(Exception):
    """The function falls away from the constraints."""


class Travelled(Exception):
    """It falls along them, and the run has gone far."""


class Merit:
    """A function of z = x / scales, whose curvature along the constraints is about 1."""

    def __init__(
        self,
        functions: Functions,
        point: Point,
        units: Units,
        curvature: Array,
        penalty: Penalty,
        multipliers: Array,
        strength: float,
    ) -> None:
        self.functions, self.point, self.units, self.penalty = functions, point, units, penalty
        self.multipliers, self.strength, self.weight = multipliers, strength, 1.0
        widths = 1 / np.sqrt(curvature)
        # The solvers trust a step of 1, which must then be within reach.
        factor = min(np.median(units.sizes / widths), np.min(functions.reach / widths))
        self.scales, self.unit = factor * widths, float(factor**2)
        self.lower, self.upper = functions.lower / self.scales, functions.upper / self.scales
        self.is_bounded = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())
        self.start = point.x / self.scales
        # An inequality with more slack than this has no effect.
        self.ceiling = np.where(
            functions.is_equality, np.inf, multipliers * penalty.norms**2 / strength
        )
        self.lowest = self.seen = self.start, point, *self._terms(point)
        self.first_value = self.lowest[2]

    def _terms(self, point: Point) -> tuple[float, Array]:
        """The value, and the multipliers that the penalty amounts to."""
        if not point.is_finite:
            return math.nan, self.multipliers
        c = np.minimum(point.c, self.ceiling)
        force = self.strength * self.penalty.times(c)
        value = self.weight * point.f + float((force / 2 - self.multipliers) @ c)
        return value / self.unit, np.where(point.c < self.ceiling, self.multipliers - force, 0)

    def without_f(self) -> "Merit":
        self.weight = 0.0
        self.lowest = self.seen = self.start, self.point, *self._terms(self.point)
        return self

    def at(self, z: Array) -> tuple[Array, Point, float, Array]:
        """z, the point, the value and the multipliers."""
        for known in self.seen, self.lowest:
            if np.array_equal(z, known[0]):
                return known
        x, functions = z * self.scales, self.functions
        if self.is_bounded:  # exactly on them, whatever the rounding
            x = np.where(
                z <= self.lower, functions.lower, np.where(z >= self.upper, functions.upper, x)
            )
        point = functions.at(x)
        self.seen = z.copy(), point, *self._terms(point)
        if self.seen[2] < self.lowest[2]:
            self.lowest = self.seen
            self._check_course(point)
        return self.seen

    def check_way_back(self, z: Array) -> None:
        """A constraint may lose its gradient as it is violated, and no penalty then leads back."""
        functions, point = self.functions, self.at(z)[1]
        if functions.differentiate(point):
            changes = (abs(point.jacobian) @ self.units.sizes)[1:]  # with every variable's help
            allowed = np.maximum(_STRAYED * changes, functions.violations(self.point))
            if (functions.violations(point) > allowed).any():
                raise Strayed

    def _check_course(self, point: Point) -> None:
        travel = np.max(np.abs(point.x - self.point.x) / self.units.spans)
        violation = np.max(self.functions.violations(point) / self.units.rows[1:], initial=0)
        if self.weight and violation > _STRAYED * math.sqrt(point.x.size):
            raise Strayed
        if travel > _TRAVELLED:
            raise Travelled

    def is_held(self, z: Array, slopes: Array) -> Array:
        return np.asarray(
            ((z <= self.lower) & (slopes > 0))
            | ((z >= self.upper) & (slopes < 0))
            | (self.lower == self.upper)
        )

    def free_slopes(self, z: Array, slopes: Array) -> Array:
        return np.where(self.is_held(z, slopes), 0, slopes)

    def value(self, z: Array) -> float:
        return self.at(z)[2]

    def gradient(self, z: Array) -> Array:
        _, point, _, multipliers = self.at(z)
        if not point.is_finite:
            return np.full(z.size, np.nan)
        weights = np.append(self.weight, -multipliers)
        return np.asarray(self.functions.pull(point, weights) * (self.scales / self.unit))
