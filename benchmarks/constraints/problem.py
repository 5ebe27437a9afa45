"""A small constrained problem, and the forms in which it is posed."""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..evaluations.judge import Vector

# Powers of ten, either way, for each variable and constraint, and for f.
_DECADES = {"mild": (2, 4), "awkward": (6, 8)}
_SHIFT = 1e4  # times the size of a variable at the start, or 1 if that is more
_MOVE = 0.1  # likewise
_MOST_CALLS = 5000
FORMS = ("plain", "mild", "awkward", "shifted", "moved")


class OutOfCalls(Exception):
    """Ends a run that has taken too many."""


class Problem(NamedTuple):
    """``values`` gives f, the equalities and then the inequalities, which must be at least 0."""

    name: str
    values: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Vector]
    equalities: int
    x0: Vector
    lower: Vector
    upper: Vector


class Posed:
    """A problem in one form, as arguments for `minimize`. It counts the calls of each function."""

    def __init__(self, problem: Problem, form: str, seed: int) -> None:
        rng = np.random.default_rng([seed, zlib.crc32(problem.name.encode())])
        n, rows = problem.x0.size, problem.values(problem.x0).size
        decades, of_f = _DECADES.get(form, (0, 0))
        self.problem, self.calls = problem, 0
        self.scale = 10 ** rng.uniform(-decades, decades, n)
        self.units = 10 ** np.append(
            rng.uniform(-of_f, of_f), rng.uniform(-decades, decades, rows - 1)
        )
        size = np.maximum(np.abs(problem.x0), 1)
        self.origin = (
            size * _SHIFT * rng.uniform(0.5, 1, n) * rng.choice([-1, 1], n) * (form == "shifted")
        )
        self.start = problem.x0 + size * rng.uniform(-_MOVE, _MOVE, n) * (form == "moved")
        self.latest: dict[Any, tuple[bytes, Vector]] = {}

    def plain(self, x: Vector) -> Vector:
        """The point, in the problem's own variables."""
        return np.clip((x - self.origin) / self.scale, self.problem.lower, self.problem.upper)

    def _answer(self, function: Callable[[Vector], Vector], x: Vector) -> Vector:
        self.calls += 1
        if self.calls > _MOST_CALLS:
            raise OutOfCalls
        if self.latest.get(function, (None,))[0] != x.tobytes():
            self.latest[function] = x.tobytes(), function(self.plain(x))
        return self.latest[function][1]

    def _functions(self, rows: Any, with_derivatives: bool) -> dict[str, Any]:
        def fun(x: Vector) -> Vector:
            return self._answer(self.problem.values, x)[rows] * self.units[rows]

        def jac(x: Vector) -> Vector:
            return (
                self._answer(self.problem.jacobian, x)[rows].T * self.units[rows]
            ).T / self.scale

        return {"fun": fun, "jac": jac} if with_derivatives else {"fun": fun}

    def arguments(self, with_derivatives: bool) -> dict[str, Any]:
        """For SciPy's `minimize`, or ours."""
        problem, split = self.problem, 1 + self.problem.equalities
        kinds = {"eq": slice(1, split), "ineq": slice(split, None)}
        box = np.array([problem.lower, problem.upper])
        return self._functions(0, with_derivatives) | {
            "x0": np.clip(self.start, *box) * self.scale + self.origin,
            "bounds": (box * self.scale + self.origin).T if np.isfinite(box).any() else None,
            "constraints": [
                {"type": kind} | self._functions(rows, with_derivatives)
                for kind, rows in kinds.items()
                if self.units[rows].size
            ],
        }
