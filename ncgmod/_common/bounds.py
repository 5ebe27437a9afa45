"""Reading ``bounds`` in each of SciPy's forms."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .convert import Array, numbers

_FORMS = "'bounds' must be a scipy.optimize.Bounds, or a (low, high) pair for each variable"


def _side(values: Any, unbounded: float, x: Array) -> Array:
    array = np.asarray(values)
    if array.dtype == object:
        array = np.reshape(
            [unbounded if v is None else np.squeeze(v) for v in array.flat], array.shape
        )
    array = numbers(array, "'bounds'")
    if array.dtype.kind == "c":
        raise TypeError("'bounds' must be real")
    array = np.where(np.isnan(array), unbounded, array.astype(float))  # None, in a float array
    if array.size == x.size and array.squeeze().ndim <= 1:
        return array.reshape(x.shape)
    try:
        return np.broadcast_to(array, x.shape)
    except ValueError:
        raise ValueError(f"'bounds' has shape {array.shape}, but 'x0' has {x.shape}") from None


def _sides(bounds: Any) -> tuple[Any, Any]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return bounds.lb, bounds.ub
    if hasattr(bounds, "__array__"):  # iterating over a DataFrame would give its column names
        bounds = np.asarray(bounds)
    if isinstance(bounds, np.ndarray) and bounds.dtype != object:
        table = bounds
    elif isinstance(bounds, Mapping):
        raise ValueError("'bounds' may be a mapping only if 'x0' is one")
    elif hasattr(bounds, "__iter__") and not isinstance(bounds, str):
        try:
            table = np.array(list(bounds), dtype=object)
        except ValueError:
            raise ValueError(_FORMS) from None
    else:
        raise TypeError(f"{_FORMS}, not {type(bounds).__name__}")
    if table.size == 0:
        return table.reshape(0), table.reshape(0)
    if table.shape[-2:] == (2, 1) and table.ndim == 3:
        table = table[..., 0]  # SciPy allows each end to be an array of one
    if table.shape[-1:] != (2,) or (table.ndim == 1 and any(np.ndim(end) for end in table)):
        raise ValueError(f"{_FORMS}, not an array of shape {table.shape}")
    return table[..., 0], table[..., 1]


def _round_inwards(side: Array, inwards: float, dtype: np.dtype[Any]) -> Array:
    with np.errstate(over="ignore"):
        rounded = np.array(side, dtype, order="C")
    outside = rounded < side if inwards > 0 else rounded > side
    rounded[outside] = np.nextafter(rounded[outside], dtype.type(inwards))
    return rounded


def read_bounds(bounds: Any, x: Array) -> tuple[Array, Array]:
    """The lower and the upper bounds, with the shape and type of ``x``."""
    if x.dtype.kind == "c":
        raise ValueError("'bounds' cannot apply to complex variables")
    low, high = _sides(bounds)
    low, high = _side(low, -np.inf, x), _side(high, np.inf, x)
    empty = (low > high) | (low == np.inf) | (high == -np.inf)
    if empty.any():
        i = int(np.flatnonzero(empty)[0])
        raise ValueError(
            f"'bounds' leave no value for variable {i}: its lower bound is {low.flat[i]} and its "
            f"upper bound {high.flat[i]}"
        )
    lower, upper = _round_inwards(low, np.inf, x.dtype), _round_inwards(high, -np.inf, x.dtype)
    between_neighbours = lower > upper  # no float32 lies inside, so the nearest has to do
    with np.errstate(over="ignore"):
        lower[between_neighbours] = upper[between_neighbours] = low[between_neighbours]
    if (lower == np.inf).any() or (upper == -np.inf).any():
        raise ValueError(f"'bounds' leave no value within the range of {x.dtype}")
    return lower, upper
