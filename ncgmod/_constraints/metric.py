"""The preconditioning of the augmented Lagrangian: of its variables, and of its penalty.

The variables are scaled by the Lagrangian's curvature, H. The equalities are penalised in the norm
of (J H^-1 J')^-1, as in Fletcher's exact penalty, so the penalty's Hessian is a projection: chains
of differences and nearly parallel rows are then as easy as orthogonal ones. A sparse J has that
matrix factorised without fill.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.convert import Array
from .._linear.cholesky import ichol
from . import matrices
from .functions import Functions, Point
from .units import Units
from .verdict import NOISES, noise_of

_PROBES = 4  # gradients for one estimate of the curvature
_PROBE_LENGTH, _LONGEST_PROBE = 1e-4, 1e-2  # of a size
_SHARE_OF_ROOM = 0.1  # f may bend sharply near a bound, as x log x does
_AGREEMENT = 1.5  # probes that differ by less show a variable's own curvature, and no coupling
_HELD_WEIGHT = 0.03  # a variable that presses on its bound does little to meet a constraint
_RIDGE = 0.01  # over n^2, which is below what a chain of n differences has
_MOST_PRODUCTS = 30  # in J J', for each entry of J. Denser columns are left out of it


def _responses(
    functions: Functions, point: Point, weights: Array, steps: Array, rng: Any
) -> tuple[Array, Array]:
    """The sizes of random steps, and of the changes that they make in the Lagrangian's gradient."""
    x, base = point.x, functions.pull(point, weights)
    audible = NOISES * functions.difference_errors(np.abs(weights) * noise_of(functions, point))
    moves, changes = [], []
    for _ in range(_PROBES):
        move = steps * rng.uniform(0.5, 1, x.size) * (2 * rng.integers(2, size=x.size) - 1)
        move[(x + move < functions.lower) | (x + move > functions.upper)] *= -1
        probe = functions.at(x + move)
        if probe.is_finite and np.isfinite(change := functions.pull(probe, weights) - base).all():
            moves.append(np.abs(probe.x - x))
            changes.append(np.abs(change) * (np.abs(change) > audible))
        if len(moves) == 2 and np.allclose(
            changes[0] * moves[1], changes[1] * moves[0], _AGREEMENT - 1, 0
        ):
            break
    return np.reshape(moves, (-1, x.size)), np.reshape(changes, (-1, x.size))


def curvatures(
    functions: Functions,
    point: Point,
    weights: Array,
    units: Units,
    old: Array | None,
    is_held: Array,
    rng: Any,
) -> Array:
    """A positive diagonal that stands for the Hessian of the weighted values."""
    x, n = point.x, point.x.size
    linear = (
        units.rows[0] / np.sqrt(n) / units.spans**2
    )  # under which f's slope moves x by its size
    widths = units.sizes if old is None else 1 / np.sqrt(old)
    widths = widths * (_PROBE_LENGTH / np.median(widths / units.sizes))
    room = np.minimum(x - functions.lower, functions.upper - x)
    steps = np.minimum(widths, _LONGEST_PROBE * np.minimum(units.sizes, functions.reach))
    steps = np.minimum(steps, np.where(room > 0, _SHARE_OF_ROOM * room, np.inf)) * ~is_held
    moves, changes = _responses(functions, point, weights, steps, rng)
    if not len(moves):
        return linear if old is None else old
    ratios = changes / moves
    is_own = ratios.max(0) <= _AGREEMENT * ratios.min(0)
    # Half a step of equilibration, for the rows of the Hessian that have more than a diagonal.
    coupled = np.sqrt(np.mean((changes / widths) ** 2, 0))
    if (is_coupled := ~is_own & (coupled > 0)).any():
        shape = 1 / widths**2
        coupled = np.sqrt(coupled * shape * np.median((coupled / shape)[is_coupled]))
    measured = np.where(is_own & (moves.min(0) > 0), ratios.mean(0), coupled)
    unknown = linear if old is None else np.where(is_held, old, linear)
    return np.where(measured > 0, np.maximum(measured, linear / n**2), unknown)


def _inverse_of_gram(rows: Any, ridge: float) -> Callable[[Array], Array]:
    """The product with the inverse of rows rows' + ridge. The rows have norms of at most 1."""
    if not matrices.is_sparse(rows):
        values, vectors = np.linalg.eigh(rows @ rows.T)
        weights = 1 / (np.maximum(values, 0) + ridge)
        return lambda c: vectors @ (weights * (c @ vectors))
    counts = np.bincount(rows.indices, minlength=rows.shape[1]).astype(float)
    order = np.argsort(counts)
    is_kept = np.empty(counts.size, bool)
    is_kept[order] = np.cumsum(counts[order] ** 2) <= _MOST_PRODUCTS * rows.nnz
    rows = rows[:, np.flatnonzero(is_kept)]
    order = np.argsort(np.diff(rows.indptr) > _MOST_PRODUCTS, kind="stable")  # dense rows go last
    rows, back = rows[order], np.argsort(order)
    gram = rows @ rows.T
    from scipy.sparse import dia_array

    missing = 1 + ridge - gram.diagonal()
    factor = ichol(gram + dia_array((missing[None], [0]), shape=gram.shape))
    return lambda c: factor.matvec(c[order])[back]


class Penalty:
    """The matrix W of the penalty c . W c / 2, which is diagonal for the inequalities."""

    def __init__(
        self, functions: Functions, point: Point, units: Units, curvature: Array, is_held: Array
    ) -> None:
        scales = np.where(is_held, _HELD_WEIGHT, 1) / np.sqrt(curvature)
        self.split = split = int(np.count_nonzero(functions.is_equality))
        # A row whose gradient is small beside its violation is not to be met by its linear part.
        shares = scales / units.sizes / np.sqrt(scales.size)
        least = np.median(shares)
        violations = functions.violations(point)
        norms = np.maximum(matrices.row_norms(point.jacobian, scales)[1:], least * violations)
        # Nor may one with slack and no gradient, as at the centre of a ball, become a hard wall.
        norms = np.maximum(norms, shares.min() * np.abs(point.c))
        self.norms = np.where(norms > 0, norms, least * units.rows[1:])
        self.inverse: Callable[[Array], Array] = np.asarray
        if split > 1:
            rows = matrices.scaled(point.jacobian[1 : 1 + split], 1 / self.norms[:split], scales)
            far = float(np.max(least * violations[:split] / self.norms[:split]))
            self.inverse = _inverse_of_gram(rows, max(_RIDGE / scales.size**2, far**2))

    def times(self, c: Array) -> Array:
        product = c / self.norms
        product[: self.split] = self.inverse(product[: self.split])
        return np.asarray(product / self.norms)
