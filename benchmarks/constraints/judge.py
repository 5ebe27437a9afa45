"""Whether a point is a local minimum, judged in the problem's own units and without ncg."""

import numpy as np
from scipy import optimize

from ..evaluations.judge import Vector
from .problem import Problem

_VIOLATION = 1e-6  # of a constraint's gradient times the sizes of x, or of 1 if that is more
_MET = 1e-10  # the same, for a point that is to count as lower
_SHORT = 1e-5  # of |f|, or of 1 if that is more
_RADIUS = 0.02  # of those sizes
_STARTS = 3


def _violation(problem: Problem, x: Vector) -> float:
    c = problem.values(x)[1:]
    sizes = np.linalg.norm(problem.jacobian(x)[1:] * np.maximum(np.abs(x), 1), axis=1)
    missed = np.where(np.arange(c.size) < problem.equalities, np.abs(c), -c)
    return float(np.max(missed / np.maximum(sizes, 1)))


def _lowest_near(problem: Problem, x: Vector) -> float:
    """By SLSQP with exact derivatives, in a small box, from x and from random points in it."""
    rng, split, f = np.random.default_rng(0), 1 + problem.equalities, problem.values(x)[0]
    sizes = _RADIUS * np.maximum(np.abs(x), 0.1)
    box = np.clip([(problem.lower - x) / sizes, (problem.upper - x) / sizes], -1, 1)
    units = np.linalg.norm(problem.jacobian(x) * sizes, axis=1)
    units = np.maximum(units, _RADIUS**2 * np.append(max(abs(f), 1), np.ones(units.size - 1)))

    def functions(rows: int | slice) -> dict[str, object]:
        return {
            "fun": lambda z: (problem.values(x + sizes * z) / units)[rows],
            "jac": lambda z: (problem.jacobian(x + sizes * z) * sizes / units[:, None])[
                rows
            ].copy(),
        }

    kinds = {"eq": slice(1, split), "ineq": slice(split, None)}
    constraints = [{"type": k} | functions(rows) for k, rows in kinds.items() if units[rows].size]
    for start in np.zeros(x.size), *rng.uniform(*box, (_STARTS, x.size)):
        given = {"bounds": box.T, "constraints": constraints, "method": "SLSQP", "tol": 1e-10}
        z = optimize.minimize(x0=start, **functions(0), **given, options={"maxiter": 40}).x
        if _violation(problem, x + sizes * z) <= _MET:
            f = min(f, problem.values(x + sizes * z)[0])
    return float(f)


def outcome(problem: Problem, x: Vector, known: list[tuple[Vector, float]]) -> str:
    """One of "right", "infeasible" and "short". ``known`` gathers the minima that are confirmed."""
    f = float(problem.values(x)[0])
    if not _violation(problem, x) <= _VIOLATION:
        return "infeasible"
    margin = _SHORT * max(abs(f), 1)
    for place, value in known:
        if f <= value + margin and np.allclose(x, place, _RADIUS / 2, _RADIUS / 20):
            return "right"
    lowest = _lowest_near(problem, x)
    if f > lowest + margin:
        return "short"
    known.append((x, lowest))
    return "right"
