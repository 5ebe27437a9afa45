"""What the plot of a fit shows: the data, the curve and its error band, as plain arrays."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import convert
from .._common.bounds import Box
from .._common.convert import Array
from .._common.lazy import FormedOnFirstUse
from .._common.result import Result
from .data import Model
from .guesses import coordinates_of

_POINTS = 500  # of the curve: about one for each pixel
_PROBE = 0.01  # standard errors: short enough for a slope, and long enough for float32


def _band(curve: Callable[[Array], Array], p: Array, covariance: Array, box: Box) -> Array:
    """One standard error of the curve, in each part, from the parameters that are determined."""
    errors, middle = np.sqrt(covariance.diagonal()), curve(p)
    known = np.flatnonzero(np.isfinite(errors) & (errors > 0))
    slopes = np.zeros((known.size, middle.size), complex)
    for row, j in enumerate(known):
        moved = p.copy()
        side = 1 if box.upper[j] - p[j] >= p[j] - box.lower[j] else -1
        step = side * max(_PROBE * errors[j], 4 * np.spacing(abs(p[j])))
        moved[j] = np.clip(p[j] + step, box.lower[j], box.upper[j])
        slopes[row] = (curve(moved) - middle) / (moved[j] - p[j])
    block = covariance[np.ix_(known, known)]
    real, imaginary = (np.sum(block @ part * part, axis=0) for part in (slopes.real, slopes.imag))
    return np.asarray(np.sqrt(np.abs(real)) + 1j * np.sqrt(np.abs(imaginary)))


def _draw(
    function: Callable[..., Any], x: Any, points: dict[str, Any], fitted: tuple[Array, Array, Box]
) -> dict[str, Any]:
    t, p = points["x"], fitted[0]

    def on(places: Any, size: int) -> Callable[[Array], Array]:
        return lambda p: np.broadcast_to(
            convert.numbers(function(places, *p), "the model").reshape(-1), size
        ).astype(complex)

    tries = [(t, on(x, t.size))]
    if points["has_axis"] and t.size < _POINTS:
        is_wide = t.min() > 0 and np.median(t) < t.max() / 10  # such data are even in logarithms
        grid = np.union1d((np.geomspace if is_wide else np.linspace)(t.min(), t.max(), _POINTS), t)
        tries.insert(0, (grid, on(grid, grid.size)))
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for places, curve in tries:
            try:
                values, band = curve(p), _band(curve, *fitted)
            except Exception:  # many models work only at the points of their data
                continue
            # One that takes its step from x, or sums over it, is another function on a finer grid.
            at_data = values[np.searchsorted(places, t)] if places is not t else values
            gap = np.abs(at_data - (points["y"] - points["residuals"])).max()
            if gap <= _PROBE * np.abs(points["residuals"]).max() + 1e-6 * np.abs(at_data).max():
                if not np.iscomplexobj(points["y"]):
                    values, band = values.real, band.real
                return points | {"grid": places, "curve": values, "band": band}
    return points | {"grid": t, "curve": points["y"] - points["residuals"], "band": None}


def drawing_of(model: Model, box: Box, p: Array, result: Result) -> FormedOnFirstUse:
    """The model is called again only if the fit is plotted or pickled."""
    x, residuals = model.data.x, np.ravel(result["residuals"]).copy()
    x = x.copy() if isinstance(x, np.ndarray) else x
    coordinates = coordinates_of(x, residuals.size)
    has_axis = len(coordinates) == 1 and np.size(x) == residuals.size
    points = {
        "x": coordinates[0] if has_axis else np.arange(residuals.size),
        "has_axis": has_axis,
        "y": model.target.view(residuals.dtype).copy(),
        "errors": model.errors(),
        "residuals": residuals,
    }
    return FormedOnFirstUse(
        _draw, model.plain, x, points, (p.copy(), result["covariance"].copy(), box)
    )
