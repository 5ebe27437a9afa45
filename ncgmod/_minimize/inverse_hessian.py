"""``hess_inv``, for the callers of SciPy's ``BFGS``, ``L-BFGS-B`` and default.

Without a measured Hessian it is the BFGS update of a diagonal by the run's last pairs (s, y).
A short run explores few directions, and the diagonal has to answer for all the others. The usual
one, s.y / y.y of the last pair, sees mostly the largest curvatures, and so gives errors that are
too small. Ours comes from the whole way between each iterate and the end, on which the flat
directions have their due weight.
"""

import functools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._common.convert import Array
from .._common.lazy import FormedOnFirstUse
from .._common.model import Model
from .._core import Run
from .plan import Plan

_SMALL = 200  # variables. Up to here, keeping a run's pairs or forming the matrix takes under 1 MB
_LOG_SCATTER = 2.0  # the variance, times the count of pairs, that chance gives the log diagonal
_KEPT_ALIVE = {"callback", "M", "hess_inv0", "progress", "history", "return_all"}  # by a Run


def _ways_to_the_end(sk: Array, yk: Array) -> Iterator[tuple[Array, Array, float]]:
    """The changes in x and g from each iterate to the last, and their product."""
    s, y = np.zeros((2, sk.shape[1]))
    for step, change in zip(sk[::-1], yk[::-1], strict=True):
        s, y = s + step, y + change
        if 0 < (sy := s @ y) < np.inf:
            yield s, y, sy


def _estimated_diagonal(sk: Array, yk: Array) -> Array:
    steps, changes = np.zeros((2, sk.shape[1]))
    for s, y, sy in _ways_to_the_end(sk, yk):
        steps += s * (s / sy)
        changes += y * (y / sy)
    logs = (np.log(steps) - np.log(changes)) / 2
    known = np.isfinite(logs)
    if not known.any():
        return np.ones(sk.shape[1])
    logs = np.where(known, logs - logs[known].mean(), 0)
    # The variables are taken to differ in scale only as far as chance does not explain it.
    diagonal = np.exp(logs * np.maximum(0, 1 - _LOG_SCATTER / (len(sk) * logs[known].var())))
    sizes = [sy / (y @ (diagonal * y)) for _, y, sy in _ways_to_the_end(sk, yk)]
    return np.asarray(diagonal * np.median(sizes))


class InverseHessian:
    """An operator on real vectors: the measured inverse Hessian, or what the last pairs imply."""

    dtype = np.dtype(float)
    ndim = 2

    def __init__(self, sk: Array, yk: Array, measured: Array | None = None) -> None:
        self.sk, self.yk = sk, yk  # oldest first, under SciPy's names
        self._measured = measured

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("sk", "yk", "_measured", "_diagonal")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_diagonal" not in state:  # release 0.1.0 took the last pair's scale
            pairs = self._convex_pairs()
            scale = pairs[-1][2] / (pairs[-1][1] @ pairs[-1][1]) if pairs else 1.0
            vars(self).update(_measured=None, _diagonal=np.full(self.shape[0], scale))

    @functools.cached_property
    def shape(self) -> tuple[int, int]:
        return self.sk.shape[1], self.sk.shape[1]

    @property
    def n_corrs(self) -> int:
        return len(self.sk)

    @property
    def rho(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(1 / np.einsum("ij,ij->i", self.sk, self.yk))

    @property
    def T(self) -> "InverseHessian":
        return self

    H = T

    @functools.cached_property
    def _diagonal(self) -> Array:
        with np.errstate(all="ignore"):
            return _estimated_diagonal(self.sk, self.yk)

    def _convex_pairs(self) -> list[tuple[Array, Array, float]]:
        pairs = zip(np.asarray(self.sk, float), np.asarray(self.yk, float), strict=True)
        return [(s, y, sy) for s, y in pairs if (sy := s @ y) > 0]

    def dot(self, v: Any) -> Array:
        """The product with a vector, or with the columns of a matrix."""
        q = np.array(v, float)
        if self._measured is not None:
            return np.asarray(self._measured @ q)
        pairs = self._convex_pairs()
        weights = []
        for s, y, sy in reversed(pairs):
            weights.append(s @ q / sy)
            q -= np.multiply.outer(y, weights[-1])
        np.multiply(q.T, self._diagonal, out=q.T)
        for (s, y, sy), weight in zip(pairs, reversed(weights), strict=True):
            q += np.multiply.outer(s, weight - y @ q / sy)
        return q

    matvec = rmatvec = matmat = rmatmat = __matmul__ = __mul__ = __call__ = dot

    def todense(self) -> Array:
        if self._measured is not None:
            return self._measured.copy()
        matrix = self.dot(np.eye(self.shape[0]))
        return np.asarray((matrix + matrix.T) / 2)

    def tolist(self) -> Any:
        return self.todense().tolist()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.todense(), dtype)

    def __repr__(self) -> str:
        source = f"from {self.n_corrs} pairs" if self._measured is None else "as measured"
        return f"<{self.shape[0]}x{self.shape[1]} inverse Hessian {source}>"


@functools.cache
def _scipy_operator_type() -> Any:
    from scipy.optimize import LbfgsInvHessProduct
    from scipy.sparse.linalg import LinearOperator

    class SciPyInverseHessian(InverseHessian, LbfgsInvHessProduct):  # type: ignore[misc]
        """Gains the algebra of a `LinearOperator`, and still unpickles without SciPy."""

        def __init__(self, plain: InverseHessian) -> None:
            super().__init__(plain.sk, plain.yk, plain._measured)
            LinearOperator.__init__(self, plain.dtype, plain.shape)

        _matvec = _rmatvec = _matmat = _rmatmat = InverseHessian.dot

        def dot(self, v: Any) -> Any:
            is_algebra = np.isscalar(v) or isinstance(v, LinearOperator)
            return LinearOperator.dot(self, v) if is_algebra else super().dot(v)

        __matmul__ = __mul__ = __call__ = dot

        def __reduce__(self) -> Any:
            return as_operator, (InverseHessian(self.sk, self.yk, self._measured),)

    return SciPyInverseHessian


def as_operator(plain: InverseHessian) -> InverseHessian:
    """In a program that uses SciPy, of SciPy's class too. Pickles name this function."""
    return _scipy_operator_type()(plain) if "scipy.optimize" in sys.modules else plain


def _measured_inverse(run: Run) -> Array | None:
    """From the check that confirmed x. A variable on a bound gets the variance of its scale."""
    if (fields := run.model()) is None:
        return None
    model = Model(fields)
    with np.errstate(all="ignore"):
        root, held = model.root(model.shapes != "held"), ~model.steps.any(axis=0)
        inverse = root.T @ root + np.diag(np.where(held, model.scales**2 / model.bend, 0))
    return inverse if np.isfinite(inverse).all() else None


def _read(run: Run) -> InverseHessian:
    numbers, arrays, *_ = run.get_state()
    count, newest = numbers["lbfgs.count"], numbers["lbfgs.newest"]
    order = [*range(newest + 1, count), *range(min(newest + 1, count))]
    # Long pairs are kept in float32, in whose range they lie only before they are unscaled.
    sk, yk = (arrays[name][order].astype(float, copy=False) for name in ("steps", "changes"))
    yk /= numbers["course.unit"]
    return InverseHessian(sk, yk, _measured_inverse(run))


def _formed(source: Run | InverseHessian, dense: bool) -> Array | InverseHessian:
    plain = _read(source) if isinstance(source, Run) else source
    return plain.todense() if dense else as_operator(plain)


def inverse_hessian_of(run: Run, plan: Plan) -> FormedOnFirstUse | None:
    """What SciPy's method would give: an array for BFGS, and an operator for L-BFGS-B."""
    key, small = plan.key, plan.x.size <= _SMALL
    if key == "auto" and small and plan.settings.method.keeps_pairs:
        key = "l-bfgs-b" if plan.box else "bfgs"
    if key not in ("bfgs", "l-bfgs-b") or "comm" in plan.given:
        return None
    # Reading the run would show in the time of a small solve, so that waits too.
    source = run if small and _KEPT_ALIVE.isdisjoint(plan.given) else _read(run)
    return FormedOnFirstUse(_formed, source, key == "bfgs")
