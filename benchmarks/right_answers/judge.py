"""Count a solver's calls and give a verdict on the point that it returns."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..evaluations.judge import BUDGET, BudgetError, Vector
from . import polish
from .case import Case, Fit

SMALL = 30  # the most variables for which polishing measures the Hessian
NAMES_FLAT_DIRECTION = "does not determine"


class Answer(NamedTuple):
    """What a solver says."""

    x: Vector
    success: bool
    reason: str
    message: str = ""


class Outcome(NamedTuple):
    """One run. Values are in the fit's natural units; `reference` may come from polishing."""

    verdict: str
    success: bool
    reason: str
    nf: int
    ng: int
    value: float
    reference: float
    seconds: float

    @property
    def right(self) -> bool:
        """Whether the point is right, whatever the solver claims."""
        return self.verdict == "right"

    @property
    def calls(self) -> int:
        """nf + ng."""
        return self.nf + self.ng


class Meter:
    """The f and g that a solver sees. `jac` is None in a run without a gradient."""

    def __init__(self, case: Case, gradient: bool, budget: int) -> None:
        self.case, self.budget = case, budget
        self.jac = self._g if gradient else None
        self.nf = self.ng = 0
        self.latest = case.x0

    def f(self, x: Vector) -> float:
        """The value."""
        if self.nf + self.ng >= self.budget:
            self.latest = x.copy()  # shows how far the solver had come
            raise BudgetError
        self.nf += 1
        return self.case.f(x)

    def _g(self, x: Vector) -> Vector:
        self.ng += 1
        return self.case.g(x)


Solve = Callable[[Meter], Answer]


def _target(fit: Fit, x: Vector, value: float) -> tuple[float, float]:
    """The value to reach, and how far above it is still right."""
    if fit.reference is not None:
        return fit.reference, fit.tolerance(fit.reference)
    slack = 1e-4 * abs(value) + 1e-10 * min(1, fit.f(fit.x0) - value)
    if x.size > SMALL:
        return polish.limited_memory(fit, x), slack
    return polish.newton(fit, x, value - slack)[1], slack


def _is_local_minimum(fit: Fit, x: Vector, value: float) -> bool:
    if fit.reference is None:
        return False  # polishing has already lowered f
    enough = value - fit.tolerance(value)
    x, polished = polish.newton(fit, x, enough)
    return polished >= enough and polish.is_strict_minimum(fit, x)


def verdict(case: Case, answer: Answer) -> tuple[str, float, float]:
    """Right, failed, local, flat or false; the value; and the value that it was held against."""
    fit, x = case.fit.accurate or case.fit, case.natural(answer.x)
    value = float(fit.f(x))
    outside = case.bounds and (np.clip(answer.x, *np.transpose(case.bounds)) != answer.x).any()
    if outside or not math.isfinite(value):
        return "false" if answer.success else "failed", value, math.nan
    reference, slack = _target(fit, x, value)
    if abs(value - reference) <= slack:
        word = "right"
    elif not answer.success:
        word = "failed"
    elif _is_local_minimum(fit, x, value):
        word = "local"
    else:
        word = "flat" if NAMES_FLAT_DIRECTION in answer.message else "false"
    return word, value, reference


def judge(solve: Solve, case: Case, gradient: bool, budget: int = BUDGET) -> Outcome:
    """Run a solver on a case. A run that passes the budget or raises has failed."""
    meter = Meter(case, gradient, budget)
    began = time.process_time()
    with np.errstate(all="ignore"):
        try:
            answer = solve(meter)
        except (BudgetError, ValueError, ArithmeticError) as error:
            reason = "budget" if isinstance(error, BudgetError) else repr(error)
            answer = Answer(meter.latest, False, reason)
            word, value, reference = "failed", *verdict(case, answer)[1:]
        else:
            word, value, reference = verdict(case, answer)
    seconds = time.process_time() - began
    return Outcome(
        word, bool(answer.success), answer.reason, meter.nf, meter.ng, value, reference, seconds
    )
