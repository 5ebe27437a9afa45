"""A system of residuals, the forms in which a solver meets it, and the verdict on an answer."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..evaluations.judge import BUDGET, BudgetError, Vector
from ..right_answers import judge
from ..right_answers.case import Case, Fit, in_form

Box = tuple[Vector, Vector]


@dataclass(frozen=True)
class Problem:
    """As stated. Without a `reference` sum of squares, a point is judged by polishing it."""

    name: str
    residuals: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Any]
    x0: Vector
    box: Box | None = None
    reference: float | None = None
    slack: float = 0.0
    solution: Vector | None = None
    rounded: Callable[[Vector], Vector] | None = None  # with the model's output in float32

    def as_fit(self) -> Fit:
        """The sum of squares."""

        def f(x: Vector) -> float:
            r = self.residuals(x)
            return float(r @ r)

        def g(x: Vector) -> Vector:
            return 2 * self.residuals(x) @ self.jacobian(x)

        relative_slack = 0 if self.reference is None else 1e-4
        return Fit(
            f, g, self.x0, self.reference, self.slack, self.solution, self.box, None, relative_slack
        )

    def moved(self, share: float, seed: int) -> "Problem":
        """With each entry of the start moved by up to that share, within the box."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), 1])
        x0 = self.x0 * (1 + share * rng.uniform(-1, 1, self.x0.size))
        return replace(self, x0=x0 if self.box is None else np.clip(x0, *self.box))


class Meter:
    """The residuals that a solver sees, in one of the forms."""

    def __init__(self, problem: Problem, form: str, seed: int) -> None:
        self.case: Case = in_form(problem.as_fit(), problem.name, form, seed)
        self._residuals = problem.rounded if form == "float32" else problem.residuals
        self.x0, self.calls = self.case.x0, 0
        bounds = self.case.bounds
        self.bounds = (-np.inf, np.inf) if bounds is None else tuple(np.transpose(bounds))

    def __call__(self, x: Vector) -> Vector:
        """The residuals."""
        if self.calls >= BUDGET:
            raise BudgetError
        self.calls += 1
        assert self._residuals is not None
        return self._residuals(self.case.natural(x)) * np.sqrt(self.case.weight)

    def verdict(self, solve: Callable[["Meter"], judge.Answer]) -> str:
        """Right, failed, local, flat or false, as in benchmarks.right_answers."""
        with np.errstate(all="ignore"):
            try:
                answer = solve(self)
            except (BudgetError, ValueError, TypeError):
                return "failed"
            return judge.verdict(self.case, answer)[0]
