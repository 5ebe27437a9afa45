"""The units that a problem sets for itself: a size for each variable, and a unit for each function.

A variable's size is |x|, unless the Jacobian shows that to be far off, as it is where the origin is
remote, or x is zero. A function's unit is its change over a step of those sizes.
One probe then shows whether the functions are anything like linear over such a step.
"""

from typing import NamedTuple

import numpy as np

from .._common.convert import Array
from . import matrices
from .functions import Functions, Point

_TOO_LARGE = 10  # times the step that changes the functions by their own values
_TOO_SMALL = 100  # likewise, the other way
_AS_GOOD_AS_ZERO = 1e-7  # a value below this share of its change is the rounding of a zero
_FALSE_SLOPE = 1e-3  # of the change over a reach: a slope that explains less gives no size
_PASSES = 3  # in which sizes spread to variables at zero, through the functions that they share
_PROBE, _MOST_PROBES = 0.1, 3  # of a size; each probe may shrink the sizes a hundredfold
_SHRINKAGE = 0.1  # of a size, at one renewal: a variable may only be passing through zero
_LEAST_SHARE = 1e-4  # of its largest size, to which a variable that ends at zero may shrink
_UNIT_MEMORY = 1e-3  # of a constraint's unit, at one renewal: its gradient may vanish


class Units(NamedTuple):
    sizes: Array
    spans: Array  # the largest that each size has been
    rows: Array  # for f, and then for each constraint


def _positive(wanted: Array, otherwise: Array | float) -> Array:
    return np.where((wanted > 0) & (wanted < np.inf), wanted, otherwise)


def _towards_room(functions: Functions, point: Point, lengths: Array) -> Point:
    x = point.x
    return functions.at(x + np.where(functions.upper - x >= x - functions.lower, 1, -1) * lengths)


def _borne_out(functions: Functions, point: Point, sizes: Array) -> Array:
    """At the centre of a ball, a differenced slope is all error, and suggests a vast size."""
    if all(group.pattern for group in functions.groups):  # the probes would cost many Jacobians
        return sizes
    sizes = sizes.copy()
    for j in np.flatnonzero(sizes > _TOO_LARGE * functions.reach):
        probe = _towards_room(functions, point, functions.reach * (np.arange(sizes.size) == j))
        step, changes = probe.x - point.x, np.abs(probe.values - point.values)
        explained = np.abs(point.jacobian @ step)
        is_false = (explained > 0) & (explained < _FALSE_SLOPE * changes)
        roots = np.sqrt(_positive(np.abs(point.values) / changes, np.inf)) * abs(step[j])
        sizes[j] = np.min(roots, initial=sizes[j], where=is_false)
    return sizes


def _with_zeros_filled(functions: Functions, point: Point, sizes: Array) -> Array:
    """Together, the variables at zero may change a function by as much as the rest of it does."""
    for _ in range(_PASSES):
        if sizes.all():
            break
        known = np.maximum(matrices.row_norms(point.jacobian, sizes), np.abs(point.values))
        shares = (abs(point.jacobian) > 0) @ (sizes == 0).astype(float)
        rates = matrices.largest(matrices.scaled(point.jacobian, _positive(shares / known, 0)), 0)
        sizes = sizes + _borne_out(functions, point, _positive(1 / rates, 0) * (sizes == 0))
    return sizes


def _row_units(functions: Functions, point: Point, sizes: Array) -> Array:
    changes = matrices.row_norms(point.jacobian, sizes)
    changes[1:] = np.maximum(changes[1:], np.abs(point.c))  # f's own origin means nothing
    return changes


def _straight_share(functions: Functions, point: Point, sizes: Array) -> float:
    """The share of the sizes over which no function bends by more than its slope or its value."""
    x = point.x
    lengths = np.minimum(_PROBE * sizes, functions.reach) * np.linspace(1, 0.5, x.size)
    probe = _towards_room(functions, point, lengths)
    bends = np.abs(probe.values - point.values - point.jacobian @ (probe.x - x)) / _PROBE**2
    slopes = abs(point.jacobian) @ sizes
    shares = np.maximum(slopes / bends, np.sqrt(np.abs(point.values) / bends))
    # A function that is level and zero at the start has no scale to give.
    return float(np.min(shares, initial=1, where=shares > _AS_GOOD_AS_ZERO))


def first_units(functions: Functions, point: Point) -> Units:
    widths = _positive(functions.upper - functions.lower, np.inf)
    sizes = _with_zeros_filled(functions, point, np.minimum(np.abs(point.x), widths))
    sizes = np.minimum(_positive(sizes, _positive(widths, 1)), widths)
    weights = _positive(1 / _row_units(functions, point, sizes), 0)
    # How far the functions are from zero, as a share of their change over the sizes.
    distance = np.max(np.append(abs(point.f), functions.violations(point)) * weights)
    if distance < _AS_GOOD_AS_ZERO:
        distance = np.max(np.abs(point.values) * weights)
    if distance >= _AS_GOOD_AS_ZERO:
        steps = min(distance, 1) / matrices.largest(matrices.scaled(point.jacobian, weights), 0)
        steps = _positive(steps, sizes * min(distance, 1))
        least = np.minimum(np.minimum(steps / _TOO_SMALL, functions.reach), widths)
        sizes = np.clip(sizes, least, _TOO_LARGE * steps)
    for _ in range(_MOST_PROBES):
        if (share := _straight_share(functions, point, sizes)) >= 1 / _TOO_LARGE:
            break
        sizes = sizes * max(share * np.sqrt(_TOO_LARGE), 1 / _TOO_SMALL)
    rows = _positive(_row_units(functions, point, sizes), _positive(np.abs(point.values), 1))
    functions.adopt(sizes)
    return Units(sizes, sizes, rows)


def renewed(functions: Functions, point: Point, old: Units) -> Units:
    """A size grows only as its variable travels, so that it stays free of the origin."""
    x = point.x
    spans = np.maximum(old.spans, np.abs(x - functions.start.x))
    is_held = (x == functions.lower) | (x == functions.upper)
    least = np.maximum(np.where(is_held, 1, _SHRINKAGE) * old.sizes, _LEAST_SHARE * spans)
    sizes = np.clip(np.abs(x), least, spans)
    rows = _row_units(functions, point, sizes)
    rows[1:] = np.maximum(rows[1:], _UNIT_MEMORY * old.rows[1:])
    functions.adopt(sizes)
    return Units(sizes, spans, _positive(rows, old.rows))
