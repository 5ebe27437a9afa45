"""Count a solver's calls, enforce the budget and judge the point it returns."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

GTOL = 1e-6
BUDGET = 60_000  # on nf + 2 ng


@dataclass(frozen=True)
class Problem:
    """A start, a function that gives value and gradient, and perhaps a box around the start."""

    name: str
    x0: Vector
    evaluate: Callable[[Vector], tuple[float, Vector]]
    box: tuple[Vector, Vector] | None = None

    def stationarity(self, x: Vector, gradient: Vector) -> float:
        """The largest entry of |P(x - g) - x|, in a form where a large x cannot swallow g."""
        if self.box is not None:
            gradient = np.clip(gradient, x - self.box[1], x - self.box[0])
        return float(np.abs(gradient).max())


@dataclass(frozen=True)
class Outcome:
    """One run. `value` and `gnorm` are measured by the harness; `note` is the solver's word."""

    solved: bool
    nf: int
    ng: int
    outside: int
    value: float
    gnorm: float
    note: str
    seconds: float

    @property
    def cost(self) -> float:
        """nf + ng, or infinity for a failure."""
        return self.nf + self.ng if self.solved else math.inf


class BudgetError(Exception):
    """Raised through the solver by the call that would exceed the budget."""


class Meter:
    """The f and g that a solver sees. Every call counts, even at a point already visited."""

    def __init__(self, problem: Problem, budget: float = BUDGET) -> None:
        self.problem = problem
        self.budget = budget
        self.nf = self.ng = self.outside = 0
        self.lowest = math.inf  # of the values that the solver has been given
        self.point = b""
        self.latest = (math.nan, np.full_like(problem.x0, math.nan))

    def f(self, x: Vector) -> float:
        """The value."""
        return self._charge(x, 1, 0)[0]

    def g(self, x: Vector) -> Vector:
        """The gradient."""
        return self._charge(x, 0, 1)[1].copy()

    def fg(self, x: Vector) -> tuple[float, Vector]:
        """Both, counted as one of each."""
        value, gradient = self._charge(x, 1, 1)
        return value, gradient.copy()

    def _charge(self, x: Vector, nf: int, ng: int) -> tuple[float, Vector]:
        if self.nf + nf + 2 * (self.ng + ng) > self.budget:
            raise BudgetError
        self.nf += nf
        self.ng += ng
        point = x.tobytes()
        if point != self.point:
            box = self.problem.box
            if box is not None and ((x < box[0]) | (x > box[1])).any():
                self.outside += 1
            self.point, self.latest = point, self.problem.evaluate(x)
        if nf:
            self.lowest = min(self.lowest, self.latest[0])
        return self.latest


Solve = Callable[[Meter, Vector], tuple[Vector, str]]
"""A solver: from the metered functions and a start to its answer and its reason for stopping."""


def judge(solve: Solve, problem: Problem, budget: float = BUDGET) -> Outcome:
    """Run a solver and decide, whatever it claims, whether it solved the problem."""
    meter = Meter(problem, budget)
    began = time.process_time()
    with np.errstate(all="ignore"):
        try:
            x, note = solve(meter, problem.x0.copy())
        except BudgetError:
            # Nothing was returned; the last trial shows how far the solver had come.
            x, note = np.frombuffer(meter.point), "budget"
            returned = False
        else:
            returned = True
        value, gradient = problem.evaluate(x)
        gnorm = problem.stationarity(x, gradient)
        no_worse = -math.inf < value <= problem.evaluate(problem.x0)[0]
    solved = bool(returned and no_worse and gnorm <= GTOL and np.isfinite(x).all())
    seconds = time.process_time() - began
    return Outcome(solved, meter.nf, meter.ng, meter.outside, value, gnorm, note, seconds)
