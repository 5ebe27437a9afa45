"""Rounds of an engine, each in fresh units, until the verdict holds.

An engine that gets no further hands its best point to the next. A saddle is left, and counts as a
minimum only if what lies beyond it leads nowhere lower.
"""

import math
from typing import NamedTuple

import numpy as np

from .._fit.sampler import OutOfBudget
from .functions import Functions, Point
from .lagrangian import Lagrangian
from .restore import least_violation
from .slsqp import Slsqp
from .units import Units, first_units, renewed
from .verdict import NOISES, SETTLED, Verdict, excess_of, noise_of
from .watch import Watch

Engine = Slsqp | Lagrangian

_ROUNDS = 20  # of one engine
_MOST_IDLE = 2  # rounds in a row without progress; the second has the best differences
_MOST_KINKS = 3  # rounds that end on one. No engine does better there, and each is slow to fail
_RESCUE_GRADIENTS = 500  # about three times what a small problem takes the augmented Lagrangian
_LENIENCY = 1000  # of the verdict, once no round gets further
_SHARE_OF_GAIN, _SHARE_OF_F = 0.01, 1e-4  # a round that gains less than both is idle
_ENDLESS = 1e15  # first sizes: beyond it, the start is lost in the rounding of x


class Stage(NamedTuple):
    point: Point
    units: Units
    verdict: Verdict

    @property
    def is_feasible(self) -> bool:
        return self.verdict.excess <= _LENIENCY


class Search:
    best: Stage | None = None
    kinks = 0

    def __init__(self, functions: Functions, watch: Watch, engines: list[type[Engine]]) -> None:
        self.functions, self.watch, self.settings = functions, watch, functions.settings
        self.kinds = engines
        self.first = engines[0](functions, watch)
        self.care = "audited"

    def _is_progress(self, stage: Stage) -> bool:
        if self.best is None:
            return True
        old, new = self.best, stage
        if not (old.is_feasible and new.is_feasible):
            old_excess = excess_of(self.functions, old.point, new.units)
            return new.is_feasible or (not old.is_feasible and new.verdict.excess < old_excess / 2)
        return self._fall(old, new) > 0 or (
            self._fall(new, old) <= 0 and _doubt(new) < _doubt(old) / 2
        )

    def _fall(self, old: Stage, new: Stage) -> float:
        """From one to the other, beyond what violations and noise could account for."""
        blur = NOISES * noise_of(self.functions, new.point)[0] + SETTLED * min(
            new.verdict.scale, abs(new.point.f)
        )
        for stage in old, new:
            blur += np.abs(stage.verdict.multipliers) @ self.functions.violations(stage.point)
        return float(old.point.f - new.point.f - blur)

    def _meets_tolerance(self, stage: Stage) -> str | None:
        """The caller's, which is in the caller's units."""
        verdict, settings = stage.verdict, self.settings
        maxcv = np.max(self.functions.violations(stage.point), initial=0)
        for name, left in ("ftol", verdict.gain), ("gtol", verdict.optimality):
            tolerance = getattr(settings, name)
            if tolerance is not None and max(left, maxcv) <= tolerance:
                return name
        return None

    def _success(self, stage: Stage) -> str | None:
        if stage.verdict.beyond:
            return None
        if self.settings.gtol is None and self.settings.ftol is None:
            return "minimum" if stage.verdict.holds() else None
        return self._meets_tolerance(stage) if stage.verdict.holds(_LENIENCY) else None

    def _is_material(self, stage: Stage) -> bool:
        """Whether its progress is more than creeping."""
        old = self.best
        if old is None or not (old.is_feasible and stage.is_feasible):
            return True
        enough = min(_SHARE_OF_GAIN * old.verdict.gain, _SHARE_OF_F * abs(old.point.f))
        return self._fall(old, stage) > enough or _doubt(stage) < _doubt(old) / 2

    def _judged(self, engine: Engine, point: Point, units: Units, leniency: float) -> Stage:
        self.functions.differentiate(point, self.care)
        units = renewed(self.functions, point, units)
        stage = Stage(point, units, engine.judge(point, units, leniency))
        self.watch.point, self.watch.multipliers = point, stage.verdict.multipliers
        return stage

    def _is_endless(self, stage: Stage, first: Units) -> bool:
        point, start = stage.point, self.functions.start
        is_far = (
            np.abs(point.x - start.x) > _ENDLESS * np.maximum(first.sizes, np.abs(start.x))
        ).any()
        return bool(is_far and point.f < start.f)

    def _rounds(self, engine: Engine, point: Point, units: Units, first: Units) -> str | None:
        """The reason for ending, or None if this engine gets no further."""
        last, idle = None, 0
        for _ in range(_ROUNDS):
            self.watch.check_budget()
            stage = self._judged(
                engine, engine.run(point, units, last), units, _LENIENCY if last else 1
            )
            is_above = self.best and self.best.is_feasible and self._fall(stage, self.best) > 0
            if (reason := self._success(stage)) and not is_above:
                self.best = stage
                return reason
            if self._is_endless(stage, first):
                self.best = stage
                return "unbounded"
            idle += 1
            if self._is_progress(stage):
                self.best, idle = stage, 0 if self._is_material(stage) else idle
            assert self.best is not None
            self.kinks += stage.verdict.is_rough
            if self.kinks >= _MOST_KINKS:
                return None
            if idle >= _MOST_IDLE or (idle and self.best.verdict.holds()):
                return None
            point, units, last = stage
            if (lower := last.beyond or last.onward) and self.functions.differentiate(lower):
                point = lower
            elif idle:
                self.care = "surveyed"
                self.functions.differentiate(point, self.care)
        return None

    def _rescue(self, engine: Engine, point: Point, units: Units, first: Units) -> str | None:
        """The same on an allowance, since what has stopped SLSQP may be beyond any engine."""
        objective, maxfev = self.functions.objective, self.settings.maxfev
        allowance = _RESCUE_GRADIENTS * (1 if objective.has_derivative else 1 + point.x.size)
        objective.maxfev = min(maxfev, objective.nfev + allowance)
        try:
            return self._rounds(engine, point, units, first)
        except OutOfBudget as budget:
            if budget.args[0] != "maxfev" or objective.maxfev == maxfev:
                raise
            return None
        finally:
            objective.maxfev = maxfev

    def _restore(self) -> bool:
        """Returns whether there is hope of a feasible point."""
        assert self.best is not None
        functions, (point, units, verdict) = self.functions, self.best
        for _ in range(_MOST_IDLE):  # the weights of the constraints may change with the point
            found, is_least = least_violation(functions, point, units)
            if not functions.differentiate(found):
                return True
            point, units = found, renewed(functions, found, units)
            excess = excess_of(functions, point, units)
            self.best = Stage(point, units, Verdict(verdict.multipliers, math.inf, math.inf))
            if not is_least or excess <= _LENIENCY:
                return True
        return False

    def run(self) -> str:
        """The reason for which it ends, at `best`."""
        functions, point = self.functions, self.functions.start
        if not (point.is_finite and functions.differentiate(point)):
            return "not_finite"
        units = first = first_units(functions, point)
        engines = [self.first, *(kind(functions, self.watch) for kind in self.kinds[1:])]
        for engine in engines:
            is_rescue = isinstance(self.first, Slsqp) and isinstance(engine, Lagrangian)
            if reason := (self._rescue if is_rescue else self._rounds)(engine, point, units, first):
                return reason
            assert self.best is not None
            may_mend = self.best.verdict.excess > 1 and engine is not engines[-1]
            if self.best.verdict.holds(_LENIENCY) and not may_mend:
                return "minimum"
            if self.kinks >= _MOST_KINKS:
                break
            if not self.best.is_feasible and not self._restore():
                return "infeasible"
            point, units, _ = self.best
        return "line_search"


def _doubt(stage: Stage) -> float:
    return max(stage.verdict.excess, stage.verdict.shortfall)
