"""The parameters of a model: their names, their bounds and their start."""

import difflib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._common import convert
from .._common.bounds import Box, Sides, box_of
from .._common.convert import Array
from .._common.layout import Layout
from .._common.signatures import signature_of
from .._common.tags import Tags, aligned
from .solve import open_box

UNBOUNDED = (-np.inf, np.inf)
_PLAIN = (list, tuple, np.ndarray, float, int)
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def names_in(model: Callable[..., Any], count: int | None = None) -> list[str]:
    """Those after x, or the first ``count`` of them. Any that ``*p`` takes are p0, p1 and so on."""
    try:
        parameters = list(signature_of(model).parameters.values())
    except (TypeError, ValueError):  # many built-in functions have no signature
        parameters = []
    names = [each.name for each in parameters if each.kind in _POSITIONAL][1:]
    if count is None:
        if not names:
            raise ValueError(
                "Unable to determine number of fit parameters: the model must take x and then "
                "each parameter by name, or 'p0' must give them all"
            )
        return names
    rest = next((each.name for each in parameters if each.kind is each.VAR_POSITIONAL), "p")
    while any(name.startswith(rest) and name[len(rest) :].isdigit() for name in names):
        rest += "_"
    return names[:count] + [f"{rest}{k}" for k in range(count - len(names))]


def _plain_box(bounds: Any, n: int) -> Box | None:
    """The commonest bounds, for which the full reader would take longer than a small fit."""
    if type(bounds) not in (tuple, list) or len(bounds) != 2:
        return None
    for side in bounds:
        is_row = type(side) in (tuple, list) and len(side) == n
        is_array = type(side) is np.ndarray and side.shape == (n,) and side.dtype == float
        if not (is_array or {*map(type, side if is_row else [side])} <= {float, int}):
            return None
    box = open_box(n)
    box.lower[:], box.upper[:] = bounds
    return box if (box.lower < box.upper).all() else None


def read_box(bounds: Any, start: Any, x: Array, layout: Layout | None) -> Box:
    """SciPy's least squares take all the lower bounds, and then all the upper ones."""
    if bounds is UNBOUNDED or bounds is None:
        return open_box(x.size)
    if (plain := _plain_box(bounds, x.size)) is not None and type(start) in _PLAIN:
        return plain
    if not (isinstance(bounds, Mapping) or hasattr(bounds, "lb") or hasattr(bounds, "columns")):
        sides = list(bounds) if hasattr(bounds, "__iter__") else []
        if len(sides) != 2 or any(np.ndim(side) and np.size(side) != x.size for side in sides):
            raise ValueError(
                f"'bounds' must be (lower, upper), where each is one number or one for each of the "
                f"{x.size} variables, or a scipy.optimize.Bounds, not {convert.describe(bounds)}. "
                "For a list of (low, high) pairs, give zip(*pairs)"
            )
        bounds = Sides(*sides)
    box = box_of(bounds, start, x, layout) or open_box(x.size)
    return Box(*(np.ascontiguousarray(side, float) for side in box))


def read_start(model: Callable[..., Any], p0: Any) -> tuple[Array, Array]:
    """The values, and which of them are missing."""
    if p0 is None:
        p0 = [None] * len(names_in(model))
    elif isinstance(p0, Mapping):
        names = names_in(model)
        for name in p0.keys() - set(names):
            near = difflib.get_close_matches(str(name), names, n=1)
            hint = f"Did you mean {near[0]!r}?" if near else f"It has {', '.join(names)}"
            raise ValueError(f"'p0' has {name!r}, which is not a parameter of the model. {hint}")
        p0 = [p0.get(name) for name in names]
    elif type(p0) not in (list, tuple, np.ndarray) and np.ndim(p0) == 1:
        p0 = aligned(p0, Tags((names_in(model, len(p0)),)), "'p0'")
    is_listed = isinstance(p0, list | tuple)
    missing = [value is None for value in p0] if is_listed else []
    if any(missing):
        p0 = [1.0 if value is None else value for value in p0]
    values = convert.numbers(p0, "'p0'")
    if values.dtype.kind == "c" or values.size == 0 or values.squeeze().ndim > 1:
        raise ValueError(
            f"'p0' must have a real number for each parameter, not be {convert.describe(values)}"
        )
    start = np.array(values, float).reshape(-1)
    return start, np.array(missing) if any(missing) else np.zeros(start.size, bool)


def fill_start(start: Array, missing: Array, box: Box) -> None:
    """As SciPy does: with 1, the middle of two bounds, or 1 inside a lone one."""
    for j in missing.nonzero()[0]:
        low, high = box.lower[j], box.upper[j]
        if low > -np.inf:
            start[j] = low / 2 + high / 2 if high < np.inf else low + 1
        elif high < np.inf:
            start[j] = high - 1
        start[j] = min(max(start[j], low), high)
