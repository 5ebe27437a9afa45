"""The constraints and bounds that are active at a point, and their multipliers. For small problems.

The multipliers are those of Lawson and Hanson's non-negative least squares ("Solving Least Squares
Problems", 1974, chapter 23). It starts from all the active rows and not from none, since at a
minimum nearly all belong.
"""

import numpy as np

from .._common.convert import Array
from . import matrices
from .functions import Functions, Point
from .units import Units

_NEAR = 1e-6  # of a unit. The slack that this lets pass is counted in the gap
_FIRM = 1e-4  # of the gradient: no error of differences makes so large a multiplier
# Of the gradient. Only rows that nearly oppose each other, as at a cusp, take a greater force. It
# would magnify their noise until that excused any shortfall.
_MOST_FORCE = 1e3
# Of a row's norm: what is left of one that depends on others, if it is exact or differenced.
_DEPENDENT = {True: 1e-9, False: 1e-6}


def _signed_least_squares(rows: Array, target: Array, is_free: Array, blur: float) -> Array:
    """The weights for ``rows`` that come nearest to ``target``, none negative but the free ones."""

    def solve(used: Array) -> Array:
        weights = np.zeros(len(rows))
        if used.any():
            weights[used] = np.linalg.lstsq(rows[used].T, target, blur)[0]
        return weights

    used = np.ones(len(rows), bool)
    while (wrong := ((weights := solve(used)) < 0) & ~is_free).any():
        used &= ~wrong
    for _ in range(3 * len(rows)):  # the book's limit
        pulls = np.where(used, 0, rows @ (target - weights @ rows))
        if pulls.max() <= blur * np.linalg.norm(target):
            break
        used[pulls.argmax()] = True
        while (wrong := ((trial := solve(used)) < 0) & ~is_free).any():
            shares = weights[wrong] / (weights - trial)[wrong]
            weights += shares.min() * (trial - weights)
            used[np.flatnonzero(wrong)[shares.argmin()]] = False
        weights = trial
    return weights


def eliminate(matrix: Array, preference: Array, blur: float) -> tuple[Array, Array]:
    """Gauss and Jordan's reduced form of rows of norm 1, and each one's pivot column.

    That is -1 for a row that depends on those before it.
    """
    matrix, pivots = matrix.copy(), np.full(len(matrix), -1)
    for index, row in enumerate(matrix):
        sizes = np.abs(row)
        if sizes.max(initial=0) > blur:
            pivot = pivots[index] = np.argmax(sizes * preference * (sizes > blur))
            unit_row = row / row[pivot]
            matrix -= np.outer(matrix[:, pivot], unit_row)
            row[:] = unit_row
    return matrix, pivots


def normalised(matrix: Array) -> tuple[Array, Array]:
    """Rows of norm 1 or 0, and what they were divided by."""
    norms = matrices.row_norms(matrix, np.ones(matrix.shape[1]))
    norms[norms == 0] = 1
    return matrix / norms[:, None], norms


def blur_of(functions: Functions) -> float:
    return max(
        _DEPENDENT[functions.is_exact], float(functions.precision()[1:].max(initial=0)) ** 0.5 / 100
    )


class Active:
    """Gradients are for steps of the variables' sizes, so every force is in the unit of f."""

    def __init__(self, functions: Functions, point: Point, units: Units) -> None:
        x, sizes = point.x, units.sizes
        jacobian = matrices.dense(point.jacobian) * sizes
        self.blur, gradient = blur_of(functions), jacobian[0]
        self.rows = np.flatnonzero(functions.is_equality | (point.c <= _NEAR * units.rows[1:]))
        self.normals, norms = normalised(jacobian[1:][self.rows])
        self.is_equality = functions.is_equality[self.rows]
        below, above = (x - functions.lower) / sizes, (functions.upper - x) / sizes
        self.room = np.minimum(below, above)
        self.bounded = np.flatnonzero(self.room <= _NEAR)
        is_fixed = np.maximum(below, above)[self.bounded] <= _NEAR
        inwards = np.eye(x.size)[self.bounded] * np.where(below <= above, 1, -1)
        rows, is_free = np.vstack([self.normals, inwards]), np.append(self.is_equality, is_fixed)
        forces = _signed_least_squares(rows, gradient, is_free, self.blur)

        self.multipliers = np.zeros(point.c.size)
        self.multipliers[self.rows] = forces[: self.rows.size] / norms
        self.slacks = np.append(point.c[self.rows] / norms, self.room[self.bounded])
        self.gap = float(np.abs(forces) @ np.abs(self.slacks))  # what f could gain or lose by them
        self.force = float(np.hypot.reduce(gradient))
        self.noise_weights = np.abs(self.multipliers)
        self.noise_weights[self.rows] = np.minimum(
            self.noise_weights[self.rows], _MOST_FORCE * self.force / norms
        )
        self.unexplained = gradient - forces @ rows
        self.is_firm = is_free | (forces > _FIRM * self.force)  # rows first, and then bounds
