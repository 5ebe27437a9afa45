"""The data of a curve fit, checked, and the model as residuals against them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._common import convert
from .._common.checks import WrongKind
from .._common.convert import Array
from .._common.layout import Layout, flatten
from . import jacobians
from .parameters import names_in
from .residuals import Residuals, as_reals
from .solve import Outcome

_ASYMMETRY = 1e-6  # of a correlation: more is not the rounding of a symmetric matrix


class Data(NamedTuple):
    x: Any  # as the model gets it
    y: Array
    sigma: Array | None


class Words(NamedTuple):
    """The caller's names for its arguments."""

    x: str
    y: str


def _doubles(given: Any, name: str) -> Array:
    array = convert.numbers(given, name)
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _read_x(given: Any, name: str) -> Any:
    """As in SciPy, what is not a list, a tuple or an array is the model's own business."""
    if isinstance(given, np.ndarray) and given.dtype.kind not in "biufcO":
        return given  # dates, say
    if not isinstance(given, list | tuple | np.ndarray):
        return given
    try:
        return _doubles(given, name)
    except WrongKind:
        return given  # arrays of several shapes, say


def _is_numeric(x: Any) -> bool:
    return isinstance(x, np.ndarray) and x.dtype.kind in "fc"


def _refuse_non_finite(values: Array, name: str, policy: str | None) -> None:
    if not policy and np.isfinite(values).all():
        return
    bad = np.isnan(values) if policy else ~np.isfinite(values)
    if not bad.any():
        return
    place = ", ".join(map(str, np.argwhere(np.atleast_1d(bad))[0]))
    start = "The input contains nan values" if policy else "array must not contain infs or NaNs"
    raise ValueError(
        f"{start}: {name} has {np.count_nonzero(bad)}, the first at [{place}]. Remove those "
        "points, or pass nan_policy='omit' to leave out the ones that are NaN"
    )


def _without(data: Data, missing: Array, words: Words) -> Data:
    """``missing`` is shaped as y, whose axes are the last of x."""
    x, y, sigma = data
    kept = ~missing
    is_table = hasattr(x, "iloc") and len(x) == y.size == len(y)
    if _is_numeric(x) and x.shape[x.ndim - y.ndim :] == y.shape:
        x = x[..., kept]
    elif is_table or (_is_numeric(x) and x.shape[: y.ndim] == y.shape):
        x = x[kept]
    else:
        raise ValueError(
            f"to leave points out, {words.x} must be an array whose last axis runs along {words.y}"
        )
    if sigma is not None and sigma.shape == y.shape:
        sigma = sigma[kept]
    elif sigma is not None and sigma.shape == (y.size, y.size):
        sigma = sigma[np.ix_(kept.ravel(), kept.ravel())]
    return Data(x, y[kept], sigma)


def _missing(data: Data) -> Array:
    x, y, _ = data
    missing = np.asarray(np.isnan(y))
    if _is_numeric(x) and x.shape[x.ndim - y.ndim :] == y.shape:
        missing |= np.isnan(x).reshape(-1, *y.shape).any(axis=0)
    elif _is_numeric(x) and x.shape[: y.ndim] == y.shape:
        missing |= np.isnan(x).reshape(*y.shape, -1).any(axis=-1)
    return missing


def read_data(
    x: Any, y: Any, sigma: Any, words: Words, check_finite: bool | None, policy: str | None
) -> Data:
    """A point that is masked in ``y`` is left out, whatever the policy."""
    if policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be one of {{'raise', 'omit', None}}, not {policy!r}")
    data = Data(
        _read_x(x, words.x),
        _doubles(y, words.y),
        None if sigma is None else _doubles(sigma, "'sigma'"),
    )
    if convert.is_masked(y):
        data = _without(data, np.ma.getmaskarray(y), words)
    if policy == "omit" and data.y.size and not check_finite and (missing := _missing(data)).any():
        data = _without(data, missing, words)
    if data.y.size == 0:
        raise ValueError(f"{words.y} must not be empty")
    if policy == "raise" or check_finite or (check_finite is None and policy is None):
        policy = None if check_finite else policy
        _refuse_non_finite(data.y, words.y, policy)
        if _is_numeric(data.x):
            _refuse_non_finite(data.x, words.x, policy)
    return data


def _whitening(covariance: Array) -> Array:
    """The inverse of the Cholesky factor."""
    sizes = np.sqrt(np.abs(covariance.diagonal()))
    if covariance.dtype.kind == "c" or not np.isfinite(covariance).all():
        raise ValueError("'sigma' must be real and finite, if it is a covariance matrix")
    if (np.abs(covariance - covariance.T) > _ASYMMETRY * np.outer(sizes, sizes)).any():
        raise ValueError("'sigma' must be symmetric and positive definite, but is not symmetric")
    try:
        factor = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise ValueError("'sigma' must be positive definite, if it is a matrix") from None
    return np.asarray(np.linalg.inv(factor / sizes[:, None]) / sizes)


def _weights(sigma: Array, shape: tuple[int, ...], is_complex: bool) -> Array:
    """For complex data, a real error is that of both parts."""
    if sigma.dtype.kind == "c" and not is_complex:
        raise ValueError("'sigma' may be complex only if the data are")
    if is_complex and sigma.dtype.kind != "c":
        sigma = np.repeat(sigma, 2).view(complex).reshape(sigma.shape)
    spread = np.broadcast_to(sigma.reshape(shape if sigma.size > 1 else ()), shape)
    errors = as_reals(spread, is_complex)
    with np.errstate(all="ignore"):
        weights: Array = 1 / errors  # an infinite error takes a point out
    if not (is_good := (errors > 0) & np.isfinite(weights)).all():
        first = int(np.argmin(is_good))
        raise ValueError(
            f"'sigma' must be positive, but is {errors[first]} at index {first // (1 + is_complex)}"
        )
    return weights


class Model(Residuals):
    """``function(x, *parameters)``, less y, and weighed by sigma."""

    name = "the model"
    weights: Array | None = None
    whitening: Array | None = None
    target: Array

    def __init__(self, function: Callable[..., Any], data: Data, words: Words, n: int) -> None:
        super().__init__(function)
        self.original = self.plain = function  # for its names; and for NumPy, with no guard
        self.data, self.words, self.n = data, words, n

    def layout(self) -> Layout:
        return self.names or flatten(dict.fromkeys(names_in(self.original, self.n), 0.0))[0]

    def call(self, x: Array) -> Any:
        return self.function(self.data.x, *x)

    def _shape_beside(self, values: Array) -> tuple[int, ...]:
        y = self.data.y
        if values.shape == y.shape or values.size == 1:
            return y.shape
        if y.size == 1 or values.squeeze().shape == y.squeeze().shape:
            return values.shape if y.size == 1 else y.shape
        x = self.data.x
        length = f" and {self.words.x} has shape {x.shape}" if hasattr(x, "shape") else ""
        raise ValueError(
            f"the model returned shape {values.shape}, but {self.words.y} has shape {y.shape}"
            f"{length}. There must be one value for each point"
        )

    def first(self, x: Array) -> Array:
        values = convert.numbers(self.call(x), "the model's values")
        y, sigma = self.data.y, self.data.sigma
        shape = self._shape_beside(values)
        self.is_complex = y.dtype.kind == "c"
        self.learn(values if values.shape == shape else np.zeros(shape, values.dtype))
        if self.count == 0:
            raise ValueError("the model returned no values")
        self.target = as_reals(y if y.shape == shape else np.full(shape, y.item()), self.is_complex)
        size = self.count // (1 + self.is_complex)
        if sigma is None:
            pass
        elif sigma.size == 1 or sigma.squeeze().shape in (np.empty(shape).squeeze().shape, (size,)):
            self.weights = _weights(sigma, shape, self.is_complex)
        elif sigma.shape == (size, size):
            self.whitening, self.like = _whitening(sigma), None
        else:
            raise ValueError(
                f"'sigma' has shape {sigma.shape}, but must be one number, one for each of the "
                f"{size} points, or their covariance matrix"
            )
        return self.read(values)

    def values_of(self, answer: Any) -> Array:
        """The model's answer, laid out as the target is."""
        values = convert.numbers(answer, "the model's values")
        if values.size == 1:
            values = np.broadcast_to(values.reshape(()), self.shape)
        return super().read(values)

    def weighed(self, rows: Any) -> Any:
        """A vector, or a matrix with a row for each residual."""
        if self.whitening is not None:
            pairs = jacobians.as_dense(rows).reshape(len(self.whitening), -1)
            return (self.whitening @ pairs).reshape(rows.shape)
        if self.weights is None:
            return rows
        return rows * self.weights if rows.ndim == 1 else jacobians.weighted(rows, self.weights)

    def read(self, answer: Any) -> Array:
        with np.errstate(all="ignore"):
            residuals: Array = self.weighed(self.values_of(answer) - self.target)
        return residuals

    def read_jacobian(self, matrix: Any) -> Any:
        with np.errstate(all="ignore"):
            return self.weighed(matrix)

    def misses(self, outcome: Outcome) -> Array:
        """y less the model."""
        if self.whitening is None and (self.weights is None or self.weights.all()):
            misses = -outcome.r if self.weights is None else -outcome.r / self.weights
        else:
            with np.errstate(all="ignore"):
                misses = self.target - self.values_of(self.call(outcome.x))
        return misses.view(complex if self.is_complex else float).reshape(self.shape)

    def errors(self) -> Array | None:
        """Of each point, and complex if the points are."""
        if self.whitening is not None and self.data.sigma is not None:
            return np.asarray(
                np.sqrt(self.data.sigma.diagonal()) * (1 + 1j if self.is_complex else 1)
            )
        if self.weights is None:
            return None
        with np.errstate(divide="ignore"):
            return np.abs(1 / self.weights).view(complex if self.is_complex else float)

    def parts(self) -> tuple[Any, ...]:
        return self.function, (self.data.x,), (), self.like, self.target, self.weights, self.read
