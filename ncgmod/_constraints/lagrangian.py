"""The engine for large problems, and for our own methods: an augmented Lagrangian.

It follows Birgin and Martinez, "Practical Augmented Lagrangian Methods for Constrained
Optimization", 2014, chapter 4. Bounds stay with the inner solver. Departures: metric.py
preconditions both the variables and the penalty, afresh at each iteration, and an inner run only
cuts its own gradient by a fixed factor, so the early ones are loose.
"""

import contextlib
import math
from typing import Any

import numpy as np

from .._common.convert import Array
from .._common.result import Result
from .._fit.sampler import OutOfBudget
from . import inner, verdict
from .differences import with_steps
from .functions import Functions, Point
from .merit import Merit, Strayed, Travelled
from .metric import Penalty, curvatures
from .units import Units, renewed
from .verdict import NOISES, PROBES, SETTLED, Verdict, excess_of, noise_of
from .watch import Watch

MOST_DENSE = 200  # variables, up to which the verdict works with dense matrices
_FIRST_STRENGTH = 10  # of the penalty, beside the curvature; the multipliers gain as much a round
_STRENGTHENING, _MOST_STRENGTH = 10, 1e10
_ENOUGH_PROGRESS = 0.25  # a violation that falls by less calls for a stronger penalty
_INNER_CUT = 0.02  # of the gradient, by one inner run
_LEFT_CUT = 0.1  # of the gradient that the run before it left
_AMPLE = 1e-4  # of the gain that is allowed: a gradient that promises less need not shrink
_INNER_ITERATIONS, _INNER_PER_VARIABLE, _MOST_INNER = 200, 20, 5000  # then the metric is renewed
_ITERATIONS = 30  # of a round
_MOST_IDLE = 3  # iterations in a row that change nothing
_CAUTION = 100  # by which a round aims lower than the one that the verdict has refused
_VANISHED = 1e-6  # of the fall so far, which stands in for an f that ends at zero
_BLUR_MARGIN = 30  # errors of differences. Nearer than that, slopes and values disagree in a search
_HESSIAN_STEP = 1e-6  # for Newton's method, in variables of a curvature of about 1


class Lagrangian:
    has_travelled = False  # so far that the search should look whether there is any end to it

    def __init__(self, functions: Functions, watch: Watch) -> None:
        self.functions, self.watch, self.settings = functions, watch, functions.settings
        self.name = "augmented-lagrangian"
        self.multipliers = np.zeros(functions.start.c.size)
        self.strength: float = _FIRST_STRENGTH
        self.rng = np.random.default_rng(0)
        self.curvature: Array | None = None
        self.is_held = functions.lower == functions.upper
        self.merit: Merit | None = None
        self.left = math.inf  # what the last inner run's gradient still promised
        self.gain = self.optimality = self.distance = math.inf
        self.caution = 1.0  # grows each time that the verdict disagrees
        self.options = self.settings.inner

    def _merit_at(self, point: Point, units: Units) -> Merit:
        functions, weights = self.functions, np.append(1, -self.multipliers)
        self.curvature = curvatures(
            functions, point, weights, units, self.curvature, self.is_held, self.rng
        )
        penalty = Penalty(functions, point, units, self.curvature, self.is_held)
        return Merit(
            functions, point, units, self.curvature, penalty, self.multipliers, self.strength
        )

    def _hessian(self, merit: Merit, z: Array) -> Array:
        def gradients(points: Any) -> Array:
            return np.array([merit.gradient(point) for point in points])

        steps = np.full(z.size, _HESSIAN_STEP)
        matrix = with_steps(gradients, z, merit.gradient(z), steps, (merit.lower, merit.upper))
        return np.asarray((matrix + matrix.T) / 2)

    def _cut(self, merit: Merit) -> float:
        """New multipliers add a slope that one step removes, so the old slope must shrink too."""
        slopes = merit.free_slopes(merit.start, merit.gradient(merit.start))
        wanted = max(
            _LEFT_CUT**2 * self.left,
            _AMPLE * self._allowed_gain(merit.point, merit.units) / self.caution,
        )
        return float(np.fmin(_INNER_CUT, np.sqrt(wanted / (merit.unit * (slopes @ slopes) / 2))))

    def _blur(self, merit: Merit) -> float:
        """The inner gradient that differences can still tell from their own error."""
        functions, point = self.functions, merit.point
        if functions.is_exact:
            return 0.0
        errors = functions.difference_errors(
            np.append(1, np.abs(self.multipliers)) * noise_of(functions, point)
        )
        rounding = np.linalg.norm(errors * merit.scales) / merit.unit
        # A forward difference is also off by about its step, since the curvature is about 1.
        step = np.sqrt(functions.precision().max()) * np.median(merit.units.sizes / merit.scales)
        error = rounding + step * math.sqrt(point.x.size)
        return float(max(rounding, _BLUR_MARGIN * error / self.caution))

    def _descend(self, merit: Merit) -> Result:
        settings = self.settings
        maxiter = min(_INNER_ITERATIONS + _INNER_PER_VARIABLE * settings.n, _MOST_INNER)
        options = {
            "gtol": self._blur(merit),
            "grtol": self._cut(merit),
            "norm": 2,
            "maxiter": maxiter,
        } | self.options
        if settings.key == "newton":
            options["hess"] = lambda z: self._hessian(merit, z)
        found = inner.minimise(merit, merit.start, settings.method, options)
        self.name = f"augmented-lagrangian:{found['method']}"
        return found

    def _iterate(self, point: Point, units: Units) -> Point:
        """One inner run, and the multipliers and the strength for the next."""
        merit = self.merit = self._merit_at(point, units)
        self.gain = math.inf
        try:
            found = self._descend(merit)
            merit.check_way_back(found["x"])
        except Strayed:
            self.strength *= _STRENGTHENING
            return point
        except Travelled:
            self.has_travelled = True
            return merit.lowest[1]
        except OutOfBudget:
            self.watch.point = merit.lowest[1]
            raise
        z, after, value, multipliers = merit.at(found["x"])
        self.is_held, slopes = merit.is_held(z, found["jac"]), merit.free_slopes(z, found["jac"])
        self.left = merit.unit * float(slopes @ slopes) / 2
        self.optimality = float(np.max(np.abs(slopes / merit.scales))) * merit.unit
        self.gain = max(merit.unit * (merit.first_value - value), self.left)
        self.gain += abs(float(multipliers @ after.c))
        before, distance = self.distance, np.minimum(after.c, merit.ceiling) / units.rows[1:]
        self.distance = float(np.max(np.abs(distance), initial=0))
        is_stuck = self.distance > max(_ENOUGH_PROGRESS * before, verdict.FEASIBLE)
        if is_stuck and found["reason"] != "maxiter":
            self.strength *= _STRENGTHENING
        self.multipliers = self.watch.multipliers = multipliers
        return after

    def _allowed_gain(self, point: Point, units: Units) -> float:
        assert self.curvature is not None
        assert point.gradient is not None
        scale = np.abs(point.gradient) @ units.sizes + self.curvature @ units.sizes**2
        fall = abs(self.functions.start.f - point.f)
        noise = np.append(1, np.abs(self.multipliers)) @ noise_of(self.functions, point)
        return float(SETTLED * max(min(abs(point.f), scale), _VANISHED * fall) + NOISES * noise)

    def run(self, point: Point, units: Units, last: Verdict | None) -> Point:
        functions, idle = self.functions, 0
        self.caution *= _CAUTION if last and last.shortfall < math.inf else 1
        self.has_travelled = False
        for _ in range(_ITERATIONS):
            before, point = point, self._iterate(point, units)
            if not functions.differentiate(point):
                return before
            self.watch.arrive(point)
            if point is not before:  # or each run that strays would shrink the sizes
                units = renewed(functions, point, units)
            idle = idle + 1 if np.array_equal(point.x, before.x) else 0
            is_settled = self.caution * self.gain <= self._allowed_gain(point, units)
            if self.has_travelled or (is_settled and excess_of(functions, point, units) <= 1):
                break
            if (
                self.watch.is_spent
                or self.strength > _MOST_STRENGTH
                or (idle >= _MOST_IDLE and self.gain < math.inf)
            ):
                break
        return point

    def _beyond(self, merit: Merit, point: Point, enough: float) -> Point | None:
        """A point that is lower by ``enough``, if the last inner function has a saddle here."""
        z, functions = np.clip(point.x / merit.scales, merit.lower, merit.upper), self.functions
        epsilon, level = max(source.rounding for source in functions.sources), merit.lowest[2]
        with contextlib.suppress(Strayed, Travelled):
            if verdict.may_fall(inner.measure(merit, z, True, epsilon, probes=PROBES, noise=False)):
                inner.minimise(merit, z, None, {"maxiter": PROBES})
        return merit.lowest[1] if merit.unit * (level - merit.lowest[2]) > enough else None

    def judge(self, point: Point, units: Units, is_worth_it: float) -> Verdict:
        if self.settings.n <= MOST_DENSE:
            return verdict.judge(self.functions, point, units, is_worth_it)
        excess, allowed = excess_of(self.functions, point, units), self._allowed_gain(point, units)
        shortfall = self.gain / allowed if allowed > 0 else math.inf if self.gain > 0 else 0
        found = Verdict(self.multipliers, excess, shortfall, self.gain, 0.0, self.optimality)
        if self.merit is None or not found.holds(is_worth_it):
            return found
        return found._replace(beyond=self._beyond(self.merit, point, 2 * self.gain + allowed))
