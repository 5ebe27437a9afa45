"""The Lagrangian on the plane that is tangent to the active constraints.

To second order that is f along the constraints themselves, and it is an ordinary function with
bounds. So the measuring module can judge it, and give its inverse Hessian. Its variables are those
that elimination leaves free, among them the slacks of constraints that are active but push with no
force. See Gill, Murray and Wright, "Practical Optimization", 1981, sections 3.4 and 5.1.
"""

import math

import numpy as np

from .._common.convert import Array
from .active import Active, eliminate
from .functions import Functions, Point

_LEAST_PREFERENCE = 1e-4  # a variable on a bound is eliminated only if no other can be


class Surface:
    """A function of ``t``, which is 0 at the point. Its units are the ``lengths``."""

    def __init__(
        self,
        functions: Functions,
        point: Point,
        active: Active,
        is_held: Array,
        sizes: Array,
        lengths: Array,
    ) -> None:
        """``is_held`` chooses among the active rows and bounds; the others may be left."""
        self.functions, self.point, n = functions, point, point.x.size
        held_rows, held_bounds = np.split(is_held, [active.rows.size])
        self.is_pinned = np.isin(np.arange(n), active.bounded[held_bounds])
        loose = int(np.count_nonzero(~held_rows))
        matrix = np.hstack(
            [active.normals * ~self.is_pinned, -np.eye(held_rows.size)[:, ~held_rows]]
        )
        preference = np.clip(np.append(active.room, np.zeros(loose)), _LEAST_PREFERENCE, 1)
        matrix, pivots = eliminate(
            matrix[np.argsort(~held_rows, kind="stable")], preference, active.blur
        )
        is_free = np.append(~self.is_pinned, np.ones(loose, bool))
        is_free[pivots[pivots >= 0]] = False
        basis = np.eye(n + loose)[:, is_free]
        basis[pivots[pivots >= 0]] = -matrix[pivots >= 0][:, is_free]
        basis[np.abs(basis) <= active.blur] = 0

        lengths = np.append(lengths / sizes, np.ones(loose))[is_free]
        self.basis = basis[:n] * sizes[:, None] * lengths
        slacks = np.maximum(active.slacks[: held_rows.size][~held_rows], 0)
        self.lower = np.append((functions.lower - point.x) / sizes, -slacks)[is_free] / lengths
        self.upper = (
            np.append((functions.upper - point.x) / sizes, slacks + np.inf)[is_free] / lengths
        )
        self.is_eliminated = ~is_free[:n] & ~self.is_pinned
        self.weights = np.append(1, -active.multipliers)
        self.weights[1 + active.rows[~held_rows]] = 0
        self.size, self.level = lengths.size, point.f

    def place(self, t: Array) -> Point | None:
        """None if a variable that was eliminated would leave the box."""
        if not t.any():
            return self.point
        x, functions = self.point.x + self.basis @ t, self.functions
        is_outside = (x < functions.lower) | (x > functions.upper)
        return None if (is_outside & self.is_eliminated).any() else functions.at(x)

    def value(self, t: Array) -> float:
        point = self.place(t)
        if point is None or not point.is_finite:
            return math.nan
        return self.level + float(self.weights @ (point.values - self.point.values))

    def gradient(self, t: Array) -> Array:
        point = self.place(t)
        if point is None or not point.is_finite:
            return np.full(t.size, np.nan)
        return np.asarray(self.functions.pull(point, self.weights) @ self.basis)
